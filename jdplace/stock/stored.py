"""A plan of levels as it is read back, for a transfer order or an evaluation.

People edit a plan's files by hand, so every table is checked here before any kernel sees it. An edit that makes sense
is obeyed, and any other is an error that names the file. `planning/stored.py` does the same for the summary.
"""

import logging
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Floats
from batchkit.errors import InputError, some, while_reading
from batchkit.outputs import SUMMARY
from batchkit.paths import holds
from batchkit.reading import clues
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Table, read_table
from batchkit.results import Result, frame
from batchkit.wording import counted
from jdplace.orders.catalogue import Catalogue, read_catalogue
from jdplace.orders.columns import SKU, WAREHOUSE
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.side_files import read_side_table
from jdplace.orders.sku_lists import SkuInput
from jdplace.planning.inputs import Inputs
from jdplace.planning.stored import Summary, checked_summary, summary_in
from jdplace.stock.amounts import Amounts, check_units, refuse_rows
from jdplace.stock.result import NetworkStockPlan, StockPlan
from jdplace.stock.shelf import Shelf, warn_of_guesses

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
_LEAST_COUNTS = {"delivery": 0, "placed_before": 0, "order": 0, "units": 1}
_MOST_COUNT = 2**31 - 1
"""The kernels hold these columns of the scenarios in 32 bits."""
_MOST_WEIGHT = 1e18
"""So that the sums of the scenarios' weights and values stay finite."""
_NUMBERS = (*_LEAST_COUNTS, "weight")
SCENARIOS = Schema(
    "the scenarios of a plan",
    (SKU, WAREHOUSE, *(Role(name, "number", (name.replace("_", ""),)) for name in (*_NUMBERS, "value"))),
    [("sku", *_NUMBERS)],
    ("scenarios",),
    may_be_empty=True,
    flags=False,
)
_ANOTHER_UNIT = 2
"""Volumes that differ from the plan's by this factor throughout are in another unit, and not just measured again."""


class Stocked(NamedTuple):
    """One warehouse's plan: its `levels`, its `space` if that is known, and its `scenarios`.

    The levels have `sku`, `level`, `units_per_day` and `last_sold`. The scenarios are in the turn of their orders.
    """

    levels: pd.DataFrame
    space: float | None
    scenarios: pa.Table | None

    def rows_of(self, skus: pa.Array) -> pd.DataFrame:
        """The row of each of some SKUs, which is blank where it has no level."""
        own = pa.array(self.levels["sku"], pa.large_string())
        return self.levels.reindex(positions(skus, own)).reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class StoredPlan:
    """All that a transfer order needs of a plan. None names the only warehouse of a plan that has no names.

    `known` has the plan's SKUs and warehouses, to match a count against. The `links` are as in a `NetworkStockPlan`.
    """

    name: str
    warehouses: dict[str | None, Stocked]
    links: list[dict[str, Any]]
    whole_packs: bool
    known: Orders
    catalogue: Catalogue | None

    @classmethod
    def fresh(cls, plan: StockPlan | NetworkStockPlan, inputs: Inputs, catalogue: Catalogue | None) -> "StoredPlan":
        """One that has just been made from these inputs, and that nobody can have edited."""
        warehouses = {}
        for name, space in _spaces(plan.summary).items():
            levels, scenarios = plan.levels, plan.scenarios
            assert scenarios is not None
            if name is not None:
                levels, scenarios = (table[table["warehouse"] == name] for table in (levels, scenarios))
            warehouses[name] = Stocked(levels.reset_index(drop=True), space, pa.table(scenarios))
        known = inputs.constraints.with_listed_skus(inputs.history.orders, list(warehouses))
        return cls("the plan", warehouses, plan.summary.get("links", []), plan.whole_packs, known, catalogue)

    @classmethod
    def read(
        cls, source: StockPlan | NetworkStockPlan | TableInput, catalogue: TableInput | None, reading: ReadOptions
    ) -> "StoredPlan":
        """From a result, its folder, or any table of levels. The plan's own volumes and packs complete a catalogue."""
        summary, scenarios = _stored_with(source)
        table = read_levels(source, reading)
        spaces = _spaces(summary)
        known = _known_skus(table, scenarios, summary, reading)
        amounts = Amounts.of(table, "level", known)
        if scenarios and len(scenarios.columns) and len(amounts.units) and not known.holding(amounts.rows.skus).any():
            log.warning(
                "%s: none of its SKUs is in the plan's scenarios, so no line will seem to gain anything.", table.name
            )
        if summary and (strangers := [name for name in known.warehouses if name not in spaces]):
            log.warning(
                "%s: has levels for %s, which the plan has no space or scenarios for. Check the spelling.",
                table.name,
                some(strangers),
            )
        known = replace(known.including(amounts.rows.skus), name="the plan")

        given, own = read_catalogue(catalogue, reading, measures=True), own_catalogue(source, table)
        products = given or own
        if given and own:
            products = given.completed_by(own, known)
        shelf = Shelf.of(known, products)
        if summary:
            _check_volumes(table, amounts, summary, shelf.volume[positions(amounts.rows.skus, known.skus)])
        if products is not None:
            warn_of_guesses(products.table.name, int(shelf.guessed[known.holding(amounts.rows.skus)].sum()))

        by_warehouse = {} if scenarios is None else _by_warehouse(scenarios, list(spaces))
        warehouses = {}
        for name in known.warehouses or (None,):
            own_scenarios = by_warehouse.get(name, by_warehouse.get(None))
            if scenarios is not None and own_scenarios is None:
                own_scenarios = scenarios.columns[:0]
            warehouses[name] = Stocked(_levels_at(name, amounts, table), spaces.get(name), own_scenarios)
        return cls(table.name, warehouses, summary.get("links", []), bool(summary.get("whole_packs")), known, products)


