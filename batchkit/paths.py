"""From the files, folders and globs that users name to the files to read."""

import glob
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

from batchkit.errors import InputError, some
from batchkit.outputs import SUMMARY, read_summary

log = logging.getLogger(__name__)

TABLE_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".gz", ".bz2")


def matches(pattern: Path) -> list[Path]:
    """The path itself if it exists, and otherwise whatever it matches as a glob."""
    if pattern.exists():
        return [pattern]
    return [Path(name) for name in sorted(glob.glob(str(pattern.expanduser()), recursive=True))]  # noqa: PTH207


def table_files(patterns: Iterable[Path], stored_as: tuple[str, ...] = ()) -> list[Path]:
    """Each table once. In a folder of results, only the tables named in `stored_as` count."""
    files: dict[Path, Path] = {}
    for pattern in patterns:
        found = matches(pattern)
        if not found:
            raise InputError(f"{pattern}: no such file or folder. Check the path.")
        for path in found:
            inside = list(_tables_in(path, stored_as)) if path.is_dir() else [path]
            if not inside:
                wanted = (
                    f"no {stored_as[0]} table" if stored_as and read_summary(path) else "no Parquet, CSV or xlsx file"
                )
                raise InputError(f"{path}: the folder holds {wanted}. Name the file to read.")
            files |= {file.resolve(): file for file in inside}
    if not files:
        raise InputError("No input was given. Name a file, a folder or a glob.")
    return list(files.values())


def _tables_in(folder: Path, stored_as: tuple[str, ...]) -> Iterator[Path]:
    summary = read_summary(folder)
    results = summary["files"] if summary else {}
    others = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "_", "~$")) or path.name == SUMMARY:
            continue  # hidden files, Spark's markers and Excel's locks
        if path.is_dir():
            yield from _tables_in(path, stored_as)
        elif path.name in results:
            if path.stem in stored_as:
                yield path
        elif path.suffix.lower() in TABLE_SUFFIXES or _is_parquet(path):
            yield path
        else:
            others.append(path.name)
    if others:
        log.warning("%s: passed over %s. Name such a file itself to have it read.", folder, some(others))


def _is_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError:
        return False
