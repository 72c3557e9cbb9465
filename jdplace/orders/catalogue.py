"""The catalogue: each SKU's name, the volume of one unit, and the units in a pack."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyarrow as pa

from batchkit.errors import some
from batchkit.reading.columnar import cells_to_array
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import ReadOptions, Role, Schema
from batchkit.reading.table import Table, read_table
from batchkit.results import AnyResult
from jdplace.orders.lines import SKU
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.sku_lists import SkuList

log = logging.getLogger(__name__)

NAME = Role(
    "name",
    "id",
    ("name", "productname itemname skuname articlename", "title producttitle", "description productdescription"),
)
_SCHEMA = Schema("a catalogue", (SKU, NAME), [("sku",)], ("catalogue",), flags=False)


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A table with a `sku` column, as it was read."""

    table: Table

    def skus(self, orders: Orders) -> pa.Array:
        """Each row's SKU in the orders' spelling."""
        return SkuList.from_table(self.table, orders).skus


def read_catalogue(source: TableInput | None, reading: ReadOptions | None) -> Catalogue | None:
    if source is None:
        return None
    table = read_table(source, _SCHEMA, (reading or ReadOptions()).for_side_file())
    if "name" not in table.columns.column_names:
        log.warning("%s: has no column of names, such as `name` or `description`, so SKUs get none.", table.name)
    return Catalogue(replace(table, name="the catalogue") if isinstance(source, pd.DataFrame) else table)


def named(result: AnyResult, catalogue: Catalogue | None, orders: Orders) -> AnyResult:
    """The result with a `name` beside each `sku` of its tables."""
    if catalogue is None or "name" not in catalogue.table.columns.column_names:
        return result
    tables = {key: table for key, table in result.tables.items() if "sku" in table}
    if not tables:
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
