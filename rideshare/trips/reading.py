"""Reading trips and putting their ends on the network."""

import logging
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.spatial import KDTree

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError, check_range
from batchkit.reading.dates import show_moment
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Account, read_table
from batchkit.wording import counted
from rideshare.settings import Selection
from rideshare.streets.network import Network, on_the_globe
from rideshare.streets.opening import NetworkInput, read_network
from rideshare.trips.options import ReadOptions
from rideshare.trips.periods import Period, Window

log = logging.getLogger(__name__)

COORDINATES = ("pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude")
ZONES = ("pickup_zone", "dropoff_zone")
FAR_AWAY = "far from the network"
MAX_TRIPS = 20_000_000


def _names(ends: str, kinds: str) -> str:
    return " ".join(end + kind for end in ends.split() for kind in kinds.split())


_PICKUP, _DROPOFF = "pickup start origin from", "dropoff end destination dest to"
_SCHEMA = Schema(
    "trips",
    (
        Role(
            "request_time",
            "time",
            (
                "requesttime requestdatetime requestedat",
                "pickupdatetime tpeppickupdatetime lpeppickupdatetime trippickupdatetime pickuptime",
                "tripstarttimestamp starttime startedat timestamp datetime time",
            ),
        ),
        Role("pickup_longitude", "number", (_names(_PICKUP, "longitude lon lng long centroidlongitude"),)),
        Role("pickup_latitude", "number", (_names(_PICKUP, "latitude lat centroidlatitude"),)),
        Role("dropoff_longitude", "number", (_names(_DROPOFF, "longitude lon lng long centroidlongitude"),)),
        Role("dropoff_latitude", "number", (_names(_DROPOFF, "latitude lat centroidlatitude"),)),
        Role("pickup_zone", "id", (_names(f"pu {_PICKUP}", "locationid zone zoneid"),)),
        Role("dropoff_zone", "id", (_names(f"do {_DROPOFF}", "locationid zone zoneid"),)),
        Role("trip_id", "id", ("tripid", "rideid requestid")),
    ),
    [("request_time", *COORDINATES), ("request_time", *ZONES)],
    ("trips",),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Trips:
    """Trips on a network, from `read_trips`, in order of time and then of their ends. `len` counts them.

    Attributes
    ----------
    name
        What messages call the source.
    network
        The streets that the trips are on.
    time
        Each request's local clock time, in microseconds since 1970.
    origin, destination
        Each trip's nodes, as positions in `network.ids`.
    ids
        Each trip's id as text, or None if the source has none.
    window
        The time of day that was selected, or None.
    account
        The files read, and how many rows were read and dropped.
    """

    name: str
    network: Network
    time: Ints
    origin: Ints
    destination: Ints
    ids: pa.Array | None = None
    window: Window | None = None
    account: Account = field(default_factory=Account)

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<Trips: {counted(len(self), 'trip')} from {self.name}, on {self.network.name}>"

    def take(self, numbers: Ints) -> "Trips":
        """Some of the trips, by ascending number."""
        ids = None if self.ids is None else self.ids.take(numbers)
        return replace(
            self, time=self.time[numbers], origin=self.origin[numbers], destination=self.destination[numbers], ids=ids
        )


TripInput: TypeAlias = Trips | TableInput


def read_trips(
    source: TableInput,
    network: NetworkInput,
    selection: Selection | None = None,
    *,
    seed: int = 0,
    reading: ReadOptions | None = None,
) -> Trips:
    """Read the selected trips and snap them to the network, counting each dropped one by its reason.

    Parameters
    ----------
    source
        A DataFrame, or files, folders or globs. Each row needs a request time, and for both ends either
        longitude and latitude in degrees or a zone id.
    network
        The streets, in any form that `read_network` takes.
    selection
        Which trips to keep, and how to place them. By default all.
    seed
        Seeds the draw of nodes within zones.
    reading
        How to read the files: column names, row filters and formats of dates.

    Returns
    -------
    Trips
        The trips, which `match` and `simulate` take without reading them again.

    Raises
    ------
    InputError
        If an input or the selection cannot be used, or no trip is left.

    Examples
    --------
    >>> import rideshare
    >>> city = rideshare.generate(nodes=100, trips=200)
    >>> rideshare.read_trips(city.trips, city.graph)
    <Trips: 200 trips from the DataFrame, on the graph>
    """
    selection = selection or Selection()
    check_range("--max-snap", selection.max_snap, above=True)
    period = Period.parse(selection.since, selection.until, selection.weekdays, selection.window)
    network = read_network(network)
    seen: list[int] = []

    def select(times: Ints) -> Bools:
        if len(times):
            seen.extend((times.min(), times.max()))
        return period.holds(times)

    table = read_table(source, _SCHEMA, reading, select=select, most_rows=MAX_TRIPS)
    if len(table.columns) == 0:
        span = f" The trips run from {show_moment(min(seen))} to {show_moment(max(seen))}." if seen else ""
        raise InputError(
            f"{table.name}: no trips are left after filtering (dropped: {table.account.describe_dropped()}).{span} "
            "Check --since, --until, --weekdays and --window."
        )
    (origin, destination), reasons = _place(table.name, table.columns, network, selection, seed)
    reasons["same start and end node"] = origin == destination
    account = table.account
    kept = np.ones(len(table.columns), bool)
    for reason, dropped in reasons.items():
        account = account.dropping(reason, (kept & dropped).sum())
        kept &= ~dropped
    if not kept.any():
        raise InputError(f"{table.name}: no trips are left on the network. Dropped: {account.describe_dropped()}.")
    rows = {"time": table.columns["request_time"].cast(pa.int64()), "origin": origin, "destination": destination}
    if "trip_id" in table.columns.column_names:
        rows["ids"] = as_text(table.columns["trip_id"].combine_chunks())
    ordered = pa.table(rows).filter(kept).sort_by([(name, "ascending") for name in rows])
    return Trips(
        name=table.name,
        network=network,
        time=ordered["time"].to_numpy(),
        origin=ordered["origin"].to_numpy(),
        destination=ordered["destination"].to_numpy(),
        ids=ordered["ids"].combine_chunks() if "ids" in rows else None,
        window=period.window,
        account=account,
    )


def as_trips(
    given: TripInput, network: NetworkInput | None, selection: Selection | None, seed: int, reading: ReadOptions | None
) -> Trips:
    """Trips as given, or read."""
    if isinstance(given, Trips):
        if selection not in (None, Selection()) or (network is not None and network is not given.network):
            raise InputError("These trips are already selected and on a network. Give neither again.")
        return given
    if network is None:
        raise InputError("A street network is needed. Name one with --network.")
    return read_trips(given, network, selection, seed=seed, reading=reading)


def _place(
    name: str, columns: pa.Table, network: Network, selection: Selection, seed: int
) -> tuple[Ints, dict[str, Bools]]:
    """Each trip's two nodes, and the trips that have none by reason. Coordinates go before zones."""
    ends = np.full((2, len(columns)), -1, np.int32)
    reasons = {}
    points = np.full((4, len(columns)), np.nan)
    if set(COORDINATES) <= set(columns.column_names):
        points = np.array([columns[role].to_numpy() for role in COORDINATES])
    blank = np.isnan(points).any(axis=0)
    pickup, dropoff = np.split(points, 2)
    zero = (pickup == 0).all(axis=0) | (dropoff == 0).all(axis=0)
    by_zone = np.zeros(len(columns), bool)
    if set(ZONES) <= set(columns.column_names):
        by_zone = blank & pc.or_(*(columns[role].is_valid() for role in ZONES)).to_numpy()
    if by_zone.any():
        from rideshare.trips.zones import draw_nodes

        ends[:, by_zone], known = draw_nodes(
            name, columns.filter(by_zone), network, selection.zones, selection.zone_id_field, seed
        )
        reasons["unknown zone"] = np.zeros(len(columns), bool)
        reasons["unknown zone"][by_zone] = ~known
        reasons["zone off the network"] = by_zone & (ends.min(axis=0) < 0)
    reasons |= {"blank coordinates": blank & ~by_zone, "zero coordinates": zero & ~by_zone}
    located = ~blank & ~zero
    if located.any():
        ends[:, located] = _snap(name, points[:, located], network, selection.max_snap)
    return ends, reasons | {FAR_AWAY: ends.min(axis=0) < 0}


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
        log.warning("%s", message)
    return ends


def _why_missed(longitude: float, latitude: float, network: Network) -> str:
    if abs(longitude) > 180 or abs(latitude) > 90:
        return f"Coordinates such as ({longitude:.0f}, {latitude:.0f}) look projected: convert them to degrees."
    centre = on_the_globe(np.array([longitude]), np.array([latitude]))
    km = np.linalg.norm(network.points() - centre, axis=1).min() / 1000
    if km > 30:
        return f"They centre on ({longitude:.2f}, {latitude:.2f}), {km:,.0f} km away: probably another city."
    return "The network seems to cover only part of their area: use a wider one, or raise --max-snap."
