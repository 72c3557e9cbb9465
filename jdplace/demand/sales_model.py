"""Each SKU's rate of sale by date, where SKUs sell by themselves.

A SKU's rate is a blend of its own moving averages over the weeks in which it was in stock. Each average is taken twice:
plain, and with the season that all SKUs share. The blend's weights are those that would have foretold the last year
best, so a season and a short memory both count only as far as they have earned it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Floats, Ints
from batchkit.reading.dates import DAY, WEEK
from jdplace.demand.scatter import MOST_DISPERSION, MOST_LUMPS, Scatter
from jdplace.demand.stock_outs import Gaps

_HALF_LIVES = np.array([2, 8, 24, np.inf])
"""In weeks. Each is three or four times the last, so that a blend can follow a fad or a steady seller."""
_YEAR, _MOST_YEARS = 52, 3
_TESTED, _FEWEST_SEASONAL_TESTS = _YEAR + 1, 8
"""The weeks that the blend is fitted on, and the fewest of them on which a season can earn any weight."""
_LAST_WEEKS = 4
"""A season is stated against these."""
_BEFORE_FIRST_SALE = 4
"""A SKU is taken to have been on offer for so many weeks before it first sold, and no longer."""
_BEST_SELLER = 10
"""Units a week. Errors above this grow with the rate itself, so such SKUs must not outweigh the others in a fit."""
_BEYOND_CHANCE = 12
"""The fall in chi-squared that a blend must bring, or else the plain mean is kept. Chance brings it one time in 50."""
_LEAST_RATE, _SWEEPS = 0.1, 100
"""No forecast is taken to be surer than one of this rate. The weights have about settled after so many sweeps."""
_USUAL_SCATTER = Scatter(lumps=0.5, dispersion=0.1)
"""For a history that is too short to test."""


class Sold(NamedTuple):
    """So many `units` of each `sku`, of some number of `skus`, at each `time`."""

    sku: Ints
    time: Ints
    units: Ints
    skus: int


@dataclass(frozen=True, eq=False)
class SalesModel:
    """The time after the `end` is cut into weeks of a `length`, which is longer only for sales with a longer step.

    A SKU's sales in one have a mean of its `plain` rate plus its `seasonal` rate times the week's `season`, and a
    `scatter` around that. The `days` are each one's share of its week. At the season of the last weeks, all
    SKUs would sell so much in each microsecond `lately`.
    """

    end: int
    length: int
    plain: Floats
    seasonal: Floats
    season: Floats
    days: Floats
    scatter: Scatter
    lately: float

    @classmethod
    def fit(
        cls, sold: Sold, gaps: Gaps | None, period: tuple[int, int], step: int, lead_time: int, *, use_years: bool
    ) -> "SalesModel":
        """From the sales of a period, which come at some `step`, for orders that take a lead time."""
        start, end = period
        length = max(step, WEEK)
        edges = end - length * np.arange(-((start - end) // length), -1, -1)
        weeks = len(edges) - 1
        cell = sold.sku * np.int64(weeks) + (sold.time - edges[0]) // length
        sales = np.bincount(cell, sold.units, sold.skus * weeks).reshape(-1, weeks).astype(float)
        offered = _offered(sales, gaps, edges.clip(start), length)
        sales *= offered > 0

        ahead = min(lead_time // length, weeks // 4)
        first_test = max(weeks - _TESTED, ahead + 1)
        season = np.ones(weeks + _YEAR)
        if use_years and length == WEEK and weeks >= _YEAR + _FEWEST_SEASONAL_TESTS:
            season, first_test = _season(sales, offered), max(first_test, _YEAR)
        averages = _moving_averages(sales, offered, season, _HALF_LIVES * WEEK / length, first_test - ahead)

        # Each tested week is foretold from the averages of the time at which its stock would have been ordered.
        is_seasonal = np.arange(averages.shape[2]) >= len(_HALF_LIVES)
        tests = np.arange(first_test, weeks)
        factor = np.where(is_seasonal, season[tests, None], 1)[:, None] * offered.T[tests, :, None]
        weights, scatter = _blend(
            (averages[: len(tests)] * factor).reshape(-1, len(is_seasonal)), sales.T[tests].ravel()
        )
        plain, seasonal = (averages[-1] @ (weights * kind) for kind in (~is_seasonal, is_seasonal))
        lately = float(plain.sum() + seasonal.sum() * season[:weeks][-_LAST_WEEKS:].mean()) / length
        return cls(end, length, plain, seasonal, season[weeks:], _days(sold, end, length, step), scatter, lately)

    def between(self, edges: Ints) -> Floats:
        """Each SKU's mean sales from each edge to the next."""
        week, within = np.divmod(edges - self.end, self.length)
        part = np.interp(within / DAY, np.arange(len(self.days) + 1), np.append(0, np.cumsum(self.days)))
        season = self.season
        years, week_of_year = np.divmod(week, _YEAR)
        seasons = years * season.sum() + np.append(0, np.cumsum(season))[week_of_year] + part * season[week_of_year]
        return np.outer(self.plain, np.diff(week + part)) + np.outer(self.seasonal, np.diff(seasons))


