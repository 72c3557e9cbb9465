"""From the files, folders and globs that users name to the files to read."""

import glob
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from batchkit import delta
from batchkit.errors import InputError, some
from batchkit.outputs import KEPT, SUMMARY, WORKBOOK, read_summary

log = logging.getLogger(__name__)

TABLE_SUFFIXES = (
    ".parquet",
    ".pq",
    ".csv",
    ".tsv",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".feather",
    ".arrow",
    ".jsonl",
    ".ndjson",
    ".json",
    ".gz",
    ".bz2",
    ".xz",
    ".zst",
    ".zip",
)
Partitions = dict[Path, dict[str, str | None]]
_LAST_RESORT = (".json", ".zip")
_noted: ContextVar[set[Path]] = ContextVar("noted")


@contextmanager
def noting_files() -> Iterator[set[Path]]:
    """Collect the files that are found to read within this block, resolved. A folder's name does not tell them."""
    token = _noted.set(set())
    try:
        yield _noted.get()
    finally:
        _noted.reset(token)


def matches(pattern: Path) -> list[Path]:
    """The path itself if it exists, and otherwise whatever it matches as a glob."""
    if pattern.exists():
        return [pattern]
    return [Path(name) for name in sorted(glob.glob(str(pattern.expanduser()), recursive=True))]  # noqa: PTH207


def table_files(patterns: Iterable[Path], stored_as: tuple[str, ...] = (), *, single: bool = False) -> Partitions:
    """Each table once, with the columns that a Delta log gives it.

    In a folder of results, only the table named in `stored_as` counts.

    If the input is `single`, as an assortment is, such a name stands alone in any folder, and two are an error.
    """
    files: dict[Path, Path] = {}
    for pattern in patterns:
        found = matches(pattern)
        if not found:
            raise InputError(f"{pattern}: no such file or folder. Check the path.")
        # A glob over a folder of results means its one table, as the folder itself does.
        result_folders = {path.parent for path in found if holds(path, stored_as) and read_summary(path.parent)}
        meant = [path for path in found if path.parent not in result_folders or holds(path, stored_as)]
        for path in meant:
            files |= {file.resolve(): file for file in _tables_at(path, stored_as, single)}
    if not files:
        raise InputError("No input was given. Name a file, a folder or a glob.")
    if single and len(stored := [str(file) for file in files.values() if holds(file, stored_as)]) > 1:
        raise InputError(f"{some(stored, 3)} could each be the {stored_as[0]}. Name one.")
    _noted.get(set()).update(files)
    return _as_logged(files)


def _tables_at(path: Path, stored_as: tuple[str, ...], single: bool) -> list[Path]:
    """A file itself, or the tables in a folder, which must have some."""
    if not path.is_dir():
        return [path]
    if tables := list(_tables_in(path, stored_as, single)):
        return tables
    if stored_as and read_summary(path):
        raise InputError(f"{path}: the folder holds no {stored_as[0]} table. Name the file to read.")
    raise InputError(f"{path}: the folder holds no Parquet, CSV or xlsx file. Name the file to read.")


def holds(path: Path, stored_as: tuple[str, ...]) -> bool:
    """Whether a file is a result's table of one of these names, or a result's workbook with a sheet for one."""
    if path.name != WORKBOOK:
        return path.stem in stored_as
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return not set(stored_as).isdisjoint(CalamineWorkbook.from_path(path).sheet_names)
    except (CalamineError, OSError):
        return True  # so that the reader opens it, and says what is wrong with it


def _as_logged(files: dict[Path, Path]) -> Partitions:
    """However a Delta table's files were reached, those that its log has removed are no longer part of it."""
    tables = {folder: delta.table_of(folder) for folder in {whole.parent for whole in files}}
    logged: Partitions = {}
    for table in set(filter(None, tables.values())):
        logged |= delta.live_files(table)
    removed = [whole for whole in files if tables[whole.parent] and whole not in logged and _is_parquet(whole)]
    if len(removed) == len(files):
        raise InputError(f"{files[removed[0]]}: the log of its Delta table has removed it. Name the table's folder.")
    if removed:
        log.info("Passed over %s, which the log of the Delta table has removed.", some([files[one] for one in removed]))
    return {path: logged.get(whole, {}) for whole, path in files.items() if whole not in removed}


def _tables_in(folder: Path, stored_as: tuple[str, ...], single: bool) -> Iterator[Path]:
    if (folder / delta.LOG).is_dir():
        yield from (folder / os.path.relpath(file, folder.resolve()) for file in delta.live_files(folder))
        return
    summary = read_summary(folder)
    results = summary["files"] if summary else {}
    # Hidden files, Spark's markers and Excel's locks are no input.
    paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "_", "~$"))]
    named = [path for path in paths if holds(path, stored_as) and path.is_file() and _is_table(path)]
    # Where a stored table is found, nothing else in the folder is read.
    stored = [path for path in named if path.name in results]
    if single and not stored:
        stored = named
    yield from stored
    others = []
    # Beside other tables, a JSON file or an archive is likelier a note on them or a copy.
    has_plain_tables = any(_is_table(path) and path.suffix.lower() not in _LAST_RESORT for path in paths)
    for path in paths:
        if path in stored or path.name in results or path.name == SUMMARY:
            continue
        if not stored and path.is_dir():
            yield from _tables_in(path, stored_as, single)
        elif not stored and _is_table(path) and not (has_plain_tables and path.suffix.lower() in _LAST_RESORT):
            yield path
        else:
            others.append(path.name)
    if others:
        log.warning("%s: passed over %s. Name such a file itself to have it read.", folder, some(others))


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES or (not path.suffix.startswith(KEPT) and _is_parquet(path))


def _is_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError:
        return False
