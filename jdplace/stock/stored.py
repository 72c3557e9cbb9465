"""A plan of levels as it is read back, for a transfer order or an evaluation.

People edit a plan's files by hand, so all of it is checked on the way in, before any kernel sees it. An edit that makes
sense is obeyed, and any other is an error that names the file.
"""

import logging
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Floats
from batchkit.errors import InputError, some, while_reading
from batchkit.lazy import cached_property
from batchkit.outputs import SUMMARY
from batchkit.paths import holds
from batchkit.reading import clues
from batchkit.reading.dates import HOUR
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Table, read_table
from batchkit.results import Result, frame
from jdplace.orders.catalogue import Catalogue, read_catalogue
from jdplace.orders.columns import SKU, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.side_files import read_side_table
from jdplace.orders.sku_lists import SkuInput
from jdplace.planning.calendar import Window
from jdplace.planning.restocking import parse_lead_time
from jdplace.planning.stored import Summary, checked_summary, summary_in, window_of
from jdplace.planning.topology import Link, Topology, Warehouse
from jdplace.planning.warehouses import Tables
from jdplace.stock.amounts import Amounts, check_units, refuse_rows
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.settings import Costs
from jdplace.stock.shelf import MAX_SPACE, Shelf, warn_of_guesses
from jdplace.stock.stored_checks import SCHEMAS, by_warehouse_checked

log = logging.getLogger(__name__)

_LEVEL = Role(
    "level",
    "number",
    ("level", "stocklevel targetlevel orderuptolevel orderupto parlevel par maxlevel max"),
    hints="level par target max maximum",
)
LEVELS = Schema(
    "stock levels", (SKU, WAREHOUSE, _LEVEL), [("sku", "level")], ("levels",), kind="assortment", may_be_empty=True
)
_BESIDE_LEVELS = ("scenarios", "skus", "pace", "forecast")
_ANOTHER_UNIT = 2
"""Volumes that differ from the plan's by this factor throughout are in another unit, and not just measured again."""