@while_reading("assortment")
def read_levels(source: SkuInput | TableInput, reading: ReadOptions | None) -> Table:
    if isinstance(source, Result):
        source = source.tables.get("levels", source.tables.get("assortment"))
    elif isinstance(source, list | tuple | set):
        raise InputError("Stock levels need a table of `sku` and `level`, and not just a list of SKUs.")
    table = read_side_table(source, LEVELS, reading, "the stock levels")
    check_units(table, "level")
    level = table.columns["level"].to_numpy()
    refuse_rows(table, (level < 0) | (level % 1 > 0), "has a level that is not a whole number of zero or more")
    return table


def own_catalogue(levels: SkuInput | TableInput, table: Table) -> Catalogue | None:
    """Levels that were planned with a catalogue have its columns for their own SKUs. `table` is them, as read."""
    if not {"name", "unit_volume", "units_per_pack"} & set(table.unused):
        return None
    source = levels.tables["levels"] if isinstance(levels, Result) else levels
    catalogue = read_catalogue(source, None, measures=True, is_vouched=True, stored_as=LEVELS.stored_as)
    return catalogue and replace(catalogue, table=replace(catalogue.table, name=table.name))


def _stored_with(levels: StockPlan | NetworkStockPlan | TableInput) -> tuple[Summary, Table | None]:
    """The summary and the scenarios of the plan that some levels are from. They still hold if a level was edited."""
    if isinstance(levels, StockPlan | NetworkStockPlan):
        summary = checked_summary(levels.summary, "the plan")
        if levels.scenarios is None:
            return summary, None
        return summary, replace(read_table(levels.scenarios, SCENARIOS), name="the plan's scenarios")
    if not isinstance(levels, str | PathLike):
        return {}, None
    path = Path(levels)
    if not path.is_dir() and not path.stem.startswith(("levels", "results")):
        return {}, None
    folder = path if path.is_dir() else path.parent
    summary = summary_in(folder)
    if summary.get("command") != "jdplace stock":
        has_lost_summary = any(holds(file, SCENARIOS.stored_as) for file in folder.glob("*"))
        lost = f"{folder / SUMMARY}: is missing or not a plan's, and it holds the plan's space and links"
        if has_lost_summary and path == folder:
            raise InputError(f"{lost}. Put it back, or name the file of levels to use those alone.")
        if has_lost_summary:
            log.warning("%s. The levels are used alone.", lost)
        return {}, None
    files = [folder / name for name in summary["files"]]
    found = [file for file in files if file.is_file() and holds(file, SCENARIOS.stored_as)]
    if found:
        return summary, read_table(found, SCENARIOS)
    for file in files:
        if file.stem in SCENARIOS.stored_as:
            log.warning("%s: is missing, so nothing says what each line gains. Put it back, or plan again.", file)
    return summary, None


