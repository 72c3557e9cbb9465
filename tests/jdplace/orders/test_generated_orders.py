import pandas as pd
import pytest

from tests.batchkit.figures import assert_keys


def test_the_flags_shape_the_orders(run):
    flags = "--orders 600 --skus 15 --warehouses 2 --cycles 3 --cycle-days 2 --start 2023-05-10 --ids integer"
    done = run("jdplace", "generate", *flags.split(), "--single-share", 0.4)
    table = done.table("orders")
    orders = table.groupby("order_id")
    assert_keys(done.summary, orders=600, lines=len(table), skus=table.sku.nunique())
    assert len(orders) == 600 and 10 < table.sku.nunique() <= 15
    assert pd.api.types.is_integer_dtype(table.order_id) and pd.api.types.is_integer_dtype(table.sku)
    assert set(table.timestamp.dt.normalize()) == set(pd.date_range("2023-05-10", periods=3 * 2))
    assert set(table.warehouse) == {"north", "east"}
    assert (orders[["timestamp", "warehouse"]].nunique() == 1).all(axis=None)
    assert (orders.size() == 1).mean() == pytest.approx(0.4, abs=0.06)
    # A line's value is its quantity times the SKU's one price.
    prices = (table.value / table.quantity).round(2)
    assert table.quantity.min() == 1 < table.quantity.max()
    assert prices.min() > 0 and (prices.groupby(table.sku).nunique() == 1).all()
