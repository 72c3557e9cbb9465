"""A user's forecast, cut to restock periods and laid over past orders."""

import numpy as np
import pytest

from jdplace.demand.period_forecast import DatedForecast, PeriodForecast
from jdplace.kernels.shelves import Picks
from jdplace.orders.spans import Spans


def test_an_amount_is_spread_over_its_span_and_the_rest_of_the_time_is_as_usual():
    spans = Spans(np.array([2, 8, 0]), np.array([6, 12, 10]))
    edges = np.array([0, 4, 10])
    forecast = DatedForecast(np.array([0, 0, 1]), spans, np.array([20, 8, 0]), 3, False).between(edges)
    assert forecast.amount.tolist() == [[10, 14], [0, 0], [0, 0]]
    assert forecast.times == pytest.approx(np.array([[1 / 2, 1 / 3], [0, 0], [1, 1]]))
    assert forecast.is_told.tolist() == [[True, True], [True, True], [False, False]]
    assert forecast.per_period(edges, 12).amount[0].tolist() == [30, 28]
    others = forecast.over(np.array([-1, 1]))
    assert (others.amount.tolist(), others.times.tolist()) == ([[0, 0], [0, 0]], [[1, 1], [0, 0]])


@pytest.mark.parametrize(("in_units", "growth"), [(True, 2.25), (False, 5.25)])
def test_growth_is_against_the_past_in_the_forecasts_own_measure(in_units, growth):
    forecast = PeriodForecast(np.array([[30, 10], [8, 4], [0, 0]]), np.array([[0, 0.5], [0, 0], [1, 1]]), in_units)
    found, new = forecast.against(np.array([10, 0, 6]), np.array([4, 0, 3]))
    assert (found.tolist(), new.tolist(), forecast.total()) == ([growth, 0, 1], [0, 6, 0], 26)


def test_a_rise_beyond_four_times_stays_an_amount():
    forecast = PeriodForecast(np.array([[15], [70], [9]]), np.array([[0.5], [0], [0]]), False)
    change = forecast.as_growth(np.array([[10], [10], [0]]))
    assert (change.times.ravel().tolist(), change.amount.ravel().tolist()) == ([2, 4, 0], [0, 30, 9])


@pytest.mark.parametrize(
    ("amount", "in_units", "counts", "busy", "added"),
    [(400, False, 1, 1, 200), (1000, False, 1, 1, 800), (2000, True, 1, 1, 800), (100, False, 3, 0.5, 400)],
)
def test_orders_of_a_pair_are_doubled_at_most_and_the_rest_come_alone(amount, in_units, counts, busy, added):
    """100 orders have two units of the SKU and one of another. Four times the one and once the other make twice."""
    pairs = Picks(np.arange(0, 201, 2), np.tile(np.int32([0, 1]), 100), np.tile(np.int32([2, 1]), 100))
    forecast = PeriodForecast.of(np.array([amount, np.nan]), in_units=in_units)
    told = forecast.foretold(
        pairs, np.array([0, 100]), np.array([0]), np.array([counts]), np.random.default_rng(0), busy
    )
    assert np.bincount(told.source + 1).tolist() == [added, *[2] * 100]
    assert np.bincount(told.picks.sku, told.picks.units).tolist() == [2 * (200 + added), 200]
