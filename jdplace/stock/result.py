"""The results of `plan_stock`, and what they say."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from batchkit.results import FOR_PROGRAMS
from batchkit.wording import Words, amount, counted, listed
from jdplace.planning.constraints import changes_in_words
from jdplace.planning.folds import FEWEST_ORDERS
from jdplace.planning.pooling import pooling_in_words
from jdplace.planning.restocking import NO_LEAD_TIME, parse_lead_time, spelt_out, without_one
from jdplace.stock.foreseeing import Foreseeing
from jdplace.stock.sending import Sending

_MUCH_ON_THE_WAY = 0.15
"""With less of the levels on the truck, filling the room that it leaves gains under a point or so."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Plan(Sending, Foreseeing):
    """What both kinds of plan have.

    Attributes
    ----------
    net_gain_low, net_gain_high, baseline_net_gain
        The net gain's 80% range, and what days of cover would gain in its place. Without an estimate there are none,
        and the net gain is that on the scenarios.
    space_is_limited
        False if no space was given. The `space` is then what the levels take.
    """

    net_gain_low: float | None = None
    net_gain_high: float | None = None
    baseline_net_gain: float | None = None
    space_is_limited: bool | None = None

    def _with_money(self, words: Words, room: Sequence[str] = ()) -> Words:
        """The net gain joins the first line, and its parts come next. `room` says what more of it would earn."""
        if self.net_gain is None:
            return words
        first, *others = words.answer
        span = without_one(self.cycle_span or "")
        if self.net_gain_low is None or self.net_gain_high is None:
            gain = f"On its own scenarios, which flatter it, the net gain is {amount(self.net_gain)} in {span}."
        else:
            low, high = amount(self.net_gain_low), amount(self.net_gain_high)
            gain = f"Expect a net gain of {amount(self.net_gain)} in the {span} (80% range {low} to {high})."
            if self.net_gain < 0:
                first = f"At these prices, stock here is not expected to pay, and none at all would do better. {first}"
        accounts = self._accounts("The levels are")
        if self.baseline_net_gain is not None:
            accounts += f" By days of cover, the net gain would be {amount(self.baseline_net_gain)}."
        return words._replace(answer=[f"{first} {gain}", accounts, *room, *others])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StockPlan(_Plan):
    """How many units of each SKU to hold, and what that serves when shelves empty between deliveries.

    Figures that are not `expected` are a replay of the selected orders, which chose the levels. There is no bound.
    Space is in the catalogue's unit of volume, or in units. By warehouse, each table starts with a `warehouse`
    column, and the figures are totals.

    Attributes
    ----------
    levels
        `sku`, `level` (the units to top up to) and the `space` that those take, largest first. `days_of_cover` is how
        long the level lasts at the rate of sale expected, and `last_sold` the time of the SKU's last order. With a
        catalogue, also `unit_volume` and `units_per_pack`. `units_per_day` is that rate of sale. A warehouse system
        should order a SKU when its stock on hand and on the way is at or under the `reorder_point`. With prices,
        also the `holding_cost` in a cycle, and any `unit_cost` and `stock_value`.
    curve
        At each `space`: `skus_stocked`, `fulfillment_rate`, and the replays of the baselines, `unit_ranking_rate`
        and `safety_stock_rate`. With a value, also `value_rate`; with an estimate, `expected_rate`; with prices,
        `net_gain`.
    changes
        With `previous`, a row for each `sku` whose `change` is "add" or "drop".
    scenarios
        A sample of the orders to expect, from which `plan_transfers` finds what each line of a transfer gains.
    skus, pace, forecast
        Also for `plan_transfers`: each SKU's limits and measures, the orders in each of the last weeks' hours, and the
        demand on each date of the SKUs that have a forecast by date.
    shared_space, return_cost, line_cost, capacity
        The settings of those names. With shared space, `space_used` may exceed the `space`.
    by_value
        Whether the levels serve the orders' value, and not their count.
    share_on_the_way
        With a lead time, the fraction of the levels' volume that is on the way on average.
    method, safety_factor
        The method, and the factor of the safety-stock rule.
    restock, lead_time, whole_packs
        When orders are placed, how long a delivery takes (None if no time was assumed), and whether it is whole packs.
    orders
        Orders selected.
    space, space_used
        The space allowed or found, and what the levels take of it.
    skus_stocked, units_stocked
        SKUs with a level, and the sum of their levels.
    orders_fulfilled, fulfillment_rate
        Orders served, as a count and as a fraction.
    orders_unstocked, orders_short
        Orders lost because some SKU has no level; and because all have, and one ran out.
    value, value_fulfilled, value_rate
        With an order value: the money in all orders, in those served, and the fraction served.
    tuned_safety_factor, expected_tuned_baseline_rate, expected_tuned_baseline_value_rate
        The factor at which the safety-stock rule did best on the held-out orders, and what it fulfilled there.
    shadow_price
        With prices and a space, the net gain in a cycle from one more unit of it. By warehouse, the highest.
    target_rate
        The target, if one was given.
    pool
        The share of each warehouse's demand that followed the whole network's mix, if pooling was asked for.
    added, dropped
        With `previous`, how many SKUs join the range and leave it.
    warehouses
        By warehouse, the figures of each.
    """

    levels: pd.DataFrame
    curve: pd.DataFrame
    changes: pd.DataFrame | None = None
    scenarios: pd.DataFrame | None = field(default=None, metadata=FOR_PROGRAMS)
    skus: pd.DataFrame | None = field(default=None, metadata=FOR_PROGRAMS)
    pace: pd.DataFrame | None = field(default=None, metadata=FOR_PROGRAMS)
    forecast: pd.DataFrame | None = field(default=None, metadata=FOR_PROGRAMS)
    method: str
    restock: str
    lead_time: str | None = None
    whole_packs: bool = False
    shared_space: bool = False
    return_cost: float | None = None
    line_cost: float | None = None
    capacity: int | None = None
    safety_factor: float
    orders: int
    space: float
    space_used: float
    share_on_the_way: float | None = None
    by_value: bool = False
    skus_stocked: int
    units_stocked: int
    orders_fulfilled: int
    fulfillment_rate: float
    orders_unstocked: int
    orders_short: int
    value: float | None = None
    value_fulfilled: float | None = None
    value_rate: float | None = None
    tuned_safety_factor: float | None = None
    expected_tuned_baseline_rate: float | None = None
    expected_tuned_baseline_value_rate: float | None = None
    shadow_price: float | None = None
    target_rate: float | None = None
    pool: float | None = None
    added: int | None = None
    dropped: int | None = None
    warehouses: dict[str, dict[str, Any]] | None = None

    def in_words(self) -> Words:
        """What to hold and what to expect of it; what to send; then the replay of the orders that chose it."""
        skus = self.levels["sku"].nunique()  # one that several warehouses hold counts once
        plan = f"Hold {counted(self.units_stocked, 'unit')} of {counted(skus, 'SKU')}"
        if self.warehouses:
            plan += f" in {counted(len(self.warehouses), 'warehouse')}"
        plan += _of_the_space(self)
        tuned = self.expected_tuned_baseline_rate, self.expected_tuned_baseline_value_rate
        lead_times = [self.lead_time] if self.lead_time else []
        rival = "The safety-stock rule at its best factor"
        first, *evidence = self._expectation(plan, rival, tuned, _aside(lead_times))
        if self.holding_rate is not None:  # more stock always serves more, so rates alone say nothing of the rule
            evidence = evidence[1:]
        changes = changes_in_words(self.added, self.dropped, warehouses=len(self.warehouses or ()))
        answer = [first, *self._tonight(), *changes, *evidence, _topping_up(self, lead_times)]
        fulfilled = f"{self.fulfillment_rate:.2%}"
        if self.value is not None:
            fulfilled += f" and {self.value_rate:.2%} of their value"
        background = [
            f"Replayed on the {self.orders:,} training {self.noun}, the levels fulfil {fulfilled}. "
            f"Of the rest, {self.orders_unstocked:,} need a SKU that is not held, and {self.orders_short:,} meet an "
            "empty shelf.",
            *pooling_in_words(self.pool),
        ]
        if self.tuned_safety_factor is not None:
            background.append(
                "The safety-stock rule at its best factor holds the mean demand of each SKU plus "
                f"{self.tuned_safety_factor:g} standard deviations."
            )
        room = []
        if self.shadow_price:
            room = [f"One more unit of room would earn about {amount(self.shadow_price)} a cycle."]
        elif self.shadow_price is not None:
            room = ["More room would earn nothing, since no further stock pays."]
        return self._with_pace(self._with_money(Words(answer, background), room))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class NetworkStockPlan(_Plan):
    """Levels for warehouses that ship for each other. There is no bound.

    The `expected` rates are after the links' penalties. Their baseline is the same warehouses planned apart, each from
    its own orders, and replayed with the same links. Other figures are a replay of the selected orders.

    Attributes
    ----------
    levels, changes, scenarios, skus, pace, forecast
        As in a `StockPlan`, each with a `warehouse`.
    flows
        A row per route: `from`, `to`, `kind` (local, link or regional), `penalty`, `orders` and any `value`.
    warehouses
        A row for each `warehouse`: `space`, `space_used`, `lead_time`, `skus_stocked`, `units_stocked`, `shadow_price`
        (the orders, or money, that one more unit of space would add in a cycle), `orders`, `served_locally`,
        `served_by_links`, `served_by_regional` and `served_for_others`.
    expected_local_rate, expected_linked_rate, expected_regional_rate
        The fractions expected to ship from their own warehouse, from a linked one and from the regional centre.
    method, restock, lead_time, whole_packs, shared_space, return_cost, line_cost, capacity, pool, target_rate
        The settings. A warehouse may have a lead time of its own.
    orders, orders_fulfilled, fulfillment_rate
        Orders selected, and those that some warehouse served, as a count and as a fraction.
    fulfillment_ratio
        The fraction of the orders, or of their value, that was served, after penalties.
    space, space_used, share_on_the_way, by_value, skus_stocked, units_stocked, added, dropped
        As in a `StockPlan`, summed over the warehouses.
    spaces, links
        Each warehouse's space, and each link's `supplier`, `customer` and `penalty`, for `plan_transfers`.
    """

    levels: pd.DataFrame
    flows: pd.DataFrame
    warehouses: pd.DataFrame
    changes: pd.DataFrame | None = None
    scenarios: pd.DataFrame | None = field(default=None, metadata=FOR_PROGRAMS)
    skus: pd.DataFrame | None = field(default=None, metadata=FOR_PROGRAMS)
    pace: pd.DataFrame | None = field(default=None, metadata=FOR_PROGRAMS)
    forecast: pd.DataFrame | None = field(default=None, metadata=FOR_PROGRAMS)
    expected_local_rate: float | None = None
    expected_linked_rate: float | None = None
    expected_regional_rate: float | None = None
    method: str
    restock: str
    lead_time: str | None = None
    whole_packs: bool = False
    shared_space: bool = False
    return_cost: float | None = None
    line_cost: float | None = None
    capacity: int | None = None
    pool: float
    target_rate: float | None = None
    orders: int
    orders_fulfilled: int
    fulfillment_rate: float
    fulfillment_ratio: float
    space: float
    space_used: float
    share_on_the_way: float | None = None
    by_value: bool = False
    skus_stocked: int
    units_stocked: int
    added: int | None = None
    dropped: int | None = None
    spaces: dict[str, float]
    links: list[dict[str, Any]]

    def in_words(self) -> Words:
        """Where orders should ship from, beside the plans made apart; what to send; where space is worth most."""
        sites = self.warehouses
        plan = f"Hold {counted(self.units_stocked, 'unit')} in {counted(len(sites), 'warehouse')}"
        plan += _of_the_space(self)
        lead_times = []
        if sites["lead_time"].notna().any():
            lead_times = sites["lead_time"].fillna("0").tolist()
        first, *evidence = self._expectation(plan, "Planned apart", aside=_aside(lead_times))
        if self.expected_rate is not None:  # the first line then holds the baseline too
            first = f"{plan}, and {self._sources()} {self._beside_apart()}{_aside(lead_times)}{self._shipments()}"
            evidence = evidence[1:]
        answer = [first, *self._tonight(), *changes_in_words(self.added, self.dropped, warehouses=len(sites))]
        if sites["shadow_price"].max() > 0 and self.orders >= FEWEST_ORDERS:
            name, price = sites.loc[sites["shadow_price"].idxmax(), ["warehouse", "shadow_price"]]
            gain = "in value" if "value" in self.flows else self.noun
            if self.net_gain is not None:
                gain = "to the net gain"
            answer.append(
                f"More space is worth most at {name}: one more unit of it adds about {amount(price)} {gain} a cycle."
            )
        training = (
            f"Replayed on the training {self.noun}, the levels fulfil {self.fulfillment_ratio:.2%} after penalties."
        )
        answer += [*evidence, _topping_up(self, lead_times)]
        return self._with_pace(self._with_money(Words(answer, [training, *pooling_in_words(self.pool)])))

    def _sources(self) -> str:
        return (
            f"expect {self.expected_local_rate:.1%} of {self.noun} to ship from the customer's own, "
            f"{self.expected_linked_rate:.1%} from a linked one and "
            f"{self.expected_regional_rate:.1%} from the regional centre."
        )

    def _beside_apart(self) -> str:
        figures = self.expected_rate, self.expected_low, self.expected_high, self.expected_baseline_rate
        of = ""
        if self.expected_value_rate is not None:
            figures = (
                self.expected_value_rate,
                self.expected_value_low,
                self.expected_value_high,
                self.expected_baseline_value_rate,
            )
            of = " of their value"
        rate, low, high, apart = (f"{figure:.1%}" for figure in figures)
        return f"That is {rate}{of} after penalties (80% range {low} to {high}), against {apart} if planned apart."


