"""Reading trips and putting their ends on the network."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Floats, Ints
from batchkit.errors import InputError, check_range, say_default
from batchkit.reading.dates import DAY, HOUR, SECOND, show_moment
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role
from batchkit.reading.table import Account, Table
from batchkit.wording import counted
from rideshare.settings import Selection
from rideshare.streets.network import Network
from rideshare.streets.opening import NetworkInput, read_network
from rideshare.trips import judging, own_rules
from rideshare.trips.columns import COORDINATES, PARTY
from rideshare.trips.durations import recorded_seconds
from rideshare.trips.options import ReadOptions
from rideshare.trips.periods import Period, Window
from rideshare.trips.placing import as_degrees, end_columns, place_ends
from rideshare.trips.polygons import within_area
from rideshare.trips.rounding import Rounding
from rideshare.trips.rows import keeps_its_time, one_row_a_trip, selected_rows

log = logging.getLogger(__name__)

_SAME_MOMENT = 60 * SECOND
"""A request for a car at once may have an earliest pickup that is rounded down to its minute."""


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
        Each request's local clock time, in microseconds since 1970. For a booking, it is the earliest pickup
        or, where there is none, the appointment.
    booked_ahead
        The microseconds before that at which each was asked for, or None if the source has no bookings.
    origin, destination
        Each trip's nodes, as positions in `network.ids`.
    ids
        Each trip's id as text, or None if the source has none.
    party
        How many ride on each trip, or None if the source does not say.
    duration, fare
        Each trip's recorded seconds and fare, where they were asked for and the source has them.
    latest_pickup, earliest_dropoff, latest_dropoff
        Each trip's own windows, in seconds after `time`. NaN stands for none, and None for a source without any.
    goes_by
        With windows, what `time` is: 0 for a pickup time, 1 for a request, and 2 for a time of the trip's window.
    longest_ride, stop_time, wheelchairs
        Each trip's own limit and stop time in seconds, and how many of its party are in wheelchairs, or None.
    clock_change
        What to add to `time` for time as it passed, where the clocks changed; otherwise None.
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
    party: Ints | None = None
    duration: Floats | None = None
    fare: Floats | None = None
    booked_ahead: Ints | None = None
    latest_pickup: Floats | None = None
    earliest_dropoff: Floats | None = None
    latest_dropoff: Floats | None = None
    goes_by: Ints | None = None
    longest_ride: Floats | None = None
    stop_time: Floats | None = None
    wheelchairs: Ints | None = None
    clock_change: Ints | None = None
    window: Window | None = None
    account: Account = field(default_factory=Account)

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<Trips: {counted(len(self), 'trip')} from {self.name}, on {self.network.name}>"

    def take(self, numbers: Ints) -> "Trips":
        """Some of the trips, by ascending number."""
        columns: dict[str, Any] = {
            name: value for name, value in vars(self).items() if isinstance(value, np.ndarray | pa.Array)
        }
        return replace(self, **{name: column.take(numbers) for name, column in columns.items()})

    def parties(self, *, matter: bool = True) -> Ints:
        """The riders of each trip. If the source does not say and they `matter`, the answer says what is assumed."""
        if self.party is not None:
            return self.party.copy()
        if matter:
            say_default("Each trip counts as one rider.")
        return np.ones(len(self), np.int32)

    @property
    def hours(self) -> Ints:
        """Each trip's hour of the clock."""
        return self.time % DAY // HOUR

    @property
    def elapsed(self) -> Ints:
        """Each request's time in milliseconds, by a clock that does not change."""
        if self.clock_change is None:
            return self.time // 1000
        return (self.time + self.clock_change) // 1000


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
        longitude and latitude in degrees, a zone id or a node id.
    network
        The streets, in any form that `read_network` takes.
    selection
        Which trips to keep, and how to place them. By default all.
    seed
        Seeds the draw of nodes within zones, and the spreading of rounded times.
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
    return read_trips_with(source, network, selection, seed, reading, extra=own_rules.AMOUNTS)


