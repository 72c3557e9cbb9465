"""`plan_transfers`: tonight's transfer order from stored levels, without reading any order history."""

import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import InputError, check_range
from batchkit.outputs import read_summary
from batchkit.paths import holds
from batchkit.reading import clues
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import listed
from batchkit.reading.table import Table, read_table
from batchkit.results import accounted, frame
from jdplace.orders.catalogue import named, read_catalogue
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.planning.warehouses import stacked
from jdplace.stock.counts import ON_HAND
from jdplace.stock.on_hand import Counts
from jdplace.stock.result import NetworkStockPlan, StockPlan, TransferOrder, sending
from jdplace.stock.shelf import MAX_SPACE, Shelf, check_packs, warn_of_guesses
from jdplace.stock.tables import Amounts, own_catalogue, read_levels
from jdplace.stock.tonight import SCENARIOS
from jdplace.stock.transfers import Route, Stocked, most_urgent_first, transfer_tables

log = logging.getLogger(__name__)


def plan_transfers(
    levels: StockPlan | NetworkStockPlan | TableInput,
    on_hand: TableInput,
    *,
    supply: TableInput | None = None,
    max_send: float | None = None,
    space: float | None = None,
    whole_packs: bool | None = None,
    catalogue: TableInput | None = None,
    reading: ReadOptions | None = None,
) -> TransferOrder:
    """List what to send tonight, from levels that were planned earlier and a count of the stock.

    Parameters
    ----------
    levels
        A result of `plan_stock`, or the folder that `stock` wrote. Any table of `sku` and `level` will also do, but
        it has no scenarios to say what a line gains.
    on_hand
        A table of `sku` and `quantity`, and perhaps `in_transit`, `committed` and `warehouse`.
    supply
        A table of `sku` and `quantity`: all that the regional centre has to send. It has none of any other SKU.
    max_send
        The most volume to send to each warehouse.
    space
        The room at each warehouse. By default the plan's.
    whole_packs
        Round each line down to whole packs. By default as the plan did.
    catalogue
        A table of `sku` and any of `name`, `volume` and `pack`. The levels' own serve where it has none.
    reading
        How to read the files.

    Returns
    -------
    TransferOrder
        The lines to send, most urgent first, what was cut, and what must leave the shelves.

    Raises
    ------
    InputError
        If an input cannot be read, the supply matches no SKU, or the volumes are not those of the plan.

    Examples
    --------
    >>> import jdplace, pandas
    >>> levels = pandas.DataFrame({"sku": ["tea", "jam"], "level": [10, 4]})
    >>> count = pandas.DataFrame({"sku": ["tea", "jam"], "quantity": [3, 4], "in_transit": [2, 0]})
    >>> jdplace.plan_transfers(levels, count).transfers[["sku", "send"]].to_numpy().tolist()
    [['tea', 5], ['jam', 0]]
    """
    check_range("--space", space or 0, 0, MAX_SPACE)
    reading = _with_rules_for_the_count(ReadOptions.of(reading))
    table = read_levels(levels, reading)
    counts = Counts.read(on_hand, supply, max_send, reading)
    plan, scenarios = _stored_with(levels)
    known = _known_skus(table, scenarios, plan, reading)
    amounts = Amounts.of(table, "level", known)
    if scenarios and len(amounts.units) and not known.holding(amounts.rows.skus).any():
        log.warning(
            "%s: none of its SKUs is in the plan's scenarios, so no line will seem to gain anything.", table.name
        )
    known = replace(known.including(amounts.rows.skus), name="the plan")
    given, own = read_catalogue(catalogue, reading, measures=True), own_catalogue(levels, table)
    products = given.completed_by(own, known) if given and own else given or own
    whole_packs = bool(plan.get("whole_packs")) if whole_packs is None else whole_packs
    check_packs(products, known, whole_packs=whole_packs)
    shelf = Shelf.of(known, products)
    if plan:
        _check_volumes(table, amounts, shelf, known)
    warn_of_guesses(products.table.name if products else "", int(shelf.guessed[known.holding(amounts.rows.skus)].sum()))
    if scenarios is None and (supply is not None or max_send is not None):
        log.warning(
            "%s: has no scenarios beside it to say what each line gains, so where not all can be sent, the emptiest "
            "shelves come first. Give the folder of a new run of `stock`.",
            table.name,
        )
    plans = {}
    for name in known.warehouses or (None,):
        here = scenarios
        if scenarios is not None and "warehouse" in scenarios.column_names:
            here = scenarios.filter(pc.equal(pc.cast(scenarios["warehouse"], pa.string()), name))
        plans[name] = Stocked(
            _levels_at(name, amounts, table), _spaces(plan).get(name) if space is None else space, here
        )
    stock = counts.matched(known, by_warehouse=bool(known.warehouses))
    routes = [Route(**link) for link in plan.get("links", ())]
    tables, moves = transfer_tables(plans, stock, known, products, routes, whole_packs=whole_packs)
    by_name = {name: lines for name, lines in tables.items() if name is not None}
    transfers = most_urgent_first(stacked(by_name)) if by_name else tables[None]
    spaces = [one.space for one in plans.values() if one.space is not None]
    result = TransferOrder(
        **sending(transfers, moves),
        whole_packs=whole_packs,
        space=sum(spaces) if len(spaces) == len(plans) else None,
        warehouses={name: _figures(lines) for name, lines in by_name.items()} or None,
    )
    with_levels = replace(known, skus=amounts.rows.skus.unique().sort())
    return accounted(named(result, products, with_levels), counts.on_hand.account)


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


