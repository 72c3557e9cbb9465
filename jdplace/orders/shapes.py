"""From tables of any shape to order lines. A shape is told from the first rows, whatever the file's format."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import InputError, some
from batchkit.reading.ids import as_text
from batchkit.reading.reshaping import Reshaped, all_match, texts
from batchkit.reading.schema import Role, Schema, choose_columns, plain
from batchkit.reading.source import Source
from batchkit.wording import counted
from jdplace.orders import unpacking
from jdplace.orders.columns import EXPORTS, ORDER_ID, QUANTITY, SKU, TIMESTAMP, VALUE, WAREHOUSE
from jdplace.orders.options import ReadOptions

log = logging.getLogger(__name__)


def as_order_lines(sources: list[Source], reading: ReadOptions) -> list[Source]:
    """The tables with a row for each order line. A table of orders alone is joined to those of lines."""
    if reading.layout == "baskets":
        return [unpacking.baskets(source) for source in sources]
    shaped = [_lines_of(source, reading) for source in sources]
    lines = [source for source in shaped if not source.is_spare and _has(source, SKU, reading)]
    others = [source for source in shaped if source not in lines]
    orders = [source for source in others if _key(source, reading) is not None and not _has(source, SKU, reading)]
    if not lines or any(source not in orders and not source.is_spare for source in others):
        return [source for source in shaped if not source.is_spare]  # the reader names what is missing
    if _has(lines[0], TIMESTAMP, reading):
        orders = [source for source in orders if not source.is_spare]
    if not orders:
        return lines
    return [_joined(source, orders, reading) for source in lines]


def _has(source: Source, role: Role, reading: ReadOptions) -> bool:
    schema = Schema("order lines", [role], [[role.name]], layouts=EXPORTS, flags=False)
    named = reading.columns.get(role.name)
    if role.name in source.roles or (role is SKU and schema.layout_of(source.header)):
        return True
    if isinstance(named, str):
        return plain(named) in map(plain, source.header)
    return schema.fits(source.header, reading)


def _column(source: Source, role: Role, reading: ReadOptions, header: Sequence[str] | None = None) -> int | None:
    """The column that the reader would choose for a role. Doubts are left for it to raise."""
    schema = Schema("order lines", [role], [], layouts=EXPORTS)
    try:
        return choose_columns(source.name, header or source.header, schema, reading, source.roles).get(role.name)
    except InputError:
        return None


def _key(source: Source, reading: ReadOptions) -> int | None:
    """The order id of a table with a row for each order, where a bare "id" will do."""
    return _column(source, replace(ORDER_ID, names=(*ORDER_ID.names, "id")), reading)


def _lines_of(source: Source, reading: ReadOptions) -> Source:
    """One table as order lines, by the first shape that fits it."""
    if reading.no_header and len(source.header) == 2 and not {"order_id", "sku"} & reading.columns.keys():
        source.roles = {"order_id": 0, "sku": 1}
    has_sku = _has(source, SKU, reading)
    has_id = _has(source, ORDER_ID, reading)
    if reading.layout == "matrix" or (reading.layout is None and unpacking.is_matrix(source, has_sku=has_sku)):
        roles = [_column(source, role, reading) for role in (TIMESTAMP, WAREHOUSE, VALUE)]
        order = _column(source, ORDER_ID, reading)
        return unpacking.matrix(source, order, roles, with_counts=reading.layout == "matrix")
    if not has_sku and (unpacked := unpacking.nested(source, reading, _key(source, reading))):
        return unpacked
    if "sku" not in reading.columns and (unpacked := unpacking.side_by_side(source)):
        return unpacked
    order = _column(source, ORDER_ID, reading)
    sku = _column(source, SKU, reading)
    if not has_sku and has_id:
        sku = _column(source, replace(SKU, names=("skus items products articles lineitems basket",)), reading)
    if order is None or sku is None:
        return source
    quantity = _column(source, QUANTITY, reading)
    if unpacked := unpacking.packed(source, sku, quantity, reading.sku_separator):
        return unpacked
    if "sku" not in reading.columns and "sku" not in source.roles:
        sku = _past_line_numbers(source, order, sku, reading)
    if reading.layout == "continued" or _continues(source, order, sku, _column(source, TIMESTAMP, reading)):
        return _Continued(source, order, {sku, quantity, _column(source, VALUE, reading)})
    return source


def _past_line_numbers(source: Source, order: int, sku: int, reading: ReadOptions) -> int:
    """The SKU column, or the next likeliest if that only counts 1, 2, 3 within each order."""
    if not all_match(source.head[sku], r"\d{1,6}"):
        return sku
    numbers = defaultdict(set)
    for key, number in zip(*(as_text(source.head[index]).to_pylist() for index in (order, sku)), strict=True):
        if number is not None:
            numbers[key].add(int(number))
    # Lines are numbered 0, 1, 2 or 1, 2, 3 or 10, 20, 30, so the lowest number tells the step.
    lowest = min(map(min, numbers.values()))
    step = max(lowest, 1)
    # The length of each order whose numbers count up in that way.
    counting = [len(found) for found in numbers.values() if found == {lowest + n * step for n in range(len(found))}]
    without_this_column = list(source.header)
    without_this_column[sku] = ""
    other = _column(source, SKU, reading, without_this_column)
    # A few orders may count 1, 2, 3 by chance, and others skip a number where a line was cancelled. Where another
    # column could be the SKU and every number is a step of the count, half of the orders are evidence enough.
    is_in_steps = all(number % step == 0 for found in numbers.values() for number in found)
    share = 0.5 if other is not None and is_in_steps else 0.9
    if len(counting) < max(8, share * len(numbers)) or max(counting) < 2:
        return sku
    if other is None:
        raise InputError(
            f"{source.name}: {source.header[sku]!r} counts the lines of each order, so it is no SKU. "
            f"Name the SKU among {some(source.header, 20)} with --sku-col."
        )
    log.info(f"{source.name}: {source.header[sku]!r} counts the lines of each order, so it is no SKU.")
    source.settle({"sku": other})
    return other


def _continues(source: Source, order: int, sku: int, time: int | None) -> bool:
    """Whether each order's id stands on its first line only."""
    ids = texts(source.head[order])
    # An id that recurs shows that every line has its own, and without blanks there is nothing to continue.
    if not ids or len(set(ids)) < len(ids) or len(ids) == len(source.head[order]):
        return False
    blank = as_text(source.head[order]).is_null()
    later = pc.and_(blank, as_text(source.head[sku]).is_valid())
    if blank[0].as_py() or not pc.any(later).as_py():
        return False
    if time is None:  # with no times to confirm it, a blank or two are likelier slips than a layout
        return pc.sum(later).as_py() >= max(2, len(blank) / 20)
    times = as_text(source.head[time])
    own = pc.fill_null_forward(pc.if_else(blank, None, times))
    return bool(pc.all(pc.equal(times, own).filter(later), min_count=0).as_py())


