"""`rideshare generate`."""

from typing import Any

import rideshare
from batchkit.cli import Outcome, job
from batchkit.params import option, seed_option
from batchkit.wording import Words


@job(
    "generate",
    report="rideshare.reports.streets:generate",
    examples=[
        "rideshare generate --nodes 2500 --trips 10000 --out city",
        "rideshare generate --town --booked 0.7 --window 06:00-20:00 --trips 1000 --days 5 --out town",
    ],
)
@option("--nodes", default=900, help="Crossings, rounded up to a full grid.")
@option("--trips", default=5000, help="Requests in all.")
@option("--days", default=1, help="Days that the requests are spread over.")
@option("--start", default="2024-01-01", metavar="DATE", help="First day.")
@option("--window", default="08:00-09:00", metavar="FROM-TO", help="Time of day of the requests.")
@option("--town", is_flag=True, help="A town's on-demand service, with trips out and back in a long window.")
@option("--booked", default=0.0, metavar="SHARE", help="Share of the trips that are booked ahead.")
@option("--appointments", default=0.0, metavar="SHARE", help="Share of the trips that are booked for an appointment.")
@option("--wheelchairs", default=0.0, metavar="SHARE", help="Share of the trips whose rider is in a wheelchair.")
@seed_option
def command(**flags: Any) -> Outcome:
    """Write a synthetic city with one-way streets and commuter trips."""
    city = rideshare.generate(**flags)
    figures = {"nodes": len(city.graph), "edges": city.graph.number_of_edges(), "trips": len(city.trips)}
    said = f"The synthetic city has {figures['nodes']:,} nodes and {figures['trips']:,} trips."
    return Outcome({"trips": city.trips}, figures, Words([said]), {"network.graphml": city.write_graphml}, city)
