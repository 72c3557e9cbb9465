"""The catalogue: each SKU's name, the volume of one unit, and the units in a pack."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa

from batchkit.arrays import Floats
from batchkit.errors import InputError, some
from batchkit.reading.columnar import cells_to_array
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Table
from batchkit.results import AnyResult
from jdplace.orders.columns import SKU
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.sku_lists import SkuList, read_side_table

log = logging.getLogger(__name__)

NAME = Role(
    "name",
    "id",
    ("name", "productname itemname skuname articlename", "title producttitle", "description productdescription"),
)
_SIDES = ("length", "width", "height")
_MEASURES = (
    Role(
        "volume", "number", ("volume", "unitvolume volumeperunit volumel volumem3 volumecm3 volumelitres volumeliters")
    ),
    *(Role(side, "number", (side, f"unit{side} {side}cm {side}mm {side}m {side}in")) for side in _SIDES),
    Role("pack", "number", ("pack", "packsize casepack unitsperpack unitspercase packquantity packqty")),
)
_SCHEMA = Schema("a catalogue", (SKU, NAME), [("sku",)], ("catalogue",), flags=False)
_MAX_MEASURE = 1e15


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A table with a `sku` column, as it was read: with volumes and packs if `measured`."""

    table: Table
    measured: bool = False

    def skus(self, orders: Orders) -> pa.Array:
        """Each row's SKU in the orders' spelling."""
        return SkuList.from_table(self.table, orders).skus

    def measure(self, what: str, orders: Orders) -> tuple[Floats, float] | None:
        """The "volume" or "pack" of each of the orders' SKUs, NaN if unknown, and the catalogue's median.

        None if the catalogue has no such column.
        """
        numbers = self._volumes() if what == "volume" else self._numbers("pack")
        if numbers is None:
            return None
        rows = pa.table({"sku": self.skus(orders), "number": pa.array(numbers, from_pandas=True)}).drop_null()
        spans = rows.group_by("sku").aggregate([("number", "min"), ("number", "max")]).sort_by("sku")
        skus, number = spans["sku"].combine_chunks(), spans["number_min"].to_numpy()
        if len(skus) == 0:
            return None if what == "pack" else self._refuse(f"no SKU has a {what}. Fill the column in, or remove it")
        if (differs := ~np.isclose(number, spans["number_max"].to_numpy(), rtol=1e-9, atol=0)).any():
            self._refuse(f"SKU {some(skus.filter(differs))} is listed twice with different {what}s. Keep one row")
        return np.append(number, np.nan)[positions(orders.skus, skus)], float(np.median(number))

    def _volumes(self) -> Floats | None:
        volume = self._numbers("volume")
        sides = [side for side in map(self._numbers, _SIDES) if side is not None]
        if len(sides) == len(_SIDES):
            box = np.prod(sides, axis=0)
            return box if volume is None else self._filled(volume, box)
        if sides and volume is None:
            self._refuse("needs a `volume`, or all of `length`, `width` and `height`")
        return volume

    def _filled(self, volume: Floats, box: Floats) -> Floats:
        """Blank volumes from the sides, whose unit may be another: centimetres, say, beside litres."""
        ratios = (volume / box)[np.isfinite(volume / box)]
        if len(ratios):
            box = box * np.median(ratios)
        elif np.isfinite(volume).any() and np.isfinite(box).any():
            log.warning(
                "%s: some SKUs have a volume and others only sides, so the volume is taken to be in the sides' unit, "
                "cubed. If it is not, give both for one SKU.",
                self.table.name,
            )
        return np.where(np.isnan(volume), box, volume)

    def _numbers(self, role: str) -> Floats | None:
        columns = self.table.columns
        if role not in columns.column_names:
            return None
        numbers = columns[role].to_numpy()
        bad = (numbers <= 0) | (numbers > _MAX_MEASURE) | ((numbers % 1 > 0) & (role == "pack"))
        if bad.any():
            rule = "a whole number above zero" if role == "pack" else "above zero"
            self._refuse(
                f"the {role} of SKU {some(columns['sku'].filter(bad))} is {numbers[bad][0]:g}. It must be {rule}"
            )
        return numbers

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.table.name}: {cause}.")


def read_catalogue(
    source: TableInput | None, reading: ReadOptions | None, *, measures: bool = False
) -> Catalogue | None:
    """Without `measures`, only the names are read, and a fault in the other columns is of no account."""
    if source is None:
        return None
    schema = replace(_SCHEMA, roles=(SKU, NAME, *_MEASURES)) if measures else _SCHEMA
    table = read_side_table(source, schema, reading, "the catalogue")
    if "name" not in table.columns.column_names and not measures:
        log.warning("%s: has no column of names, such as `name` or `description`, so SKUs get none.", table.name)
    return Catalogue(table, measures)


def named(result: AnyResult, catalogue: Catalogue | None, orders: Orders) -> AnyResult:
    """The result with a `name` beside each `sku` of its tables."""
    if catalogue is None or "name" not in catalogue.table.columns.column_names:
        return result
    tables = {key: table for key, table in result.tables.items() if "sku" in table}
    if not tables:
        if not catalogue.measured:
            log.warning("--catalogue has no effect here: no table of this run lists SKUs.")
        return result
    skus, names = _names(catalogue, orders)
    for key, table in tables.items():
        row = positions(as_text(cells_to_array(table["sku"])), skus)
        tables[key] = table.copy()
        tables[key].insert(
            table.columns.get_loc("sku") + 1, "name", names.take(pa.array(row, mask=row < 0)).to_pandas().array
        )
    return replace(result, **tables)


def _names(catalogue: Catalogue, orders: Orders) -> tuple[pa.Array, pa.Array]:
    """The SKUs that have a name, and their names. Of several for one SKU, the first in the alphabet counts."""
    source = catalogue.table.name
    rows = pa.table({"sku": catalogue.skus(orders), "name": as_text(catalogue.table.columns["name"].combine_chunks())})
    names = rows.drop_null().group_by("sku").aggregate([("name", "min"), ("name", "count_distinct")])
    skus = names["sku"].combine_chunks()
    if len(several := skus.filter(names["name_count_distinct"].to_numpy() > 1).sort()):
        log.warning("%s: has several names for %s. The first in the alphabet is shown.", source, some(several, 3))
    if len(lacking := orders.skus.filter(~orders.holding(skus))):
        share = f"{len(lacking):,} of the {len(orders.skus):,} SKUs ordered"
        log.warning("%s: lacks a name for %s: %s.", source, share, some(lacking, 3))
    return skus, names["name_min"].combine_chunks()


def with_name(row: Mapping[str, Any]) -> str:
    """A row's SKU for a sentence, with its name if it has one."""
    name = row.get("name")
    return f"{row['sku']} “{name}”" if isinstance(name, str) else str(row["sku"])