class Stocked(NamedTuple):
    """One warehouse's plan: its `levels`, its `space` if that is known, and those of its other tables that were read.

    The levels have `sku`, `level`, `units_per_day` and `last_sold`. The scenarios are in the turn of their orders.
    """

    levels: pd.DataFrame
    space: float | None
    scenarios: pa.Table | None
    skus: pa.Table | None = None
    pace: pa.Table | None = None
    forecast: pa.Table | None = None

    def rows_of(self, skus: pa.Array) -> pd.DataFrame:
        """The row of each of some SKUs, which is blank where it has no level."""
        own = pa.array(self.levels["sku"], pa.large_string())
        return self.levels.reindex(positions(skus, own)).reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class StoredPlan:
    """All that a transfer order needs of a plan. None names the only warehouse of a plan that has no names.

    `known` has the plan's SKUs and warehouses, to match a count against. If it `decides_nightly`, an order is decided
    from that night's stock. Otherwise it tops up the levels.
    """

    name: str
    warehouses: dict[str | None, Stocked]
    summary: Summary
    known: Orders
    catalogue: Catalogue | None
    decides_nightly: bool

    @classmethod
    def of_tables(cls, tables: Tables, summary: Summary, known: Orders, catalogue: Catalogue | None) -> "StoredPlan":
        """One that has just been made, and that nobody can have edited."""
        warehouses = {}
        for name, space in _spaces(summary).items():
            own = {key: tables[key] for key in ("levels", *_BESIDE_LEVELS) if key in tables}
            if name is not None:
                own = {key: table[table["warehouse"] == name] for key, table in own.items()}
            others = (pa.table(own[key]) for key in _BESIDE_LEVELS if key in own)
            warehouses[name] = Stocked(own["levels"].reset_index(drop=True), space, *others)
        return cls("the plan", warehouses, summary, known, catalogue, _asks_for_nightly(summary))

    @classmethod
    def read(
        cls,
        source: StockPlan | NetworkStockPlan | TableInput,
        catalogue: TableInput | None,
        reading: ReadOptions,
        costs: Costs,
        *,
        has_newest_orders: bool,
    ) -> "StoredPlan":
        """From a result, its folder, or any table of levels. Any `costs` take the place of the plan's."""
        summary, sources = _stored_with(source)
        own_costs = {name: cost for name, cost in costs.in_summary().items() if cost is not None}
        has_prices = Costs.of_summary({**summary, **own_costs}).has_prices
        nightly = has_newest_orders or _asks_for_nightly(summary) or _asks_for_nightly(own_costs)
        stored = {key: _read_beside(key, sources[key]) for key in sources if nightly or key == "scenarios"}
        table, scenarios = read_levels(source, reading), stored.get("scenarios")
        if nightly and scenarios is None:
            raise InputError(
                f"{table.name}: has no scenarios beside it. An order with --orders, a cost or shared space is decided "
                "on those, so give the folder that `stock` wrote."
            )
        spaces = _spaces(summary)
        known = _known_skus(table, scenarios, summary, reading)
        amounts = Amounts.of(table, "level", known)
        _warn_of_strangers(amounts, known, scenarios, summary)
        known = replace(known.including(amounts.rows.skus), name="the plan")

        # The plan's own volumes and packs complete a catalogue.
        products = read_catalogue(catalogue, reading, known.skus, measures=True, with_cost=has_prices)
        if own := own_catalogue(source, table):
            catalogues = [own]
            if "skus" in stored:
                catalogues.append(_as_catalogue(sources["skus"], "skus", stored["skus"].name))
            for other in catalogues:
                products = other if products is None else products.completed_by(other, known)
            if catalogue is None and products is not None:  # the last has every SKU, so messages go by its name
                products = replace(products, table=replace(products.table, name=catalogues[-1].table.name))
        shelf = Shelf.of(known, products)
        if summary:
            _check_volumes(table, amounts, summary, shelf.volume[positions(amounts.rows.skus, known.skus)])
        if products is not None:
            warn_of_guesses(products.table.name, int(shelf.guessed[known.holding(amounts.rows.skus)].sum()))

        is_of_sales = "pace" in stored and "dispersion" in stored["pace"].columns.column_names
        by_warehouse = {
            key: by_warehouse_checked(key, one, list(spaces), is_of_sales=is_of_sales) for key, one in stored.items()
        }
        warehouses = {}
        for name in known.warehouses or (None,):
            others = {key: own.get(name, own.get(None, stored[key].columns[:0])) for key, own in by_warehouse.items()}
            levels = _levels_at(name, amounts, table)
            warehouses[name] = Stocked(levels, spaces.get(name), *map(others.get, _BESIDE_LEVELS))
        if summary.get("by_value") and costs.order_worth is not None:
            raise InputError(f"{table.name}: the plan serves the orders' own values. Leave out --order-worth.")
        return cls(table.name, warehouses, {**summary, **own_costs}, known, products, nightly)

    @property
    def whole_packs(self) -> bool:
        return bool(self.summary.get("whole_packs"))

    @cached_property
    def costs(self) -> Costs:
        return Costs.of_summary(self.summary)

    @property
    def links(self) -> list[dict[str, Any]]:
        return self.summary.get("links", [])

    @property
    def window(self) -> Window:
        return window_of(self.summary)

    @cached_property
    def lead_times(self) -> list[int]:
        lead_times = []
        for own in self.warehouses.values():
            if own.pace is not None and len(own.pace):
                lead_times.append(int(own.pace["lead_hours"][0].as_py()) * HOUR)
            else:
                lead_times.append(parse_lead_time(self.window.lead_time))
        return lead_times

    @cached_property
    def topology(self) -> Topology | None:
        """For several warehouses, with or without links."""
        if None in self.warehouses:
            return None
        names = list(self.warehouses)
        links = (Link(names.index(one["supplier"]), names.index(one["customer"]), one["penalty"]) for one in self.links)
        return Topology("the plan", tuple(Warehouse(str(name)) for name in names), tuple(links))


def _asks_for_nightly(summary: Summary) -> bool:
    return any(summary.get(key) for key in ("shared_space", "return_cost", "line_cost", "holding_rate"))


