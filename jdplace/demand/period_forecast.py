"""A user's forecast, applied to the demand of restock periods. Stock levels meet a forecast nowhere else."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Floats, Ints, offsets
from batchkit.errors import InputError
from jdplace.kernels.redrawing import taken
from jdplace.kernels.shelves import Picks
from jdplace.orders.spans import Spans

_MOST_GROWTH = 4
"""A few orders cannot say what many will look like, so a forecast repeats none more often than this."""
MOST_FORETOLD = 50_000_000 // 24
"""More orders in one period would not fit in memory."""


class Drawn(NamedTuple):
    """Orders in periods that have no times yet. `periods` has the first order of each, and the end of the last.

    Each order has a `weight`, and had `peers` past orders for the same SKUs.
    """

    picks: Picks
    periods: Ints
    weight: Floats
    peers: Ints


class Foretold(NamedTuple):
    """Orders in periods, as in `Drawn`. Each is a copy of its `source`, or has -1 there if it was added."""

    picks: Picks
    periods: Ints
    source: Ints


class PeriodForecast(NamedTuple):
    """A period's demand for a SKU is the `amount`, in units or else in orders, plus so many `times` its own.

    Both have a row for each SKU, and a column for each of some dates. Without a forecast they are 0 and 1.
    """

    amount: Floats
    times: Floats
    in_units: bool

    @classmethod
    def of(cls, amount: Floats, *, in_units: bool) -> "PeriodForecast":
        """One that has no dates. The amount is NaN where a SKU has none."""
        return cls(np.nan_to_num(amount)[:, None], np.isnan(amount)[:, None].astype(float), in_units)

    @property
    def dates(self) -> int:
        return self.amount.shape[1]

    @property
    def is_told(self) -> Bools:
        """Where there is a forecast."""
        return (self.amount > 0) | (self.times != 1)

    def over(self, row: Ints) -> "PeriodForecast":
        """For other SKUs, each of which has a row here or else -1."""
        is_known = (row >= 0)[:, None]
        return self._replace(amount=self.amount[row] * is_known, times=np.where(is_known, self.times[row], 1))

    def per_period(self, edges: Ints, period: float) -> "PeriodForecast":
        """From the amounts of the dates between some edges, those of a period at the same rate."""
        return self._replace(amount=self.amount * period / np.diff(edges).clip(1))

    def total(self) -> float:
        """In a period, on average."""
        by_date = self.amount.sum(axis=0)
        if by_date.max() > MOST_FORETOLD:
            raise InputError(
                f"The forecast comes to {by_date.max():,.0f} in a restock period, and the limit is {MOST_FORETOLD:,}."
            )
        return float(by_date.mean())

    def against(self, units: Floats, lines: Floats) -> tuple[Floats, Floats]:
        """From each SKU's mean sales in a period: its growth, and the whole forecast of one that has never sold."""
        before = units if self.in_units else lines
        amount = self.amount.mean(axis=1)
        growth = np.divide(amount, before, out=np.zeros(len(before)), where=before > 0)
        return growth + self.times.mean(axis=1), amount * (before == 0)

    def as_growth(self, usual: Floats) -> "PeriodForecast":
        """As a change from each SKU's `usual` demand on each date, to be made to the orders of some other time.

        To give those the amounts themselves would make the forecast come true, SKU by SKU.
        """
        explained = np.minimum(self.amount, _MOST_GROWTH * usual)
        growth = explained / np.where(usual > 0, usual, 1)
        return self._replace(amount=self.amount - explained, times=self.times + growth)

    def applied_to(self, drawn: Drawn, busy: float, rng: np.random.Generator) -> Drawn:
        """The periods go through the dates again and again. They stand for the `busy` share of all periods."""
        date = np.arange(len(drawn.periods) - 1) % self.dates
        foretold = self.foretold(drawn.picks, drawn.periods, date, np.bincount(date, minlength=self.dates), rng, busy)
        weight, peers = np.append(drawn.weight, drawn.weight.mean()), np.append(drawn.peers, drawn.peers.dtype.type(1))
        return Drawn(foretold.picks, foretold.periods, weight[foretold.source], peers[foretold.source])

    def foretold(
        self, picks: Picks, periods: Ints, date: Ints, counts: Ints | Floats, rng: np.random.Generator, busy: float = 1
    ) -> Foretold:
        """Repeat or drop orders by their SKUs' mean growth, then add orders of one SKU for what is still missing.

        Each period has a `date`, and those of a date stand for `counts` periods of the forecast.
        """
        skus, lengths = len(self.amount), np.diff(picks.start)
        per_line = picks.units if self.in_units else np.ones(len(picks.sku))
        period_of = np.repeat(np.arange(len(date)), np.diff(periods))
        cell = picks.sku * np.int64(self.dates) + np.repeat(date[period_of], lengths)  # of each line, in the amounts
        share_of_date = np.bincount(date[period_of], minlength=self.dates) / max(len(lengths), 1)
        sold = np.outer(np.bincount(picks.sku, per_line, skus), share_of_date)
        wanted = self.amount * counts / busy + self.times * sold
        is_told = self.is_told

        # An order is copied by the geometric mean of its SKUs' growth, rounded up or down at random.
        growth = np.where(is_told, wanted / np.maximum(sold, 1e-9), 1).clip(1e-9, _MOST_GROWTH)
        mean_growth = np.exp(np.add.reduceat(np.log(growth).ravel()[cell], picks.start[:-1]) / lengths)
        copies = (mean_growth + rng.random(len(mean_growth))).astype(np.int64)

        # What the copies leave missing comes as orders for the SKU alone, of its usual size. A date that has too much
        # by chance makes up for one that has too little.
        copied = np.bincount(cell, per_line * np.repeat(copies, lengths), wanted.size).reshape(wanted.shape)
        short = (wanted - copied) * is_told
        missing, usual_units = short.sum(axis=1).clip(0), _usual_units(picks, skus)
        if self.in_units:
            missing = missing / usual_units
        so_far = np.cumsum(short.clip(0), axis=1)
        so_far = np.round(so_far / so_far[:, -1:].clip(1e-300) * missing[:, None]).astype(np.int64)

        # A copy stays in its period. An added order falls in that of a random order, so busy periods get more.
        order, period = [np.repeat(np.arange(len(lengths)), copies)], [np.repeat(period_of, copies)]
        for number, orders in enumerate(np.diff(so_far, axis=1, prepend=0).T):
            choices = period_of[date[period_of] == number]
            if not len(choices):
                choices = np.flatnonzero(date == number)
            order.append(len(lengths) + np.repeat(np.arange(skus), orders))
            period.append(rng.choice(choices, len(order[-1])))

        # The orders are taken from those that were there, followed by one for each SKU alone.
        every_period = np.concatenate(period)
        in_turn = np.concatenate(order)[np.lexsort((rng.random(len(every_period)), every_period))].astype(np.int32)
        singles = Picks(np.arange(skus + 1), np.arange(skus, dtype=np.int32), usual_units)
        start = offsets(np.bincount(every_period, minlength=len(date)))
        return Foretold(taken(picks.then(singles), in_turn), start, np.where(in_turn < len(lengths), in_turn, -1))


class DatedForecast(NamedTuple):
    """One warehouse's. Each row gives a `sku`, of so many `skus`, an `amount` that is spread evenly over its span."""

    sku: Ints
    spans: Spans
    amount: Floats
    skus: int
    in_units: bool

    def between(self, edges: Ints) -> PeriodForecast:
        """With a date from each edge to the next. The amounts are those of the whole date."""
        rate, lengths = self.amount / (self.spans.end - self.spans.start).clip(1), np.diff(edges).clip(1)
        amount, covered = np.zeros((2, self.skus, len(lengths)))
        for date in range(len(lengths)):
            overlap = self.spans.overlap(edges[date], edges[date + 1])
            amount[:, date] = np.bincount(self.sku, rate * overlap, self.skus)
            covered[:, date] = np.bincount(self.sku, overlap, self.skus)
        return PeriodForecast(amount, (1 - covered / lengths).clip(0), self.in_units)


def _usual_units(picks: Picks, skus: int) -> Ints:
    """The mean units on a line of each SKU, and at least one."""
    lines = np.bincount(picks.sku, minlength=skus)
    mean = np.bincount(picks.sku, picks.units, skus) / np.maximum(lines, 1)
    return np.round(mean).clip(1).astype(np.int32)
