"""`evaluate`: how many orders a given assortment fulfils, and which absent SKUs cost the most."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Bools, Ints, sum_by
from batchkit.errors import some
from batchkit.reading.dates import Moment
from batchkit.reading.opening import TableInput
from batchkit.results import accounted, frame
from batchkit.wording import Words, counted
from jdplace.assortment.planner import AssortmentPlanner
from jdplace.orders.catalogue import named, read_catalogue, with_name
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders
from jdplace.orders.sku_lists import SkuInput, SkuList, read_sku_table
from jdplace.planning.calendar import Window
from jdplace.planning.counting import Counting
from jdplace.planning.expectation import COUNTS_SHIPMENTS
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Fulfillment, Method, Plan, Planner
from jdplace.planning.restocking import NO_LEAD_TIME, show_length, spelt_out, without_one
from jdplace.planning.service import REGIONAL, Service
from jdplace.planning.stored import summary_of, window_of
from jdplace.planning.topology import TopologyInput, read_topology
from jdplace.planning.warehouses import Tables, apart, merged, stacked
from jdplace.stock.amounts import Amounts
from jdplace.stock.planner import StockPlanner
from jdplace.stock.shelf import check_packs
from jdplace.stock.stored import own_catalogue, read_levels
from jdplace.stock.tables import shortages
from jdplace.studies.promises import flags_lacking, promised, training_orders

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Counting):
    """What an assortment fulfils of some orders.

    Attributes
    ----------
    missing
        A row per absent SKU of the unfulfilled orders, costliest first: `sku`, `orders_gained` (orders that lack
        only it) and `orders_lost` (all unfulfilled orders that hold it). By `warehouse`, if there are several.
    shortages
        With `restock`, a row per SKU that ran out, worst first: `sku`, `level`, `orders_short` (orders that it let
        down) and `periods_short` (restock periods in which it did).
    flows
        With a network, a row per route: `from`, `to`, `kind` (local, link or regional), `penalty` (0 to 1),
        `orders` and, with an order value, `value`.
    orders
        Orders judged.
    skus_stocked, distinct_skus
        SKUs in the assortment, summed over the warehouses; and with each counted once, wherever it is stocked.
    orders_fulfilled, fulfillment_rate
        Orders held whole, and their share of all.
    orders_unstocked, orders_short
        With `restock`: orders lost because some SKU has no level; and because all have, and one ran out.
    lead_time, running_orders, running_rate
        With a lead time: the orders that come after the first one has passed, and the share of them fulfilled. Those
        before meet shelves that started full, so this is the figure to hold a plan's expected rate against.
    running_orders_fulfilled, running_orders_unstocked, running_orders_short, running_value_rate
        The figures of those names, for the `running_orders` alone. A network has only the first.
    objective, fulfillment_ratio
        With a network, the orders (or value) served after the links' penalties, and their share of all.
    value, value_fulfilled, value_rate
        With an order value: the money in all orders, in the fulfilled ones, and the share fulfilled.
    whole_order_rate
        Where orders were shipped from several warehouses, the other figures count shipments. This is the first
        line's rate if an order earns only what its worst part does.
    planned_rate, planned_low, planned_high, planned_value_rate, planned_span
        What the plan's own summary expected, if it is at hand, with the 80% range: of `fulfillment_ratio` with a
        network, and otherwise of `fulfillment_rate` and `value_rate`. The span is the time that it spoke of.
    comparable_when
        If the plan measured itself in another way, the flags that would measure it so.
    orders_in_training, trained_until
        If any: how many of the orders are from the time that trained the plan, and when that ended.
    warehouses
        For an assortment per warehouse and no network, each one's counts, rates and values, by its name.
    """

    missing: pd.DataFrame
    shortages: pd.DataFrame | None = None
    flows: pd.DataFrame | None = None
    orders: int
    skus_stocked: int
    distinct_skus: int | None = None
    orders_fulfilled: int
    fulfillment_rate: float
    orders_unstocked: int | None = None
    orders_short: int | None = None
    lead_time: str | None = None
    running_orders: int | None = None
    running_rate: float | None = None
    running_orders_fulfilled: int | None = None
    running_orders_unstocked: int | None = None
    running_orders_short: int | None = None
    running_value_rate: float | None = None
    objective: float | None = None
    fulfillment_ratio: float | None = None
    value: float | None = None
    value_fulfilled: float | None = None
    value_rate: float | None = None
    whole_order_rate: float | None = None
    planned_rate: float | None = None
    planned_low: float | None = None
    planned_high: float | None = None
    planned_value_rate: float | None = None
    planned_span: str | None = None
    comparable_when: str | None = None
    orders_in_training: int | None = None
    trained_until: str | None = None
    warehouses: dict[str, dict[str, Any]] | None = None

    def in_words(self) -> Words:
        """The rate beside what the plan expected, and the SKUs that cost the most."""
        if self.running_rate is None:
            rate = f"{self._rate()}{self._promise()}.{self._value()}"
        else:
            rate = self._running()
        lines = [f"{rate}{self._shipments()}{self._training()}"]
        if self.comparable_when is not None:
            lines.append(f"To compare this with what the plan expected, evaluate it {self.comparable_when}.")
        if self.shortages is not None:
            if self.lead_time is None:
                lines.append(NO_LEAD_TIME)
            lines.append(self._reasons())
        lines += self._costliest()
        if self.objective is not None:
            lines.append(f"Before any penalty, some warehouse holds {self._held()}.")
        return Words(lines)

    def _reasons(self) -> str:
        """Why orders failed. They are the orders that the first rate is of."""
        which, unstocked, short = f"the other {self.noun}", self.orders_unstocked, self.orders_short
        if self.running_orders is not None:
            which = f"the {self.running_orders:,} {self.noun}"
            unstocked, short = self.running_orders_unstocked, self.running_orders_short
        return f"Of {which}, {unstocked:,} need a SKU with no level, and {short:,} meet an empty shelf."

    def _costliest(self) -> list[str]:
        """The SKUs that ran out most, and the absent ones that would add most. Their tables count every order."""
        opening = "The"
        if self.running_orders is not None:
            opening = f"Over all {self.orders:,} {self.noun}, the"
        lines = []
        if self.shortages is not None and len(self.shortages):
            worst = self.shortages.nlargest(3, "orders_short").to_dict("records")
            listed = ", ".join(f"{_sku_at(row)} ({counted(row['orders_short'], self.noun[:-1])})" for row in worst)
            lines.append(f"{opening} SKUs that ran out most are {listed}.")
        gainful = self.missing[self.missing["orders_gained"] > 0]
        if len(gainful):
            best = gainful.nlargest(3, "orders_gained").to_dict("records")
            listed = ", ".join(f"{_sku_at(row)} (+{row['orders_gained']:,})" for row in best)
            lines.append(f"{opening} absent SKUs that would each add the most {self.noun} are {listed}.")
        return lines

    def _held(self) -> str:
        """A network's count before penalties, of the orders that the first rate is of."""
        if self.running_orders is None or self.running_orders_fulfilled is None:
            return self._count()
        share = self.running_orders_fulfilled / self.running_orders
        return f"{self.running_orders_fulfilled:,} of {self.running_orders:,} {self.noun} ({share:.2%})"

    def _count(self) -> str:
        return f"{self.orders_fulfilled:,} of {self.orders:,} {self.noun} ({self.fulfillment_rate:.2%})"

    def _rate(self) -> str:
        skus = self.distinct_skus or self.skus_stocked
        they_fulfil = f"{skus:,} SKUs fulfil"
        if skus == 1:
            they_fulfil = "one SKU fulfils"
        if self.fulfillment_ratio is None:
            return f"The {they_fulfil} {self._count()}"
        of = self._measure(self.orders)
        return f"After the links' penalties, the {they_fulfil} {self.fulfillment_ratio:.2%} of {of}"

    def _measure(self, orders: int) -> str:
        """What the first line's rate is a share of. A network's is of value, if the orders have one."""
        if self.fulfillment_ratio is not None and self.value is not None:
            return f"the value of {orders:,} {self.noun}"
        return f"{orders:,} {self.noun}"

    def _running(self) -> str:
        """With a lead time, the rate to quote leaves out the first orders, which meet fuller shelves than is usual."""
        lead_time = without_one(spelt_out(self.lead_time or "0"))
        subject, whole = "The levels", self.fulfillment_rate
        if self.fulfillment_ratio is not None:
            subject, whole = "After the links' penalties, the levels", self.fulfillment_ratio
        of = self._measure(self.running_orders or 0)
        line = f"{subject} fulfil {self.running_rate:.2%} of {of}{self._promise()}."
        counting = f"Counting the first {lead_time} too, when the shelves start full,"
        if self.running_value_rate is None:
            return f"{line} {counting} it is {whole:.2%} of {self.orders:,}."
        return (
            f"{line} That is {self.running_value_rate:.2%} of their value{self._promised_value()}. "
            f"{counting} it is {whole:.2%} of {self.orders:,} {self.noun} and {self.value_rate:.2%} of their value."
        )

    def _promise(self) -> str:
        if self.planned_rate is None:
            return ""
        promise = f", where the plan expected {self.planned_rate:.1%}"
        if self.planned_span is not None:
            promise += f" for {self.planned_span}"
        return f"{promise} (80% range {self.planned_low:.1%} to {self.planned_high:.1%})"

    def _value(self) -> str:
        if self.value is None or self.fulfillment_ratio is not None:
            return ""
        served = f" They serve {self.value_fulfilled:,.2f} of {self.value:,.2f} in value ({self.value_rate:.2%})"
        return f"{served}{self._promised_value()}."

    def _promised_value(self) -> str:
        if self.planned_value_rate is None:
            return ""
        return f", where it expected {self.planned_value_rate:.1%}"

    def _shipments(self) -> str:
        if self.whole_order_rate is None:
            return ""
        which = "whole orders"
        if self.running_orders is not None:
            which = "all whole orders, the first ones too"
        return f"{COUNTS_SHIPMENTS} Of {which}, they fulfil {self.whole_order_rate:.2%}."

    def _training(self) -> str:
        if self.orders_in_training is None:
            return ""
        which = f"{self.orders_in_training:,} of these are"
        if self.orders_in_training == self.orders:
            which = "These are"
        if self.trained_until is None:
            return f" {which} the {self.noun} that trained the plan, which flatters it. Judge it on later ones."
        return (
            f" {which} {self.noun} from the time that trained the plan, which flatters it. "
            f"Judge it on those after {self.trained_until}."
        )