def _of_the_space(plan: StockPlan | NetworkStockPlan) -> str:
    """For the first line. A target asks for the space, and levels that exceed it need a word of explanation."""
    words = ""
    if plan.target_rate is not None:
        words = f", with a space of {plan.space:,.10g}"
    if plan.shared_space and plan.space_used > plan.space:
        words += ", counting stock on the way"
    return words


def _aside(lead_times: list[str]) -> str:
    """For the first line. To leave a lead time out is the commonest way to get too high a rate."""
    if lead_times:
        return ""
    return f" {NO_LEAD_TIME}"


def _topping_up(plan: StockPlan | NetworkStockPlan, lead_times: list[str]) -> str:
    if any(map(str.isdigit, plan.restock)):
        how = f"every {without_one(spelt_out(plan.restock))}"
    else:
        how = f"on {listed([day.strip() for day in plan.restock.title().split(',')])}"
    if plan.whole_packs:
        how += " in whole packs"
    lengths = list(dict.fromkeys(spelt_out(one) for one in sorted(lead_times, key=parse_lead_time)))
    if len(lengths) == 1:
        how += f", with a lead time of {lengths[0]}"
    elif lengths:
        how += f", with lead times from {lengths[0]} to {lengths[-1]}"
    full = plan.space_used / (plan.space or 1)
    filled = f"The levels fill {full:.0%} of the space of {amount(plan.space)}"
    if plan.space_is_limited is False:
        filled = f"The levels take a space of {amount(plan.space_used)}"
    elif plan.shared_space and full > 1:
        filled += ", since they count the stock on the way"
    if plan.shared_space or plan.return_cost or plan.line_cost or plan.holding_rate:
        return f"{filled}. Order {how}, by `transfer` with the newest --orders. It decides from that night's stock."
    words = f"{filled}. They are topped up {how}."
    if plan.share_on_the_way is not None and plan.share_on_the_way >= _MUCH_ON_THE_WAY:
        words += (
            f" About {plan.share_on_the_way:.0%} of them is always on the way. If SKUs have no slots of their own, "
            "--shared-space fills the room that this leaves."
        )
    return words
