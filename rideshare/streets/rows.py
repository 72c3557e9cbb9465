"""Streets as the rows of a table, in a folder of tables or a GIS file: their columns, their uses and directions."""

import logging
import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Bools
from batchkit.errors import InputError, say_default, some
from batchkit.reading import clues
from batchkit.reading.ids import whole_ids
from batchkit.reading.opening import TableInput
from batchkit.reading.reshaping import texts
from batchkit.reading.schema import Role, Schema, plain
from batchkit.reading.table import WATCHED, read_table
from batchkit.reading.units import ROAD_LENGTHS
from rideshare.streets import access
from rideshare.streets.drawing import by_tags, numbers
from rideshare.streets.road_classes import KM_PER_MILE, UNKNOWN, is_a_class, is_for_cars

log = logging.getLogger(__name__)

TAIL = Role("tail", "id", ("u", "fromnode fromnodeid", "source", "from", "anode startnode"))
HEAD = Role("head", "id", ("v", "tonode tonodeid", "target", "to", "bnode endnode"))
# A shapefile cuts each name to ten letters.
STREET_ROLES = (
    Role(
        "length",
        "number",
        ("length", "distance", "metres meters lengthm", "lengthkm lengthft lengthmi miles km feet"),
        with_unit=True,
    ),
    Role("highway", "id", ("highway", "fclass", "facilitytype", "linktypename")),
    Role("travel_time", "number", ("traveltime traveltim", "traveltimes traveltimesec traveltimemin freeflowtime")),
    Role("speed_kph", "number", ("speedkph", "speedkmh")),
    Role("free_speed", "number", ("freespeed",)),
    Role("speed_mph", "number", ("speedmph",)),
    Role("maxspeed", "id", ("maxspeed",)),
    Role("uses", "id", ("alloweduses allowedus", "modes")),
    Role("directed", "id", ("directed", "isdirected")),
    Role("direction", "id", ("direction",)),
    Role("two_way", "id", ("twoway istwoway", "bidirectional")),
)
_KEYS = (*access.WAY_KEYS, *access.NODE_KEYS)
# Cut to ten letters, a key for one direction could not be told from the key for both.
_TAGS = {plain(key[:10]): key for key in _KEYS if ":" not in key} | {plain(key): key for key in _KEYS}
_DIRECTION_COLUMNS = ("directed", "oneway", "two_way", "direction")
"""The first that a table has decides."""
_BEARING = r"(?:n|s|north|south)?[ -]?(?:e|w|east|west)?(?:b|bound)?"
_OTHER_USES = frozenset({"walk", "foot", "pedestrian", "bike", "bicycle", "bus", "pt", "transit", "rail"})
CAR_USES = frozenset(
    {"all", "auto", "automobile", "car", "cars", "sov", "drive", "motorvehicle", "motorcar", "vehicle"}
)
_DIRECTIONS = {
    **dict.fromkeys((*access.ALONG, "y", "t", "ft", "forward"), "yes"),
    **dict.fromkeys((*access.AGAINST, "tf", "backward"), "-1"),
    **dict.fromkeys((*access.BOTH_WAYS, "n", "f", "b", "both"), "no"),
    "reversible": "reversible",
    "": "",
}
"""How tables write `oneway`, and OpenStreetMap's word for each."""


def read_rows(source: TableInput, schema: Schema) -> pd.DataFrame:
    """A column for each role found, and for each tag that says where cars may go."""
    watched = replace(schema, watched=lambda name, head: plain(name) in _TAGS or _holds_classes(name, head))
    table = read_table(source, watched).columns
    unused = [name for name in table.column_names if name.startswith(WATCHED)]
    names = {name: _TAGS.get(plain(name.removeprefix(WATCHED)), name) for name in unused}
    ids = [role.name for role in schema.roles if role.kind == "id" and role.name in table.column_names]
    # Ids go as text, since pandas would turn whole numbers into floats beside a blank.
    as_text = {name: whole_ids(table[name].combine_chunks()).to_pandas() for name in ids}
    rows = table.to_pandas().assign(**as_text).rename(columns=names)
    if "length unit" in rows:
        rows["length"] *= rows["length unit"].map(lambda unit: ROAD_LENGTHS.get(plain(unit)), "ignore").fillna(1)
    # Under whatever name, a column of classes gives the class where none is known.
    has_classes = "highway" in rows
    for name in [name for name in rows if name.startswith(WATCHED)]:
        known = rows.get("highway", pd.Series(None, rows.index, object))
        says_more = known.isna() | known.eq(UNKNOWN)
        if _is_named_a_class(name) or not has_classes:  # a street's `cycleway` may be a track, and it is still a street
            says_more |= ~rows[name].map(is_for_cars).astype(bool) & known.map(is_for_cars).astype(bool)
        rows["highway"] = known.mask(says_more, rows[name])
    if "direction" in rows and _is_a_bearing(rows["direction"]):
        return rows.drop(columns="direction")
    return rows


def _is_named_a_class(name: str) -> bool:
    return not {"type", "class", "fclass", "kind"}.isdisjoint(clues.words(name))


