"""Request times that were rounded: finding the step, and spreading them over it."""

import logging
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
        distinct = len(np.unique(times))
        if not len(times) or (len(times) < ENOUGH_TO_TELL and not are_counts):
            return cls()
        if not (times % DAY).any() and times.any():
            return cls(_WHOLE_DAY)
        if not (1 < distinct < len(times) or are_counts):
            return cls()
        share = {step: (times % (step * SECOND) == 0).mean() for step in _STEPS}
        step = next((step for step in _STEPS if share[step] >= _ALL), 0)
        if step > _STEPS[-1]:
            return cls(step)
        # With the rest on a step of a minute or none, chance puts few of them on a coarser one. One or two round
        # clock times are a timetable, such as a change of shift, and no sign of rounding.
        beyond_chance = {
            coarser: share[coarser] - (1 - share[coarser]) / (coarser / max(step, 1) - 1)
            for coarser in _STEPS
            if step < coarser and len(np.unique(times[times % (coarser * SECOND) == 0] % DAY)) > 2
        }
        # Times on a quarter of an hour are on five minutes too, so take the coarsest step that has nearly as many.
        least = max(_MANY, 0.9 * max(beyond_chance.values(), default=0))
        return cls(step, next((coarser for coarser, excess in beyond_chance.items() if excess >= least), 0))

    def delays(self, times: Ints, seed: int) -> Ints:
        """What to add to each of some ascending times, in microseconds."""
        if not any(self) or not len(times):
            return np.zeros(len(times), np.int64)
        steps = np.where(times % (round(self.coarser * SECOND) or 1) == 0, max(self), self.step)
        return generator(seed, "time step").integers(0, np.maximum(np.round(steps * 1000).astype(np.int64), 1)) * 1000

    def warn(self, *, are_counts: bool) -> None:
        if self.step == _WHOLE_DAY:
            log.warning(
                "The requests have dates but no time of day, so each is put at random in its whole day. That hides the "
                "rush hours, when most can share. Name a column with the times by --request-time-col."
            )
        elif are_counts and self.step:
            log.info("The trips of each row are spread at random over the %g s that follow its time.", self.step)
        elif any(self):
            log.warning(
                "%s rounded to %g s%s, which would make riders seem to ask at once. Each%s is spread at random "
                "over the %g s that follow. --time-step 0 takes them as written.",
                "Many request times are" if self.coarser else "Request times are",
                max(self),
                " (the time of day is known only to the hour)" if self.step == _STEPS[0] else "",
                *(" of those" if self.coarser else "", max(self)),
            )
