from pathlib import Path

import pandas as pd
import pytest

import jdplace
from jdplace import ReadOptions, evaluate, place, read_orders
from tests.jdplace.plain import SECTION_1_3, lines

SHOPIFY = """Name,Financial Status,Total,Created at,Lineitem quantity,Lineitem name,Lineitem sku,Id
#1001,paid,30.00,2025-03-08 23:30:00 -0500,1,Ski wax,,551
#1001,,,2025-03-08 23:30:00 -0500,2,Board,B-1,
#1002,refunded,10.00,2025-03-10 00:30:00 -0400,1,Ski wax,,552
#1002,,,2025-03-10 00:30:00 -0400,1,Gloves,G-1,
"""


def test_shopify_exports_work_as_they_are(tmp_path):
    path = tmp_path / "orders_export.csv"
    path.write_text(SHOPIFY)
    assert read_orders(path).skus.to_pylist() == ["B-1", "G-1", "Ski wax"]
    assert place(path, 3, since="2025-03-10").orders == 1
    paid = place(path, 3, reading=ReadOptions(drop=["Financial Status=refunded"], columns={"value": "Total"}))
    assert (set(paid.assortment.sku), paid.value) == ({"B-1", "Ski wax"}, 30)


def test_side_files_go_through_the_same_reader(run):
    lines({("007",): 3, ("123", "=x"): 2, ("a b",): 1}).to_csv("orders.csv")
    Path("pins.txt").write_bytes("007\r\n\r\n a b\r\n".encode("utf-16"))
    Path("forecast.csv").write_bytes("Prévision\nSKU;Orders\n123;2,5\n".encode("cp1252"))
    Path("plan.toml").write_bytes('[place]\r\ncapacity = 4\r\npin = "pins.txt"\r\n'.encode("utf-8-sig"))
    pd.DataFrame({"sku": [123.0]}).to_excel("previous.xlsx", index=False)
    done = run(
        "jdplace",
        "place",
        "orders.csv",
        "--config=plan.toml",
        "--method=forecast",
        "--forecast=forecast.csv",
        "--previous=previous.xlsx",
        "--format=csv",
    )
    assert (done.summary["added"], done.summary["dropped"], done.summary["warnings"]) == (3, 0, [])
    assert evaluate(done.out / "assortment.csv", "orders.csv").fulfillment_rate == 1


def test_a_folder_of_results_among_the_inputs_is_not_read_as_orders(run):
    Path("data").mkdir()
    lines(SECTION_1_3).to_csv("data/orders.csv")
    assert [run("jdplace", "place", "data", "--capacity=2", out="data/plan").summary["orders"] for _ in range(2)] == [
        12,
        12,
    ]
    run("jdplace", "place", "data", "--capacity=2", "--previous=data/plan/assortment.parquet", out="data/plan").refused(
        "is an input"
    )


@pytest.mark.parametrize(("amount", "is_total"), [(53, True), (20, False)])
def test_a_row_called_sum_is_a_total_only_if_it_adds_up(amount, is_total):
    forecast = pd.DataFrame({"sku": ["a", "b", "Sum"], "orders": [3, 50, amount]})
    assert jdplace.inspect(forecast, "forecast").totals["SKUs"] == 3 - is_total


def test_the_total_row_of_a_forecast_is_no_new_sku(caplog):
    caplog.set_level("INFO")
    forecast = pd.DataFrame({"sku": ["a", "new", "Grand Total"], "orders": [3, 50, 53]})
    assert list(place(lines(SECTION_1_3), 1, method="forecast", forecast=forecast).assortment.sku) == ["new"]
    assert "looks like a total" in caplog.text
