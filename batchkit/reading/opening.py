"""From what a user names to open sources. A file's content decides its format, not its name."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from batchkit.errors import InputError, some
from batchkit.outputs import read_summary
from batchkit.paths import TABLE_SUFFIXES, table_files
from batchkit.reading.columnar import FrameSource, ParquetSource, feather_source
from batchkit.reading.content import ZIP, Content
from batchkit.reading.delimited import DelimitedSource
from batchkit.reading.json_text import is_json, json_source
from batchkit.reading.reshaping import with_joined_columns
from batchkit.reading.schema import FileOptions, Schema
from batchkit.reading.source import Source, numbered

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]
TableInput: TypeAlias = pd.DataFrame | PathLike | Sequence[PathLike]
"""A DataFrame, or one or more files, folders or globs."""


def open_sources(given: TableInput, schema: Schema, options: FileOptions) -> list[Source]:
    """A source for each table named, in the shape that the schema reads."""
    sources = _tables(given, schema, options)
    if options.no_header:
        for source in sources:
            source.header = numbered(len(source.header))
            if schema.bare_list and len(source.header) == 1:
                source.roles = {schema.needs[0][0]: 0}
    sources = [with_joined_columns(source, schema, options) for source in sources]
    if schema.shape:
        return schema.shape(sources)
    return [source for source in sources if not source.is_spare]


def is_a_result(source: Source) -> bool:
    """Whether a run wrote this table. Its other columns are then no news to the user."""
    path = Path(source.name.partition(", sheet ")[0])
    return path.name in (read_summary(path.parent) or {}).get("files", ())


def _tables(given: TableInput, schema: Schema, options: FileOptions) -> list[Source]:
    if isinstance(given, pd.DataFrame):
        return [FrameSource(given)]
    if isinstance(given, Mapping) or not isinstance(given, Iterable | os.PathLike):
        raise InputError(f"Give {schema.noun} as a DataFrame or as paths, not as a {type(given).__name__}.")
    patterns = [given] if isinstance(given, str | os.PathLike) else given
    files = table_files(map(Path, patterns), schema.stored_as, single=schema.bare_list)
    for folder in {path.parent for path in files}:
        read_summary(folder, schema.versions)  # refuses a newer format
    contents = [content for path, partition in files.items() for content in _contents(path, partition)]
    return [source for content in contents for source in _open(content, schema, options)]


def _contents(path: Path, partition: Mapping[str, str | None]) -> list[Content]:
    if not path.is_file():
        raise InputError(f"{path}: not a regular file. Save a pipe's output to a file first.")
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    members = Content(path).members()
    if members is None:
        return [Content(path, partition=partition)]
    if not members:
        raise InputError(f"{path}: the archive is empty.")
    tables = [item for item in members if str(item.member).lower().endswith(TABLE_SUFFIXES)] or members
    if others := [item.member for item in members if item not in tables]:
        log.warning(f"{path}: passed over {some(others)}. Unpack such a file to have it read.")
    return tables


def _open(content: Content, schema: Schema, options: FileOptions) -> Sequence[Source]:
    start = content.start()
    if not start:
        raise InputError(f"{content.name}: the file is empty.")
    if start.startswith(b"PAR1"):
        return [ParquetSource(content)]
    if start.startswith((b"ARROW1", b"FEA1")):
        return [feather_source(content)]
    if start.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        from batchkit.reading.workbook import sheet_sources

        return sheet_sources(content, schema, options)
    if is_json(start):
        return [json_source(content)]
    suffix = content.path.suffix.lower()
    if suffix in (".parquet", ".xlsx") and (b"\n" not in start or b"\0" in start):
        raise InputError(f"{content.name}: not a {suffix[1:]} file, or one whose start is damaged. Export it again.")
    recognise = partial(schema.recognised, options=options)
    source = DelimitedSource(content, options, recognise, main_input=schema.flags)
    if schema.bare_list and len(source.header) == 1 and not recognise(source.header):
        source.treat_as_bare_list(schema.needs[0][0])
    return [source]
