"""Request times that were rounded: finding the step, and spreading them over it."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.executor import generator
from batchkit.reading.dates import DAY, SECOND

log = logging.getLogger(__name__)

_STEPS = (3600, 1800, 900, 600, 300, 120, 60)
_WHOLE_DAY = DAY // SECOND
ENOUGH_TO_TELL = 30
"""Fewer trips could share round times, or a few places, by chance."""
_ALL = 0.99
"""With this share of the times on a step, the rest are taken for a few that were corrected by hand."""
_MANY = 0.3
"""If this share of the times is on a step, beyond chance, then some source among them rounds."""


class Rounding(NamedTuple):
    """All times are rounded to `step` seconds, and some to a `coarser` one. Either may be 0."""

    step: float = 0
    coarser: float = 0

    @classmethod
    def of(cls, times: Ints, *, are_counts: bool = False) -> "Rounding":
        """A few trips on whole minutes show nothing, unless each row is a count."""
        if not len(times) or (len(times) < ENOUGH_TO_TELL and not are_counts):
            return cls()
        if not (times % DAY).any() and times.any():
            return cls(_WHOLE_DAY)
        distinct = len(np.unique(times))
        if not (1 < distinct < len(times) or are_counts):  # rounding makes some times equal, though not all
            return cls()
        share = {step: (times % (step * SECOND) == 0).mean() for step in _STEPS}
        step = next((step for step in _STEPS if share[step] >= _ALL), 0)
        if step > _STEPS[-1]:
            return cls(step)
        return cls(step, _coarser_step(times, step, share))

    def delays(self, times: Ints, seed: int) -> Ints:
        """What to add to each of some ascending times, in microseconds."""
        if not any(self) or not len(times):
            return np.zeros(len(times), np.int64)
        is_on_coarser = times % (round(self.coarser * SECOND) or 1) == 0
        seconds = np.where(is_on_coarser, max(self), self.step)
        milliseconds = np.maximum(np.round(seconds * 1000).astype(np.int64), 1)
        return generator(seed, "time step").integers(0, milliseconds) * 1000

    def warn(self, *, are_counts: bool) -> None:
        if self.step == _WHOLE_DAY:
            log.warning(
                "The requests have dates but no time of day, so each is put at random in its whole day. That hides the "
                "rush hours, when most can share. Name a column with the times by --request-time-col."
            )
        elif are_counts and self.step:
            log.info(f"The trips of each row are spread at random over the {self.step:g} s that follow its time.")
        elif any(self):
            if self.coarser:
                which, each = "Many request times", "Each of those"
            else:
                which, each = "Request times", "Each"
            remark = ""
            if self.step == _STEPS[0]:
                remark = " (the time of day is known only to the hour)"
            log.warning(
                f"{which} are rounded to {max(self):g} s{remark}, which would make riders seem to ask at once. {each} "
                f"is spread at random over the {max(self):g} s that follow. --time-step 0 takes them as written."
            )


def _coarser_step(times: Ints, step: int, share: Mapping[int, float]) -> int:
    """The step beyond `step` to which many of the times are rounded, or 0. `share` of the times are on each step."""
    beyond_chance = {}
    for coarser in _STEPS:
        if coarser <= step:
            continue
        # One or two round clock times are a timetable, such as a change of shift, and no sign of rounding.
        clock_times = np.unique(times[times % (coarser * SECOND) == 0] % DAY)
        if len(clock_times) <= 2:
            continue
        # By chance, a time is as often on this step as at any one of the other places within it.
        other_places = coarser / max(step, 1) - 1
        by_chance = (1 - share[coarser]) / other_places
        beyond_chance[coarser] = share[coarser] - by_chance
    # Times on a quarter of an hour are on five minutes too, so take the coarsest step that has nearly as many.
    least = max(_MANY, 0.9 * max(beyond_chance.values(), default=0))
    return next((coarser for coarser, excess in beyond_chance.items() if excess >= least), 0)
