"""Names and defaults that both the library and `--help` need. Nothing heavy may be imported here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from batchkit.errors import check_range

if TYPE_CHECKING:
    from batchkit.reading.dates import Moment
    from batchkit.reading.opening import PathLike

POLICIES = ("greedy", "vertex-additive", "clairvoyant")
MAX_DETOUR = 0.4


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


def check_detour(name: str, max_detour: float) -> None:
    check_range(f"{name} (a fraction: 0.4 is 40%)", max_detour, 0, 5)