def _sku_at(row: Mapping[Any, Any]) -> str:
    """A row's SKU with its name, and its warehouse if it has one."""
    if "warehouse" in row:
        return f"{with_name(row)} at {row['warehouse']}"
    return with_name(row)


class _Site(NamedTuple):
    """`skus` has an array for each warehouse that was judged."""

    tables: Tables
    skus: Sequence[pa.Array]
    served: Fulfillment
    once_running: Fulfillment | None = None


def evaluate(
    assortment: SkuInput,
    orders: OrderInput,
    *,
    restock: str | None = None,
    lead_time: str | None = None,
    whole_packs: bool = False,
    network: TopologyInput | None = None,
    catalogue: TableInput | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    reading: ReadOptions | None = None,
) -> Evaluation:
    """Count the orders that an assortment holds whole. One that names warehouses is judged at each.

    Parameters
    ----------
    assortment
        The SKUs stocked: a list, an earlier plan, or a table or file with `sku` and perhaps `warehouse`.
        With `restock`, it also needs a `level` in units.
    orders
        Order lines as a DataFrame, file or folder, or the result of `read_orders`.
    restock
        When the warehouse orders, such as "1d" or "mon,wed,fri". The orders are then replayed on shelves that empty.
        By default it is the plan's own, with the plan's lead time and packs. With "none", no shelf ever empties.
    lead_time, whole_packs
        As in `plan_stock`. The replay starts with full shelves and nothing on the way.
    network
        A TOML file, or a dict of the same shape. An order is then also fulfilled when a linked warehouse holds it,
        or with `restock`, has it on the shelf.
    catalogue
        A table of `sku` and `name`, to put names beside the SKUs; and with `whole_packs`, `pack`. Levels that were
        planned with a catalogue have their own packs.
    since, until
        Use only the orders from `since` up to but not including `until`, each a date or a time.
    reading
        Column names, filters and formats, where they are not to be detected.

    Returns
    -------
    Evaluation
        The orders fulfilled, and the absent SKUs that cost the most.

    Raises
    ------
    InputError
        If an input cannot be read, no order is selected, or the network lacks a warehouse that is named.

    Examples
    --------
    >>> import jdplace
    >>> import pandas as pd
    >>> lines = pd.DataFrame({"order_id": [1, 1, 2, 3], "sku": ["tea", "milk", "tea", "jam"]})
    >>> result = jdplace.evaluate(["tea", "jam"], lines)
    >>> result.orders_fulfilled, result.orders
    (2, 3)
    >>> result.missing["sku"].tolist()
    ['milk']
    """
    plan = summary_of(assortment)
    if restock is None and (own := window_of(plan)).restock is not None:
        restock, lead_time, whole_packs = own.restock, lead_time or own.lead_time, whole_packs or own.whole_packs
    elif restock == "none":
        restock = None
    topology = None if network is None else read_topology(network, for_levels=restock is not None)
    window = Window(since=since, until=until, restock=restock, lead_time=lead_time, whole_packs=whole_packs)
    if restock is None:
        table = read_sku_table(assortment, "the assortment", reading, assortment=True)
        if "level" in table:
            log.warning("%s: has levels, but without --restock no shelf ever empties.", table.name)
    else:
        table = read_levels(assortment, reading)
    located = "warehouse" in table and table.columns["warehouse"].null_count < len(table.columns)
    locate: Callable[[Orders], Orders] | None = None
    if topology is not None:
        locate = topology.locate
    elif located:
        locate = partial(Orders.located, purpose="an assortment per warehouse")
    history, calendar, constraints = read_inputs(
        orders, reading, window, is_training=False, with_times="trained_until" in plan, locate=locate
    )
    products = read_catalogue(catalogue, reading, history.orders.skus, measures=whole_packs)
    selected = history.orders
    listed = SkuList.from_table(table, selected)
    if len(listed.skus) and not selected.holding(listed.skus).any():
        log.warning(
            "No SKU of %s is in any order. Its SKUs look like %s, the orders' like %s.",
            listed.name,
            some(listed.skus[:2]),
            some(selected.skus[:2]),
        )
    if topology is not None:
        listed.check_warehouses(topology.names)
    if calendar is not None:
        packs = None
        if whole_packs:
            packs = products or own_catalogue(assortment, table)
        check_packs(packs, selected, whole_packs=whole_packs)
        levels = Amounts(listed, table.columns["level"].to_numpy())
        if calendar.restocks.lead_time >= calendar.end - calendar.start:
            log.warning("--lead-time %s is as long as the orders span or longer, so no delivery arrives.", lead_time)
        planner = StockPlanner(history, constraints, Method(""), calendar=calendar, catalogue=packs, topology=topology)
        if topology is None:
            result = replace(_judge(planner, listed, levels, by_warehouse=located), lead_time=lead_time)
        else:
            result = _judge_linked_levels(planner, levels)
    elif topology is not None:
        skus = Plan(tuple(listed.at(name) for name in topology.names))
        result = _judge_network(Service.of(topology, selected, skus), skus)
    else:
        result = _judge(AssortmentPlanner(history, constraints, Method("")), listed, None, by_warehouse=located)
    result = replace(result, counts_units=bool(selected.step) or None)
    if lacking := flags_lacking(plan, window, has_network=topology is not None):
        result = replace(result, comparable_when=lacking)
    else:
        result = replace(result, **promised(plan, has_value=selected.value is not None))
    if seen := training_orders(plan, selected, result.orders_fulfilled):
        result = replace(result, orders_in_training=seen, trained_until=plan.get("trained_until"))
    return accounted(named(result, products, selected), selected.account)


