"""What travellers' time is worth, and the mode that each therefore takes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from batchkit.arrays import Floats
from batchkit.errors import InputError
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import read_table
from rideshare.trips.options import ReadOptions

SURVEY = Schema(
    "a survey of values of time",
    [
        Role("value_of_time", "number", ("valueoftime", "vot value")),
        Role("weight", "number", ("weight", "share count respondents")),
    ],
    [("value_of_time",)],
    kind="survey",
)
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_FEW_VALUES = 300
"""A survey with no more values is summed exactly, since quadrature is poor on a few large steps."""


class Survey(NamedTuple):
    """Ascending values of time over their mean, and the share of travellers below each, followed by 1."""

    ratios: Floats
    share_below: Floats

    def smoothed(self) -> tuple[Floats, Floats, float]:
        """The logarithms of the values above 0, their weights, and a width for a bell round each (Silverman's)."""
        positive = self.ratios > 0
        centres = np.log(self.ratios[positive])
        weights = np.diff(self.share_below)[positive]
        mean = np.average(centres, weights=weights)
        spread = np.sqrt(np.average((centres - mean) ** 2, weights=weights))
        per_answer = weights @ weights / weights.sum() ** 2  # one over the number of equal answers that they are worth
        width = float(0.9 * spread * per_answer**0.2)
        return centres, weights, max(width, 0.02)


@dataclass(frozen=True, eq=False)
class ValueOfTime:
    """A distribution with the given mean: exponential, lognormal if it has a `spread`, or a `survey`'s."""

    mean: float
    spread: float | None = None
    survey: Survey | None = None

    def below(self, value: Floats) -> Floats:
        """The share of travellers whose time is worth less than this."""
        ratio = np.maximum(value, 0) / self.mean
        if self.survey is not None:
            return self.survey.share_below[np.searchsorted(self.survey.ratios, ratio * (1 - 1e-12))]
        if self.spread is None:
            return -np.expm1(-ratio)
        with np.errstate(divide="ignore"):
            return ndtr(np.log(ratio) / self.spread + self.spread / 2)

    def hazard(self, value: float) -> float:
        """Of the travellers above a value, the percent that a value 1% higher would pass. A survey is smoothed."""
        ratio = value / self.mean
        if self.survey is not None:
            centres, weights, width = self.survey.smoothed()
        elif self.spread is not None:  # a lognormal is a single bell
            centres, weights, width = np.array([-(self.spread**2) / 2]), np.ones(1), self.spread
        else:
            return ratio
        # The density of those bells over their share above the value, in logarithms because both may be tiny.
        z = (np.log(max(ratio, 1e-300)) - centres) / width
        density = logsumexp(-(z**2) / 2, b=weights) - np.log(width * np.sqrt(2 * np.pi))
        return float(np.exp(density - logsumexp(log_ndtr(-z), b=weights)))

    def with_hazard(self, value: float, hazard: float) -> "ValueOfTime":
        """The same shape, with the largest mean that has this hazard at a value."""

        def excess(log_ratio: float) -> float:
            return replace(self, mean=value / np.exp(log_ratio)).hazard(value) - hazard

        steps = np.linspace(-40, 40, 801)
        crossing = next((index for index, step in enumerate(steps) if value > 0 and excess(step) > 0), 0)
        if crossing == 0:
            raise InputError("--elasticity cannot be met: it needs a transit discount above 0, and a narrower spread.")
        log_ratio = brentq(excess, steps[crossing - 1], steps[crossing], xtol=1e-13)
        return replace(self, mean=float(value / np.exp(log_ratio)))

    def with_share_above(self, value: float, share: float) -> "ValueOfTime":
        """The same shape, scaled so that this share of travellers is at or above a value."""
        if self.survey is not None:
            share_above = 1 - self.survey.share_below[:-1]
            ratio = self.survey.ratios[np.abs(share_above - share).argmin()]
        elif self.spread is None:
            ratio = -np.log(share)
        else:
            ratio = np.exp(self.spread * (ndtri(1 - share) - self.spread / 2))
        if ratio <= 0 or value <= 0:
            raise InputError("--classic-share cannot be met: it needs a transit discount, and survey values, above 0.")
        return replace(self, mean=float(value / ratio))


def read_survey(source: TableInput, reading: ReadOptions | None) -> ValueOfTime:
    """A table of `value_of_time` per hour, with an optional `weight` for each."""
    table = read_table(source, SURVEY, reading)
    rows = table.columns.to_pandas()
    if not (rows >= 0).all(axis=None):
        raise InputError(f"{table.name}: a value of time or a weight is blank or negative. Mend or remove the row.")
    weights = rows.assign(weight=rows.get("weight", 1.0)).groupby("value_of_time")["weight"].sum()
    values, weight = weights.index.to_numpy(), weights.to_numpy()
    if values @ weight <= 0:
        raise InputError(f"{table.name}: no value of time above 0 has any weight.")
    mean = float(values @ weight / weight.sum())
    weight_below = np.concatenate([[0], np.cumsum(weight)])
    return ValueOfTime(mean, survey=Survey(values / mean, weight_below / weight_below[-1]))


class Shares(NamedTuple):
    classic: Floats
    shared: Floats
    transit: Floats


@dataclass(frozen=True, eq=False)
class Travellers:
    """Each takes the mode with the least fare plus value of time. A tie goes to the classic ride."""

    fare: float
    transit_discount: float
    transit_detour: float
    value_of_time: ValueOfTime

    @property
    def transit_threshold(self) -> float:
        """The value of time at which a classic ride and transit cost the same."""
        return self.fare * self.transit_discount / self.transit_detour

    @property
    def classic_today(self) -> float:
        """The share of travellers in classic rides where none is shared."""
        return float(1 - self.value_of_time.below(np.array(self.transit_threshold)))

    @property
    def elasticity(self) -> float:
        """The percent change in today's rides for a 1% rise in their fare, with transit's unchanged."""
        threshold = max(self.transit_threshold, 1e-9)
        return -self.value_of_time.hazard(threshold) * self.fare / self.transit_detour / threshold

    def shares(self, discount: Floats, delay: Floats, aversion: float = 0) -> Shares:
        """`delay` is a fraction of solo time. `aversion`, per hour of it, is the mean of an exponential."""
        if aversion == 0:
            return self._envelope(discount, delay)
        discount, delay = (values[..., None] for values in np.broadcast_arrays(discount, delay))
        survey = self.value_of_time.survey
        if survey is not None and len(survey.ratios) <= _FEW_VALUES:
            worth = survey.ratios * self.value_of_time.mean
            # At each value of time, those share whose aversion is less than their advantage.
            willing = -np.expm1(-self._advantage(discount, delay, worth) / aversion)
            sharing = willing * np.diff(survey.share_below)
            is_classic_today = worth >= self.transit_threshold * (1 - 1e-12)
            shared = sharing.sum(axis=-1)
            classic = self.classic_today - sharing[..., is_classic_today].sum(axis=-1)
        else:
            # Aversion acts as a smaller discount. Integrate over it, up to where nobody shares.
            most = self._advantage(discount, delay, np.array([0, self.transit_threshold])).max(axis=-1, keepdims=True)
            reach = -np.expm1(-most / aversion)  # the share of travellers whose aversion is less than that
            quantiles = reach * (_POINTS + 1) / 2
            aversions = -aversion * np.log1p(-quantiles)
            each = self._envelope(discount - aversions / self.fare, delay)
            shared = (each.shared * reach) @ _WEIGHTS / 2
            classic = self.classic_today + ((each.classic - self.classic_today) * reach) @ _WEIGHTS / 2
        return Shares(classic, shared, np.maximum(1 - classic - shared, 0))

    def _advantage(self, discount: Floats, delay: Floats, worth: Floats) -> Floats:
        """What sharing saves a traveller over the better of the other modes, before any aversion."""
        transit = np.minimum(worth * self.transit_detour - self.fare * self.transit_discount, 0)
        return np.maximum(self.fare * discount - worth * delay + transit, 0)

    def _envelope(self, discount: Floats, detour: Floats) -> Shares:
        """The lower envelope of the three costs, each a line in the value of time."""
        cheaper = self.fare * (discount - self.transit_discount)
        quicker = self.transit_detour - detour
        with np.errstate(divide="ignore", invalid="ignore"):
            beats_classic_below = np.where(discount > 0, self.fare * discount / detour, 0)
            crossing = -cheaper / quicker
        # Against transit, a quicker shared ride wins above the crossing and a slower one below it.
        low = np.where(quicker > 0, crossing, 0)
        unless_slower = np.where((quicker > 0) | (cheaper > 0), np.inf, 0)
        high = np.where(quicker < 0, crossing, unless_slower)
        below = self.value_of_time.below
        classic = 1 - below(np.maximum(self.transit_threshold, beats_classic_below))
        shared = np.maximum(below(np.minimum(high, beats_classic_below)) - below(low), 0)
        return Shares(classic, shared, np.maximum(1 - classic - shared, 0))
