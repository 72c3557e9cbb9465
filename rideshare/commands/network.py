"""`rideshare network`."""

from typing import Any

import click

import rideshare
from batchkit.cli import Outcome, flags_win, job, warn_if_idle
from batchkit.params import PATH, CommaList, option


@job(
    "network",
    report="rideshare.reports.streets:network",
    examples=[
        "rideshare network city.osm.bz2 --out streets",
        "rideshare network --place 'Manhattan, New York' --out streets",
    ],
    tables=False,
)
@click.argument("file", type=PATH, required=False)
@option("--bbox", type=CommaList(click.FLOAT), metavar="W,S,E,N", help="Keep the streets within this box, in degrees.")
@option("--place", metavar="NAME", help="Instead of a file, download a place from OpenStreetMap.")
@option("--nominatim-url", metavar="URL", help="Your own geocoding server, for --place.")
@option("--overpass-url", metavar="URL", help="Your own Overpass server, for --place.")
def command(**flags: Any) -> Outcome:
    """Prepare a street network, so that later runs open it at once.

    FILE is GraphML from osmnx, OpenStreetMap XML or PBF, node-link JSON, or a folder of node and edge tables.
    """
    flags_win(flags, "file", "place")
    file = flags.pop("file")
    place = flags.pop("place")
    warn_if_idle("nominatim_url", "overpass_url", unless=place, without="--place")
    warn_if_idle("bbox", unless=file, without="a street file")
    bbox = flags.pop("bbox")
    if (file is None) == (place is None):
        raise rideshare.InputError("Give either a street file or --place.")
    network = rideshare.read_network(file, bbox=bbox) if place is None else rideshare.download_network(place, **flags)
    lines = [f"Prepared {len(network):,} nodes and {len(network.tail):,} one-way edges."]
    dropped = {"not strongly connected": network.nodes_dropped} if network.nodes_dropped else {}
    if dropped:
        lines.append(f"Left out {network.nodes_dropped:,} nodes that cannot be both reached and left.")
    if not_for_cars := network.facts.get("edges_not_for_cars"):
        lines.append(f"Left out {not_for_cars:,} edges that are never for cars, such as footways.")
    account = {"rows_read": len(network) + network.nodes_dropped, "rows_dropped": dropped}
    return Outcome({}, network.summary | account, lines, network.files, network)
