"""Tables made of other tables, whatever their format, and the shapes that any kind of table may have."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Ints
from batchkit.reading import clues
from batchkit.reading.ids import as_text
from batchkit.reading.schema import FileOptions, Role, Schema, find_column, listed, plain
from batchkit.reading.source import Source

FILE_COLUMN = "@file"
"""As one of the columns of an id, the name of the file."""
NULL_WORDS = ("NULL", "null", "Null", "(null)", "\\N", "#N/A", "N/A", "n/a", "nan", "NaN", "<NA>", "#REF!", "#VALUE!")
"""What programs write for a blank. NA is not among them, for it is a common code."""

Make = Callable[[list[pa.Array], int], tuple[Ints | None, list[pa.Array]]]
"""From the needed columns of a batch and its first row's number, to each new row's old row and the new columns.

The old rows are None where the rows stay as they are.
"""

BARE_CLOCK = r"\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?"
_DATE_AND_TIME = {"date": "time", "datum": "zeit", "fecha": "hora", "data": "hora"}
_TIME_NAMES = ("time", "uhrzeit", "heure", "hora", "timeofday")


class Reshaped(Source):
    """A source with columns added, and its rows perhaps repeated. `roles` names the added column for a role."""

    def __init__(
        self, source: Source, needs: Sequence[int], added: Sequence[str], make: Make, roles: Mapping[str, str]
    ) -> None:
        self.name = source.name
        self.delimiter = source.delimiter
        self.is_spare = source.is_spare
        self.header = [*source.header, *added]
        self.roles = {**source.roles, **{role: len(source.header) + added.index(name) for role, name in roles.items()}}
        self.consumed = source.consumed | set(needs)
        self._source = source
        self._needs = list(needs)
        self._make = make

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        read = sorted({*self._needs, *(index for index in columns if index < len(self._source.header))} or {0})
        done = 0
        for batch in self._source.batches(read):
            yield self._reshape(dict(zip(read, batch, strict=True)), done, columns)
            done += len(batch[0])

    def read_head(self) -> list[pa.Array]:
        return self._reshape(dict(enumerate(self._source.head)), 0, range(len(self.header)))

    def can_do_without(self, columns: Iterable[int]) -> None:
        self._source.can_do_without(columns)

    def place(self, row: int) -> str:
        done = 0
        for batch in self._source.batches(self._needs or [0]):
            rows, added = self._make(batch[: len(self._needs)], done)
            if row < len(added[0]):
                old_row = row if rows is None else int(rows[row])
                return self._source.place(done + old_row)
            row -= len(added[0])
            done += len(batch[0])
        raise IndexError(row)

    def _reshape(self, old: Mapping[int, pa.Array], done: int, columns: Sequence[int]) -> list[pa.Array]:
        rows, added = self._make([old[index] for index in self._needs], done)
        width = len(self._source.header)
        reshaped = []
        for index in columns:
            if index >= width:  # the added columns follow the source's own
                reshaped.append(added[index - width])
            elif rows is None:
                reshaped.append(old[index])
            else:
                reshaped.append(old[index].take(rows))
        return reshaped


def derived(
    source: Source, needs: Sequence[int], labels: Mapping[str, str], make: Callable[[list[pa.Array]], list[pa.Array]]
) -> Source:
    """The source with a column for each role in `labels`, made row for row from the columns that it `needs`."""
    return Reshaped(source, needs, list(labels.values()), lambda batch, _: (None, make(batch)), labels)


def label_of(source: Source, columns: Iterable[int]) -> str:
    """What messages call a column that is made of some others."""
    return " + ".join(source.header[index] for index in columns)


def texts(column: pa.Array) -> list[str]:
    """The cells that are not blank, as text, to judge a column by."""
    return clues.cells(column).drop_null().to_pylist()


def all_match(column: pa.Array, pattern: str) -> bool:
    """Whether a column has values, and each has this form."""
    cells = texts(column)
    return bool(cells) and all(re.fullmatch(pattern, cell, re.IGNORECASE | re.DOTALL) for cell in cells)


def columns_like(source: Source, pattern: str, among: Iterable[int] | None = None) -> list[int]:
    """The columns, of all or of some, whose first values all have this form."""
    if among is None:
        among = range(len(source.header))
    return [index for index in among if all_match(source.head[index][:50], pattern)]


def joined(columns: Sequence[pa.Array], between: str) -> pa.Array:
    """Each row's cells as one text, which is blank if any of them is."""
    return pc.binary_join_element_wise(*map(as_text, columns), pa.scalar(between, pa.large_string()))


