"""The columns of trip files, and the shapes in which other cities and tools write them."""

import re
import shlex
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations

import pyarrow as pa
import pyarrow.compute as pc

from batchkit.reading.ids import is_text
from batchkit.reading.reshaping import all_match, columns_like, derived, texts
from batchkit.reading.schema import FileOptions, Role, Schema, choose_columns, plain
from batchkit.reading.source import Source
from rideshare.trips import clocks, own_rules
from rideshare.trips.meanings import is_watched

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
_EARLIEST_TIMES = (
    _names("earliest requested scheduled desired", "pickuptime pickupdatetime pickup pickupat")
    + " earliestdeparturetime bookedfor"
)
_BOOKING_TIMES = "bookedat bookedon bookingtime bookingdatetime createdat"
REQUEST_TIME = Role(
    "request_time",
    "time",
    (
        "requesttime requestdatetime requestedat",
        _PICKUP_TIMES,
        f"{_START_TIMES} timestamp datetime time",
        "treq rqtime requesttimestamp requestedon",
        "startedon departuretime startdatetime starttimestamp pickuptimestamp pickupdate startdate",
        _EARLIEST_TIMES,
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
    Role("origin_node", "id", (_names(f"o {_PICKUP}", "node nodeid nodeindex"), "origin", "start", "oid originid")),
    Role(
        "destination_node",
        "id",
        (_names(f"d {_DROPOFF}", "node nodeid nodeindex"), "destination", "end", "did destinationid"),
    ),
    Role("trip_id", "id", ("tripid", "rideid requestid")),
    Role("earliest_pickup", "time", (_EARLIEST_TIMES,), with_instant=True, selects=True),
    *own_rules.WINDOWS,
    Role("count", "number"),
)
PARTY = Role(
    "party",
    "number",
    (
        "passengercount",
        "passengers numberpassenger numpassengers partysize",
        "party pax",
        "numberofpassengers numberofriders totalpassengers",
    ),
)
PICKUP_TIME = Role(
    "pickup_time",
    "time",
    ("actualpickuptime pickedupat boardedat", _PICKUP_TIMES, f"{_START_TIMES} startedon"),
    by_the_clock=False,
    with_instant=True,
)
DURATIONS = (
    PICKUP_TIME,
    Role(
        "dropoff_time",
        "time",
        (
            "actualdropofftime droppedoffat",
            "dropoffdatetime tpepdropoffdatetime lpepdropoffdatetime tripdropoffdatetime dropofftime",
            "tripendtimestamp endtime endedat completedon completedat enddatetime arrivaltime dropofftimestamp",
        ),
        by_the_clock=False,
        with_instant=True,
    ),
    Role(
        "duration",
        "number",
        (
            "tripseconds triptimeinsecs durationseconds",
            "triptime tripduration duration",
            _names("duration trip tripduration ride", "min mins minutes"),
        ),
    ),
)
FARE = Role("fare", "number", ("fareamount fareamt basepassengerfare", "fare", "totalfare"))

_SIMULATED = ("treq", "rqtime")
"""What simulators call a request's seconds from the start."""
_NUMBER = r"-?\d+(?:\.\d+)?"
_PAIR = rf"(?P<x>{_NUMBER})[ ,]+(?P<y>{_NUMBER})"
_FIRST_POINT = rf"^[^\[(]*[\[( ]+{_PAIR}"
_LAST_POINT = rf"[\[(,] *{_PAIR}[\]) ]*$"
_LINE = r"\[ *(\[.*\])? *\]|(srid=\d+;)?linestring.*"
_POINT = r"(srid=\d+;)?point.*"
_BARE_PAIR = r"[\[(]? *(?P<y>-?\d{1,3}\.\d+) *[,; ] *(?P<x>-?\d{1,3}\.\d+) *[\])]?"
IN_ONE_CELL = " in the pair "
"""In the name of a coordinate that was one of two numbers in a cell, which may be in either order."""


def trip_schema(reading: FileOptions, extra: Sequence[Role], opens: str | None = None) -> Schema:
    """The schema of trips, with some of the optional roles. Counts with no time are at the time the window `opens`."""
    roles = (*_ROLES, *extra)
    return Schema(
        "trips",
        roles,
        [("request_time", *ends) for ends in (COORDINATES, ZONES, NODES)],
        ("trips",),
        shape=lambda sources: [_as_trips(one, roles, reading, opens) for one in sources if not one.is_spare],
        watched=partial(is_watched, for_durations=PICKUP_TIME in extra),
        advice=partial(_advice, reading=reading),
        time_of=own_rules.trip_times,
        faults=partial(own_rules.faults, has_parties=PARTY in extra) if own_rules.AMOUNTS[0] in extra else None,
    )


def _as_trips(source: Source, roles: Sequence[Role], reading: FileOptions, opens: str | None) -> Source:
    def choose() -> dict[str, int]:
        return choose_columns(source.name, source.header, Schema("trips", roles, []), reading, source.roles)

    if reading.no_header:
        source.roles = {role: index for role, index in _by_content(source).items() if role not in reading.columns}
    if not choose().keys() >= set(COORDINATES):
        source = _from_geometry(source)
    source.settle(_booking(source, choose(), reading))
    for_a_fleet = own_rules.AMOUNTS[0] in roles
    source.settle(own_rules.by_evidence(source, choose(), reading, for_a_fleet=for_a_fleet))
    source.settle(_beside_windows(source, choose(), reading, for_a_fleet=for_a_fleet))
    chosen = choose()
    if "duration" in chosen:
        source = clocks.with_numeric_durations(source, "duration", chosen["duration"])
    if for_a_fleet:
        source = own_rules.with_amounts(source, chosen)
    times = {role.name: chosen[role.name] for role in roles if role.kind == "time" and role.name in chosen}
    if "request_time" in times and (numbers := clocks.small_numbers(source, times["request_time"])) is not None:
        unit = reading.epoch_unit
        if unit is None and (chosen.keys() >= set(NODES) or plain(source.header[times["request_time"]]) in _SIMULATED):
            unit = "s"
        if unit in (None, "ms", "s", "min"):
            return clocks.from_numbers(source, times, numbers, unit)
    if "request_time" not in reading.columns:
        source = clocks.with_date_parts(source, chosen)
        chosen = choose()
    if "count" not in chosen:  # only counts may do without a time
        opens = None
    time_roles = [role.name for role in roles if role.kind == "time"]
    return clocks.with_whole_times(source, chosen, time_roles, opens)


def _advice(source: Source, reading: FileOptions) -> str:
    """For a file with no times or ends. Two columns that share their values may be zones, beside a count of trips."""
    if "count" in reading.columns:
        return " Counts with no time need the --window that they are for."
    values = [set(texts(head)) for head in source.head]
    counts = [source.header[index] for index in columns_like(source, r"\d{1,4}(\.\d+)?")]
    for (first, one), (second, other) in combinations(zip(source.header, values, strict=True), 2):
        count = next((name for name in counts if name not in (first, second)), None)
        if count and len(one & other) > len(one | other) / 2:
            flags = shlex.join(["--pickup-zone-col", first, "--dropoff-zone-col", second, "--count-col", count])
            return f" If each row counts the trips from one zone to another, give --zones, --window and {flags}"
    return ""


def _booking(source: Source, chosen: Mapping[str, int], reading: FileOptions) -> dict[str, int]:
    """The request's column where a file has the time for which a ride was booked, and none called a request.

    It is the time at which the booking was made or, failing that, the time booked for. An actual pickup is neither.
    """
    if "request_time" in reading.columns or "request_time" in source.roles:  # it is settled already
        return {}
    names = [plain(name) for name in source.header]
    request = chosen.get("request_time")
    if request is not None and names[request] in _EARLIEST_TIMES.split():
        earliest: int | None = request
    elif request is None or names[request] in PICKUP_TIME.all_names:
        earliest = chosen.get("earliest_pickup")
    else:
        return {}
    if earliest is None:
        return {}
    for name in _BOOKING_TIMES.split():
        if name in names:
            return {"request_time": names.index(name)}
    return {"request_time": earliest}


def _beside_windows(
    source: Source, chosen: Mapping[str, int], reading: FileOptions, *, for_a_fleet: bool
) -> dict[str, int]:
    """The columns of the request and of the earliest pickup, where trips have windows and lack one of those.

    Beside an appointment, a pickup time is the one that was planned, and those riders need not be given one.
    """
    if not own_rules.has_windows(chosen):
        return {}
    names = [plain(name) for name in source.header]
    request = chosen.get("request_time")
    found = {}
    if "earliest_pickup" not in (*chosen, *reading.columns):
        pickups = [index for index, name in enumerate(names) if name in f"{_PICKUP_TIMES} {_EARLIEST_TIMES}".split()]
        if request is not None and (request in pickups or names[request] in PICKUP_TIME.all_names):
            found = dict.fromkeys(("request_time", "earliest_pickup"), request)
        elif pickups and for_a_fleet:
            found = {"earliest_pickup": pickups[0]}
    if "request_time" in reading.columns or request not in (None, found.get("earliest_pickup")):
        return found
    for name in _BOOKING_TIMES.split():
        if name in names:
            return found | {"request_time": names.index(name)}
    if request is None and "latest_dropoff_time" in chosen:
        return found | dict.fromkeys(("request_time", "latest_dropoff_time"), chosen["latest_dropoff_time"])
    return found


def _by_content(source: Source) -> dict[str, int]:
    """Without names, the first time is the request's, and four decimals are two points, longitude first."""
    times = columns_like(source, r".*\d:\d\d.*|1\d{9}(\d{3})?")
    numbers = columns_like(source, r"-?\d{1,3}(\.\d+)?")
    degrees = [index for index in numbers if any(re.search(r"\.\d{3}", cell) for cell in texts(source.head[index]))]
    roles = {}
    if times:
        roles["request_time"] = times[0]
    if len(degrees) != 4:
        return roles
    if max(abs(float(cell)) for cell in texts(source.head[degrees[1]])) > 90:  # no latitude, so those come first
        degrees = [degrees[place] for place in (1, 0, 3, 2)]
    return roles | dict(zip(COORDINATES, degrees, strict=True))


def _from_geometry(source: Source) -> Source:
    """The ends of a polyline, two WKT points or two pairs of degrees, as four columns."""
    lines = [index for index, column in enumerate(source.head) if all_match(_written(column[:50]), _LINE)]
    points = [index for index, column in enumerate(source.head) if all_match(column[:50], _POINT)]
    pairs = [index for index, column in enumerate(source.head) if all_match(_written(column[:50]), _BARE_PAIR)]
    forms, between = (_FIRST_POINT, _LAST_POINT), " of "
    if len(points) != 2 and len(pairs) == 2:
        points, forms, between = pairs, (_BARE_PAIR, _BARE_PAIR), IN_ONE_CELL
    # `needs` is the column of the pickup, and that of the drop-off. A line holds both.
    if len(points) == 2:
        needs = sorted(points, key=lambda index: plain(source.header[index]).startswith((*_DROPOFF.split(), "drop")))
    elif len(lines) == 1:
        needs = [lines[0], lines[0]]
    else:
        return source

    def make(batch: list[pa.Array]) -> list[pa.Array]:
        ends = [pc.extract_regex(_written(cells), form) for cells, form in zip(batch, forms, strict=True)]
        return [pc.struct_field(end, axis).cast(pa.float64()) for end in ends for axis in "xy"]

    pickup, dropoff = (source.header[index] for index in needs)
    origins = (pickup, pickup, dropoff, dropoff)
    labels = {role: f"{role}{between}{origin}" for role, origin in zip(COORDINATES, origins, strict=True)}
    return derived(source, needs, labels, make)


def _written(column: pa.Array) -> pa.Array:
    """A list of points as text, and text without its quotes; any other column as it is."""
    if pa.types.is_list(column.type):
        cells = [None if cell is None else str(cell) for cell in column.to_pylist()]
        return pa.array(cells, pa.string())
    if is_text(column):
        return pc.replace_substring(column, '"', "")
    return column
