"""A user's forecast, applied to the demand of one restock period. Stock levels meet a forecast nowhere else."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints, offsets
from batchkit.errors import InputError
from jdplace.kernels.redrawing import taken
from jdplace.kernels.shelves import Picks

_MOST_GROWTH = 4
"""A few orders cannot say what many will look like, so a forecast repeats none more often than this."""
_MOST_FORETOLD = 50_000_000 // 24
"""More orders in one period would not fit in memory."""


class Drawn(NamedTuple):
    """Orders in periods that have no times yet. `periods` has the first order of each, and the end of the last.

    Each order has a `weight`, and had `peers` past orders for the same SKUs.
    """

    picks: Picks
    periods: Ints
    weight: Floats
    peers: Ints


class PeriodForecast(NamedTuple):
    """The `amount` of each SKU, in units or else in orders. It is NaN where there is no forecast."""

    amount: Floats
    in_units: bool

    def total(self) -> float:
        total = float(np.nansum(self.amount))
        if total > _MOST_FORETOLD:
            raise InputError(
                f"The forecast comes to {total:,.0f} in a restock period, and the limit is {_MOST_FORETOLD:,}."
            )
        return total

    def against(self, units: Floats, lines: Floats) -> tuple[Floats, Floats]:
        """From each SKU's mean sales in a period: its growth, and the whole forecast of one that has never sold."""
        before = units if self.in_units else lines
        growth = np.divide(self.amount, before, out=np.ones(len(before)), where=before > 0)
        return np.nan_to_num(growth, nan=1), np.nan_to_num(self.amount) * (before == 0)

    def applied_to(self, drawn: Drawn, busy: float, rng: np.random.Generator) -> Drawn:
        """Repeat or drop orders by their SKUs' mean growth, then add orders of one SKU for what is still missing.

        The periods that were drawn stand for the `busy` share of all periods.
        """
        picks, periods, weight, peers = drawn
        skus, count, lengths = len(self.amount), len(periods) - 1, np.diff(picks.start)
        per_line = picks.units if self.in_units else np.ones(len(picks.sku))
        wanted = self.amount * count / busy

        # An order is copied by the geometric mean of its SKUs' growth, rounded up or down at random.
        sold = np.bincount(picks.sku, per_line, skus)
        growth = np.nan_to_num(wanted / np.maximum(sold, 1e-9), nan=1).clip(1e-9, _MOST_GROWTH)
        mean_growth = np.exp(np.add.reduceat(np.log(growth)[picks.sku], picks.start[:-1]) / lengths)
        copies = (mean_growth + rng.random(len(mean_growth))).astype(np.int64)

        # What the copies leave missing comes as orders for the SKU alone, of its usual size.
        copied = np.bincount(picks.sku, per_line * np.repeat(copies, lengths), skus)
        missing = np.nan_to_num(wanted - copied).clip(0)
        usual_units = _usual_units(picks, skus)
        if self.in_units:
            missing = missing / usual_units
        added = np.repeat(np.arange(skus), np.round(missing).astype(np.int64))

        # A copy stays in its period. An added order falls in that of a random order, so busy periods get more.
        period_of = np.repeat(np.arange(count), np.diff(periods))
        period = np.append(np.repeat(period_of, copies), rng.choice(period_of, len(added)))

        # The orders are taken from those that were drawn, followed by one for each SKU alone.
        order = np.append(np.repeat(np.arange(len(weight)), copies), len(weight) + added)
        in_turn = order[np.lexsort((rng.random(len(order)), period))].astype(np.int32)
        singles = Picks(np.arange(skus + 1), np.arange(skus, dtype=np.int32), usual_units)
        weight = np.append(weight, np.full(skus, weight.mean()))
        peers = np.append(peers, np.ones(skus, peers.dtype))
        periods = offsets(np.bincount(period, minlength=count))
        return Drawn(taken(picks.then(singles), in_turn), periods, weight[in_turn], peers[in_turn])


def _usual_units(picks: Picks, skus: int) -> Ints:
    """The mean units on a line of each SKU, and at least one."""
    lines = np.bincount(picks.sku, minlength=skus)
    mean = np.bincount(picks.sku, picks.units, skus) / np.maximum(lines, 1)
    return np.round(mean).clip(1).astype(np.int32)
