"""The catalogue: each SKU's name, the volume of one unit, and the units in a pack."""

import logging
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Floats
from batchkit.errors import InputError, say_default, some, while_reading
from batchkit.lazy import cached_property
from batchkit.reading import clues
from batchkit.reading.columnar import cells_to_array
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import NO_COLUMN, Role, Schema, plain
from batchkit.reading.statuses import NO, YES
from batchkit.reading.table import Account, Table
from batchkit.reading.units import LENGTHS, VOLUMES, in_one_unit, is_named_unit
from batchkit.results import AnyResult
from batchkit.wording import counted
from jdplace.orders.columns import SKU
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.side_files import read_side_table
from jdplace.orders.sku_lists import STORED_AS, SkuList

log = logging.getLogger(__name__)

NAME = Role(
    "name",
    "id",
    ("name", "productname itemname skuname articlename", "title producttitle", "description productdescription"),
)
_SIDES = ("length", "width", "height")
_OF_ONE_UNIT = " ".join(["package", *LENGTHS, *VOLUMES])
_VOLUME = Role(
    "volume",
    "number",
    ("volume", "unitvolume volumeperunit volumel volumem3 volumecm3 volumelitres volumeliters"),
    with_unit=True,
    hints="volume vol volumen cube cubic cbm litres liters",
    qualifiers=_OF_ONE_UNIT,
)
_SIDE_HINTS = (
    "length depth lange longueur largo comprimento",
    "width breite largeur ancho largura",
    "height hohe hauteur alto altura",
)
_SIDE_ROLES = tuple(
    Role(
        side,
        "number",
        (side, f"unit{side} {side}cm {side}mm {side}m {side}in"),
        with_unit=True,
        hints=hints,
        qualifiers=_OF_ONE_UNIT,
    )
    for side, hints in zip(_SIDES, _SIDE_HINTS, strict=True)
)
_MEASURES = (
    _VOLUME,
    *_SIDE_ROLES,
    Role(
        "pack",
        "number",
        ("pack", "packsize casepack unitsperpack unitspercase packquantity packqty"),
        with_unit=True,
        hints="packsize casepack casesize caseqty casequantity cartonqty percase percarton perpack perbox vpe",
        qualifiers="qty quantity pcs pieces items",
    ),
)
_COST = Role("cost", "number", ("cost", "unitcost costperunit costprice purchaseprice standardcost costperitem"))
CATALOGUE = Schema(
    "a catalogue",
    (SKU, NAME),
    [("sku",)],
    ("catalogue",),
    kind="catalogue",
    other_roles=[role.name for role in (*_MEASURES, _COST)],
)
_DISCONTINUED = frozenset(
    {"discontinued", "delisted", "obsolete", "archived", "inactive", "retired", "eol", "ausgelistet"}
)
_MAX_MEASURE = 1e15


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A table with a `sku` column, as it was read: with volumes and packs if `measured`.

    One that `is_of_a_plan` was written by us, and it is no news that it has SKUs which are not stocked.
    """

    table: Table
    measured: bool = False
    is_of_a_plan: bool = False

    def skus(self, orders: Orders) -> pa.Array:
        """Each row's SKU in the orders' spelling."""
        return SkuList.from_table(self.table, orders, notes_unmatched=not self.is_of_a_plan).skus

    def measure(self, what: str, orders: Orders) -> tuple[Floats, float] | None:
        """The "volume", "pack" or "cost" of each of the orders' SKUs, NaN if unknown, and the catalogue's median.

        None if the catalogue has no such column.
        """
        numbers = self.volumes if what == "volume" else self._numbers(what)
        if numbers is None:
            return None
        rows = pa.table({"sku": self.skus(orders), "number": pa.array(numbers, from_pandas=True)}).drop_null()
        spans = rows.group_by("sku").aggregate([("number", "min"), ("number", "max")]).sort_by("sku")
        skus, number = spans["sku"].combine_chunks(), spans["number_min"].to_numpy()
        if len(skus) == 0:
            if what != "volume":
                return None
            self._refuse(f"no SKU has a {what}. Fill the column in, or remove it")
        if (differs := ~np.isclose(number, spans["number_max"].to_numpy(), rtol=1e-9, atol=0)).any():
            self._refuse(f"SKU {some(skus.filter(differs))} is listed twice with different {what}s. Keep one row")
        # A SKU that is not listed has the position -1, which picks the NaN at the end.
        by_sku = np.append(number, np.nan)[positions(orders.skus, skus)]
        return by_sku, float(np.median(number))

    def completed_by(self, other: "Catalogue", orders: Orders) -> "Catalogue":
        """With the other's name, volume, pack or cost wherever this one has none for a SKU."""
        both = (self, other)
        every = orders.including(pa.concat_arrays([one.skus(orders) for one in both]))
        columns = {"sku": every.skus}
        for what in ("volume", "pack", "cost"):
            if found := [measured[0] for one in both if (measured := one.measure(what, every))]:
                columns[what] = pc.coalesce(*(pa.array(numbers, from_pandas=True) for numbers in found))
        names = []
        for one in both:
            if "name" in one.table:
                row_of_sku = pc.index_in(every.skus, one.skus(every))
                names.append(clues.cells(one.table.columns["name"]).take(row_of_sku))
        if names:
            columns["name"] = pc.coalesce(*names)
        account = Account(inputs=[self.table.account.inputs[0] | {"columns": {role: role for role in columns}}])
        table = Table(self.table.name, pa.table(columns), account)
        return Catalogue(table, measured=True, is_of_a_plan=other.is_of_a_plan)

    @cached_property
    def volumes(self) -> Floats | None:
        """That of each row, NaN if unknown."""
        volume = next(iter(self._in_one_unit(["volume"], VOLUMES)), None)
        sides = self._in_one_unit(_SIDES, LENGTHS)
        if len(sides) == len(_SIDES):
            box = np.prod(sides, axis=0)
            if volume is None:
                return box
            return self._filled(volume, box)
        # A side or two that were only guessed from their names may be anything.
        if volume is None and any(plain(name) in role.all_names for role, name in _sides_found(self.table)):
            self._refuse(
                "needs a `volume`, or all of `length`, `width` and `height`. Name one with --column catalogue:ROLE=NAME"
            )
        return volume

    def _in_one_unit(self, roles: Sequence[str], sizes: Mapping[str, float]) -> list[Floats]:
        """The numbers of those of the roles that the table has, all in the same unit."""
        table = self.table
        columns = {role: numbers for role in roles if (numbers := self._numbers(role)) is not None}
        unit_columns = [column for name, column in table.unused.items() if _names_units(name, column, sizes)]
        units = [self._units_of(role, unit_columns, sizes) for role in columns]
        if columns and len(unit_columns) > 1:
            # Nothing says which column is for which role, which is harmless only if they all agree.
            sizes_named = {sizes.get(plain(unit)) for column in unit_columns for unit in clues.tally(column)}
            if len(sizes_named) > 1:
                self._refuse("several columns name units of size, and they differ. Keep one, or write all in one unit")
        converted, unit = in_one_unit(list(columns.values()), units, sizes)
        if unit is not None:
            log.info(f"{table.name}: has sizes in several units. All are converted to {unit}.")
        return converted

    def _units_of(self, role: str, unit_columns: list[pa.ChunkedArray], sizes: Mapping[str, float]) -> list[str | None]:
        """Each row's unit. It follows the number, or else has a column, or else ends the column's name."""
        table = self.table
        places = []
        if f"{role} unit" in table:
            places.append(clues.cells(table.columns[f"{role} unit"]))
        if len(unit_columns) == 1:
            places.append(clues.cells(unit_columns[0]))
        later_words = clues.words(table.column_name(role))[1:]
        in_name = next((word for word in reversed(later_words) if word in sizes), None)
        places.append(pa.repeat(in_name, len(table.columns)).cast(pa.large_string()))
        units = pc.coalesce(*places)
        if unknown := [name for name in clues.tally(units) if plain(name) not in sizes]:
            self._refuse(f"the unit {some(unknown)} in {table.column_name(role)!r} is not known. Mend it")
        return units.to_pylist()

    def _filled(self, volume: Floats, box: Floats) -> Floats:
        """Blank volumes from the sides, whose unit may be another: centimetres, say, beside litres."""
        ratios = (volume / box)[np.isfinite(volume / box)]
        if len(ratios):
            box = box * np.median(ratios)
        elif np.isfinite(volume).any() and np.isfinite(box).any():
            log.warning(
                f"{self.table.name}: some SKUs have a volume and others only sides, so the volume is taken to be in "
                "the sides' unit, cubed. If it is not, give both for one SKU."
            )
        return np.where(np.isnan(volume), box, volume)

    def _numbers(self, role: str) -> Floats | None:
        if role not in self.table:
            return None
        columns = self.table.columns
        numbers = columns[role].to_numpy()
        numbers = np.where(numbers == 0, np.nan, numbers)  # what shop systems hold for a size that nobody entered
        bad = (numbers < 0) | (numbers > _MAX_MEASURE)
        rule = "above zero"
        if role == "pack":
            bad |= numbers % 1 > 0
            rule = "a whole number above zero"
        if bad.any():
            self._refuse(
                f"the {role} of SKU {some(columns['sku'].filter(bad))} is {numbers[bad][0]:g}. It must be {rule}"
            )
        return numbers

    def _refuse(self, cause: str) -> NoReturn:
        with while_reading(CATALOGUE.kind):
            raise InputError(f"{self.table.name}: {cause}.")


