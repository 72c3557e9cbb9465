"""Asking whether what was read looks like orders.

What has one right reading is mended and counted. Anything else gets a warning or a refusal, with its remedy.
"""

import logging
import re
import shlex

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Ints
from batchkit.errors import InputError, some
from batchkit.reading.clues import TOTALS
from batchkit.reading.dates import DAY, show_moment
from batchkit.reading.ids import is_text
from batchkit.reading.reshaping import FILE_COLUMN, NULL_WORDS, joined
from batchkit.reading.schema import plain
from batchkit.reading.table import WATCHED, Account, Table
from batchkit.wording import counted
from jdplace.orders import meanings
from jdplace.orders.coding import as_number, code, code_orders, earliest, moments_of, order_ids
from jdplace.orders.order_types import NO_TIME

log = logging.getLogger(__name__)

Columns = dict[str, pa.ChunkedArray]

_ROUNDED = r"^\d[.,]\d+[eE]\+\d\d$|^\dE\+\d\d$"
_MANY_BLANKS = 0.02
"""A few lines without a SKU are fees or notes. This share of them suggests the wrong column."""
_DAYS_APART = 2
"""An order's lines may fall either side of midnight, but seldom this far apart."""
_SAMPLE = 50_000
"""A spreadsheet spoils ids throughout, so this many show it, and a large file is spared a whole scan."""


def usable_lines(table: Table, *, for_units: bool = False) -> tuple[Columns, Account]:
    """The lines that name an order and a SKU, and the account with the others dropped."""
    if len(table.rows_by_file) > 1:
        table = table.having(**{WATCHED + FILE_COLUMN: table.file_numbers()})
    table = _without_unusable(table)
    if len(table.columns) == 0:
        raise InputError(f"{table.name}: no order line is left. Dropped: {table.account.describe_dropped()}.")
    columns, unused = table.by_role, table.unused
    if "quantity" in columns and (blank := columns["quantity"].null_count):
        log.warning(f"{blank:,} lines have no quantity, and count as one unit each.")
    _judge_order_ids(table.name, columns["order_id"])

    unused.pop(FILE_COLUMN, None)
    meanings.warn_of_undone(unused)
    if for_units:
        quantity_name = table.column_name("quantity") if "quantity" in columns else None
        meanings.warn_of_amounts(columns, unused, quantity_name)
    # Of the unused columns, only the file and the shop are needed further: `numbered_orders` judges the ids by them.
    for name in unused:
        if not re.fullmatch(meanings.SHOP, plain(name)):
            del columns[WATCHED + name]
    columns.pop("quantity unit", None)

    if "units_per" in columns:
        columns["quantity"] = _in_items(table, columns)
    if "timestamp" in columns:
        columns["timestamp"] = _without_placeholders(columns["timestamp"])
    return columns, table.account


def _without_unusable(table: Table) -> Table:
    """Drop what is no order line. A row is counted under the first reason that fits it."""
    for role, noun, warn in (("order_id", "order id", _warn_of_blank_ids), ("sku", "SKU", _warn_of_blank_skus)):
        if table.columns[role].null_count:
            blank = table.columns[role].is_null()
            warn(table.columns, blank)
            table = table.without(f"blank {noun}", blank)
    table = without_stand_ins(table, ("order_id", "sku"))
    if "quantity" in table:
        return table.without("quantity of zero or less", pc.less_equal(table.columns["quantity"], 0).fill_null(False))
    return table


def without_stand_ins(table: Table, ids: tuple[str, ...]) -> Table:
    """Leave out the rows with a word such as NULL or Total in place of one of some ids."""
    for role in ids:
        if pc.any(_among(table.columns[role], [*NULL_WORDS, *TOTALS])).as_py():  # one pass does for most files
            table = table.without("null word for an id", _among(table.columns[role], NULL_WORDS))
            table = table.without("total row", _among(table.columns[role], TOTALS))
    return table


def numbered_orders(columns: Columns, account: Account) -> tuple[Ints, int]:
    """Each line's order, and their count. Ids that start again each day or year are told apart by the day."""
    order, count = code_orders(columns["order_id"])
    id_name = account.inputs[0]["columns"]["order_id"]
    if "timestamp" in columns and _numbering_restarts(columns["order_id"], columns["timestamp"], order, count):
        first = pa.array(earliest(columns["timestamp"], order, count)[order], columns["timestamp"].type)
        day = pc.coalesce(columns["timestamp"], first).cast(pa.int64()).to_numpy() // DAY
        columns["order_id"] = pa.chunked_array([joined([columns["order_id"].combine_chunks(), pa.array(day)], " ¦ ")])
        ids = count
        order, count = code_orders(columns["order_id"])
        log.warning(
            f"The numbers in {id_name!r} start again, so an order is one number on one day: {count:,} orders from "
            f"{ids:,} numbers."
        )
    for name in [name for name in columns if name.startswith(WATCHED)]:
        _warn_of_shared_ids(id_name, name.removeprefix(WATCHED), columns.pop(name), order, count)
    return order, count


