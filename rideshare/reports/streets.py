"""Reports of `match`, `network` and `generate`: those with a street map."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from batchkit.arrays import Floats
from batchkit.report.charts import BLACK, BLUE, COLOURS, ORANGE, label
from batchkit.report.page import Chart, Listing, Section
from rideshare.matching.match import Matching
from rideshare.streets.network import EARTH_RADIUS, Network
from rideshare.streets.opening import read_network
from rideshare.trips.synthetic import City

_ROUTES = 6


def match(result: Matching) -> Iterator[Section]:
    matches = result.matches
    if result.rides is not None:
        yield from _of_pooling(result, result.rides)
    elif matches is not None and len(matches):
        sample = matches.sort_values("savings", kind="stable").iloc[_ranks(len(matches))]
        yield Chart(
            "Sample shared routes",
            "From middling to large savings. A line is thick where both riders are in the car.",
            partial(_routes, result.network, [_of_a_pair(result, row) for row in sample.itertuples()]),
            7,
        )
        listed = sample[
            ["first_trip", "second_trip", "stops", "route_time", "savings", "first_detour", "second_detour"]
        ]
        yield Listing(
            "Those routes",
            "In the order of the legend. Times are in seconds.",
            listed,
            ["first_detour", "second_detour"],
        )
        yield Chart("Detours and savings", "Of matched riders only.", partial(_histograms, matches, result.max_detour))


def _of_a_pair(result: Matching, row: Any) -> tuple[float, list[tuple[Any, int]]]:
    """The seconds saved, and each node of the route with the change in riders there."""
    first, second = (result.trips.iloc[trip] for trip in (row.first_trip, row.second_trip))
    drops = [first.destination_node, second.destination_node][:: 1 if row.stops.endswith("D2") else -1]
    turn = getattr(row, "turn_node", first.origin_node)
    return row.savings, [(first.origin_node, 1), (turn, 0), (second.origin_node, 1), *((node, -1) for node in drops)]


def _of_pooling(result: Matching, rides: pd.DataFrame) -> Iterator[Section]:
    cars = rides.groupby("car").agg(
        requests=("trip", "size"), solo=("solo_time", "sum"), start=("pickup_time", "min"), end=("dropoff_time", "max")
    )
    cars["saved"] = cars["solo"] - (cars["end"] - cars["start"]).dt.total_seconds()
    shared = cars[cars["requests"] > 1].sort_values("saved", kind="stable")
    if shared.empty:
        return
    routes = []
    for car, saved in shared["saved"].iloc[_ranks(len(shared))].items():
        own = rides[rides["car"] == car]
        stops = [(ride.pickup_time, ride.origin_node, 1) for ride in own.itertuples()]
        stops += [(ride.dropoff_time, ride.destination_node, -1) for ride in own.itertuples()]
        routes.append((saved, [stop[1:] for stop in sorted(stops)]))
    caption = "From middling to large savings. A line is thicker where more requests are in the car."
    yield Chart("Sample shared routes", caption, partial(_routes, result.network, routes), 7)

    def draw(figure: Figure) -> None:
        requests, detours = figure.subplots(1, 2)
        sizes = cars["requests"].value_counts()
        requests.bar(sizes.index, sizes)
        label(requests, "Requests served by a car, from its start to its end (count)", "Cars (count)")
        ridden = (rides["dropoff_time"] - rides["pickup_time"]).dt.total_seconds() / rides["solo_time"]
        detours.hist(ridden - 1, bins=20, range=(0, result.max_detour or 0.01))
        label(detours, "Detour (% of solo time)", "Requests (count)", percent="x")

    yield Chart("Requests a car, and detours", "Of all cars and riders.", draw)


def _ranks(routes: int) -> Any:
    return np.unique(np.linspace(0.35, 0.97, _ROUTES) * routes // 1).astype(int)


def network(streets: Network) -> Iterator[Section]:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        if streets.lost_edges is not None:
            lost: Any = _kilometres(streets, *streets.lost_edges.reshape(-1, 2).T).reshape(-1, 2, 2)
            axes.add_collection(LineCollection(lost, colors=ORANGE, linewidths=1, rasterized=True))
        draw_streets(axes, streets, BLUE)

    note = "Blue streets are kept. Orange ones are dropped, as not for cars or not both reached and left."
    yield Chart("The streets kept and dropped", note, draw, 7)
    if streets.seconds is not None:
        yield Chart(
            "Speeds", "A street that few trips used follows its neighbours and its class.", partial(_speeds, streets), 7
        )
    if streets.fit_sample is not None:
        yield Chart(
            "Fitted against recorded durations", "Trips left out of the fit.", partial(_fit, streets.fit_sample), 5
        )


def _speeds(streets: Network, figure: Figure) -> None:
    axes = figure.subplots()
    draw_streets(axes, streets, BLUE)
    assert streets.seconds is not None
    speeds = 3.6 * streets.metres / np.maximum(streets.seconds, 1e-3)
    (lines,) = axes.collections
    lines.set(color=None, array=speeds, clim=np.percentile(speeds, [2, 98]), linewidth=1)
    figure.colorbar(lines, ax=axes, label="Speed (km/h)", extend="both")


def _fit(sample: Floats, figure: Figure) -> None:
    axes = figure.subplots()
    recorded, fitted = sample.T / 60
    axes.scatter(recorded, fitted, s=5, alpha=0.4, rasterized=True)
    axes.axline((0, 0), slope=1, color=BLACK, linewidth=1)
    longest = np.percentile(sample, 99.5) / 60
    axes.set(xlim=(0, longest), ylim=(0, longest), aspect="equal")
    label(axes, "Recorded (minutes)", "Fitted, with the overhead (minutes)")


def generate(city: City) -> Iterator[Section]:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        streets = read_network(city.graph)
        trips = city.trips.iloc[:: len(city.trips) // 3000 + 1]
        draw_streets(axes, streets, "#cccccc")
        for end, name, colour, marker in (("pickup", "Pickups", BLUE, "o"), ("dropoff", "Drop-offs", ORANGE, "s")):
            east, north = _kilometres(streets, trips[f"{end}_longitude"], trips[f"{end}_latitude"]).T
            axes.scatter(east, north, s=4, c=colour, marker=marker, label=name, rasterized=True, zorder=3)
        figure.legend(loc="outside right upper", markerscale=3)

    yield Chart("The city", "Streets and trips are synthetic.", draw, 7)


def _kilometres(streets: Network, longitude: Any, latitude: Any) -> Floats:
    east = (longitude - streets.longitude.min()) * np.cos(np.radians(streets.latitude.mean()))
    return np.radians(np.column_stack([east, latitude - streets.latitude.min()])) * EARTH_RADIUS / 1000


def draw_streets(axes: Any, streets: Network, colour: str) -> Floats:
    points = _kilometres(streets, streets.longitude, streets.latitude)
    segments: Any = np.stack([points[streets.tail], points[streets.head]], axis=1)
    axes.add_collection(LineCollection(segments, colors=colour, linewidths=0.5, rasterized=True))
    axes.autoscale()
    axes.set_aspect("equal")
    label(axes, "East (km)", "North (km)")
    return points


def _routes(streets: Network, routes: list[tuple[float, list[tuple[Any, int]]]], figure: Figure) -> None:
    axes = figure.subplots()
    points = draw_streets(axes, streets, "#cccccc")
    ids = pd.Index(streets.ids.to_pandas())
    cost = streets.metres if streets.seconds is None else streets.seconds
    graph = csr_array((cost + 1e-6, (streets.tail, streets.head)), shape=(len(streets), len(streets)))
    drawn = []
    for colour, (saved, route) in zip(COLOURS, routes, strict=False):
        stops, changes = ids.get_indexer([node for node, _ in route]), np.array([change for _, change in route])
        pickups, drops = stops[changes > 0], stops[changes < 0]
        _, predecessors = dijkstra(graph, indices=stops[:-1], return_predecessors=True)
        for leg, (previous, aboard) in enumerate(zip(predecessors, np.cumsum(changes), strict=False)):
            path = [stops[leg + 1]]
            while path[-1] != stops[leg]:
                path.append(previous[path[-1]])
            axes.plot(*points[path].T, color=colour, linewidth=min(1.3 * aboard**1.3, 7))
            drawn += path
        axes.plot([], [], color=colour, linewidth=3, label=f"Saves {saved / 60:.1f} min")
        for nodes, marker in ((pickups, "o"), (drops, "s")):
            axes.plot(*points[nodes].T, marker, color=colour, markeredgecolor=BLACK, zorder=4)
    for name, marker in (("Pickup", "o"), ("Drop-off", "s")):
        axes.plot([], [], marker, color="white", markeredgecolor=BLACK, label=name)
    west, south = points[drawn].min(axis=0) - 0.6
    east, north = points[drawn].max(axis=0) + 0.6
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))


def _histograms(matches: pd.DataFrame, max_detour: float, figure: Figure) -> None:
    (detours, savings) = figure.subplots(1, 2)
    detours.hist(
        [matches["first_detour"], matches["second_detour"]],
        bins=20,
        range=(0, max_detour or 0.01),
        label=["Picked up first", "Picked up second"],
    )
    detours.legend()
    label(detours, "Detour (% of solo time)", "Riders (count)", percent="x")
    savings.hist(matches["savings"] / 60, bins=40)
    label(savings, "Driving time saved (minutes)", "Matches (count)")
