"""Names and defaults that both the library and `--help` need. Nothing heavy may be imported here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from batchkit.errors import InputError, check_choice, check_range

if TYPE_CHECKING:
    from batchkit.reading.dates import Moment
    from batchkit.reading.opening import PathLike, TableInput

POLICIES = ("greedy", "vertex-additive", "clairvoyant")
MAX_DETOUR = 0.4
DENSITIES = (250, 500, 1000, 2000, 4000, 8000, 12000, 16000)
MAX_DETOURS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
SAMPLES = 40
DRIVER_COSTS = (0.75, 0.9, 0.99)
VALUE_OF_TIME = 15.0
TIME_DISTRIBUTIONS = ("exponential", "lognormal")
SURFACE_CHOICES = ("auto", "closed-form", "interpolated")
RESAMPLES = 200
ESTIMATES_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Service:
    """How the cars run: `speed` in km/h, `max_wait` and `batch_interval` in seconds."""

    speed: float = 18.0
    max_wait: float = 180.0
    batch_interval: float = 10.0

    def __post_init__(self) -> None:
        check_range("--speed (km/h)", self.speed, 1, 300)
        check_range("--max-wait (seconds)", self.max_wait, 0, 7200)
        check_range("--batch-interval (seconds)", self.batch_interval, 0.1, 7200)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which trips to read, and how to put them on the network. Fields are named as the flags."""

    since: "Moment | None" = None
    until: "Moment | None" = None
    weekdays: str | Sequence[str] | None = None
    window: str | None = None
    zones: "PathLike | None" = None
    zone_id_field: str | None = None
    max_snap: float = 500.0


@dataclass(frozen=True, kw_only=True)
class Market:
    """The assumptions behind a profit. Fields are named as the flags, and money is per hour.

    The mean value of time is `value_of_time`, or calibrated to `classic_share`, or the survey's own.
    """

    demand: float = 1_000_000.0
    fare: float = 60.0
    trip_minutes: float | None = None
    value_of_time: float | None = None
    classic_share: float | None = None
    time_distribution: str = "exponential"
    time_spread: float = 0.8
    survey: "TableInput | None" = None
    transit_discount: float = 0.75
    transit_detour: float = 1.0

    def __post_init__(self) -> None:
        for name in ("demand", "fare", "trip_minutes", "value_of_time", "transit_detour"):
            if getattr(self, name) is not None:
                check_range(f"--{name.replace('_', '-')}", getattr(self, name), 0, 10**12, above=True)
        check_range("--time-spread", self.time_spread, 0, 10, above=True)
        check_range("--transit-discount (a fraction of the fare)", self.transit_discount, 0, 1)
        check_choice("--time-distribution", self.time_distribution, TIME_DISTRIBUTIONS)
        if self.survey is not None and self.time_distribution != "exponential":
            raise InputError("Give either --survey or --time-distribution, not both.")
        if self.classic_share is not None:
            check_range("--classic-share (a fraction)", self.classic_share, 0, 1, above=True, below=True)
            if self.value_of_time is not None:
                raise InputError("Give either --value-of-time or --classic-share, which sets it, not both.")


def check_detour(name: str, max_detour: float) -> None:
    check_range(f"{name} (a fraction: 0.4 is 40%)", max_detour, 0, 5)
