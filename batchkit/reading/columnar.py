"""Sources whose columns have types: Parquet files and DataFrames."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from batchkit.errors import InputError
from batchkit.reading.source import BATCH_ROWS, Source, read_ahead

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


class ParquetSource(Source):
    """A Parquet file. Folders named key=value above it add columns."""

    def __init__(self, path: Path) -> None:
        self.name = str(path)
        self._path = path
        try:
            stored = pq.read_schema(path).names
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise self._damaged(error) from error
        pairs = (part.split("=", 1) for part in path.parent.parts if "=" in part)
        self._partition = {unquote(key): unquote(value) for key, value in pairs if unquote(key) not in stored}
        self.header = [*stored, *self._partition]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        names = [self.header[index] for index in columns]
        stored = [name for name in dict.fromkeys(names) if name not in self._partition]
        try:
            with pq.ParquetFile(self._path, pre_buffer=False, buffer_size=1 << 20) as file:
                for batch in read_ahead(file.iter_batches(BATCH_ROWS, columns=stored)):
                    yield [self._column(batch, name) for name in names]
        except (pa.ArrowException, OSError, KeyError) as error:
            raise self._damaged(error) from error

    def _column(self, batch: pa.RecordBatch, name: str) -> pa.Array:
        if name in self._partition:
            value = self._partition[name]
            return pa.repeat(pa.scalar(None if value == _HIVE_NULL else value, pa.string()), batch.num_rows)
        return _decoded(batch.column(name))

    def _damaged(self, error: Exception) -> InputError:
        detail = str(error).strip().splitlines()[0]
        return InputError(f"{self.name}: the Parquet file is truncated or damaged. Export or copy it again. ({detail})")


class FrameSource(Source):
    """A pandas DataFrame."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.name = "the DataFrame"
        self._frame = frame
        self.header = [str(name) for name in frame.columns]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        for start in range(0, len(self._frame), BATCH_ROWS):
            yield [cells_to_array(self._frame.iloc[start : start + BATCH_ROWS, index]) for index in columns]


def cells_to_array(cells: pd.Series) -> pa.Array:
    """A typed array where the cells share a type, and otherwise text."""
    # Arrow would turn times with different offsets into UTC, and lose their local clock time.
    zoned = cells.dtype == object and getattr(next(iter(cells.dropna()), None), "tzinfo", None) is not None
    try:
        array = None if zoned else pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        array = None
    if array is None:
        return pa.array([None if pd.isna(cell) else cell_text(cell) for cell in cells], pa.string())
    return _decoded(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)


def cell_text(cell: Any) -> str:
    """A cell as it would be typed: 123 for the float 123.0."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    return str(cell)


def _decoded(array: pa.Array) -> pa.Array:
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array
