from jdplace import ReadOptions, evaluate
from tests.batchkit.figures import assert_columns, assert_keys
from tests.jdplace.plain import SECTION_1_3, lines
from tests.jdplace.shops import located

ORDERS = located(n={"a": 6, "b": 4, "cd": 2}, s={"a": 1, "b": 3})
STOCK = located(n={"a": 1}, s={"b": 1})[["warehouse", "sku"]]


def test_the_summary_counts_unsold_skus_and_value():
    frame = lines(SECTION_1_3).assign(total=lambda rows: 6 + 2 * rows.sku.isin(["d", "e"]))
    summary = evaluate(["d", "e", "unsold"], frame, reading=ReadOptions(columns={"value": "total"})).summary
    assert_keys(summary, orders=12, skus_stocked=3, orders_fulfilled=4, fulfillment_rate=4 / 12)
    assert_keys(summary, value=4 * 8 + 8 * 6, value_fulfilled=4 * 8, value_rate=32 / 80)


def test_each_warehouse_is_judged_on_its_own_stock():
    result = evaluate(STOCK, ORDERS)
    assert_keys(result.summary, orders=16, skus_stocked=2, orders_fulfilled=6 + 3, fulfillment_rate=9 / 16)
    assert_keys(result.warehouses["s"], orders=4, orders_fulfilled=3, fulfillment_rate=3 / 4)
    assert_columns(result.missing, warehouse="nnns", sku="bcda", orders_gained=[4, 0, 0, 1], orders_lost=[4, 2, 2, 1])


def test_a_link_serves_one_way_and_at_its_penalty():
    sites = {"n": {"capacity": 1}, "s": {"capacity": 1}}
    result = evaluate(
        STOCK, ORDERS, network={"warehouses": sites, "links": [{"from": "s", "to": "n", "penalty": 0.25}]}
    )
    # s also ships n's 4 orders of b, for 0.75 each.
    assert_keys(result.summary, orders=16, skus_stocked=2, orders_fulfilled=13, fulfillment_rate=13 / 16)
    assert_keys(result.summary, objective=9 + 3, fulfillment_ratio=12 / 16)
    assert_columns(result.flows, kind=["local", "local", "link", "regional", "regional"], orders=[6, 3, 4, 2, 1])
    assert_columns(result.missing, warehouse="nns", sku="cda", orders_lost=[2, 2, 1])


def test_the_sku_that_alone_adds_the_most_comes_first():
    missing = evaluate(["a"], lines({"ab": 2, "cd": 5, "c": 1})).missing
    assert_columns(missing, sku="bcd", orders_gained=[2, 1, 0], orders_lost=[2, 6, 5])