def with_joined_columns(source: Source, schema: Schema, options: FileOptions) -> Source:
    """The source with one column for each id made of several, and for a date beside its time of day."""
    for role in schema.roles:
        given = listed(options.columns.get(role.name))
        if len(given) > 1 and schema.flags:
            source = _with_joined_id(source, role, given)
        elif role.kind == "time" and role.name not in source.roles:
            source = _with_time_of_day(source, role, given)
    return source


def _with_joined_id(source: Source, role: Role, names: Sequence[str]) -> Source:
    needs = [find_column(source.name, source.header, name, role.flag) for name in names if name != FILE_COLUMN]

    def make(parts: list[pa.Array]) -> list[pa.Array]:
        if FILE_COLUMN in names:
            parts = [*parts, pa.repeat(source.name, len(parts[0]))]
        return [joined(parts, " ¦ ")]

    return derived(source, needs or [0], {role.name: " + ".join(names)}, make)


def _with_time_of_day(source: Source, role: Role, given: list[str]) -> Source:
    names = [plain(name) for name in source.header]
    usual = [plain(name) for name in given] or role.all_names
    for name in filter(names.__contains__, usual):
        date = names.index(name)
        partners = [name.replace(*words) for words in _DATE_AND_TIME.items() if words[0] in name]
        for time in [names.index(partner) for partner in (*partners, *_TIME_NAMES) if partner in names]:
            # Only a bare time of day joins a date that has none, or has midnight throughout as a spreadsheet writes it.
            is_clock = all_match(source.head[time], BARE_CLOCK)
            if is_clock and all_match(source.head[date], r"(\d{8}|[^:]*[-/ ][^:]*|\d+\.\d+\.\d+)( 00:00:00(\.0+)?)?"):
                return derived(source, [date, time], {role.name: label_of(source, [date, time])}, date_and_time)
        if not all_match(source.head[date], r"\d\d?:\d\d.*"):
            break  # this is the role's column. Were it only times of day, a later name might be their date
    return source


def date_and_time(columns: list[pa.Array]) -> list[pa.Array]:
    """One column from a date and a clock time."""
    date = pc.replace_substring_regex(as_text(columns[0]), r" 00:00:00(\.0+)?$", "")
    date = pc.replace_substring_regex(date, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
    return [pc.coalesce(joined([date, columns[1]], " "), date)]


def has_second_header(source: Source, columns: Sequence[int], *, words_are_data: bool) -> bool:
    """Whether the first row describes the columns: it has words alone where the rows below have digits.

    The first of the `columns` is the key. Where any `words_are_data`, only a row without a key can be a header.
    """
    tops = [" ".join(texts(source.head[index][:1])) for index in columns]
    has_digits_below = np.array([all_match(source.head[index][1:50], r".*\d.*") for index in columns])
    is_words = np.array([bool(re.fullmatch(r"\D*[^\W\d]{2}\D*", top)) and top not in NULL_WORDS for top in tops])
    odd_columns = int((is_words & has_digits_below).sum())
    # A row of units or captions has no key, and no number.
    if not re.search(r"\w", tops[0]) and any(tops) and not re.search(r"\d", "".join(tops)):
        heads_a_group = not all(source.header)  # then that row holds the columns' real names
        return not heads_a_group and (bool(has_digits_below[1:].any()) or tops[0] == "-")
    if words_are_data or len(source.head[0]) < 4:  # too few rows below cannot say what a column usually holds
        return False
    if all(len(top.split()) >= 3 for top in tops):
        return odd_columns >= 1  # no row of data has a sentence in every cell, but a row of descriptions does
    # A real row may have one odd id, such as the SKU "POSTAGE". If any of its cells looks like data, it may have two.
    if is_words.all():
        return odd_columns >= 2
    return odd_columns >= 3
