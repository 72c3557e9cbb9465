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

from batchkit.arrays import Floats, Ints
from batchkit.report.charts import BLACK, BLUE, COLOURS, ORANGE, bars, bars_height, label, legend, panels
from batchkit.report.page import Background, Chart, KeyFigures, Section
from rideshare.matching.match import Matching
from rideshare.reports.headings import listing
from rideshare.streets.network import EARTH_RADIUS, Network
from rideshare.streets.opening import read_network
from rideshare.trips.synthetic import City

_ROUTES = 6


def match(result: Matching) -> Iterator[Section]:
    yield KeyFigures(
        [
            (f"{result.efficiency:.1%}", "of the driving saved"),
            (f"{result.match_rate:.1%}", "of requests share a car"),
            (f"{result.detour:.1%}", "is the mean detour"),
            (f"{result.wait:.0f} s", "is the mean wait"),
        ]
    )
    hours = {
        "If everyone rides alone": result.solo_time / 3600,
        "With sharing": (result.solo_time - result.savings) / 3600,
    }
    draw = partial(bars, values=hours, name="Driving (hours)", leading=["With sharing"], form="{:,.1f}")
    yield Chart(
        "The driving that sharing saves", "Driving to fetch the first rider is not counted.", draw, bars_height(2)
    )
    matches = result.matches
    if result.rides is not None:
        yield from _of_pooling(result, result.rides)
        rides = result.rides.sort_values(["car", "pickup_time"])
        columns = ["car", "trip", "pickup_time", "dropoff_time", "solo_time"]
        yield listing("Who rides in each car", "", rides, *columns, source="rides")
    elif matches is not None and len(matches):
        sample = matches.sort_values("savings", kind="stable").iloc[_ranks(len(matches))]
        caption = "These range from middling to large savings. A line is thick where both riders are in the car."
        routes = [_of_a_pair(result, row) for row in sample.itertuples()]
        yield Chart("Some shared routes", caption, partial(_routes, result.network, routes), 6)
        caption = "In the stops, O1 is the first rider's origin, and D2 is the second rider's destination."
        columns = ["first_trip", "second_trip", "stops", "route_time", "savings", "first_detour", "second_detour"]
        yield listing("Who rides with whom", caption, matches, *columns, source="matches")
        draw = partial(_histograms, matches, result.max_detour)
        yield Background(Chart("Detours and savings", "These are of matched riders only.", draw))


def _of_a_pair(result: Matching, row: Any) -> tuple[float, list[tuple[Any, int]]]:
    """The seconds saved, and each node of the route with the change in riders there."""
    first, second = (result.trips.iloc[trip] for trip in (row.first_trip, row.second_trip))
    drops = [(first.destination_node, -1), (second.destination_node, -1)]
    if row.stops.endswith("D1"):
        drops.reverse()
    turn = getattr(row, "turn_node", first.origin_node)
    return row.savings, [(first.origin_node, 1), (turn, 0), (second.origin_node, 1), *drops]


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
    caption = "These range from middling to large savings. A line is thicker where more requests are in the car."
    yield Chart("Some shared routes", caption, partial(_routes, result.network, routes), 6)

    def draw(figure: Figure) -> None:
        requests, detours = panels(figure, 2)
        sizes = cars["requests"].value_counts()
        requests.bar(sizes.index, sizes)
        label(requests, "Requests served by a car, from its start to its end (count)", "Cars (count)")
        ridden = (rides["dropoff_time"] - rides["pickup_time"]).dt.total_seconds() / rides["solo_time"]
        detours.hist(ridden - 1, bins=20, range=(0, result.max_detour or 0.01))
        label(detours, "Detour (% of solo time)", "Requests (count)", percent="x")

    yield Background(Chart("Requests in a car, and detours", "These are of all cars and riders.", draw))


def _ranks(routes: int) -> Ints:
    """Which of so many routes to draw, where they ascend by their savings."""
    return np.unique(np.linspace(0.35, 0.97, _ROUTES) * routes // 1).astype(int)


def network(streets: Network) -> Iterator[Section]:
    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        if streets.lost_edges is not None:
            lost: Any = kilometres(streets, *streets.lost_edges.reshape(-1, 2).T).reshape(-1, 2, 2)
            axes.add_collection(LineCollection(lost, colors=ORANGE, linewidths=1, rasterized=True))
        draw_streets(axes, streets, BLUE)

    facts = streets.summary
    figures = [(f"{len(streets):,}", "nodes"), (f"{facts['street_km']:,.0f} km", "of street, counting each direction")]
    if streets.fit_sample is None:
        figures.append((f"{streets.nodes_dropped:,}", "nodes left out"))
    else:
        figures += [
            (f"{facts['fit_error']:.1%}", "is the error of a typical trip's fitted time"),
            (f"{facts['flat_error']:.1%}", "is its error at one speed"),
        ]
    yield KeyFigures(figures)
    if streets.fit_sample is not None:
        caption = "Each point is a trip that was left out of the fit."
        yield Chart("Fitted against recorded durations", caption, partial(_fit, streets.fit_sample), 4)
    if streets.traffic is not None:
        yield Chart("Traffic by the hour", "", partial(_traffic, streets.traffic))
    note = "Blue streets are kept. Orange ones are not for cars, or cannot be both reached and left."
    yield Chart("The streets kept and dropped", note, draw, 5)
    if streets.seconds is not None:
        caption = "These are the file's own times, speed limits or classes of road."
        if "fit_error" in facts:
            caption = "A street that few trips used follows its neighbours and its class."
        yield Chart("Speeds", caption, partial(_speeds, streets), 6)


def _traffic(factors: Floats, figure: Figure) -> None:
    axes = figure.subplots()
    axes.bar(np.arange(24), factors, 0.9, align="edge", color=BLUE)
    axes.axhline(1, color=BLACK, linewidth=0.8)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3))
    label(axes, "Time of day (hour)", "Drives take (times as long)")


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
            east, north = kilometres(streets, trips[f"{end}_longitude"], trips[f"{end}_latitude"]).T
            axes.scatter(east, north, s=4, c=colour, marker=marker, label=name, rasterized=True, zorder=3)
        legend(figure, markerscale=3)

    counts = {
        "nodes": len(city.graph),
        "one-way edges": city.graph.number_of_edges(),
        "synthetic trips": len(city.trips),
    }
    yield KeyFigures([(f"{count:,}", name) for name, count in counts.items()])
    yield Chart("The city", "Its streets and trips are synthetic.", draw, 5)


def kilometres(streets: Network, longitude: Any, latitude: Any) -> Floats:
    east = (longitude - streets.longitude.min()) * np.cos(np.radians(streets.latitude.mean()))
    return np.radians(np.column_stack([east, latitude - streets.latitude.min()])) * EARTH_RADIUS / 1000


def draw_streets(axes: Any, streets: Network, colour: str) -> Floats:
    points = kilometres(streets, streets.longitude, streets.latitude)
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
        stops = ids.get_indexer([node for node, _ in route])
        changes = np.array([change for _, change in route])
        pickups, drops = stops[changes > 0], stops[changes < 0]
        _, predecessors = dijkstra(graph, indices=stops[:-1], return_predecessors=True)
        for leg, (previous, aboard) in enumerate(zip(predecessors, np.cumsum(changes), strict=False)):
            # Walk each leg backward, from its end to its start.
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
    legend(figure)


def _histograms(matches: pd.DataFrame, max_detour: float, figure: Figure) -> None:
    (detours, savings) = panels(figure, 2)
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
