"""Orders in memory: each order's type, and whatever else is known about it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from batchkit.arrays import Bools, Floats, Ints, sum_by
from batchkit.errors import InputError
from batchkit.lazy import cached_property
from batchkit.reading.dates import Moment, parse_period, show_moment
from batchkit.reading.table import OUT_OF_PERIOD, Account
from batchkit.wording import counted
from jdplace.kernels.grouping import take_rows
from jdplace.kernels.problem import Problem, demand_by_sku, last_step

NO_TIME = np.iinfo(np.int64).max
_FINE = 2**20
_MOST_SINGLE_UNITS = 20_000_000


class Units(NamedTuple):
    """The quantity on each order line, in thousandths."""

    order: Ints
    sku: Ints
    quantity: Ints


class Split(NamedTuple):
    """The same lines as one order per id and warehouse, and how many `orders` are thereby split."""

    parts: "Orders"
    orders: int


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Orders:
    """Orders grouped into types, from `read_orders`. Any function that takes order lines takes these too.

    Type v, below the number of SKUs, is SKU v alone. The longer types follow, as rows of `start` and
    `members`. SKUs and types are numbered in sorted order, so the order of the lines leaves no trace.

    Attributes
    ----------
    name
        What messages call the source.
    skus
        The catalogue: each SKU as text, sorted. A SKU's number is its place here.
    start, members
        The types of two or more SKUs. Row r holds the SKU numbers `members[start[r]:start[r + 1]]`.
    type_of
        Each order's type.
    lines
        How many input rows each order has.
    time
        Each order's earliest time in microseconds since 1970, the largest int64 if blank. None if not read.
    warehouse
        Each order's place in `warehouses`, -1 if blank. None if not read, or if the warehouses are in `split`.
    warehouses
        The warehouses' names.
    with_regions
        If the warehouses came from a table of regions, those that it names, in lower case. Some may have no order.
    value
        Each order's value, as a whole number of `value_unit`. None if not read.
    value_as_total
        Where values were found to be per line: what each order would be worth as a total, or -1 if its lines differ.
    value_unit
        The money that a `value` of one stands for.
    merge_case, merge_numbers
        Whether SKUs that differ only in case were joined, and those that are one number spelt several ways.
    units
        Each line's `order`, `sku` and `quantity`, in thousandths of a unit. None if not read.
    has_quantities
        Whether `units` came from a quantity column. Otherwise each line is one unit.
    id_rank
        Each order's place by its id as text. It is read with `units`.
    whole
        In the `parts` of a `split`, the number of the order that each is a part of. Otherwise None.
    are_bundles
        Whether each order is a bundle of one SKU's units, and counts as that many orders. Sales by date are read so.
    step, figures_until
        For sales by date, the microseconds from one date to the next, and the end of the last date that has a figure,
        even if that is zero. Otherwise 0.
    account
        The rows read, the rows dropped by reason, and the files that they came from.
    split
        If some order spans warehouses: `parts`, the same lines as one order per id and warehouse, and how many
        `orders` are split. Otherwise None.
    """

    name: str
    skus: pa.Array
    start: Ints
    members: Ints
    type_of: Ints
    lines: Ints
    time: Ints | None = None
    warehouse: Ints | None = None
    warehouses: tuple[str, ...] = ()
    with_regions: frozenset[str] = frozenset()
    value: Ints | None = None
    value_as_total: Ints | None = None
    value_unit: float = 1.0
    merge_case: bool = False
    merge_numbers: bool = False
    units: Units | None = None
    has_quantities: bool = True
    id_rank: Ints | None = None
    whole: Ints | None = None
    are_bundles: bool = False
    step: int = 0
    figures_until: int = 0
    account: Account = field(default_factory=Account)
    split: Split | None = None

    @classmethod
    def none_of(cls, skus: pa.Array, name: str, merge_case: bool, merge_numbers: bool) -> "Orders":
        """A catalogue of sorted SKUs without any order, to match side files against."""
        none = np.zeros(0, np.int32)
        return cls(
            name=name,
            skus=skus,
            start=np.zeros(1, np.int64),
            members=none,
            type_of=none,
            lines=none,
            merge_case=merge_case,
            merge_numbers=merge_numbers,
        )

    def __repr__(self) -> str:
        size = f"{counted(len(self), 'order')} of {counted(len(self.skus), 'SKU')}"
        warehouses = self.split.parts.warehouses if self.split else self.warehouses
        if warehouses:
            size += f" at {counted(len(warehouses), 'warehouse')}"
        return f"<Orders: {size}, from {self.name}>"

    def __len__(self) -> int:
        return len(self.type_of)

    @property
    def types(self) -> int:
        """How many types are numbered, whether or not any order has them."""
        return len(self.skus) + len(self.start) - 1

    @property
    def size(self) -> Ints | None:
        """The units in each of some bundles. None for other orders."""
        if not self.are_bundles or self.units is None:
            return None
        return sum_by(self.units.order, self.units.quantity // 1000, len(self))

    def unit_by_unit(self) -> "Orders":
        """Any bundles as an order for each unit."""
        if (size := self.size) is None:
            return self
        if size.sum() > _MOST_SINGLE_UNITS:
            raise InputError(
                f"{self.name}: has {size.sum():,} units. Without --restock each is an order of its own, and the limit "
                f"is {_MOST_SINGLE_UNITS:,}. Select fewer dates with --since."
            )
        bundle = np.repeat(np.arange(len(size)), size)
        single, number = self.select(bundle), np.arange(len(bundle), dtype=np.int32)
        units = Units(number, single.type_of, np.full(len(bundle), 1000, np.int32))
        lines = single.lines * (np.diff(bundle, prepend=-1) > 0)
        return replace(single, units=units, id_rank=number, lines=lines, are_bundles=False)

    @cached_property
    def counts(self) -> Ints:
        """The orders of each type."""
        return np.bincount(self.type_of, minlength=self.types)

    def weights(self, per_order: Ints | None) -> Ints:
        """A weight per order, summed by type. None counts the orders."""
        if per_order is None:
            return self.counts
        return sum_by(self.type_of, per_order, self.types)

    def problem(self, weights: Ints) -> Problem:
        """The selection problem with a weight per type."""
        return Problem(weights[: len(self.skus)], self.start, self.members, weights[len(self.skus) :])

    @property
    def type_lengths(self) -> Ints:
        """How many SKUs each type holds."""
        return np.concatenate([np.ones(len(self.skus), np.int64), np.diff(self.start)])

    def skus_of(self, types: Ints) -> tuple[Ints, Ints]:
        """For some types in ascending order: how many SKUs each holds, and all those SKUs."""
        # The types of one SKU come first, and have that SKU's number. The others are rows of `start` and `members`.
        singles = np.searchsorted(types, len(self.skus))
        start, members = take_rows(self.start, self.members, types[singles:] - len(self.skus))
        lengths = np.append(np.ones(singles, np.int64), np.diff(start))
        return lengths, np.append(types[:singles], members)

    def sales(self, weights: Floats) -> Floats:
        """The orders that hold each SKU, with a weight from 0 to 1 per order."""
        whole = np.ceil(weights * _FINE).astype(np.int64)  # so that the sum does not depend on the order of the rows
        return demand_by_sku(self.problem(self.weights(whole)), False) / _FINE

    def sales_of(self, other: "Orders") -> Floats:
        """How many of these orders hold each SKU of another catalogue."""
        sales = demand_by_sku(self.problem(self.counts), False)
        return np.append(sales, 0)[positions(other.skus, self.skus)]  # the -1 of an unknown SKU picks the 0

    def last_sold(self) -> NDArray[np.datetime64]:
        """The time of each SKU's last order. NaT if it has none, or none with a time."""
        never = np.iinfo(np.int64).min  # which is NaT
        last = np.full(self.types, never)
        if self.time is not None:
            type_of, time = self.type_of, self.time
            if time.max(initial=0) == NO_TIME:
                known = time < NO_TIME
                type_of, time = type_of[known], time[known]
            # First the last order of each type. Then each longer type passes its time on to its SKUs.
            np.maximum.at(last, type_of, time)
            of_longer_types = last[len(self.skus) :]
            np.maximum.at(last, self.members, np.repeat(of_longer_types, np.diff(self.start)))
        return last[: len(self.skus)].astype("datetime64[us]")

    def types_within(self, names: pa.Array) -> Bools:
        """Which types the named SKUs hold whole."""
        return self.types_held(self.holding(names))

    def types_held(self, stocked: Bools) -> Bools:
        """Which types a set of the catalogue's SKUs holds whole."""
        # With the stocked SKUs at step 0 and the others at step 1, a type is held if its last step is 0.
        step = (~stocked).astype(np.int32)
        return np.concatenate([stocked, last_step(self.start, self.members, step) == 0])

    def sorted_order(self) -> Ints:
        """The orders' numbers by type, warehouse, time and value: the same orders in turn, whatever the row order."""
        return np.lexsort([key for key in (self.value, self.time, self.warehouse, self.type_of) if key is not None])

    def need_times(self, purpose: str) -> Ints:
        """The time of each order, or an error that says what needed it."""
        if self.time is None:
            raise InputError(
                f"{self.name}: {purpose} needs a timestamp column, and none was found. Name it with --timestamp-col."
            )
        return self.time

    def need_warehouses(self, purpose: str) -> Ints:
        """The warehouse of each order, or an error that says what needed it."""
        if self.warehouse is None:
            raise InputError(
                f"{self.name}: {purpose} needs a warehouse column, and none was found. Name it with --warehouse-col, "
                "or give each state or postcode its warehouse with --regions."
            )
        return self.warehouse

    def between(self, since: Moment | None, until: Moment | None) -> "Orders":
        """The orders from `since` up to but not including `until`. The others are counted as dropped."""
        start, end = parse_period(since, until)
        if start is None and end is None:
            return self
        return self.timed("--since or --until").during(start, end)

    def timed(self, purpose: str) -> "Orders":
        """The orders that have a time. The others are counted as dropped."""
        known = self.need_times(purpose) != NO_TIME
        if not known.any():
            raise InputError(f"{self.name}: {purpose} needs timestamps, and all of them are blank.")
        return self.keeping(known, "blank time")

    def during(self, start: int | None, end: int | None) -> "Orders":
        """Like `between`, for timed orders and microseconds."""
        time = self.need_times("a period")
        low = -NO_TIME if start is None else start
        high = NO_TIME if end is None else end
        inside = (time >= low) & (time < high)
        if not inside.any():
            raise InputError(
                f"{self.name}: no order lies in the period asked for (--since, --until). "
                f"The orders run from {show_moment(time.min())} to {show_moment(time.max())}."
            )
        return self.keeping(inside, OUT_OF_PERIOD)

    def has_regions(self, warehouse: str) -> bool:
        """Whether a warehouse has customers, even if none of them has ordered yet."""
        return warehouse.lower() in self.with_regions

    def located(self, purpose: str) -> "Orders":
        """The orders that have a warehouse. The others are counted as dropped."""
        known = self.need_warehouses(purpose) >= 0
        if not known.any():
            raise InputError(f"{self.name}: {purpose} needs warehouses, and all of them are blank.")
        reason = "no matching region" if self.with_regions else "blank warehouse"
        return self.keeping(known, reason)

    def by_warehouse(self) -> dict[str, "Orders"]:
        """The orders of each warehouse that has any."""
        warehouse = self.need_warehouses("--by-warehouse")
        return {name: self.select(at) for index, name in enumerate(self.warehouses) if (at := warehouse == index).any()}

    def keeping(self, chosen: Bools, reason: str) -> "Orders":
        """Like `select`, with the lines of the other orders counted as dropped."""
        if chosen.all():
            return self
        return replace(self.select(chosen), account=self.account.dropping(reason, self.lines[~chosen].sum()))

    def select(self, chosen: Bools | Ints) -> "Orders":
        """Some of the orders, just as if no others had been read.

        Chosen by number, they may repeat, and lose their units.
        """
        is_mask = chosen.dtype == bool
        rows = _as_slice(chosen) if is_mask else chosen
        type_of = self.type_of[rows]

        # The types that stay are those of the chosen orders, and the SKUs that those hold. They are numbered anew.
        used = np.zeros(self.types, bool)
        used[type_of] = True
        skus = len(self.skus)
        start, members = take_rows(self.start, self.members, np.flatnonzero(used[skus:]))
        used[members] = True
        new_type = (np.cumsum(used) - 1).astype(np.int32)

        units = None
        if is_mask and self.units is not None:
            kept = chosen[self.units.order]
            new_order = np.cumsum(chosen, dtype=np.int64) - 1
            units = Units(new_order[self.units.order[kept]], new_type[self.units.sku[kept]], self.units.quantity[kept])

        def of_the_chosen(per_order: Ints | None) -> Ints | None:
            if per_order is None:  # it was not read
                return None
            return per_order[rows]

        return replace(
            self,
            skus=self.skus.filter(used[:skus]),
            start=start,
            members=new_type[members],
            type_of=new_type[type_of],
            lines=self.lines[rows],
            time=of_the_chosen(self.time),
            warehouse=of_the_chosen(self.warehouse),
            value=of_the_chosen(self.value),
            value_as_total=of_the_chosen(self.value_as_total),
            units=units,
            id_rank=of_the_chosen(self.id_rank),
            whole=of_the_chosen(self.whole),
            split=None,
        )

    def including(self, names: pa.Array) -> "Orders":
        """The same orders over a catalogue that also has these SKUs."""
        new = names.filter(positions(names, self.skus.filter(self.holding(names))) < 0).unique()
        if len(new) == 0:
            return self
        skus = pa.concat_arrays([self.skus, new]).sort()
        # Each old SKU moves to its place among all, and the longer types follow the last SKU as before.
        longer_types = len(skus) + np.arange(len(self.start) - 1, dtype=np.int32)
        new_type = np.concatenate([positions(self.skus, skus), longer_types])
        units = self.units
        if units is not None:
            units = units._replace(sku=new_type[units.sku])
        return replace(self, skus=skus, members=new_type[self.members], type_of=new_type[self.type_of], units=units)

    def holding(self, names: pa.Array) -> Bools:
        """Which SKUs of the catalogue are among these names."""
        if len(names) == 0:
            return np.zeros(len(self.skus), bool)
        return positions(self.skus, names) >= 0


def _as_slice(chosen: Bools | Ints) -> Bools | Ints | slice:
    """Exports are mostly in order of time, so the orders of a period stand together and need no copying."""
    first = int(chosen.argmax()) if len(chosen) else 0
    run = slice(first, first + int(np.count_nonzero(chosen)))
    if chosen[run].all():
        return run
    return chosen


def values_alone(orders: Orders, among: Bools) -> Ints | None:
    """The orders' values as they would be read from those `among` alone, where none may differ between its lines."""
    totals = orders.value_as_total
    if orders.value is not None and totals is not None and (totals[among] >= 0).all():
        return totals
    return orders.value


def alone(orders: Orders, chosen: Bools) -> Orders:
    """Orders to plan from, which must owe nothing to the others: not even whether values are per line or per order."""
    return replace(orders, value=values_alone(orders, chosen)).select(chosen)


def positions(names: pa.Array, among: pa.Array) -> Ints:
    """Where each name stands among the others, or -1."""
    return pc.index_in(names, among).fill_null(-1).to_numpy()
