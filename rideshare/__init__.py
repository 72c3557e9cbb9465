"""Whether shared rides would pay in a city, and at what discount and detour limit."""

from typing import TYPE_CHECKING

from batchkit.lazy import export_lazily

if TYPE_CHECKING:  # type checkers and editors read these imports, and a test holds them to the table below
    from batchkit import __version__ as __version__
    from batchkit.errors import InputError as InputError
    from batchkit.overview import Inspection as Inspection
    from rideshare.fleet.result import Fleets as Fleets
    from rideshare.fleet.simulation import simulate_fleet as simulate_fleet
    from rideshare.market.profit import Profit as Profit
    from rideshare.market.profit import profit as profit
    from rideshare.matching.match import Matching as Matching
    from rideshare.matching.match import match as match
    from rideshare.matching.simulation import Simulation as Simulation
    from rideshare.matching.simulation import simulate as simulate
    from rideshare.settings import Budget as Budget
    from rideshare.settings import DutyRules as DutyRules
    from rideshare.settings import FleetRules as FleetRules
    from rideshare.settings import LateRunning as LateRunning
    from rideshare.settings import Market as Market
    from rideshare.settings import Scope as Scope
    from rideshare.settings import Selection as Selection
    from rideshare.settings import Service as Service
    from rideshare.streets.files import download_network as download_network
    from rideshare.streets.network import Network as Network
    from rideshare.streets.opening import read_network as read_network
    from rideshare.study.inspection import inspect as inspect
    from rideshare.study.result import Study as Study
    from rideshare.study.running import run_study as run_study
    from rideshare.trips.fitting import fit_network as fit_network
    from rideshare.trips.options import ReadOptions as ReadOptions
    from rideshare.trips.reading import Trips as Trips
    from rideshare.trips.reading import read_trips as read_trips
    from rideshare.trips.synthetic import City as City
    from rideshare.trips.synthetic import generate as generate
else:
    export_lazily(
        __name__,
        {
            "batchkit": "__version__",
            "batchkit.errors": "InputError",
            "batchkit.overview": "Inspection",
            "rideshare.study.inspection": "inspect",
            "rideshare.fleet.result": "Fleets",
            "rideshare.fleet.simulation": "simulate_fleet",
            "rideshare.market.profit": "Profit profit",
            "rideshare.matching.match": "Matching match",
            "rideshare.matching.simulation": "Simulation simulate",
            "rideshare.settings": "Budget DutyRules FleetRules LateRunning Market Scope Selection Service",
            "rideshare.streets.files": "download_network",
            "rideshare.streets.network": "Network",
            "rideshare.streets.opening": "read_network",
            "rideshare.study.result": "Study",
            "rideshare.study.running": "run_study",
            "rideshare.trips.fitting": "fit_network",
            "rideshare.trips.options": "ReadOptions",
            "rideshare.trips.reading": "Trips read_trips",
            "rideshare.trips.synthetic": "City generate",
        },
    )
