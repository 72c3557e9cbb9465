"""How a service is run, and what that costs."""

from typing import Any, NamedTuple

from rideshare.kernels.records import NO_DEPOT
from rideshare.settings import FleetRules, Service


class Tally(NamedTuple):
    """Of a fleet on some days: its `requests`, those that a target is for, those `served`, and its hours and km."""

    requests: int
    servable: int
    served: int
    hours: float
    km: float

    @property
    def rate(self) -> float:
        """The share that a target is for. With no such party it is NaN, so that a search can stop."""
        if not self.servable:
            return float("nan")
        return self.served / self.servable


class Costs(NamedTuple):
    """Of a vehicle for an hour on duty and for a kilometre, and of a taxi for a request that is refused."""

    per_hour: float | None = None
    per_km: float | None = None
    overflow: float | None = None

    @property
    def are_known(self) -> bool:
        return self.per_hour is not None or self.per_km is not None

    def total(self, hours: Any, km: Any, refused: Any) -> Any:
        """Of plain numbers, or of arrays."""
        return (self.per_hour or 0) * hours + (self.per_km or 0) * km + (self.overflow or 0) * refused

    def to_compare(self, tally: Tally) -> float:
        """What a search keeps low. Without taxis to weigh against them, that is the hours."""
        if self.overflow is None:
            return tally.hours
        return float(self.total(tally.hours, tally.km, tally.requests - tally.served))


class Terms(NamedTuple):
    """In the units of `simulate_fleet`. `depot` is a node, or NO_DEPOT."""

    service: Service
    max_detour: float
    stop_time: float
    request_worth: float
    detour_slack: float = 0.0
    book_ahead: float | None = None
    depot: int = NO_DEPOT
    costs: Costs = Costs()
    rules: FleetRules = FleetRules()

    @property
    def max_wait(self) -> int:
        """In milliseconds."""
        return round(self.service.max_wait * 1000)

    @property
    def has_taxis(self) -> bool:
        return self.costs.overflow is not None

    @property
    def pays_for_distance(self) -> bool:
        """The hours on duty are paid whatever the routes, so only a cost for each kilometre depends on them."""
        return bool(self.costs.per_km)
