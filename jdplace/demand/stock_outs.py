"""Times at which the shop could not sell a SKU, and the orders that it would have had then.

To leave those times out of a SKU's demand is the same as to fill them at the rate that it has in the others. A filled
history has the advantage that everything downstream can read it as it reads any other.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Floats, Ints, offsets
from batchkit.errors import InputError, some, while_reading
from batchkit.executor import generator
from batchkit.reading import clues
from batchkit.reading.by_date import DATE, with_dates
from batchkit.reading.dates import CLOCK, DAY
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.source import Source
from batchkit.reading.statuses import NO, YES
from batchkit.reading.table import Table
from jdplace.kernels.shelves import Picks
from jdplace.orders.columns import SKU, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.sales import with_joined_key
from jdplace.orders.side_files import read_side_table
from jdplace.orders.sku_lists import SkuList
from jdplace.orders.spans import LAST, UNTIL, Spans, spans_of, with_ends

log = logging.getLogger(__name__)

_FROM = Role(
    "from", "time", ("from", "start startdate datefrom fromdate since outofstock firstday"), by_the_clock=False
)
STOCK_OUTS = Schema(
    "stock-outs",
    (SKU, WAREHOUSE, _FROM, UNTIL, LAST),
    [("sku", "from", "until"), ("sku", "from", "last")],
    kind="stock-outs",
    may_be_empty=True,
)
_IN_STOCK = Role("in_stock", "id")
_YES, _NO = (*YES, "1.0"), (*NO, "0", "0.0")
_ROUNDS = 5
"""The SKUs' shares and the shop's pace each follow from the other. They hardly move after this many turns."""
_LEAST_IN_STOCK = 0.2
"""With less of the shop's trade in stock, that says too little of the pace, and the usual pace makes up the rest."""


class StockOuts(NamedTuple):
    """A span for each row of a list of SKUs."""

    rows: SkuList
    spans: Spans

    @classmethod
    def read(cls, source: "TableInput | StockOuts", orders: Orders, reading: ReadOptions | None) -> "StockOuts":
        """In the orders' spelling. Some that have been read stay as they are."""
        if isinstance(source, StockOuts):
            return source
        table = read_stock_outs(source, reading, orders.skus)
        rows = SkuList.from_table(table, orders)
        if len(rows.skus) and not orders.holding(rows.skus).any():
            raise InputError(
                f"{rows.name}: matches none of the SKUs in {orders.name}. Its SKUs look like "
                f"{some(rows.skus.unique()[:2])}, and the others like {some(orders.skus[:2])}. Check for lost leading "
                "zeros."
            )
        return cls(rows, spans_of(table, _FROM.name, "stock-out"))

    def among(self, skus: pa.Array, warehouse: str | None) -> "Gaps":
        """Those that hold for a warehouse or, without one, for any."""
        sku = positions(self.rows.skus, skus)
        holds = sku >= 0
        if warehouse is not None:
            holds = holds & self.rows.rows_at(warehouse)
        return Gaps(sku[holds].astype(np.int64), self.spans.of_some(holds), len(skus))


@while_reading(STOCK_OUTS.kind)
def read_stock_outs(source: TableInput, reading: ReadOptions | None, known: pa.Array | None = None) -> Table:
    """With a row for each stock-out. A table with a column for each date says whether each SKU was in stock."""
    table = read_side_table(source, stock_outs_schema(reading), reading, "the stock-outs", known)
    if _IN_STOCK.name not in table:
        return table
    flags = pc.utf8_lower(clues.cells(table.columns[_IN_STOCK.name])).fill_null(_YES[0])
    if unknown := set(flags.unique().to_pylist()) - {*_YES, *_NO}:
        raise InputError(
            f"{table.name}: has {some(sorted(unknown))} under its dates. Each cell must say whether the SKU was in "
            "stock: true or false, yes or no, 1 or 0."
        )
    spans = with_ends(table, spans_of(table, DATE, "flag"))
    is_out = pc.is_in(flags, pa.array(_NO, flags.type)).to_numpy(zero_copy_only=False)
    log.info(
        "%s: its cells are taken to say whether each SKU was in stock. %.0f%% say no.", table.name, 100 * is_out.mean()
    )
    keys = table.columns.select([name for name in ("sku", "warehouse") if name in table])
    for role, moments in zip((_FROM, UNTIL), spans, strict=True):
        keys = keys.append_column(role.name, pa.array(moments, CLOCK))
    return replace(table, columns=keys.filter(is_out))


