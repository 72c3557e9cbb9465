"""JSON lines, a JSON array, or an array under one top-level key."""

import json
import re
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json as arrow_json

from batchkit.errors import InputError, some
from batchkit.reading.content import Content
from batchkit.reading.source import ArrowSource

_LONGEST_LINE = 1 << 20
_SPACE = re.compile(r"\s*")


def is_json(start: bytes) -> bool:
    return bool(re.match(rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[{\[]|\["[^\n]*\]\s*\n)', start))


def json_source(content: Content) -> ArrowSource:
    """A row for each record. No id loses a digit."""
    if (table := _plain_lines(content)) is not None:
        return ArrowSource(content.name, table.column_names, [column.combine_chunks() for column in table.columns])
    records = [_as_record(value, "items") for value in _records(content)]
    header = list(dict.fromkeys(key for record in records for key in record))
    if not header:
        raise InputError(f"{content.name}: the JSON holds no records.")
    return ArrowSource(content.name, header, [_column([record.get(key) for record in records]) for key in header])


def _plain_lines(content: Content) -> pa.Table | None:
    """JSON lines through Arrow, which is many times as fast. None where it cannot read them, or would change a value.

    Arrow takes text for a time, and a long whole number for a float. So it is told which keys of the first record
    hold text, and whatever else it does of that kind sends the file to the careful reader.
    """
    try:
        opening = json.loads(content.start(_LONGEST_LINE).partition(b"\n")[0])
        texts = pa.schema([(key, pa.string()) for key, value in opening.items() if isinstance(value, str)])
        with content.open() as file:
            table = arrow_json.read_json(file, parse_options=arrow_json.ParseOptions(explicit_schema=texts))
        table.validate(full=True)
    except (ValueError, AttributeError, RecursionError, pa.ArrowException):
        return None
    table = table.select([*opening, *(key for key in table.column_names if key not in opening)])
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    for column in table.columns:
        is_rounded = pa.types.is_floating(column.type) and (pc.max(pc.abs(column)).as_py() or 0) >= 2**53
        if is_rounded or pa.types.is_nested(column.type) or pa.types.is_temporal(column.type):
            return None
    if len(table) <= 1:  # a single document may hold the table under one of its keys
        return None
    return table


def _records(content: Content) -> list[Any]:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=lambda _: None)
    documents = []
    try:
        with content.open() as file:
            text = file.read().decode("utf-8-sig")
        position = 0
        while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            document, position = decoder.raw_decode(text, position)
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{content.name}: the JSON is truncated or damaged ({error}). Export it again.") from error
    if len(documents) > 1:
        return documents
    (document,) = documents
    if isinstance(document, list):
        return document
    arrays = [key for key, value in document.items() if value and isinstance(value, list)]
    if len(arrays) > 1:
        raise InputError(f"{content.name}: the arrays {some(arrays)} could each be the table. Export one a file.")
    if not arrays:
        return documents
    # The one array is the table, unless the document is a single order and the array holds its lines.
    (array_key,) = arrays
    first_item = document[array_key][0]
    items_name_orders = isinstance(first_item, dict) and "order" in " ".join(first_item).lower()
    document_names_order = any("order" in key.lower() for key in document if key != array_key)
    if document_names_order and not items_name_orders:
        return documents
    return document[array_key]


def _as_record(value: Any, key: str) -> dict[str, Any]:
    """A flat record. A value that is no record becomes the one field of a record, under `key`."""
    if not isinstance(value, dict):
        value = {key: value}
    return _flat(value)


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[_whole_letters(prefix + key)] = value
    return flat


def _column(cells: list[Any]) -> pa.Array:
    lists = [cell for cell in cells if isinstance(cell, list)]
    if not lists or any(isinstance(item, list) for items in lists for item in items):
        return pa.array([_text(cell) for cell in cells], pa.string())
    as_records = any(isinstance(item, dict) for items in lists for item in items)

    def converted(item: Any) -> Any:
        if not as_records:
            return _text(item)
        return {key: _text(value) for key, value in _as_record(item, "sku").items()}

    rows: list[list[Any]] = []
    for cell in cells:
        if isinstance(cell, list):
            rows.append([converted(item) for item in cell])
        elif cell is None:
            rows.append([])
        else:
            rows.append([converted(cell)])
    return pa.array(rows)


def _text(value: Any) -> str | None:
    if value is None:
        return None
    if isinstance(value, str):
        return _whole_letters(value)
    return json.dumps(value)


def _whole_letters(text: str) -> str:
    """Text that was cut in the middle of an emoji has half of one, which is kept as the escape that the file has."""
    if text.isascii():
        return text
    return text.encode(errors="backslashreplace").decode()