def _offered(sales: Floats, gaps: Gaps | None, edges: Ints, length: int) -> Floats:
    """The share of each week in which each SKU could be sold."""
    offered = np.tile(np.diff(edges) / length, (len(sales), 1))
    if gaps is not None:
        offered -= gaps.time_out(edges) / length
    first_sale = (sales > 0).argmax(axis=1)
    return offered.clip(0) * (np.arange(sales.shape[1]) >= first_sale[:, None] - _BEFORE_FIRST_SALE)


def _season(sales: Floats, offered: Floats) -> Floats:
    """For each week, and for a year after the last: how busy the same week was in earlier years, against its year.

    The first year has only itself to go by. A SKU counts by the square root of its sales, so that one best seller's
    promotion is no season.
    """
    weeks = sales.shape[1]
    sales = sales / np.sqrt(1 + sales.sum(axis=1) / offered.sum(axis=1).clip(1))[:, None]
    pace, recency = sales.sum(axis=0) + 1e-9, 0.5 ** (np.arange(weeks)[::-1] / (_YEAR / 2))
    for _ in range(3):  # each week's pace, had all the SKUs been on offer
        share = sales @ recency / (offered @ (recency * pace)).clip(1e-12)
        pace = sales.sum(axis=0) / (share @ offered / (share.sum() or 1)).clip(0.2) + 1e-9
    busy = pace / pd.Series(pace).rolling(_YEAR + 1, center=True, min_periods=1).mean().to_numpy()
    earlier = np.full((_MOST_YEARS, weeks + _MOST_YEARS * _YEAR), np.nan)
    for year, row in enumerate(earlier, 1):
        row[year * _YEAR : year * _YEAR + weeks] = busy
    return np.append(busy[:_YEAR], np.nanmean(earlier[:, _YEAR : weeks + _YEAR], axis=0))


def _moving_averages(sales: Floats, offered: Floats, season: Floats, half_lives: Floats, first: int) -> Floats:
    """At the start of each week from the `first`, and at the end: each SKU's plain averages, then its seasonal ones.

    The last column is 1 for a SKU that has sold at all, and pulls slow sellers towards one another.
    """
    sold, time, seasons = np.zeros((3, len(sales), len(half_lives)))
    kept, found = 0.5 ** (1 / half_lives), []
    for week in range(sales.shape[1]):
        sold = sold * kept + sales[:, week, None]
        time = time * kept + offered[:, week, None]
        seasons = seasons * kept + season[week] * offered[:, week, None]
        if week + 1 >= min(first, sales.shape[1]):
            found.append(np.hstack([sold / time.clip(1e-300), sold / seasons.clip(1e-300), sold[:, -1:] > 0]))
    return np.array(found)


