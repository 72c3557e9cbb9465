"""Writing a result as one workbook: the answer on its first sheet, and then a sheet for each table."""

import datetime
import math
import numbers
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from batchkit.errors import InputError
from batchkit.outputs import ANSWER_SHEET
from batchkit.wording import Words, decimals_for

MOST_ROWS, _MOST_CHARACTERS = 1_048_575, 32_767
"""Excel's limits on the rows below a header, and on the text of a cell."""
_EXACT_BELOW = 10**15
"""Excel keeps 15 digits of a number."""
_CREATED = datetime.datetime(2020, 1, 1)
"""A fixed date, so that the same result is the same file."""
_ID_ENDINGS = ("sku", "_id", "_node")
_WIDEST = 50

Style = Callable[..., Any]


def check_fits(tables: Mapping[str, pd.DataFrame]) -> None:
    """Refuse what a workbook would cut short."""
    for name, table in tables.items():
        if len(table) > MOST_ROWS:
            raise InputError(
                f"The table {name} has {len(table):,} rows, and a sheet holds {MOST_ROWS:,}. "
                "Give --format parquet or csv in place of xlsx."
            )
        for heading, column in table.items():
            if column.dtype.kind == "O" and column.astype(str).str.len().max() > _MOST_CHARACTERS:
                raise InputError(
                    f"The table {name} has a {heading} of over {_MOST_CHARACTERS:,} characters, which is the most that "
                    "a cell holds. Give --format parquet or csv in place of xlsx."
                )


def write_workbook(words: Words, tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any], path: Path) -> None:
    """Each cell is written by its own type, so no text is ever taken for a formula, a number or a link."""
    options = {"constant_memory": True, "remove_timezone": True}
    try:
        # XlsxWriter leaves its working files behind when a write fails, so they get a folder that is always removed.
        with (
            TemporaryDirectory(dir=path.parent) as working,
            xlsxwriter.Workbook(path, options | {"tmpdir": working}) as book,
        ):
            book.set_properties({"created": _CREATED})
            style = cache(lambda **properties: book.add_format(properties))
            _write_answer(book.add_worksheet(ANSWER_SHEET), words, summary, style)
            for name, table in tables.items():
                _write_table(book.add_worksheet(name), table, style)
    except FileCreateError as error:
        raise OSError(error.args[0].errno, str(error)) from error


def _write_answer(sheet: Any, words: Words, summary: Mapping[str, Any], style: Style) -> None:
    sheet.set_column(0, 0, 100)
    sheet.set_column(1, 1, 18)
    warnings = [f"Warning: {warning}" for warning in summary["warnings"]]
    lines = [*words.answer, *warnings, "", *words.background, ""]
    for row, line in enumerate(lines):
        _write_text(sheet, row, 0, line[:_MOST_CHARACTERS], style(text_wrap=True, valign="top", bold=row == 0))
    sheet.write_row(len(lines), 0, ["Figure, as in summary.json", "Value"], style(bold=True, bottom=1))
    figures = {key: value for key, value in summary.items() if isinstance(value, numbers.Real)}
    for row, (key, value) in enumerate(figures.items(), len(lines) + 1):
        sheet.write_string(row, 0, key)
        if isinstance(value, bool):
            sheet.write_boolean(row, 1, value)
        else:
            sheet.write(row, 1, value, _number_style(pd.Series([value]), style))


def _write_table(sheet: Any, table: pd.DataFrame, style: Style) -> None:
    writers, columns = [], []
    for number, (heading, column) in enumerate(table.items()):
        write, look, width = _kind_of(sheet, heading, column, style)
        sheet.set_column(number, number, min(max(width, len(heading) + 2) + 2, _WIDEST), look)
        sheet.write_string(0, number, heading, style(bold=True, bottom=1))
        writers.append(write)
        columns.append(column.astype(object).where(column.notna(), None).tolist())
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), len(writers) - 1)
    for row, values in enumerate(zip(*columns, strict=True), 1):
        for number, value in enumerate(values):
            if value is not None:
                writers[number](row, number, value)


def _kind_of(sheet: Any, heading: str, column: pd.Series, style: Style) -> tuple[Callable[..., Any], Any, int]:
    """How to write a column's cells, the style that they take from the column, and the characters that they need."""
    kind = column.infer_objects().dtype.kind
    if kind == "b":
        return sheet.write_boolean, None, 5
    if kind == "M":
        look = style(num_format="yyyy-mm-dd hh:mm:ss")
        return lambda *cell: sheet.write_datetime(*cell, look), look, 19
    is_id = kind in "iu" and (heading.endswith(_ID_ENDINGS) or (column.abs() >= _EXACT_BELOW).any())
    if kind in "iuf" and not is_id:
        look = _number_style(column, style)
        return _as_number(sheet, look), look, 10
    look = style(num_format="@")
    return _as_text(sheet, look), look, int(column.astype(str).str.len().fillna(0).to_numpy().max(initial=0))


def _number_style(column: pd.Series, style: Style) -> Any:
    values = column.dropna().to_numpy(float)
    decimals = decimals_for(values)
    if decimals and str(column.name).endswith(("longitude", "latitude")):
        decimals = 5  # about a metre
    elif decimals and abs(values).max() <= 1:
        decimals = max(decimals, 3)  # a rate, to a tenth of a point
    if not decimals:
        return style(num_format="#,##0")
    return style(num_format="#,##0." + "0" * decimals)


def _as_number(sheet: Any, look: Any) -> Callable[..., None]:
    def write(row: int, column: int, value: float) -> None:
        if math.isfinite(value):
            sheet.write_number(row, column, value)
        else:  # Excel has no infinity
            _write_text(sheet, row, column, str(value), look)

    return write


def _as_text(sheet: Any, look: Any) -> Callable[..., None]:
    return lambda row, column, value: _write_text(sheet, row, column, str(value), look)


def _write_text(sheet: Any, row: int, column: int, text: str, look: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and write it unescaped. In pieces it stays text.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], look)
    else:
        sheet.write_string(row, column, text, look)
