"""Which candidate `auto` takes. Of two days it plans on the first and tests on the second."""

import pytest

from jdplace import place
from tests.batchkit.figures import assert_columns
from tests.jdplace.shops import daily, hub

AUTO = {"method": "auto", "cycle": "1d"}


@pytest.mark.parametrize("half_life", [None, 1])
@pytest.mark.parametrize(("orders", "stocked"), [(3, "h"), (5, "b")])
def test_a_rival_needs_a_lead_of_two_standard_errors(orders, stocked, half_life):
    # The hedge gives h 0.3 * 60 / 2 = 9, so the favourite stocks it in vain. The cut stocks b, and leads by its
    # n orders with a standard error of sqrt(n): 3 < 2 sqrt(3), but 5 > 2 sqrt(5).
    day = hub(60) | {"b": orders}
    result = place(daily(day, day), 1, half_life=half_life, **AUTO)
    assert list(result.assortment.sku) == [stocked]
    assert result.candidates.chosen[0] == (stocked == "h")


def test_each_candidates_record():
    day = hub(60) | {"b": 5}
    result = place(daily(day, day), 1, half_life=1, **AUTO)
    assert_columns(
        result.candidates,
        candidate=[f"the {name} with a half-life of 1" for name in ("hedged cut", "cut", "ranking")],
        fulfillment_rate=[0, 5 / 65, 0],
        standard_error=[0, 5**0.5 / 65, 0],
        chosen=[False, True, False],
    )
    assert result.summary["auto"]["chosen"] == "the cut with a half-life of 1"
    assert "fulfilled 7.69% against the ranking's 0.00%" in result.summary["auto"]["reason"]


@pytest.mark.parametrize("half_life", [None, 1])
@pytest.mark.parametrize(("switch_cost", "stocked"), [(1, "a"), (3, "b")])
def test_the_favourite_counts_the_switch_cost(switch_cost, stocked, half_life):
    frame = daily(*[{"a": 5, "b": 3}] * 4)
    result = place(frame, 1, previous=["b"], switch_cost=switch_cost, half_life=half_life, **AUTO)
    assert list(result.assortment.sku) == [stocked]
    assert_columns(result.scores.sort_values("sku"), score=[5, 3 + switch_cost], tolerance=0.03)


def test_the_ranking_counts_the_switch_cost_when_it_is_chosen():
    # From the first day both cuts stock ab, and only the ranking has c, which is all that sells next.
    frame = daily({"ab": 9, "c": 5, "d": 1}, {"c": 9})
    result = place(frame, 2, previous=["d"], switch_cost=2, half_life=1, **AUTO)
    assert result.auto["chosen"] == "the ranking with a half-life of 1"
    # The days weigh 0.5 and 1. Without its switch cost, d would be behind a and b at 2.25 / 1.5.
    assert_columns(result.assortment, sku="cd", score=[(2.5 + 9) / 1.5, 0.5 / 1.5 + 2])


def test_at_most_half_of_the_window_is_tested():
    # Of four days the last two are tested, and the cut fulfils their 4 + 5 orders of b.
    result = place(daily(*(hub(60) | {"b": orders} for orders in (2, 3, 4, 5))), 1, half_life=1, **AUTO)
    assert_columns(result.candidates, fulfillment_rate=[0, 9 / 129, 0], standard_error=[0, 3 / 129, 0])
