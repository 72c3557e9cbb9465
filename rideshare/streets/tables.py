"""A folder with a table of nodes and one of edges, as FleetPy or osmnx writes them, or as GMNS defines them."""

import logging
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from batchkit.errors import InputError, some
from batchkit.paths import TABLE_SUFFIXES
from batchkit.reading.reshaping import texts
from batchkit.reading.schema import FileOptions, Role, Schema, plain
from batchkit.reading.source import Source
from batchkit.reading.units import ROAD_LENGTHS
from rideshare.settings import LENGTH_UNITS
from rideshare.streets.drawing import Drawing
from rideshare.streets.lines import metres_along
from rideshare.streets.road_classes import KM_PER_MILE
from rideshare.streets.rows import CAR_USES, HEAD, STREET_ROLES, TAIL, one_way_edges, read_rows

log = logging.getLogger(__name__)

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
_EDGES = Schema("street edges", (TAIL, HEAD, *STREET_ROLES), [("tail", "head", "length")], flags=False)
_GMNS_ROLES = (
    Role("lanes", "id", ("lanes",)),
    Role("geometry", "id", ("geometry",)),
    Role("geometry_id", "id", ("geometryid",)),
)
_LINKS = Schema("street links", (TAIL, HEAD, *STREET_ROLES, *_GMNS_ROLES), [("tail", "head")], flags=False)
_GEOMETRY = Schema("GMNS geometry", _GMNS_ROLES[1:], [("geometry_id", "geometry")], flags=False)
_CONFIG = Schema(
    "a GMNS config", [Role(name, "id", (plain(name),)) for name in ("long_length", "speed", "crs")], [()], flags=False
)
_USE_GROUPS = Schema(
    "GMNS use groups",
    [Role(name, "id", (plain(name),)) for name in ("use_group", "uses")],
    [("use_group", "uses")],
    flags=False,
)
_SPEED_UNITS = dict.fromkeys(("mph", "mileperhour", "milesperhour"), KM_PER_MILE)
_SPEED_UNITS |= dict.fromkeys(("kph", "kmh", "kmph", "kmhr"), 1.0) | {"ms": 3.6}


def has_tables(folder: Path) -> bool:
    return (folder / "base").is_dir() or bool(_files(folder, "node"))


def read_tables(folder: Path, crs: str | None) -> Drawing:
    """The streets in a folder, or in its `base` as FleetPy has it."""
    name = str(folder)
    if (folder / "base").is_dir():
        folder = folder / "base"
    nodes = read_rows(_file(folder, "node"), _NODES)
    config = _config(folder)
    crs = crs or _stated_crs(folder, config, nodes)

    # GMNS has a config, or calls its edges links.
    has_links = bool(_files(folder, "link"))
    is_gmns = bool(config) or (has_links and not _files(folder, "edge"))
    kind = "link" if is_gmns and has_links else "edge"
    schema = _LINKS if is_gmns else _EDGES
    rows = read_rows(
        _file(folder, kind), replace(schema, shape=lambda found: [_with_ends(one, nodes) for one in found])
    )
    unit = _unit(name, config.get("long_length"))
    if "speed" in config and "free_speed" in rows:
        if plain(config["speed"]) not in _SPEED_UNITS:
            raise InputError(
                f"{name}: the speed {config['speed']!r} in config.csv is not understood. Write mph or kph."
            )
        rows["speed_kph"] = rows.pop("free_speed") * _SPEED_UNITS[plain(config["speed"])]
    if is_gmns:
        rows = _as_gmns_means_them(name, _with_lines(folder, rows), nodes, crs)
    edges = one_way_edges(name, rows, blank="yes", car_uses=_car_uses(folder))
    return Drawing(name, nodes, edges, crs, unit)


def _stated_crs(folder: Path, config: dict[str, str], nodes: pd.DataFrame) -> str | None:
    """The system that the folder names, unless its nodes are plainly in degrees."""
    if nodes["x"].abs().max() <= 180 and nodes["y"].abs().max() <= 90:
        return None
    note = folder / "crs.info"
    if note.is_file():
        return note.read_text(encoding="utf-8-sig", errors="replace").strip()
    return config.get("crs")


def _files(folder: Path, kind: str) -> list[Path]:
    """The tables named for a kind, such as "nodes.csv" or "node.csv"; failing that, those with it in their name."""
    files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in TABLE_SUFFIXES]
    for wanted in (f"{kind}s", kind):
        if found := [path for path in files if path.name.lower().partition(".")[0] == wanted]:
            return found
    return [path for path in files if kind in path.name.lower()]