def _names_units(name: str, column: pa.ChunkedArray, sizes: Mapping[str, float]) -> bool:
    """One value among others is chance, like M for a shirt or IN for India, unless the column's name bears it out."""
    values = [plain(value) for value in clues.tally(column)]
    known = sum(value in sizes for value in values)
    return known > 1 or (known == 1 and is_named_unit(name))


@while_reading(CATALOGUE.kind)
def read_catalogue(
    source: TableInput | None,
    reading: ReadOptions | None,
    known: pa.Array | None = None,
    *,
    measures: bool = False,
    with_cost: bool = False,
    is_vouched: bool = False,
    stored_as: tuple[str, ...] = CATALOGUE.stored_as,
) -> Catalogue | None:
    """Without `measures`, only the names are read, and a fault in the other columns is of no account.

    `is_vouched` says that no column under another name holds the volumes. `stored_as` is its table in a result.
    A unit's cost is read only `with_cost`.
    """
    if source is None:
        return None
    schema = replace(CATALOGUE, stored_as=stored_as, is_own=is_vouched)
    if measures:
        schema = replace(schema, roles=(*schema.roles, *_MEASURES))
    if with_cost:
        schema = replace(schema, roles=(*schema.roles, _COST))
    table = read_side_table(source, schema, reading, "the catalogue", known)
    if "name" in table:
        table = _with_variants_named(table)
    if "name" not in table and not measures:
        log.warning(f"{table.name}: has no column of names, such as `name` or `description`, so SKUs get none.")
    if measures:
        user_named_volume = reading is not None and "catalogue:volume" in reading.columns
        _check_measures(table, is_vouched=is_vouched or user_named_volume)
    return Catalogue(table, measures)


