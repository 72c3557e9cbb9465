"""Choosing what to simulate: a coarse ladder of densities, and then more where the best offers fall."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

log = logging.getLogger(__name__)

_RUNGS, _COARSE = 4, 3.0
"""The first densities fall by thirds, from half of today's rides to about 2% of them, which spans any likely uptake."""
_FINE = 2.0
"""The largest ratio left between the two densities round a best offer."""
_CLOSE, _ABOVE_THE_OPT_IN = 1.85, 1.2
"""A part's rungs stay within that ratio when they are rounded. Few offers that pay draw more than the opt-in does."""
_RIDERS_AT_FIRST, _RIDERS_AT_BEST = 6_000, 30_000
"""Riders simulated at a density: enough to find where the best offers fall, and then to tell them apart."""
_TIMES_DRAWN = 3
"""Once each trip has been in so many draws, the error that is left is mostly that of the trips themselves."""
_MOST_SAMPLES = 40
"""A very low density would take hundreds of samples to reach those numbers, and has little profit to decide."""


@dataclass
class DensityLadder:
    """Densities an hour, and the samples wanted at some of them for a longest wait.

    `most` is the density at which the trips run out, and `hours` the length of a sample.
    """

    most: float
    hours: float
    densities: list[float]
    samples: int | None
    refined: set[tuple[float, float]] = field(default_factory=set)
    riders_at_first: float = _RIDERS_AT_FIRST
    riders_at_best: float = _RIDERS_AT_BEST
    fewest_at_first: int = 2

    @classmethod
    def coarse(
        cls, rides: float, trips: int, hours: float, densities: Sequence[float] | None, samples: int | None
    ) -> "DensityLadder":
        """Down from half of today's rides, unless the densities are given."""
        ladder = cls(math.floor(trips / hours * 100) / 100, hours, [], samples)
        top = min(rides / 2, ladder.most)
        supplied = [density for density in densities or () if density <= ladder.most]
        if len(supplied) < len(densities or ()):
            log.warning(
                "--densities above %s an hour are left out, since the trips run out there.", f"{ladder.most:,.0f}"
            )
        ladder.densities = sorted(set(map(float, supplied)))
        if len(ladder.densities) < 2:
            ladder._add(top / _COARSE**rung for rung in range(_RUNGS))
        return ladder

    @classmethod
    def of_a_part(cls, opting_in: float, trips: int, hours: float, samples: int | None, care: float) -> "DensityLadder":
        """For an hour or an area, in which so many riders an hour opt in. There are many parts, so each must be quick.

        Its rungs are close enough to need none between. Its best offers get the usual riders times the `care`.
        """
        ladder = cls(math.floor(trips / hours * 100) / 100, hours, [], samples, fewest_at_first=1)
        top = min(_ABOVE_THE_OPT_IN * opting_in, ladder.most)
        ladder._add(top / _CLOSE**rung for rung in range(_RUNGS))
        ladder.riders_at_first = min(_RIDERS_AT_FIRST / 2, trips)
        ladder.riders_at_best = min(care * _RIDERS_AT_BEST, _TIMES_DRAWN * trips)
        return ladder

    def riders(self, density: float) -> float:
        """About how many are simulated at a density, once a best offer falls there."""
        return self._samples(density, is_refined=True) * density * self.hours

    def draws(self, wait: float) -> list[tuple[int, float]]:
        """Each sample's number and density, the densest first."""
        return [
            (sample, density)
            for density in self.densities[::-1]
            for sample in range(self._samples(density, (wait, density) in self.refined))
        ]

    def refine(self, wanted: Iterable[tuple[float, float]]) -> bool:
        """Add densities and samples round these pairs of wait and density. Says whether anything was added."""
        before = len(self.densities), len(self.refined)
        for wait, density in sorted(wanted):
            # Go beyond the ladder's end, or halve a wide gap between the two rungs round the density.
            above = int(np.searchsorted(self.densities, density))
            if above == len(self.densities):
                self._add([1.5 * density])
            elif above == 0:
                if density * self.hours >= 3:  # a sample needs a few riders
                    self._add([density / 1.5])
            elif self.densities[above] > _FINE * self.densities[above - 1]:
                self._add([math.sqrt(self.densities[above] * self.densities[above - 1])])
            # The rungs that now lie on either side of it get more samples.
            above = int(np.searchsorted(self.densities, density))
            below = max(above - 1, 0)
            self.refined |= {(wait, near) for near in self.densities[below : above + 1]}
        return (len(self.densities), len(self.refined)) != before

    def _add(self, densities: Iterable[float]) -> None:
        """Each is rounded to two digits, and held to what the trips supply."""
        rounded = [min(float(f"{density:.2g}"), self.most) for density in densities]
        self.densities = sorted({*self.densities, *rounded})

    def _samples(self, density: float, is_refined: bool) -> int:
        if is_refined and self.samples is not None:
            return self.samples
        if is_refined:
            riders, fewest = self.riders_at_best, self.fewest_at_first + 1
        else:
            riders, fewest = self.riders_at_first, self.fewest_at_first
        enough = round(riders / (density * self.hours))
        return int(np.clip(enough, fewest, self.samples or _MOST_SAMPLES))
