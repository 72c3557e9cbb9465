"""Every column is accounted for: a file gives its right figures, or a warning whose remedy does. All are invented."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdplace
from batchkit.reading.units import in_one_unit

FILES = Path(__file__).with_name("columns")
CASES = json.loads((FILES / "cases.json").read_text())
STOCK = ["--restock", "1d", "--method", "safety-stock", "--no-estimate"]
_REMEDY = re.compile(
    r"--merge-numbers|--(?:keep|drop|column|layout|cycle|forecast-span|exclude|[a-z-]+-col) (?:'[^']*'|\S+)"
)


@pytest.fixture(autouse=True)
def files(run, tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)


def advised(run, *args, choice=0):
    """The run with the flags that its one warning offers, in the first of its choices or a later one."""
    (warning,) = run("jdplace", *args).summary["warnings"]
    flags = _REMEDY.findall(re.split(" or, if |, or give ", warning)[choice])
    assert flags, warning
    return run("jdplace", *args, *shlex.split(" ".join(flags)), "--strict").summary


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_case_is_read_rightly_or_its_advice_works(case, run):
    summary = run("jdplace", *case["args"]).summary
    if case["name"] == "baskets-advice-a":
        assert "not baskets" in summary["warnings"][0]
        assert "baskets" not in run("jdplace", *case["args"][:-2]).stderr.replace(case["name"], "")
        summary = run("jdplace", *case["args"][:-2], "--order-id-col", "Ref", "--sku-col", "Thing").summary
    elif any(summary[key] != value for key, value in case["expect"].items()):
        summary = advised(run, *case["args"])
    assert {key: summary[key] for key in case["expect"]} == case["expect"]
    assert "alarm" not in case["name"] or not summary["warnings"]


def base():
    """Each day asks for 3 of MUG, 4 of TEA, 1 of POT and 2 of TRAY, in four orders."""
    return pd.read_csv("base-a.csv")


def saved(table, name="t.csv", **options):
    pd.DataFrame(table).to_csv(name, index=False, **options)
    return name


SKUS = ["MUG", "TEA", "POT", "TRAY"]
COUNT = {"sku": SKUS, "quantity": [1, 1, 3, 2]}
WITH_COUNT = ["stock", "base-a.csv", "--space", 10, *STOCK, "--on-hand"]
WITH_CATALOGUE = ["stock", "base-a.csv", "--space", 14200, *STOCK, "--catalogue"]


@pytest.mark.parametrize("name", ["Despatched", "Antal", "Darab"])
def test_a_quantity_under_any_name_is_offered(name, run):
    line = ["stock", saved(base().rename(columns={"quantity": name})), "--space", 10, *STOCK]
    assert advised(run, *line)["units_stocked"] == 10
    assert advised(run, *line, choice=1)["units_stocked"] == 6


def test_a_volume_under_any_name_is_offered_and_a_catalogue_of_nothing_is_refused(run):
    table = {"sku": SKUS, "name": SKUS, "Inhoud": [1000, 200, 8000, 1200]}
    assert advised(run, *WITH_CATALOGUE, saved(table))["space_used"] == 14200
    assert advised(run, *WITH_CATALOGUE, saved(table), choice=1)["space_used"] == 10
    del table["name"]
    run("jdplace", *WITH_CATALOGUE, saved(table)).refused("--column catalogue:volume=Inhoud", "inspect --as catalogue")


def test_a_side_file_has_its_own_columns_and_filters_by_flag_and_in_a_config(run):
    table = {"Vare": SKUS * 2, "Beholdning": [1, 1, 3, 2, 9, 9, 9, 9], "Lager": ["Oslo"] * 4 + ["Bergen"] * 4}
    run("jdplace", *WITH_COUNT, saved(table)).refused("t.csv", "--column on-hand:quantity=NAME")
    Path("c.toml").write_text('[stock]\ncolumn = ["on-hand:sku=Vare", "on-hand:quantity=Beholdning"]\n')
    assert advised(run, *WITH_COUNT, "t.csv", "--config", "c.toml")["units_to_send"] == 5
    assert advised(run, *WITH_COUNT, "t.csv", "--config", "c.toml", choice=1)["units_to_send"] == 0
    for flags, cause in (
        ("--column on-hand:sku=Nope", "no column is named 'Nope'"),
        ("--column onhand:sku=Vare", "kind of file"),
        ("--column on-hand:colour=Vare", "no such role"),
        ("--config c.toml --keep on-hand:Lager=Rome", "no row is left"),
    ):
        run("jdplace", *WITH_COUNT, "t.csv", *flags.split()).refused(cause)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("Tilstand", "OK", "Quarantine"), ("Zustand", "frei", "gesperrt"), ("As at", "2025-03-16", "2025-03-09")],
)
def test_rows_of_a_count_are_not_added_up_unawares(name, good, bad, run):
    table = pd.concat([pd.DataFrame(COUNT).assign(**{name: value}) for value in (good, bad)])
    assert advised(run, *WITH_COUNT, saved(table))["units_to_send"] == 5


@pytest.mark.parametrize("name", ["Bin", "Lot no", "Best before"])
def test_bins_and_lots_are_added_up_in_silence(name, run):
    table = pd.concat([pd.DataFrame(COUNT).assign(**{name: value}) for value in ("2025-06-01", "2025-07-01")])
    assert run("jdplace", *WITH_COUNT, saved(table), "--strict").summary["units_to_send"] == 3


@pytest.mark.parametrize(
    ("name", "usual", "undone"),
    [
        ("Soort", "Sale", "Return"),
        ("Beleg", "Verkauf", "Storno"),
        ("Doc", "Invoice", "Credit Memo"),
        ("Voided", "False", "True"),
        ("Status", "Completed", "Failed"),
    ],
)
def test_refunds_are_named_in_any_column_and_after_any_row(name, usual, undone, run):
    lines = pd.DataFrame({"order_id": range(1200), "sku": "a", name: [usual] * 1150 + [undone] * 50})
    assert advised(run, "place", saved(lines), "--capacity", 1)["orders"] == 1150


def test_units_after_the_number_are_read_or_asked_about(run):
    sides = {"Length": ["10 cm", "100mm", "0.2 m", "30cm"], "Width": ["10 cm", "50 mm", "20 cm", "20 cm"]}
    table = {"sku": SKUS, **sides, "Height (cm)": [10, 4, 20, 2]}
    assert run("jdplace", *WITH_CATALOGUE, saved(table), "--strict").summary["space_used"] == pytest.approx(14200)
    table["Length"][0] = "2 cubits"
    run("jdplace", *WITH_CATALOGUE, saved(table)).refused("'cubits'", "'Length'")
    run("jdplace", *WITH_COUNT, saved({"sku": SKUS, "quantity": ["1 pc", "2 cases", "1", "1"]})).refused("'cases'")
    lines = base().assign(quantity=lambda table: table.quantity.astype(str) + " pcs", Faktor=1)
    lines.loc[lines.quantity == "3 pcs", ["quantity", "Faktor"]] = ["1 box", 3]
    assert advised(run, "stock", saved(lines), "--space", 10, *STOCK)["units_stocked"] == 10


@pytest.mark.parametrize("separator", ["\t", "|", ";"])
def test_one_columns_decimal_comma_settles_anothers_point(separator, run):
    table = {"sku": SKUS, "quantity": ["1.000", "1", "3", "2"], "Waarde": ["0,5", "1,25", "3", "4,0"]}
    assert run("jdplace", *WITH_COUNT, saved(table, sep=separator)).summary["units_surplus"] == 999


@pytest.mark.parametrize(("times", "is_warned"), [(4.3, True), (1 / 7, True), (2, False)])
def test_a_forecast_is_held_against_the_past(times, is_warned, run):
    forecast = saved({"sku": SKUS, "Planned pcs": np.array([21, 28, 7, 14]) * times})
    line = ["stock", "forecast-period-orders.csv", "--space", 10, *STOCK, "--cycle", "7d", "--forecast", forecast]
    if is_warned:
        assert advised(run, *line)["units_stocked"] == 10
    else:
        assert not run("jdplace", *line).summary["warnings"]


def test_a_discontinued_sku_is_named_with_the_way_to_leave_it_out(run):
    for column in ({"Lifecycle": ["Live", "Obsolete", "Live", "Live"]}, {"Is active": ["Y", "N", "Y", "Y"]}):
        summary = advised(
            run, "place", "base-a.csv", "--capacity", 4, "--catalogue", saved({"sku": SKUS, "name": SKUS} | column)
        )
        assert (summary["skus_stocked"], summary["orders_fulfilled"]) == (3, 28)


def test_that_way_also_works_with_unsold_skus_and_an_unusual_column(run):
    table = {"Vare": [*SKUS, "OLD"], "name": "x", "Discontinued": ["no", "yes", "no", "no", "yes"]}
    line = ["place", "base-a.csv", "--capacity", 4, "--catalogue", saved(table), "--column", "catalogue:sku=Vare"]
    assert advised(run, *line)["skus_stocked"] == 3


def test_the_share_of_a_side_file_that_matches_nothing_is_said(run):
    said = run("jdplace", *WITH_COUNT, saved({"sku": [*SKUS, "JAM"], "quantity": 1}), "--strict").stderr
    assert "1 of its 5 SKUs (20%) did not sell in the selected orders" in said


def test_guesses_of_a_layout_are_tested_on_all_the_rows(run):
    def skus(table, *flags):
        return run("jdplace", "place", saved(table), "--capacity", 2, *flags).summary["skus"]

    pairs = {"order_id": range(1200), "Article 1": ["a", "b"] * 600, "Article 2": ["x", "y"] * 600}
    assert skus(pairs) == 2
    pairs["Article 2"][-1] = "x"  # so these are second lines after all
    assert skus(pairs) == 4
    counts = pd.DataFrame(np.random.default_rng(0).integers(0, 4, (40, 4)), columns=list("abcd"))
    assert skus(counts.assign(Stuks=counts.sum(axis=1)), "--layout", "matrix") == 4
    assert skus(counts.assign(Kasse=counts.sum(axis=1) * 1.5 + 0.25), "--layout", "matrix") == 4


def test_an_ordinary_export_with_a_dozen_unused_columns_passes_strict(run):
    lines, rng = base().drop(columns="quantity"), np.random.default_rng(0)
    for name, values in {
        "Unit price": [2, 5, 12],
        "Discount %": [0, 5, 10],
        "Category": ["Void fill", "Noise cancelling", "Boxes"],
        "Channel": ["Web", "Phone"],
        "Customer ID": [11, 12, 13],
        "Weight (g)": [100, 250],
        "Payment": ["Credit card", "Cash"],
        "Size": ["S", "M", "L"],
        "Line no": [1, 2],
        "Tax rate": [7, 19],
        "Status": ["Shipped", "Partially refunded", "Returned"],
        "Packaging": ["Box", "Bag"],
        "Customer type": ["New", "Return"],
        "Return policy": ["Refund", "Exchange"],
        "Shoe size": [6, 7, 8],
    }.items():
        lines[name] = rng.choice(values, len(lines))
    extras = {"Price": [3, 4, 5, 6], "Barcode 13": [4e12, 5e12, 6e12, 7e12], "Weight": [1, 2, 3, 4], "Origin": "IN"}
    extras["Sleeve length"] = [60, 61, 62, 63]
    catalogue, count = saved({"sku": SKUS, "name": SKUS, **extras}, "c.csv"), saved(COUNT | extras, "h.csv")
    line = ["stock", saved(lines), "--space", 10, *STOCK, "--catalogue", catalogue, "--on-hand", count, "--strict"]
    assert run("jdplace", *line).summary["units_stocked"] == 6


@pytest.mark.parametrize("name", ["Qty Sold", "Reserved Qty", "Qty on order", "Cases on hand"])
def test_a_quantity_of_something_else_is_not_taken_for_stock(name, run):
    run("jdplace", *WITH_COUNT, saved({"sku": SKUS, name: 5})).refused("--column on-hand:quantity=NAME")


def test_a_cartons_size_is_not_taken_for_a_units_nor_a_weight_for_a_pack(run):
    sides = {f"Case {side}": [2, 3, 4, 5] for side in ("length", "width", "height")}
    line = [*WITH_CATALOGUE, saved({"sku": SKUS, "name": SKUS, **sides})]
    assert run("jdplace", *line).summary["space_used"] == 10
    assert advised(run, *line)["space_used"] == 3 * 8 + 4 * 27 + 64 + 2 * 125
    run("jdplace", *WITH_CATALOGUE, saved({"sku": SKUS, "volume": 1, "Pack size": "50g"})).refused("'Pack size'", "'g'")


def test_days_are_told_apart_among_bins_and_cases_are_asked_about(run):
    days = [pd.DataFrame(COUNT).assign(Bin=place, Day=f"{day}.03.2025") for day in (15, 16) for place in "AB"]
    assert advised(run, *WITH_COUNT, saved(pd.concat(days)))["units_to_send"] == 3
    cases = saved(COUNT | {"UOM": ["Case", "EA", "EA", "EA"], "Factor": [3, 1, 1, 1]})
    assert advised(run, *WITH_COUNT, cases, choice=1)["units_to_send"] == 5
    assert run("jdplace", *WITH_COUNT, cases, "--column", "on-hand:units_per=Factor").summary["units_to_send"] == 3


def test_a_line_number_is_not_offered_as_the_quantity(run):
    lines = base().rename(columns={"quantity": "KWMENG"})
    lines.insert(1, "POSNR", 10 + 10 * lines.groupby("order_id").cumcount())
    lines.loc[1, "KWMENG"] = 2
    assert "--quantity-col KWMENG" in run("jdplace", "stock", saved(lines), "--space", 10, *STOCK).stderr


def test_a_row_with_a_date_is_not_taken_for_the_header(run):
    lines = base().rename(columns={"sku": "Goods"}).drop(columns="quantity").assign(Kind="Sales Order", Measure="Units")
    lines["Thing"] = "Product"
    run("jdplace", "place", saved(lines), "--capacity", 1).refused("'Goods'", "--sku-col")


def test_a_list_with_skus_marked_as_not_stocked_is_refused(run):
    run("jdplace", "evaluate", saved({"sku": SKUS, "Stocked": ["No", "Yes", "No", "No"]}), "base-a.csv").refused(
        "not stocked"
    )


def test_a_blank_quantity_is_one_whole_unit():
    lines = pd.DataFrame({"order_id": [1, 2], "sku": ["a", "b"], "quantity": [None, 2], "each": [6, 4]})
    lines["timestamp"] = pd.to_datetime(["2024-01-01", "2024-01-01"])
    reading = jdplace.ReadOptions(columns={"units_per": "each"})
    plan = jdplace.plan_stock(lines, 99, restock="1d", method="safety-stock", estimate=False, reading=reading)
    assert plan.levels.set_index("sku").level.to_dict() == {"a": 6, "b": 8}


def test_a_size_without_a_unit_is_in_the_commonest():
    (sizes,), unit = in_one_unit([np.array([10.0, 20, 1, 30])], [["cm", "cm", "m", None]], {"m": 1, "cm": 0.01})
    assert (sizes.tolist(), unit) == ([10, 20, 100, 30], "cm")