def _with_variants_named(table: Table) -> Table:
    """A shop names a product on its first variant only. Some column then changes on just the rows that have a name."""
    names = clues.cells(table.columns["name"])
    for column in map(clues.cells, table.unused.values()):
        if names.null_count and pc.not_equal(column[1:], column[:-1]).equals(names[1:].is_valid()):
            return table.having(name=pc.fill_null_forward(names))
    return table


def _check_measures(table: Table, *, is_vouched: bool) -> None:
    """Without a volume every unit takes a space of 1, which must not come about by a column's name alone."""
    found = set(table.columns.column_names)
    table.refuse_bundles("pack")
    if "volume" in found or found.issuperset(_SIDES):
        return
    numeric = [name for name, column in table.unused.items() if _could_be_sizes(clues.as_numbers(column))]
    hinted = {role: [name for name in numeric if clues.is_hinted(name, role.hints)] for role in _SIDE_ROLES}
    if all(hinted.values()):
        sizes = [names[0] for names in hinted.values()]
        remedy = f"If they are one unit's sides, give {' '.join(map(CATALOGUE.naming, hinted, sizes))}"
    else:
        sizes = [name for name in numeric if clues.ORDINARY.isdisjoint(clues.words(name))]
        sizes = [name for name in sizes if not any(name in names for names in hinted.values())]
        remedy = f"If one unit's volume is there, name it with {CATALOGUE.naming(_VOLUME, *sizes[:1])}"
    if found.isdisjoint(["name", "pack", "cost", *_SIDES]):
        others = some(list(table.unused), 20) or "none"
        raise InputError(f"{table.name}: gives no volume, pack or name. Its other columns are {others}. {remedy}")
    if not is_vouched:
        say_default("The catalogue has no volumes, so each unit takes a space of 1.")
    if sizes and not is_vouched:
        log.warning(
            f"{table.name}: has no column named volume, so each unit takes a space of 1, but {some(sizes)} could give "
            f"one. {remedy} or, if not, give {CATALOGUE.naming(_VOLUME, NO_COLUMN)}"
        )