def stock_outs_schema(reading: ReadOptions | None) -> Schema:
    options = ReadOptions.of(reading).for_side_file(STOCK_OUTS.kind)

    def shape(sources: list[Source]) -> list[Source]:
        keyed = (with_joined_key(source, options) for source in sources)
        return [with_dates(source, (), _IN_STOCK.name) for source in keyed]

    roles = (*STOCK_OUTS.roles, Role(DATE, "time", by_the_clock=False), _IN_STOCK)
    return replace(STOCK_OUTS, roles=roles, needs=[*STOCK_OUTS.needs, ("sku", DATE, _IN_STOCK.name)], shape=shape)


class Filled(NamedTuple):
    """Orders in turn. Each is like the real order that is its `source`, but may have more lines or another time."""

    picks: Picks
    time: Ints
    source: Ints


class Gaps(NamedTuple):
    """Each `sku`, of so many `skus`, was out for its span."""

    sku: Ints
    spans: Spans
    skus: int

    def time_out(self, edges: Ints) -> Floats:
        """How long each SKU was out from each edge to the next."""
        inside = self.spans.overlap(edges[0], edges[-1]) > 0
        out = np.zeros((self.skus, len(edges) - 1))
        if not inside.any():
            return out
        bounds = np.clip(self.spans.of_some(inside), edges[0], edges[-1])
        moments, places = np.unique(bounds, return_inverse=True)
        first, end = places.reshape(bounds.shape)
        runs = _Runs.joined(self.sku[inside], first, end, len(moments))
        spans = Spans(moments[runs.first], moments[runs.end])
        for date in range(len(edges) - 1):
            out[:, date] = np.bincount(runs.sku, spans.overlap(edges[date], edges[date + 1]), self.skus)
        return out

    def filled(self, picks: Picks, time: Ints, period: tuple[int, int], half_life: float) -> Filled | None:
        """Orders of a period, with the lines that the gaps cost. None if no gap lies in it.

        The lines in a day are taken to be the shop's pace on that day, times each SKU's share while it is in stock. A
        lost line is a copy of a real one. Later ones count more, by a half-life in time. If the real one stood alone,
        so does the copy. Otherwise it joins an order of that day, whose other SKUs have been counted already.
        """
        start, end = period
        inside = self.spans.overlap(start, end) > 0
        if not inside.any() or not len(time):
            return None
        rng = generator(0, "stock-outs")  # the past is the same, whatever a run's seed
        bounds = np.clip(self.spans.of_some(inside), start, end)
        edges = np.unique(np.concatenate([bounds.ravel(), np.arange(end, start, -DAY), [start]]))
        first_piece, end_piece = np.searchsorted(edges, bounds)
        gaps = _Runs.joined(self.sku[inside], first_piece, end_piece, len(edges))

        # Each line has its order, its piece of time between two edges, and the gap that it lies in, if any.
        lengths = np.diff(picks.start)
        order = np.repeat(np.arange(len(time)), lengths)
        first_line = picks.start[np.searchsorted(time, edges)]
        piece = np.repeat(np.arange(len(edges) - 1), np.diff(first_line))
        gap = gaps.holding(picks.sku, piece)
        # Beyond twenty half-lives all count alike, so that a SKU which has been out for long keeps its last share.
        weight = 0.5 ** np.minimum((end - edges[1:]) / half_life, 20)
        share, pace = _shares_and_pace(gaps, picks.sku[gap < 0], piece[gap < 0], np.diff(edges), weight, self.skus)

        # Whatever did sell during a gap is taken off what it cost.
        pace_so_far = np.append(0, np.cumsum(pace))
        expected = share[gaps.sku] * (pace_so_far[gaps.end] - pace_so_far[gaps.first])
        lost = (expected - np.bincount(gap[gap >= 0], minlength=len(expected))).clip(0)
        count = np.diff(np.floor(np.append(0, np.cumsum(lost)) + rng.random())).astype(np.int64)
        lost_in = np.repeat(np.arange(len(count)), count)
        lost_piece = _drawn_between(pace_so_far, gaps.first[lost_in], gaps.end[lost_in], rng.random(len(lost_in)))
        sku = gaps.sku[lost_in]
        copied = _lines_of(sku, np.flatnonzero(gap < 0), picks.sku, weight[piece], rng)

        # A lost line goes beside a real one of its piece, if there is one. So a long order gets more, as it would have.
        lines_then = np.diff(first_line)[lost_piece]
        host = order.take(first_line[lost_piece] + rng.integers(lines_then.clip(1)), mode="clip")
        joins = (lengths[order[copied]] > 1) & (lines_then > 0)
        alone_at = np.where(lines_then > 0, time[host], edges[lost_piece])[~joins]
        host[~joins] = len(time) + np.arange(len(alone_at))
        source = np.append(np.arange(len(time)), order[copied][~joins])
        time = np.append(time, alone_at)
        turn = np.argsort(time, kind="stable")
        lines = np.argsort(turn)[np.append(order, host)], np.append(picks.sku, sku)
        units = np.append(picks.units, picks.units[copied])
        return Filled(_as_picks(*lines, units, self.skus), time[turn], source[turn])