def _holds_classes(name: str, head: pa.Array) -> bool:
    classes = sum(map(is_a_class, texts(head)))
    return 2 * classes > len(head) or (classes > 0 and _is_named_a_class(name))


def _is_a_bearing(direction: pd.Series) -> bool:
    """Such as N and E, NB and SB, or degrees. It says which way a street lies, and not which way cars may drive."""
    written = set(direction.dropna().str.lower().str.removesuffix(".0")) - {""}
    is_compass = "b" not in written and all(re.fullmatch(_BEARING, word) for word in written)
    is_degrees = any(re.fullmatch(r"\d{2,3}(\.\d+)?", word) for word in written)
    return is_compass or is_degrees or written.isdisjoint(_DIRECTIONS)


def says_direction(rows: pd.DataFrame) -> bool:
    return any(name in rows and rows[name].notna().any() for name in _DIRECTION_COLUMNS)


def one_way_edges(name: str, rows: pd.DataFrame, *, blank: str, car_uses: Collection[str] = CAR_USES) -> pd.DataFrame:
    """An edge for each direction of each row. `blank` is the `oneway` of a row that does not say.

    A two-way row gets no edge back where the table has a row for that.
    """
    if "speed_mph" in rows and "speed_kph" not in rows:
        rows = rows.assign(speed_kph=rows["speed_mph"] * KM_PER_MILE)
    if "uses" in rows:
        rows = closed_unless_for_cars(name, rows, car_uses)
    oneway = _oneway(name, rows)
    if not says_direction(rows) and blank == "yes" and twinned(rows).mean() < 0.5:
        say_default("No column of the streets gives a direction, so each is one-way.")
    # A motorway or a roundabout is one-way without saying so.
    implied = by_tags(rows, ["highway", "junction"], lambda tags: access.directions(tags) == (True, False))
    unsaid = np.where(implied, "yes", blank)
    oneway = np.where(oneway == "", unsaid, oneway)
    rows = rows.assign(oneway=oneway, reversed=rows.get("reversed", "false"))
    turned = rows.rename(columns={"tail": "head", "head": "tail"}).assign(reversed="true")
    runs_along = oneway != "-1"
    runs_back = (oneway == "-1") | ((oneway == "no") & ~twinned(rows))
    return pd.concat([rows[runs_along], turned[runs_back]])


def twinned(rows: pd.DataFrame) -> Bools:
    """Whether another row joins the same nodes the other way and is as long, as osmnx writes a two-way street."""
    if "drawn" in rows:
        size = rows["drawn"].round(1)
    elif "length" in rows:
        size = numbers(rows["length"]).round(1)
    else:
        size = np.zeros(len(rows))
    there = pd.MultiIndex.from_arrays([rows["tail"], rows["head"], size])
    back = pd.MultiIndex.from_arrays([rows["head"], rows["tail"], size])
    return np.asarray(back.isin(there))


def closed_unless_for_cars(name: str, rows: pd.DataFrame, car_uses: Collection[str]) -> pd.DataFrame:
    """The rows with `motorcar` set to "no" where their list of `uses` has none that a car is among."""

    def has_a_cars_use(tags: access.Tags) -> bool:
        return not tags["uses"] or any(plain(use) in car_uses for use in re.split(r"[,;|]", tags["uses"]))

    is_open = by_tags(rows, ["uses"], has_a_cars_use)
    uses = {plain(use) for written in rows["uses"].dropna().unique() for use in re.split(r"[,;|]", written)}
    if not is_open.any() and uses.isdisjoint(_OTHER_USES):
        log.warning(
            f"{name}: uses such as {some(sorted(uses))} are not understood, so every street is open to cars. Write "
            "`car` on those that are."
        )
        return rows
    if not is_open.any():
        raise InputError(
            f"{name}: no street is for cars, by uses such as {some(rows['uses'].unique()[:3].tolist())}. "
            "Add `auto` or `car` to those that are, or remove the column."
        )
    return rows.assign(motorcar=np.where(is_open, rows.get("motorcar"), "no"))


def _oneway(name: str, rows: pd.DataFrame) -> np.ndarray:
    """Each row's direction in OpenStreetMap's words, or blank."""
    for column in _DIRECTION_COLUMNS:
        if column not in rows or rows[column].isna().all():
            continue
        written = rows[column].fillna("").str.lower().str.removesuffix(".0")
        # Geofabrik's shapefiles write B for both, F for forward and T for backward. Elsewhere F and T are booleans.
        words = dict(_DIRECTIONS)
        if written.eq("b").any():
            words |= {"f": "yes", "t": "-1"}
        # Beside FT and TF, N is a closed road if something else, such as a blank, is the usual word for two-way.
        if written.isin(["ft", "tf"]).any() and written.isin(["", "b", "both"]).sum() > written.eq("n").sum():
            words["n"] = "reversible"  # which is as closed
        if unknown := sorted(set(written) - words.keys()):
            raise InputError(
                f"{name}: {some(unknown)} in the column for `{column}` says no direction. Write yes, no or -1."
            )
        oneway = written.map(words)
        if column == "two_way":  # it answers the opposite question
            oneway = oneway.replace({"yes": "no", "no": "yes"})
        return oneway.to_numpy(str)
    return np.full(len(rows), "")