def missing_skus(orders: Orders, stocked: Bools, weights: Ints) -> pd.DataFrame:
    """The absent SKUs of the orders that `weights` counts, costliest first."""
    problem = orders.problem(weights)
    absent = ~stocked[problem.members]
    kind = np.repeat(np.arange(len(problem.weight)), np.diff(problem.start))[absent]
    sku = problem.members[absent]
    weight = problem.weight[kind]
    lost = problem.own + sum_by(sku, weight, len(stocked))
    gained = problem.own + sum_by(sku, weight * (np.bincount(kind)[kind] == 1), len(stocked))
    order = np.lexsort((-lost, -gained))
    order = order[(~stocked & (lost > 0))[order]]
    return frame(sku=orders.skus.take(order), orders_gained=gained[order], orders_lost=lost[order])


def _judge(planner: Planner, listed: SkuList, levels: Amounts | None, *, by_warehouse: bool) -> Evaluation:
    planners = apart(planner) if by_warehouse else {None: planner}
    sites = {name: _judge_site(one, listed, levels) for name, one in planners.items() if len(one.test)}
    if by_warehouse and (unknown := listed.strangers(map(str, sites))):
        log.warning("%s: no order is at %s.", listed.name, some(unknown))
    if by_warehouse and (bare := [name for name, site in sites.items() if len(site.skus[0]) == 0]):
        log.warning("%s: stocks nothing at %s, so those orders are unfulfilled.", listed.name, some(bare))
    return merged(sites, partial(_summed, planner.test))


