"""The rows of trip files: those that are selected, what is doubtful about them, and one row for each trip."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from batchkit.arrays import Bools, Ints
from batchkit.errors import InputError
from batchkit.executor import generator
from batchkit.reading.dates import SECOND, show_moment
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role
from batchkit.reading.table import WATCHED, Table, read_table
from rideshare.trips import judging, meanings, own_rules
from rideshare.trips.clocks import WHOLE_WINDOW
from rideshare.trips.columns import PARTY, PICKUP_TIME, trip_schema
from rideshare.trips.options import ReadOptions
from rideshare.trips.periods import Period
from rideshare.trips.rounding import Rounding

MAX_TRIPS = 20_000_000
_SAMPLE = 20_000
"""So many times from each batch of rows show how they were rounded."""


def selected_rows(
    source: TableInput, extra: Sequence[Role], reading: ReadOptions, period: Period, time_step: float | None
) -> tuple[Table, Rounding]:
    """The rows in the period, and how the times of all rows are rounded, unless a `time_step` says so."""
    spans: list[int] = []
    samples = [np.empty(0, np.int64)]

    def select(times: Ints) -> Bools:
        if len(times):
            spans.extend((int(times.min()), int(times.max())))
            samples.append(times[:: len(times) // _SAMPLE + 1].copy())  # a view would keep the whole batch
        return period.holds(times)

    window = period.window
    opens = str(window).partition("-")[0] if window else None
    schema = trip_schema(reading, extra, opens)
    table = read_table(source, schema, reading, select=select, most_rows=MAX_TRIPS)
    sample, are_counts = np.concatenate(samples), "count" in table
    is_exact = keeps_its_time(table)
    if is_exact.any():  # round bookings are no sign that the other times were rounded
        sample = times_of(table)[~is_exact]
    if time_step is not None:
        rounding = Rounding(time_step or 0)
    elif window and table.column_name("request_time") == WHOLE_WINDOW:
        rounding = Rounding(window.length / SECOND)
    else:
        rounding = Rounding.of(sample, are_counts=are_counts)
        if not any(rounding):  # the selected rows may show what the sample of all rows does not
            rounding = Rounding.of(times_of(table)[~is_exact])
        if window is not None:
            window.check_step(rounding.step)
    if len(table.columns) == 0:
        span = ""
        if spans:
            span = f" The trips run from {show_moment(min(spans))} to {show_moment(max(spans))}."
        raise InputError(
            f"{table.name}: no trips are left after filtering (dropped: {table.account.describe_dropped()}).{span} "
            "Check --since, --until, --weekdays and --window."
        )
    if not is_exact.all():
        rounding.warn(are_counts=are_counts)
    judging.warn_of_half_days(np.concatenate(samples))
    meanings.warn_of_unused(
        table, reading, rounding.step, has_parties=PARTY in extra, for_durations=PICKUP_TIME in extra
    )
    used = [name for name in table.columns.column_names if not name.startswith(WATCHED)]
    return replace(table, columns=table.columns.select(used)), rounding


def times_of(table: Table) -> Ints:
    """The time that each row goes by, which is its request unless it was booked."""
    return own_rules.trip_times(table.by_role).to_numpy()


def keeps_its_time(table: Table) -> Bools:
    """The rows that a rounded time is exact for: a booking for a quarter past is for just that time.

    So is a trip with a window of its own. But the trips of a count are spread, whether or not they were booked.
    """
    columns = table.columns
    keeps = np.zeros(len(columns), bool)
    for role in own_rules.WINDOWS:
        if role.name in table:
            keeps |= columns[role.name].is_valid().to_numpy()
    if "earliest_pickup" in table and "count" not in table:
        keeps |= pc.greater(columns["earliest_pickup"], columns["request_time"]).fill_null(False).to_numpy()
    return keeps


def one_row_a_trip(table: Table, seed: int) -> Table:
    """Without repeated rows, and with each count as that many rows. Fractions are drawn so that the total holds."""
    table = table.without("repeated trip", judging.repeated_rows(table.columns))
    if "count" not in table:
        return table
    columns = table.columns.sort_by([(name, "ascending") for name in table.columns.column_names])
    counts = columns["count"].fill_null(0).to_numpy()
    if counts.min() < 0 or not 1 <= counts.sum() <= MAX_TRIPS:
        raise InputError(
            f"{table.name}: the counts in {table.column_name('count')!r} run from {counts.min():,g} and come to "
            f"{counts.sum():,.0f} trips. None may be below 0, and their sum must be from 1 to {MAX_TRIPS:,}."
        )
    # A row gets a copy for each whole number that the running total passes, from a random start.
    so_far = np.floor(np.cumsum(counts) + generator(seed, "counts").random()).astype(np.int64)
    copies = np.diff(so_far, prepend=0)
    account = table.account.dropping("count of no trip", (copies == 0).sum())
    return replace(table, columns=columns.take(np.repeat(np.arange(len(copies)), copies)), account=account)