def judge_skus(name: str, skus: pa.Array, *, one_line_each: bool) -> None:
    """Refuse SKUs that a spreadsheet rounded, and warn of cells that seem to hold several."""
    _refuse_rounded(name, "SKU", skus.filter(pc.match_substring(skus, "+")))
    for mark in ",;|":
        packed = skus.filter(pc.match_substring(skus, mark))
        if len(packed) == 0:
            continue
        lists = pc.split_pattern(packed, mark)
        parts = pc.utf8_trim_whitespace(lists.flatten())
        are_known = pc.mean(pc.is_in(parts, skus)).as_py() > 0.6
        # In names such as "Cap, Blue" each part keeps its place, and in a list of SKUs it does not.
        firsts, later = pc.list_element(lists, 0), pc.list_slice(lists, 1).flatten()
        moves = pc.any(pc.is_in(pc.utf8_trim_whitespace(later), pc.utf8_trim_whitespace(firsts))).as_py()
        is_usual = one_line_each and len(packed) > len(skus) / 2 and len(parts.unique()) < len(packed)
        if are_known or (is_usual and moves):
            log.warning(
                f"Cells such as {some(packed[:1])} seem to hold several SKUs, and count as one. Split them with "
                f"--sku-separator {mark!r}."
            )


def _in_items(table: Table, columns: Columns) -> pa.ChunkedArray:
    """Each line's quantity, times the items in its unit."""
    factor = columns.pop("units_per").fill_null(1)
    if pc.min(factor).as_py() <= 0:
        raise InputError(f"{table.name}: {table.column_name('units_per')!r} (--units-per-col) must be above zero.")
    if "quantity" not in columns:
        return factor
    return pc.multiply(columns["quantity"].fill_null(1), factor)


def _warn_of_blank_ids(lines: pa.Table, blank: pa.Array) -> None:
    """The layout is guessed from the first rows, where every order may have had one line."""
    has_sku = pc.and_(lines["sku"].is_valid(), pc.invert(_among(lines["sku"], TOTALS)))
    lost = pc.sum(pc.and_(blank, has_sku)).as_py()
    if lost < max(2, _MANY_BLANKS * len(lines)):
        return
    ids = lines["order_id"].drop_null()
    if len(ids.unique()) == len(ids) and not blank[0].as_py():
        remedy = "If each continues the order above, give --layout continued"
    else:
        remedy = "Check --order-id-col."
    log.warning(f"{counted(lost, 'line')} have a SKU and no order id, and are left out. {remedy}")


def _among(column: pa.ChunkedArray, words: list[str] | tuple[str, ...]) -> pa.Array:
    if not is_text(column):
        return pa.array(np.zeros(len(column), bool))
    return pc.is_in(column, pa.array(words, column.type))


def _warn_of_blank_skus(lines: pa.Table, blank: pa.Array) -> None:
    ids = lines["order_id"]
    rows = np.flatnonzero(blank.to_numpy())
    # Whether the next line has the same id. The padding answers for lines beyond the end and, as -1, before the start.
    goes_on = np.append(pc.equal(ids[:-1], ids[1:]).to_numpy(), [False, False])
    opens_order = ~goes_on[rows - 1]
    two_lines_follow = goes_on[rows] & goes_on[rows + 1]
    if (opens_order & two_lines_follow).all():
        return  # each is the summary above an order of several lines, as eBay writes it
    ids = ids.filter(blank)
    if is_text(ids):
        ids = ids.filter(pc.invert(pc.match_substring(ids, "total", ignore_case=True)))
    if len(ids) >= max(2, _MANY_BLANKS * len(lines)):
        log.warning(
            f"{len(ids):,} of {len(lines):,} lines have no SKU, as in order {some(ids[:1])}, and their orders count as "
            "whole without them. If another column names every item, choose it with --sku-col."
        )


def _judge_order_ids(name: str, ids: pa.ChunkedArray) -> None:
    if not is_text(ids):
        return
    # The sample is ten runs of lines, spread evenly. They cover the whole of a small file.
    run_length, stride = _SAMPLE // 10, max(len(ids), _SAMPLE) // 10
    runs = [ids[start : start + run_length] for start in range(0, len(ids), stride)]
    sample = pa.chunked_array([chunk for run in runs for chunk in run.chunks]).unique()
    _refuse_rounded(name, "order id", sample)
    with_point = sample.filter(pc.match_substring_regex(sample, r"^\d+\.0+$"))
    respelt = with_point.filter(pc.is_in(as_number(with_point), sample))
    if len(respelt):
        log.warning(
            f"Order ids such as {some(respelt[:1])} are also written without the point, and count as two orders. "
            "Export them as text."
        )


