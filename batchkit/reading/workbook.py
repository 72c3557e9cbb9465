"""A sheet of a workbook."""

import datetime
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook

from batchkit.errors import InputError, some
from batchkit.reading.columnar import cell_text, cells_to_array
from batchkit.reading.source import HEADER_SEARCH_ROWS, Recognise, Source, find_header

log = logging.getLogger(__name__)


class WorkbookSource(Source):
    """The chosen sheet, or else the only one that has the wanted columns."""

    def __init__(self, path: Path, sheet: str | None, recognise: Recognise, needed: int) -> None:
        try:
            with path.open("rb") as file:
                book = CalamineWorkbook.from_filelike(file)
            sheet = _choose_sheet(path, book, sheet, recognise, needed)
            rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise InputError(f"{path}: not a readable workbook ({error}). If it is an archive, unpack it.") from error
        self.name = f"{path}, sheet {sheet!r}"
        if not rows:
            raise InputError(f"{self.name}: the sheet is empty.")
        top = _as_text(rows[:HEADER_SEARCH_ROWS])
        header = find_header(top, recognise)
        self.header = top[header]
        self._rows = [(n, row) for n, row in enumerate(rows, 1) if n > header + 1 and any(cell != "" for cell in row)]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        yield [cells_to_array(pd.Series([_cell(row[i]) for _, row in self._rows], dtype=object)) for i in columns]

    def place(self, row: int) -> str:
        return f"row {self._rows[row][0]:,}"


def _cell(value: Any) -> Any:
    if type(value) is datetime.date:  # a time at midnight comes as a date
        return datetime.datetime.combine(value, datetime.time())
    return None if value == "" else value


def _as_text(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [[cell_text(cell).strip() for cell in row] for row in rows]


def _choose_sheet(path: Path, book: CalamineWorkbook, wanted: str | None, recognise: Recognise, needed: int) -> str:
    names = book.sheet_names
    if not names:
        raise InputError(f"{path}: the workbook has no sheet.")
    for number, name in enumerate(names, 1):
        if wanted is not None and str(wanted).strip().casefold() in (name.strip().casefold(), str(number)):
            return name
    if wanted is not None and (needed > 0 or len(names) > 1):
        raise InputError(f"{path}: no sheet is named {wanted!r} (--sheet). The sheets are {some(names, 20)}.")
    if len(names) == 1:
        return names[0]
    tops = {name: _as_text(book.get_sheet_by_name(name).to_python(nrows=HEADER_SEARCH_ROWS)) for name in names}
    fitting = [name for name, top in tops.items() if any(recognise(row) >= max(needed, 1) for row in top)]
    candidates = fitting or [name for name, top in tops.items() if top] or names[:1]
    if len(candidates) > 1:
        raise InputError(f"{path}: the sheets {some(candidates, 20)} could each be the table. Choose one with --sheet.")
    log.info("%s: reading sheet %r.", path, candidates[0])
    return candidates[0]