def _sides_found(table: Table) -> list[tuple[Role, str]]:
    return [(role, table.column_name(role.name)) for role in _SIDE_ROLES if role.name in table]


def _could_be_sizes(numbers: Floats | None) -> bool:
    """Barcodes are numbers too, but far larger than any size in cubic millimetres."""
    return numbers is not None and bool(0 < np.nanmedian(numbers) < 10**7)


def _warn_of_discontinued(catalogue: Catalogue, orders: Orders, stocked: pa.Array) -> None:
    table, as_exclusions = catalogue.table, replace(CATALOGUE, kind="exclude")
    sku_name = table.column_name("sku")
    for name, column in table.unused.items():
        values = _meaning_discontinued(name, column)
        if not values:
            continue
        is_marked = pc.is_in(clues.cells(column), pa.array(list(values), pa.large_string()))
        marked = catalogue.skus(orders).filter(is_marked)
        in_the_plan = marked.filter(positions(marked, stocked) >= 0).unique()
        if len(in_the_plan) == 0:
            continue
        # The remedy reads this same file as a list of exclusions.
        file = table.account.inputs[0]["file"].partition(", sheet ")[0]
        flags = [as_exclusions.rule("--keep", name, value) for value in values]
        if plain(sku_name) not in SKU.all_names:
            flags.append(as_exclusions.naming(SKU, sku_name))
        log.warning(
            f"{table.name}: {name!r} marks {counted(len(in_the_plan), 'SKU')} of the plan as discontinued: "
            f"{some(in_the_plan, 3)}. Leave such SKUs out with --exclude {shlex.quote(file)} {' '.join(flags)}"
        )


def _meaning_discontinued(name: str, column: pa.ChunkedArray) -> dict[str, int]:
    """The part of a column's tally that marks a SKU as no longer sold."""
    words, rows = clues.words(name), clues.tally(column)
    if len(words) <= 2 and _DISCONTINUED.intersection(words):
        return clues.saying(rows, (*YES, "x"), ())
    if words in (["active"], ["is", "active"]):
        return clues.saying(rows, (*NO, "0"), ())
    return clues.saying(rows, _DISCONTINUED, ("item", "product", "by", "supplier", "manufacturer"))


def named(result: AnyResult, catalogue: Catalogue | None, orders: Orders) -> AnyResult:
    """The result with a `name` beside each `sku` of its tables."""
    if catalogue is None:
        return result
    if "method" in result.summary:  # the result is a plan
        for key in result.tables.keys() & STORED_AS:
            _warn_of_discontinued(catalogue, orders, as_text(cells_to_array(result.tables[key]["sku"])))
    if "name" not in catalogue.table:
        return result
    tables = {key: table for key, table in result.tables.items() if "sku" in table and key != "scenarios"}
    if not tables:
        if not catalogue.measured:
            log.warning("--catalogue has no effect here: no table of this run lists SKUs.")
        return result
    skus, names = _names(catalogue, orders)
    for key, table in tables.items():
        row = positions(as_text(cells_to_array(table["sku"])), skus)
        column = names.take(pa.array(row, mask=row < 0)).to_pandas().array
        tables[key] = table.copy()
        tables[key].insert(table.columns.get_loc("sku") + 1, "name", column)
    return replace(result, **tables)


def _names(catalogue: Catalogue, orders: Orders) -> tuple[pa.Array, pa.Array]:
    """The SKUs that have a name, and their names. Of several for one SKU, the first in the alphabet counts."""
    source = catalogue.table.name
    rows = pa.table({"sku": catalogue.skus(orders), "name": as_text(catalogue.table.columns["name"].combine_chunks())})
    names = rows.drop_null().group_by("sku").aggregate([("name", "min"), ("name", "count_distinct")])
    skus = names["sku"].combine_chunks()
    if len(several := skus.filter(names["name_count_distinct"].to_numpy() > 1).sort()):
        log.warning(f"{source}: has several names for {some(several, 3)}. The first in the alphabet is shown.")
    if len(lacking := orders.skus.filter(~orders.holding(skus))):
        share = f"{len(lacking):,} of the {len(orders.skus):,} SKUs ordered"
        log.warning(f"{source}: lacks a name for {share}: {some(lacking, 3)}.")
    return skus, names["name_min"].combine_chunks()


def with_name(row: Mapping[str, Any]) -> str:
    """A row's SKU for a sentence, with its name if it has one."""
    name = row.get("name")
    if isinstance(name, str):
        return f"{row['sku']} “{name}”"
    return str(row["sku"])
