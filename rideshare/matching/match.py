"""`match`: who would ride with whom under a policy, and what that saves."""

import logging
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Ints
from batchkit.errors import InputError, check_choice
from batchkit.executor import Executor
from batchkit.reading.opening import TableInput
from batchkit.results import DETAIL, Result, accounted
from batchkit.wording import Words
from rideshare.kernels.routes import Matches
from rideshare.matching.policies import USUAL_SEATS, Requests, warn_of_crowding
from rideshare.matching.pooling import pool_trips
from rideshare.matching.rider_values import Values, learn_by_day, read_values
from rideshare.settings import ALL_POLICIES, MAX_DETOUR, Selection, Service, check_detour
from rideshare.streets.network import Network
from rideshare.streets.opening import NetworkInput
from rideshare.trips.driving_times import find_travel_times, in_their_traffic, warn_of_other_hours
from rideshare.trips.judging import warn_if_thin
from rideshare.trips.options import ReadOptions
from rideshare.trips.periods import Window
from rideshare.trips.reading import TripInput, Trips, as_trips
from rideshare.trips.riders import ride_table

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Matching(Result):
    """Who rides with whom, and what that saves. A detour is the extra time in the car, as a fraction of solo time.

    Attributes
    ----------
    trips
        A row per trip: `trip` (its number), `request_time`, `origin_node`, `destination_node`, `solo_time`
        (seconds), and `trip_id` if the input has one.
    matches
        A row per pair: `first_trip` and `second_trip` in order of pickup, `stops` (such as O1-O2-D1-D2),
        `route_time` and `savings` (seconds), `first_detour` and `second_detour`. The online policies add
        `decision_time`, and `turn_node`, where the car turns off towards the second rider. None for pooling.
    rides
        For pooling, a row per trip as in `Fleets`, with its `car`, `pickup_time` and `dropoff_time`. Otherwise None.
    values
        For vertex additive and pooling, a row per trip type: its centre in degrees (`pickup_longitude`,
        `pickup_latitude`, `dropoff_longitude`, `dropoff_latitude`) and `share`, a rider's value as a fraction
        of solo time. Otherwise None.
    policy
        The policy that was run.
    max_detour
        The detour limit, as a fraction.
    efficiency
        `savings` over `solo_time`.
    detour
        The mean detour of all riders, matched or not.
    match_rate
        The fraction of riders who share a car.
    wait
        The mean seconds from request to pickup, of all riders. Online, an unmatched one waits the longest wait.
    solo_time
        Seconds of driving if everyone rode alone.
    savings
        Seconds of driving that sharing saves.
    upper_bound
        For the clairvoyant policy, the efficiency that its dual solution proves no matching can exceed.
        Otherwise None.
    network
        The streets that the trips are on. It is not written out.
    """

    trips: pd.DataFrame
    matches: pd.DataFrame | None
    rides: pd.DataFrame | None = None
    values: pd.DataFrame | None = None
    policy: str
    max_detour: float
    efficiency: float
    detour: float
    match_rate: float
    wait: float = 0.0
    solo_time: float
    savings: float
    upper_bound: float | None = None
    network: Network = field(metadata=DETAIL)

    @property
    def summary(self) -> dict[str, object]:
        """The headline figures as in summary.json, led by the numbers of trips and of cars that are shared."""
        shared = 0
        if self.matches is not None:
            shared += len(self.matches)
        if self.rides is not None:
            requests_by_car = self.rides["car"].value_counts()
            shared += int((requests_by_car > 1).sum())
        return {"trips": len(self.trips), "matches": shared, **super().summary}

    def in_words(self) -> Words:
        """Who shares, what that saves, and what it costs the riders."""
        lines = [
            f"Under the {self.policy} policy, {round(self.match_rate * len(self.trips)):,} of "
            f"{len(self.trips):,} requests share a car, which saves {self.efficiency:.1%} of the driving.",
            f"The saving is {self.savings / 3600:,.1f} of {self.solo_time / 3600:,.1f} driving hours.",
            f"The mean detour is {self.detour:.1%}, within a limit of {self.max_detour:.0%}, "
            f"and the mean wait is {self.wait:.0f} s.",
        ]
        if self.upper_bound is not None:
            lines.append(
                "No pairs can save more, by proof. A platform cannot know the requests beforehand, so also try "
                "--policy vertex-additive or pooling."
            )
        return Words(lines)


