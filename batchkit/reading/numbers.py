"""Numbers as people write them: 1,234.5 and 1.234,5, with currency signs and brackets."""

from collections.abc import Callable, Iterable

import pyarrow as pa
import pyarrow.compute as pc

from batchkit.reading.ids import MIXED, is_text, text_part, trimmed
from batchkit.reading.source import BadValueError, first

_EXPONENT = r"([eE][+-]?\d+)?"
_PATTERNS = {
    "point": rf"^[+-]?(([1-9]\d{{0,2}}(,\d{{2,3}})*,\d{{3}}|\d+)(\.\d*)?|\.\d+){_EXPONENT}$",
    "comma": rf"^[+-]?(([1-9]\d{{0,2}}(\.\d{{3}})+|\d+)(,\d*)?|,\d+){_EXPONENT}$",
}
_WITH_UNIT = r"^\s*(?P<number>[+-]?[\d.,]*\d)\s*(?P<unit>[\pL ]*[^\PLeE][23²³]?|\pL[\pL ]+)\.?\s*$"
_MISSING = pa.array(["na", "n/a", "nan", "null", "none", "#n/a", "\\n", "-"])


def to_numbers(column: pa.Array, decimal: Callable[[], str], *, point_is_plain: bool) -> pa.Array:
    """float64, with blanks as nulls.

    `decimal` is called only if the marks leave doubt. With `point_is_plain`, 1.234 alone is no doubt.
    """
    if column.type == MIXED:
        text, number, time = column.flatten()
        if time.null_count < len(time):
            raise BadValueError(first(time.is_valid()), "is a date, not a number. Mend it in the spreadsheet")
        return pc.coalesce(to_numbers(text, decimal, point_is_plain=point_is_plain), number)
    if pa.types.is_integer(column.type):
        return column.cast(pa.float64(), safe=False)
    if not is_text(column):
        numbers = column.cast(pa.float64(), safe=False)
    else:
        try:
            numbers = column.cast(pa.float64())
            if not point_is_plain and pc.any(pc.match_substring(column, ".")).as_py():
                numbers = None
        except pa.ArrowInvalid:
            numbers = None
        if numbers is None:
            numbers = _parse(_bare(column), decimal)
    if pc.any(pc.is_inf(numbers)).as_py():
        raise BadValueError(first(pc.is_inf(numbers)), "is not a finite number")
    return pc.if_else(pc.is_nan(numbers), None, numbers)


def split_units(column: pa.Array) -> tuple[pa.Array, pa.Array | None]:
    """The numbers of cells such as "2 pcs" and "10.5cm", and the words after them if there are any."""
    if column.type == MIXED:
        text, unit = split_units(column.field("text"))
        return pa.StructArray.from_arrays([text, *column.flatten()[1:]], fields=list(MIXED)), unit
    if not is_text(column) or not pc.any(pc.match_substring_regex(column.unique(), _WITH_UNIT)).as_py():
        return column, None
    number, unit = pc.extract_regex(column, _WITH_UNIT).flatten()
    return pc.coalesce(number, column), unit


def shows_decimal_comma(column: pa.Array) -> bool:
    """Whether a column is of numbers such as 0,04, which no thousands separator explains."""
    if not is_text(column):
        return False
    point, comma = (pc.match_substring_regex(_bare(column), pattern) for pattern in _PATTERNS.values())
    return bool(pc.all(comma).as_py()) and not pc.all(point).as_py()


def decimal_marks(batches: Iterable[pa.Array], *, point_is_plain: bool) -> set[str]:
    """The decimal marks that the column allows. The first value that allows only one decides."""
    commas = False
    for batch in filter(is_text, map(text_part, batches)):
        text = _bare(split_units(batch)[0])
        point, comma = (pc.match_substring_regex(text, pattern) for pattern in _PATTERNS.values())
        telling = pc.xor(point, comma)
        if pc.any(telling).as_py():
            if point[first(telling)].as_py():
                return {"point"}
            return {"comma"}
        commas |= bool(pc.any(pc.match_substring(text, ",")).as_py())
    if point_is_plain and not commas:
        return {"point"}
    return {"point", "comma"}


def _bare(column: pa.Array) -> pa.Array:
    """Without currencies and spaces, with (5) and 5- written as -5, and with words such as n/a as nulls."""
    if pc.any(pc.match_substring_regex(column, "[０-９]")).as_py():  # as an East Asian keyboard types them
        column = pc.utf8_normalize(column, "NFKC")
    text = pc.replace_substring_regex(column, r"[\p{Sc}\p{Z}\s'’]|^(EUR|USD|GBP|CHF)|(EUR|USD|GBP|CHF)$", "")
    text = pc.replace_substring(text, "−", "-")
    text = trimmed(pc.replace_substring_regex(text, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2"))
    return pc.if_else(pc.is_in(pc.utf8_lower(text), _MISSING.cast(text.type)), None, text)


def _parse(text: pa.Array, decimal: Callable[[], str]) -> pa.Array:
    point, comma = (pc.match_substring_regex(text, pattern) for pattern in _PATTERNS.values())
    neither = pc.invert(pc.or_(point, comma))
    if pc.any(neither).as_py():
        raise BadValueError(first(neither), "is not a number. Mend it, or drop such rows with --drop")
    mark = "point"
    if pc.any(pc.match_substring_regex(text, "[.,]")).as_py():
        mark = decimal()
    fits, thousands_separator = {"point": (point, ","), "comma": (comma, ".")}[mark]
    wrong = pc.invert(fits)
    if pc.any(wrong).as_py():
        raise BadValueError(
            first(wrong), f"does not fit the decimal {mark} of this column. Mend it, or check --decimal"
        )
    text = pc.replace_substring(text, thousands_separator, "")
    return pc.replace_substring(pc.utf8_ltrim(text, "+"), ",", ".").cast(pa.float64())
