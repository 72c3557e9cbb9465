import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jdplace
from jdplace import InputError, backtest, evaluate, place
from jdplace.kernels import grouping

METHODS = ["ranking", "recent-ranking", "top-sellers", "peeling", "stationary", "stationary@1", "bagging", "auto"]
OPTIONS = {
    "cycle": "7d",
    "train_cycles": 3,
    "capacities": [30, 80],
    "batches": 4,
    "effort": 0.05,
    "keep_assortments": True,
}


def shop(seed, **options):
    return jdplace.generate(3000, skus=300, cycles=6, single_share=0.5, seed=seed, **options)


@pytest.fixture(scope="module")
def result():
    return backtest(shop(0), methods=METHODS, sigmas=[0, 0.5], jobs=2, **OPTIONS)


def test_a_test_cycles_orders_cannot_change_its_assortment(result):
    first, other = (
        shop(0),
        shop(1).assign(order_id=lambda f: "x" + f.order_id, sku=lambda f: f.sku.str.replace("-0", "-")),
    )
    changed = pd.concat([first[first.timestamp < "2024-01-29"], other[other.timestamp >= "2024-01-29"]])
    again = backtest(changed, methods=METHODS, sigmas=[0, 0.5], jobs=1, **OPTIONS)
    for method in [*METHODS, "oracle-0"]:
        before, after = (
            one.assortments.query(f"cycle == 4 and method == {method!r}").sku.tolist() for one in (result, again)
        )
        assert (before == after) == (method in METHODS)


@pytest.mark.parametrize("method", ["ranking", "stationary", "bagging", "auto"])
def test_a_row_is_place_and_then_evaluate(result, method):
    plan = place(shop(0), 80, method=method, cycle="7d", train_cycles=3, until="2024-01-29", batches=4, effort=0.05)
    judged = evaluate(plan.assortment, shop(0), since="2024-01-29", until="2024-02-05")
    row = result.backtest.query("cycle == 4 and method == @method and capacity == 80").iloc[0]
    assert (row.orders, row.fulfillment_rate) == (judged.orders, judged.fulfillment_rate)


def test_hindsight_churn_and_intervals(result):
    table = result.backtest
    assert list(table)[:7] == ["cycle", "method", "capacity", "orders", "fulfillment_rate", "hindsight_rate", "churn"]
    assert set(table.cycle) == {3, 4, 5} and set(table.method[table.sees_future]) == {"oracle-0", "oracle-0.5"}
    assert ((table.fulfillment_rate <= table.hindsight_rate) & (table.hindsight_rate <= table.hindsight_bound)).all()
    sets = result.assortments.query("method == 'auto' and capacity == 30").groupby("cycle").sku.agg(set)
    rows = table.query("method == 'auto' and capacity == 30")
    assert list(rows.churn[1:]) == pytest.approx([len(sets[cycle] - sets[cycle - 1]) / 30 for cycle in (4, 5)])
    stayed = result.persistence.query("method == 'auto' and capacity == 30 and cycles_later == 2").iloc[0]
    assert (stayed.still_stocked, stayed.never_dropped) == (
        len(sets[3] & sets[5]) / 30,
        len(sets[3] & sets[4] & sets[5]) / 30,
    )
    gain = result.gains.query("method == 'auto' and capacity == 30").iloc[0]
    assert (gain.gain_low, gain.gain_high) == pytest.approx(
        tuple(stats.ttest_1samp(rows.gain, 0).confidence_interval())
    )
    assert result.mean_gains["oracle-0"] > result.mean_gains["oracle-0.5"] and result.best_method in METHODS


@pytest.mark.parametrize(("drift", "least"), [(0, 0), (3, 0.02)])
def test_auto_gains_under_drift_and_does_not_lose_without(drift, least):
    frame = jdplace.generate(24_000, skus=1500, single_share=0.5, drift=drift)
    gains = backtest(frame, cycle="7d", train_cycles=6, capacities=[300], methods=["auto"], effort=0).mean_gains
    assert gains["auto"] > least


def test_the_input_is_read_and_grouped_once(monkeypatch):
    calls, group = [], grouping.order_types
    monkeypatch.setattr(grouping, "order_types", lambda *arrays: calls.append(1) or group(*arrays))
    backtest(shop(0), **OPTIONS)
    assert calls == [1]


def test_empty_cycles_are_skipped_aloud(caplog):
    frame = shop(0)
    gap = frame[~frame.timestamp.between("2024-01-29", "2024-02-05")]
    assert list(np.unique(backtest(gap, **OPTIONS).backtest.cycle)) == [3, 5]
    assert "1 cycles are not tested" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"train_cycles": 6}, "too few cycles"),
        ({"methods": ["forecast"]}, "--sigmas"),
        ({"methods": ["stationary@x"]}, "half-life"),
        ({"capacities": None}, "--capacities"),
    ],
)
def test_refusals(change, cause):
    with pytest.raises(InputError, match=cause):
        backtest(shop(0), **OPTIONS | change)
