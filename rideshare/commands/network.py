"""`rideshare network`."""

from typing import Any

import click

import rideshare
from batchkit.cli import Outcome, flags_win, job, not_in_force, take, warn_if_idle
from batchkit.params import PATH, CommaList, column_options, jobs_option, option, seed_option
from rideshare.commands import flags as shared
from rideshare.settings import LENGTH_UNITS, TIME_UNITS, Selection


@job(
    "network",
    report="rideshare.reports.streets:network",
    examples=[
        "rideshare network region.osm.pbf --bbox 24.9,60.1,25.0,60.2 --out streets",
        "rideshare network city.graphml --fit trips.parquet --window 07:00-09:00 --out streets",
        "rideshare network --place 'Manhattan, New York' --out streets",
    ],
    tables=False,
)
@click.argument("file", type=PATH, required=False)
@option("--bbox", type=CommaList(click.FLOAT), metavar="W,S,E,N", help="Keep the streets within this box, in degrees.")
@option("--edge-times", is_flag=True, help="Take each edge's time from the file: travel_time, speed limit or class.")
@option("--crs", metavar="SYSTEM", help="The system of the file's projected coordinates, such as EPSG:32618.")
@option("--length-unit", type=click.Choice(list(LENGTH_UNITS)), help="Unit of the file's lengths.  [default: detected]")
@option("--time-unit", type=click.Choice(list(TIME_UNITS)), help="Unit of its travel_time.  [default: detected]")
@option("--fit", type=PATH, multiple=True, metavar="TRIPS", help="Fit edge times to recorded durations. Repeatable.")
@option("--by-hour", is_flag=True, help="With --fit, also fit a factor for the traffic of each hour.")
@shared.traffic_option
@option("--place", metavar="NAME", help="Instead of a file, download a place from OpenStreetMap.")
@option("--nominatim-url", metavar="URL", help="Your own geocoding server, for --place.")
@option("--overpass-url", metavar="URL", help="Your own Overpass server, for --place.")
@shared.trip_options
@column_options("pickup_time", "dropoff_time", "duration", title=shared.RECORDS)
@seed_option
@jobs_option
def command(**flags: Any) -> Outcome:
    """Prepare a street network, so that later runs open it at once.

    FILE is GraphML, OpenStreetMap data, MATSim's network.xml, lines in a GIS file, or a folder of node and edge tables.
    """
    flags_win(flags, "file", "place")
    flags_win(flags, "edge_times", "fit")
    flags_win(flags, "by_hour", "traffic")
    file = flags["file"]
    warn_if_idle("nominatim_url", "overpass_url", unless=flags["place"], without="--place")
    of_the_file = ("bbox", "edge_times", "crs", "length_unit", "time_unit")
    warn_if_idle(*of_the_file, unless=file, without="a street file")
    warn_if_idle("time_unit", unless=flags["edge_times"], without="--edge-times")
    warn_if_idle(*Selection.__annotations__, "drop", "keep", unless=flags["fit"], without="--fit")
    if not flags["fit"]:
        not_in_force("seed")
    if (file is None) == (flags["place"] is None):
        raise rideshare.InputError("Give either a street file or --place.")
    if flags["fit"] and flags["edge_times"]:
        raise rideshare.InputError("Give either --edge-times or --fit, not both.")
    if flags["by_hour"] and (flags["traffic"] or not flags["fit"]):
        raise rideshare.InputError("--by-hour fits the traffic to recorded trips, so give it --fit and no --traffic.")
    if file is None:
        servers = {name: flags[name] for name in ("nominatim_url", "overpass_url")}
        network = rideshare.download_network(flags["place"], **servers)
    else:
        network = rideshare.read_network(file, **{name: flags[name] for name in of_the_file})
    reading = rideshare.ReadOptions.take_from(flags)
    if flags["traffic"]:
        network = network.with_traffic(flags["traffic"], reading)
    if flags["fit"]:
        selection = take(Selection, flags)
        network = rideshare.fit_network(
            network,
            flags["fit"],
            by_hour=flags["by_hour"],
            selection=selection,
            seed=flags["seed"],
            jobs=flags["jobs"],
            reading=reading,
        )
    network = network.with_labels()
    dropped = {}
    if network.nodes_dropped:
        dropped["not strongly connected"] = network.nodes_dropped
    sources = (file or flags["place"], *(flags["fit"] or ()), flags["traffic"])
    inputs = [{"file": str(source), "columns": {}} for source in sources if source]
    account = {"rows_read": len(network) + network.nodes_dropped, "rows_dropped": dropped, "inputs": inputs}
    return Outcome({}, network.summary | account, network.in_words(), network.files, network)