def _read_beside(key: str, source: TableInput) -> Table:
    table = read_table(source, SCHEMAS[key])
    if isinstance(source, pd.DataFrame):
        return replace(table, name=f"the plan's {key}")
    return table


def _warn_of_strangers(amounts: Amounts, known: Orders, scenarios: Table | None, summary: Summary) -> None:
    """Of levels whose SKUs or warehouses the rest of the plan does not know."""
    name = amounts.rows.name
    if scenarios and len(scenarios.columns) and len(amounts.units) and not known.holding(amounts.rows.skus).any():
        log.warning("%s: none of its SKUs is in the plan's scenarios, so no line will seem to gain anything.", name)
    if summary and (strangers := [one for one in known.warehouses if one not in _spaces(summary)]):
        log.warning(
            "%s: has levels for %s, which the plan has no space or scenarios for. Check the spelling.",
            name,
            some(strangers),
        )


@while_reading("assortment")
def read_levels(source: SkuInput | TableInput, reading: ReadOptions | None) -> Table:
    schema = replace(LEVELS, is_own=isinstance(source, Result))
    if isinstance(source, Result):
        source = source.tables.get("levels", source.tables.get("assortment"))
    elif isinstance(source, list | tuple | set):
        raise InputError("Stock levels need a table of `sku` and `level`, and not just a list of SKUs.")
    table = read_side_table(source, schema, reading, "the stock levels")
    check_units(table, "level")
    level = table.columns["level"].to_numpy()
    refuse_rows(table, (level < 0) | (level % 1 > 0), "has a level that is not a whole number of zero or more")
    return table


def own_catalogue(levels: SkuInput | TableInput, table: Table) -> Catalogue | None:
    """Levels that were planned with a catalogue have its columns for their own SKUs. `table` is them, as read."""
    if not {"name", "unit_volume", "units_per_pack", "unit_cost"} & set(table.unused):
        return None
    if isinstance(levels, Result):
        return _as_catalogue(levels.tables["levels"], "levels", table.name)
    return _as_catalogue(levels, "levels", table.name)


def _as_catalogue(source: Any, key: str, name: str) -> Catalogue:
    reading = ReadOptions(columns={"cost": "unit_cost"})
    catalogue = read_catalogue(source, reading, measures=True, with_cost=True, is_vouched=True, stored_as=(key,))
    assert catalogue is not None
    return replace(catalogue, table=replace(catalogue.table, name=name), is_of_a_plan=True)


def _stored_with(levels: StockPlan | NetworkStockPlan | TableInput) -> tuple[Summary, dict[str, TableInput]]:
    """The summary of the plan that some levels are from, and where its other tables are."""
    if isinstance(levels, StockPlan | NetworkStockPlan):
        tables = {key: table for key, table in levels.tables.items() if key in _BESIDE_LEVELS}
        return checked_summary(levels.summary, "the plan"), tables
    if not isinstance(levels, str | PathLike):
        return {}, {}
    path = Path(levels)
    if not path.is_dir() and not path.stem.startswith(("levels", "results")):
        return {}, {}
    folder = path if path.is_dir() else path.parent
    summary = summary_in(folder)
    if summary.get("command") != "jdplace stock":
        has_lost_summary = any(holds(file, ("scenarios",)) for file in folder.glob("*"))
        lost = f"{folder / SUMMARY}: is missing or not a plan's, and it holds the plan's space and links"
        if has_lost_summary and path == folder:
            raise InputError(f"{lost}. Put it back, or name the file of levels to use those alone.")
        if has_lost_summary:
            log.warning("%s. The levels are used alone.", lost)
        return {}, {}
    sources: dict[str, TableInput] = {}
    for file in (folder / name for name in summary["files"]):
        if file.is_file():
            sources |= {key: file for key in _BESIDE_LEVELS if holds(file, (key,))}
        elif file.stem in _BESIDE_LEVELS:
            log.warning("%s: is missing, so the order is made without it. Put it back, or plan again.", file)
    return summary, sources


