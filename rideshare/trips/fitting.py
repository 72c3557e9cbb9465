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
from scipy.sparse import csr_array, diags_array

from batchkit.arrays import Bools, Floats, Ints, offsets
from batchkit.errors import InputError
from batchkit.executor import Executor, generator
from batchkit.reading.dates import DAY, HOUR, SECOND
from batchkit.reading.opening import TableInput
from batchkit.wording import counted
from rideshare.kernels.paths import paths_nearby
from rideshare.settings import Selection, Service
from rideshare.streets.network import Network
from rideshare.streets.opening import NetworkInput, read_network
from rideshare.streets.traffic import LEAST_FACTOR, MOST_FACTOR, for_trips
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
_TO_THE_HOURS_AROUND = 5
"""An hour's factor is pulled to its neighbours' as hard as by so many trips, so that a thin hour follows them."""
_TO_CLASS, _TO_NEIGHBOUR, _TO_CITY = 0.15, 0.6, 5.0
"""How hard a street is pulled to its class and to its neighbours, and a class to the city, where trips say little."""


class _Fit(NamedTuple):
    """Seconds for each edge and for a trip's overhead; `paths` has the share of each trip that uses each edge.

    `traffic` has a factor for each hour of the clock.
    """

    seconds: Floats
    overhead: float
    paths: csr_array | None = None
    traffic: Floats = np.ones(24)

    def factors(self, trips: Trips, usual: Floats) -> Floats:
        """Of drives that usually take so many seconds. Each has that of the hour in which it is half done."""
        return self.traffic[_middle_hours(trips, usual * self.traffic[trips.hours])]


