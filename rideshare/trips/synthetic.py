"""A synthetic city: a grid of mostly one-way streets, and a morning of commuter trips."""

import math
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from batchkit.arrays import Floats, Ints
from batchkit.errors import check_count, check_range
from batchkit.executor import generator
from batchkit.reading.dates import DAY, SECOND, Moment, parse_moment
from batchkit.wording import counted
from rideshare.streets.network import EARTH_RADIUS
from rideshare.trips.columns import COORDINATES
from rideshare.trips.periods import Window
from rideshare.trips.rows import MAX_TRIPS

_CENTRE = (-35.0, 35.0)  # in the open Atlantic, so that nobody takes it for a real place
_BLOCK_METRES = 150
_TWO_WAY_EVERY = 5
_QUARTER = 900 * SECOND
_COMMUTERS, _AT_THE_PEAKS = 0.7, 0.8


@dataclass(frozen=True, eq=False, repr=False)
class City:
    """A synthetic city, from `generate`.

    Attributes
    ----------
    graph
        The streets as osmnx would hold them: nodes with `x` and `y` in degrees, edges with `length` in metres.
    trips
        A row per trip, in order of `request_time`, with `pickup_longitude`, `pickup_latitude`,
        `dropoff_longitude` and `dropoff_latitude` in degrees.
    """

    graph: nx.MultiDiGraph
    trips: pd.DataFrame

    def __repr__(self) -> str:
        return f"<City: {counted(len(self.graph), 'node')} and {counted(len(self.trips), 'trip')}>"

    def write_graphml(self, path: Path) -> None:
        """Write the streets as a GraphML file that `read_network` opens."""
        nx.write_graphml_xml(self.graph, path, prettyprint=False)


