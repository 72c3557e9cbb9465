"""CSV and its relatives, plain or compressed.

Arrow parses regular files. Where it meets an irregular row, Python's csv module takes over from
that batch: it is slower, but can tell a harmless irregularity from a damaged row, and say where.
"""

import bz2
import codecs
import csv
import gzip
import io
import logging
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.csv as arrow_csv

from batchkit.errors import InputError
from batchkit.reading.encodings import detect_encoding
from batchkit.reading.schema import ReadOptions
from batchkit.reading.source import HEADER_SEARCH_ROWS, Recognise, Source, find_header

log = logging.getLogger(__name__)

MAX_LINE_LENGTH = 1 << 20
DELIMITERS = ",;\t|"
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_BLOCK_BYTES = 1 << 22
_CAREFUL_ROWS = 1 << 16


class DelimitedSource(Source):
    """A text table, with its encoding, delimiter and header found from the file itself."""

    delimiter: str

    def __init__(self, path: Path, options: ReadOptions, recognise: Recognise, *, main_input: bool = True) -> None:
        """Beside the main input, a given encoding holds only for a file that is not plainly Unicode."""
        self.name = str(path)
        self._path = path
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
        self._encoding = (main_input and options.encoding) or detect_encoding(
            self.name, self._chunks(), legacy=options.encoding
        )
        if codecs.lookup(self._encoding).name == "utf-8":
            self._encoding = "utf-8-sig"
        self._quotes_pair_up = self._survey()
        with self._text() as text:
            lines = list(islice(text, HEADER_SEARCH_ROWS))
        if not "".join(lines).strip():
            raise InputError(f"{self.name}: the file is empty.")
        self._skip = 0
        candidates = DELIMITERS
        if declared := re.fullmatch(r'"?sep=(.)"?[,;\t|]*[\r\n]*', lines[0], re.IGNORECASE):
            candidates = declared[1]
            lines[0] = ""
        if options.delimiter is not None:
            candidates = _NAMED_DELIMITERS.get(options.delimiter, options.delimiter)
        if candidates != DELIMITERS and (len(candidates) != 1 or candidates in '"\r\n\0' or not candidates.isascii()):
            raise InputError(f"{self.name}: {candidates!r} cannot be a delimiter. Give --delimiter one character.")
        self._find_header(lines, candidates, recognise)

    def treat_as_bare_list(self, name: str) -> None:
        """Take every line as one value of a column with this name."""
        self.header = [name]
        self._skip = 0
        self.delimiter = "\x1f"

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        done = 0
        if self._quotes_pair_up:
            try:
                for batch in self._arrow_batches(columns):
                    yield batch
                    done += len(batch[0])
            except pa.ArrowInvalid:
                pass
            else:
                return
        rows = islice(self._checked_rows(max(columns)), done, None)
        while block := list(islice(rows, _CAREFUL_ROWS)):
            yield [pa.array([row[index] for row in block], pa.string()) for index in columns]

    def place(self, row: int) -> str:
        line, _ = next(islice(self._records(), row, None))
        return f"line {line:,}"

    def _find_header(self, lines: Sequence[str], candidates: str, recognise: Recognise) -> None:
        def record(index: int, delimiter: str) -> tuple[list[str], int]:
            """The row that starts on a line, and the line after it. A quoted name may hold a line break."""
            reader = csv.reader(lines[index:], delimiter=delimiter)
            try:
                return next(reader, []), index + reader.line_num
            except csv.Error:
                return [], index + 1

        def header(delimiter: str) -> tuple[list[str], int]:
            records = [record(index, delimiter) for index in range(len(lines))]
            return records[find_header([row for row, _ in records], recognise)]

        headers = {delimiter: header(delimiter) for delimiter in candidates}
        self.delimiter = max(headers, key=lambda mark: (recognise(headers[mark][0]), len(headers[mark][0])))
        names, self._skip = headers[self.delimiter]
        self.header = [name.strip() for name in names] or [""]

    def _arrow_batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        named = len(self.header)
        width = max([named, *(len(row) for _, row in islice(self._records(), 1))])
        wanted = [str(index) for index in sorted({*columns, *range(named, width)})]
        with self._bytes() as file:
            if self._has_padded_quotes:
                raise pa.ArrowInvalid
            reader = arrow_csv.open_csv(
                file,
                arrow_csv.ReadOptions(
                    column_names=[str(index) for index in range(width)],
                    skip_rows=self._skip,
                    encoding=self._encoding.removesuffix("-sig"),
                    block_size=_BLOCK_BYTES,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                arrow_csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
            )
            for batch in reader:
                if any(batch.column(str(index)).unique().to_pylist() != [""] for index in range(named, width)):
                    raise pa.ArrowInvalid  # the careful pass says which row
                yield [batch.column(str(index)) for index in columns]

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each data row that is not an empty line, with the line that it starts on."""
        with self._text() as text:
            lines = islice(text, self._skip, None)
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=not self._quotes_pair_up)
            line = self._skip + 1
            try:
                for row in reader:
                    if row:
                        yield line, row
                    line = self._skip + reader.line_num + 1
            except csv.Error as error:
                raise InputError(
                    f"{self.name}, line {line:,}: a quotation mark is not closed ({error}). "
                    "The file may be truncated; mend the row or export it again."
                ) from error

    def _checked_rows(self, last_needed: int) -> Iterator[list[str]]:
        named = len(self.header)
        short = 0
        records = self._records()
        following = next(records, None)
        while following is not None:
            (line, row) = following
            following = next(records, None)
            if len(row) == named or not "".join(row).strip():
                yield row + [""] * (named - len(row))
                continue
            place = f"{self.name}, line {line:,}: {len(row)} fields under {named} column names."
            if "".join(row[named:]).strip():
                raise InputError(f"{place} Put quotation marks round any value that contains {self.delimiter!r}.")
            if len(row) < named and (len(row) <= last_needed or (following is None and not self._ends_line)):
                raise InputError(f"{place} The row is cut short; mend or remove it, or export the file again.")
            short += len(row) < named
            yield row
        if short:
            log.warning(
                "%s: %d rows have fewer fields than the header, but hold the columns needed.",
                self.name,
                short,
            )

    def _survey(self) -> bool:
        """Check the encoding and the line lengths in one pass, and say whether quotation marks pair up."""
        decoder = codecs.getincrementaldecoder(self._encoding)()
        quotes = open_line = lines = 0
        self._has_padded_quotes = self._ends_line = False
        try:
            for chunk in self._chunks():
                text = decoder.decode(chunk)
                if "\0" in text:
                    raise InputError(f"{self.name}: holds binary data, so it is not a Parquet, CSV or xlsx table.")
                breaks = [index for index in (text.find("\n"), text.find("\r")) if index >= 0]
                if open_line + min(breaks, default=len(text)) > MAX_LINE_LENGTH:
                    raise InputError(
                        f"{self.name}, line {lines + 1:,}: longer than the limit of {MAX_LINE_LENGTH:,} characters."
                    )
                open_line = len(text) - 1 - max(text.rfind("\n"), text.rfind("\r")) + (0 if breaks else open_line)
                lines += text.count("\n")
                if '"' in text:
                    quotes += text.count('"')
                    self._has_padded_quotes |= any(f'{delimiter} "' in text for delimiter in DELIMITERS)
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            line = (
                lines + 1 + (error.object[: error.start].count(b"\n") if isinstance(error, UnicodeDecodeError) else 0)
            )
            raise InputError(
                f"{self.name}, line {line:,}: not valid {self._encoding.removesuffix('-sig')}. "
                "Name the right encoding with --encoding, or export the file again."
            ) from error
        self._ends_line = open_line == 0
        return quotes % 2 == 0

    def _chunks(self) -> Iterator[bytes]:
        with self._bytes() as file:
            while chunk := file.read(MAX_LINE_LENGTH):
                yield chunk

    @contextmanager
    def _text(self) -> Iterator[IO[str]]:
        with self._bytes() as file:
            yield io.TextIOWrapper(file, self._encoding, newline="")

    @contextmanager
    def _bytes(self) -> Iterator[Any]:
        try:
            with self._path.open("rb") as file:
                magic = file.peek(10)
                if magic.startswith(b"\x1f\x8b"):
                    yield gzip.GzipFile(fileobj=file)
                elif magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
                    yield bz2.BZ2File(file)
                else:
                    yield file
        except (EOFError, zlib.error, OSError) as error:
            raise InputError(f"{self.name}: the file is truncated or damaged ({error}). Copy it again.") from error