def fit_network(
    network: NetworkInput,
    trips: TableInput,
    *,
    by_hour: bool = False,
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
    by_hour
        Whether to fit the `traffic` too, as a factor for each hour. Otherwise any that the network has is kept.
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
        on the trips left out `fit_error` (median relative), `fit_bias` (of the total), `flat_error` (at one speed) and
        `variability` (the standard deviation of the logarithm of recorded over fitted time, without outliers).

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
    return fit_to(placed, seed, Executor(jobs).threads, by_hour=by_hour)


def fit_to(trips: Trips, seed: int, threads: int, *, by_hour: bool = False) -> Network:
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

    # One fit leaves some trips out, so that they can measure it. The final one takes them all.
    testing = rng.permutation(len(trips)) % _LEFT_OUT == 0
    flat = _fit_paces(network, shortest[~testing], duration[~testing], None)
    start = flat._replace(paths=shortest)
    if network.traffic is not None and not by_hour:
        start = start._replace(traffic=for_trips(network.traffic, trips.hours, network.name))
    everyone = np.ones(len(trips), bool)
    if len(trips) >= TRIPS_FOR_EDGES:
        tested = _refined(trips, ~testing, start, _ROUNDS, threads, by_hour=by_hour)
        final = _refined(trips, everyone, tested, 2, threads, by_hour=by_hour)
    elif by_hour:
        raise InputError(
            f"{trips.name}: {len(trips)} usable trips are too few to tell the hours apart. --by-hour needs "
            f"{TRIPS_FOR_EDGES}."
        )
    else:
        log.warning(f"With {counted(len(trips), 'usable trip')}, only one speed and an overhead are fitted.")
        slowed = _scaled(shortest, start.factors(trips, shortest @ flat.seconds))
        tested, final = (
            _fit_paces(network, slowed[rows], duration[rows], None)._replace(traffic=start.traffic)
            for rows in (~testing, everyone)
        )

    recorded = duration[testing]
    usual = _paths(trips, tested.seconds, threads) @ tested.seconds
    predicted = tested.overhead + (usual * tested.factors(trips, usual))[testing]
    at_one_speed = flat.overhead + shortest[testing] @ flat.seconds
    hours = np.bincount(trips.hours, minlength=24)
    facts = {
        "overhead": final.overhead,
        "fit_error": float(np.median(np.abs(predicted / recorded - 1))),
        "fit_bias": float(predicted.sum() / recorded.sum() - 1),
        "flat_error": float(np.median(np.abs(at_one_speed / recorded - 1))),
        "trips_fitted": len(trips),
        "trips_not_believed": odd,
        "hours_fitted": np.flatnonzero(hours >= hours.max() / 20).tolist(),
        "variability": _spread(np.log(recorded / predicted)),
    }
    traffic = network.traffic
    if by_hour:
        traffic = np.where(hours > 0, final.traffic, np.nan)
    kept = {key: value for key, value in network.facts.items() if not key.startswith("edges_timed")}
    pairs = np.column_stack([recorded, predicted])
    return replace(network, seconds=final.seconds, traffic=traffic, facts=kept | facts, fit_sample=pairs, labels=None)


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
    return paths[np.argsort(order)]  # back in the order of the trips


def _refined(trips: Trips, training: Bools, fit: _Fit, rounds: int, threads: int, *, by_hour: bool) -> _Fit:
    """Earlier rounds' paths keep a weight, for riders take a mix of routes, and one set of paths would swing."""
    assert trips.duration is not None and fit.paths is not None
    duration = trips.duration[training]
    mixed, usual = fit.paths, fit.paths @ fit.seconds
    for _ in range(rounds):
        if by_hour:
            fit = fit._replace(traffic=_hourly_factors(trips.take(np.flatnonzero(training)), fit, usual[training]))
        slowed = _scaled(mixed, fit.factors(trips, usual))
        fit = _fit_paces(trips.network, slowed[training], duration, fit)._replace(traffic=fit.traffic)
        quickest = _paths(trips, fit.seconds, threads)
        mixed, usual = 0.6 * mixed + 0.4 * quickest, quickest @ fit.seconds
    return _unbiased(fit, (usual * fit.factors(trips, usual))[training], duration)._replace(paths=mixed)


def _scaled(paths: csr_array, factors: Floats) -> csr_array:
    if (factors == 1).all():
        return paths
    return csr_array(diags_array(factors) @ paths)


def _middle_hours(trips: Trips, seconds: Floats) -> Ints:
    return (trips.time + (seconds * SECOND / 2).astype(np.int64)) % DAY // HOUR


def _hourly_factors(trips: Trips, fit: _Fit, usual: Floats) -> Floats:
    """From each hour's median of recorded over usual driving. The mean over the trips is 1."""
    assert trips.duration is not None
    hour = _middle_hours(trips, usual * fit.traffic[trips.hours])
    slower = np.log((trips.duration - fit.overhead).clip(1) / usual.clip(1))
    counts = np.bincount(hour, minlength=24)
    medians = np.array([np.median(slower[hour == one]) if counts[one] else 0 for one in range(24)])
    # Least squares: each hour is near its own median, by its trips, and near the next hour around the clock.
    steps = np.eye(24) - np.roll(np.eye(24), 1, axis=1)
    smoothed = np.linalg.solve(np.diag(counts) + _TO_THE_HOURS_AROUND * steps.T @ steps, counts * medians)
    factors = np.exp(smoothed)
    return np.asarray((factors / factors[hour].mean()).clip(LEAST_FACTOR, MOST_FACTOR))


def _spread(errors: Floats) -> float:
    """The standard deviation, from the median deviation, so that a few wild records do not decide."""
    return float(1.4826 * np.median(np.abs(errors - np.median(errors))))


def _unbiased(fit: _Fit, driving: Floats, duration: Floats) -> _Fit:
    """Scale the edges so that the totals agree. A fit of logarithms, and quickest paths, both come out short."""
    capped = np.minimum(duration, 3 * (fit.overhead + driving))
    return fit._replace(seconds=fit.seconds * max((capped - fit.overhead).sum() / driving.sum(), 0.1))


def _fit_paces(network: Network, paths: csr_array, duration: Floats, earlier: _Fit | None) -> _Fit:
    """Least robust error in log duration. Without an earlier fit to start from, there is just one pace.

    The unknowns stand in one vector: the overhead in minutes, the city's log pace, what each class adds to that, and
    what each edge adds. With just one pace the edges have no entries, and those of the classes stay 0.
    """
    metres = network.metres
    classes = np.zeros(len(metres), np.int64) if network.road_class is None else network.road_class
    class_count = len(np.bincount(classes))
    first_edge = 2 + class_count
    if earlier is None:
        edge_count = 0
        before = after = classes[:0]
        start = np.zeros(first_edge)
        start[:2] = 0.2, np.log(np.median(duration / (paths @ metres)))
        step = np.ones(first_edge)
    else:
        edge_count = len(metres)
        before, after = _continuations(network)
        pace = np.log(np.maximum(earlier.seconds, 1e-9) / np.maximum(metres, 1e-9))
        city_pace = np.median(pace)
        start = np.zeros(first_edge + edge_count)
        start[:2] = earlier.overhead / 60, city_pace
        start[first_edge:] = np.where(metres > 0, pace - city_pace, 0)
        # The search sees each unknown over its step. The shared parts move every trip, so they take smaller steps.
        step = np.concatenate([[0.3, 0.03], np.full(class_count, 0.05), np.ones(edge_count)])
    transposed = paths.T.tocsr()

    def parts(point: Floats) -> tuple[float, Floats, Floats, Floats]:
        (minutes, log_pace), by_class, by_edge = np.split(point * step, [2, first_edge])
        if edge_count:
            log_pace = log_pace + (by_class[classes] + by_edge)
        return 60 * minutes, metres * np.exp(log_pace), by_class, by_edge

    def loss(point: Floats) -> tuple[float, Floats]:
        """The loss, and its slope in each unknown."""
        overhead, seconds, by_class, by_edge = parts(point)
        predicted = overhead + paths @ seconds + 1e-9
        error = np.log(predicted / duration)
        softened = np.sqrt(1 + (error / _USUAL_ERROR) ** 2)  # like the square of a small error, and the size of a large
        gap = by_edge[before] - by_edge[after]
        penalty = _TO_CITY * (by_class**2).sum() + _TO_CLASS * (by_edge**2).sum() + _TO_NEIGHBOUR * (gap**2).sum()

        # The slope of the errors in each trip's predicted seconds, and through those in each edge's log pace.
        pull = error / softened / predicted
        on_edges = seconds * (transposed @ pull)
        shared_slopes = np.array([60 * pull.sum(), on_edges.sum()])
        class_slopes = _TO_CITY * by_class
        edge_slopes = _TO_CLASS * by_edge
        if edge_count:
            smoothing = _TO_NEIGHBOUR * (np.bincount(before, gap, edge_count) - np.bincount(after, gap, edge_count))
            class_slopes = np.bincount(classes, on_edges) + class_slopes
            edge_slopes = on_edges + edge_slopes + smoothing
        slopes = np.concatenate([shared_slopes, class_slopes, edge_slopes])
        return _USUAL_ERROR**2 * softened.sum() + penalty / 2, slopes * step

    bounds = np.column_stack([np.full(len(start), -8.0), np.full(len(start), 8.0)]) / step[:, None]
    bounds[0] = 0, np.median(duration) / 120 / step[0]  # the overhead is at most half of a typical trip
    found = minimize(
        loss, start / step, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": 40, "maxcor": 5}
    )
    overhead, seconds, _, _ = parts(found.x)
    fit = _Fit(np.maximum(seconds, metres * 3.6 / _SPEEDS[1]), float(overhead))
    if earlier is None:
        return _unbiased(fit, paths @ fit.seconds, duration)
    return fit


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
    before, after = (into @ out_of.T).nonzero()  # the pairs in which one edge ends where the other starts
    cosine = (heading[before] * heading[after]).sum(axis=1)
    straight = cosine > 0.85
    return before[straight], after[straight]