def match(
    trips: TripInput,
    network: NetworkInput | None = None,
    *,
    policy: str = "clairvoyant",
    max_detour: float = MAX_DETOUR,
    service: Service | None = None,
    selection: Selection | None = None,
    values: TableInput | None = None,
    seed: int = 0,
    jobs: int | None = None,
    reading: ReadOptions | None = None,
) -> Matching:
    """Put riders together under a policy, and measure the driving that it saves.

    Parameters
    ----------
    trips
        `Trips` from `read_trips`, or a table to read: a DataFrame, or files, folders or globs.
    network
        The streets, in any form that `read_network` takes. Not needed with `Trips`.
    policy
        `"greedy"` takes the best matching of the requests known at each batch. `"vertex-additive"` also passes
        over a match if waiting should save more. `"clairvoyant"` knows every request, and is proven optimal.
        Those make pairs. `"pooling"` fills the seats of a car, request by request.
    max_detour
        The most extra time in the car, as a fraction of a rider's solo time, from 0 to 5.
    service
        How the cars run. By default `Service()`.
    selection
        Which trips to read. By default all. Not for `Trips`, which are already selected.
    values
        The `values` table of an earlier run of the policy in the same city. Without it, vertex additive learns each
        day's from the other days, or from the day itself if there is only one. Pooling learns from the first day.
    seed
        Seeds that shuffle, and the draw of nodes within zones.
    jobs
        How many threads to use. By default one per core.
    reading
        How to read the files: column names, row filters and formats of dates.

    Returns
    -------
    Matching
        The trips, the pairs and their savings.

    Raises
    ------
    InputError
        If an option is out of range, an input cannot be used, or there are too many pairs to hold.

    Examples
    --------
    >>> import rideshare
    >>> city = rideshare.generate(nodes=100, trips=200)
    >>> result = rideshare.match(city.trips, city.graph, max_detour=0.3)
    >>> len(result.matches), round(result.efficiency, 2)
    (74, 0.25)
    """
    check_choice("--policy", policy, ALL_POLICIES)
    check_detour("--max-detour", max_detour)
    if values is not None and policy not in ("vertex-additive", "pooling"):
        raise InputError("--values is for --policy vertex-additive and pooling only.")
    service = service or Service()
    threads = Executor(jobs).threads
    warn_of_slow_batches(service, [policy])
    placed = in_their_traffic(as_trips(trips, network, selection, seed, reading), service)
    learned = None
    if values is not None:
        learned = read_values(values, placed.network)
    warn_if_thin(placed.elapsed * 1000)
    if policy == "pooling":
        result = _pooled(placed, service, max_detour, learned, threads)
    else:
        result = _paired(placed, policy, service, max_detour, learned, seed, threads)
    return accounted(result, placed.account)


def _paired(
    trips: Trips, policy: str, service: Service, max_detour: float, values: Values | None, seed: int, threads: int
) -> Matching:
    online = policy != "clairvoyant"
    travel_times = find_travel_times(trips, service, threads, with_roads=online)
    requests = Requests(travel_times, travel_times.rides, max_detour, threads)
    worth = None
    if values is not None:
        worth = values.of(requests)
    elif policy == "vertex-additive":
        values, worth = learn_by_day(requests, _days(trips), max_detour, seed, threads)
    matches = requests.run(policy, max_detour, worth)
    performance = requests.performance(matches, max_detour, online=online)
    warn_of_crowding(requests.crowded_share(matches), service)

    table = _match_table(trips, requests, matches, max_detour, online=online)
    value_table = None if values is None else values.to_table()
    upper_bound = None if online else performance.efficiency
    return Matching(
        trips=_trip_table(trips, travel_times.rides.solo),
        matches=table,
        values=value_table,
        policy=policy,
        max_detour=max_detour,
        efficiency=performance.efficiency,
        detour=performance.detour,
        match_rate=performance.match_rate,
        wait=performance.wait,
        solo_time=int(travel_times.rides.solo.sum()) / 1000,
        savings=round(float(table["savings"].sum()), 3),
        upper_bound=upper_bound,
        network=trips.network,
    )


