"""Putting the ends of trips on the network: by coordinates, zones or node ids."""

import logging
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.spatial import KDTree

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError, some, warn_of_idle
from batchkit.reading.ids import whole_ids
from batchkit.reading.table import Table
from rideshare.settings import Selection
from rideshare.streets.network import Network, on_the_globe
from rideshare.streets.projecting import in_degrees
from rideshare.trips.columns import COORDINATES, IN_ONE_CELL, NODES, ZONES
from rideshare.trips.zones import draw_nodes

log = logging.getLogger(__name__)

FAR_AWAY = "far from the network"
MANY_FAR_AWAY = 0.05
"""Bad fixes and trips out of town are a few percent of a file. More than this suggests that the map is too small."""


def end_columns(table: Table, named: Collection[str], selection: Selection) -> list[tuple[str, ...]]:
    """The kinds of ends that the table has, in the order in which a row tries them. Named ones come first."""
    kinds = [COORDINATES, ZONES, NODES] if selection.zones else [COORDINATES, NODES, ZONES]
    present = [kind for kind in kinds if all(role in table for role in kind)]
    return sorted(present, key=lambda kind: set(kind).isdisjoint(named))


def as_degrees(table: Table, network: Network, crs: str | None) -> Table:
    """The table with any coordinates as longitude and latitude."""
    if not all(role in table for role in COORDINATES):
        return table
    columns = table.columns
    # Each has a row for the pickups, and one for the drop-offs.
    x = np.array([columns[role].to_numpy() for role in ("pickup_longitude", "dropoff_longitude")])
    y = np.array([columns[role].to_numpy() for role in ("pickup_latitude", "dropoff_latitude")])
    if IN_ONE_CELL in table.column_name(COORDINATES[0]):
        # A pair in one cell is taken in the order that puts it nearer to the streets.
        east, north = np.median(network.longitude), np.median(network.latitude)
        as_written = np.nanmedian(np.hypot(x - east, y - north))
        swapped = np.nanmedian(np.hypot(y - east, x - north))
        if swapped < as_written:
            x, y = y, x
    elif crs is not None:
        is_zero = (x == 0) & (y == 0)
        x, y = (np.where(is_zero, 0, axis) for axis in in_degrees(x, y, crs, "--trip-crs", "a system"))
    else:
        return table
    degrees = [pa.array(values, mask=~np.isfinite(values)) for values in (x[0], y[0], x[1], y[1])]
    return table.having(**dict(zip(COORDINATES, degrees, strict=True)))


def place_ends(
    name: str, columns: pa.Table, kinds: list[tuple[str, ...]], network: Network, selection: Selection, seed: int
) -> tuple[Ints, dict[str, Bools]]:
    """Each trip's two nodes, and the trips that have none by reason."""
    ends = np.full((2, len(columns)), -1, np.int32)
    reasons: dict[str, Bools] = {}
    left = np.ones(len(columns), bool)
    for kind in kinds:
        filled = np.array([columns[role].is_valid().to_numpy() for role in kind])
        is_of_kind = filled.all(axis=0)
        if kind is ZONES:  # a row with just one zone is still of this kind, and is dropped for an unknown zone
            is_of_kind = filled.any(axis=0)
        rows = left & is_of_kind
        left &= ~rows
        if kind is ZONES and selection.zones and not rows.any():
            warn_of_idle("--zones", "--pickup-zone-col and --dropoff-zone-col, as these trips have coordinates")
        if not rows.any():
            continue
        part = columns.filter(rows)
        if kind is COORDINATES:
            ends[:, rows], faults = _by_coordinates(name, part, network, selection.max_snap)
        elif kind is ZONES:
            ends[:, rows], known = draw_nodes(name, part, network, selection.zones, selection.zone_id_field, seed)
            faults = {"unknown zone": ~known, "zone off the network": ends[:, rows].min(axis=0) < 0}
        else:
            ends[:, rows], faults = _by_nodes(name, part, network, is_last_resort=kind is not kinds[0])
        for reason, faulty in faults.items():
            reasons[reason] = np.zeros(len(columns), bool)
            reasons[reason][rows] = faulty
    return ends, reasons | {"blank coordinates": left, FAR_AWAY: ends.min(axis=0) < 0}


