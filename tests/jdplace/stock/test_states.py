"""The replay from one state to the next."""

from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest

from batchkit.reading.dates import HOUR
from jdplace.kernels.linked_shelves import REGIONAL
from jdplace.kernels.shelves import Shipments
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Method
from jdplace.planning.topology import read_topology
from jdplace.stock.planner import StockPlanner
from jdplace.stock.replay import State
from tests.jdplace.stock.plain import random_lines

SKUS = 5


def random_case(seed):
    """A replay, levels, and a state. Every other one is linked, and every third starts from full shelves."""
    rng = np.random.default_rng(seed)
    lead_times = ["0d", "6h", "1d", "30h", "2d", "5d"]
    lines, topology = random_lines(seed, orders=150, days=14), None
    if seed % 2:
        lines["warehouse"] = np.array(list("xyz"))[lines.order_id // 7 % 3]
        sites = {name: {"lead_time": str(rng.choice(lead_times))} for name in "xyz"}
        links = [{"from": a, "to": b, "penalty": rng.random()} for a, b in permutations("xyz", 2) if rng.random() < 0.7]
        topology = read_topology({"warehouses": sites, "links": links}, for_levels=True)
    restock = str(rng.choice(["1d", "12h", "3d", "mon,wed,fri", "tue"]))
    window = Window(restock=restock, lead_time=str(rng.choice(lead_times)))
    history, calendar, constraints = read_inputs(lines, None, window, locate=topology and topology.locate)
    replay = StockPlanner(history, constraints, Method(""), calendar=calendar, topology=topology).replay
    if seed % 4 > 1:
        replay = replace(replay, lot=rng.integers(1, 5, SKUS))
    shape = len(replay.lead_times), SKUS
    level = rng.integers(0, 14, shape)
    state = State.holding(level)
    if seed % 3:
        due = calendar.start + rng.integers(0, 12, (2, shape[0])) * 6 * HOUR
        first, second = (Shipments.of(rng.integers(0, 4, shape), moments) for moments in due)
        state = State(rng.integers(0, 20, shape), first.plus(second))
    return replay, level, state


def totals(state):
    on_the_way = pd.DataFrame(state.on_the_way._asdict()).groupby(["due", "site", "sku"]).units.sum()
    return state.on_shelf.tolist(), on_the_way.to_dict()


def plainly(replay, level, state):
    """Each order's source and the last state, by keeping an account of every delivery."""
    queue, calendar, links = replay.queue, replay.calendar, replay.links
    shelf, coming, sources = state.on_shelf.copy(), list(zip(*state.on_the_way, strict=True)), []
    moments = [one for one in calendar.restocks.between(calendar.start, calendar.end) if one >= calendar.start]

    def advance(until):
        while moments and moments[0] <= until:
            moment = moments.pop(0)
            for site, sku in np.ndindex(level.shape):
                position = shelf[site, sku] + sum(row[3] for row in coming if row[1:3] == (site, sku))
                if (units := (level[site, sku] - position) // replay.lot[sku] * replay.lot[sku]) > 0:
                    coming.append((moment + replay.lead_times[site], site, sku, units))
        for row in [row for row in coming if row[0] <= until]:
            shelf[row[1:3]] += row[3]
            coming.remove(row)

    for order, home in enumerate(replay.stream.home):
        advance(queue.time[order])
        lines = slice(*queue.picks.start[order : order + 2])
        skus, units = queue.picks.sku[lines], queue.picks.units[lines]
        tried = links.source[links.start[home] : links.start[home + 1]]
        sources.append(next((site for site in tried if (shelf[site, skus] >= units).all()), REGIONAL))
        if sources[-1] != REGIONAL:
            shelf[sources[-1], skus] -= units
    advance(calendar.end - 1)
    return sources, State(shelf, Shipments(*np.array(coming, np.int64).reshape(-1, 4).T))


@pytest.mark.parametrize("seed", range(36))
def test_a_replay_from_any_state_equals_its_plain_twin(seed):
    replay, level, state = random_case(seed)
    (served, last), (sources, plain_last) = replay.run(level, state), plainly(replay, level, state)
    assert served.source.tolist() == sources
    assert totals(last) == totals(plain_last)


@pytest.mark.parametrize("seed", range(36))
def test_replays_chained_at_any_cuts_equal_the_whole(seed):
    replay, level, state = random_case(seed)
    whole, last = replay.run(level, state)
    start, end = replay.calendar.start, replay.calendar.end
    # Orders, restocks and deliveries all fall on multiples of six hours, so half of the cuts meet them exactly.
    cuts = np.random.default_rng(seed).choice(np.arange(start, end, 3 * HOUR), seed % 12 + 1)
    sources = []
    for since, until in pairwise([start, *sorted(cuts.tolist()), end]):
        served, state = replace(replay, calendar=replay.calendar.during(since, until)).run(level, state)
        sources += served.source.tolist()
    assert sources == whole.source.tolist()
    assert totals(state) == totals(last)
    assert 0 < sources.count(REGIONAL) < len(sources)


@pytest.mark.parametrize("seed", range(0, 12, 3))
def test_from_full_shelves_is_a_state_like_any_other(seed):
    replay, level, state = random_case(seed)
    for quick, general in zip(replay.from_full(level), replay.run(level, state)[0], strict=True):
        assert quick.tolist() == general.tolist()
