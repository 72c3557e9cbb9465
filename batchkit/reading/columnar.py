"""Sources whose columns have types: Parquet, Feather and DataFrames."""

import datetime
import uuid
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from batchkit.reading.content import Content, damaged
from batchkit.reading.ids import MIXED
from batchkit.reading.source import BATCH_ROWS, HEAD_ROWS, ArrowSource, Source, read_ahead

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


class ParquetSource(Source):
    """A Parquet file. Folders named key=value above it add columns."""

    def __init__(self, content: Content) -> None:
        self.name = content.name
        self._file = content.seekable()
        try:
            with pq.ParquetFile(self._file) as file:
                stored = file.schema_arrow.names
                # Spark's INT96 times are in UTC. Arrow's own carry their zone in the stored schema.
                says_zones = b"ARROW:schema" in (file.metadata.metadata or {})
                self._in_utc = {item.path for item in file.schema if item.physical_type == "INT96" and not says_zones}
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise damaged(self.name, "Parquet file", error) from error
        pairs = (part.split("=", 1) for part in content.path.parent.parts if "=" in part)
        given = {unquote(key): unquote(value) for key, value in pairs} | dict(content.partition)
        self._partition = {key: value for key, value in given.items() if key not in stored}
        self._names = [*stored, *self._partition]
        self.header = list(self._names)

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        return read_ahead(self._read([self._names[index] for index in columns], BATCH_ROWS))

    def read_head(self) -> list[pa.Array]:
        return next(self._read(self._names, HEAD_ROWS), None) or super().read_head()

    def _read(self, names: Sequence[str], rows: int) -> Iterator[list[pa.Array]]:
        stored = [name for name in dict.fromkeys(names) if name not in self._partition]
        try:
            with pq.ParquetFile(self._file, pre_buffer=False, buffer_size=1 << 20) as file:
                for batch in file.iter_batches(rows, columns=stored):
                    yield [self._column(batch, name) for name in names]
        except (pa.ArrowException, OSError, KeyError) as error:
            raise damaged(self.name, "Parquet file", error) from error

    def _column(self, batch: pa.RecordBatch, name: str) -> pa.Array:
        if name in self._partition:
            value = self._partition[name]
            if value == _HIVE_NULL:
                value = None
            return pa.repeat(pa.scalar(value, pa.string()), batch.num_rows)
        column = batch.column(batch.schema.names.index(name))
        if name in self._in_utc:
            return column.cast(pa.timestamp("ns", "UTC"))
        return _decoded(column)


def feather_source(content: Content) -> ArrowSource:
    """A Feather or Arrow file."""
    import pyarrow.feather

    try:
        table = pyarrow.feather.read_table(content.seekable())
    except (pa.ArrowException, OSError) as error:
        raise damaged(content.name, "Feather file", error) from error
    return ArrowSource(content.name, table.column_names, [_decoded(item.combine_chunks()) for item in table.columns])


class FrameSource(Source):
    """A pandas DataFrame."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.name = "the DataFrame"
        self._frame = frame
        self.header = [str(name) for name in frame.columns]

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        for start in range(0, len(self._frame), BATCH_ROWS):
            yield [cells_to_array(self._frame.iloc[start : start + BATCH_ROWS, index]) for index in columns]

    def read_head(self) -> list[pa.Array]:
        return [cells_to_array(cells) for _, cells in self._frame.iloc[:HEAD_ROWS].items()]


def cells_to_array(cells: pd.Series) -> pa.Array:
    """A typed array where the cells share a type, and otherwise one that keeps the types apart."""
    is_mixed = cells.dtype == object and pd.api.types.infer_dtype(cells) in ("mixed", "mixed-integer")
    if is_mixed and all(map(pd.api.types.is_scalar, cells)):
        return pa.array([_by_type(cell) for cell in cells], MIXED)
    # Arrow would turn times with different offsets into UTC, and lose their local clock time.
    zoned = cells.dtype == object and getattr(next(iter(cells.dropna()), None), "tzinfo", None) is not None
    if zoned:
        return _as_texts(cells)
    try:
        array = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return _as_texts(cells)
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    return _decoded(array)


def _as_texts(cells: pd.Series) -> pa.Array:
    # For a cell that holds a list, `isna` gives an array. Only a plain True means a blank.
    texts = [None if pd.isna(cell) is True else cell_text(cell) for cell in cells]
    return pa.array(texts, pa.string())


def _by_type(cell: Any) -> dict[str, Any]:
    if pd.isna(cell):
        return {}
    if isinstance(cell, float):
        return {"number": cell}
    if isinstance(cell, datetime.datetime) and cell.tzinfo is None:
        return {"time": cell}
    return {"text": str(cell)}


def cell_text(cell: Any) -> str:
    """A cell as it would be typed: 123 for the float 123.0."""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    return str(cell)


def _decoded(array: pa.Array) -> pa.Array:
    """The array in a type that Arrow's functions take: without UUIDs, dictionaries or views."""
    if getattr(array.type, "extension_name", None) == "arrow.uuid" or array.type == pa.binary(16):
        coded = getattr(array, "storage", array).dictionary_encode()
        texts = [str(uuid.UUID(bytes=key)) for key in coded.dictionary.to_pylist()]
        return pa.array(texts, pa.string()).take(coded.indices)
    if pa.types.is_dictionary(array.type):
        return _decoded(array.dictionary).take(array.indices)
    plain_type = _without_views(array.type)
    if plain_type == array.type:
        return array
    try:
        return array.cast(plain_type)
    except pa.ArrowNotImplementedError:  # pyarrow 17 reads views, but cannot cast them
        return pa.array(array.to_pylist(), plain_type)


def _without_views(kind: pa.DataType) -> pa.DataType:
    """Polars and delta-rs store text as views, which few of Arrow's functions take."""
    if kind in (pa.string_view(), pa.binary_view()):
        return pa.large_string()
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        inner = _without_views(kind.value_type)
        if inner != kind.value_type:
            return pa.large_list(inner)
    if pa.types.is_struct(kind):
        return pa.struct([item.with_type(_without_views(item.type)) for item in kind])
    return kind
