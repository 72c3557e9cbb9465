"""From rates on held-out orders to the rate to expect on the next cycle, with an 80% range.

A cycle's rate is a level, plus drift, plus the chance of which orders come:

    variance of a cycle's rate = drift + rate * (1 - rate) / orders

The estimate is a mean of the folds, weighted by that precision and halved for each cycle of age. Drift is
measured by how far the baseline's rate moves between neighbouring cycles, beyond chance. A few cycles say
little about it, so a prior counts for two more, and the range uses Student's t.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.results import Result
from jdplace.demand.holdout import FEWEST_ORDERS, Holdout

_USUAL_DRIFT = 0.025
"""The standard deviation of a rate near one half from cycle to cycle, before the orders say otherwise."""
_PRIOR_CYCLES = 2
_T_90 = (1.886, 1.638, 1.533, 1.476, 1.440, 1.415, 1.397, 1.383)
"""The 90% point of Student's t from two degrees of freedom on. Importing scipy for it takes a third of a second."""
_NORMAL_90 = 1.282


class Record(NamedTuple):
    """An entry per fold: the held-out orders' total weight, the sum of its squares, and the weight served."""

    total: Floats
    squares: Floats
    served: Floats

    @classmethod
    def of(cls, folds: Iterable[tuple[Ints | None, Floats | Bools]]) -> "Record":
        """Each fold gives its orders' weights, or None to count them, and the share of each that was served."""
        rows: list[tuple[float, float, float]] = []
        for weight, served in folds:
            if weight is None:
                rows.append((len(served), len(served), _sum(served)))
            else:
                rows.append((_sum(weight), _sum(weight.astype(float) ** 2), _sum(weight * served)))
        return cls(*np.array(rows, float).reshape(-1, len(cls._fields)).T)

    @classmethod
    def summed(cls, records: Sequence["Record"]) -> "Record":
        return cls(*np.sum(records, axis=0))

    @property
    def rates(self) -> Floats:
        return self.served / np.maximum(self.total, 1e-300)

    @property
    def sizes(self) -> Floats:
        """How many orders of equal weight would be as steady."""
        return self.total**2 / np.maximum(self.squares, 1e-300)


def _sum(values: Floats | Ints | Bools) -> float:
    """A sum that does not depend on the order of the rows."""
    return float((np.sort(values) if values.dtype == float else values).sum())


class Evidence(NamedTuple):
    """What the method served in each fold and the baseline in each gauge, by count and by value."""

    orders: Record
    baseline_orders: Record
    value: Record | None = None
    baseline_value: Record | None = None

    @classmethod
    def of(
        cls, values: Sequence[Ints | None], served: Sequence[Floats | Bools], baseline: Sequence[Floats | Bools]
    ) -> "Evidence":
        """For the orders of each gauge: their values, and the share of each that was served. Folds come first."""
        counted = [Record.of((None, fold) for fold in side) for side in (served, baseline)]
        if any(value is None for value in values):
            return cls(*counted)
        return cls(*counted, *(Record.of(zip(values, side, strict=False)) for side in (served, baseline)))

    @classmethod
    def summed(cls, sites: Sequence["Evidence"]) -> "Evidence":
        columns = (records for records in zip(*sites, strict=True) if records[0] is not None)
        return cls(*map(Record.summed, columns))

    @property
    def aim(self) -> Record:
        """The method's record in what it maximises."""
        return self.orders if self.value is None else self.value


class Estimate(NamedTuple):
    rate: float
    low: float
    high: float


def fold_weights(record: Record, holdout: Holdout) -> Floats:
    """Weights that sum to 1, or zeros if no fold has an order."""
    weights = record.sizes
    if holdout.length:
        weights = 0.5 ** np.arange(len(weights)) * weights / (1 + 4 * _USUAL_DRIFT**2 * weights)
    return weights / (weights.sum() or 1)


def mean_rate(record: Record, holdout: Holdout) -> float:
    return float(fold_weights(record, holdout) @ record.rates)


