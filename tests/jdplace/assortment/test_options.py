"""Every option is obeyed, or refused or warned of, under every method."""

import logging

import pandas as pd
import pytest

import jdplace
from jdplace import InputError, ReadOptions, backtest, place, plan_network
from jdplace.defaults import BASELINES, METHODS, NETWORK_METHODS
from tests.jdplace.assortment.test_estimate import daily

SHOP = jdplace.generate(1500, skus=120, cycles=4, warehouses=2, single_share=0.3)
NETWORK = {
    "warehouses": {"north": {"capacity": 20}, "east": {"capacity": 20}},
    "links": [{"from": "north", "to": "east", "penalty": 0.25}],
}
BEST, RAREST = SHOP.sku.value_counts().index[[0, -1]]
FORECAST = pd.DataFrame({"sku": [BEST], "orders": [50]})
SHARED = {
    "--train-cycles": {"train_cycles": 2},
    "--half-life": {"half_life": 0.3},
    "--forecast": {"forecast": FORECAST.assign(sku=RAREST, orders=900)},
    "--switch-cost": {"previous": [RAREST], "switch_cost": 500},
    "--switch-mode": {"switch_mode": "proportional"},
    "--pin": {"pin": [RAREST]},
    "--exclude": {"exclude": [BEST]},
    "--until": {"until": "2024-01-15"},
    "--value-col": {"reading": ReadOptions(columns={"value": "value"})},
    "--value-per": {"reading": ReadOptions(value_per="line")},
    "--time-limit": {"time_limit": 5},
}
OF_PLACE = {"--batches": {"batches": 2}, "--batch-size": {"batch_size": 30}, "--by-warehouse": {"by_warehouse": True}}


def outcome(plan, options, caplog):
    """The SKUs chosen, and what was said."""
    caplog.clear()
    with caplog.at_level(logging.WARNING):
        try:
            result = plan(**options)
        except InputError as error:
            return None, str(error)
    return sorted(result.tables.get("assortment", result.tables.get("assortments")).sku), caplog.text


def planner(method):
    if method in NETWORK_METHODS:
        return lambda **options: plan_network(SHOP, NETWORK, method=method, cycle="7d", **options)
    own = {"forecast": FORECAST} if method == "forecast" else {}
    return lambda **options: place(SHOP, 20, method=method, cycle="7d", estimate=False, **own | options)


@pytest.mark.parametrize("method", [*METHODS, *NETWORK_METHODS])
@pytest.mark.slow
def test_an_option_changes_the_plan_or_is_spoken_of(method, caplog):
    plan = planner(method)
    quick = {} if method in (*BASELINES, "bagging", *NETWORK_METHODS[1:]) else {"effort": 0}
    plain, said = outcome(plan, quick, caplog)
    assert not said
    for flag, options in (SHARED if method in NETWORK_METHODS else SHARED | OF_PLACE).items():
        stocked, said = outcome(plan, quick | options, caplog)
        assert flag in said or stocked not in (plain, None), flag


@pytest.mark.parametrize("method", [*METHODS, *NETWORK_METHODS])
def test_a_method_that_does_not_search_says_so(method, caplog):
    _, said = outcome(planner(method), {"effort": 0.01, "exact": True, "time_limit": 0.2}, caplog)
    searches = method in ("stationary", "forecast", "auto", "best-response")
    assert ("--effort has no effect" in said, "--exact has no effect" in said) == (not searches, not searches)


def test_studies_warn_of_idle_options(caplog):
    own = NETWORK | {
        "warehouses": {"north": {"capacity": 9, "switch_cost": 1}, "east": {"capacity": 9, "half_life": 1}}
    }
    backtest(SHOP, cycle="7d", train_cycles=3, network=own, batches=3, switch_mode="proportional", effort=0)
    jdplace.sensitivity(
        SHOP, network=own, rates=[1], samples=1, effort=0, catalogue=pd.DataFrame({"sku": [1], "name": "x"})
    )
    jdplace.flexibility(SHOP, link_penalty=0.5, effort=0, perturbations=2)
    for option in ("--batches", "--switch-mode", "switch_cost", "half_life", "--catalogue", "--link-penalty"):
        assert f"{option} has no effect" in caplog.text


