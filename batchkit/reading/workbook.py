"""The sheets of a workbook."""

import datetime
import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from batchkit.errors import InputError, some
from batchkit.outputs import ANSWER_SHEET
from batchkit.reading.columnar import cell_text, cells_to_array
from batchkit.reading.content import Content
from batchkit.reading.records import FOOTER_LINES, is_trimming
from batchkit.reading.schema import FileOptions, Schema, listed, plain
from batchkit.reading.source import HEADER_SEARCH_ROWS, Recognise, Source, find_header

log = logging.getLogger(__name__)


class SheetSource(Source):
    """One sheet. Without `recognise` it has no header."""

    def __init__(self, name: str, rows: list[list[Any]], recognise: Recognise | None) -> None:
        self.name = name
        if not rows:
            raise InputError(f"{name}: the sheet is empty.")
        top = _as_text(rows[:HEADER_SEARCH_ROWS])
        if recognise:
            header_row = find_header(top, recognise)
            self.header = top[header_row]
            above = header_row + 1
        else:
            self.header = top[0]  # only for its width
            above = 0
        # Each row keeps its number in the sheet, for messages.
        filled = [(n, row) for n, row in enumerate(rows, 1) if n > above and any(cell != "" for cell in row)]
        trimmings = {n for n, row in (*filled[:2], *filled[-FOOTER_LINES:]) if is_trimming(_as_text([row])[0])}
        self._rows = [(n, row) for n, row in filled if n not in trimmings]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        yield [cells_to_array(pd.Series([_cell(row[i]) for _, row in self._rows], dtype=object)) for i in columns]

    def place(self, row: int) -> str:
        return f"row {self._rows[row][0]:,}"


def sheet_sources(content: Content, schema: Schema, options: FileOptions) -> list[SheetSource]:
    """The chosen sheets, or else those that have the wanted columns."""
    recognise = partial(schema.recognised, options=options)
    try:
        packed = content.seekable()
        if isinstance(packed, Path):
            packed = packed.open("rb")
        with packed as file:
            book = CalamineWorkbook.from_filelike(file)
        chosen = _named_sheets(content.name, book.sheet_names, listed(options.sheet), schema.flags)
        if not chosen and ANSWER_SHEET in book.sheet_names:  # of a result, whose other sheets may have the same columns
            chosen = [name for name in book.sheet_names if name in schema.stored_as][:1]
        recognise_header = None if options.no_header else recognise
        sources = []
        for name in chosen or _likely_sheets(book, schema, recognise):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            sources.append(SheetSource(f"{content.name}, sheet {name!r}", rows, recognise_header))
    except CalamineError as error:
        raise InputError(f"{content.name}: not a readable workbook ({error}). Export it again.") from error
    if not chosen:
        _mark_spare_sheets(content.name, sources, schema, options)
    return sources


def _mark_spare_sheets(book: str, sources: list[SheetSource], schema: Schema, options: FileOptions) -> None:
    """Of sheets that nobody chose, those with every column needed are the table. They must be parts of one table."""
    whole = [source for source in sources if schema.fits(source.header, options)] or sources
    headers = {tuple(filter(None, map(plain, source.header))) for source in whole}
    names = [source.name.rpartition(", sheet ")[2].strip("'") for source in whole]
    if len(headers) > 1 or (len(whole) > 1 and not schema.flags):
        flag = f"--sheet {schema.kind}:NAME" if schema.kind else "--sheet"
        raise InputError(f"{book}: the sheets {some(names, 20)} could each be the table. Choose with {flag}.")
    for source in sources:
        source.is_spare = source not in whole
    if len(whole) > 1:
        log.info(f"{book}: reading sheets {some(names, 20)}.")
    else:
        log.info(f"{book}: reading sheet {some(names)}.")


def _cell(value: Any) -> Any:
    if type(value) is datetime.date:  # a time at midnight comes as a date
        return datetime.datetime.combine(value, datetime.time())
    if value == "":
        return None
    return value


def _as_text(rows: Sequence[Sequence[Any]]) -> list[list[str]]:
    return [[cell_text(cell).strip() for cell in row] for row in rows]


def _named_sheets(book: str, names: list[str], wanted: Sequence[str], main_input: bool) -> list[str]:
    if not names:
        raise InputError(f"{book}: the workbook has no sheet.")
    known = {str(number): name for number, name in enumerate(names, 1)}
    known |= {name.strip().casefold(): name for name in names}
    unknown = [sheet for sheet in wanted if sheet.strip().casefold() not in known]
    if unknown and (main_input or len(names) > 1):
        raise InputError(f"{book}: no sheet is named {unknown[0]!r} (--sheet). The sheets are {some(names, 20)}.")
    if len(names) == 1:
        return names
    return list(dict.fromkeys(known[sheet.strip().casefold()] for sheet in wanted))


def _likely_sheets(book: CalamineWorkbook, schema: Schema, recognise: Recognise) -> list[str]:
    """A hidden sheet is an old copy or a working table, and is read only if it is asked for."""
    names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    if hidden := [name for name in book.sheet_names if name not in names]:
        log.info(f"Passed over the hidden sheet {some(hidden)}. --sheet reads one.")
    names = names or book.sheet_names
    tops = {name: _as_text(book.get_sheet_by_name(name).to_python(nrows=HEADER_SEARCH_ROWS)) for name in names}
    needed = min(len(need) for need in schema.needs) if schema.flags else 1
    fitting = [name for name, top in tops.items() if any(recognise(row) >= needed for row in top)]
    return fitting or [name for name, top in tops.items() if top] or names[:1]
