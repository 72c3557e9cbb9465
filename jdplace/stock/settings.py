"""What a user asks of stock levels, apart from the files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from batchkit.errors import InputError, check_count, check_range
from batchkit.reading.opening import TableInput
from jdplace.defaults import STOCK_RULES
from jdplace.demand.options import DemandOptions
from jdplace.planning.calendar import Window
from jdplace.planning.planner import Method
from jdplace.planning.topology import Topology
from jdplace.stock.holding import FREE_TO_HOLD, MOST_COST, Holding
from jdplace.stock.shelf import MAX_SPACE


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
    """What stock earns and costs: in orders, or in money where orders have a worth or a value.

    Parameters
    ----------
    return_cost
        For each unit that is sent back. By default none, or for a transfer order the plan's.
    line_cost
        For each line of a transfer order. By default none, or for a transfer order the plan's.
    order_worth
        The money gained by shipping an order from here. Orders that have a value need none.
    holding_cost
        For a unit of volume and a day, week or year, as "0.2/w", or as a share of the catalogue's `cost`, as "25%/y".
        It is counted on the stock left at the end of each restock period. With a worth too, no space need be given.

    Raises
    ------
    InputError
        If a cost is negative or cannot be read, or the worth is not above zero.

    Examples
    --------
    >>> import jdplace
    >>> jdplace.Costs(return_cost=0.15).return_cost
    0.15
    """

    return_cost: float | None = None
    line_cost: float | None = None
    order_worth: float | None = None
    holding_cost: str | None = None

    def __post_init__(self) -> None:
        check_range("--return-cost", self.return_cost or 0, 0, MOST_COST)
        check_range("--line-cost", self.line_cost or 0, 0, MOST_COST)
        if self.order_worth is not None:
            check_range("--order-worth", self.order_worth, 0, MOST_COST, above=True)
        self.holding()

    def holding(self) -> Holding | None:
        """The cost of holding, taken apart."""
        if self.holding_cost is None:
            return None
        return Holding.parse(self.holding_cost)

    @property
    def has_prices(self) -> bool:
        """Whether a result speaks of money."""
        return self.order_worth is not None or self.holding_cost is not None

    def in_summary(self) -> dict[str, Any]:
        """A summary's `holding_cost` is a sum of money, so the setting goes by another name there."""
        settings = dict(vars(self))
        settings["holding_rate"] = settings.pop("holding_cost")
        return settings

    @classmethod
    def of_summary(cls, summary: Mapping[str, Any]) -> "Costs":
        """Those that a plan was made with."""
        amounts = {name: summary.get(name) for name in ("return_cost", "line_cost", "order_worth")}
        return cls(**amounts, holding_cost=summary.get("holding_rate"))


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
        if self.space is None and self.target_rate is None and self.costs.has_prices and not self._network_has_spaces:
            holding = self.costs.holding()
            if holding is None:
                raise InputError(
                    "Give --space, or a --holding-cost beside --order-worth so that stock is held only if it pays."
                )
            if not holding.amount:
                raise InputError(FREE_TO_HOLD)
        elif self.topology is not None and self.space is None and self.target_rate is None:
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

    @property
    def _network_has_spaces(self) -> bool:
        return self.topology is not None and any(one.space is not None for one in self.topology.warehouses)

    @property
    def has_space(self) -> bool:
        """Without one, only the cost of holding limits the stock."""
        return self.space is not None or self.target_rate is not None or self._network_has_spaces

    def in_summary(self) -> dict[str, Any]:
        """Those that a result repeats, since a transfer order goes by them."""
        return {
            "method": self.method.name,
            "restock": str(self.window.restock),
            "lead_time": self.window.lead_time,
            "whole_packs": self.window.whole_packs,
            "shared_space": self.shared_space,
            **self.costs.in_summary(),
            "space_is_limited": None if self.has_space else False,
            "capacity": self.capacity,
        }

    @property
    def decides_nightly(self) -> bool:
        """Whether each transfer order will be decided from that night's stock, and not just top up the levels."""
        return bool(self.shared_space or self.costs.return_cost or self.costs.line_cost or self.costs.holding_cost)
