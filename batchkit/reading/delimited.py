"""CSV and its relatives, plain or compressed.

Arrow parses regular files. Where it meets an irregular row, `Records` takes over from
that batch: it is slower, but can tell a harmless irregularity from a damaged row, and say where.
"""

import codecs
import csv
import io
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice, pairwise
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from batchkit.errors import InputError
from batchkit.reading.content import Content
from batchkit.reading.encodings import detect_encoding
from batchkit.reading.records import FOOTER_LINES, Records, is_trimming, one_row_a_line
from batchkit.reading.schema import FileOptions
from batchkit.reading.source import HEAD_ROWS, HEADER_SEARCH_ROWS, Recognise, Source, find_header, numbered, read_ahead
from batchkit.wording import counted

log = logging.getLogger(__name__)

MAX_LINE_LENGTH = 1 << 20
DELIMITERS = ",;\t|"
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}
_BLOCK_BYTES = 1 << 22
"""Large enough that pyarrow does nearly all the work, and small enough that memory does not follow the file."""
_CAREFUL_ROWS = 1 << 16
"""Rows read in Python take many times the memory of their text, so they are converted in batches."""


class DelimitedSource(Source):
    """A text table, with its encoding, delimiter and header found from the file itself."""

    delimiter: str
    _spare: frozenset[int] = frozenset()

    def __init__(
        self, content: Content, options: FileOptions, recognise: Recognise, *, main_input: bool = True
    ) -> None:
        """Beside the main input, a given encoding holds only for a file that is not plainly Unicode."""
        self.name = content.name
        self._content = content
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH))
        if main_input and options.encoding:
            self._encoding = options.encoding
        else:
            self._encoding = detect_encoding(self.name, self._chunks(), legacy=options.encoding)
        if codecs.lookup(self._encoding).name == "utf-8":
            self._encoding = "utf-8-sig"
        self._survey()
        with self._text() as text:
            lines = list(islice(text, HEADER_SEARCH_ROWS))
        if not "".join(lines).strip():
            raise InputError(f"{self.name}: the file is empty.")

        self._skip = 0  # the lines above the data
        candidates = DELIMITERS
        # Excel lets a first line such as "sep=;" declare the delimiter.
        if declared := re.fullmatch(r'"?sep=(.)"?[,;\t|]*[\r\n]*', lines[0], re.IGNORECASE):
            candidates = declared[1]
            lines[0] = ""
        if options.delimiter is not None:
            candidates = _NAMED_DELIMITERS.get(options.delimiter, options.delimiter)
        if candidates != DELIMITERS and (len(candidates) != 1 or candidates in '"\r\n\0' or not candidates.isascii()):
            raise InputError(f"{self.name}: {candidates!r} cannot be a delimiter. Give --delimiter one character.")
        if options.no_header:
            self._find_width(lines, candidates)
        else:
            self._find_header(lines, candidates, recognise)

        # Quotation marks among the data, and rules or closing lines around it, decide whether Arrow can read it.
        self._quotes -= "".join(lines[: self._skip]).count('"')
        outermost = [*lines[self._skip : self._skip + 2], *self._tail.splitlines()[-FOOTER_LINES:]]
        self._has_trimmings = any(is_trimming(line.replace('"', "").split(self.delimiter)) for line in outermost)

    def ragged_rows(self) -> Iterator[list[str]]:
        """Every line's cells, however many. Where no line has the delimiter, spaces part them."""
        with self._text() as text:
            is_delimited = any(self.delimiter in line for line in text)
        delimiter = self.delimiter if is_delimited else " "
        with self._text() as text:
            lines = islice(text, self._skip, None)
            for _, row in Records(self.name, lines, delimiter, width=0, first_line=self._skip + 1):
                yield row

    def read_head(self) -> list[pa.Array]:
        rows = [row for _, row in islice(self._records(), HEAD_ROWS) if any(row) and row != self.header]
        return [
            pa.array(["".join(row[index : index + 1]) for row in rows], pa.string())
            for index in range(len(self.header))
        ]

    def treat_as_bare_list(self, name: str) -> None:
        """Take every line as one value of a column with this name."""
        self.header = [name]
        self._skip = 0
        self.delimiter = "\x1f"

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        done = 0
        if not self._has_trimmings and (not self._quotes or self._has_one_row_a_line()):
            try:
                for batch in read_ahead(self._arrow_batches(columns)):
                    yield batch
                    done += len(batch[0])
            except pa.ArrowInvalid:
                pass
            else:
                return
        # The careful reader starts from the top, and passes over the rows that Arrow has delivered.
        last_needed = max(set(columns) - self._spare, default=0)
        rows = islice(self._checked_rows(last_needed), done, None)
        while block := list(islice(rows, _CAREFUL_ROWS)):
            yield [pa.array([row[index] for row in block], pa.string()) for index in columns]

    def can_do_without(self, columns: Iterable[int]) -> None:
        self._spare = frozenset(columns)

    def place(self, row: int) -> str:
        line, _ = next(islice(self._records(), row, None))
        return f"line {line:,}"

    def _find_width(self, lines: Sequence[str], candidates: str) -> None:
        if lines[0] == "":  # it declared the delimiter
            self._skip = 1
        self.delimiter = max(candidates, key=lambda mark: (sum(mark in line for line in lines), mark != ","))
        first_row = next(filter(None, csv.reader(lines, delimiter=self.delimiter)), [""])
        self.header = numbered(len(first_row))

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
        with self._content.open() as file:
            reader = arrow_csv.open_csv(
                file,
                arrow_csv.ReadOptions(
                    column_names=[str(index) for index in range(width)],
                    skip_rows=self._skip,
                    encoding=self._encoding.removesuffix("-sig"),
                    block_size=_BLOCK_BYTES,
                    use_threads=False,
                ),
                arrow_csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=False),
                arrow_csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
            )
            for batch in reader:
                if any(batch.column(str(index)).unique().to_pylist() != [""] for index in range(named, width)):
                    raise pa.ArrowInvalid  # the careful pass says which row
                yield [batch.column(str(index)) for index in columns]

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        """Each data row that is not an empty line, with the line that it starts on."""
        with self._text() as text:
            records = Records(
                self.name, islice(text, self._skip, None), self.delimiter, len(self.header), self._skip + 1
            )
            for line, row in records:
                is_outermost = line <= self._skip + 2 or line > self._lines - FOOTER_LINES
                if not (is_outermost and is_trimming(row)):
                    yield line, row
        if records.stray:
            log.warning(
                f"{self.name}: a quotation mark that is not closed in its row is read as text, on "
                f"{counted(len(records.stray), 'line')} from line {records.stray[0]:,} on."
            )

    def _checked_rows(self, last_needed: int) -> Iterator[list[str]]:
        named = len(self.header)
        short = 0
        for (line, row), (next_line, _) in pairwise(chain(self._records(), [(0, [""])])):
            if len(row) != named and "".join(row).strip():
                place = f"{self.name}, line {line:,}: {len(row)} fields under {named} column names."
                if "".join(row[named:]).strip():
                    raise InputError(f"{place} Put quotation marks round any value that contains {self.delimiter!r}.")
                file_breaks_off = next_line == 0 and not self._ends_line
                if len(row) < named and (len(row) <= last_needed or file_breaks_off):
                    raise InputError(f"{place} The row is cut short; mend or remove it, or export the file again.")
                short += len(row) < named
            yield row + [""] * (named - len(row))
        if short:
            log.warning(f"{self.name}: {short} rows have fewer fields than the header, but hold the columns needed.")

    def _survey(self) -> None:
        """Check the encoding and the line lengths in one pass, and note how the file ends."""
        decoder = codecs.getincrementaldecoder(self._encoding)()
        lines = 0
        open_line = 0  # the characters since the last line break, which may lie in an earlier chunk
        self._quotes = 0
        self._tail = ""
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
                if breaks:
                    last_break = max(text.rfind("\n"), text.rfind("\r"))
                    open_line = len(text) - 1 - last_break
                else:
                    open_line += len(text)
                lines += text.count("\n")
                if '"' in text:  # looking for one is quicker than counting them
                    self._quotes += text.count('"')
                self._tail = (self._tail + text[-2000:])[-2000:]
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            line = lines + 1
            if isinstance(error, UnicodeDecodeError):  # which says where in the chunk it arose
                line += error.object[: error.start].count(b"\n")
            raise InputError(
                f"{self.name}, line {line:,}: not valid {self._encoding.removesuffix('-sig')}. "
                "Name the right encoding with --encoding, or export the file again."
            ) from error
        self._ends_line = open_line == 0
        self._lines = lines

    def _has_one_row_a_line(self) -> bool:
        pattern = one_row_a_line(self.delimiter)
        with self._text() as text:
            for _ in range(self._skip):
                text.readline()
            for chunk in read_ahead(iter(lambda: text.read(_BLOCK_BYTES) + text.readline(), "")):
                if '"' in chunk and not pc.match_substring_regex(pa.array([chunk]), pattern)[0].as_py():
                    return False
        return True

    def _chunks(self) -> Iterator[bytes]:
        with self._content.open() as file:
            while chunk := file.read(MAX_LINE_LENGTH):
                yield chunk

    @contextmanager
    def _text(self) -> Iterator[IO[str]]:
        with self._content.open() as file:
            yield io.TextIOWrapper(file, self._encoding, newline="")
