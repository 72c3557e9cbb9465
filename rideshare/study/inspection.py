"""`inspect`: how trips, or a file that goes with them, would be read. No street network is needed."""

from dataclasses import replace

import numpy as np

from batchkit.errors import InputError, check_choice
from batchkit.overview import Inspection, overview, with_days
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Schema
from batchkit.reading.table import read_table
from batchkit.results import accounted
from rideshare.fleet.shifts import SHIFTS, read_shift_table, read_shifts
from rideshare.market.travellers import SURVEY, read_survey
from rideshare.settings import FILE_KINDS, Selection
from rideshare.streets.traffic import TRAFFIC, read_traffic
from rideshare.trips.columns import COORDINATES, DURATIONS, FARE, NODES, PARTY, trip_schema
from rideshare.trips.options import ReadOptions
from rideshare.trips.own_rules import AMOUNTS
from rideshare.trips.periods import WHOLE_DAY, Period
from rideshare.trips.rows import one_row_a_trip, selected_rows, times_of

_SIDE_FILES = {schema.kind: schema for schema in (SURVEY, SHIFTS, TRAFFIC)}


def inspect(
    source: TableInput, kind: str = "trips", selection: Selection | None = None, *, reading: ReadOptions | None = None
) -> Inspection:
    """Show how a file would be read, without placing its trips on any streets.

    Parameters
    ----------
    source
        A DataFrame, or files, folders or globs.
    kind
        "trips", "survey", "shifts" or "traffic".
    selection
        The period, weekdays and time of day to keep. By default all.
    reading
        How to read the files: column names, row filters and formats of dates.

    Returns
    -------
    Inspection
        Each column's role, the rows dropped, the totals, and what each command would still need. If the file cannot
        be used, its `error` says why.

    Raises
    ------
    InputError
        If the kind is not known, or the selection cannot be used.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.inspect(rideshare.generate(nodes=100, trips=200).trips).totals["trips"]
    200
    """
    check_choice("--as", kind, FILE_KINDS)
    reading, selection = ReadOptions.of(reading), selection or Selection()
    period = Period.parse(selection.since, selection.until, selection.weekdays, selection.window)
    try:
        if kind == "trips":
            return _of_trips(source, reading, period)
        return _of_side_file(source, reading, _SIDE_FILES[kind])
    except InputError as error:
        schema = _SIDE_FILES.get(kind) or trip_schema(reading, [])
        return replace(overview(source, schema, reading, None), error=str(error))


def _of_side_file(source: TableInput, reading: ReadOptions, schema: Schema) -> Inspection:
    table = read_table(source, schema, reading)
    totals: dict[str, float]
    if schema is SHIFTS:
        table, shifts = read_shift_table(source, reading), read_shifts(source, WHOLE_DAY, reading)
        totals = {"shifts": len(shifts), "duties": sum(shift.cars for shift in shifts)}
    elif schema is TRAFFIC:
        totals = {"hours": int(np.isfinite(read_traffic(source, reading)).sum())}
    else:
        read_survey(source, reading)
        totals = {"answers": len(table.columns)}
    return accounted(replace(overview(source, schema, reading, table), totals=totals), table.account)


def _of_trips(source: TableInput, reading: ReadOptions, period: Period) -> Inspection:
    durations = []
    try:
        table, _ = selected_rows(source, [PARTY, *AMOUNTS, *DURATIONS, FARE], reading, period, None)
    except InputError as error:  # most commands read no durations or fares, and so do without
        table, _ = selected_rows(source, [PARTY], reading, period, None)
        durations = [f"this mended: {str(error).rstrip('.')}"]
    table = one_row_a_trip(table, seed=0)
    columns = table.columns
    found = set(columns.column_names)
    totals: dict[str, float] = {"trips": len(columns)}
    if "party" in found:
        totals["riders"] = float(columns["party"].fill_null(1).to_numpy().clip(1).sum())
    if not durations and found.isdisjoint(["duration", "dropoff_time"]):
        durations = ["each trip's duration or drop-off time"]
    streets = ["--network"]
    if not (found >= set(COORDINATES) or found >= set(NODES)):
        streets.append("--zones")
    needs = dict.fromkeys(("match", "simulate", "study", "fleet"), streets) | {"network --fit": durations}
    result = replace(overview(source, trip_schema(reading, []), reading, table), totals=totals, needs=needs)
    return accounted(with_days(result, times_of(table)), table.account)
