"""What travellers' time is worth, and the mode that each therefore takes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from batchkit.arrays import Floats
from batchkit.errors import InputError
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import Role, Schema
from batchkit.reading.table import read_table
from rideshare.trips.options import ReadOptions

_SURVEY = Schema(
    "a survey of values of time",
    [
        Role("value_of_time", "number", ("valueoftime", "vot value")),
        Role("weight", "number", ("weight", "share count respondents")),
    ],
    [("value_of_time",)],
    flags=False,
)


class Survey(NamedTuple):
    """Ascending values of time over their mean, and the share of travellers below each, followed by 1."""

    ratios: Floats
    share_below: Floats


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

    def with_share_above(self, value: float, share: float) -> "ValueOfTime":
        """The same shape, scaled so that this share of travellers is at or above a value."""
        if self.survey is not None:
            ratio = self.survey.ratios[np.abs(1 - self.survey.share_below[:-1] - share).argmin()]
        elif self.spread is None:
            ratio = -np.log(share)
        else:
            ratio = np.exp(self.spread * (ndtri(1 - share) - self.spread / 2))
        if ratio <= 0 or value <= 0:
            raise InputError("--classic-share cannot be met: it needs a transit discount, and survey values, above 0.")
        return replace(self, mean=float(value / ratio))


def read_survey(source: TableInput, reading: ReadOptions | None) -> ValueOfTime:
    """A table of `value_of_time` per hour, with an optional `weight` for each."""
    table = read_table(source, _SURVEY, (reading or ReadOptions()).for_side_file())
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

    def shares(self, discount: Floats, detour: Floats) -> Shares:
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
