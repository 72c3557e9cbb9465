"""From what a user names to open sources. A file's content decides its format, not its name."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from batchkit.errors import InputError
from batchkit.outputs import read_summary
from batchkit.paths import table_files
from batchkit.reading.columnar import FrameSource, ParquetSource
from batchkit.reading.delimited import DelimitedSource
from batchkit.reading.schema import ReadOptions, Schema
from batchkit.reading.source import Source

PathLike = str | os.PathLike[str]
TableInput: TypeAlias = pd.DataFrame | PathLike | Sequence[PathLike]
"""A DataFrame, or one or more files, folders or globs."""


def open_sources(given: TableInput, schema: Schema, options: ReadOptions) -> list[Source]:
    """A source for each table named."""
    if isinstance(given, pd.DataFrame):
        return [FrameSource(given)]
    if isinstance(given, Mapping) or not isinstance(given, Iterable | os.PathLike):
        raise InputError(f"Give {schema.noun} as a DataFrame or as paths, not as a {type(given).__name__}.")
    patterns = [given] if isinstance(given, str | os.PathLike) else given
    files = table_files(map(Path, patterns), schema.stored_as, single=schema.bare_list)
    for folder in {path.parent for path in files}:
        read_summary(folder, schema.versions)  # refuses a newer format
    return [_open(path, schema, options) for path in files]


def _open(path: Path, schema: Schema, options: ReadOptions) -> Source:
    if not path.is_file():
        raise InputError(f"{path}: not a regular file. Save a pipe's output to a file first.")
    try:
        with path.open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    if not magic:
        raise InputError(f"{path}: the file is empty.")
    recognise = partial(schema.recognised, options=options)
    if magic == b"PAR1":
        return ParquetSource(path)
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        from batchkit.reading.workbook import WorkbookSource

        needed = min(len(need) for need in schema.needs) if schema.flags else 0
        return WorkbookSource(path, options.sheet, recognise, needed)
    if path.suffix.lower() in (".parquet", ".xlsx") and not _looks_like_text(path):
        raise InputError(f"{path}: not a {path.suffix[1:]} file, or one whose start is damaged. Export it again.")
    source = DelimitedSource(path, options, recognise, main_input=schema.flags)
    if schema.bare_list and len(source.header) == 1 and not recognise(source.header):
        source.treat_as_bare_list(schema.needs[0][0])
    return source


def _looks_like_text(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(4096)
    return b"\n" in head and b"\0" not in head
