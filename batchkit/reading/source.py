"""What the reader needs from a file format."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from types import MappingProxyType
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from batchkit.lazy import cached_property

BATCH_ROWS = 1 << 20
HEADER_SEARCH_ROWS = 50
"""Far more than any report's title block takes."""
HEAD_ROWS = 1000
"""The rows from which a layout is guessed. They hold many whole orders, and take no time to read."""

A_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
"""The form by which a column of dates is told, without reading them."""

Batch = TypeVar("Batch")
Recognise = Callable[[Sequence[str]], int]
"""How many of the wanted columns a row names."""


class BadValueError(ValueError):
    """A value that cannot be read. The reader adds the file, the place and the value to the cause."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def first(mask: pa.Array) -> int:
    """The index of the first true value."""
    return int(pc.index(mask, True).as_py())


class Source(ABC):
    """One table, readable in batches as often as needed."""

    name: str
    header: list[str]
    delimiter: str | None = None
    """Set for text files only."""
    roles: Mapping[str, int] = MappingProxyType({})
    """The columns that the table's shape has settled, by role."""
    consumed: frozenset[int] = frozenset()
    """The columns from which a shape has made others."""
    is_spare = False
    """Whether this is a sheet that nobody asked for, and that is used only if a shape needs it."""

    @cached_property
    def head(self) -> list[pa.Array]:
        """The first rows of every column, to tell the table's shape by."""
        return self.read_head()

    def whole(self, columns: Sequence[int]) -> list[pa.Array]:
        """The given columns, all rows at once."""
        batches = list(self.batches(columns)) or [[self.head[index] for index in columns]]
        return [pa.concat_arrays(parts) for parts in zip(*batches, strict=True)]

    def read_head(self) -> list[pa.Array]:
        empty = [pa.array([], pa.string())] * len(self.header)
        return [column[:HEAD_ROWS] for column in next(self.batches(range(len(self.header))), empty)]

    def settle(self, roles: Mapping[str, int]) -> None:
        """Give some roles their columns, whatever those are called."""
        self.roles = {**self.roles, **roles}

    @abstractmethod
    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        """The given columns, some rows at a time."""

    def can_do_without(self, columns: Iterable[int]) -> None:  # noqa: B027
        """Say which columns are only looked at, so that a row which stops short of them is no error."""

    def place(self, row: int) -> str:
        """Where a user finds the data row of this index."""
        return f"row {row + 1:,}"


class ArrowSource(Source):
    """A table in memory."""

    def __init__(self, name: str, header: Sequence[str], columns: Sequence[pa.Array]) -> None:
        self.name = name
        self.header = list(header)
        self._columns = columns

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        yield [self._columns[index] for index in columns]


def numbered(width: int) -> list[str]:
    """The names of columns that have none."""
    return [str(number) for number in range(1, width + 1)]


def read_ahead(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The batches, each read on another thread while the one before is in use."""
    source = iter(batches)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, source, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, source, None)
            yield batch


def find_header(rows: Sequence[Sequence[str]], recognise: Recognise) -> int:
    """The first row that names the most wanted columns; failing that, the first of the usual width.

    Cells such as "Sales Order" and "Units" may be names or data. A row with a date in it is data, if another will do.
    """
    named = [recognise(row) for row in rows]
    undated = [0 if any(re.match(A_DATE, cell) for cell in row) else recognise(row) for row in rows]
    if max(undated) > 1 or undated[0]:
        named = undated
    if max(named) > 0:
        return named.index(max(named))
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if len(rows[0]) > 2 and not rows[0][0].strip() and widths[0] == len(rows[0]) - 1:
        widths[0] += 1  # pandas and R leave the name of their index blank
    usual = max((width for width in widths if width), key=widths.count, default=0)
    return next(index for index, width in enumerate(widths) if width >= usual)
