from pathlib import Path

import pandas as pd
import pytest

from tests.jdplace.assortment.test_estimate import daily

NAME = "=1+1 <b>Tea</b>"


@pytest.fixture
def files(run):
    daily(*[{"a": 3, "ab": 2, "c": 1}] * 3).to_csv("orders.csv", index=False)
    pd.DataFrame({"SKU": ["a", "b", "z"], "Product Name": [NAME, "007", "Unsold"]}).to_csv("names.csv", index=False)
    Path("list.txt").write_text("b\n")
    Path("network.toml").write_text("warehouses.n.capacity = 2\n")


@pytest.mark.parametrize(
    ("line", "table"),
    [
        ("place orders.csv --capacity 2 --previous list.txt", "changes"),
        ("place orders.csv --capacity 2 --by-warehouse", "scores"),
        ("network orders.csv --network network.toml", "assortments"),
        ("evaluate list.txt orders.csv", "missing"),
        ("explain orders.csv --sku b", "companions"),
        ("backtest orders.csv --cycle 1d --train-cycles 1 --capacities 2 --keep-assortments", "assortments"),
    ],
)
def test_names_stand_beside_skus_as_text(run, files, line, table):
    done = run("jdplace", *line.split(), "--catalogue", "names.csv", "--report")
    rows = done.table(table)
    assert list(rows).index("name") == list(rows).index("sku") + 1
    assert set(rows.name[rows.sku == "a"]) == {NAME}
    assert done.summary["warnings"] == ["names.csv: lacks a name for 1 of the 3 SKUs ordered: 'c'."]
    page = (done.out / "report.html").read_text()
    assert "<b>Tea" not in page
    assert "&lt;b&gt;Tea" in page or line.startswith("backtest")


def test_a_named_assortment_is_safe_in_a_spreadsheet_and_reads_back(run, files):
    run("jdplace", "place", "orders.csv", "--capacity", 2, "--catalogue", "names.csv", "--format", "csv", out="plan")
    assert [line.split(",")[1] for line in Path("plan/assortment.csv").read_text().splitlines()] == [
        "name",
        f"'{NAME}",
        "007",
    ]
    assert run("jdplace", "evaluate", "plan", "orders.csv").summary["orders_fulfilled"] == 15
