"""What each rider is promised: by the trip's own rules where it has them, and otherwise by the service's."""

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from rideshare.fleet.calendar import DAY_MS, HOUR_MS
from rideshare.fleet.terms import Terms
from rideshare.kernels.cars import City
from rideshare.kernels.records import NO_FIT, NOT_YET, Riders
from rideshare.trips.own_rules import BY_REQUEST, BY_WINDOW
from rideshare.trips.reading import Trips
from rideshare.trips.riders import new_riders, with_limits

_RIDER_WEIGHT = 125
"""A rider's minute weighs this many hundredths of a car's. A delay uses up the slack that a later request would need,
so a weight of about a car's serves more requests than none does.
A booked rider's weighs nothing, since a search can rearrange the plan."""
_MOST_DETOUR_TO_AN_APPOINTMENT, _MOST_DETOUR_TO_A_WINDOW = HOUR_MS, 2 * HOUR_MS
"""A pickup time that is given allows for the longest ride, but a limit too wide to bind must not put it on the day
before. The first bounds how early a rider may reach an appointment, and the second how long one may sit aboard."""


def riders_of(city: City, trips: Trips, times: Ints, solo: Ints, terms: Terms) -> Riders:
    """The trips go by those times, and their direct drives then take the `solo` times.

    A booked rider asks before their window opens, and their time weighs nothing.
    """
    riders = new_riders(city, trips, times, _RIDER_WEIGHT)
    riders["solo"] = solo
    riders = with_limits(riders, terms.max_wait, terms.max_detour, round(terms.detour_slack * 1000))
    _set_amounts(riders, trips, terms)
    if trips.booked_ahead is not None:
        riders["asked"] -= trips.booked_ahead // 1000
    if trips.goes_by is not None:
        _set_windows(riders, trips, trips.goes_by, terms)
    if terms.book_ahead is not None:
        riders["asked"] = riders["opens"] - round(terms.book_ahead * 60_000)
    riders["weight"][riders["asked"] < riders["opens"]] = 0
    return riders


def _own(seconds: Floats | None, otherwise: Ints | int, after: Ints | int = 0) -> Ints:
    """Milliseconds from a trip's own seconds, where it has any."""
    if seconds is None:
        return np.asarray(otherwise)
    own = after + np.round(np.nan_to_num(seconds) * 1000).astype(np.int64)
    return np.where(np.isnan(seconds), otherwise, own)


def _set_amounts(riders: Riders, trips: Trips, terms: Terms) -> None:
    if trips.wheelchairs is not None:
        riders["chairs"] = trips.wheelchairs
    riders["stop_time"] = round(terms.stop_time * 1000)
    if terms.rules.wheelchair_stop_time is not None:
        riders["stop_time"][riders["chairs"] > 0] = round(terms.rules.wheelchair_stop_time * 1000)
    riders["stop_time"] = _own(trips.stop_time, riders["stop_time"])
    riders["longest"] = _own(trips.longest_ride, np.minimum(riders["longest"], firm_limits(trips, terms)))


def firm_limits(trips: Trips, terms: Terms) -> Ints:
    """Each rider's longest ride in so far as it is a time, and not a detour. NO_FIT stands for none."""
    limit = NO_FIT
    if terms.rules.max_ride is not None:
        limit = round(terms.rules.max_ride * 1000)
    return _own(trips.longest_ride, np.full(len(trips), limit))


def with_margin(riders: Riders, firm: Ints, margin: float) -> Riders:
    """A margin is no detour. So a detour limit allows the direct drive with its margin, but a firm one does not."""
    if not margin:
        return riders
    riders = riders.copy()
    direct = np.ceil(riders["solo"] * (1 + margin)).astype(np.int64)
    riders["longest"] = np.maximum(riders["longest"], np.minimum(direct, firm))
    return riders


def _set_windows(riders: Riders, trips: Trips, goes_by: Ints, terms: Terms) -> None:
    time, wait = riders["earliest"], terms.max_wait
    riders["dropoff_opens"] = _own(trips.earliest_dropoff, NOT_YET, time)
    riders["dropoff_closes"] = _own(trips.latest_dropoff, NO_FIT, time)
    latest_pickup = _own(trips.latest_pickup, NO_FIT, time)
    opens, closes = _given_window(riders, latest_pickup, wait)

    # A request keeps its own time if that is said to be the pickup's, or if the rider must leave about then anyway.
    has_dropoff_window = (riders["dropoff_opens"] > NOT_YET) | (riders["dropoff_closes"] < NO_FIT)
    is_due_later = has_dropoff_window & (opens > time + wait) & (terms.book_ahead is None)
    is_given = (goes_by == BY_WINDOW) | ((goes_by == BY_REQUEST) & is_due_later)
    # An appointment is known ahead, even where the file does not say since when.
    has_no_request = (goes_by == BY_WINDOW) & (riders["asked"] == time)
    riders["asked"] = np.where(has_no_request, opens - DAY_MS, riders["asked"])
    riders["opens"] = np.where(is_given, np.maximum(opens, riders["asked"]), time)
    usual = np.where(is_given, closes, riders["closes"])
    riders["closes"] = np.where(latest_pickup < NO_FIT, latest_pickup, usual)


def _given_window(riders: Riders, latest_pickup: Ints, wait: int) -> tuple[Ints, Ints]:
    """The pickup window of a rider who has no pickup time. It stays open for as long as the drop-off can be met."""
    direct = riders["stop_time"] + riders["solo"]
    detour = (riders["longest"] - riders["solo"]).clip(0)
    has_opening, has_appointment = riders["dropoff_opens"] > NOT_YET, riders["dropoff_closes"] < NO_FIT
    too_early = detour.clip(wait, max(wait, _MOST_DETOUR_TO_AN_APPOINTMENT))

    for_the_appointment = riders["dropoff_closes"] - direct - too_early
    for_the_opening = riders["dropoff_opens"] - direct - detour.clip(max=_MOST_DETOUR_TO_A_WINDOW)
    opens = np.minimum(np.where(has_opening, for_the_opening, for_the_appointment), latest_pickup - wait)
    closes = np.where(has_appointment, riders["dropoff_closes"], riders["dropoff_opens"] + wait) - direct
    return opens, closes


def narrowed(riders: Riders) -> Riders:
    """A copy, with each window cut to what the rider's other stop allows. That of an impossible trip is left empty."""
    riders = riders.copy()
    direct, longest = riders["stop_time"] + riders["solo"], riders["stop_time"] + riders["longest"]
    riders["opens"] = np.maximum(riders["opens"], riders["dropoff_opens"] - longest)
    riders["closes"] = np.minimum(riders["closes"], riders["dropoff_closes"] - direct)
    riders["closes"][is_too_long(riders)] = NOT_YET
    return riders


def is_too_long(riders: Riders) -> Bools:
    return np.asarray(riders["solo"] > riders["longest"])


def is_possible(riders: Riders) -> Bools:
    """Whether a car that stood ready at the door could keep each rider's promises."""
    within = narrowed(riders)
    return np.asarray(within["opens"] <= within["closes"])
