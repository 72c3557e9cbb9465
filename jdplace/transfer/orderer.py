"""The decision behind a transfer order: from a plan and tonight's stock, the units to send, move and remove."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Floats, Ints
from batchkit.executor import SERIAL, Executor
from batchkit.lazy import cached_property
from jdplace.demand.stock_outs import StockOuts
from jdplace.kernels.linked_shelves import Links
from jdplace.kernels.redrawing import taken
from jdplace.planning.calendar import Calendar
from jdplace.stock.replay import Queue, Replay
from jdplace.stock.shelf import Shelf
from jdplace.stock.stored import StoredPlan
from jdplace.stock.stream import ALONE, links_of
from jdplace.transfer.lines import to_remove
from jdplace.transfer.loading import Need, loaded
from jdplace.transfer.moves import surplus_moves
from jdplace.transfer.nightly import Newest, Night, NightlySite
from jdplace.transfer.on_hand import Count
from jdplace.transfer.outlook import Pool
from jdplace.transfer.tonight import Tonight


class Evening(NamedTuple):
    """What is known when an order is placed: each warehouse's count, the centre's `supply` and each truck's limit.

    `now` is the moment, if it is known. The `newest` orders are those of a queue from the moment `since` until now.
    They lack what any `stock_outs` have cost.
    """

    counts: Mapping[str | None, Count]
    supply: Floats
    max_send: float | None
    now: int | None = None
    newest: Queue | None = None
    since: int = 0
    stock_outs: StockOuts | None = None


class Decision(NamedTuple):
    """For each warehouse its need, the `room` for its positions, and a row of units in the other three arrays.

    `moved` is the net units that come from linked warehouses, and `moves` lists them.
    """

    needs: list[Need]
    rooms: list[float]
    send: Floats
    remove: Floats
    moved: Floats
    moves: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Orderer:
    """A plan over some `skus`, which include all of its own. The `shelf` has their measures.

    It keeps what it has worked out of the plan, so that night after night costs little more than the decisions.
    """

    plan: StoredPlan
    skus: pa.Array
    shelf: Shelf
    executor: Executor = SERIAL

    def decide(self, evening: Evening) -> Decision:
        plan, shelf = self.plan, self.shelf
        counts = [evening.counts[name] for name in plan.warehouses]
        if plan.decides_nightly:
            tasks = list(zip(self._sites, counts, self._newest(evening), strict=True))
            levels, rooms, tonights, to_return = zip(*self.executor.map(_decide_site, evening.now, tasks), strict=True)
        else:
            levels, tonights, to_return = tuple(self.levels), (None,) * len(counts), tuple(0 * self.levels)
            rooms = tuple(math.inf if own.space is None else own.space for own in plan.warehouses.values())

        # Surplus is moved first, and the regional centre is asked for what is wanted after that.
        names = list(plan.warehouses)
        before = {
            name: self._need(level, count.position) for name, level, count in zip(names, levels, counts, strict=True)
        }
        moved, moves = surplus_moves(before, evening.counts, plan.links, evening.supply, self.skus, shelf.lot)
        needs = []
        for (name, own), tonight in zip(plan.warehouses.items(), tonights, strict=True):
            need = self._need(before[name].level, before[name].position + moved[name])
            if tonight is not None:
                need = need._replace(tonight=replace(tonight, position=need.position))
            elif own.scenarios is not None:
                need = need._replace(tonight=Tonight.of(own.scenarios, self.skus, need.position))
            needs.append(need)
        max_send = math.inf if evening.max_send is None else evening.max_send
        send = loaded(needs, shelf.lot, shelf.volume, evening.supply, max_send)

        remove = np.zeros(send.shape)
        for site, (name, count) in enumerate(zip(names, counts, strict=True)):
            still_on_shelf = count.free + moved[name].clip(max=0)
            remove[site] = to_remove(needs[site], send[site], still_on_shelf, shelf.sized(rooms[site]))
            if plan.decides_nightly:  # what is still on the way is left to a later night
                remove[site] = np.minimum(np.maximum(remove[site], to_return[site]), still_on_shelf.clip(0))
        return Decision(needs, list(rooms), send, remove, np.array(list(moved.values())), moves)

    def replay(self, queue: Queue, start: int, end: int, origin: int) -> Replay:
        """Of the orders in a stretch of time, at the plan's warehouses. They must be numbered as those are.

        Restock periods count from the `origin`.
        """
        calendar = Calendar(start, end, origin, restocking=self.plan.window.restocking(origin))
        return Replay(queue, calendar, self.shelf.lot, self._links, self.plan.lead_times)

    def holding_cost(self, unit_time: Floats) -> float:
        """In money, for so many units of each SKU times the time for which they were held."""
        holding = self.plan.costs.holding()
        if holding is None:
            return 0.0
        return float(unit_time @ holding.of_a_unit(self.shelf.volume, self.shelf.unit_cost, 1))

    def moving_costs(self, send: Floats | Ints, remove: Floats | Ints) -> tuple[float, float]:
        """Those of the returns and of the lines."""
        costs, lines = self.plan.costs, np.count_nonzero(send) + np.count_nonzero(remove)
        return float((costs.return_cost or 0) * remove.sum()), float((costs.line_cost or 0) * lines)

    @cached_property
    def rows(self) -> list[pd.DataFrame]:
        """Each warehouse's table of levels, with a row for each SKU."""
        return [own.rows_of(self.skus) for own in self.plan.warehouses.values()]

    @cached_property
    def levels(self) -> Ints:
        return np.array([rows["level"].fillna(0).to_numpy(np.int64) for rows in self.rows])

    def _need(self, level: Ints | Floats, position: Floats) -> Need:
        wanted = np.round(level - position, 6).clip(0)  # sums of tenths must not come out a hair under a pack
        if self.plan.whole_packs:
            wanted = wanted // self.shelf.pack * self.shelf.pack
        return Need(level.astype(float), position, wanted, None)

    @cached_property
    def _sites(self) -> list[NightlySite]:
        pairs = zip(self.plan.warehouses.values(), self.levels, strict=True)
        return [NightlySite.of(self.plan, own, self.skus, level, self.shelf) for own, level in pairs]

    @cached_property
    def _links(self) -> Links:
        if self.plan.topology is None:
            return ALONE
        return links_of(self.plan.topology, self.plan.lead_times)

    def _newest(self, evening: Evening) -> list[Newest | None]:
        """For each warehouse. A linked one also has those that others would have passed on, at the plan's levels."""
        queue = evening.newest
        if queue is None or evening.now is None:
            return [None] * len(self.levels)
        replay = self.replay(queue, evening.since, max(evening.now, evening.since), origin=evening.now)
        stream, orders = replay.stream, replay.stream.orders
        source, number = replay.from_full(self.levels).source, np.arange(orders.start, orders.stop, dtype=np.int32)
        value: Floats = np.ones(len(number))
        if queue.value is not None:
            value = queue.value[orders].astype(float) * queue.orders.value_unit
        _, kind, of_a_kind = np.unique(
            queue.orders.type_of[queue.turn[orders]], return_inverse=True, return_counts=True
        )
        found: list[Newest | None] = []
        for site, name in enumerate(self.plan.warehouses):
            comes = stream.reaches(site, source)
            earned = value[comes] * stream.rewards[site, stream.home[comes]]
            pool = Pool(taken(queue.picks, number[comes]), earned, of_a_kind[kind[comes]].astype(float))
            gaps = None if evening.stock_outs is None else evening.stock_outs.among(self.skus, name)
            found.append(Newest(pool, queue.time[orders][comes], evening.since, gaps))
        return found


def _decide_site(now: int | None, task: tuple[NightlySite, Count, Newest | None]) -> Night:
    site, count, newest = task
    return site.decide(count, now, newest)
