"""What a user asks of stock levels, apart from the files."""

from dataclasses import dataclass, field
from typing import Any

from batchkit.errors import InputError, check_count, check_range
from batchkit.reading.opening import TableInput
from jdplace.defaults import STOCK_RULES
from jdplace.demand.options import DemandOptions
from jdplace.planning.calendar import Window
from jdplace.planning.planner import Method
from jdplace.planning.topology import Topology
from jdplace.stock.shelf import MAX_SPACE

_MOST_COST = 10**12


@dataclass(frozen=True, kw_only=True)
class Shelving:
    """How a warehouse's room may be used.

    Parameters
    ----------
    shared_space
        The space limits what stands on the shelves, and not the sum of the levels, which count the stock on the way.
        Leave it off where each SKU has a slot of its own.
    limits
        A table of `sku`, `min` and `max`, and perhaps `warehouse`: the least and the most level in units.

    Raises
    ------
    InputError
        When a plan is made, if a `min` is above its `max`, or the `min`s do not fit.

    Examples
    --------
    >>> import jdplace, pandas
    >>> lines = pandas.DataFrame({"order_id": range(4), "sku": list("aabb"), "date": ["2024-03-01", "2024-03-02"] * 2})
    >>> shelving = jdplace.Shelving(limits=pandas.DataFrame({"sku": ["b"], "min": [3]}))
    >>> jdplace.plan_stock(lines, space=4, restock="1d", shelving=shelving).levels["level"].tolist()
    [3, 1]
    """

    shared_space: bool = False
    limits: TableInput | None = None


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What moving stock costs, in orders, or in money where orders have a value.

    Parameters
    ----------
    return_cost
        For each unit that is sent back. By default none, or for a transfer order the plan's.
    line_cost
        For each line of a transfer order. By default none, or for a transfer order the plan's.

    Raises
    ------
    InputError
        If a cost is negative.

    Examples
    --------
    >>> import jdplace
    >>> jdplace.Costs(return_cost=0.15).return_cost
    0.15
    """

    return_cost: float | None = None
    line_cost: float | None = None

    def __post_init__(self) -> None:
        check_range("--return-cost", self.return_cost or 0, 0, _MOST_COST)
        check_range("--line-cost", self.line_cost or 0, 0, _MOST_COST)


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
    shared_space: bool = False
    costs: Costs = field(default_factory=Costs)
    demand: DemandOptions = field(default_factory=DemandOptions)

    def __post_init__(self) -> None:
        if self.topology is not None and self.space is None and self.target_rate is None:
            self.topology.need_spaces("--space or --target-rate")
        elif (self.space is None) == (self.target_rate is None):
            raise InputError("Give exactly one of --space and --target-rate.")
        check_range("--space", self.space or 0, 0, MAX_SPACE)
        check_range("--target-rate (a fraction: 0.8 is 80%)", self.target_rate or 0, 0, 1)
        check_count("--capacity", self.capacity or 0)
        if self.method.pool and self.method.name in STOCK_RULES:
            raise InputError(
                f"The {self.method.name} rule goes by a warehouse's own orders. Leave out --pool, or that --method."
            )

    def in_summary(self) -> dict[str, Any]:
        """Those that a result repeats, since a transfer order goes by them."""
        return {
            "method": self.method.name,
            "restock": str(self.window.restock),
            "lead_time": self.window.lead_time,
            "whole_packs": self.window.whole_packs,
            "shared_space": self.shared_space,
            "return_cost": self.costs.return_cost,
            "line_cost": self.costs.line_cost,
            "capacity": self.capacity,
        }

    @property
    def decides_nightly(self) -> bool:
        """Whether each transfer order will be decided from that night's stock, and not just top up the levels."""
        return bool(self.shared_space or self.costs.return_cost or self.costs.line_cost)
