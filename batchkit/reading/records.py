"""From the physical lines of a text table to its rows, so that no line is lost.

A line is a row, a part of a quoted cell, or plainly no data. A "quoted cell" that holds whole rows began with a
stray quotation mark, and its lines are read as the rows that they are.
"""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from batchkit.errors import InputError

FOOTER_LINES = 10
"""A closing line counts as one only so near the end. Anywhere else it could be data."""
_RULE = re.compile(r"[-=+| ]*(--|==)[-=+| ]*|```\w*")
_CLOSING = re.compile(
    r"\(?\d+ +(rows?|records?)(\(s\))?( (affected|selected|returned|downloaded|exported|in set.*))?\)?\.?"
    r"|(seller id|completion time) ?:.*|end of (report|file|data)\.?"
    r"|(report )?(generated|exported|printed)( on| at|:) .*",
    re.IGNORECASE,
)


def is_trimming(cells: Sequence[str]) -> bool:
    """Whether a row is a rule of dashes, or a closing line such as "(12 rows affected)"."""
    text = " ".join(cell.strip() for cell in cells).strip()
    return bool(_RULE.fullmatch(text) or (sum(map(bool, cells)) <= 2 and _CLOSING.fullmatch(text)))


def one_row_a_line(delimiter: str) -> str:
    """A pattern for text in which every quoted cell closes on its own line."""
    mark = rf"\x{ord(delimiter):02x}"
    cell = rf'(?:"(?:[^"\r\n]|"")*"| *(?:[^ "{mark}\r\n][^{mark}\r\n]*)?)'
    return rf"\A{cell}(?:[{mark}\r\n]{cell})*\z"


class Records:
    """Iterates over the rows that are not empty lines, each with the number of the line that it starts on."""

    def __init__(self, name: str, lines: Iterable[str], delimiter: str, width: int, first_line: int) -> None:
        self._name = name
        self._lines = iter(lines)
        self._returned: deque[str] = deque()
        self._delimiter = delimiter
        self._width = width
        self._number = first_line - 1
        mark = re.escape(delimiter)
        self._cell = re.compile(rf'(?: *"((?:[^"]|"")*)" *|([^{mark}]*)){mark}')
        self.stray: list[int] = []
        """The lines on which a quotation mark was taken as text."""

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        while (line := self._next()) is not None:
            self._number += 1
            number = self._number
            if '"' in line:
                yield number, self._quoted_row(line)
            elif text := line.rstrip("\r\n"):
                yield number, text.split(self._delimiter)

    def _next(self) -> str | None:
        if self._returned:  # lines that were read as part of a quoted cell, and proved to be rows
            return self._returned.popleft()
        return next(self._lines, None)

    def _quoted_row(self, line: str) -> list[str]:
        """The row that starts on a line with a quotation mark. It may take further lines."""
        span = [line]  # the lines that the parser has asked for

        def lines() -> Iterator[str]:
            yield line
            while (following := self._next()) is not None:
                span.append(following)
                yield following

        try:
            row = next(csv.reader(lines(), delimiter=self._delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            row = None
        if row is not None and len(span) == 1:
            if len(row) >= self._width:
                return row
            return self._alone(line) or row  # two stray marks may have joined some cells
        alone = self._alone(line)
        are_rows = [self._alone(text) is not None for text in span[1:] if text.strip()]
        # A last line that breaks off inside a quotation is a truncated file, and not a stray mark.
        is_truncated = not line.endswith(("\n", "\r")) and line.count('"') % 2 == 1
        if row is None:  # the mark never closes properly, so it is a stray one if the table simply goes on below it
            goes_on = not are_rows or are_rows[0] or is_trimming(self._cells(span[1]))
        else:  # it closes some lines down, but the lines of a real note do not all have the header's width
            goes_on = bool(are_rows) and all(are_rows)
        if alone is not None and goes_on and not is_truncated:
            self._returned.extendleft(reversed(span[1:]))
            if len(span) > 1 or line.count('"') % 2:
                self.stray.append(self._number)
            return alone
        # One line of a note may look like a row by chance. If most do, either reading could lose rows, so we ask.
        if row is None or sum(are_rows) >= max(2, len(are_rows) / 2):
            raise InputError(
                f"{self._name}, line {self._number:,}: a quotation mark is not closed in its row. "
                "The file may be truncated; mend the row or export it again."
            )
        self._number += len(span) - 1
        return row

    def _cells(self, line: str) -> list[str]:
        found = self._cell.findall(line.rstrip("\r\n") + self._delimiter)
        return [quoted.replace('""', '"') or bare for quoted, bare in found]

    def _alone(self, line: str) -> list[str] | None:
        """The line as a whole row, with a quotation mark that does not close taken as text."""
        readings = (self._cells(line), line.rstrip("\r\n").split(self._delimiter))
        return next((cells for cells in readings if len(cells) == self._width), None)