def read_trips_with(
    source: TableInput,
    network: NetworkInput,
    selection: Selection | None,
    seed: int,
    reading: ReadOptions | None,
    extra: Sequence[Role],
) -> Trips:
    """`read_trips`, with further optional columns."""
    selection = selection or Selection()
    reading = ReadOptions.of(reading)
    check_range("--max-snap", selection.max_snap, above=True)
    check_range("--time-step (seconds)", selection.time_step or 0, 0, 86_400)
    period = Period.parse(selection.since, selection.until, selection.weekdays, selection.window)
    network = read_network(network)
    if not selection.ignore_parties:
        extra = [*extra, PARTY]
    table, rounding = selected_rows(source, extra, reading, period, selection.time_step)
    table = one_row_a_trip(as_degrees(table, network, selection.trip_crs), seed)

    # A trip that cannot be placed is counted under the first reason that applies.
    kinds = end_columns(table, reading.columns, selection)
    (origin, destination), reasons = place_ends(table.name, table.columns, kinds, network, selection, seed)
    reasons["same start and end node"] = origin == destination
    table, kept = table.having(origin=origin, destination=destination), np.ones(len(origin), bool)
    for reason, dropped in reasons.items():
        table = table.without(reason, dropped[kept])
        kept &= ~dropped
    if not kept.any():
        raise InputError(
            f"{table.name}: no trips are left on the network. Dropped: {table.account.describe_dropped()}."
        )
    if kinds[0] is COORDINATES:
        judging.judge_ends(table.columns, len(network), times_are_exact=not any(rounding) and "count" not in table)
    if selection.area is not None:
        table = within_area(Path(selection.area), table, network)

    rows = _trip_rows(table)
    if "duration" in table or "dropoff_time" in table:
        rows["duration"] = recorded_seconds(table, network, max(rounding), is_named="duration" in reading.columns)
    if "fare" in table:
        rows["fare"] = table.columns["fare"]
    rows["is_exact"] = keeps_its_time(table)
    fields = _fields(_in_order(pa.table(rows), rounding, seed))
    return Trips(name=table.name, network=network, window=period.window, account=table.account, **fields)


def _fields(rows: pa.Table) -> dict[str, Any]:
    """The arrays of `Trips`, by name. One that the rows do not have is left out."""
    fields = {name: rows[name].to_numpy() for name in rows.column_names if name not in ("instant", "ids", "is_exact")}
    if "ids" in rows.column_names:
        fields["ids"] = rows["ids"].combine_chunks()
    shift = rows["instant"].to_numpy() - fields["time"]
    if np.ptp(shift):  # the clocks changed
        fields["clock_change"] = shift - shift[0]
    return fields


def _trip_rows(table: Table) -> dict[str, Any]:
    """The first fields of `Trips`, in the order that sorts them."""
    columns = table.by_role
    time = columns["request_time"].cast(pa.int64())
    rows = {"instant": columns["request_time instant"], "time": time}
    rows |= {end: columns[end] for end in ("origin", "destination")}
    if "trip_id" in table:
        rows["ids"] = as_text(columns["trip_id"].combine_chunks())
    if "party" in table:  # a blank or 0 stands for the one rider that there must be
        rows["party"] = np.clip(np.ceil(columns["party"].fill_null(1).to_numpy()), 1, 1000).astype(np.int32)
    if "earliest_pickup" in table or own_rules.has_windows(columns):
        own = {"instant": own_rules.trip_times(columns, " instant"), "time": own_rules.trip_times(columns)}
        ahead = _booked_ahead(table, own["instant"])
        is_booked = pc.or_(pa.array(ahead > 0), time.is_null())
        for name, column in own.items():
            rows[name] = pc.if_else(is_booked, column, rows[name])
        if ahead.any():
            rows["booked_ahead"] = ahead
    return rows | own_rules.rule_fields(columns, rows["instant"])


def _booked_ahead(table: Table, instant: pa.ChunkedArray) -> Ints:
    ahead = pc.subtract(instant, table.columns["request_time instant"]).fill_null(0).to_numpy()
    roles = ("earliest_pickup", *(role.name for role in own_rules.WINDOWS))
    name = table.column_name(next(role for role in roles if role in table))
    if (is_early := ahead < -_SAME_MOMENT).any():
        first = table.columns["request_time"].cast(pa.int64())[int(is_early.argmax())].as_py()
        raise InputError(
            f"{table.name}: {counted(int(is_early.sum()), 'trip')} would be picked up before being booked, by "
            f"{name!r}. The first was asked for at {show_moment(first)}. Mend the times, or give "
            "--earliest-pickup-col none."
        )
    if booked := int((ahead > 0).sum()):
        log.info(
            f"{name!r} shows {counted(booked, 'trip')} as booked ahead. `fleet` plans them as bookings, and other "
            "commands take each to ask at the time that it is booked for."
        )
    return ahead.clip(0)


def _in_order(rows: pa.Table, rounding: Rounding, seed: int) -> pa.Table:
    """Sorted, with rounded times spread over their step. The draws do not depend on the order of the file's rows."""
    keys = [(name, "ascending") for name in rows.column_names]
    rows = rows.sort_by(keys)
    later = rounding.delays(rows["time"].to_numpy(), seed)
    later[rows["is_exact"].to_numpy()] = 0
    if not later.any():
        return rows
    for index, name in enumerate(("instant", "time")):
        rows = rows.set_column(index, name, pc.add(rows[name], later))
    return rows.sort_by(keys)


def as_trips(
    given: TripInput,
    network: NetworkInput | None,
    selection: Selection | None,
    seed: int,
    reading: ReadOptions | None,
    extra: Sequence[Role] = (),
) -> Trips:
    """Trips as given, or read with some optional columns."""
    if isinstance(given, Trips):
        if selection not in (None, Selection()) or (network is not None and network is not given.network):
            raise InputError("These trips are already selected and on a network. Give neither again.")
        return given
    if network is None:
        raise InputError("A street network is needed. Name one with --network.")
    return read_trips_with(given, network, selection, seed, reading, extra)
