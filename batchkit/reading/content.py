"""The bytes of a table, whatever is packed around them."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from batchkit import delta
from batchkit.errors import InputError

ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}


@dataclass(frozen=True)
class Content:
    """A file, or one member of a zip archive. It reads as its bytes uncompressed."""

    path: Path
    member: str | None = None
    partition: Mapping[str, str | None] = field(default_factory=dict, compare=False)
    """Columns that the log of a Delta table gives to every row."""

    @property
    def name(self) -> str:
        if self.member is None:
            return str(self.path)
        return f"{self.path}, member {self.member!r}"

    @contextmanager
    def open(self) -> Iterator[Any]:
        try:
            with ExitStack() as stack:
                file: Any = stack.enter_context(self.path.open("rb"))
                if self.member is not None:
                    file = stack.enter_context(_open_member(self.name, file, self.member))
                yield _uncompressed(file)
        except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError) as error:
            raise damaged(self.name, "file", error) from error

    def start(self, size: int = 4096) -> bytes:
        with self.open() as file:
            return file.read(size)

    def seekable(self) -> Any:
        """The path itself where nothing is packed around the table, and otherwise its bytes in memory."""
        with self.open() as file:
            is_plain_file = type(getattr(file, "raw", None)) is io.FileIO
            if is_plain_file:
                return self.path
            return io.BytesIO(file.read())

    def members(self) -> list["Content"] | None:
        """The files in a zip archive, or None if this is no archive. A workbook is none."""
        if self.member is not None or self.start(4) != ZIP or self.path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
            return None
        with self.open() as file, zipfile.ZipFile(file) as archive:
            names = sorted(archive.namelist())
            if min((item.header_offset for item in archive.infolist()), default=0) > 0:
                raise EOFError("only the index of an inner archive is left")
        if _WORKBOOK_PARTS & set(names):
            return None
        if any(delta.LOG in PurePosixPath(name).parts for name in names):
            raise InputError(
                f"{self.path}: holds a Delta table, which is read by its log. Unpack it, and name its folder."
            )
        hidden = [name for name in names if any(part.startswith((".", "_")) for part in PurePosixPath(name).parts)]
        return [Content(self.path, name) for name in names if name not in hidden and not name.endswith("/")]


def damaged(name: str, kind: str, error: Exception) -> Exception:
    """The error for a file that cannot be read. A lack of memory is not the file's fault."""
    detail = next(iter(str(error).strip().splitlines()), type(error).__name__)
    signs = ("alloc", "out of memory", "temporarily unavailable", "launch worker thread")
    if isinstance(error, MemoryError) or any(sign in detail.lower() for sign in signs):
        return MemoryError(detail)
    return InputError(f"{name}: the {kind} is truncated or damaged. Export or copy it again. ({detail})")


def _open_member(name: str, file: Any, member: str) -> Any:
    try:
        return zipfile.ZipFile(file).open(member)
    except RuntimeError as error:
        raise InputError(f"{name}: cannot be unpacked ({error}). Unpack it first.") from error


def _uncompressed(file: Any) -> Any:
    magic = file.peek(10)
    if magic.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=file)
    if magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
        return bz2.BZ2File(file)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(file)
    if magic.startswith(b"\x28\xb5\x2f\xfd"):
        return io.BufferedReader(pa.CompressedInputStream(file, "zstd"))
    return file