def _file(folder: Path, kind: str) -> Path:
    found = _files(folder, kind)
    if not found:
        raise InputError(
            f"{folder}: not a prepared network, and it has no table of {kind}s. "
            "Make one with `rideshare network`, or name a street file."
        )
    if len(found) > 1:
        raise InputError(f"{folder}: {some([path.name for path in found])} could each be the {kind}s. Keep one.")
    return found[0]


def _config(folder: Path) -> dict[str, str]:
    """The filled cells of the first row of GMNS's config.csv, by column."""
    path = folder / "config.csv"
    if not path.is_file():
        return {}
    first_row = read_rows(path, _CONFIG).iloc[:1]
    return {name: value for row in first_row.to_dict("records") for name, value in row.items() if pd.notna(value)}


def _unit(name: str, written: str | None) -> str | None:
    if written is None:
        return None
    unit = next((unit for unit, size in LENGTH_UNITS.items() if size == ROAD_LENGTHS.get(plain(written))), None)
    if unit is None:
        raise InputError(f"{name}: the long_length {written!r} in config.csv is none of {some(list(LENGTH_UNITS))}.")
    return unit


def _with_ends(source: Source, nodes: pd.DataFrame) -> Source:
    """Without usual names, the ends are the two columns of node ids that lie nearest each other. The tail is first."""
    if _LINKS.fits(source.header, FileOptions()):
        return source
    places = nodes.drop_duplicates("node").set_index("node")[["x", "y"]]
    columns = [places.reindex(texts(head)).to_numpy() for head in source.head]
    of_nodes = [index for index, xy in enumerate(columns) if len(xy) == len(source.head[0]) and np.isfinite(xy).all()]
    apart = {pair: np.linalg.norm(columns[pair[0]] - columns[pair[1]], axis=1) for pair in combinations(of_nodes, 2)}
    # Two columns of small numbers, such as lanes, lie near each other too, but reach few of the nodes.
    reach = {pair: len(np.unique(np.vstack([columns[end] for end in pair]), axis=0)) for pair in apart}
    pairs = [pair for pair in apart if np.median(apart[pair]) > 0 and 2 * reach[pair] > max(reach.values())]
    if pairs:
        tail, head = min(pairs, key=lambda pair: float(np.mean(apart[pair])))
        source.settle({"tail": tail, "head": head})
        log.info(
            f"{source.name}: the streets are taken to run from {source.header[tail]!r} to {source.header[head]!r}."
        )
    return source


def _with_lines(folder: Path, rows: pd.DataFrame) -> pd.DataFrame:
    """A link may name its line in a table of those."""
    if "geometry_id" not in rows or not _files(folder, "geometry"):
        return rows
    lines = read_rows(_file(folder, "geometry"), _GEOMETRY).drop_duplicates("geometry_id").set_index("geometry_id")
    named = rows["geometry_id"].map(lines["geometry"])
    return rows.assign(geometry=rows.get("geometry", named).fillna(named))


def _as_gmns_means_them(name: str, rows: pd.DataFrame, nodes: pd.DataFrame, crs: str | None) -> pd.DataFrame:
    """A link needs no length, and one with no lanes is not for motor vehicles."""
    import shapely

    rows = rows.reindex(columns=list(dict.fromkeys([*rows, "length", "geometry", "motorcar", "lanes"])))
    rows["motorcar"] = np.where(rows["lanes"].isin(["0", "0.0"]), "no", rows["motorcar"].astype(object))
    if rows["length"].notna().all():
        return rows
    lines = shapely.from_wkt(rows["geometry"].to_numpy(object, na_value=None), on_invalid="ignore")
    places = nodes.drop_duplicates("node").set_index("node")[["x", "y"]]
    ends = np.stack([places.reindex(rows[end]).fillna(places.mean()).to_numpy() for end in ("tail", "head")], axis=1)
    if guessed := int((rows["length"].isna() & shapely.is_missing(lines)).sum()):
        log.warning(f"{name}: {guessed} links have no length and no geometry, and are taken as straight lines.")
    lines = np.where(shapely.is_missing(lines), shapely.linestrings(ends), lines)
    return rows.assign(drawn=metres_along(lines, crs, name))


def _car_uses(folder: Path) -> set[str]:
    """With the groups that hold a car's use, however deeply."""
    uses, path = set(CAR_USES), folder / "use_group.csv"
    if not path.is_file():
        return uses
    groups = read_rows(path, _USE_GROUPS)[["use_group", "uses"]].dropna().to_numpy()
    for _ in range(len(groups)):  # each pass reaches at least one level further, and no nesting is deeper than this
        for group, members in groups:
            if any(plain(member) in uses for member in re.split("[,;|]", members)):
                uses.add(plain(group))
    return uses