def _judge_site(planner: Planner, listed: SkuList, levels: Amounts | None) -> _Site:
    orders, tables, once_running = planner.test, {}, None
    if isinstance(planner, StockPlanner) and levels is not None:
        skus, units = levels.levels_at(planner.warehouse)
        plan = Plan((skus,), (units,))
        level = planner.levels_of(plan)
        tables["shortages"] = shortages(planner, level[0])
        if planner.calendar.restocks.lead_time:
            once_running = planner.served(level, after=planner.calendar.restocks.lead_time)
        is_stuck = (level[0] > 0) & (level[0] < planner.shelves[0].lot)
        if len(stuck := planner.queue.orders.skus.filter(is_stuck)):
            log.warning("%s: the level of %s is under one pack, so it is never restocked.", listed.name, some(stuck))
    else:
        plan = Plan((listed.at(planner.warehouse),))
    tables["missing"] = missing_skus(orders, orders.holding(plan.skus[0]), orders.weights(orders.size))
    return _Site(tables, plan.skus, planner.score(plan), once_running)


def _judge_linked_levels(planner: StockPlanner, levels: Amounts) -> Evaluation:
    plan = Plan(*zip(*(levels.levels_at(name) for name in planner.warehouses), strict=True))
    level, longest = planner.levels_of(plan), max(planner.lead_times)
    result = _judge_network(planner.service(level), plan)
    if not longest or not (running := planner.served(level, after=longest)).orders:
        return result
    return replace(
        result,
        lead_time=show_length(longest),
        running_orders=running.orders,
        running_rate=running.value_rate,
        running_orders_fulfilled=running.local + running.linked,
    )