def _by_coordinates(name: str, trips: pa.Table, network: Network, max_snap: float) -> tuple[Ints, dict[str, Bools]]:
    points = np.array([trips[role].to_numpy() for role in COORDINATES])
    pickup, dropoff = np.split(points, 2)
    zero = (pickup == 0).all(axis=0) | (dropoff == 0).all(axis=0)
    ends = np.full((2, len(trips)), -1, np.int32)
    if not zero.all():
        ends[:, ~zero] = _snap(name, points[:, ~zero], network, max_snap)
    return ends, {"zero coordinates": zero}


def _by_nodes(name: str, trips: pa.Table, network: Network, *, is_last_resort: bool) -> tuple[Ints, dict[str, Bools]]:
    """A few unknown ids are of nodes that preparing dropped. Many are of another network."""
    written = [whole_ids(trips[role].combine_chunks()) for role in NODES]
    ends = np.array([pc.index_in(ids, whole_ids(network.ids)).fill_null(-1).to_numpy() for ids in written])
    unknown = ends.min(axis=0) < 0
    if unknown.any() and not is_last_resort:
        ids = pa.concat_arrays(written).filter(ends.ravel() < 0).unique()
        count = f"{unknown.sum():,} of {len(unknown):,} trips"
        message = f"{name}: {count} end at nodes that {network.name} lacks: {some(ids, 3)}."
        if unknown.mean() > 0.5 or len(ids) > network.nodes_dropped:
            raise InputError(f"{message} Use the network that the trips were made for.")
        log.warning(f"{message} They are left out.")
    return ends, {"unknown node": unknown}


def _snap(name: str, points: Floats, network: Network, max_snap: float) -> Ints:
    """The nearest node to each end, or -1 if there is none within `max_snap` metres."""
    tree = KDTree(network.points())

    def nearest(longitude: Floats, latitude: Floats) -> Ints:
        metres, node = tree.query(on_the_globe(longitude.ravel(), latitude.ravel()), distance_upper_bound=max_snap)
        on_earth = (np.abs(longitude) <= 180) & (np.abs(latitude) <= 90)
        return np.where(np.isfinite(metres) & on_earth.ravel(), node, -1).reshape(longitude.shape)

    longitude, latitude = points[::2], points[1::2]
    ends = nearest(longitude, latitude)
    missed = ends.min(axis=0) < 0
    if missed.mean() > 0.5:
        if (nearest(latitude, longitude) >= 0).mean() > (ends >= 0).mean() + 0.2:
            cause = "Latitude and longitude look swapped: name them with --pickup-longitude-col and the like."
        elif (nearest(-longitude, latitude) >= 0).mean() > (ends >= 0).mean() + 0.2:
            cause = "The longitudes seem to have lost their sign: west is negative."
        else:
            cause = _why_missed(float(np.median(longitude)), float(np.median(latitude)), network)
        count = f"{missed.sum():,} of {len(missed):,} trips"
        message = f"{name}: {count} have an end over {max_snap:g} m from {network.name}. {cause}"
        if missed.all():
            raise InputError(message)
        log.warning(message)
    elif missed.mean() > MANY_FAR_AWAY:
        log.warning(
            f"{name}: {missed.sum():,} of {len(missed):,} trips ({100 * missed.mean():.0f}%) have an end over "
            f"{max_snap:g} m from {network.name}, and are left out. If they should be served, take a larger map or "
            "raise --max-snap."
        )
    return ends


def _why_missed(longitude: float, latitude: float, network: Network) -> str:
    if abs(longitude) > 180 or abs(latitude) > 90:
        return (
            f"Coordinates such as ({longitude:.0f}, {latitude:.0f}) look projected: name their system with --trip-crs."
        )
    centre = on_the_globe(np.array([longitude]), np.array([latitude]))
    km = np.linalg.norm(network.points() - centre, axis=1).min() / 1000
    if km > 30:
        return f"They centre on ({longitude:.2f}, {latitude:.2f}), {km:,.0f} km away: probably another city."
    return "The network seems to cover only part of their area: use a wider one, or raise --max-snap."
