"""Tables of an amount by date, as planning systems export them: with a row for each date, or a column for each.

A date may also be a week or a month, such as 2024-W09 or Mar 2024. It then says when it ends, too.
"""

import datetime
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.reading import clues
from batchkit.reading.dates import MONTHS, are_dates
from batchkit.reading.reshaping import derived, texts
from batchkit.reading.schema import Role, plain
from batchkit.reading.source import Source

DATE, UNTIL = "date", "until"
"""The roles that these shapes fill."""
HEADINGS = "the headings"
"""What a table with a column for each date calls its dates."""
_WEEKS = (
    r"(?P<year>\d{4})[-/ ]?(?:w|wk|cw|kw) ?(?P<n>\d\d?)",
    r"(?:w|wk|cw|kw|week) ?(?P<n>\d\d?)[-/ ,.]+(?P<year>\d{4})",
)
_MONTHS = (
    r"(?P<year>\d{4})[-/ m]+(?P<n>\d\d|[a-z]{3,9})",
    r"(?P<n>\d\d?|[a-z]{3,9})\.?[-/ ,]+(?P<year>\d{4})",
    r"(?P<n>[a-z]{3,9})-(?P<year>[3-6]\d|2\d)",  # as a spreadsheet shows a month
)


def with_dates(source: Source, names: Sequence[str], amount: str | None, ends: Sequence[Role] = ()) -> Source:
    """The source with a row for each date, and that role filled. One that has no dates stays as it is.

    A column of dates must have one of some `names`, and the roles of its `ends` are filled too. Where each date has a
    column, its cells fill the role `amount`. That is None for a table that has its amounts in another column.
    """
    if (index := _column_of_dates(source, names)) is None:
        dated = dated_columns(source)
        return _Melted(source, dated, amount) if dated and amount else source
    if _period(texts(source.head[index])[0]) is not None:
        labels = {DATE: f"start of {source.header[index]}", UNTIL: f"end of {source.header[index]}"}
        return derived(source, [index], labels, lambda batch: _ends(clues.cells(batch[0])))
    found = {DATE: index} | {role.name: _column_of_dates(source, role.all_names) for role in ends}
    source.settle({role: column for role, column in found.items() if column is not None})
    return source


def dated_columns(source: Source) -> list[int]:
    """Those whose heading is a date, a week or a month."""
    return np.flatnonzero(are_periods(pa.array(source.header, pa.large_string()))).tolist()


def _column_of_dates(source: Source, names: Sequence[str]) -> int | None:
    """The first with one of these names that begins with a date. A column `week` may just hold numbers."""
    columns = {plain(name): index for index, name in enumerate(source.header)}
    for index in (columns[name] for name in names if name in columns):
        cells = texts(source.head[index])[:1]
        if cells and (re.fullmatch(r"20\d{6}", cells[0]) or are_periods(pa.array(cells))[0]):
            return index
    return None


class _Melted(Source):
    """Each row of a source once for each of its `dated` columns, which give way to a date and an amount."""

    def __init__(self, source: Source, dated: list[int], amount: str) -> None:
        self._source, self._dated = source, dated
        self._others = [index for index in range(len(source.header)) if index not in dated]
        self._ends = _ends(pa.array([source.header[index] for index in dated], pa.large_string()))
        self.name, self.delimiter, self.is_spare = source.name, source.delimiter, source.is_spare
        added = {DATE: HEADINGS, UNTIL: "the headings' ends", amount: "the cells under the dates"}
        self.header = [*(source.header[index] for index in self._others), *added.values()]
        self.roles = {role: self._others.index(index) for role, index in source.roles.items() if index in self._others}
        self.roles |= {role: len(self._others) + place for place, role in enumerate(added)}

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        for batch in self._source.batches(range(len(self._source.header))):
            yield self._melted(batch, columns)

    def read_head(self) -> list[pa.Array]:
        return self._melted(self._source.head, range(len(self.header)))

    def place(self, row: int) -> str:
        row, date = divmod(row, len(self._dated))
        return f"{self._source.place(row)}, under {self._source.header[self._dated[date]]}"

    def _melted(self, batch: Sequence[pa.Array], columns: Sequence[int]) -> list[pa.Array]:
        rows = len(batch[0])
        row, date = np.divmod(np.arange(rows * len(self._dated)), len(self._dated))
        melted = []
        for index in columns:
            added = index - len(self._others)
            if added < 0:
                melted.append(batch[self._others[index]].take(row))
            elif added < len(self._ends):
                melted.append(self._ends[added].take(date))
            else:
                melted.append(_as_one_kind([batch[one] for one in self._dated]).take(date * rows + row))
        return melted


def _as_one_kind(columns: Sequence[pa.Array]) -> pa.Array:
    """One after another: as numbers if all are, and otherwise as text for the reader to convert."""
    numeric = pa.types.is_integer, pa.types.is_floating, pa.types.is_null
    if all(any(is_kind(column.type) for is_kind in numeric) for column in columns):
        return pa.concat_arrays([column.cast(pa.float64(), safe=False) for column in columns])
    return pa.concat_arrays([clues.cells(column) for column in columns])


def are_periods(labels: pa.Array) -> list[bool]:
    """Whether each is a date, a week or a month."""
    pairs = zip(are_dates(labels), labels.to_pylist(), strict=True)
    return [bool(is_date) or _period(label) is not None for is_date, label in pairs]


def _ends(labels: pa.Array) -> list[pa.Array]:
    """When each period begins and when the next does, as text. A plain date stays as it is, and has no end."""
    encoded = pc.dictionary_encode(labels)
    periods = [_period(label) or (label, None) for label in encoded.dictionary.to_pylist()]
    return [pa.array([one[end] for one in periods], pa.large_string()).take(encoded.indices) for end in (0, 1)]


def _period(label: str) -> tuple[str, str] | None:
    """The first day of an ISO week or of a month, and that of the next."""
    for pattern in (*_WEEKS, *_MONTHS):
        if not (found := re.fullmatch(pattern, label.strip().lower())):
            continue
        year, number = int(found["year"]), found["n"]
        if year < 100:
            year += 2000
        try:
            if pattern in _WEEKS:
                first = datetime.date.fromisocalendar(year, int(number), 1)
                return str(first), str(first + datetime.timedelta(weeks=1))
            month = next((place for place, name in enumerate(MONTHS, 1) if name.startswith(number)), number)
            first = datetime.date(year, int(month), 1)
            return str(first), str((first + datetime.timedelta(days=31)).replace(day=1))
        except ValueError:  # such as a 13th month, or a word that is no month's name
            continue
    return None
