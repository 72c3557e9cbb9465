import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import InputError, ReadOptions, evaluate, place
from tests.jdplace.plain import SECTION_1_3, baskets_of, best_value, earned, lines, subsets


@pytest.fixture(scope="module")
def shop():
    return jdplace.generate(4000, skus=300, single_share=0.3, seed=3)


def stocked(result):
    return set(result.assortment.sku)


def test_the_example_of_section_1_3():
    results = [place(lines(SECTION_1_3), capacity) for capacity in range(7)]
    assert [result.orders_fulfilled for result in results] == [0, 3, 4, 8, 8, 12, 12]
    assert [result.upper_bound for result in results] == [0, 3, 5.5, 8, 10, 12, 12]
    assert stocked(results[2]) == {"d", "e"}
    assert dict(zip(results[2].scores.sku, results[2].scores.score, strict=True)) == {
        "a": 3,
        "b": 2.5,
        "c": 2.5,
        "d": 2,
        "e": 2,
    }
    assert results[2].breakpoints.to_numpy().tolist() == [
        [1, 3, 1, 3, 1, 3, 3 / 12],
        [2, 2.5, 2, 5, 3, 8, 8 / 12],
        [3, 2, 2, 4, 5, 12, 1],
    ]


@pytest.mark.parametrize(("bc", "ef", "expected"), [(9, 10, "def"), (10, 9, "abc")])
def test_the_instability_of_figure_1_5(bc, ef, expected):
    assert stocked(place(lines({"a": 7, "ab": 5, "d": 7, "de": 5, "bc": bc, "ef": ef}), 3)) == set(expected)


def test_the_ranking_fails_on_the_example_of_appendix_a_2():
    baskets = {(f"b{j}",): 1 for j in range(4)} | {(f"a{j}", f"c{j}{n}"): 1 for j in range(4) for n in range(3)}
    assert place(lines(baskets), 4, method="ranking").orders_fulfilled == 0
    result = place(lines(baskets), 4)
    assert (result.orders_fulfilled, result.ranking_fulfillment_rate, result.optimal) == (4, 0, True)


@pytest.mark.parametrize("capacity", [3, 25, 90, 200])
def test_never_worse_than_a_baseline_and_always_a_plain_recount(shop, capacity):
    result = place(shop, capacity, effort=0)
    for method in ("ranking", "top-sellers", "peeling"):
        rival = place(shop, capacity, method=method)
        assert earned(baskets_of(shop), stocked(rival)) == rival.orders_fulfilled <= result.orders_fulfilled
        assert rival.upper_bound == result.upper_bound
    assert earned(baskets_of(shop), stocked(result)) == result.orders_fulfilled <= result.upper_bound
    assert result.upper_bound == pytest.approx(result.scores.score[:capacity].sum())


def test_ranking_and_sales_columns_equal_pandas(shop):
    distinct = shop.drop_duplicates(["order_id", "sku"])
    share = 1 / distinct.groupby("order_id").sku.transform("size")
    scores = place(shop, 10).scores.set_index("sku").sort_index()
    assert list(scores.ranking_score) == pytest.approx(list(share.groupby(distinct.sku).sum()))
    assert list(scores.orders) == list(distinct.groupby("sku").size())


@pytest.mark.parametrize("reading", [None, ReadOptions(columns={"value": "value"})])
def test_shuffled_rows_and_other_worker_counts_change_nothing(shop, reading):
    first = place(shop, 70, jobs=1, effort=0.1, reading=reading)
    second = place(shop.sample(frac=1, random_state=1), 70, jobs=2, effort=0.1, reading=reading)
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True)


def test_pins_and_exclusions_equal_brute_force():
    frame = jdplace.generate(120, skus=10, single_share=0.2, drift=0, ids="integer").astype({"sku": str})
    skus = sorted(set(frame.sku))
    result = place(frame, 5, pin=[int(skus[0]), "new"], exclude=[skus[1]])
    best = max(earned(baskets_of(frame), chosen | {skus[0]}) for chosen in subsets(skus[2:], 3))
    assert result.orders_fulfilled == best <= result.upper_bound
    assert {skus[0], "new"} <= stocked(result) and skus[1] not in stocked(result) and len(result.assortment) == 5
    assert result.scores.iloc[-1][["sku", "layer"]].tolist() == [skus[1], -1]


def test_scores_are_marginal_to_the_pins():
    scores = place(lines(SECTION_1_3), 2, pin=["d"]).scores
    assert scores[["sku", "score", "layer"]].head(2).to_numpy().tolist() == [["d", 0, 0], ["e", 4, 1]]


def test_min_score_and_target_rate():
    frame = lines(SECTION_1_3)
    assert [place(frame, min_score=least).capacity for least in (3.1, 3, 2.5, 0)] == [0, 1, 3, 5]
    assert [place(frame, target_rate=rate).capacity for rate in (0, 0.25, 0.3, 0.5, 1)] == [0, 1, 2, 3, 5]
    with pytest.raises(InputError, match="cannot be reached"):
        place(frame, target_rate=0.9, exclude=["d"])