def generate(
    *,
    nodes: int = 900,
    trips: int = 5000,
    days: int = 1,
    start: Moment = "2024-01-01",
    window: str = "08:00-09:00",
    town: bool = False,
    booked: float = 0.0,
    appointments: float = 0.0,
    wheelchairs: float = 0.0,
    seed: int = 0,
) -> City:
    """Make a synthetic city: a grid of mostly one-way streets, and trips that are mostly commutes.

    Parameters
    ----------
    nodes
        The least number of crossings. The grid is filled out to a rectangle.
    trips
        Requests over all days together.
    days
        How many days in a row they are spread over.
    start
        The first day.
    window
        The time of day in which requests come.
    town
        Make a town's on-demand service. Its blocks are twice as long, and its requests peak twice in the window: first
        on the way out, and then on the way home. Give it a long window, such as "06:00-20:00".
    booked
        The share of the trips that are booked, from an hour to two days ahead. They get an `earliest_pickup_time`.
    appointments
        The share of the trips that are booked the day before, for an appointment on a quarter of an hour. They get a
        `latest_dropoff_time`, and no pickup time. In a town they are among the trips out, as far as there are enough.
    wheelchairs
        The share of the trips whose rider is in a wheelchair. With either of these, each trip gets a `trip_id`.
    seed
        Seeds the streets and the trips.

    Returns
    -------
    City
        The street graph and the table of trips.

    Raises
    ------
    InputError
        If a count is out of range, or `start` or `window` is not understood.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.generate(nodes=100, trips=200)
    <City: 100 nodes and 200 trips>
    """
    check_count("--nodes", nodes, 4, 1_000_000)
    check_count("--trips", trips, 1, MAX_TRIPS)
    check_count("--days", days, 1, 3660)
    for name, share in (("--booked", booked), ("--appointments", appointments), ("--wheelchairs", wheelchairs)):
        check_range(f"{name} (a fraction)", share, 0, 1)
    hours = Window.parse(window)
    first_day = parse_moment("--start", start) // DAY * DAY
    rng = generator(seed, "city")
    columns = math.ceil(math.sqrt(nodes))
    rows = math.ceil(nodes / columns)
    row, column = np.divmod(np.arange(rows * columns), columns)
    metres = np.column_stack([column - columns / 2, row - rows / 2]) * _BLOCK_METRES
    if town:
        metres *= 2
    metres = metres + rng.uniform(-25, 25, metres.shape)
    origin, destination = _commutes(rng, metres, trips)
    ends = [_degrees(metres[node] + rng.uniform(-30, 30, (trips, 2))) for node in (origin, destination)]
    day = first_day + rng.integers(0, days, trips) * DAY
    time = day + hours.start + rng.integers(0, hours.length // SECOND, trips) * SECOND
    is_return = np.zeros(trips, bool)
    if town:
        is_return = rng.random(trips) < 0.5
        home, away = ends
        ends = [np.where(is_return[:, None], away, home), np.where(is_return[:, None], home, away)]
        # How far through the window a trip is, if it falls in the early peak or the late one.
        peaked = np.where(is_return, rng.beta(8, 4.5, trips), rng.beta(3.5, 10, trips))
        peak_time = day + hours.start + (peaked * hours.length).astype(np.int64) // SECOND * SECOND
        time = np.where(rng.random(trips) < _AT_THE_PEAKS, peak_time, time)
    table = pd.DataFrame(np.hstack(ends), columns=COORDINATES)
    table.insert(0, "request_time", time.astype("datetime64[us]"))
    if booked:
        is_booked = rng.random(trips) < booked
        table.insert(1, "earliest_pickup_time", table["request_time"].where(is_booked))
        seconds_ahead = np.where(is_booked, rng.integers(3600, 2 * 86_400, trips), 0)
        table["request_time"] -= seconds_ahead.astype("timedelta64[s]")
    if appointments:
        # Sorted by this, the trips out come first, in a random order.
        has_one = np.argsort(is_return + rng.random(trips))[: round(appointments * trips)]
        _set_appointments(table, has_one, time[has_one], rng)
    if wheelchairs:
        table["wheelchairs"] = (rng.random(trips) < wheelchairs).astype(np.int64)
    table = table.sort_values("request_time", kind="stable", ignore_index=True)
    if appointments or wheelchairs:
        table.insert(0, "trip_id", [f"T{number}" for number in range(1, trips + 1)])
    return City(_streets(rows, columns, metres), table)


def _set_appointments(table: pd.DataFrame, rows: Ints, time: Ints, rng: np.random.Generator) -> None:
    """Each is on the first quarter of an hour after the trip's time."""
    appointment = (time // _QUARTER + 1) * _QUARTER
    ahead = rng.integers(86_400 // 2, 2 * 86_400, len(rows)) * SECOND
    table["latest_dropoff_time"] = pd.Series(appointment.astype("datetime64[us]"), rows)
    table.loc[rows, "request_time"] = (appointment - ahead).astype("datetime64[us]")
    if "earliest_pickup_time" in table:
        table.loc[rows, "earliest_pickup_time"] = pd.NaT


def _degrees(metres: Floats) -> Floats:
    _, latitude = _CENTRE
    return np.round(_CENTRE + np.degrees(metres / EARTH_RADIUS) / [math.cos(math.radians(latitude)), 1], 6)


def _streets(rows: int, columns: int, metres: Floats) -> nx.MultiDiGraph:
    """Streets alternate in direction. The border and every fifth are two-way, which connects everything."""
    graph = nx.MultiDiGraph(crs="epsg:4326", name="synthetic city")
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in enumerate(_degrees(metres).tolist()))
    grid = np.arange(rows * columns).reshape(rows, columns)
    for lines in (grid, grid.T):
        for number, line in enumerate(lines):
            two_way = number % _TWO_WAY_EVERY == 0 or number == len(lines) - 1
            if two_way:
                directions = [line, line[::-1]]
            elif number % 2:
                directions = [line]
            else:
                directions = [line[::-1]]
            for nodes in directions:
                lengths = np.round(np.linalg.norm(np.diff(metres[nodes], axis=0), axis=1), 2).tolist()
                graph.add_weighted_edges_from(
                    zip(nodes[:-1].tolist(), nodes[1:].tolist(), lengths, strict=True), "length"
                )
    return graph


def _commutes(rng: np.random.Generator, metres: Floats, trips: int) -> tuple[Ints, Ints]:
    """Most trips run from the residential districts round the edge to two business districts."""
    radius = np.abs(metres).max(axis=0)

    def draw(centres: Floats, spread: float) -> Ints:
        pull = sum(np.exp(-((metres / radius - centre) ** 2).sum(axis=1) / (2 * spread**2)) for centre in centres)
        return rng.choice(len(metres), trips, p=pull / np.sum(pull))

    angles = 2 * np.pi * (np.arange(5) + rng.random(5)) / 5
    homes = draw(0.7 * np.column_stack([np.cos(angles), np.sin(angles)]), 0.25)
    offices = draw(rng.uniform(-0.3, 0.3, (2, 2)), 0.15)
    commutes = rng.random(trips) < _COMMUTERS
    anywhere = rng.integers(0, len(metres), (2, trips))
    origin, destination = np.where(commutes, [homes, offices], anywhere)
    elsewhere = (origin + len(metres) // 2) % len(metres)
    return origin, np.where(origin == destination, elsewhere, destination)
