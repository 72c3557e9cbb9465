"""What a plan must heed beyond the orders: pins, exclusions, an earlier assortment, a forecast and the like."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Bools, Floats
from batchkit.errors import InputError, check_choice, check_range, some, warn_of_idle
from batchkit.results import frame
from batchkit.wording import counted
from jdplace.cuts.weighted_problem import Rules
from jdplace.defaults import SWITCH_MODES
from jdplace.demand.forecasts import Forecast
from jdplace.demand.history import History
from jdplace.demand.stock_outs import StockOuts
from jdplace.orders.limits import Limits
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.sku_lists import SkuList, warn_of_unsold


@dataclass(frozen=True, eq=False)
class Constraints:
    """Each list may name warehouses. None stands for the only warehouse of a run.

    `own_switch_costs` and `own_half_lives` hold, by name, what a warehouse has in place of the run's.
    `previous_trained` is the start and the end of the orders that the previous plan was made from, if it says.
    """

    pins: SkuList
    exclusions: SkuList
    previous: SkuList | None = None
    switch_cost: float = 0.0
    switch_mode: str = "constant"
    forecast: Forecast | None = None
    own_switch_costs: Mapping[str | None, float] = field(default_factory=dict)
    own_half_lives: Mapping[str | None, float] = field(default_factory=dict)
    previous_trained: tuple[int, int] | None = None
    limits: Limits | None = None
    stock_outs: StockOuts | None = None

    @property
    def has_dated_forecast(self) -> bool:
        return self.forecast is not None and self.forecast.spans is not None

    @property
    def has_switch_cost(self) -> bool:
        return bool(self.switch_cost or self.own_switch_costs)

    @property
    def seen_until(self) -> int | None:
        """A switch cost carries over what the previous plan learnt from the orders before this time, if it is known."""
        return self.previous_trained[1] if self.previous_trained and self.has_switch_cost else None

    def warn_of_unsold(self, orders: Orders) -> None:
        """An earlier assortment is expected to hold SKUs that no longer sell, but not only such."""
        warn_of_unsold(self.pins, orders)
        if not self.exclusions.is_filtered:  # nobody typed those, and most discontinued SKUs no longer sell
            warn_of_unsold(self.exclusions, orders)
        if self.limits is not None and not orders.holding(self.limits.rows.skus).any():
            warn_of_unsold(self.limits.rows, orders)
        if self.previous is not None and not orders.holding(self.previous.skus).any():
            warn_of_unsold(self.previous, orders)

    def check_warehouses(self, warehouses: Sequence[str]) -> None:
        """Refuse a list that names any other warehouse."""
        tables = [table.rows for table in (self.forecast, self.limits, self.stock_outs) if table is not None]
        for listed in (self.pins, self.exclusions, self.previous, *tables):
            if listed is not None:
                listed.check_warehouses(warehouses)

    def warn_of_idle_mode(self) -> None:
        if self.switch_mode != "constant" and not self.has_switch_cost:
            warn_of_idle("--switch-mode", "--switch-cost")

    @property
    def looks_ahead(self) -> bool:
        """Whether it changes what the orders are worth, and not only which SKUs may be stocked."""
        return bool(self.forecast or self.has_switch_cost or self.own_half_lives)

    def shared_out(self, history: History, half_life: float | None) -> "Constraints":
        """With the forecast split among the history's warehouses."""
        half_lives = [self.own_half_lives.get(name, half_life) for name in history.orders.warehouses]
        return replace(self, forecast=self.forecast and self.forecast.shared_out(history, half_lives))

    def with_listed_skus(self, orders: Orders, warehouses: Sequence[str | None]) -> Orders:
        """The orders, with the SKUs that may be stocked although none of them holds one."""
        names = [self.pins.at(warehouse) for warehouse in warehouses]
        if self.previous is not None:
            names += [self.previous.at(warehouse) for warehouse in warehouses if self._switch_cost_at(warehouse)]
        if self.forecast is not None:
            for forecast in map(self.forecast.at, warehouses):
                names.append(forecast.rows.skus.filter(forecast.amounts > 0))
        if self.limits is not None:
            for warehouse in warehouses:
                names.append(
                    self.limits.rows.skus.filter(self.limits.rows.rows_at(warehouse) & (self.limits.least > 0))
                )
        return orders.including(pa.concat_arrays(names))

    def rules(self, orders: Orders, warehouse: str | None, capacity: int | None = None) -> Rules:
        """Pins and exclusions over the orders' catalogue, checked against each other and the capacity."""
        rules = Rules(orders.holding(self.pins.at(warehouse)), orders.holding(self.exclusions.at(warehouse)))
        if (both := rules.pinned & rules.excluded).any():
            skus = some(orders.skus.filter(both))
            raise InputError(f"{skus} cannot be both pinned and excluded{at_warehouse(warehouse)}. Mend one list.")
        self.check_capacity(warehouse, capacity)
        return rules

    def check_capacity(self, warehouse: str | None, capacity: int | None) -> None:
        if capacity is not None and (pins := len(self.pins.at(warehouse))) > capacity:
            raise InputError(
                f"{pins:,} SKUs are pinned{at_warehouse(warehouse)}, but the capacity is {capacity:,}. "
                "Pins use capacity: pin fewer, or raise it."
            )

    def switch_costs(self, orders: Orders, warehouse: str | None, sales: Callable[[], Floats]) -> Floats:
        """What dropping each SKU costs per cycle. `sales` gives the weight of the orders that hold each, per cycle."""
        if self.previous is None or not self._switch_cost_at(warehouse):
            return np.zeros(len(orders.skus))
        each = 1.0 if self.switch_mode == "constant" else sales()
        return orders.holding(self.previous.at(warehouse)) * self._switch_cost_at(warehouse) * each

    def _switch_cost_at(self, warehouse: str | None) -> float:
        return self.own_switch_costs.get(warehouse, self.switch_cost)

    def changes(self, orders: Orders, warehouse: str | None, stocked: Bools) -> dict[str, pd.DataFrame]:
        """The table `changes`, if there is an earlier assortment."""
        if self.previous is None:
            return {}
        return {"changes": changes_between(self.previous.at(warehouse), orders.skus.filter(stocked))}


def at_warehouse(warehouse: str | None) -> str:
    """For a message: " at north", or nothing in a run with one warehouse."""
    return "" if warehouse is None else f" at {warehouse}"


def check_switching(switch_cost: float, switch_mode: str) -> None:
    check_range("--switch-cost", switch_cost, 0, 10**12)
    check_choice("--switch-mode", switch_mode, SWITCH_MODES)


def changes_between(before: pa.Array, after: pa.Array) -> pd.DataFrame:
    """The SKUs to add, and then those to drop."""
    adds, drops = (new.filter(positions(new, old) < 0).sort() for new, old in ((after, before), (before, after)))
    change = pa.array(["add", "drop"]).take(np.repeat([0, 1], [len(adds), len(drops)]))
    return frame(sku=pa.concat_arrays([adds, drops]), change=change)


def count_changes(changes: pd.DataFrame | None, change: str) -> int | None:
    """How many SKUs are to "add" or to "drop", if there is a table of changes."""
    return None if changes is None else int((changes["change"] == change).sum())


def changes_in_words(added: int | None, dropped: int | None, *, warehouses: int = 1) -> list[str]:
    """A line for a result, if there was a previous plan."""
    if added is None:
        return []
    line = f"Against the previous plan, add {counted(added, 'SKU')} and drop {dropped:,}"
    if warehouses > 1:
        line += ", counted at each warehouse"
    return [f"{line}."]
