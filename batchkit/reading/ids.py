"""Ids stay text. Integers travel as integers for speed, and mean the same as their digits."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.reading.source import BadValueError, first

FORMULA_START = r"'*[=+\-@\t\r]"
"""What makes a spreadsheet run a cell, after any apostrophes that already guard it."""

MIXED = pa.struct({"text": pa.string(), "number": pa.float64(), "time": pa.timestamp("us")})
"""A column whose cells differ in type, as a spreadsheet's may. Each cell fills one field."""


def text_part(column: pa.Array) -> pa.Array:
    """The column itself or, if it is mixed, its text cells."""
    if column.type == MIXED:
        return column.field("text")
    return column


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def as_text(column: pa.Array) -> pa.Array:
    """Any column as text, with 123.0 written 123."""
    return to_ids(column).cast(pa.large_string())


def whole_ids(column: pa.Array) -> pa.Array:
    """Ids that refer to another table, as text. There the text 60.0 can only mean 60."""
    return pc.replace_substring_regex(as_text(column), r"^(-?\d+)\.0+$", r"\1")


def to_ids(column: pa.Array) -> pa.Array:
    """int64 or trimmed text, with blanks as nulls."""
    if column.type == MIXED:
        text, number, time = map(as_text, column.flatten())
        return pc.coalesce(text, number, pc.replace_substring_regex(time, r"( 00:00:00)?\.0+$", ""))
    if pa.types.is_integer(column.type) and column.type != pa.uint64():
        return column.cast(pa.int64())
    if pa.types.is_floating(column.type):
        return _float_ids(column)
    if pa.types.is_duration(column.type):  # a cast would give its count of microseconds
        return pa.array([None if span is None else str(span) for span in column.to_pylist()], pa.large_string())
    if pa.types.is_decimal(column.type):
        return pc.replace_substring_regex(column.cast(pa.large_string()), r"\.0*$", "")
    if _is_plain(column):
        return column
    return _composed(trimmed(column))


def _is_plain(column: pa.Array) -> bool:
    """Whether every cell is ASCII text without blanks or white space. One look at the bytes spares copying them."""
    if not is_text(column) or not pc.min(pc.binary_length(column)).as_py():
        return False
    _, offsets, data = column.buffers()
    offset_type = np.int64 if pa.types.is_large_string(column.type) else np.int32
    starts = np.frombuffer(offsets, offset_type)
    # The column may be a slice of its buffers, so only the bytes from its first cell to its last count.
    begin, end = starts[column.offset], starts[column.offset + len(column)]
    # As signed numbers the bytes beyond ASCII are negative, so one minimum finds both those and white space.
    signed = np.frombuffer(data, np.int8)[begin:end]
    return bool(signed.min() > ord(" "))


def trimmed(column: pa.Array) -> pa.Array:
    """Text without surrounding white space, with blanks as nulls."""
    if not is_text(column):
        column = column.cast(pa.large_string())
    text = pc.utf8_trim_whitespace(column)
    if pc.min(pc.binary_length(text)).as_py() == 0:
        return pc.if_else(pc.equal(text, ""), None, text)
    return text


def unguarded(text: pa.Array) -> pa.Array:
    """Text without the apostrophe that a CSV writer puts before a would-be formula."""
    if not pc.any(pc.starts_with(text, "'")).as_py():
        return text
    return pc.replace_substring_regex(text, f"^'({FORMULA_START})", r"\1")


def _composed(text: pa.Array) -> pa.Array:
    """One spelling of é, which some systems store as an e and an accent."""
    if pc.all(pc.string_is_ascii(text), min_count=0).as_py():
        return text
    apart = pc.match_substring_regex(text, r"[\p{M}\x{1160}-\x{11FF}]").fill_null(False)
    if not pc.any(apart).as_py():
        return text
    coded = text.filter(apart).dictionary_encode()
    joined = pa.array([unicodedata.normalize("NFC", name) for name in coded.dictionary.to_pylist()], text.type)
    return pc.replace_with_mask(text, apart, joined.take(coded.indices))


def _float_ids(column: pa.Array) -> pa.Array:
    exact_below = 2.0**53 if column.type == pa.float64() else 2.0**24
    numbers = pc.if_else(pc.is_nan(column), None, column)
    rounded = pc.greater_equal(pc.abs(numbers), exact_below)
    if pc.any(rounded).as_py():
        raise BadValueError(
            first(rounded), "is stored as a floating-point number and has lost digits. Export it as text"
        )
    whole = pc.equal(pc.floor(numbers), numbers)
    integers = numbers.cast(pa.int64(), safe=False)
    if pc.all(whole, min_count=0).as_py():
        return integers
    return pc.if_else(whole, integers.cast(pa.string()), numbers.cast(pa.string()))
