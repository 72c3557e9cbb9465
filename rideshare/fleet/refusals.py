"""Why each rider who was not served was refused."""

import logging

import numpy as np
from numpy.typing import NDArray

from batchkit.arrays import Bools
from rideshare.fleet.days import Days, Trial
from rideshare.fleet.promises import is_possible, is_too_long
from rideshare.fleet.traffic import duties_on_the_clock
from rideshare.kernels.records import NO_FIT

log = logging.getLogger(__name__)

TOO_LARGE = "the party is too large for any vehicle"
NO_WHEELCHAIR_PLACE = "no vehicle has enough wheelchair places"
TOO_LONG = "the direct drive is over the longest ride"
NO_TIME = "the direct drive cannot meet its windows"
TOO_SLOW = "the direct drive cannot keep its rules in the traffic or with the margin"
NONE_ON_DUTY = "no vehicle on duty could serve it even alone"
NONE_FREE = "no vehicle was free in time"


def reasons(days: Days, trial: Trial, is_served: Bools) -> NDArray[np.object_]:
    """The first that applies to each rider, or None for one who was served."""
    most_places = max(places for _, places in days.sizes(trial))
    is_covered = np.ones(len(is_served), bool)
    if trial.shifts:
        is_covered = could_serve_alone(days, trial)
    found = np.full(len(is_served), None, object)
    for reason, applies in (  # the later ones overrule the earlier
        (NONE_FREE, True),
        (NONE_ON_DUTY, ~is_covered),
        (TOO_SLOW, ~days.possible),
        (NO_TIME, ~is_possible(days.riders)),
        (TOO_LONG, is_too_long(days.riders)),
        (TOO_LARGE, ~days.fits(trial)),
        (NO_WHEELCHAIR_PLACE, days.chairs > most_places),
    ):
        found[applies & ~is_served] = reason
    return found


def could_serve_alone(days: Days, trial: Trial) -> Bools:
    """Whether some duty has room for each party, and time for its ride before its break or after it."""
    could = np.zeros(len(days.riders), bool)
    for day, duties in enumerate(days.roster(trial).duties):
        span = days.span(day)
        riders, chairs = days.planned(day), days.chairs[span]
        duties = duties_on_the_clock(duties, days.clock(day, days.margin))
        way_out, way_home = days.way_out[riders["origin"]], days.rules.home[riders["destination"]].astype(np.int64)
        alike = duties[["start", "end", "break_start", "break_end", "seats", "places"]].tolist()
        for start, end, break_start, break_end, seats, places in set(alike):
            has_room = (riders["party"] - chairs <= seats) & (chairs <= places)
            for free_from, free_until in ((start, break_start), (break_end, NO_FIT)):
                boards = np.maximum(riders["opens"], np.maximum(start + way_out, free_from))
                alights = np.maximum(boards + riders["stop_time"] + riders["solo"], riders["dropoff_opens"])
                is_done = alights + riders["stop_time"] <= np.minimum(end - way_home, free_until)
                could[span] |= has_room & (boards <= riders["closes"]) & is_done
    return could


def warn_of_uncovered(days: Days, trial: Trial) -> None:
    is_covered = np.zeros(len(days.riders), bool)
    for day, duties in enumerate(days.roster(trial).duties):
        span = days.span(day)
        riders = days.riders[span]
        for start, end in set(duties[["start", "end"]].tolist()):
            is_covered[span] |= (riders["closes"] >= start) & (riders["opens"] < end)
    if not is_covered.all():
        log.warning(
            "%s of %s requests are at hours that no shift covers, and count as refused. Add a shift, or leave those "
            "hours out with --window or those days with --weekdays.",
            f"{(~is_covered).sum():,}",
            f"{len(is_covered):,}",
        )