class _Continued(Source):
    """Lines without an order id take that of the line above, and whatever else of the order they leave blank."""

    def __init__(self, source: Source, order: int, own: set[int | None]) -> None:
        self.name = source.name
        self.header = source.header
        self.delimiter = source.delimiter
        self.roles = source.roles
        self._source = source
        self._order = order
        self._own = own
        log.info(f"{source.name}: lines without an order id continue the order above.")

    def batches(self, columns: Sequence[int]) -> Iterator[list[pa.Array]]:
        ids, *whole = self._source.whole([self._order, *columns])
        # For each row, the last row at or above it that has an id.
        opening = np.maximum.accumulate(np.where(as_text(ids).is_valid(), np.arange(len(ids)), 0))
        filled = []
        for index, column in zip(columns, whole, strict=True):
            if index not in self._own:
                column = pc.if_else(as_text(column).is_null(), column.take(opening), column)
            filled.append(column)
        yield filled

    def read_head(self) -> list[pa.Array]:
        return self._source.head

    def can_do_without(self, columns: Iterable[int]) -> None:
        self._source.can_do_without(columns)

    def place(self, row: int) -> str:
        return self._source.place(row)


def _joined(lines: Source, orders: list[Source], reading: ReadOptions) -> Source:
    """The lines with the columns that only their orders have."""
    order = _column(lines, ORDER_ID, reading)
    known = {plain(name) for name in lines.header}
    table = orders[0]
    key = _key(table, reading)
    if order is None or key is None:
        return lines
    if any(other.header != table.header for other in orders):
        raise InputError(f"{some([other.name for other in orders])} have order ids and no SKU. Name only one of them.")
    # A quantity or a line's own number says nothing of the lines.
    ignored = known | {"id", *QUANTITY.all_names}
    wanted = [index for index, name in enumerate(table.header) if plain(name) not in ignored and index != key]
    parts = zip(*(other.whole([key, *wanted]) for other in orders), strict=True)
    ids, *columns = (pa.concat_arrays(part) for part in parts)
    ids = as_text(ids)
    if len(ids.drop_null().unique()) < len(ids.drop_null()):
        raise InputError(
            f"{table.name}: has no column for sku, and repeats order ids, so it is neither order lines nor a table "
            "of orders. Name the SKU with --sku-col, or leave the table out."
        )
    own = as_text(lines.whole([order])[0]).drop_null()
    if unknown := pc.sum(pc.invert(pc.is_in(own, ids))).as_py():
        log.warning(f"{lines.name}: no order in {table.name} for {counted(unknown, 'line')}.")
    if not wanted:
        return lines

    def make(batch: list[pa.Array], _: int) -> tuple[None, list[pa.Array]]:
        row = pc.index_in(as_text(batch[0]), ids, skip_nulls=True)
        return None, [column.take(row) for column in columns]

    names = [table.header[index] for index in wanted]
    roles = {role: table.header[index] for role, index in table.roles.items() if index in wanted}
    return Reshaped(lines, [order], names, make, roles)
