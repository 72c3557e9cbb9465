"""What a user asks of stock levels, apart from the files."""

from dataclasses import dataclass

from batchkit.errors import InputError, check_count, check_range
from jdplace.planning.calendar import Window
from jdplace.planning.planner import Method
from jdplace.planning.topology import Topology
from jdplace.stock.shelf import MAX_SPACE


@dataclass(frozen=True, kw_only=True)
class LevelSettings:
    """What is asked of the levels. The fields are as the arguments of `plan_stock`, and are checked together."""

    window: Window
    method: Method
    space: float | None = None
    target_rate: float | None = None
    capacity: int | None = None
    by_warehouse: bool = False
    topology: Topology | None = None
    estimate: bool = True

    def __post_init__(self) -> None:
        if self.topology is not None and self.space is None and self.target_rate is None:
            self.topology.need_spaces("--space or --target-rate")
        elif (self.space is None) == (self.target_rate is None):
            raise InputError("Give exactly one of --space and --target-rate.")
        check_range("--space", self.space or 0, 0, MAX_SPACE)
        check_range("--target-rate (a fraction: 0.8 is 80%)", self.target_rate or 0, 0, 1)
        check_count("--capacity", self.capacity or 0)
        if self.method.pool and self.method.name == "safety-stock":
            raise InputError(
                "The safety-stock rule goes by a warehouse's own orders. Leave out --pool, or that --method."
            )