def _with_rules_for_the_count(reading: ReadOptions) -> ReadOptions:
    """The count is the main input here, so a rule that names no kind of file is for it."""
    main = reading.for_main_input()
    drop, keep = (
        [f"{ON_HAND.kind}:{rule}" if rule in plain else rule for rule in listed(rules)]
        for rules, plain in ((reading.drop, main.drop), (reading.keep, main.keep))
    )
    return replace(reading, drop=drop, keep=keep)


def _spaces(plan: dict[str, Any]) -> dict[str | None, float | None]:
    """From a plan's summary, by warehouse."""
    apart = {name: figures["space"] for name, figures in plan.get("warehouses", {}).items()}
    return plan.get("spaces") or apart or {None: plan.get("space")}


def _figures(transfers: pd.DataFrame) -> dict[str, Any]:
    return {key: figure for key, figure in sending(transfers).items() if key != "transfers"}


def _stored_with(levels: StockPlan | NetworkStockPlan | TableInput) -> tuple[dict[str, Any], pa.Table | None]:
    """The summary and the scenarios of the plan that some levels are from. They still hold if a level was edited."""
    if isinstance(levels, StockPlan | NetworkStockPlan):
        return levels.summary, None if levels.scenarios is None else read_table(levels.scenarios, SCENARIOS).columns
    if not isinstance(levels, str | PathLike):
        return {}, None
    path = Path(levels)
    folder = path if path.is_dir() else path.parent
    summary = read_summary(folder) or {}
    if summary.get("command") != "jdplace stock" or not (path == folder or path.stem.startswith(("levels", "results"))):
        return {}, None
    files = [
        file for name in summary["files"] if (file := folder / name).is_file() and holds(file, SCENARIOS.stored_as)
    ]
    return summary, read_table(files, SCENARIOS).columns if files else None


def _known_skus(levels: Table, scenarios: pa.Table | None, plan: dict[str, Any], reading: ReadOptions | None) -> Orders:
    """No orders, over the plan's SKUs and warehouses. A count's spellings are joined as the plan's orders were."""
    # The scenarios have the orders' own spelling, which levels that were opened in a spreadsheet may have lost.
    skus = as_text((scenarios or levels.columns)["sku"].unique()).drop_null().sort()
    names = list(filter(None, _spaces(plan)))
    if "warehouse" in levels.columns.column_names:
        names += as_text(levels.columns["warehouse"].unique()).drop_null().to_pylist()
    warehouses = sorted({name.lower(): name for name in reversed(names)}.values(), key=str.casefold)
    options, reading = plan.get("options", {}), ReadOptions.of(reading)
    merge_case = reading.merge_case or bool(options.get("merge_case"))
    merge_numbers = reading.merge_numbers or bool(options.get("merge_numbers"))
    return replace(
        Orders.none_of(skus, "the plan's scenarios", merge_case, merge_numbers), warehouses=tuple(warehouses)
    )


def _check_volumes(table: Table, amounts: Amounts, shelf: Shelf, known: Orders) -> None:
    """The plan's space means nothing in another unit. A few levels may have been edited, so the median decides."""
    space = clues.as_numbers(table.unused["space"]) if "space" in table.unused else None
    if space is None or not (held := amounts.units > 0).any():
        return
    taken = (amounts.units * shelf.volume[positions(amounts.rows.skus, known.skus)])[held]
    if not 0.5 < (ratio := float(np.nanmedian(space[held] / taken))) < 2:
        raise InputError(
            f"{table.name}: by its `space` column, a unit takes {ratio:.3g} times the volume that it has here, so the "
            "plan's space would be misread. Give the --catalogue that the levels were planned with, if there was one."
        )
