"""Held-out orders, made as many as the cycle planned for will bring.

A fixed space serves a smaller share of a busy week. So a rate that is to come true then must be tested on as many
orders. They remain real ones that the fold's plan has not seen, and they keep the rhythm of their days.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchkit.arrays import Ints
from jdplace.demand.period_forecast import PeriodForecast
from jdplace.kernels.redrawing import taken
from jdplace.stock.replay import Queue


def at_pace(queue: Queue, edges: Sequence[int], orders: float) -> Queue:
    """The queue between some edges. Its last stretch has so many orders, and the others change in proportion.

    Fewer orders are an even sample. More go through those of their stretch again, so that copies lie far apart.
    """
    firsts = np.searchsorted(queue.time, edges)
    factor = orders / max(firsts[-1] - firsts[-2], 1)
    sources, times = [], []
    for first, real in zip(firsts[:-1], np.diff(firsts), strict=True):
        count = round(real * factor)
        number = np.arange(count)
        as_far_through = first + number * real // max(count, 1)
        times.append(queue.time[as_far_through])
        sources.append(as_far_through if count <= real else first + number % real)
    source = np.concatenate(sources).astype(np.int32)
    # The parts of an order that was shipped from several warehouses no longer belong together.
    apart = replace(queue.orders, whole=None)
    return Queue(apart, queue.turn[source], taken(queue.picks, source), np.concatenate(times))


def with_forecast(
    queue: Queue, home: int | None, forecast: PeriodForecast, edges: Ints, rng: np.random.Generator
) -> Queue:
    """With a forecast, which has a date between each two edges, applied to the orders of one warehouse or of all."""
    is_chosen = (queue.time >= edges[0]) & (queue.time < edges[-1])
    if home is not None:
        is_chosen &= queue.orders.need_warehouses("a network")[queue.turn] == home
    chosen, others = np.flatnonzero(is_chosen).astype(np.int32), np.flatnonzero(~is_chosen).astype(np.int32)
    if not len(chosen):
        return queue
    periods, dates = np.searchsorted(queue.time[chosen], edges), np.arange(forecast.dates)
    foretold = forecast.foretold(taken(queue.picks, chosen), periods, dates, np.ones(forecast.dates), rng)

    # Each order takes the time of a real one of its date. An added one is valued as that one is, too.
    date = np.repeat(dates, np.diff(foretold.periods))
    real = np.diff(periods)[date]
    beside = chosen[(periods[date] + rng.integers(real.clip(1))).clip(max=len(chosen) - 1)]
    time = np.append(queue.time[others], np.where(real > 0, queue.time[beside], edges[date]))
    source = np.append(others, np.where(foretold.source < 0, beside, chosen[foretold.source]))
    turn = np.argsort(time, kind="stable").astype(np.int32)
    picks = taken(taken(queue.picks, others).then(foretold.picks), turn)
    return Queue(queue.orders, queue.turn[source[turn]], picks, time[turn])
