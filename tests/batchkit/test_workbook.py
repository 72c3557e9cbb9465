"""`--format xlsx`: what a spreadsheet shows, and that every stored result is read back from it."""

import os
import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jdplace
from batchkit import workbook
from batchkit.outputs import checksum
from batchkit.wording import Words

IDS = ["007", "1E5", "=1+1", "+44", "@a", "'=b", "12345678901234567890", "http://a.b", "<r>&</r>", "TRUE", "2024-01-01"]


@pytest.fixture
def shop(run):
    lines = jdplace.generate(1200, skus=len(IDS), cycles=3, warehouses=2)
    lines["sku"] = lines.sku.map(dict(zip(sorted(lines.sku.unique()), IDS, strict=True)))
    lines.to_parquet("orders.parquet")
    pd.DataFrame({"sku": IDS, "name": IDS[::-1], "volume": np.arange(1, 12) / 4}).to_parquet("names.parquet")
    pd.DataFrame({"sku": IDS, "quantity": 1}).to_parquet("count.parquet")


def in_both_formats(run, line, out):
    """The runs of a command that write Parquet and a workbook. `{}` in it stands for the format."""
    return [
        run(*line.replace("{}", kind).split(), "--format", kind, out=f"{out}-{kind}") for kind in ("parquet", "xlsx")
    ]


def test_the_answer_comes_first_and_then_each_table_as_it_is(run, shop):
    plain, done = in_both_formats(run, "jdplace place orders.parquet --capacity 11 --catalogue names.parquet", "plan")
    assert sorted(path.name for path in done.out.iterdir()) == ["results.xlsx", "summary.json"]
    assert done.summary.keys() == plain.summary.keys()
    book = openpyxl.load_workbook(done.out / "results.xlsx")
    assert book.sheetnames == ["Answer", "assortment", "scores", "breakpoints"]
    assert book["Answer"]["A1"].value == done.stdout.splitlines()[0]
    assert dict(book["Answer"].values)["expected_rate"] == pytest.approx(done.summary["expected_rate"])
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f" or cell.hyperlink]
    for name in book.sheetnames[1:]:
        header, *rows = book[name].values
        assert book[name].freeze_panes == "A2"
        table = pd.DataFrame(rows, columns=header)
        pd.testing.assert_frame_equal(table, plain.table(name), check_dtype=False)
    formats = [cell.number_format for cell in book["assortment"][2]]
    assert formats == ["@", "@", "#,##0", "#,##0", "yyyy-mm-dd hh:mm:ss"]
    assert book["breakpoints"]["G2"].number_format == "#,##0.000"


def test_integer_ids_blanks_and_endless_numbers(tmp_path):
    table = pd.DataFrame(
        {"order_id": [7, 8], "large": [1, 10**17 + 1], "car": pd.array([None, 2], "Int64"), "gain": [np.inf, np.nan]}
    )
    path = tmp_path / "results.xlsx"
    workbook.write_workbook(Words(["=1"]), {"table": table}, {"warnings": ["Mind."]}, path)
    book = openpyxl.load_workbook(path)
    assert list(book["table"].values)[1:] == [("7", "1", None, "inf"), ("8", "100000000000000001", 2, None)]
    assert book["table"].auto_filter.ref == "A1:D3"
    assert [(cell.value, cell.data_type) for cell in book["Answer"]["A"][:2]] == [("=1", "s"), ("Warning: Mind.", "s")]


def test_a_table_too_long_for_a_sheet_is_refused_before_anything_is_written(run, shop, monkeypatch):
    line = ["jdplace", "place", "orders.parquet", "--capacity", 3, "--format", "xlsx"]
    monkeypatch.setattr(workbook, "MOST_ROWS", 11)
    before = run(*line).summary
    monkeypatch.setattr(workbook, "MOST_ROWS", 10)
    run(*line).refused("scores has 11 rows", "--format parquet")
    assert run(*line, out="new").status == 2 and not Path("new").exists()
    assert before["files"] == {"results.xlsx": checksum(Path("out/results.xlsx"))}
    monkeypatch.setattr(workbook, "MOST_ROWS", 11)
    assert run(*line).summary == before
    monkeypatch.setattr(workbook, "_MOST_CHARACTERS", 19)
    run(*line).refused("a sku of over 19 characters")


