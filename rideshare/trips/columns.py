"""The columns of trip files, and the shapes in which other cities and tools write them."""

import re
from collections.abc import Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import InputError
from batchkit.reading.dates import CLOCK, SECOND
from batchkit.reading.ids import as_text, is_text
from batchkit.reading.reshaping import Reshaped, all_match, texts
from batchkit.reading.schema import FileOptions, Role, Schema, choose_columns, plain
from batchkit.reading.source import Source

COORDINATES = ("pickup_longitude", "pickup_latitude", "dropoff_longitude", "dropoff_latitude")
ZONES = ("pickup_zone", "dropoff_zone")
NODES = ("origin_node", "destination_node")


def _names(ends: str, kinds: str) -> str:
    return " ".join(end + kind for end in ends.split() for kind in kinds.split())


def _coordinate(name: str, ends: str, other_ends: str, kinds: str, letter: str) -> Role:
    places = _names(f"{ends} {other_ends}", "location station point centroid")
    reversed_names = _names(kinds, f"{ends} {other_ends}")
    return Role(
        name,
        "number",
        (
            _names(ends, f"{kinds} centroid{kinds.split()[0]}"),
            _names(f"{other_ends} {places}", kinds) + f" {reversed_names}",
            _names(f"{ends} {other_ends}", letter),
        ),
    )


_PICKUP = "pickup start origin from"
_DROPOFF = "dropoff end destination dest to"
_OTHER_PICKUP = "o pu orig source starting departure"
_OTHER_DROPOFF = "d do drop target ending arrival"
_PICKUP_TIMES = "pickupdatetime tpeppickupdatetime lpeppickupdatetime trippickupdatetime pickuptime"
_START_TIMES = "tripstarttimestamp starttime startedat"
REQUEST_TIME = Role(
    "request_time",
    "time",
    (
        "requesttime requestdatetime requestedat",
        _PICKUP_TIMES,
        f"{_START_TIMES} timestamp datetime time",
        "treq rqtime requesttimestamp requestedon",
        "startedon departuretime startdatetime starttimestamp pickuptimestamp pickupdate startdate",
    ),
    with_instant=True,
)
_ROLES = (
    REQUEST_TIME,
    _coordinate("pickup_longitude", _PICKUP, _OTHER_PICKUP, "longitude lon lng long", "x"),
    _coordinate("pickup_latitude", _PICKUP, _OTHER_PICKUP, "latitude lat", "y"),
    _coordinate("dropoff_longitude", _DROPOFF, _OTHER_DROPOFF, "longitude lon lng long", "x"),
    _coordinate("dropoff_latitude", _DROPOFF, _OTHER_DROPOFF, "latitude lat", "y"),
    Role("pickup_zone", "id", (_names(f"pu {_PICKUP}", "locationid zone zoneid"),)),
    Role("dropoff_zone", "id", (_names(f"do {_DROPOFF}", "locationid zone zoneid"),)),
    Role("origin_node", "id", (_names(f"o {_PICKUP}", "node nodeid nodeindex"), "origin", "start")),
    Role("destination_node", "id", (_names(f"d {_DROPOFF}", "node nodeid nodeindex"), "destination", "end")),
    Role("trip_id", "id", ("tripid", "rideid requestid")),
)
PARTY = Role("party", "number", ("passengercount", "passengers numberpassenger numpassengers partysize", "party pax"))
DURATIONS = (
    Role("pickup_time", "time", (_PICKUP_TIMES, f"{_START_TIMES} startedon"), by_the_clock=False, with_instant=True),
    Role(
        "dropoff_time",
        "time",
        (
            "dropoffdatetime tpepdropoffdatetime lpepdropoffdatetime tripdropoffdatetime dropofftime",
            "tripendtimestamp endtime endedat completedon completedat enddatetime arrivaltime dropofftimestamp",
        ),
        by_the_clock=False,
        with_instant=True,
    ),
    Role("duration", "number", ("tripseconds triptimeinsecs durationseconds", "triptime tripduration duration")),
)
FARE = Role("fare", "number", ("fareamount fareamt basepassengerfare", "fare", "totalfare"))