def _judge_network(service: Service, plan: Plan) -> Evaluation:
    topology, orders = service.topology, service.orders
    missing, size = {}, orders.size
    for site, name in enumerate(topology.names):
        unfulfilled = (orders.warehouse == site) & (service.source == REGIONAL)
        lost = orders.weights(unfulfilled * (np.int64(1) if size is None else size))
        missing[name] = missing_skus(orders, orders.holding(plan.skus[site]), lost)
    served = Fulfillment.of(service.source != REGIONAL, orders.value, None)
    if size is not None:
        served = Fulfillment.of_bundles(service.source != REGIONAL, size)
    whole = _Site({"missing": stacked(missing)}, plan.skus, served)
    result = _summed(orders, [whole], whole.tables)
    return replace(
        result,
        flows=service.flows(),
        objective=service.earned,
        fulfillment_ratio=service.ratio,
        whole_order_rate=Fulfillment.of(service.rewards(), None, orders.whole).whole_order_rate,
    )


def _summed(orders: Orders, sites: list[_Site], tables: Tables) -> Evaluation:
    """The result for one or more warehouses."""
    served = Fulfillment.summed(site.served for site in sites)
    stocked = [sku for site in sites for skus in site.skus for sku in skus.to_pylist()]
    result = Evaluation(
        missing=tables["missing"],
        orders=served.orders,
        skus_stocked=len(stocked),
        distinct_skus=len(set(stocked)),
        orders_fulfilled=int(served.fulfilled),
        fulfillment_rate=served.rate,
        whole_order_rate=served.whole_order_rate,
    )
    if "shortages" in tables:
        result = replace(
            result, shortages=tables["shortages"], orders_unstocked=served.unstocked, orders_short=served.short
        )
    if (running := [site.once_running for site in sites if site.once_running]) and any(one.orders for one in running):
        total = Fulfillment.summed(running)
        result = replace(
            result,
            running_orders=total.orders,
            running_rate=total.rate,
            running_orders_fulfilled=int(total.fulfilled),
            running_orders_unstocked=total.unstocked,
            running_orders_short=total.short,
        )
        if orders.value is not None:
            result = replace(result, running_value_rate=total.value_rate)
    if orders.value is None:
        return result
    value, fulfilled = served.value * orders.value_unit, served.value_fulfilled * orders.value_unit
    return replace(result, value=value, value_fulfilled=fulfilled, value_rate=served.value_rate)
