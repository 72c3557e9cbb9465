"""A folder with a table of nodes and one of edges, as FleetPy or osmnx writes them."""

from pathlib import Path

import pandas as pd

from batchkit.errors import InputError, some
from batchkit.paths import TABLE_SUFFIXES
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import read_table
from rideshare.streets.preparing import Drawing

_NODES = Schema(
    "street nodes",
    (
        Role("node", "id", ("nodeindex", "node nodeid", "osmid", "id")),
        Role("x", "number", ("longitude lon lng", "x posx xcoord")),
        Role("y", "number", ("latitude lat", "y posy ycoord")),
    ),
    [("node", "x", "y")],
    flags=False,
)
_EDGES = Schema(
    "street edges",
    (
        Role("tail", "id", ("u", "fromnode fromnodeid", "source", "from")),
        Role("head", "id", ("v", "tonode tonodeid", "target", "to")),
        Role("length", "number", ("length", "distance", "metres meters lengthm")),
        Role("highway", "id", ("highway",)),
        Role("travel_time", "number", ("traveltime",)),
        Role("speed_kph", "number", ("speedkph",)),
        Role("maxspeed", "id", ("maxspeed",)),
    ),
    [("tail", "head", "length")],
    flags=False,
)


def read_tables(folder: Path) -> Drawing:
    """The streets in a folder, or in its `base` as FleetPy has it."""
    base = folder / "base" if (folder / "base").is_dir() else folder
    nodes = _read(base, "nodes", _NODES)
    edges = _read(base, "edges", _EDGES)
    note = base / "crs.info"
    crs = note.read_text(encoding="utf-8-sig", errors="replace").strip() if note.is_file() else None
    in_degrees = nodes["x"].abs().max() <= 180 and nodes["y"].abs().max() <= 90
    return Drawing(str(folder), nodes, edges, None if in_degrees else crs)


def _read(folder: Path, name: str, schema: Schema) -> pd.DataFrame:
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in TABLE_SUFFIXES]
    found = [path for path in files if path.name.lower().partition(".")[0] == name]
    found = found or [path for path in files if name[:-1] in path.name.lower()]
    if not found:
        raise InputError(
            f"{folder}: not a prepared network, and it has no table of {name}. "
            "Make one with `rideshare network`, or name a street file."
        )
    if len(found) > 1:
        raise InputError(f"{folder}: {some([path.name for path in found])} could each be the {name}. Keep one.")
    table = read_table(found[0], schema).columns.to_pandas()
    return table.reindex(columns=[role.name for role in schema.roles])
