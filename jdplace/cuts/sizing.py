"""How large an assortment is asked to be: a capacity, a least score or a target rate."""

from dataclasses import dataclass, replace

import numpy as np

from batchkit.errors import InputError, check_count, check_range
from jdplace.cuts.exactly_k import Choice
from jdplace.cuts.scoring import CutScoring, Scoring
from jdplace.kernels.problem import Problem, gains_by_step, value_of


@dataclass(frozen=True)
class Size:
    """Exactly one of the three is given."""

    capacity: int | None = None
    min_score: float | None = None
    target_rate: float | None = None

    def __post_init__(self) -> None:
        if sum(value is not None for value in (self.capacity, self.min_score, self.target_rate)) != 1:
            raise InputError("Give exactly one of --capacity, --min-score and --target-rate.")
        if self.capacity is not None:
            check_count("--capacity", self.capacity)
        if self.min_score is not None:
            check_range("--min-score", self.min_score)
        if self.target_rate is not None:
            check_range("--target-rate (a fraction: 0.8 is 80%)", self.target_rate, 0, 1)

    def choose(self, scoring: Scoring, served: Problem) -> tuple[int, Choice]:
        """The capacity, and the set for it. A target rate is a share of `served`."""
        if self.target_rate is not None:
            return _smallest_reaching(scoring, served, self.target_rate)
        if self.min_score is not None:
            # The margin keeps a score of 0.3 from missing --min-score 0.3 through rounding.
            capacity = int(scoring.rules.pinned.sum() + (scoring.scores >= self.min_score * (1 - 1e-12)).sum())
        else:
            capacity = int(self.capacity or 0)
        return capacity, scoring.choose(capacity)


def _smallest_reaching(scoring: Scoring, served: Problem, rate: float) -> tuple[int, Choice]:
    """Find the first breakpoint that reaches the rate, then bisect the layer before it."""
    rules = scoring.rules
    total = int(served.own.sum() + served.weight.sum())
    needed = rate * total * (1 - 1e-14)
    sizes = np.bincount(scoring.layer)
    # SKUs come in by steps: the pins at 0, the layers from 1 on, and last the excluded ones, which do not count.
    step = rules.spread(scoring.layer + 1)
    step[rules.excluded] = len(sizes) + 1
    reached = np.cumsum(gains_by_step(served, step, len(sizes) + 2))[:-1]
    if reached[-1] < needed:
        raise InputError(
            f"--target-rate {rate} cannot be reached: without the excluded SKUs the most is {reached[-1] / total:.4f}."
        )
    layer = int(np.argmax(reached >= needed))
    capacities = int(rules.pinned.sum()) + np.concatenate([[0], np.cumsum(sizes)])
    low, high = int(capacities[max(layer - 1, 0)]), int(capacities[layer])
    best = Choice(step <= layer)
    quick = scoring
    if isinstance(scoring, CutScoring):
        quick = replace(scoring, search=replace(scoring.search, effort=scoring.search.effort / 4, time_limit=None))
    while high - low > 1:
        middle = (low + high) // 2
        trial = quick.choose(middle)
        if value_of(served, trial.stocked) >= needed:
            high, best = middle, trial
        else:
            low = middle
    final = scoring.choose(high)
    return high, max(final, best, key=lambda choice: value_of(served, choice.stocked))
