"""Traffic, as a clock that goes slower when the traffic does.

On that clock every drive takes its *usual* time, so the kernels need know nothing of traffic, and a later start never
arrives earlier. Windows and shifts convert exactly. A stop time or a longest ride is a length of time, and so depends
on when it begins. Each is converted for its rider, on the safe side.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from rideshare.fleet.calendar import Calendar
from rideshare.fleet.roster import Duties
from rideshare.kernels.records import NO_FIT, NOT_YET, Riders

_HAIR = 1e-5
"""Of a millisecond. It keeps an error of floating point from moving a whole time."""
_MOST_HALVINGS = 6


class Clock(NamedTuple):
    """At each of some `real` times, it shows the `usual` one. Between each two, the traffic has its `factors`."""

    real: Floats
    usual: Floats
    factors: Floats

    @classmethod
    def of(cls, calendar: Calendar, day: int, traffic: Floats, margin: float = 0.0) -> "Clock":
        """`traffic` has a factor for each hour of the day. With a margin, every drive is that much longer still."""
        edges = calendar.edges
        factors = traffic[calendar.hour_of(day, edges[:-1])] * (1 + margin)
        usual = np.append(0, np.cumsum(np.diff(edges) / factors))
        return cls(edges.astype(float), usual - np.interp(0, edges, usual), factors)

    @property
    def is_plain(self) -> bool:
        return bool((self.factors == 1).all())

    def to_usual(self, real: Floats | Ints) -> Floats:
        return _along(real, self.real, self.usual)

    def to_real(self, usual: Floats | Ints) -> Floats:
        return _along(usual, self.usual, self.real)

    def not_before(self, real: Ints) -> Ints:
        """The first whole usual time at or after each real one."""
        return self._whole(real, np.ceil(self.to_usual(real) - _HAIR))

    def not_after(self, real: Ints) -> Ints:
        return self._whole(real, np.floor(self.to_usual(real) + _HAIR))

    def real_times(self, usual: Ints) -> Ints:
        if self.is_plain:
            return usual
        return self._whole(usual, np.round(self.to_real(usual)))

    def _whole(self, given: Ints, converted: Floats) -> Ints:
        """A time that stands for none stays as it is."""
        is_none = (given <= NOT_YET) | (given >= NO_FIT)
        return np.where(is_none, given, converted.astype(np.int64))

    def drive(self, leaving: Ints, usual: Ints) -> Ints:
        """How long drives take that begin at some real times."""
        return np.round(self.to_real(self.to_usual(leaving) + usual) - leaving).astype(np.int64)

    def spans(self, first: Ints, last: Ints, length: Ints) -> tuple[Floats, Floats]:
        """The least and the most usual time that a real length takes, if it begins between two real times."""
        # That time changes evenly, except where the span's start or end passes a change of the traffic.
        changes = self.real[1:-1][np.diff(self.factors) != 0]
        changes = changes[(changes > first.min()) & (changes < (last + length).max())]
        least, most = np.full(len(first), np.inf), np.zeros(len(first))
        for start in (first, last, *changes, *(change - length for change in changes)):
            begins = np.clip(start, first, last)
            taken = self.to_usual(begins + length) - self.to_usual(begins)
            least, most = np.minimum(least, taken), np.maximum(most, taken)
        return least, most


def _along(values: Floats | Ints, known: Floats, converted: Floats) -> Floats:
    """Outside the known times, such as when a booking is made days ahead, both clocks go at one pace."""
    within = np.asarray(values, float).clip(known[0], known[-1])
    return np.interp(within, known, converted) + (values - within)


def duties_on_the_clock(duties: Duties, clock: Clock) -> Duties:
    """A copy in usual time, in which no vehicle is free for longer than it really is."""
    duties = duties.copy()
    for free_from, free_until in (("start", "end"), ("break_end", "break_start")):
        duties[free_from] = clock.not_before(duties[free_from])
        duties[free_until] = clock.not_after(duties[free_until])
    return duties


def on_the_clock(riders: Riders, usual_solo: Ints, clock: Clock) -> Riders:
    """A copy with all times and lengths in usual time. A plan that keeps these promises keeps the real ones."""
    if clock.is_plain:
        return riders
    real, riders = riders, riders.copy()
    for name in ("asked", "earliest", "opens", "dropoff_opens"):
        riders[name] = clock.not_before(real[name])
    riders["solo"] = usual_solo
    closes = np.maximum(real["closes"], real["opens"])
    for halvings in range(_MOST_HALVINGS + 2):
        last_stop = np.minimum(real["dropoff_closes"], closes + real["stop_time"] + real["longest"]).clip(min=closes)
        _, stop_time = clock.spans(real["opens"], last_stop, real["stop_time"])
        from_the_pickup, _ = clock.spans(real["opens"], closes, real["stop_time"] + real["longest"])
        riders["stop_time"] = np.ceil(stop_time - _HAIR)
        riders["longest"] = np.floor(from_the_pickup + _HAIR) - riders["stop_time"]
        is_too_short = riders["longest"] < usual_solo
        if not is_too_short.any() or halvings > _MOST_HALVINGS:
            break
        # Late in its window such a ride would meet traffic that makes it too long, so the window closes sooner.
        width = (closes - real["opens"]) // 2 * (halvings < _MOST_HALVINGS)
        closes = np.where(is_too_short, real["opens"] + width, closes)
    riders["longest"] += (usual_solo - riders["longest"]).clip(0, 2) * is_too_short  # as rounding may have taken off
    for name, opening, time in (
        ("closes", "opens", closes),
        ("dropoff_closes", "dropoff_opens", real["dropoff_closes"]),
    ):
        riders[name] = np.maximum(clock.not_after(time), riders[opening])  # so rounding empties no window
    riders["closes"][real["closes"] < real["opens"]] = NOT_YET
    return riders
