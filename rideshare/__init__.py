"""Whether shared rides would pay in a city, and at what discount and detour limit."""

from typing import TYPE_CHECKING

from batchkit import __version__
from batchkit.errors import InputError
from batchkit.lazy import exporter
from batchkit.reading.schema import ReadOptions
from rideshare.choices import Market, Selection, Service

if TYPE_CHECKING:
    from rideshare.market.study import Profit, profit
    from rideshare.matching import Matching, match
    from rideshare.network import Network, read_network
    from rideshare.simulation import Simulation, simulate
    from rideshare.street_files import download_network
    from rideshare.synthetic import City, generate
    from rideshare.trips import Trips, read_trips

__all__ = [
    "City",
    "InputError",
    "Market",
    "Matching",
    "Network",
    "Profit",
    "ReadOptions",
    "Selection",
    "Service",
    "Simulation",
    "Trips",
    "__version__",
    "download_network",
    "generate",
    "match",
    "profit",
    "read_network",
    "read_trips",
    "simulate",
]

__getattr__ = exporter(
    __name__,
    {
        ".market.study": ("Profit", "profit"),
        ".simulation": ("Simulation", "simulate"),
        ".matching": ("Matching", "match"),
        ".network": ("Network", "read_network"),
        ".street_files": ("download_network",),
        ".synthetic": ("City", "generate"),
        ".trips": ("Trips", "read_trips"),
    },
)