def _blend(averages: Floats, came: Floats) -> tuple[Floats, Scatter]:
    """The weights, of zero or more, by which rows of averages best foretell the sales, and their scatter.

    Products are taken with `einsum`, since the threads of a BLAS would only fight with the folds' own.
    """
    plain_mean = np.zeros(averages.shape[1])
    plain_mean[len(_HALF_LIVES) - 1] = 1
    had_sold = averages[:, -1] > 0
    columns, came, weights = averages[had_sold].T.copy(), came[had_sold], plain_mean.copy()
    if len(came) < 2:
        return plain_mean, _USUAL_SCATTER

    def foretold(weights: Floats) -> Floats:
        return np.maximum(np.einsum("c,cr->r", weights, columns), _LEAST_RATE * columns[-1])

    for _ in range(3):  # the errors' variance follows from the forecast
        mean = foretold(weights)
        weighted = columns / (mean * (1 + mean / _BEST_SELLER))
        products, targets = np.einsum("ar,br->ab", weighted, columns), np.einsum("cr,r->c", weighted, came)
        weights = _least_squares(products, targets, weights)
    mean, plain = foretold(weights), foretold(plain_mean)
    scatter = _scatter(mean, came)
    if (((came - plain) ** 2 - (came - mean) ** 2) / scatter.variance(mean, mean)).sum() < _BEYOND_CHANCE:
        return plain_mean, _scatter(plain, came)
    return weights, scatter


def _scatter(mean: Floats, came: Floats) -> Scatter:
    """By weighted least squares on the squared errors. Sales are Poisson unless they stray beyond chance for that."""
    excess, powers = (came - mean) ** 2 - mean, np.array([mean, mean**2])
    # In standard errors: the first test looks most at slow sellers, and the second at fast ones.
    beyond_poisson = (excess / mean).sum() / np.sqrt((2 + 1 / mean).sum()), excess.sum() / np.sqrt(2 * powers[1].sum())
    if max(beyond_poisson) < 2:
        return Scatter(0.0, 0.0)
    scatter = _USUAL_SCATTER
    for _ in range(6):  # how much a squared error varies follows from the scatter itself
        variance = scatter.variance(mean, mean)
        weighted = powers / (variance**2 / mean + 2 * variance * mean)
        products, targets = np.einsum("ar,br->ab", weighted, powers), np.einsum("cr,r->c", weighted, excess)
        scatter = Scatter(*_least_squares(products, targets, np.array(scatter)).tolist())
    return Scatter(min(scatter.lumps, MOST_LUMPS), min(scatter.dispersion, MOST_DISPERSION))


def _least_squares(products: Floats, targets: Floats, start: Floats) -> Floats:
    """The weights of zero or more that come nearest to solving the normal equations, by coordinate descent."""
    weights = start.copy()
    for column in np.tile(np.flatnonzero(products.diagonal() > 0), _SWEEPS):
        change = (targets[column] - products[column] @ weights) / products[column, column]
        weights[column] = max(weights[column] + change, 0)
    return weights


def _days(sold: Sold, end: int, length: int, step: int) -> Floats:
    """Each day's share of a week from the end, by the last weeks. Days that differ only by chance count alike."""
    even = np.full(length // DAY, DAY / length)
    is_recent = sold.time >= end - (end - sold.time.min(initial=end)) // length * length
    is_recent &= sold.time >= end - 13 * length
    units = np.bincount((sold.time[is_recent] - end) % length // DAY, sold.units[is_recent], len(even))
    if step > DAY or not units.sum():
        return even
    share = units / units.sum()
    chi_squared = units.sum() * ((share - even) ** 2 / even).sum()
    trust = max(1 - 2 * len(even) / max(chi_squared, 1e-9), 0)
    return even + trust * (share - even)