_NUMBER = r"-?\d+(?:\.\d+)?"
_PAIR = rf"(?P<x>{_NUMBER})[ ,]+(?P<y>{_NUMBER})"
_FIRST_POINT = rf"^[^\[(]*[\[( ]+{_PAIR}"
_LAST_POINT = rf"[\[(,] *{_PAIR}[\]) ]*$"
_LINE = r"\[ *(\[.*\])? *\]|(srid=\d+;)?linestring.*"
_POINT = r"(srid=\d+;)?point.*"


def trip_schema(reading: FileOptions, extra: Sequence[Role]) -> Schema:
    """The schema of trips, with some of the optional roles."""
    return Schema(
        "trips",
        (*_ROLES, *extra),
        [("request_time", *ends) for ends in (COORDINATES, ZONES, NODES)],
        ("trips",),
        shape=lambda sources: [_as_trips(source, reading) for source in sources if not source.is_spare],
    )


def _as_trips(source: Source, reading: FileOptions) -> Source:
    if reading.no_header:
        source.roles = {role: index for role, index in _by_content(source).items() if role not in reading.columns}
    chosen = choose_columns(source.name, source.header, Schema("trips", _ROLES, []), reading, source.roles)
    if not chosen.keys() >= set(COORDINATES):
        source = _from_geometry(source)
    time = chosen.get("request_time")
    if time is not None and reading.epoch_unit is None:
        is_simulated = chosen.keys() >= set(NODES) or plain(source.header[time]) in ("treq", "rqtime")
        if is_simulated and all_match(source.head[time], r"\d{1,7}(\.\d+)?"):
            label = f"{source.header[time]}, in seconds from the start"
            return Reshaped(source, [time], [label], partial(_from_seconds, source.name), {"request_time": label})
    return source


def _by_content(source: Source) -> dict[str, int]:
    """Without names, the first time is the request's, and four decimals are two points, longitude first."""
    times = [index for index, column in enumerate(source.head) if all_match(column, r".*\d:\d\d.*|1\d{9}(\d{3})?")]
    degrees = [
        index
        for index, column in enumerate(source.head)
        if all_match(column, r"-?\d{1,3}(\.\d+)?") and any(re.search(r"\.\d{3}", cell) for cell in texts(column))
    ]
    roles = {"request_time": times[0]} if times else {}
    if len(degrees) != 4:
        return roles
    if max(abs(float(cell)) for cell in texts(source.head[degrees[1]])) > 90:
        degrees = [degrees[place] for place in (1, 0, 3, 2)]
    return roles | dict(zip(COORDINATES, degrees, strict=True))


def _from_geometry(source: Source) -> Source:
    """The ends of a polyline, or two WKT points, as four columns."""
    lines = [index for index, column in enumerate(source.head) if all_match(_written(column[:50]), _LINE)]
    points = [index for index, column in enumerate(source.head) if all_match(column[:50], _POINT)]
    if len(points) == 2:
        needs = sorted(points, key=lambda index: plain(source.header[index]).startswith((*_DROPOFF.split(), "drop")))
    elif len(lines) == 1:
        needs = lines * 2
    else:
        return source

    def make(batch: list[pa.Array], _: int) -> tuple[None, list[pa.Array]]:
        ends = [
            pc.extract_regex(_written(cells), form)
            for cells, form in zip(batch, (_FIRST_POINT, _LAST_POINT), strict=True)
        ]
        return None, [pc.struct_field(end, axis).cast(pa.float64()) for end in ends for axis in "xy"]

    labels = [f"{role} of {source.header[needs[place // 2]]}" for place, role in enumerate(COORDINATES)]
    return Reshaped(source, needs, labels, make, dict(zip(COORDINATES, labels, strict=True)))


def _written(column: pa.Array) -> pa.Array:
    """A list of points as text; any other column as it is."""
    if not pa.types.is_list(column.type):
        return pc.replace_substring(column, '"', "") if is_text(column) else column
    return pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], pa.string())


def _from_seconds(name: str, batch: list[pa.Array], _: int) -> tuple[None, list[pa.Array]]:
    try:
        seconds = as_text(batch[0]).cast(pa.float64())
    except pa.ArrowInvalid as error:
        raise InputError(
            f"{name}: the request times begin as seconds from the start, but not all are. ({error})"
        ) from error
    return None, [pc.round(pc.multiply(seconds, SECOND)).cast(pa.int64()).cast(CLOCK)]
