"""Reading trips and putting their ends on the network."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError, check_range
from batchkit.executor import generator
from batchkit.reading.dates import SECOND, show_moment
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import Account, Table, read_table
from batchkit.wording import counted
from rideshare.settings import Selection
from rideshare.streets.network import Network
from rideshare.streets.opening import NetworkInput, read_network
from rideshare.trips import judging
from rideshare.trips.columns import COORDINATES, PARTY, trip_schema
from rideshare.trips.options import ReadOptions
from rideshare.trips.periods import Period, Window
from rideshare.trips.placing import end_columns, place_ends

log = logging.getLogger(__name__)

MAX_TRIPS = 20_000_000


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
    party
        How many ride on each trip, or None if the source does not say.
    duration, fare
        Each trip's recorded seconds and fare, where they were asked for and the source has them.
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

    @property
    def elapsed(self) -> Ints:
        """Each request's time in milliseconds, by a clock that does not change."""
        return (self.time if self.clock_change is None else self.time + self.clock_change) // 1000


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
    return read_trips_with(source, network, selection, seed, reading, extra=())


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
    table, step = selected_rows(
        source, trip_schema(reading, [*extra, *([] if selection.ignore_parties else [PARTY])]), reading, period
    )
    step = step if selection.time_step is None else selection.time_step
    if period.window is not None and selection.time_step is None:
        period.window.check_step(step)
    repeated = judging.repeated_rows(table.columns)
    columns = table.columns.filter(~repeated)
    account = table.account.dropping("repeated trip", repeated.sum())
    kinds = end_columns(columns, reading.columns, selection)
    (origin, destination), reasons = place_ends(table.name, columns, kinds, network, selection, seed)
    reasons["same start and end node"] = origin == destination
    kept = np.ones(len(columns), bool)
    for reason, dropped in reasons.items():
        account = account.dropping(reason, (kept & dropped).sum())
        kept &= ~dropped
    if not kept.any():
        raise InputError(f"{table.name}: no trips are left on the network. Dropped: {account.describe_dropped()}.")
    if kinds[0] is COORDINATES:
        judging.judge_ends(columns.filter(kept), len(network), times_are_exact=not step)
    rows = _in_order(_trip_rows(columns, origin, destination).filter(kept), step, seed)
    shift = rows["instant"].to_numpy() - rows["time"].to_numpy()
    party, duration, fare = (
        rows[name].to_numpy() if name in rows.column_names else None for name in ("party", "duration", "fare")
    )
    return Trips(
        name=table.name,
        network=network,
        time=rows["time"].to_numpy(),
        origin=rows["origin"].to_numpy(),
        destination=rows["destination"].to_numpy(),
        ids=rows["ids"].combine_chunks() if "ids" in rows.column_names else None,
        party=party,
        duration=duration,
        fare=fare,
        clock_change=shift - shift[0] if np.ptp(shift) else None,
        window=period.window,
        account=account,
    )


def selected_rows(source: TableInput, schema: Schema, reading: ReadOptions, period: Period) -> tuple[Table, float]:
    """The rows in the period, and the seconds to which the times of all rows are rounded."""
    spans: list[int] = []
    samples = []

    def select(times: Ints) -> Bools:
        if len(times):
            spans.extend((times.min(), times.max()))
            samples.append(times[:: len(times) // 20_000 + 1].copy())  # a view would keep the whole batch
        return period.holds(times)

    table = read_table(source, schema, reading, select=select, most_rows=MAX_TRIPS)
    if len(table.columns) == 0:
        span = f" The trips run from {show_moment(min(spans))} to {show_moment(max(spans))}." if spans else ""
        raise InputError(
            f"{table.name}: no trips are left after filtering (dropped: {table.account.describe_dropped()}).{span} "
            "Check --since, --until, --weekdays and --window."
        )
    return table, judging.time_step(samples) or judging.time_step(
        [table.columns["request_time"].cast(pa.int64()).to_numpy()]
    )


def _trip_rows(columns: pa.Table, origin: Ints, destination: Ints) -> pa.Table:
    """The fields of `Trips`, in the order that sorts them."""
    names = columns.column_names
    time = columns["request_time"].cast(pa.int64())
    rows = {"instant": columns["request_time instant"], "time": time, "origin": origin, "destination": destination}
    if "trip_id" in names:
        rows["ids"] = as_text(columns["trip_id"].combine_chunks())
    if "party" in names:  # a blank or 0 stands for the one rider that there must be
        rows["party"] = np.clip(np.ceil(columns["party"].fill_null(1).to_numpy()), 1, 1000).astype(np.int32)
    if "duration" in names:
        rows["duration"] = columns["duration"]
    elif "dropoff_time" in names:
        start = columns["pickup_time instant" if "pickup_time" in names else "request_time instant"]
        rows["duration"] = pc.divide(
            pc.subtract(columns["dropoff_time instant"], start).cast(pa.float64(), safe=False), SECOND
        )
    if "fare" in names:
        rows["fare"] = columns["fare"]
    return pa.table(rows)


def _in_order(rows: pa.Table, step: float, seed: int) -> pa.Table:
    """Sorted, with rounded times spread over their step. The draws do not depend on the order of the file's rows."""
    keys = [(name, "ascending") for name in rows.column_names]
    rows = rows.sort_by(keys)
    if not step:
        return rows
    log.warning(
        "Request times are rounded to %g s, which would make riders seem to ask at once. Each is spread at random "
        "over the %g s that follow. --time-step 0 takes them as written.",
        step,
        step,
    )
    later = generator(seed, "time step").integers(0, max(round(step * 1000), 1), len(rows)) * 1000
    for index, name in enumerate(("instant", "time")):
        rows = rows.set_column(index, name, pc.add(rows[name], later))
    return rows.sort_by(keys)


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
