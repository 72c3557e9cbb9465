"""The rates of SKUs that sell by themselves, and the scatter around those."""

import numpy as np
import pytest

from batchkit.reading.dates import DAY, WEEK
from jdplace.demand.sales_model import SalesModel, Sold, _offered, _scatter
from jdplace.demand.scatter import Scatter
from jdplace.demand.stock_outs import Gaps
from jdplace.orders.spans import Spans


def fitted(units, step=DAY, gaps=None):
    """From one SKU's sales at each step."""
    sold = Sold(np.zeros(len(units), int), np.arange(len(units)) * step, np.array(units), 1)
    return SalesModel.fit(sold, gaps, (0, len(units) * step), step, 0, use_years=True)


def ahead(model, *days):
    return model.between(model.end + np.array(days) * DAY)


def out(first, end, skus=1):
    return Gaps(np.array([0]), Spans(np.array([first * DAY]), np.array([end * DAY])), skus)


def test_each_day_has_its_share_of_its_weeks_season_and_the_years_repeat():
    season, days = np.array([2, 3, *[1] * 50]), np.array([0.4, *[0.1] * 6])
    model = SalesModel(3 * DAY, WEEK, np.array([7, 0]), np.array([0, 10]), season, days, Scatter(0, 0), 0)
    assert ahead(model, 0, 1, 7, 9) == pytest.approx(np.array([[2.8, 4.2, 3.5], [8, 12, 15]]))
    assert ahead(model, 0, 364, 371) == pytest.approx(np.array([[364, 7], [550, 20]]))


def test_a_rate_is_per_time_on_offer():
    ten_days = fitted([2] * 10)
    with_a_gap = fitted([2, 2, 2, 2, 0, 0, 2, 2, 2, 2], gaps=out(4, 6))
    fortnightly = fitted([28, 28], step=2 * WEEK)
    for model in (ten_days, with_a_gap, fortnightly):
        assert (ahead(model, 0, 7).item(), model.lately * DAY) == pytest.approx((14, 2))


def test_a_sku_is_on_offer_from_four_weeks_before_its_first_sale():
    sales = np.array([[1] * 8, [0, 0, 0, 0, 0, 0, 5, 0]])
    offered = _offered(sales, out(7, 16, skus=2), np.arange(9) * WEEK, WEEK)
    assert offered == pytest.approx(np.array([[1, 0, 5 / 7, 1, 1, 1, 1, 1], [0, 0, 1, 1, 1, 1, 1, 1]]))


def test_weekdays_count_as_far_as_they_differ_beyond_chance():
    """Chi-squared is 54, of which 14 are put down to chance. So 1/7 moves 40/54 of the way to 0.4."""
    assert fitted([40, *[10] * 6]).days == pytest.approx([1 / 3, *[1 / 9] * 6])
    assert fitted([4, *[1] * 6]).days == pytest.approx([1 / 7] * 7)
    assert fitted([900, *[10] * 97]).days == pytest.approx([1 / 7] * 7)  # over thirteen weeks ago


def test_the_scatter_is_found_again_from_errors_of_just_its_size():
    """With lumps of 1 and a dispersion of 0.5, a mean of 4 has a variance of 8 + 8, and one of 32 has 64 + 512."""
    mean = np.tile([4.0, 4, 32, 32], 10)
    assert _scatter(mean, mean + np.tile([-4, 4, -24, 24], 10)) == pytest.approx((1, 0.5), rel=0.01)
    assert _scatter(mean, mean + np.tile([-2, 2, -6, 6], 10)) == (0, 0)


@pytest.mark.parametrize(("lumps", "dispersion", "variance"), [(2, 0.4, 70), (2, 0, 30), (0, 0.4, 50), (0, 0, 10)])
def test_drawn_sales_have_the_stated_variance(lumps, dispersion, variance):
    scatter, rng = Scatter(lumps, dispersion), np.random.default_rng(0)
    mean = 10 * scatter.lasting_errors((100_000, 1), rng)
    drawn = scatter.drawn(mean, mean, rng)
    assert (drawn.mean(), drawn.var()) == pytest.approx((10, variance), rel=0.025)
    assert scatter.variance(5, 10) == pytest.approx(variance / 2)  # in half a week


def test_newer_sales_move_a_rate_only_if_it_was_in_doubt():
    """A lasting variance of 0.2 is worth 5 units of evidence. These sales are three times as noisy as Poisson's."""
    assert Scatter(1, 0.4).news(30, 10) == pytest.approx((5 + 30 / 3) / (5 + 10 / 3))
    assert Scatter(1, 0).news(30, 10) == 1
