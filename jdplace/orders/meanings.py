"""Unused columns of order lines that change what a line means: a status, a unit, a quantity, or a line written twice.

Each is named in a warning, with a remedy that fits the file. None is obeyed unasked, since the user may know better.
"""

import logging
import re
import shlex
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import some
from batchkit.reading import clues, statuses
from batchkit.reading.schema import name_or_deny, plain
from batchkit.reading.units import is_named_unit, unit_of
from batchkit.wording import counted
from jdplace.orders.columns import QUANTITY, WAREHOUSE

log = logging.getLogger(__name__)

Columns = Mapping[str, pa.ChunkedArray]

SHOP = r"(shop|store|branch|till|register|outlet|filiale|magasin|tienda|loja)(id|name|no|number|code)?"
_NEEDS_SHIPPING = r".*requiresshipping"
_REVERSALS = (
    r"(sales )?return( authori[sz]ation| order)?|credit (memo|note)|retoure|gutschrift|devolucion|devolucao|chargeback"
)
"""These name a line that takes a sale back. "Returned" is not among them: it describes an order that was demand."""
_FEWEST_STEPS = 10
"""Fewer could all rise by chance."""
_NEARLY_ALL = 0.8
_LINES_TO_SHOW_TWINS = 1_000_000
_MANY_TWINS = 0.1
"""Customers seldom add an item twice with the same quantity. This share of such lines is the export's doing."""


def is_watched(name: str, head: pa.Array, *, for_units: bool) -> bool:
    """Whether an unused column is worth reading whole. Numbers are, only if units matter."""
    if re.fullmatch(f"{SHOP}|{statuses.STATUS}|{statuses.MARKER}|{_NEEDS_SHIPPING}", plain(name)):
        return True
    if clues.sorts_rows(head):
        return plain(name) not in WAREHOUSE.all_names
    return for_units and clues.could_count(name, head, QUANTITY.hints)


def warn_of_undone(unused: Columns) -> None:
    """Lines that were cancelled, refunded or never needed shipping."""
    for column, values in unused.items():
        if re.fullmatch(_NEEDS_SHIPPING, plain(column)):
            kind = "needing no shipping"
            found = clues.saying(clues.tally(values), (*statuses.NO, "0"), ())
            lines, remedy = statuses.dropping(column, found, len(values))
        else:
            kind = "cancelled or refunded"
            lines, remedy = statuses.undone(column, values, _REVERSALS, "(wc )?failed")
        if lines:
            log.warning(
                f"The demand includes {counted(lines, 'line')} that {column!r} shows as {kind}. Leave such lines out "
                f"with {remedy}"
            )


def warn_of_amounts(columns: Columns, unused: Columns, quantity_name: str | None) -> None:
    """Whatever would make the units of a line wrong."""
    counts = [name for name, column in unused.items() if clues.could_count(name, column, QUANTITY.hints)]
    counts = [name for name in counts if not _goes_by_the_order(columns["order_id"], unused[name])]
    counts.sort(key=lambda name: set(QUANTITY.hints.split()).isdisjoint(clues.words(name)))  # the likeliest first
    if "quantity" not in columns and counts:
        remedy = name_or_deny("quantity", counts[0])
        log.warning(
            f"No quantity column was found, so each line is one unit, but {some(counts)} could be one. {remedy}"
        )
    units = {name: column for name, column in unused.items() if _names_units(name, column)}
    if "quantity unit" in columns:
        units[str(quantity_name)] = columns["quantity unit"]
    if "units_per" not in columns:
        count_columns = {name: unused[name] for name in counts}
        for name, column in units.items():
            _warn_of_mixed_units(columns["sku"], name, column, count_columns, is_column=name in unused)
    _warn_of_twins(columns, {name: column for name, column in unused.items() if name not in (*counts, *units)})