def test_value_is_maximised_and_the_count_is_still_bounded():
    frame = lines(SECTION_1_3).assign(total=lambda f: np.where(f.sku.isin(["d", "e"]), 10.5, 1.0))
    result = place(frame, 3, reading=ReadOptions(columns={"value": "total"}))
    assert stocked(result) == {"a", "d", "e"}
    assert (result.value_fulfilled, result.value, result.orders_fulfilled, result.upper_bound) == (
        45,
        50,
        7,
        8,
    )
    assert result.value_upper_bound >= 45


def test_values_too_fine_for_exact_arithmetic_keep_a_valid_bound():
    frame = jdplace.generate(150, skus=11, single_share=0.2)
    frame["value"] = np.random.default_rng(0).random(len(frame)) * 1e9
    result = place(frame, 4, reading=ReadOptions(columns={"value": "value"}))
    types = [(set(order.sku), order.value.sum()) for _, order in frame.groupby("order_id")]
    assert result.value_fulfilled == pytest.approx(best_value(types, set(frame.sku), 4))
    assert result.value_fulfilled <= result.value_upper_bound


def test_the_exact_finish_tightens_the_bound():
    result = place(lines(SECTION_1_3), 4, exact=True)
    assert (result.orders_fulfilled, result.upper_bound, result.gap, result.optimal) == (8, 8, 0, True)


def test_by_warehouse_equals_separate_runs(shop):
    pins = pd.DataFrame({"sku": ["x", "y"], "warehouse": ["NORTH", None]})
    result = place(shop, 20, by_warehouse=True, pin=pins, effort=0.1)
    for name, site in shop.groupby("warehouse"):
        alone = place(site, 20, pin=["x", "y"] if name == "north" else ["y"], effort=0.1)
        assert list(result.assortment.query("warehouse == @name").sku) == list(alone.assortment.sku)
        assert result.warehouses[name]["upper_bound"] == alone.upper_bound
    assert evaluate(result.assortment, shop).orders_fulfilled == result.orders_fulfilled
    with pytest.raises(InputError, match="unknown warehouse 'mars'"):
        place(shop, 20, by_warehouse=True, pin=pins.assign(warehouse="Mars"))


def test_evaluate_names_what_is_missing():
    result = evaluate(["a", "b", "d"], lines(SECTION_1_3 | {"cf": 2}))
    assert (result.orders, result.orders_fulfilled) == (14, 3)
    assert result.missing.to_numpy().tolist() == [["c", 5, 7], ["e", 4, 4], ["f", 0, 2]]


def test_generated_orders_look_like_a_large_retailers():
    frame = jdplace.generate(40_000, seed=1)
    pd.testing.assert_frame_equal(frame, jdplace.generate(40_000, seed=1))
    assert (frame.groupby("order_id").sku.nunique() == 1).mean() == pytest.approx(0.72, abs=0.01)
    sales = frame.sku.value_counts()
    assert sales.head(len(sales) // 5).sum() > 0.65 * len(frame)
    assert frame.warehouse.nunique() == 4


def test_generated_demand_drifts_unless_told_not_to():
    def late_bestsellers(drift):
        frame = jdplace.generate(40_000, skus=500, drift=drift)
        sold = frame.groupby("sku").timestamp.agg(["min", "size"])
        return ((sold["min"] > "2024-02-01") & (sold["size"] >= 30)).sum()

    assert late_bestsellers(0) == 0 < late_bestsellers(1)


def test_a_plan_stands_for_its_assortment_and_its_other_tables_do_not():
    frame = lines(SECTION_1_3)
    plan = jdplace.place(frame, 2, previous=["a"])
    assert jdplace.evaluate(plan, frame).orders_fulfilled == 4
    assert jdplace.evaluate(plan.scores[plan.scores.stocked], frame).orders_fulfilled == 4
    assert jdplace.place(frame, 2, previous=plan).dropped == 0
    backtested = pd.DataFrame({"sku": ["a", "b"], "cycle": [1, 2], "method": "ranking", "capacity": 1})
    for table, cause in ((plan.scores, "not stocked"), (plan.changes, "lists changes"), (backtested, "several")):
        with pytest.raises(InputError, match=cause):
            jdplace.evaluate(table, frame)
        with pytest.raises(InputError, match=cause):
            jdplace.place(frame, 2, previous=table)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda frame: jdplace.place(frame, "2"), "must be a number"),
        (lambda frame: jdplace.place(frame, 2, method="forecast", forecast={"a": 1}), "not as a dict"),
        (lambda frame: jdplace.sensitivity(frame, capacities=2), "must be a list"),
        (
            lambda frame: jdplace.place(jdplace.read_orders(frame), 2, reading=ReadOptions(columns={"value": "v"})),
            "read without a value",
        ),
    ],
)
def test_arguments_of_the_wrong_kind_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call(lines(SECTION_1_3, v=1))
