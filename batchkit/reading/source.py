"""What the reader needs from a file format."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

BATCH_ROWS = 1 << 20
HEADER_SEARCH_ROWS = 50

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

    @abstractmethod
    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        """The given columns, some rows at a time."""

    def place(self, row: int) -> str:
        """Where a user finds the data row of this index."""
        return f"row {row + 1:,}"


def read_ahead(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The batches, each read on another thread while the one before is in use."""
    source = iter(batches)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, source, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, source, None)
            yield batch


def find_header(rows: Sequence[Sequence[str]], recognise: Recognise) -> int:
    """The first row that names the most wanted columns; failing that, the first of the usual width."""
    named = [recognise(row) for row in rows]
    if max(named) > 0:
        return named.index(max(named))
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual = max((width for width in widths if width), key=widths.count, default=0)
    return next(index for index, width in enumerate(widths) if width >= usual)