def _refuse_rounded(name: str, kind: str, ids: pa.Array) -> None:
    rounded = ids.filter(pc.match_substring_regex(ids, _ROUNDED))
    if len(rounded):
        raise InputError(
            f"{name}: the {kind} {some(rounded[:1])} is a long number that a spreadsheet has rounded, so different "
            f"{kind}s would count as one. Use the export as it was before a spreadsheet saved it, or another column."
        )


def _without_placeholders(times: pa.ChunkedArray) -> pa.ChunkedArray:
    """Times such as 1970-01-01 and 9999-12-31 stand for a blank."""
    moments = times.cast(pa.int64())
    low, high = (bound.as_py() for bound in pc.min_max(moments).values())
    first, last = (int(np.datetime64(year, "us").astype(np.int64)) for year in ("1971", "2200"))
    if low is None or first <= low <= high < last:
        return times
    odd = pc.or_(pc.less(moments, first), pc.greater_equal(moments, last))
    example = show_moment(moments.filter(odd)[0].as_py())
    if pc.all(odd).as_py():
        log.warning(f"The orders' times, such as {example}, look misread. Check --timestamp-col and --epoch-unit.")
        return times
    log.warning(f"A time such as {example} is taken as blank, on {counted(pc.sum(odd).as_py(), 'line')}.")
    return pc.if_else(odd, None, times)


def _numbering_restarts(ids: pa.ChunkedArray, times: pa.ChunkedArray, order: Ints, count: int) -> bool:
    """Whether the lowest ids all recur far apart. If they do not, warn of any orders that do."""
    moments = moments_of(times)
    is_new = order[1:] > order[:-1]
    lines_stand_together = is_new.sum() == count - 1 and (order[1:] >= order[:-1]).all()
    if lines_stand_together and (is_new | (moments[1:] == moments[:-1])).all():
        return False  # each order has one time

    # The orders with a line on another day than their first, and not just across midnight from it.
    first = earliest(times, order, count)[order]
    later = np.where(moments == NO_TIME, 0, moments - first)
    apart = np.unique(order[(moments // DAY != first // DAY) & (later > DAY // 4)])
    if len(apart) == 0:
        return False
    spread = np.zeros(count, np.int64)
    np.maximum.at(spread, order, later)

    # A numbering that restarts uses its lowest ids again and again. Sorting by length first puts "9" before "10".
    names = order_ids(ids, order, count)
    how_many = min(max(count // 2, 2), 5)
    by_length = pa.table({"size": pc.binary_length(names), "id": names})
    lowest = pc.select_k_unstable(by_length, how_many, [("size", "ascending"), ("id", "ascending")]).to_numpy()
    span = np.ptp(moments[moments != NO_TIME])
    if len(lowest) > 1 and np.isin(lowest, apart).all() and spread[lowest].min() >= span / 4:
        return True
    if far := int((spread >= _DAYS_APART * DAY).sum()):
        log.warning(
            f"Lines lie days apart in {counted(far, 'order')}, by {spread.max() // DAY} days in "
            f"{some([names[int(spread.argmax())]])}. Each stays one order, at its earliest time. If an id is used "
            "again, give --order-id-col twice: the id, and the date or shop."
        )
    return False


def _warn_of_shared_ids(id_name: str, column: str, values: pa.ChunkedArray, order: Ints, count: int) -> None:
    """Warn if much of some shop's or file's numbering is another's too."""
    places, place = code(values)
    if len(places) < 2:
        return
    # Each distinct pair of an order and a place, packed into one number and then taken apart again.
    known = place >= 0
    pairs = np.unique(order[known].astype(np.int64) * len(places) + place[known])
    order_of_pair, place_of_pair = np.divmod(pairs, len(places))
    is_shared = np.bincount(order_of_pair, minlength=count) > 1
    orders_at_place = np.maximum(np.bincount(place_of_pair), 1)
    shared_at_place = np.bincount(place_of_pair, is_shared[order_of_pair])
    if is_shared.sum() > 1 and (shared_at_place / orders_at_place).max() > 0.5:
        where = "in several files" if column == FILE_COLUMN else f"with several values of {column!r}"
        log.warning(
            f"{is_shared.sum():,} order ids occur {where}, and each counts as one order. If they are different orders, "
            f"give --order-id-col {shlex.quote(id_name)} --order-id-col {shlex.quote(column)}"
        )