def _spaces(summary: Summary) -> dict[str | None, float | None]:
    """By warehouse."""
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


def _by_warehouse(scenarios: Table, warehouses: list[str | None]) -> dict[str | None, pa.Table]:
    """Each warehouse's scenarios. Their rows may have been sorted, and some deleted."""
    columns = scenarios.columns
    _check_cells(scenarios)
    if warehouses == [None]:
        return {None: _in_turn(columns, scenarios.name)}
    if "warehouse" not in columns.column_names:
        raise _damaged(scenarios.name, "has no column `warehouse`, though the plan is for several")
    names = pc.utf8_lower(pc.cast(columns["warehouse"], pa.large_string()))
    found = {name: columns.filter(pc.equal(names, pc.utf8_lower(name))) for name in warehouses}
    if (strays := len(columns) - sum(map(len, found.values()))) > 0:
        raise _damaged(scenarios.name, f"has {counted(strays, 'row')} at none of the warehouses {some(warehouses)}")
    return {name: _in_turn(rows, scenarios.name) for name, rows in found.items()}


def _check_cells(scenarios: Table) -> None:
    columns = scenarios.columns

    def refuse(is_wrong: Bools, cause: str) -> None:
        if is_wrong.any():
            raise _damaged(scenarios.name, f"row {np.argmax(is_wrong) + 1:,} below the header {cause}")

    refuse(columns["sku"].is_null().to_numpy(), "has no SKU")
    for name, least in _LEAST_COUNTS.items():
        count = columns[name].to_numpy()
        is_right = (count >= least) & (count <= _MOST_COUNT) & (count == np.floor(count))
        refuse(~is_right, f"needs a whole number from {least} to {_MOST_COUNT:,} as its `{name}`")
    amounts = {"weight": columns["weight"]}
    if "value" in columns.column_names:  # it is blank at a warehouse whose orders all count 1, where another's do not
        amounts["value"] = columns["value"].fill_null(1)
    for name, column in amounts.items():
        amount = column.to_numpy()
        is_right = (amount >= 0) & (amount <= _MOST_WEIGHT)
        refuse(~is_right, f"needs a number from 0 to {_MOST_WEIGHT:g} as its `{name}`")


def _in_turn(rows: pa.Table, file: str) -> pa.Table:
    """One warehouse's rows by order. They must describe a time line that a replay can follow."""
    if "value" in rows.column_names:
        rows = rows.drop_columns("value").append_column("value", rows["value"].fill_null(1))
    if (np.diff(rows["order"].to_numpy()) < 0).any():
        rows = rows.sort_by("order")
    order, delivery, placed = (rows[name].to_numpy() for name in ("order", "delivery", "placed_before"))

    def refuse(is_wrong: Bools, cause: str) -> None:
        """For a test of each row against the one before it."""
        if is_wrong.any():
            raise _damaged(file, f"order {order[np.argmax(is_wrong) + 1]:.0f} {cause}")

    is_same_order, is_same_delivery = np.diff(order) == 0, np.diff(delivery) == 0
    for name in ("delivery", "weight", "value"):
        if name in rows.column_names:
            refuse(is_same_order & (np.diff(rows[name].to_numpy()) != 0), f"has rows that differ in `{name}`")
    refuse(np.diff(delivery) < 0, "has an earlier `delivery` than the order before it")
    refuse(is_same_delivery & (np.diff(placed) != 0), "differs in `placed_before` from the rest of its delivery")
    if (placed > order).any():
        raise _damaged(file, f"order {order[np.argmax(placed > order)]:.0f} comes before its delivery is placed")
    # A plan writes each order's SKUs in ascending turn, which shows at little cost that none is there twice.
    sku = rows["sku"].combine_chunks()
    if (is_same_order & pc.greater_equal(sku[:-1], sku[1:]).to_numpy(zero_copy_only=False)).any():
        lines = np.sort(order.astype(np.int64) << 32 | sku.dictionary_encode().indices.to_numpy())
        refuse(np.diff(lines) == 0, "has one SKU on two rows")
    return rows


def _damaged(file: str, cause: str) -> InputError:
    return InputError(f"{file}: {cause}. Undo the edit, or run `stock` again.")
