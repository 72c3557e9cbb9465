"""From rates on held-out orders to the rate to expect on the next cycle, with an 80% range.

A cycle's rate is a level, plus drift, plus the chance of which orders come:

    variance of a cycle's rate = drift + rate * (1 - rate) / orders

The estimate is a mean of the folds, weighted by that precision and halved for each cycle of age. Drift is
measured by how far the baseline's rate moves between neighbouring cycles, beyond chance. Where shelves
empty, the plan's own rate swings with the pace of trade more than the baseline's may, so the larger of the two counts.
A few cycles say little about it, so a prior counts for two more, and the range uses Student's t.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import numpy as np

from batchkit.arrays import Floats
from batchkit.reading.dates import show_moment
from batchkit.results import DETAIL
from jdplace.demand.seasons import NORMAL_90
from jdplace.orders.order_types import NO_TIME, Orders
from jdplace.planning.counting import Counting
from jdplace.planning.folds import FEWEST_ORDERS, Holdout
from jdplace.planning.holdout import Evidence
from jdplace.planning.planner import Fulfillment, Planner
from jdplace.planning.restocking import show_length, without_one

_USUAL_DRIFT = 0.025
"""The standard deviation of a rate near one half from cycle to cycle, before the orders say otherwise."""
_PRIOR_CYCLES = 2
"""That guess counts as this many cycles, so two or three real ones that happen to agree do not overrule it."""
_T_90 = (1.886, 1.638, 1.533, 1.476, 1.440, 1.415, 1.397, 1.383)
"""The 90% point of Student's t from two degrees of freedom on. Importing scipy for it takes a third of a second."""
COUNTS_SHIPMENTS = " Some orders were shipped from several warehouses, so the rates count shipments."


def fold_weights(folds: Sequence[Fulfillment], holdout: Holdout) -> Floats:
    """Weights that sum to 1, or zeros if no fold has an order."""
    weights = np.array([fold.effective_orders for fold in folds])
    if holdout.length:
        weights = 0.5 ** np.arange(len(weights)) * weights / (1 + 4 * _USUAL_DRIFT**2 * weights)
    return weights / (weights.sum() or 1)


def mean_rate(folds: Sequence[Fulfillment], holdout: Holdout) -> float:
    """The share to expect of the value or, without one, of the orders."""
    return float(fold_weights(folds, holdout) @ [fold.value_rate for fold in folds])


def _estimate(folds: list[Fulfillment], holdout: Holdout, *series: list[Fulfillment]) -> tuple[float, float, float]:
    """The rate to expect, and the ends of its range. The drift is that of the `series` of parts that moves most."""
    rate = mean_rate(folds, holdout)
    sizes = np.array([fold.effective_orders for fold in folds])
    has_orders = sizes > 0
    sizes = sizes[has_orders]
    weights = fold_weights(folds, holdout)[has_orders]
    centre = (rate * sizes.sum() + 2) / (sizes.sum() + 4)  # so that 0 of 60 is not taken for certainty
    spread = centre * (1 - centre)  # the variance of one order's outcome
    if not holdout.length:
        # Random orders show no drift. Chance counts twice: in those held out, and in as many new ones.
        margin = NORMAL_90 * np.sqrt(2 * spread / sizes.sum())
    else:
        moves = max((_moves(parts) for parts in series if parts), key=np.sum)
        prior = _PRIOR_CYCLES * _USUAL_DRIFT**2 * 4 * spread
        drift = (max(moves.sum(), 0) + prior) / (len(moves) + _PRIOR_CYCLES)
        # The estimate may miss the true level, and the next cycle may stray from it. The two variances add up.
        of_the_estimate = weights**2 @ (drift + spread / sizes)
        # Drift goes on until a later cycle. And the odds of an order being served go about inversely with the pace.
        of_the_next_cycle = drift * (1 + holdout.ahead / holdout.length) + spread / sizes.mean()
        of_the_next_cycle += (spread * holdout.pace_error) ** 2
        students_t = _T_90[min(len(moves), len(_T_90) - 1)]
        margin = students_t * np.sqrt(of_the_estimate + of_the_next_cycle)
    low = max(rate - float(margin), 0.0)
    high = min(rate + float(margin), 1.0)
    return rate, low, high


