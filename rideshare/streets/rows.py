"""Streets as the rows of a table, in a folder of tables or a GIS file: their columns, their uses and directions."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from batchkit.arrays import Bools
from batchkit.errors import InputError, some
from batchkit.reading.ids import whole_ids
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema, plain
from batchkit.reading.table import WATCHED, read_table
from rideshare.streets import access
from rideshare.streets.drawing import by_tags
from rideshare.streets.road_classes import KM_PER_MILE

TAIL = Role("tail", "id", ("u", "fromnode fromnodeid", "source", "from", "anode startnode"))
HEAD = Role("head", "id", ("v", "tonode tonodeid", "target", "to", "bnode endnode"))
# A shapefile cuts each name to ten letters.
STREET_ROLES = (
    Role(
        "length", "number", ("length", "distance", "metres meters lengthm", "lengthkm lengthft lengthmi miles km feet")
    ),
    Role("highway", "id", ("highway", "fclass", "facilitytype", "linktypename")),
    Role("travel_time", "number", ("traveltime traveltim", "traveltimes traveltimesec traveltimemin freeflowtime")),
    Role("speed_kph", "number", ("speedkph", "speedkmh")),
    Role("speed_mph", "number", ("speedmph",)),
    Role("maxspeed", "id", ("maxspeed",)),
    Role("uses", "id", ("alloweduses allowedus", "modes")),
    Role("directed", "id", ("directed", "isdirected", "direction")),
    Role("two_way", "id", ("twoway istwoway", "bidirectional")),
)
_TAGS = {plain(name): key for key in (*access.WAY_KEYS, *access.NODE_KEYS) for name in (key[:10], key)[":" in key :]}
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
    table = read_table(source, replace(schema, watched=lambda name, _: plain(name) in _TAGS)).columns
    names = {name: _TAGS[plain(name.removeprefix(WATCHED))] for name in table.column_names if name.startswith(WATCHED)}
    ids = [role.name for role in schema.roles if role.kind == "id" and role.name in table.column_names]
    # Ids go as text, since pandas would turn whole numbers into floats beside a blank.
    return (
        table.to_pandas()
        .assign(**{name: whole_ids(table[name].combine_chunks()).to_pandas() for name in ids})
        .rename(columns=names)
    )


def says_direction(rows: pd.DataFrame) -> bool:
    return any(name in rows and rows[name].notna().any() for name in ("oneway", "directed", "two_way"))


def one_way_edges(name: str, rows: pd.DataFrame, *, blank: str, car_uses: Collection[str] = CAR_USES) -> pd.DataFrame:
    """An edge for each direction of each row. `blank` is the `oneway` of a row that does not say.

    A two-way row gets no edge back where the table has a row for that.
    """
    if "speed_mph" in rows and "speed_kph" not in rows:
        rows = rows.assign(speed_kph=rows["speed_mph"] * KM_PER_MILE)
    if "uses" in rows:
        rows = closed_unless_for_cars(name, rows, car_uses)
    oneway = _oneway(name, rows)
    implied = by_tags(rows, ["highway", "junction"], lambda tags: access.directions(tags) == (True, False))
    oneway = np.where(oneway == "", np.where(implied, "yes", blank), oneway)
    rows = rows.assign(oneway=oneway, reversed=rows.get("reversed", "false"))
    turned = rows.rename(columns={"tail": "head", "head": "tail"}).assign(reversed="true")
    has_twin = twinned(rows)
    return pd.concat([rows[oneway != "-1"], turned[(oneway == "-1") | ((oneway == "no") & ~has_twin)]])


def twinned(rows: pd.DataFrame) -> Bools:
    """Whether another row joins the same nodes the other way and is as long, as osmnx writes a two-way street."""
    size = next((rows[name].round(1) for name in ("drawn", "length") if name in rows), np.zeros(len(rows)))
    there = pd.MultiIndex.from_arrays([rows["tail"], rows["head"], size])
    return np.asarray(pd.MultiIndex.from_arrays([rows["head"], rows["tail"], size]).isin(there))


def closed_unless_for_cars(name: str, rows: pd.DataFrame, car_uses: Collection[str]) -> pd.DataFrame:
    """The rows with `motorcar` set to "no" where their list of `uses` has none that a car is among."""

    def is_for_cars(tags: access.Tags) -> bool:
        return not tags["uses"] or any(plain(use) in car_uses for use in re.split(r"[,;|]", tags["uses"]))

    is_open = by_tags(rows, ["uses"], is_for_cars)
    if not is_open.any():
        raise InputError(
            f"{name}: no street is for cars, by uses such as {some(rows['uses'].unique()[:3].tolist())}. "
            "Add `auto` or `car` to those that are, or remove the column."
        )
    return rows.assign(motorcar=np.where(is_open, rows.get("motorcar"), "no"))


def _oneway(name: str, rows: pd.DataFrame) -> np.ndarray:
    """Each row's direction in OpenStreetMap's words, or blank."""
    for column in ("directed", "oneway", "two_way"):
        if column not in rows or rows[column].isna().all():
            continue
        written = rows[column].fillna("").str.lower().str.removesuffix(".0")
        # Geofabrik's shapefiles write B for both, F for forward and T for backward. Elsewhere F and T are booleans.
        words = _DIRECTIONS | ({"f": "yes", "t": "-1"} if written.eq("b").any() else {})
        if unknown := sorted(set(written) - words.keys()):
            if column == "directed" and not set(written) & words.keys() - {""}:
                continue  # a `direction` of NB and SB is a bearing
            raise InputError(
                f"{name}: {some(unknown)} in the column for `{column}` says no direction. Write yes, no or -1."
            )
        oneway = written.map(words)
        return (oneway.replace({"yes": "no", "no": "yes"}) if column == "two_way" else oneway).to_numpy(str)
    return np.full(len(rows), "")
