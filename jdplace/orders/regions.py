"""From an order's state or postcode to the warehouse that serves it."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from string import ascii_lowercase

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

_BRITISH = re.compile(r"(?P<area>[a-z]{1,2})(?P<district>\d[a-z\d]?) ?(?P<inward>\d[a-z]{2})?")
_RANGE = re.compile(r"(?P<area>[a-z]*)(?P<low>\d+) ?(?P<mark>\.\.\.?|…|–|-| to | bis ) ?(?P=area)?(?P<high>\d+)")
_RANGE_OF_DASHED = re.compile(r"(\d+)-(\d+) ?(?:\.\.\.?|…|–| - | \w{1,3} ) ?(\d+)-(\d+)")
"""Of codes that have a dash themselves, as in Poland, Portugal, Brazil and Japan."""
_WILDCARD = re.compile(r"(?<=\w) ?[*%]+$|(?<=\d)(xx+|\?+)$")


@dataclass(frozen=True)
class Regions:
    """The warehouse of each region, by the region's `_key`. A range has an entry for each prefix that covers it."""

    table: Table
    warehouse_of: dict[str, str]

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def warehouses(self) -> list[str]:
        return list(dict.fromkeys(self.warehouse_of.values()))

    def find(self, text: str) -> str | None:
        """A name matches whole. A postcode, which soon has a digit, matches the longest region that it starts with."""
        key = _key(text)
        starts = [key]
        if british := _BRITISH.fullmatch(key):  # LS12 is no part of LS1, nor LS of L, but SW1A is one of SW1
            area, district, inward = british.groups("")
            whole = f"{area}{district} {inward}"
            starts += [whole[:length] for length in range(len(whole), len(area + district) - 1, -1)]
            starts += [area + district.rstrip(ascii_lowercase), area]
        elif re.search(r"\d", key[:4]):
            starts += [key[:length] for length in range(len(key) - 1, 0, -1)]
        return next((self.warehouse_of[start] for start in [*starts, "*"] if start in self.warehouse_of), None)

    def located(self, lines: Table) -> Table:
        """The lines with a `warehouse` in place of their `region`. It is blank where that matches none."""
        values, codes = code(lines.columns["region"])
        names = [name.lstrip("'").removesuffix(".0") for name in clues.cells(values).to_pylist()]
        regions, names = _with_lost_zeros(self, names, lines)
        warehouse = pa.array([*map(regions.find, names), None], pa.large_string())
        if warehouse.null_count == len(warehouse):
            raise InputError(
                f"{self.name}: none of its regions, such as {some(list(self.warehouse_of), 3)}, matches a value of "
                f"{lines.column_name('region')!r} in {lines.name}, such as {some(names, 3) or 'blanks'}. "
                "If the regions are in another column, name it with --region-col."
            )
        of_line = warehouse.take(codes % len(warehouse))  # a blank's code of -1 wraps round to the None at the end
        located = lines.having(warehouse=of_line)
        if of_line.null_count:
            self._warn_of_unmatched(located)
        return located.having(region=None)

    def _warn_of_unmatched(self, lines: Table) -> None:
        """A line without a region goes with the rest of its order, so only orders with no match at all count."""
        rows = lines.columns.select(["order_id", "region", "warehouse"])
        rows = rows.filter(pc.is_in(rows["order_id"], rows["order_id"].filter(rows["warehouse"].is_null()).unique()))
        orders = rows.group_by("order_id").aggregate([("warehouse", "count"), ("region", "min")])
        orders = orders.filter(pc.and_(pc.equal(orders["warehouse_count"], 0), orders["order_id"].is_valid()))
        if len(orders):
            values = Counter(clues.cells(orders["region_min"]).fill_null("").to_pylist())
            commonest = sorted(values.items(), key=lambda item: (-item[1], item[0]))[:5]
            examples = ", ".join(f"{repr(value) if value else 'a blank'} ({count:,})" for value, count in commonest)
            log.warning(
                f"{self.name} has no region for {counted(len(orders), 'order')}, left out of any plan. The commonest "
                f"values of {lines.column_name('region')!r} among them are {examples}."
            )


@while_reading(REGIONS.kind)
def read_regions(source: TableInput, reading: FileOptions) -> Regions:
    table = read_table(source, REGIONS, reading)
    regions, warehouses = (clues.cells(table.columns[role]).to_pylist() for role in ("region", "warehouse"))
    spelling = {name.lower(): name for name in reversed(warehouses) if name}
    warehouse_of: dict[str, str] = {}
    ranges = [found for region in regions if (found := _RANGE.fullmatch(_key(region or "")))]
    widest = max((len(found["high"]) for found in ranges if not found["area"]), default=0)
    for region, warehouse in zip(regions, warehouses, strict=True):
        if region is None and warehouse is None:
            continue
        if region is None or warehouse is None:
            raise InputError(f"{table.name}: the row of {region or warehouse!r} needs both a region and a warehouse.")
        for key in _keys_of(region, widest):
            first = warehouse_of.setdefault(key, spelling[warehouse.lower()])
            if first.lower() != warehouse.lower():
                raise InputError(
                    f"{table.name}: {region!r} is given to two warehouses, {first!r} and {warehouse!r}. Keep one."
                )
    return Regions(table, warehouse_of)


