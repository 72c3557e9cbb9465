"""Trips that name zones: each end becomes a node drawn at random within its zone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Ints, offsets
from batchkit.errors import InputError, some
from batchkit.executor import generator
from batchkit.reading.ids import whole_ids
from batchkit.reading.opening import PathLike
from batchkit.reading.schema import find_column, plain
from rideshare.streets.network import Network
from rideshare.trips.polygons import read_polygons

_ID_NAMES = ("locationid", "zoneid", "id", "zone", "objectid")
_PICKUP, _DROPOFF = 0, 1  # the rows of an array over both ends of the trips


def draw_nodes(
    name: str, trips: pa.Table, network: Network, zones: PathLike | None, id_field: str | None, seed: int
) -> tuple[Ints, Bools]:
    """Each trip's two nodes, -1 where a zone has none, and whether both zones are in the zone file."""
    if zones is None:
        raise InputError(
            f"{name}: the trips have zone ids and no coordinates. Give the zone polygons with --zones. For New York, "
            'that is taxi_zones.zip, the "Taxi Zone Shapefile" on the TLC Trip Record Data page at nyc.gov.'
        )
    named_pickup, named_dropoff = (whole_ids(trips[role].combine_chunks()) for role in ("pickup_zone", "dropoff_zone"))
    in_use = pa.chunked_array([named_pickup, named_dropoff]).drop_null().unique()
    ids, start, nodes = _nodes_by_zone(Path(zones), id_field, network, in_use)
    zone = np.array([pc.index_in(column, ids).fill_null(-1).to_numpy() for column in (named_pickup, named_dropoff)])
    if (zone < 0).all():
        raise InputError(
            f"{name}: no zone id, such as {some(named_pickup[:2])}, is in {zones}, "
            f"whose ids look like {some(ids[:2])}. Check --zone-id-field."
        )
    # Draws go to the trips in sorted order, so that the order of the rows does not matter.
    keys = {"time": trips["request_time"], "from": zone[_PICKUP], "to": zone[_DROPOFF]}
    if "trip_id" in trips.column_names:
        keys["id"] = trips["trip_id"]
    chance = np.empty((2, len(trips)))
    order = pc.sort_indices(pa.table(keys), [(key, "ascending") for key in keys]).to_numpy()
    chance[:, order] = generator(seed, "zones").random((len(trips), 2)).T
    # `size` is the nodes in each end's zone, and `pick` the place among them of the one that is drawn.
    size = np.where(zone >= 0, np.diff(start)[zone], 0)
    pick = (chance * size).astype(np.int64)
    # A trip within one zone goes to another of its nodes: from 1 to size - 1 places onward, going round.
    within = (zone[_PICKUP] == zone[_DROPOFF]) & (size[_PICKUP] > 1)
    zone_size = size[_DROPOFF, within]
    onward = 1 + (chance[_DROPOFF, within] * (zone_size - 1)).astype(np.int64)
    pick[_DROPOFF, within] = (pick[_PICKUP, within] + onward) % zone_size
    # An end without nodes may point past the last one. It becomes -1 in any case.
    drawn = nodes[np.minimum(start[zone] + pick, len(nodes) - 1)]
    return np.where(size > 0, drawn, -1), zone.min(axis=0) >= 0


def _nodes_by_zone(path: Path, id_field: str | None, network: Network, in_use: pa.Array) -> tuple[pa.Array, Ints, Ints]:
    """The distinct zone ids, and their nodes as a sparse table. Polygons that share an id are one zone."""
    import shapely

    polygons = read_polygons(path, "--zones")
    fields = [str(column) for column in polygons.columns if column != polygons.geometry.name]
    if id_field is None:
        chosen = _id_field(path, polygons[fields], in_use)
    else:
        chosen = fields[find_column(str(path), fields, id_field, "--zone-id-field")]
    named = _as_ids(polygons[chosen])
    ids = named.drop_null().unique().sort()
    zone_of = pc.index_in(named, ids).fill_null(-1).to_numpy()
    tree = shapely.STRtree(shapely.points(network.longitude, network.latitude))
    polygon, node = tree.query(polygons.geometry.values, "intersects")
    pairs = np.unique(np.column_stack([zone_of[polygon], node])[zone_of[polygon] >= 0], axis=0)
    if len(pairs) == 0:
        raise InputError(f"{path}: no zone holds any node of {network.name}. They are probably of different cities.")
    zones, nodes = pairs.T
    return ids, offsets(np.bincount(zones, minlength=len(ids))), nodes


def _id_field(path: Path, fields: pd.DataFrame, in_use: pa.Array) -> str:
    """The one that holds most of the trips' zones. Among those that hold as many, a usual name decides."""
    held = {name: pc.sum(pc.is_in(in_use, _as_ids(fields[name])), min_count=0).as_py() for name in fields}
    for name in fields:
        # The rows' own numbers hold small ids by chance.
        is_row_number = _as_ids(fields[name]).to_pylist() == [str(row + 1) for row in range(len(fields))]
        if is_row_number and plain(name) not in _ID_NAMES[:2]:
            held[name] *= 2 / 3
    best = [name for name in fields if held[name] == max(held.values())]
    named = [name for usual in _ID_NAMES for name in best if plain(name) == usual]
    if not named and (len(best) != 1 or not held[best[0]]):
        raise InputError(
            f"{path}: none of {some(list(fields), 20)} looks like the zone id. Name it with --zone-id-field."
        )
    return str((named or best)[0])


def _as_ids(field: pd.Series) -> pa.Array:
    return whole_ids(pa.array(field.astype("string"), pa.large_string(), from_pandas=True))
