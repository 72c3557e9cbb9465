"""The result of `simulate`, and how it is put together from the records of its cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from batchkit.reading.dates import DAY, WEEK, show_moment
from batchkit.wording import Words, amount, counted
from jdplace.planning.counting import Counting
from jdplace.planning.folds import FEWEST_ORDERS
from jdplace.planning.restocking import NO_LEAD_TIME, show_length
from jdplace.stock.earning import Earning, Money
from jdplace.stock.shelf import MAX_SPACE, ROUNDING
from jdplace.studies.cycle import Record

FREE_LINES = "free-lines"
"""The contender that is the main method without its line cost."""
CONTENDERS = {
    "cut": "the cut",
    "unit-ranking": "the unit ranking",
    "safety-stock": "the safety-stock rule",
    "days-of-cover": "days of cover",
    FREE_LINES: "the plan with no line cost",
}
_MOSTLY_FULL = 0.9
"""Shelves that are emptier than this after a delivery have room that is worth a word."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Counting, Earning):
    """What a warehouse would have done, had it been run on the plans. The figures are the main method's.

    With several warehouses, `shipments` and `stock` start with a `warehouse`, and figures are totals.

    Attributes
    ----------
    shipments
        A row for each line of a transfer order: its `date`, `sku`, and the units to `send` and to `remove`. In a
        network, also the net units `moved` in from linked warehouses.
    cycles
        A row for each `method` and `cycle_start`: `orders`, `orders_fulfilled` and `fulfillment_rate`; the plan's
        `expected_rate`, `expected_low` and `expected_high`, which only the main method has; `expected_orders`;
        `units_sent`, `units_removed` and `lines`; and `peak_space` and `mean_space`, the volume on the shelves just
        after a delivery. In a network also `fulfillment_ratio`, and with an order value `value_rate` and
        `expected_value_rate`. With prices, also the figures in money, and `expected_net_gain` with its range.
    stock
        A row for each `sku` that was there at the start or is at the end: `opening_on_hand`, `opening_in_transit`,
        `on_hand` and `in_transit`.
    method, start, until, span, space, shared_space, lead_time
        The main method, the time that was run and its length in words, and the settings of those names. There
        may be no space.
    orders, orders_fulfilled, fulfillment_rate
        The orders of that time, and those shipped from a forward warehouse, as a count and as a fraction.
    fulfillment_ratio, value_rate
        In a network, the fraction of the orders after the links' penalties. With an order value, that of the value.
    expected_rate, cycles_in_range, cycles_expected
        The mean of what the plans expected, weighted by their cycles' orders, and how many cycles fell in their 80%
        range, of those that had one. In a network these are after penalties.
    units_sent, units_removed, lines
        The units sent and sent back, and the lines of the transfer orders.
    peak_space, mean_space
        The most volume on the shelves just after a delivery, and the mean.
    deliveries, deliveries_overfull, most_overfull
        Deliveries to a warehouse, those after which its shelves held more than its space, and by what fraction at most.
    with_forecast, cycles_with_seasons
        Whether the plans had a forecast of the user's, and how many of them took their pace from earlier years.
    baselines
        For each other method: its rates, `units_sent`, `units_removed` and `lines`.
    """

    shipments: pd.DataFrame
    cycles: pd.DataFrame
    stock: pd.DataFrame
    method: str
    start: str
    until: str
    span: str
    space: float | None
    shared_space: bool
    lead_time: str | None = None
    orders: int
    orders_fulfilled: int
    fulfillment_rate: float
    fulfillment_ratio: float | None = None
    value_rate: float | None = None
    expected_rate: float | None = None
    cycles_in_range: int = 0
    cycles_expected: int = 0
    units_sent: int
    units_removed: int
    lines: int
    peak_space: float
    mean_space: float
    deliveries: int
    deliveries_overfull: int
    most_overfull: float
    with_forecast: bool = False
    cycles_with_seasons: int = 0
    baselines: dict[str, dict[str, Any]]

    @property
    def measure(self) -> str:
        """The name of the rate that the plans sought, and that the methods are compared by."""
        if self.value_rate is not None:
            return "value_rate"
        if self.fulfillment_ratio is not None:
            return "fulfillment_ratio"
        return "fulfillment_rate"

    @property
    def rivals(self) -> dict[str, float]:
        """The baselines' rates by that measure. The best is first, which with prices is the one that gains most."""
        rates = {name: own[self.measure] for name, own in self.baselines.items() if name != FREE_LINES}
        return dict(sorted(rates.items(), key=lambda rival: -self.baselines[rival[0]].get("net_gain", rival[1])))

    def in_words(self) -> Words:
        """What would have shipped, beside the best baseline and the promise; then what it took."""
        rate = getattr(self, self.measure)
        rivals = self.rivals
        of = f"{self.orders:,} {self.noun}"
        if self.value_rate is not None:
            of = f"the value of {of}"
        where = "from here" if "warehouse" not in self.shipments else "from the forward warehouses"
        first = f"Over {self.span} the plan would have shipped {rate:.1%} of {of} {where}"
        if self.fulfillment_ratio is not None:
            first += " after the links' penalties"
        if self.net_gain is not None:
            first += f", for a net gain of {amount(self.net_gain)}"
        if rivals:
            best = next(iter(rivals))
            theirs = f"{rivals[best]:.1%}" if self.net_gain is None else amount(self.baselines[best]["net_gain"])
            first += f", against {theirs} by {CONTENDERS[best]}"
        first += f", and sent back {_returned(self.summary)}."
        if self.orders < FEWEST_ORDERS:
            first += " These are too few orders to say how it would do on others."
        if self.with_forecast:
            first += " If your forecast was made after these orders came, it flatters the result."
        if self.lead_time is None:
            first += f" {NO_LEAD_TIME}"
        answer = [first, *self._promise(), self._shelves(), *self._line_cost()]
        if self.net_gain is not None:
            answer.insert(1, self._accounts("The stock was on average"))
        for name in rivals:
            gain = "" if self.net_gain is None else f" for a net gain of {amount(self.baselines[name]['net_gain'])}"
            answer.append(
                f"With the same room and {self.noun}, {CONTENDERS[name]} would have shipped {rivals[name]:.1%}{gain}, "
                f"and sent back {_returned(self.baselines[name])}."
            )
            if name == "safety-stock":
                answer[-1] += " It used --safety-factor, and may do far better at the factor that `stock` finds best."
        if self.cycles_with_seasons:
            answer.append(
                f"In {counted(self.cycles_with_seasons, 'cycle')}, the pace came from earlier years' seasons."
            )
        work = f"It sent {counted(self.units_sent, 'unit')}, on {counted(self.lines, 'line')} of transfer orders."
        method = (
            "Each plan and each transfer order saw only the orders before it. The regional centre shipped the rest."
        )
        return Words(answer, [work, method])

    def _promise(self) -> list[str]:
        if self.expected_rate is None:
            return []
        cycles = _with_a_promise(self.cycles)
        came = np.average(cycles.get("fulfillment_ratio", cycles["fulfillment_rate"]), weights=cycles["orders"])
        words = (
            f"The plans expected {self.expected_rate:.1%} of the {self.noun}, where {came:.1%} came true. Of "
            f"{counted(self.cycles_expected, 'cycle')}, {self.cycles_in_range:,} fell in the 80% range."
        )
        if "expected_net_gain" in cycles:
            promised, gained = (amount(cycles[name].sum()) for name in ("expected_net_gain", "net_gain"))
            words += f" They expected a net gain of {promised} in those, where {gained} came true."
        return [words]

    def _shelves(self) -> str:
        if not self.deliveries:
            return "No delivery arrived in this time."
        if self.space is None:
            mean, peak = amount(self.mean_space), amount(self.peak_space)
            return f"After a delivery the stock took a space of {mean} on average, and {peak} at most."
        full = self.mean_space / (self.space or 1)
        words = f"After a delivery the shelves were {full:.0%} full on average, of a space of {amount(self.space)}."
        if self.deliveries_overfull:
            words += (
                f" They were overfull after {self.deliveries_overfull:,} of {self.deliveries:,} deliveries, by "
                f"{self.most_overfull:.1%} at most."
            )
        if full < _MOSTLY_FULL and self.lead_time is not None and not self.shared_space and self.holding_rate is None:
            words += " If SKUs share their room, --shared-space fills what the stock on the truck leaves empty."
        return words

    def _line_cost(self) -> list[str]:
        if FREE_LINES not in self.baselines:
            return []
        free = self.baselines[FREE_LINES]
        points = 100 * (free[self.measure] - getattr(self, self.measure))
        effect = f"costs {points:.1f} points" if points >= 0 else f"gains {-points:.1f} points"
        return [f"The line cost takes the lines from {free['lines']:,} to {self.lines:,}, and {effect}."]