def _spaces(summary: Summary) -> dict[str | None, float | None]:
    """By warehouse."""
    if summary.get("space_is_limited") is False:
        return dict.fromkeys(summary.get("spaces") or summary.get("warehouses") or [None], float(MAX_SPACE))
    if summary.get("spaces"):
        return dict(summary["spaces"])
    if summary.get("warehouses"):
        return {name: figures["space"] for name, figures in summary["warehouses"].items()}
    return {None: summary.get("space")}


def _known_skus(levels: Table, scenarios: Table | None, summary: Summary, reading: ReadOptions) -> Orders:
    """No orders, over the plan's SKUs and warehouses. A count's spellings are joined as the plan's orders were."""
    # The scenarios have the orders' own spelling, which levels that were opened in a spreadsheet may have lost.
    spelt = scenarios if scenarios is not None and len(scenarios.columns) else levels
    skus = as_text(spelt.columns["sku"].unique()).drop_null().sort()
    names = [name for name in _spaces(summary) if name]
    if "warehouse" in levels.columns.column_names:
        names += as_text(levels.columns["warehouse"].unique()).drop_null().to_pylist()
    first_spellings = {name.lower(): name for name in reversed(names)}
    options = summary.get("options", {})
    merge_case = reading.merge_case or bool(options.get("merge_case"))
    merge_numbers = reading.merge_numbers or bool(options.get("merge_numbers"))
    known = Orders.none_of(skus, "the plan's scenarios", merge_case, merge_numbers)
    return replace(known, warehouses=tuple(sorted(first_spellings.values(), key=str.casefold)))


def _levels_at(warehouse: str | None, amounts: Amounts, table: Table) -> pd.DataFrame:
    """The rate of sale and the last sale are only passed on, so whatever a spreadsheet has made of them is no error."""
    skus, levels = amounts.levels_at(warehouse)
    rows = np.flatnonzero(amounts.rows.rows_at(warehouse))
    rows = rows[positions(skus, amounts.rows.skus.take(rows))]
    blank = pa.nulls(len(amounts.units), pa.large_string())
    rate, last = (clues.cells(table.unused.get(name, blank)).take(rows) for name in ("units_per_day", "last_sold"))
    rates = clues.as_numbers(rate)
    return frame(
        sku=skus,
        level=levels,
        units_per_day=np.full(len(rows), np.nan) if rates is None else rates,
        last_sold=pd.to_datetime(last.to_pandas().str[:26], format="ISO8601", errors="coerce").dt.as_unit("us"),
    )


def _check_volumes(table: Table, amounts: Amounts, summary: Summary, volume: Floats) -> None:
    """The plan's space means nothing in another unit. `volume` is what a unit of each row is now taken to have."""
    is_held = amounts.units > 0
    if not is_held.any():
        return
    units, volume = amounts.units[is_held], volume[is_held]
    numbers = {name: clues.as_numbers(table.unused[name]) for name in {"unit_volume", "space"} & set(table.unused)}
    # Each ratio is the plan's volume over the present one. A few rows may have been edited, so the median decides.
    ratios = []
    if (planned := numbers.get("unit_volume")) is not None and np.isfinite(planned[is_held]).any():
        ratios.append(np.nanmedian(planned[is_held] / volume))
    else:
        # Scaling all levels moves the first ratio, and deleting bulky SKUs the second. Another unit moves both.
        if (space := numbers.get("space")) is not None and np.isfinite(space[is_held]).any():
            ratios.append(np.nanmedian(space[is_held] / (units * volume)))
        if summary.get("units_stocked") and summary.get("space_used"):
            ratios.append(summary["space_used"] / summary["units_stocked"] / np.average(volume, weights=units))
    if ratios and not any(1 / _ANOTHER_UNIT < ratio < _ANOTHER_UNIT for ratio in ratios):
        raise InputError(
            f"{table.name}: in the plan, a unit took {ratios[0]:.3g} times the volume that it has here, so the plan's "
            "space would be misread. Give the --catalogue that the levels were planned with, if there was one."
        )