class _Runs(NamedTuple):
    """Each `sku` is out from the piece `first` up to the piece `end`. They are sorted, and do not meet.

    There are fewer than `pieces`.
    """

    sku: Ints
    first: Ints
    end: Ints
    pieces: int

    @classmethod
    def joined(cls, sku: Ints, first: Ints, end: Ints, pieces: int) -> "_Runs":
        """From runs that may overlap. Each SKU's pieces are numbered after those of the SKU before it."""
        turn = np.lexsort((first, sku))
        sku, first, end = sku[turn], (sku * pieces + first)[turn], np.maximum.accumulate((sku * pieces + end)[turn])
        opens = np.flatnonzero(first > np.append(-1, end[:-1]))
        closes = np.append(opens[1:], len(sku)) - 1
        return cls(sku[opens], first[opens] % pieces, end[closes] % pieces, pieces)

    def holding(self, sku: Ints, piece: Ints) -> Ints:
        """The run that each line lies in, or -1."""
        run = np.searchsorted(self.sku * self.pieces + self.first, sku * np.int64(self.pieces) + piece, "right") - 1
        return np.where((run >= 0) & (self.sku[run] == sku) & (piece < self.end[run]), run, -1)


def _shares_and_pace(
    gaps: _Runs, sku: Ints, piece: Ints, length: Ints, weight: Floats, skus: int
) -> tuple[Floats, Floats]:
    """Each SKU's share of all lines, and the lines in each piece had nothing been out, from the lines in stock."""
    pieces = len(length)
    sold, by_piece = np.bincount(sku, weight[piece], skus), np.bincount(piece, minlength=pieces)
    pace, share = by_piece.astype(float), np.zeros(skus)
    for _ in range(_ROUNDS):
        so_far = np.append(0, np.cumsum(weight * pace))
        in_stock = so_far[-1] - np.bincount(gaps.sku, so_far[gaps.end] - so_far[gaps.first], skus)
        share = np.divide(sold, in_stock, out=np.zeros(skus), where=(sold > 0) & (in_stock > 0))
        share /= share.sum() or 1
        changes = np.bincount(gaps.first, share[gaps.sku], pieces + 1) - np.bincount(
            gaps.end, share[gaps.sku], pieces + 1
        )
        on_sale = (1 - np.cumsum(changes)[:-1]).clip(0)
        usual = length * (weight @ by_piece) / (weight @ (on_sale * length) or 1)
        pace = (by_piece + usual * (_LEAST_IN_STOCK - on_sale).clip(0)) / on_sale.clip(_LEAST_IN_STOCK)
    return share, pace


def _drawn_between(so_far: Floats, first: Ints, end: Ints, random: Floats) -> Ints:
    """For each pair of bounds, one of the items between them, by the weights that `so_far` adds up."""
    point = so_far[first] + random * (so_far[end] - so_far[first])
    return (np.searchsorted(so_far, point, "right") - 1).clip(first, end - 1)


def _lines_of(wanted: Ints, among: Ints, sku: Ints, weight: Floats, rng: np.random.Generator) -> Ints:
    """One of some lines for each of the `wanted` SKUs, by their weights."""
    lines = among[np.isin(sku[among], wanted)]
    lines = lines[np.argsort(sku[lines], kind="stable")]
    first, end = (np.searchsorted(sku[lines], wanted, side) for side in ("left", "right"))
    return lines[_drawn_between(np.append(0, np.cumsum(weight[lines])), first, end, rng.random(len(wanted)))]


def _as_picks(order: Ints, sku: Ints, units: Ints, skus: int) -> Picks:
    """From lines in any turn. Two for one order and SKU become one."""
    keys, line = np.unique(order * skus + sku, return_inverse=True)
    order, sku = np.divmod(keys, skus)
    units = np.bincount(line, units).clip(max=np.iinfo(np.int32).max)
    return Picks(offsets(np.bincount(order)), sku.astype(np.int32), units.astype(np.int32))