def _key(region: str) -> str:
    """Spaces are kept, since SW1 1AA does not start with SW11."""
    return " ".join(unicodedata.normalize("NFC", region).casefold().lstrip("'").split())


def _keys_of(cell: str, widest: int) -> Iterator[str]:
    """A cell may list several postcodes, each perhaps a range or with a wildcard at its end.

    A range that is one digit short of the table's `widest` has lost its leading zeros.
    """
    parts = re.split(r" ?[,;] ?", _key(cell))
    if not all(re.search(r"\d|\*|^..?$", part) for part in parts):  # a name may have a comma
        parts = [_key(cell)]
    for part in parts:
        found = _RANGE.fullmatch(part.replace("*", ""))
        if dashed := _RANGE_OF_DASHED.fullmatch(part):
            dash = len(dashed[1])
            for prefix in _prefixes(dashed[1] + dashed[2], dashed[3] + dashed[4]):
                yield from {prefix, f"{prefix[:dash]}-{prefix[dash:]}".removesuffix("-")}
        elif found and found["area"]:  # of districts, such as LS1-LS12
            numbers = range(int(found["low"]), int(found["high"]) + 1)
            yield from (found["area"] + str(number).zfill(len(found["low"])) for number in numbers)
        elif found and not _is_one_code(found["low"], found["mark"], found["high"]):
            width = widest if len(found["high"]) == widest - 1 else len(found["high"])
            yield from _prefixes(found["low"].zfill(width), found["high"].zfill(width))
        else:
            yield _WILDCARD.sub("", part)


def _is_one_code(low: str, mark: str, high: str) -> bool:
    """Such as 60614-2210 or 100-0001, and unlike 501-9999."""
    ends_a_block = len(low) < len(high) and high.endswith("999") and len(high) > 3
    return mark == "-" and len(low) != len(high) and not ends_a_block


def _prefixes(low: str, high: str, start: str = "") -> Iterator[str]:
    """The fewest that cover a range of codes of one length, among those with some `start`."""
    first, last = start.ljust(len(low), "0"), start.ljust(len(low), "9")
    if start and low <= first and last <= high:
        yield start
    elif first <= high and low <= last:
        for digit in "0123456789":
            yield from _prefixes(low, high, start + digit)


def _with_lost_zeros(regions: Regions, names: list[str], lines: Table) -> tuple[Regions, list[str]]:
    """A spreadsheet turns 02134 into 2134, in either file. That would then start like the codes of another place."""
    lengths = Counter(
        len(digits) for name in names if 3 < len(digits := name.partition("-")[0]) < 8 and digits.isdigit()
    )
    # The commonest length is the country's. Most codes may have lost a zero, though, where they have five digits.
    length = max(lengths, key=lambda length: (lengths[length], length), default=0)
    if length == 4 and lengths[5]:
        length = 5
    mended = _padded(names, length)
    if mended == names and not any(map(regions.find, names)):  # all may have lost one
        mended = _padded(names, length + 1)
    written = list(regions.warehouse_of)
    longest = max(map(len, written))
    # Short codes in the table are prefixes, unless they match only with their zeros.
    keys = written if any(key.startswith("0") for key in written) else _padded(written, longest)
    is_used = {start for name in mended for start in (name[: longest - 1], name[:longest])}
    keys = [
        key if key in is_used and (old not in is_used or longest == length) else old
        for old, key in zip(written, keys, strict=True)
    ]
    restored = replace(regions, warehouse_of=dict(zip(keys, regions.warehouse_of.values(), strict=True)))
    listed = replace(restored, warehouse_of={key: to for key, to in restored.warehouse_of.items() if key != "*"})
    mended = [postcode if listed.find(postcode) else name for name, postcode in zip(names, mended, strict=True)]
    # Beside codes that kept their zero, the short ones could also be those of another country.
    is_in_doubt = any(name.startswith("0") for name in names)
    for file, old, new in ((lines.name, names, mended), (regions.name, written, keys)):
        if changed := [one for one, other in zip(old, new, strict=True) if one != other]:
            level = logging.WARNING if is_in_doubt and old is names else logging.INFO
            log.log(level, f"{file}: postcodes such as {some(changed, 3)} are taken to have lost a leading zero.")
    return restored, mended


def _padded(codes: Collection[str], length: int) -> list[str]:
    """The numbers that are a digit or two short get their leading zeros back."""
    padded = []
    for postcode in codes:
        digits, dash, rest = postcode.partition("-")
        is_short = digits.isdigit() and not digits.startswith("0") and length - 2 <= len(digits) < length
        padded.append(digits.zfill(length) + dash + rest if is_short else postcode)
    return padded
