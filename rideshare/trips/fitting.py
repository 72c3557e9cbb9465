"""`fit_network`: a time for each edge, learned from the recorded durations of trips.

A duration is an overhead plus the time of the quickest path. An edge's time is its length times a pace, whose
logarithm is a sum of three parts: the city's, its class's and its own. Classes are drawn toward the city, and edges
toward their class and toward the edges that continue them. Finding paths and fitting paces take turns.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from batchkit.arrays import Bools, Floats, Ints, offsets
from batchkit.errors import InputError
from batchkit.executor import Executor, generator
from batchkit.reading.dates import DAY, HOUR
from batchkit.reading.opening import TableInput
from batchkit.wording import counted
from rideshare.kernels.paths import paths_nearby
from rideshare.settings import Selection, Service
from rideshare.streets.network import Network
from rideshare.streets.opening import NetworkInput, read_network
from rideshare.trips.columns import DURATIONS
from rideshare.trips.driving_times import in_chunks
from rideshare.trips.options import ReadOptions
from rideshare.trips.reading import Trips, read_trips_with

log = logging.getLogger(__name__)

FEWEST_TRIPS, TRIPS_FOR_EDGES = 10, 300
"""A few trips can tell one speed, but it takes hundreds to tell one street from another."""
_MOST_TRIPS = 60_000
"""Each round routes every trip, and more than these add time and little accuracy."""
_ROUNDS = 5
"""Routes follow the fitted times and the times the routes, so the two are found by turns."""
_LEFT_OUT = 5  # one trip in this many
_SPEEDS = (1.0, 150.0)  # km/h; a record outside these is no drive
_LONGEST = 4 * 3600  # seconds; a longer record is a meter left running
_USUAL_ERROR = 0.25  # in log duration; a larger one weighs less
_TO_CLASS, _TO_NEIGHBOUR, _TO_CITY = 0.15, 0.6, 5.0
"""How hard a street is pulled to its class and to its neighbours, and a class to the city, where trips say little."""


class _Fit(NamedTuple):
    """Seconds for each edge and for a trip's overhead; `paths` has the share of each trip that uses each edge."""

    seconds: Floats
    overhead: float
    paths: csr_array | None = None


def fit_network(
    network: NetworkInput,
    trips: TableInput,
    *,
    selection: Selection | None = None,
    seed: int = 0,
    jobs: int | None = None,
    reading: ReadOptions | None = None,
) -> Network:
    """Learn each edge's driving time from the recorded durations of trips.

    Parameters
    ----------
    network
        The streets, in any form that `read_network` takes.
    trips
        A table as `read_trips` takes, with a drop-off time or a duration.
    selection
        Which trips to use. By default all. Times fitted to a morning do not hold at night.
    seed
        Seeds the choice of the trips left out to measure the fit.
    jobs
        How many threads to use. By default one per core.
    reading
        How to read the files: column names, row filters and formats of dates.

    Returns
    -------
    Network
        The streets with `seconds` for each edge. Its summary has `overhead`, a trip's seconds beyond driving, and
        on the trips left out `fit_error` (median relative), `fit_bias` (of the total) and `flat_error` (at one speed).

    Raises
    ------
    InputError
        If an input cannot be used, or fewer than ten trips have a believable duration.

    Examples
    --------
    >>> import rideshare
    >>> city = rideshare.generate(nodes=100, trips=200)
    >>> driven = rideshare.match(city.trips, city.graph).trips
    >>> recorded = driven.assign(duration=60 + 2 * driven.solo_time)
    >>> round(rideshare.fit_network(city.graph, recorded).summary["overhead"])
    60
    """
    placed = read_trips_with(trips, read_network(network), selection, seed, reading, DURATIONS)
    return fit_to(placed, seed, Executor(jobs).threads)