def estimate(record: Record, gauge: Record, holdout: Holdout) -> Estimate:
    """The rate to expect, from a record of the folds and one of the baseline over all gauges."""
    weights = fold_weights(record, holdout)
    rate = mean_rate(record, holdout)
    scored = record.sizes > 0
    sizes, weights = record.sizes[scored], weights[scored]
    centre = (rate * sizes.sum() + 2) / (sizes.sum() + 4)  # so that 0 of 60 is not taken for certainty
    spread = centre * (1 - centre)
    if not holdout.length:
        margin = _NORMAL_90 * np.sqrt(2 * spread / sizes.sum())
    else:
        rates, counts = gauge.rates[gauge.sizes > 0], gauge.sizes[gauge.sizes > 0]
        chance = rates * (1 - rates) / counts
        moves = (np.diff(rates) ** 2 - chance[1:] - chance[:-1]) / 2
        prior = _PRIOR_CYCLES * _USUAL_DRIFT**2 * 4 * spread
        drift = (max(moves.sum(), 0) + prior) / (len(moves) + _PRIOR_CYCLES)
        of_the_estimate = weights**2 @ (drift + spread / sizes)
        of_the_next_cycle = drift + spread / sizes.mean()
        margin = _T_90[min(len(moves), len(_T_90) - 1)] * np.sqrt(of_the_estimate + of_the_next_cycle)
    return Estimate(rate, max(rate - float(margin), 0.0), min(rate + float(margin), 1.0))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Expecting(Result):
    """A result that says what to expect of the next cycle.

    Attributes
    ----------
    expected_rate, expected_low, expected_high
        The fraction of the next cycle's orders that the plan is expected to fulfil, and its 80% range.
        None with too few orders, or without an estimate.
    expected_baseline_rate, expected_baseline_low, expected_baseline_high
        The same for the usual rule that the plan is compared with.
    expected_value_rate, expected_value_low, expected_value_high, expected_baseline_value_rate
        With an order value, the same as fractions of value.
    expected_from
        What was held out: "later orders" or "random orders".
    expected_span
        How long each stretch of later orders was, such as "7 days". The figures are for such a span.
    expected_note
        How the figures were found and what they leave out, or why there are none.
    """

    expected_rate: float | None = None
    expected_low: float | None = None
    expected_high: float | None = None
    expected_baseline_rate: float | None = None
    expected_baseline_low: float | None = None
    expected_baseline_high: float | None = None
    expected_value_rate: float | None = None
    expected_value_low: float | None = None
    expected_value_high: float | None = None
    expected_baseline_value_rate: float | None = None
    expected_from: str | None = None
    expected_span: str | None = None
    expected_note: str | None = None

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures, as they appear in summary.json. An estimate that has too few orders is null."""
        keys = [item.name for item in fields(Expecting) if item.name.startswith("expected")]
        return (dict.fromkeys(keys) if self.expected_note and self.expected_rate is None else {}) | super().summary

    def _expectation(self, plan: str, baseline: str) -> list[str]:
        """The opening lines, for a `plan` such as "Stock 300 SKUs". There are none without an estimate."""
        if self.expected_note is None:
            return []
        if self.expected_rate is None:
            return [f"{plan}. {self.expected_note}"]
        which = f"the orders of the next {self.expected_span}" if self.expected_span else "new orders like these"
        lines = [
            f"{plan}, and expect to fulfil {self.expected_rate:.1%} of {which} "
            f"(80% range {self.expected_low:.1%} to {self.expected_high:.1%})."
        ]
        ours = self.expected_rate
        theirs = self.expected_baseline_rate or 0
        measure = ""
        if self.expected_value_rate is not None:
            lines[0] += (
                f" That is {self.expected_value_rate:.1%} of their value "
                f"({self.expected_value_low:.1%} to {self.expected_value_high:.1%})."
            )
            ours = self.expected_value_rate
            theirs = self.expected_baseline_value_rate or 0
            measure = " of the value"
        return [
            *lines,
            f"{baseline} would fulfil {theirs:.1%}{measure}, so this plan is {_verdict(ours, theirs)}.",
            self.expected_note,
        ]


def _verdict(ours: float, theirs: float) -> str:
    """From the rates as they are printed, so that the sentence adds up."""
    points = round(round(100 * ours, 1) - round(100 * theirs, 1), 1)
    if not points:
        return "no different"
    if points > 0:
        return f"{points:.1f} points better"
    return f"{-points:.1f} points worse. On these orders, the simpler rule may serve as well"


AnyExpecting = TypeVar("AnyExpecting", bound=Expecting)


def expecting(result: AnyExpecting, evidence: Evidence, holdout: Holdout, caveats: Sequence[str] = ()) -> AnyExpecting:
    """The result with its expected rates. `caveats` say what they leave out."""
    scored = int(evidence.orders.total.sum())
    if holdout.too_short:
        note = (
            "Too short a history to say what share of new orders that will fulfil: it takes a restock period to plan "
            "from, and another to test on."
        )
        return replace(result, expected_note=note)
    if scored < FEWEST_ORDERS:
        note = f"Too few orders to say what share of new ones that will fulfil: it takes {FEWEST_ORDERS} to test on."
        return replace(result, expected_note=note)
    ours = estimate(evidence.orders, evidence.baseline_orders, holdout)
    theirs = _baseline_estimate(evidence.baseline_orders, holdout)
    result = replace(
        result,
        expected_rate=ours.rate,
        expected_low=ours.low,
        expected_high=ours.high,
        expected_baseline_rate=theirs.rate,
        expected_baseline_low=theirs.low,
        expected_baseline_high=theirs.high,
        expected_from=holdout.source,
        expected_span=holdout.span if holdout.length else None,
        expected_note=" ".join([_method_in_words(holdout, scored), *caveats]),
    )
    if evidence.value is None or evidence.baseline_value is None:
        return result
    value = estimate(evidence.value, evidence.baseline_value, holdout)
    return replace(
        result,
        expected_value_rate=value.rate,
        expected_value_low=value.low,
        expected_value_high=value.high,
        expected_baseline_value_rate=_baseline_estimate(evidence.baseline_value, holdout).rate,
    )


def _baseline_estimate(gauge: Record, holdout: Holdout) -> Estimate:
    return estimate(Record(*(column[: len(holdout.folds)] for column in gauge)), gauge, holdout)


def _method_in_words(holdout: Holdout, scored: int) -> str:
    if not holdout.length:
        return (
            f"This was tested on {scored:,} orders held out at random, a tenth at a time, for want of times. "
            "It leaves out drift in demand, so the real rate is likely to be lower."
        )
    spans = "span" if len(holdout.folds) == 1 else f"{len(holdout.folds)} spans"
    return f"This was tested on the last {spans} of {holdout.span} ({scored:,} orders), planned from earlier ones."