def _returned(figures: Mapping[str, Any]) -> str:
    sent, removed = figures["units_sent"], figures["units_removed"]
    if not removed:
        return "nothing"
    if removed > sent:
        return f"{counted(removed, 'unit')}, which is more than it sent"
    if removed < 0.005 * sent:
        return "under 1% of the units"
    return f"{removed / sent:.0%} of the units"


def simulation_of(
    records: Mapping[str, Sequence[Record]], edges: Sequence[int], planning: Mapping[str, Any], *, has_value: bool
) -> Simulation:
    """From each contender's records, the main one's first, of the cycles between some edges."""
    method, main = next(iter(records.items()))
    is_linked = planning.get("network") is not None
    rows = [
        {"method": name, "cycle_start": np.datetime64(start, "us")}
        | _figures([record], is_linked, has_value)
        | record["expected"]
        for name, own in records.items()
        for start, record in zip(edges[:-1], own, strict=True)
    ]
    cycles = pd.DataFrame(rows).astype(dict.fromkeys(main[0]["expected"], float))
    if not has_value:
        cycles = cycles.drop(columns="expected_value_rate")
    others = {name: _figures(own, is_linked, has_value) for name, own in records.items() if name != method}
    figures = _figures(main, is_linked, has_value)
    shelving, length = planning.get("shelving"), edges[-1] - edges[0]
    span, costs = show_length(length), planning.get("costs")
    if length % WEEK == 0:
        span = counted(length // WEEK, "week")
    elif length > 2 * DAY:
        span = counted(round(length / DAY), "day")
    return Simulation(
        shipments=_shipments(main, is_linked),
        cycles=cycles,
        stock=_stock(main[0], main[-1]),
        method=method,
        start=show_moment(edges[0]),
        until=show_moment(edges[-1]),
        span=span,
        space=float(sum(main[0]["spaces"])) if max(main[0]["spaces"]) < MAX_SPACE else None,
        order_worth=costs and costs.order_worth,
        holding_rate=costs and costs.holding_cost,
        shared_space=bool(shelving and shelving.shared_space),
        lead_time=main[0]["lead_time"],
        with_forecast=planning.get("forecast") is not None,
        cycles_with_seasons=sum(record["season"] is not None for record in main),
        baselines={name: _without_blanks(own) for name, own in others.items()},
        **_without_blanks(figures),
        **_promised(cycles),
        **_overfills(main),
    )


def _without_blanks(figures: Mapping[str, Any]) -> dict[str, Any]:
    """A summary has no NaN, so shelves that had no delivery count as empty there."""
    return {name: 0.0 if pd.isna(figure) else figure for name, figure in figures.items()}


def _figures(records: Sequence[Record], is_linked: bool, has_value: bool) -> dict[str, Any]:
    """Of some cycles together."""
    served = {name: sum(record["served"][name] for record in records) for name in records[0]["served"]}
    _, _, _, send, remove, _ = _lines(records).T
    on_shelves = pd.Series([sum(volumes) for record in records for volumes in record["deliveries"]], dtype=float)
    orders = served["orders"] or np.nan
    figures = {
        "orders": served["orders"],
        "orders_fulfilled": served["orders_fulfilled"],
        "fulfillment_rate": served["orders_fulfilled"] / orders,
        "units_sent": int(send.sum()),
        "units_removed": int(remove.sum()),
        "lines": int(np.count_nonzero(send) + np.count_nonzero(remove)),
        "peak_space": float(on_shelves.max()),
        "mean_space": float(on_shelves.mean()),
    }
    if is_linked:
        figures["fulfillment_ratio"] = served["earned"] / orders
    if has_value:
        figures["value_rate"] = served["value_fulfilled"] / (served["value"] or np.nan)
    if "money" in records[0]:
        figures |= Money.summed([Money(*record["money"]) for record in records]).figures()
        if records[0]["stock_value"] is not None:
            figures["stock_value"] = float(np.mean([record["stock_value"] for record in records]))
    return figures


def _lines(records: Sequence[Record]) -> np.ndarray:
    return np.array([line for record in records for line in record["lines"]], np.int64).reshape(-1, 6)


def _with_a_promise(cycles: pd.DataFrame) -> pd.DataFrame:
    """Those of the main method's cycles whose rate can be held against one that was expected."""
    return cycles[cycles["expected_rate"].notna() & (cycles["orders"] > 0)]


def _promised(cycles: pd.DataFrame) -> dict[str, Any]:
    cycles = _with_a_promise(cycles)
    if cycles.empty:
        return {}
    came = cycles.get("fulfillment_ratio", cycles["fulfillment_rate"])
    return {
        "expected_rate": float(np.average(cycles["expected_rate"], weights=cycles["orders"])),
        "cycles_in_range": int(came.between(cycles["expected_low"], cycles["expected_high"]).sum()),
        "cycles_expected": len(cycles),
    }


def _overfills(records: Sequence[Record]) -> dict[str, Any]:
    spaces = np.array(records[0]["spaces"])
    volume, received = (
        np.reshape([row for record in records for row in record[name]], (-1, len(spaces)))
        for name in ("deliveries", "received")
    )
    is_over = (volume > spaces * ROUNDING) & (received > 0)
    excess = np.divide(volume - spaces, spaces, out=np.zeros(volume.shape), where=is_over & (spaces > 0))
    return {
        "deliveries": int(received.sum()),
        "deliveries_overfull": int(is_over.sum()),
        "most_overfull": float(excess.max(initial=0)),
    }


def _shipments(records: Sequence[Record], is_linked: bool) -> pd.DataFrame:
    tables = []
    for record in records:
        date, site, sku, send, remove, moved = _lines([record]).T
        table = _keys(record, site, sku).assign(send=send, remove=remove)
        table.insert(table.columns.get_loc("sku"), "date", date.astype("datetime64[us]"))
        if is_linked:
            table["moved"] = moved
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _stock(first: Record, last: Record) -> pd.DataFrame:
    tables = []
    for record, state, prefix in ((first, first["opening"], "opening_"), (last, last["closing"], "")):
        on_shelf = np.array(state["on_shelf"], np.int64)
        in_transit = np.zeros_like(on_shelf)
        _, site, sku, units = (np.array(column, np.int64) for column in state["on_the_way"])
        np.add.at(in_transit, (site, sku), units)
        held = np.nonzero(on_shelf + in_transit)
        columns = {f"{prefix}on_hand": on_shelf[held], f"{prefix}in_transit": in_transit[held]}
        tables.append(_keys(record, *held).assign(**columns))
    keys = [name for name in ("warehouse", "sku") if name in tables[0]]
    both = tables[0].merge(tables[1], on=keys, how="outer").set_index(keys)
    return both.fillna(0).astype(np.int64).reset_index()


def _keys(record: Record, site: np.ndarray, sku: np.ndarray) -> pd.DataFrame:
    """The `warehouse`, if there are several, and the `sku` of some rows."""
    table = pd.DataFrame({"sku": pd.Series(record["skus"], dtype=str).take(sku).to_numpy()}, dtype=str)
    if record["warehouses"] != [None]:
        table.insert(0, "warehouse", pd.Series(record["warehouses"], dtype=str).take(site).array)
    return table