def fit_to(trips: Trips, seed: int, threads: int) -> Network:
    """The trips' network, fitted to them."""
    if trips.duration is None:
        raise InputError(
            f"{trips.name}: the trips have no drop-off time or duration to fit to. "
            "Name the column with --dropoff-time-col, or one of durations with --duration-col."
        )
    network = trips.network
    rng = generator(seed, "fit")
    trips = trips.take(np.sort(rng.permutation(len(trips))[:_MOST_TRIPS]))
    shortest = _paths(trips, network.metres / (Service.speed / 3.6), threads)
    usable = _believable(trips, shortest @ network.metres)
    odd = len(trips) - int(usable.sum())
    trips = trips.take(np.flatnonzero(usable))
    shortest = shortest[usable]
    assert trips.duration is not None
    duration = trips.duration
    testing = rng.permutation(len(trips)) % _LEFT_OUT == 0
    by_edge = len(trips) >= TRIPS_FOR_EDGES
    if not by_edge:
        log.warning("With %s, only one speed and an overhead are fitted.", counted(len(trips), "usable trip"))
    flat = _fit_paces(network, shortest[~testing], duration[~testing], None)
    tested = _refined(trips, ~testing, flat._replace(paths=shortest), _ROUNDS, threads) if by_edge else flat
    predicted = tested.overhead + (_paths(trips, tested.seconds, threads) @ tested.seconds)[testing]
    everything = np.ones(len(trips), bool)
    final = (
        _refined(trips, everything, tested, 2, threads) if by_edge else _fit_paces(network, shortest, duration, None)
    )
    recorded = duration[testing]
    hours = np.bincount(trips.time % DAY // HOUR, minlength=24)
    facts = {
        "overhead": final.overhead,
        "fit_error": float(np.median(np.abs(predicted / recorded - 1))),
        "fit_bias": float(predicted.sum() / recorded.sum() - 1),
        "flat_error": float(np.median(np.abs((flat.overhead + shortest[testing] @ flat.seconds) / recorded - 1))),
        "trips_fitted": len(trips),
        "trips_not_believed": odd,
        "hours_fitted": np.flatnonzero(hours >= hours.max() / 20).tolist(),
    }
    kept = {key: value for key, value in network.facts.items() if not key.startswith("edges_timed")}
    pairs = np.column_stack([recorded, predicted])
    return replace(network, seconds=final.seconds, facts=kept | facts, fit_sample=pairs, labels=None)


def _believable(trips: Trips, metres: Floats) -> Bools:
    assert trips.duration is not None
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = 3.6 * metres / trips.duration
    usable = (speed > _SPEEDS[0]) & (speed < _SPEEDS[1]) & (trips.duration < _LONGEST)
    if usable.sum() < max(FEWEST_TRIPS, len(trips) / 4):
        raise InputError(
            f"{trips.name}: only {usable.sum():,} of {len(trips):,} trips have a believable duration, too few to fit. "
            "Check the column of durations, or name another with --duration-col or --dropoff-time-col."
        )
    return usable


def _paths(trips: Trips, seconds: Floats, threads: int) -> csr_array:
    """A row for each trip, with a 1 for each edge of its quickest path."""
    network = replace(trips.network, seconds=seconds)
    streets = network.streets(Service.speed)
    order = np.argsort(trips.origin, kind="stable")
    origin, destination = (ends[order].astype(np.int32) for ends in (trips.origin, trips.destination))
    lengths, edges = in_chunks(
        lambda begin, end: paths_nearby(streets, origin[begin:end], destination[begin:end]),
        len(order),
        threads,
        "edges along the trips' paths",
    )
    paths = csr_array((np.ones(len(edges)), edges, offsets(lengths)), shape=(len(order), len(seconds)))
    return paths[np.argsort(order)]


def _refined(trips: Trips, training: Bools, fit: _Fit, rounds: int, threads: int) -> _Fit:
    """Earlier rounds' paths keep a weight, for riders take a mix of routes, and one set of paths would swing."""
    assert trips.duration is not None and fit.paths is not None
    duration = trips.duration[training]
    mixed = fit.paths
    for _ in range(rounds):
        fit = _fit_paces(trips.network, mixed[training], duration, fit)
        quickest = _paths(trips, fit.seconds, threads)
        mixed = 0.6 * mixed + 0.4 * quickest
    return _unbiased(fit, quickest[training] @ fit.seconds, duration)._replace(paths=mixed)


def _unbiased(fit: _Fit, driving: Floats, duration: Floats) -> _Fit:
    """Scale the edges so that the totals agree. A fit of logarithms, and quickest paths, both come out short."""
    capped = np.minimum(duration, 3 * (fit.overhead + driving))
    return fit._replace(seconds=fit.seconds * max((capped - fit.overhead).sum() / driving.sum(), 0.1))


def _fit_paces(network: Network, paths: csr_array, duration: Floats, earlier: _Fit | None) -> _Fit:
    """Least robust error in log duration. Without an earlier fit to start from, there is just one pace."""
    metres = network.metres
    classes = np.zeros(len(metres), np.int64) if network.road_class is None else network.road_class
    own = 0 if earlier is None else len(metres)
    before, after = _continuations(network) if own else (classes[:0], classes[:0])
    class_sizes = np.bincount(classes)
    start = np.zeros(2 + len(class_sizes) + own)
    if earlier is None:
        start[:2] = 0.2, np.log(np.median(duration / (paths @ metres)))
    else:
        pace = np.log(np.maximum(earlier.seconds, 1e-9) / np.maximum(metres, 1e-9))
        start[:2] = earlier.overhead / 60, np.median(pace)
        start[-own:] = np.where(metres > 0, pace - start[1], 0)
    transposed = paths.T.tocsr()
    # The shared parts move every trip, so they take smaller steps.
    step = np.concatenate([[0.3, 0.03], np.full(len(class_sizes), 0.05), np.ones(own)]) if own else np.ones(len(start))

    def parts(point: Floats) -> tuple[float, Floats, Floats, Floats]:
        (minutes, city), by_class, by_edge = np.split(point * step, [2, 2 + len(class_sizes)])
        seconds = metres * np.exp(city + (by_class[classes] + by_edge if own else 0))
        return 60 * minutes, seconds, by_class, by_edge

    def loss(point: Floats) -> tuple[float, Floats]:
        overhead, seconds, by_class, by_edge = parts(point)
        predicted = overhead + paths @ seconds + 1e-9
        error = np.log(predicted / duration)
        softened = np.sqrt(1 + (error / _USUAL_ERROR) ** 2)
        pull = error / softened / predicted
        on_edges = seconds * (transposed @ pull)
        gap = by_edge[before] - by_edge[after]
        penalty = _TO_CITY * (by_class**2).sum() + _TO_CLASS * (by_edge**2).sum() + _TO_NEIGHBOUR * (gap**2).sum()
        smoothing = _TO_NEIGHBOUR * (np.bincount(before, gap, own) - np.bincount(after, gap, own))
        slopes = [
            np.array([60 * pull.sum(), on_edges.sum()]),
            np.bincount(classes, on_edges) * bool(own) + _TO_CITY * by_class,
            on_edges[:own] + _TO_CLASS * by_edge + smoothing,
        ]
        return _USUAL_ERROR**2 * softened.sum() + penalty / 2, np.concatenate(slopes) * step

    bounds = np.column_stack([np.full(len(start), -8.0), np.full(len(start), 8.0)]) / step[:, None]
    bounds[0] = 0, np.median(duration) / 120 / step[0]
    found = minimize(
        loss, start / step, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 40, "maxcor": 5}
    )
    overhead, seconds, _, _ = parts(found.x)
    fit = _Fit(np.maximum(seconds, metres * 3.6 / _SPEEDS[1]), float(overhead))
    return fit if own else _unbiased(fit, paths @ fit.seconds, duration)


def _continuations(network: Network) -> tuple[Ints, Ints]:
    """The pairs of edges in which the second goes nearly straight on from the first."""
    points = network.points()
    heading = points[network.head] - points[network.tail]
    heading /= np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-9)
    edges = np.arange(len(network.tail))
    into, out_of = (
        csr_array((np.ones(len(edges)), (edges, end)), shape=(len(edges), len(network)))
        for end in (network.head, network.tail)
    )
    before, after = (into @ out_of.T).nonzero()
    straight = (heading[before] * heading[after]).sum(axis=1) > 0.85
    return before[straight], after[straight]
