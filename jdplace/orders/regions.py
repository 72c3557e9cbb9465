"""From an order's state or postcode to the warehouse that serves it."""

import logging
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import InputError, some, while_reading
from batchkit.reading import clues
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import FileOptions, Role, Schema
from batchkit.reading.table import Table, read_table
from batchkit.wording import counted
from jdplace.orders.coding import code
from jdplace.orders.columns import WAREHOUSE

log = logging.getLogger(__name__)


def _of_an_address(words: str) -> str:
    return " ".join(
        start + word for word in words.split() for start in ("", "ship", "shipto", "shipping", "delivery", "customer")
    )


REGION = Role(
    "region",
    "id",
    (
        "region",
        _of_an_address("postcode postalcode zip zipcode pincode") + " plz postleitzahl codepostal codigopostal cep",
        _of_an_address("state province county") + " bundesland",
        _of_an_address("country"),
    ),
)
_OF_THE_TABLE = replace(REGION, names=(*REGION.names, "prefix postcodeprefix zipprefix zip3 area"))
REGIONS = Schema(
    "the regions",
    (_OF_THE_TABLE, WAREHOUSE),
    [("region", "warehouse")],
    ("regions",),
    kind="regions",
)


@dataclass(frozen=True)
class Regions:
    """The warehouse of each region, by the region's `_key`."""

    name: str
    warehouse_of: dict[str, str]

    @property
    def warehouses(self) -> list[str]:
        return list(dict.fromkeys(self.warehouse_of.values()))

    def find(self, text: str) -> str | None:
        """A name matches whole. A postcode, which soon has a digit, matches the longest region that it starts with."""
        key = _key(text)
        if not re.search(r"\d", key[:4]):
            return self.warehouse_of.get(key)
        for length in range(len(key), 0, -1):
            if key[:length] in self.warehouse_of:
                return self.warehouse_of[key[:length]]
        return None

    def located(self, lines: Table) -> Table:
        """The lines with a `warehouse` in place of their `region`. It is blank where that matches none."""
        values, codes = code(lines.columns["region"])
        names = clues.cells(values).to_pylist()
        warehouse = pa.array([*map(self.find, names), None], pa.large_string())
        if warehouse.null_count == len(warehouse):
            raise InputError(
                f"{self.name}: none of its regions, such as {some(list(self.warehouse_of), 3)}, matches a value of "
                f"{lines.column_name('region')!r} in {lines.name}, such as {some(names, 3) or 'blanks'}. "
                "If the regions are in another column, name it with --region-col."
            )
        _warn_of_lost_zeros(lines, names, self)
        of_line = warehouse.take(codes % len(warehouse))  # a blank's code of -1 wraps round to the None at the end
        located = replace(lines, columns=lines.columns.append_column("warehouse", of_line))
        if of_line.null_count:
            self._warn_of_unmatched(located)
        return replace(located, columns=located.columns.drop_columns("region"))

    def _warn_of_unmatched(self, lines: Table) -> None:
        """A line without a region goes with the rest of its order, so only orders with no match at all count."""
        rows = lines.columns.select(["order_id", "region", "warehouse"])
        rows = rows.filter(pc.is_in(rows["order_id"], rows["order_id"].filter(rows["warehouse"].is_null()).unique()))
        orders = rows.group_by("order_id").aggregate([("warehouse", "count"), ("region", "min")])
        orders = orders.filter(pc.and_(pc.equal(orders["warehouse_count"], 0), orders["order_id"].is_valid()))
        if len(orders):
            values = Counter(clues.cells(orders["region_min"]).fill_null("").to_pylist())
            commonest = sorted(values.items(), key=lambda item: (-item[1], item[0]))[:5]
            examples = []
            for value, count in commonest:
                shown = repr(value) if value else "a blank"
                examples.append(f"{shown} ({count:,})")
            log.warning(
                "%s has no region for %s, left out of any plan. The commonest values of %r among them are %s.",
                self.name,
                counted(len(orders), "order"),
                lines.column_name("region"),
                ", ".join(examples),
            )


@while_reading(REGIONS.kind)
def read_regions(source: TableInput, reading: FileOptions) -> Regions:
    table = read_table(source, REGIONS, reading)
    regions, warehouses = (clues.cells(table.columns[role]).to_pylist() for role in ("region", "warehouse"))
    spelling = {name.lower(): name for name in reversed(warehouses) if name}
    warehouse_of: dict[str, str] = {}
    for region, warehouse in zip(regions, warehouses, strict=True):
        if region is None and warehouse is None:
            continue
        if region is None or warehouse is None:
            raise InputError(f"{table.name}: the row of {region or warehouse!r} needs both a region and a warehouse.")
        first = warehouse_of.setdefault(_key(region), spelling[warehouse.lower()])
        if first.lower() != warehouse.lower():
            raise InputError(
                f"{table.name}: region {region!r} is given to two warehouses, {first!r} and {warehouse!r}. Keep one."
            )
    return Regions(table.name, warehouse_of)


def _key(region: str) -> str:
    """Spaces are kept, since SW1 1AA does not start with SW11."""
    return " ".join(unicodedata.normalize("NFC", region).casefold().split())


def _warn_of_lost_zeros(lines: Table, names: list[str], regions: Regions) -> None:
    """A spreadsheet turns 02134 into 2134, which then starts like the postcodes of another place."""
    lengths = Counter(len(name) for name in names if name.isdigit())
    if not lengths or any(name.startswith("0") for name in names):
        return
    full = max(lengths)
    short = [name for name in names if name.isdigit() and len(name) == full - 1]
    if full > 3 and (moved := [name for name in short if regions.find(f"0{name}") not in (None, regions.find(name))]):
        log.warning(
            "%s: postcodes such as %s seem to have lost a leading zero, and so go to the wrong warehouse or to none. "
            "Export %r as text.",
            lines.name,
            some(moved, 3),
            lines.column_name("region"),
        )
