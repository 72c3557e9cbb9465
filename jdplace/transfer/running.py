"""Running warehouses on a plan: order each restock period, receive after the lead time, and serve the real orders."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.reading.dates import show_moment
from jdplace.kernels.shelves import Shipments
from jdplace.planning.planner import Fulfillment
from jdplace.stock.planner import StockPlanner
from jdplace.stock.replay import Replay, State
from jdplace.stock.scenarios import FOR_TRANSFERS
from jdplace.stock.settings import LevelSettings
from jdplace.stock.stored import StoredPlan
from jdplace.stock.stream import Served
from jdplace.stock.tables import plan_tables
from jdplace.transfer.on_hand import Count
from jdplace.transfer.orderer import Evening, Orderer


class Run(NamedTuple):
    """What became of the orders, and the last state.

    `lines` has a row for each line of a transfer order: its moment, warehouse and SKU, and the units to send, to remove
    and moved in. `deliveries` has a row for each moment at which stock came, with the volume then on each warehouse's
    shelves, and `received` says which warehouses got any. `unit_time` is each SKU's units at the end of each restock
    period, times the period's length.
    """

    served: Fulfillment
    state: State
    lines: Ints
    deliveries: Floats
    received: Bools
    unit_time: Floats


def run_nights(orderer: Orderer, replay: Replay, state: State, terms: Evening) -> Run:
    """Through the replay's time, ordering at its restock moments. The `terms` hold for every evening."""
    calendar, names = replay.calendar, list(orderer.plan.warehouses)
    never_order, lead_times = np.zeros_like(state.on_shelf), np.array(replay.lead_times)
    served, lines = [], [np.zeros((0, 6), np.int64)]
    deliveries: list[Floats] = []
    received: list[Bools] = []

    def receive(state: State) -> State:
        sites = state.on_the_way.site[state.on_the_way.due <= now]
        if not len(sites):
            return state
        state = state.after_deliveries(now)
        deliveries.append(state.on_shelf @ orderer.shelf.volume)
        received.append(np.bincount(sites, minlength=len(names)) > 0)
        return state

    now, unit_time = calendar.start, np.zeros(state.on_shelf.shape[1])
    while now < calendar.end:
        state = receive(state)
        if calendar.restocks.latest(now) == now:
            on_shelf, in_transit = state.on_shelf.astype(float), (state.position - state.on_shelf).astype(float)
            counts = {
                name: Count(on_shelf[site], in_transit[site], 0 * on_shelf[site]) for site, name in enumerate(names)
            }
            decision = orderer.decide(terms._replace(counts=counts, now=now))
            send, moved = decision.send.astype(np.int64), decision.moved.astype(np.int64)
            staying = state.on_shelf + moved.clip(max=0)
            remove = np.minimum(decision.remove.astype(np.int64), staying)  # what is on the way cannot go back yet
            coming = Shipments.of(send + moved.clip(0), now + lead_times)
            state = State(staying - remove, state.on_the_way.plus(coming))
            site, sku = np.nonzero(send | remove | moved)
            lines.append(
                np.column_stack([0 * site + now, site, sku, send[site, sku], remove[site, sku], moved[site, sku]])
            )
            state = receive(state)  # with no lead time
        following = min(calendar.restocks.latest(now, later=1), int(state.on_the_way.due.min(initial=calendar.end)))
        outcome, state = replace(replay, calendar=calendar.during(now, following)).run(never_order, state)
        served.append(outcome)
        now = following
        if calendar.restocks.latest(now) == now:
            unit_time += state.on_shelf.sum(axis=0) * float(now - calendar.restocks.latest(now - 1))
    whole = Served(*(np.concatenate(column) for column in zip(*served, strict=True)))
    shape = -1, len(names)
    every_line = np.vstack(lines)
    of_returns, of_lines = orderer.moving_costs(every_line[:, 3], every_line[:, 4])
    fulfillment = replay.fulfillment(whole, calendar.start)._replace(
        holding_cost=orderer.holding_cost(unit_time), cost_of_returns=of_returns, cost_of_lines=of_lines
    )
    return Run(fulfillment, state, every_line, np.reshape(deliveries, shape), np.reshape(received, shape), unit_time)


def rehearsed(folds: Sequence[StockPlanner], size: float, settings: LevelSettings) -> list[Fulfillment]:
    """What each fold's plan serves when the warehouse is run through them all, with each night's newest orders.

    The folds are the latest first. The earliest starts as its levels would have left the shelves, had they been in use.
    """
    scores, state = [], None
    for fold in reversed(folds):
        assert fold.fold is not None
        start, end, level = fold.fold.start, fold.fold.end, fold.levels_for(size)
        if not len(fold.demand) or start == end:  # the warehouse had not opened yet
            scores.append(fold.served(level))
            continue
        if state is None:
            run_in = fold.calendar.during(start - fold.demand.calendar.restocks.cover, start)
            _, state = fold.replay_during(run_in, fold.held_out).run(level, State.holding(level))
        tables = plan_tables(fold, level, fold.scenarios(FOR_TRANSFERS), size, share=1.0, line_cost=0.0)
        plan = StoredPlan.of_tables(tables, _summary(fold, size, settings), fold.queue.orders, None)
        orderer = Orderer(plan, fold.queue.orders.skus, fold.shelves[0])
        terms = Evening({}, np.full(level.shape[1], np.inf), None, newest=fold.held_out, since=fold.fold.past_end)
        run = run_nights(orderer, fold.replay_during(fold.calendar.during(start, end), fold.held_out), state, terms)
        scores.append(run.served)
        state = run.state
    return scores[::-1]


def _summary(fold: StockPlanner, size: float, settings: LevelSettings) -> dict[str, Any]:
    """What a transfer order reads in the summary of a plan."""
    summary = settings.in_summary() | {"space": size, "safety_factor": settings.method.safety_factor}
    if fold.fold is not None and fold.fold.gap:
        summary |= {"cycle_start": show_moment(fold.fold.start), "cycles_ahead": fold.fold.gap / fold.calendar.cycle}
    if fold.topology is not None:
        summary["spaces"] = dict(zip(fold.topology.names, fold.spaces(size).tolist(), strict=True))
        summary["links"] = fold.topology.named_links()
    return summary
