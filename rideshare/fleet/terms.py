"""How a service is run."""

from typing import NamedTuple

from rideshare.kernels.records import NO_DEPOT
from rideshare.settings import FleetRules, Service


class Terms(NamedTuple):
    """In the units of `simulate_fleet`. `depot` is a node, or NO_DEPOT. `costs` are for an hour and for a kilometre."""

    service: Service
    max_detour: float
    stop_time: float
    request_worth: float
    detour_slack: float = 0.0
    book_ahead: float | None = None
    depot: int = NO_DEPOT
    costs: tuple[float | None, float | None] = (None, None)
    rules: FleetRules = FleetRules()

    @property
    def max_wait(self) -> int:
        """In milliseconds."""
        return round(self.service.max_wait * 1000)

    @property
    def pays_for_distance(self) -> bool:
        """The hours on duty are paid whatever the routes, so only a cost for each kilometre depends on them."""
        _, per_km = self.costs
        return bool(per_km)