def _pooled(trips: Trips, service: Service, max_detour: float, values: Values | None, threads: int) -> Matching:
    warn_of_other_hours(trips)
    pooled, values = pool_trips(trips, _days(trips), service, max_detour, values, threads)
    riders, performance = pooled.riders, pooled.performance
    pickup, dropoff = (riders[name] - riders["asked"] for name in ("pickup", "dropoff"))
    rides = ride_table(trips, riders, pooled.car, pickup, dropoff, warm_up=False)
    fleet = {"cars": len(pooled.driving), "seats": service.seats or USUAL_SEATS}
    return Matching(
        trips=_trip_table(trips, riders["solo"]),
        matches=None,
        rides=pd.DataFrame({**fleet, **rides}),
        values=values.to_table(),
        policy="pooling",
        max_detour=max_detour,
        efficiency=performance.efficiency,
        detour=performance.detour,
        match_rate=performance.match_rate,
        wait=performance.wait,
        solo_time=int(riders["solo"].sum()) / 1000,
        savings=int(riders["solo"].sum() - pooled.driving.sum()) / 1000,
        network=trips.network,
    )


def _days(trips: Trips) -> Ints:
    """Each trip's day, which begins when the window opens."""
    window = trips.window or Window.around(trips.time)
    return window.day(trips.time)


def warn_of_slow_batches(service: Service, policies: list[str]) -> None:
    if service.batch_interval > service.max_wait and set(policies) - {"clairvoyant", "pooling"}:
        log.warning("--batch-interval is longer than --max-wait, so some riders leave before any decision.")


def _trip_table(trips: Trips, solo: Ints) -> pd.DataFrame:
    columns = {
        "trip": np.arange(len(trips)),
        "request_time": trips.time.astype("datetime64[us]"),
        "origin_node": trips.network.ids.take(trips.origin).to_pandas(),
        "destination_node": trips.network.ids.take(trips.destination).to_pandas(),
        "solo_time": solo / 1000,
    }
    if trips.ids is not None:
        columns["trip_id"] = trips.ids.to_pandas()
    return pd.DataFrame(columns)


def _match_table(
    trips: Trips, requests: Requests, matches: Matches, max_detour: float, *, online: bool
) -> pd.DataFrame:
    savings, first_ride, second_ride, in_turn = requests.routes(matches, max_detour)
    first_solo, second_solo = requests.rides.solo[matches.first], requests.rides.solo[matches.second]
    route = first_solo + second_solo - savings
    table = pd.DataFrame(
        {
            "first_trip": matches.first,
            "second_trip": matches.second,
            "stops": pa.array(["O1-O2-D2-D1", "O1-O2-D1-D2"]).take(in_turn.astype(np.int64)).to_pandas(),
            "route_time": route / 1000,
            "savings": savings / 1000,
            "first_detour": (first_ride - first_solo) / first_solo,
            "second_detour": (second_ride - second_solo) / second_solo,
        }
    )
    if online:
        waited = matches.decided - requests.rides.time[matches.second]
        decided = trips.time[matches.second] // 1000 + waited  # by the local clock, in milliseconds
        table["decision_time"] = decided.astype("datetime64[ms]").astype("datetime64[us]")
        table["turn_node"] = trips.network.ids.take(matches.turn).to_pandas()
    return table.sort_values("first_trip", ignore_index=True)