def _moves(parts: list[Fulfillment]) -> Floats:
    """The variance that each step from one part's rate to the next shows, beyond chance.

    A part with a handful of orders among full ones is left out: a rate of 0 or 1 would seem to owe nothing to chance.
    """
    usual = np.median([part.orders for part in parts])
    parts = [part for part in parts if part.effective_orders > 0 and part.orders >= min(10, usual / 10)]
    rates = np.array([part.value_rate for part in parts])
    chance = rates * (1 - rates) / [part.effective_orders for part in parts]
    return (np.diff(rates) ** 2 - chance[1:] - chance[:-1]) / 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Expecting(Counting):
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
    expected_whole_order_rate, whole_order_rate
        Where orders were shipped from several warehouses, every other rate counts shipments. These count an order
        only if all its parts are fulfilled: on the next cycle, and on the training orders.
    trained_from, trained_until
        The times of the first and the last training order, if they were read.
    expected_from
        What was held out: "later orders" or "random orders".
    expected_span
        How long each stretch of later orders was, such as "7 days". The figures are for such a span.
    expected_note
        How the figures were found and what they leave out, or why there are none.
    tested_on, caveats
        The parts of that note, where there are figures: the orders held out, and a sentence for each thing to bear in
        mind. They are not written out.
    training_orders
        The orders that the plan was made from. The report takes its rates of sale from them. They are not written out.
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
    expected_whole_order_rate: float | None = None
    whole_order_rate: float | None = None
    trained_from: str | None = None
    trained_until: str | None = None
    expected_from: str | None = None
    expected_span: str | None = None
    expected_note: str | None = None
    tested_on: str | None = field(default=None, metadata=DETAIL)
    caveats: tuple[str, ...] = field(default=(), metadata=DETAIL)
    training_orders: Orders | None = field(default=None, metadata=DETAIL)

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures, as they appear in summary.json. An estimate that has too few orders is null."""
        if self.expected_rate is not None or not self.expected_note:
            return super().summary
        keys = [item.name for item in fields(Expecting) if item.name.startswith("expected")]
        keys.remove("expected_whole_order_rate")
        return dict.fromkeys(keys) | super().summary

    def _expectation(
        self, plan: str, baseline: str, rates: tuple[float | None, float | None] | None = None, aside: str = ""
    ) -> list[str]:
        """The opening lines, for a `plan` such as "Stock 300 SKUs".

        `rates` are the `baseline`'s by count and by value, if not the usual ones. An `aside` follows the first rate.
        """
        if self.expected_rate is None:
            why = self.expected_note or "No rate was estimated for the next cycle."
            return [f"{plan}. {why}{aside}{self._shipments()}"]
        which = f"new {self.noun} like these"
        if self.expected_span:
            which = f"the {self.noun} of {self._next_span()}"
        first = (
            f"{plan}, and expect to fulfil {self.expected_rate:.1%} of {which} "
            f"(80% range {self.expected_low:.1%} to {self.expected_high:.1%})."
        )
        by_count, by_value = rates or (self.expected_baseline_rate, self.expected_baseline_value_rate)
        if self.expected_value_rate is None:
            ours, theirs = self.expected_rate, by_count or 0
            measure = ""
        else:
            first += (
                f" That is {self.expected_value_rate:.1%} of their value "
                f"({self.expected_value_low:.1%} to {self.expected_value_high:.1%})."
            )
            ours, theirs = self.expected_value_rate, by_value or 0
            measure = " of the value"
        return [
            f"{first}{aside}{self._shipments()}",
            f"{baseline} would fulfil {theirs:.1%}{measure}, so this plan is {_verdict(ours, theirs)}.",
            # In a summary, the note stands beside the figure that it speaks of. A line of its own needs a subject.
            self._how_tested("The method"),
        ]

    def _next_span(self) -> str:
        """The time that the rates are for."""
        return f"the next {without_one(self.expected_span or '')}"

    def _how_tested(self, subject: str) -> str:
        return " ".join([f"{subject} was tested on {self.tested_on}.", *self.caveats])

    def _shipments(self) -> str:
        if self.expected_whole_order_rate is not None:
            return f"{COUNTS_SHIPMENTS} Of whole orders, expect {self.expected_whole_order_rate:.1%}."
        if self.whole_order_rate is not None:
            return f"{COUNTS_SHIPMENTS} Of whole training orders, the plan fulfils {self.whole_order_rate:.1%}."
        return ""


def _verdict(ours: float, theirs: float) -> str:
    """From the rates as they are printed, so that the sentence adds up."""
    points = round(round(100 * ours, 1) - round(100 * theirs, 1), 1)
    if not points:
        return "no different"
    if points > 0:
        return f"{points:.1f} points better"
    return f"{-points:.1f} points worse. On these orders, the simpler rule may serve as well"


AnyExpecting = TypeVar("AnyExpecting", bound=Expecting)


def trained_on(result: AnyExpecting, orders: Orders) -> AnyExpecting:
    """The result with its training orders, and with their period, by which `evaluate` knows them again."""
    result = replace(result, training_orders=orders)
    if orders.time is None:
        return result
    # NO_TIME sorts last, so it is the least time only if no order has one.
    first, last = int(orders.time.min()), int(orders.time.max())
    if first == NO_TIME:
        return result
    if last == NO_TIME:
        last = int(orders.time[orders.time != NO_TIME].max())
    return replace(result, trained_from=show_moment(first), trained_until=show_moment(last))


def expecting(result: AnyExpecting, evidence: Evidence, holdout: Holdout, planner: Planner) -> AnyExpecting:
    """The result with its expected rates."""
    if holdout.too_short:
        note = (
            "Too short a history to say what share of new orders that will fulfil: it takes a restock period to plan "
            "from, and another to test on."
        )
        return replace(result, expected_note=note)
    if not evidence.is_enough:
        note = f"Too few orders to say what share of new ones that will fulfil: it takes {FEWEST_ORDERS} to test on."
        return replace(result, expected_note=note)
    ours = [part.by_count() for part in evidence.method]
    theirs = [part.by_count() for part in evidence.baseline]
    final = [part.by_count() for part in evidence.final]
    rate, low, high = _estimate(ours, holdout, theirs, final)
    baseline_rate, baseline_low, baseline_high = _estimate(theirs[: holdout.folds], holdout, theirs)
    if holdout.length:
        held_out, span = "later orders", show_length(holdout.length)
    else:
        held_out, span = "random orders", None
    result = replace(
        result,
        expected_rate=rate,
        expected_low=low,
        expected_high=high,
        expected_baseline_rate=baseline_rate,
        expected_baseline_low=baseline_low,
        expected_baseline_high=baseline_high,
        expected_whole_order_rate=_of_whole_orders(ours, holdout),
        expected_from=held_out,
        expected_span=span,
        tested_on=_tested_on(holdout, f"{sum(fold.orders for fold in ours):,} {result.noun}"),
    )
    result = with_caveats(result, _caveats(holdout, planner))
    if planner.history.orders.value is None:
        return result
    rate, low, high = _estimate(evidence.method, holdout, evidence.baseline, evidence.final)
    return replace(
        result,
        expected_value_rate=rate,
        expected_value_low=low,
        expected_value_high=high,
        expected_baseline_value_rate=mean_rate(evidence.baseline[: holdout.folds], holdout),
    )


def with_caveats(result: AnyExpecting, caveats: Iterable[str]) -> AnyExpecting:
    """A result that has expected rates, with some more sentences at the end of its note on them."""
    result = replace(result, caveats=(*result.caveats, *caveats))
    return replace(result, expected_note=result._how_tested("This"))


def _of_whole_orders(folds: list[Fulfillment], holdout: Holdout) -> float | None:
    """None for orders held out at random, since that deals the parts of an order to different folds."""
    rates = [fold.whole_order_rate for fold in folds]
    if not holdout.length or all(rate is None for rate in rates):
        return None
    for index, fold in enumerate(folds):
        if rates[index] is None:  # no order of this fold has several parts
            rates[index] = fold.rate
    return float(fold_weights(folds, holdout) @ np.array(rates))


def _tested_on(holdout: Holdout, scored: str) -> str:
    """The orders that were held out, in words that follow "tested on"."""
    if not holdout.length:
        return f"{scored} held out at random, a tenth at a time, for want of times"
    spans = "span" if holdout.folds == 1 else f"{holdout.folds} spans"
    length = show_length(holdout.length)
    if not holdout.is_even:
        length = f"about {length}"
    return f"the last {spans} of {length} ({scored}), planned from earlier ones"


def _caveats(holdout: Holdout, planner: Planner) -> Iterator[str]:
    """What the figures leave out."""
    history, constraints = planner.history, planner.constraints
    if not holdout.length:
        yield "It leaves out drift in demand, so the real rate is likely to be lower."
    if history.length and holdout.length not in (0, history.length) and history.cycles < 2:
        yield "The orders span under two cycles, which is too few for a figure on a whole one."
    if holdout.gap:
        yield f"Those plans were made {show_length(holdout.gap)} ahead."
    if holdout.ahead - holdout.gap >= holdout.length > 0:
        yield f"The history is too short to test a plan {show_length(holdout.ahead)} ahead, so expect somewhat less."
    if history.orders.are_bundles and constraints.forecast is not None:
        yield "Of your forecast, it takes only the total."
    elif constraints.has_dated_forecast:
        yield "It takes your forecast to be as near the truth as our own would be."
    elif constraints.forecast is not None:
        yield "It leaves out your forecast, which speaks of the next cycle and not of those."
    if constraints.has_switch_cost and holdout.folds_after(constraints.seen_until) < holdout.folds:
        yield "If the previous assortment was chosen with those orders, it flatters the figure."