def test_scenarios_too_long_for_a_sheet_go_beside_the_workbook(run, shop, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 100)
    plans = in_both_formats(run, "jdplace stock orders.parquet --space 90 --restock 1d --no-estimate", "plan")
    assert set(plans[1].summary["files"]) == {"results.xlsx", "scenarios.parquet", "pace.parquet"}
    same(in_both_formats(run, "jdplace transfer plan-{} --on-hand count.parquet --max-send 40", "tonight"))


@pytest.mark.slow
def test_a_full_disk_leaves_no_working_files(tmp_path):
    (tmp_path / "temporary").mkdir()
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "jdplace",
            "generate",
            "--orders",
            "1000",
            "--format",
            "xlsx",
            "--out",
            tmp_path / "out",
        ],
        capture_output=True,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path / "temporary")},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert (done.returncode, "could not write the results" in done.stderr) == (1, True)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def same(runs, *, but=("options", "files", "inputs")):
    first, second = ({key: value for key, value in done.summary.items() if key not in but} for done in runs)
    assert first.pop("warehouses", {}).keys() == second.pop("warehouses", {}).keys()
    assert {key: pytest.approx(value) if isinstance(value, float) else value for key, value in first.items()} == second


@pytest.mark.parametrize("plan", ["plan-{}", "plan-{}/*"])
def test_an_assortment_is_read_back_with_what_it_expected(run, shop, plan):
    in_both_formats(run, "jdplace place orders.parquet --capacity 7", "plan")
    judged = in_both_formats(run, f"jdplace evaluate {plan} orders.parquet", "check")
    same(judged)
    assert ("planned_rate" in judged[1].summary) == ("*" not in plan)
    again = run("jdplace", "place", "orders.parquet", "--capacity", 7, "--previous", "plan-xlsx/results.xlsx")
    assert again.table("changes").empty
    run("jdplace", "evaluate", "check-xlsx", "orders.parquet").refused("holds no assortment table")


@pytest.mark.slow
def test_levels_are_read_back_with_their_scenarios_names_and_volumes(run, shop):
    in_both_formats(run, "jdplace stock orders.parquet --space 90 --restock 1d --catalogue names.parquet", "plan")
    same(in_both_formats(run, "jdplace evaluate plan-{} orders.parquet --restock 1d", "check"))
    orders = [
        run("jdplace", "transfer", levels, "--on-hand", "count.parquet", "--max-send", 40).table("transfers")
        for levels in ("plan-parquet", "plan-xlsx", "plan-xlsx/results.xlsx")
    ]
    assert orders[0].query("level > 0")[["name", "orders_gained", "last_sold", "days_of_cover"]].notna().all(axis=None)
    for order in orders[1:]:
        pd.testing.assert_frame_equal(order, orders[0])


def test_synthetic_orders_are_read_back_with_their_catalogue_and_regions(run):
    in_both_formats(run, "jdplace generate --orders 300 --ids integer", "shop")
    line = "jdplace place shop-{} --capacity 9 --catalogue shop-{} --regions shop-{} --by-warehouse"
    same(in_both_formats(run, line, "plan"))


@pytest.mark.slow
def test_trips_values_estimates_and_shifts_are_read_back(run):
    in_both_formats(run, "rideshare generate --nodes 100 --trips 400", "city")
    trips = "city-{} --network city-xlsx/network.graphml"
    in_both_formats(run, f"rideshare match {trips} --policy vertex-additive", "values")
    same(in_both_formats(run, f"rideshare match {trips} --policy vertex-additive --values values-{{}}", "again"))
    in_both_formats(run, f"rideshare simulate {trips} --densities 50,200 --max-detours 0.1,0.4 --samples 2", "cells")
    verdicts = in_both_formats(run, "rideshare profit cells-{} --demand 500 --resamples 3", "market")
    assert verdicts[0].stdout.splitlines()[:4] == verdicts[1].stdout.splitlines()[:4]
    fleet = f"rideshare fleet {trips} --seats 4 --no-minimum --cost-per-hour 9"
    in_both_formats(run, f"{fleet} --target-rate 0.8", "shifts")
    same(in_both_formats(run, f"{fleet} --shifts shifts-{{}}", "day"))