def _goes_by_the_order(ids: pa.ChunkedArray, column: pa.ChunkedArray) -> bool:
    """Whether some numbers are the same on all lines of an order, or count its lines. Neither is a quantity."""
    goes_on = pc.equal(ids[1:], ids[:-1]).to_numpy()
    numbers = clues.as_numbers(column)
    if numbers is None or goes_on.sum() < _FEWEST_STEPS:
        return False
    steps, of_first_lines = np.diff(numbers)[goes_on], numbers[np.append(True, ~goes_on)]
    are_mostly_lowest = np.mean(of_first_lines == np.nanmin(numbers)) > _NEARLY_ALL
    if are_mostly_lowest:  # quantities that are mostly one may all agree by chance
        return bool((steps > 0).all())
    return not steps.any()


def _names_units(name: str, column: pa.ChunkedArray) -> bool:
    """Boxes and bags alone may be what an order was packed in, unless the column's name says otherwise."""
    units = {unit_of(value) for value in clues.tally(column)}
    return len(units) > 1 and None not in units and ("each" in units or is_named_unit(name))


def _warn_of_mixed_units(
    skus: pa.ChunkedArray, name: str, units: pa.ChunkedArray, counts: Columns, is_column: bool
) -> None:
    """A SKU that always comes in cases is simply counted in cases. One that comes in two units cannot be added up."""
    coded = clues.cells(units).fill_null("each").dictionary_encode()
    kinds = pa.array([unit_of(unit) or plain(unit) for unit in coded.dictionary.to_pylist()])
    unit = kinds.take(coded.indices)
    by_sku = pa.table({"sku": skus, "unit": unit}).group_by("sku").aggregate([("unit", "count_distinct")])
    mixed = by_sku["sku"].filter(pc.greater(by_sku["unit_count_distinct"], 1))
    if len(mixed) == 0:
        return
    is_single = pc.equal(unit, "each").to_numpy(zero_copy_only=False)
    # A column of the items in each unit is above one for every bundle, and for no single item.
    factors = []
    for other, column in counts.items():
        numbers = clues.as_numbers(column)
        if numbers is not None and not (numbers[is_single] > 1).any() and (numbers[~is_single] > 1).all():
            factors.append(other)
    place = "the column" if is_column else "the text after the numbers in"
    remedy = "Add a column with the items in each line's unit, and name it with --units-per-col"
    if factors:
        remedy = f"{factors[0]!r} seems to hold the items in each. Give --units-per-col {shlex.quote(factors[0])}"
    log.warning(
        f"SKUs such as {some(mixed[:1])} are ordered in several units, as {place} {name!r} shows "
        f"({some(list(clues.tally(units)))}), and their quantities are added up as they stand. {remedy}"
    )


def _warn_of_twins(columns: Columns, unused: Columns) -> None:
    """Some shops write a parent line and a child line for one item, and its units would count twice."""
    kinds = {name: column for name, column in unused.items() if len(column.unique()) <= clues.FEW_VALUES}
    if not kinds:
        return
    keys = {role: columns[role] for role in ("order_id", "sku", "quantity") if role in columns}
    # A shop that does so does it throughout, so the last lines show it, and a large file is spared the grouping.
    last = slice(-_LINES_TO_SHOW_TWINS, None)
    last_keys = {role: column[last] for role, column in keys.items()}
    last_kinds = {name: column[last] for name, column in kinds.items()}
    for name in clues.telling_apart(last_keys, last_kinds):
        lines = pa.table({**keys, "kind": clues.cells(kinds[name]).fill_null("")}).to_pandas()
        has_twin = lines.duplicated(list(keys), keep=False)
        share = has_twin.groupby(lines["kind"]).mean()
        if has_twin.mean() >= _MANY_TWINS and share.max() == 1:
            log.warning(
                f"{counted(int(has_twin.sum()) // 2, 'line')} repeat the order, SKU and quantity of another and differ "
                f"in {name!r}, so their units count twice. Leave one of each pair out with --drop "
                f"{shlex.quote(f'{name}={share.idxmax()}')}"
            )
            return
