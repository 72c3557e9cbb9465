import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import InputError, ReadOptions, place, plan_network, plan_stock
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from jdplace.planning.pooling import pooled_weights


@pytest.fixture(autouse=True)
def few_scenarios(monkeypatch):
    monkeypatch.setattr("jdplace.stock.past._FEWEST_LINES", 3000)


def daily(days=8, **sales):
    """The same one-line orders every day, as in north="aab"."""
    rows = [(name, sku, day) for day in range(days) for name, skus in sales.items() for sku in skus]
    lines = pd.DataFrame(rows, columns=["warehouse", "sku", "day"]).reset_index(names="order_id")
    return lines.assign(timestamp=pd.Timestamp("2024-01-01") + pd.to_timedelta(lines.pop("day"), "D"))


def held(table, warehouse):
    return sorted(table.sku[table.warehouse == warehouse])


UNLINKED = {"warehouses": {"north": {"capacity": 1}, "south": {"capacity": 1}}}
PLANNERS = {
    "place": lambda lines, pool: place(lines, 1, by_warehouse=True, pool=pool).assortment,
    "network": lambda lines, pool: plan_network(lines, UNLINKED, pool=pool).assortments,
    "stock": lambda lines, pool: plan_stock(lines, 1, restock="1d", by_warehouse=True, pool=pool).levels,
}


@pytest.mark.parametrize("planner", PLANNERS)
def test_a_share_of_demand_follows_the_network(planner):
    # North has a tenth of the orders. With a share s pooled, a sells 2 - 1.8 s there, and b 1.8 s.
    lines = daily(north="aa", south="b" * 18)
    assert [held(PLANNERS[planner](lines, pool), "north") for pool in (None, 0.45, 0.65)] == [["a"], ["a"], ["b"]]


def test_scores_stay_in_orders_a_cycle_at_the_warehouses_own_pace():
    plan = place(daily(north="aa", south="b" * 18), 2, by_warehouse=True, pool=0.5, cycle="1d")
    north = plan.scores[plan.scores.warehouse == "north"]
    assert dict(zip(north.sku, north.score, strict=True)) == pytest.approx({"a": 1.1, "b": 0.9}, rel=1e-3)
    assert (plan.pool, plan.warehouses["north"]["orders"]) == (0.5, 16)


def test_auto_pools_warehouses_that_buy_alike_and_not_those_that_differ():
    lines = jdplace.generate(6000, skus=900, cycles=6, warehouses=1)
    lines["warehouse"] = np.array(list("nesw"))[pd.factorize(lines.order_id)[0] % 4]
    options = {"by_warehouse": True, "cycle": "7d", "effort": 0}
    alone, pooled = (place(lines, 150, pool=pool, **options) for pool in (0, "auto"))
    assert (pooled.pool >= 0.7, pooled.expected_rate > alone.expected_rate + 0.02) == (True, True)
    differing = lines.assign(sku=lines.sku + lines.warehouse)
    assert place(differing, 150, method="auto", estimate=False, **options).pool == 0


def test_a_warehouse_with_regions_and_no_orders_gets_the_networks_mix():
    lines = daily(north="aaab", south="aaac").rename(columns={"warehouse": "region"})
    reading = ReadOptions(regions=pd.DataFrame({"region": ["north", "south", "west"], "warehouse": ["n", "s", "new"]}))
    assert held(place(lines, 1, by_warehouse=True, reading=reading).assortment, "new") == ["a"]
    network = {"warehouses": {name: {"capacity": 1} for name in ("n", "s", "new")}}
    linked = plan_network(lines, network, reading=reading)
    assert (held(linked.assortments, "new"), linked.upper_bound) == (["a"], 48)
    levels = plan_stock(lines, 3, restock="1d", by_warehouse=True, reading=reading).levels
    assert levels[levels.warehouse == "new"][["sku", "level"]].to_numpy().tolist() == [["a", 3]]


def test_a_pooled_forecast_is_still_the_warehouses_own():
    forecast = pd.DataFrame({"sku": ["b", "new"], "orders": [3, 5], "warehouse": "north"})
    options = {"by_warehouse": True, "cycle": "1d", "method": "forecast", "forecast": forecast}
    scores = place(daily(north="aa", south="b" * 18), 2, pool=0.5, **options).scores.query("warehouse == 'north'")
    assert dict(zip(scores.sku, scores.score, strict=True)) == pytest.approx({"a": 1.1, "b": 3, "new": 5}, rel=1e-2)


def test_a_backtest_pools_the_method_and_not_the_baseline():
    options = {"cycle": "2d", "train_cycles": 3, "network": UNLINKED, "methods": ["best-response"], "pool": 0.9}
    assert jdplace.backtest(daily(north="aa", south="b" * 18), **options).mean_gains["best-response"] == pytest.approx(
        -0.1
    )


@pytest.mark.parametrize(("pool", "cause"), [("half", "must be auto, or a share"), (50, "--pool")])
def test_a_bad_share_is_refused(pool, cause):
    with pytest.raises(InputError, match=cause):
        place(daily(north="a"), 1, by_warehouse=True, pool=pool)


def test_a_warehouse_takes_its_recent_share_of_the_pooled_demand():
    """North has one order of four on the first day, which counts half, and three of four on the second."""
    first, second = daily(1, north="a", south="aaa"), daily(2, north="aaa", south="a")[4:]
    history = read_inputs(pd.concat([first, second]), None, Window(cycle="1d"), by_warehouse=True).history
    assert pooled_weights(history, 0, 1, half_life=1) == pytest.approx((0.5 + 3) / (2 + 4))