@pytest.mark.parametrize("sold", [{}, {"Nx": 1}, {"Nx": 2, "Nyz": 1}])
def test_a_launch_keeps_its_place_after_its_first_sales(sold):
    lines = daily({"a": 5, "b": 3, "c": 2} | sold)
    forecast = pd.DataFrame({"sku": ["a", "N"], "orders": [5, 40]})
    assert set(place(lines, 3, method="forecast", forecast=forecast).assortment.sku) >= {"N", "a"}
    network = {
        "warehouses": {"n": {"capacity": 1}, "s": {"capacity": 0}},
        "links": [{"from": "n", "to": "s", "penalty": 0}],
    }
    assert list(plan_network(lines, network, forecast=forecast).assortments.sku) == ["N"]


@pytest.mark.parametrize("method", ["stationary", *BASELINES, *NETWORK_METHODS])
@pytest.mark.parametrize(("cost", "stocked"), [(1, "b"), (0.99, "a")])
def test_a_swap_must_gain_more_than_it_costs(method, cost, stocked):
    lines, options = daily({"a": 2, "b": 1}), {"method": method, "previous": ["b"], "switch_cost": cost}
    if method in NETWORK_METHODS:
        assert list(plan_network(lines, {"warehouses": {"n": {"capacity": 1}}}, **options).assortments.sku) == [stocked]
    else:
        assert place(lines, 1, **options).assortment[["sku", "score"]].to_numpy().tolist() == [[stocked, 2]]


def test_gap_and_optimal_agree():
    result = place(daily({"ab": 1}), 1)
    assert (result.upper_bound, result.gap, result.optimal) == (0.5, 0, True)
    result = place(daily({"ab": 5}), 1)
    assert (result.upper_bound, result.gap, result.optimal) == (2.5, 1, False)
    valued = place(daily({"ab": 1}).assign(value=1), 1, reading=ReadOptions(columns={"value": "value"}))
    assert (valued.value_upper_bound, valued.value_gap, valued.optimal) == (0.5, 0, True)
    assert plan_network(daily({"ab": 1}), {"warehouses": {"n": {"capacity": 1}}}).gap == 0
    priced = plan_network(daily({"a": 1}), {"warehouses": {"n": {"price": 3}}}, previous=["a"], switch_cost=5)
    assert (priced.objective, priced.upper_bound, priced.gap) == (-2, 0, 1)


@pytest.mark.parametrize("method", NETWORK_METHODS)
def test_a_linked_warehouse_stocks_nothing_that_it_could_not_ship(method):
    lines = pd.concat([daily({"a": 1, "b": 1}), daily({"c": 1}, warehouse="s")])
    network = {
        "warehouses": {"n": {"capacity": 3}, "s": {"capacity": 3}},
        "links": [{"from": "n", "to": "s", "penalty": 0.5}],
    }
    plan = plan_network(lines, network, method=method)
    assert (list(plan.assortments.query("warehouse == 's'").sku), plan.objective) == (["c"], 3)


def test_a_backtest_obeys_a_warehouses_own_half_life():
    network = {"warehouses": {"n": {"capacity": 1, "half_life": 0.5}}}
    result = backtest(daily({"a": 9}, {"b": 5}, {"b": 5}), network=network, cycle="1d", train_cycles=2)
    assert result.backtest.set_index("method").fulfillment_rate.to_dict() == {
        "single-iteration": 0,  # the baseline is never weighted
        "multiple-iteration": 1,
        "best-response": 1,
    }


@pytest.mark.parametrize("where", [{"capacities": [1]}, {"network": {"warehouses": {"n": {"capacity": 1}}}}])
def test_a_backtest_carries_the_assortment_under_a_switch_cost(where):
    # b leads by 2 on days 2 and 3, which is under the cost; c leads by 8 on day 4, which is over it.
    lines = daily({"a": 6, "b": 4}, {"a": 4, "b": 6}, {"a": 4, "b": 6}, {"a": 1, "c": 9}, {"a": 2, "c": 8})
    methods = ["best-response" if "network" in where else "stationary"]
    result = backtest(lines, cycle="1d", train_cycles=1, methods=methods, switch_cost=3, keep_assortments=True, **where)
    assert list(result.assortments.sku) == ["a", "a", "a", "c"]
    table = result.backtest
    assert list(table.fulfillment_rate) == [0.4, 0.4, 0.1, 0.8]
    assert list(table.rate_without_switch_cost) == [0.4, 0.6, 0, 0.8]
    assert list(table.gain) == pytest.approx([0, -0.2, 0.1, 0])
    assert (result.gains.churn[0], result.gains.churn_without_switch_cost[0]) == (1 / 3, 2 / 3)


def test_explain_builds_its_window_once(caplog):
    with caplog.at_level(logging.INFO):
        jdplace.explain(SHOP, cycle="7d")
    assert caplog.text.count("The training orders span") == 1
