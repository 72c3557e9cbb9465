"""One cycle of a simulation by one method: the weekly job and the nightly ones, on the real orders."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.errors import InputError
from batchkit.executor import Executor
from batchkit.reading.dates import show_moment
from batchkit.results import Result
from jdplace.demand.forecasts import Forecast
from jdplace.demand.stock_outs import StockOuts
from jdplace.kernels.shelves import Shipments
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, alone, positions
from jdplace.planning.restocking import parse_lead_time, parse_length, show_length
from jdplace.planning.stored import training_period
from jdplace.planning.topology import read_topology
from jdplace.stock.earning import Money
from jdplace.stock.replay import Queue, Replay, State
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.settings import Costs
from jdplace.stock.shelf import Shelf
from jdplace.stock.stored import StoredPlan
from jdplace.stocking import plan_stock
from jdplace.transfer.on_hand import Stock
from jdplace.transfer.orderer import Evening, Orderer
from jdplace.transfer.running import Run, run_nights
from jdplace.transfer.tonight import whole_units

Record = dict[str, Any]
"""What a cycle leaves to the next one and to the result, in a form that JSON holds. Its SKUs go by their names."""
_EXPECTED = ("expected_rate", "expected_low", "expected_high", "expected_value_rate", "expected_orders")


class Experiment(NamedTuple):
    """The `orders` from before and after the `start`, and each contender's arguments for `plan_stock`.

    The `stock` has the supply and the truck's limit and, if it `is_counted`, the shelves at the start.
    """

    orders: Orders
    start: int
    contenders: Mapping[str, Mapping[str, Any]]
    stock: Stock
    is_counted: bool
    sees_newest: bool
    stock_outs: StockOuts | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _EarlierPlan(Result):
    """As much of a plan as the next one needs of its `previous`."""

    levels: pd.DataFrame
    trained_from: str
    trained_until: str


def plan_at(orders: Orders, moment: int, planning: Mapping[str, Any]) -> StockPlan | NetworkStockPlan:
    history = alone(orders, orders.need_times("--start") < moment)
    if isinstance(forecast := planning.get("forecast"), Forecast):  # one by date need not meet every cycle
        end = moment + parse_length("--cycle", planning["cycle"]) + longest_lead_time(planning)
        own = forecast.during(moment, end)
        planning = {**planning, "forecast": own if len(own.amounts) else None}
    try:
        return plan_stock(history, until=show_moment(moment), **planning)
    except InputError as error:
        if type(error) is not InputError:  # a file that cannot be read has nothing to do with the date
            raise
        raise InputError(f"No plan can be made on {show_moment(moment)}, from the orders before it. {error}") from error


def longest_lead_time(planning: Mapping[str, Any]) -> int:
    usual = planning.get("lead_time")
    if planning.get("network") is None:
        return parse_lead_time(usual)
    warehouses = read_topology(planning["network"], for_levels=True).warehouses
    return max(parse_lead_time(usual if one.lead_time is None else one.lead_time) for one in warehouses)


def run_cycle(shared: tuple[Experiment, Mapping[str, Record]], task: tuple[str, int, int]) -> Record:
    """The task is a contender, and the cycle's start and end. Each contender's last record is shared."""
    (experiment, records), (contender, start, end) = shared, task
    planning, before = dict(experiment.contenders[contender]), records.get(contender)
    if before is not None and planning.get("switch_cost"):
        earlier = before["plan"]
        planning["previous"] = _EarlierPlan(levels=pd.DataFrame(earlier["levels"]), **earlier["trained"])
    elif planning.get("previous") is None:  # the first plan has none to switch from
        planning |= {"switch_cost": 0.0, "switch_mode": "constant"}
    plan = plan_at(experiment.orders, start, planning)
    reading = ReadOptions.of(planning.get("reading"))
    stored = StoredPlan.read(
        plan, planning.get("catalogue"), reading, Costs(), has_newest_orders=experiment.sees_newest
    )

    time = experiment.orders.need_times("--start")
    orders = experiment.orders.select((time >= start) & (time < end))
    if stored.topology is not None and len(orders):
        orders = stored.topology.locate(orders)
    carried = pa.array(before["skus"] if before else [], pa.large_string())
    orders = orders.including(pa.concat_arrays([stored.known.skus, experiment.stock.on_hand.rows.skus, carried]))
    skus, queue = orders.skus, Queue.of(orders)
    shelf = Shelf.of(
        Orders.none_of(skus, orders.name, orders.merge_case, orders.merge_numbers),
        stored.catalogue,
        whole_packs=stored.whole_packs,
    )
    orderer = Orderer(stored, skus, shelf, Executor(planning.get("jobs")))
    replay = orderer.replay(queue, start, end, origin=experiment.start)

    if before is None:
        state = _opening(experiment, orderer, replay)
    else:
        state = _state_from(before["closing"], positions(carried, skus), orderer.levels.shape)
    terms = Evening({}, experiment.stock.supply_of(skus), experiment.stock.max_send)
    if experiment.sees_newest and (period := training_period(stored.summary)):
        terms = terms._replace(newest=queue, since=period[1], stock_outs=experiment.stock_outs)
    run = run_nights(orderer, replay, state, terms)
    record = _record(plan, stored, skus, state, run, orders.value_unit)
    if stored.costs.has_prices:
        worth = stored.costs.order_worth or orders.value_unit
        record["money"] = list(Money.of(run.served, worth))
        record["stock_value"] = shelf.value_of(run.unit_time / (end - start))
        record["expected"] |= {f"expected_{name}": getattr(plan, name) for name in ("net_gain_low", "net_gain_high")}
        record["expected"]["expected_net_gain"] = None if plan.net_gain_low is None else plan.net_gain
    return record


def _opening(experiment: Experiment, orderer: Orderer, replay: Replay) -> State:
    if not experiment.is_counted:
        return State.holding(orderer.levels)
    counts = [experiment.stock.at(orderer.skus, name) for name in orderer.plan.warehouses]
    on_shelf = whole_units(np.array([count.free for count in counts]))
    # What is committed beyond the stock on hand takes the first of what comes.
    in_transit = whole_units(np.array([count.position for count in counts])) - on_shelf
    next_order = replay.calendar.restocks.latest(experiment.start, later=1)
    due = np.minimum(next_order, experiment.start + np.array(replay.lead_times))
    return State(on_shelf, Shipments.of(in_transit, due))


def _record(
    plan: StockPlan | NetworkStockPlan, stored: StoredPlan, skus: pa.Array, opening: State, run: Run, value_unit: float
) -> Record:
    """Only the SKUs that are in it are named, and they are numbered by their place among those."""
    is_used = (opening.position + run.state.position).sum(axis=0) > 0
    is_used[run.lines[:, 2]] = True
    number = np.cumsum(is_used) - 1
    lines = run.lines.copy()
    lines[:, 2] = number[lines[:, 2]]

    def as_lists(state: State) -> Record:
        on_the_way = state.on_the_way._replace(sku=number[state.on_the_way.sku])
        return {"on_shelf": state.on_shelf[:, is_used].tolist(), "on_the_way": [one.tolist() for one in on_the_way]}

    keys = [name for name in ("warehouse", "sku") if name in plan.levels]
    served = run.served
    return {
        "plan": {
            "levels": {name: plan.levels[name].tolist() for name in keys},
            "trained": {"trained_from": plan.trained_from, "trained_until": plan.trained_until},
        },
        "expected": {name: getattr(plan, name) for name in _EXPECTED},
        "season": plan.season,
        "lead_time": show_length(max(stored.lead_times)) if max(stored.lead_times) else plan.lead_time,
        "warehouses": list(stored.warehouses),
        "spaces": [own.space for own in stored.warehouses.values()],
        "skus": skus.filter(is_used).to_pylist(),
        "opening": as_lists(opening),
        "closing": as_lists(run.state),
        "lines": lines.tolist(),
        "deliveries": run.deliveries.tolist(),
        "received": run.received.tolist(),
        "served": {
            "orders": served.orders,
            "orders_fulfilled": served.local + served.linked,
            "earned": served.fulfilled,
            "value": served.value * value_unit,
            "value_fulfilled": served.value_fulfilled * value_unit,
        },
    }


def _state_from(stored: Record, number: np.ndarray, shape: tuple[int, ...]) -> State:
    """`number` is the present one of each of the record's SKUs."""
    on_shelf = np.zeros(shape, np.int64)
    on_shelf[:, number] = stored["on_shelf"]
    due, site, sku, units = (np.array(column, np.int64) for column in stored["on_the_way"])
    return State(on_shelf, Shipments(due, site, number[sku].astype(np.int64), units))
