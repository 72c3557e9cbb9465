"""Values are held as whole numbers of a small coin. What one more SKU, or more space, is worth must be in money."""

from jdplace import ReadOptions, place, plan_network, plan_stock
from tests.batchkit.figures import assert_columns
from tests.jdplace.plain import lines
from tests.jdplace.shops import daily, located

BY_VALUE = ReadOptions(columns={"value": "total"})
TOTAL = 1.25
"""Every order's value. It is not whole, so that the coin is less than one unit of money."""


def test_a_score_is_in_money():
    result = place(lines({"a": 5, "b": 3}, total=TOTAL), capacity=1, reading=BY_VALUE)
    assert_columns(result.scores, sku="ab", score=[5 * TOTAL, 3 * TOTAL])


def test_the_shadow_price_of_a_sku_is_in_money():
    # Each warehouse holds a. One more SKU at n would be b, and s has no use for another.
    network = {"warehouses": {"n": {"capacity": 1}, "s": {"capacity": 1}}}
    orders = located(n={"a": 5, "b": 3}, s={"a": 1}).assign(total=TOTAL)
    result = plan_network(orders, network, effort=0, reading=BY_VALUE)
    assert_columns(result.warehouses, shadow_price=[3 * TOTAL, 0])
    assert "Room is worth most at n, where one more SKU would have added about 3.75 in value." in result.describe()


def test_the_shadow_price_of_space_is_in_money():
    # n runs out every day, so one more unit there serves one more order on both days of a cycle. s has room to spare.
    network = {"warehouses": {"n": {"space": 20}, "s": {"space": 20}}}
    orders = daily(*[{"a": 40, "b": 5}] * 8).assign(total=TOTAL)
    orders["warehouse"] = orders["sku"].map({"a": "n", "b": "s"}).to_numpy()
    result = plan_stock(orders, restock="1d", cycle="2d", pool=0, network=network, reading=BY_VALUE)
    assert_columns(result.warehouses, shadow_price=[2 * TOTAL, 0])
