"""What a user says of the demand to come."""

from dataclasses import dataclass

from batchkit.errors import check_range
from batchkit.reading.dates import Moment, parse_moment
from batchkit.reading.opening import TableInput

_MOST_GROWTH = 100


@dataclass(frozen=True, kw_only=True)
class DemandOptions:
    """Which cycle to plan for, how busy it will be, and what the past orders do not show.

    Parameters
    ----------
    growth
        The orders of the cycle planned for, over those of the last whole cycle. It takes the place of the seasons.
    plan_for
        The start of that cycle, such as "2024-11-25". By default it starts where the orders end.
    seasons
        Whether earlier years may say how busy it will be. They get the weight that they have earned on these orders.
    stock_outs
        A table of `sku`, `from` and `until`, and perhaps `warehouse`: times at which the shop could not sell a SKU.
        `until` is the first moment left out, and is blank if the SKU is still out.

    Raises
    ------
    InputError
        If the growth is not above zero. When a plan is made, if its date is past, if a stock-out ends before it
        starts, or if the stock-outs match no SKU.

    Examples
    --------
    >>> import jdplace, pandas
    >>> days = pandas.date_range("2024-03-04", periods=14)
    >>> lines = pandas.DataFrame({"order_id": range(14), "sku": "a", "date": days})
    >>> plan = jdplace.plan_stock(lines, 9, restock="1d", cycle="7d", demand=jdplace.DemandOptions(growth=3))
    >>> plan.expected_orders, plan.units_stocked
    (21.0, 3)
    """

    growth: float | None = None
    plan_for: Moment | None = None
    seasons: bool = True
    stock_outs: TableInput | None = None

    def __post_init__(self) -> None:
        if self.growth is not None:
            check_range(
                "--growth (a ratio: 1.5 is half as many orders again)", self.growth, 0, _MOST_GROWTH, above=True
            )
        self.start()

    def start(self) -> int | None:
        """That of the cycle to plan for, if it was given."""
        if self.plan_for is None:
            return None
        return parse_moment("--plan-for", self.plan_for)
