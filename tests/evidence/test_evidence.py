"""Columns are chosen and checked by what the files hold, and all advice works. Every file here is invented."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdplace
import rideshare

HERE = Path(__file__).parent
TOOLS = {"orders": "jdplace", "trips": "rideshare"}
CASES = [(folder, case) for folder in TOOLS for case in json.loads((HERE / folder / "cases.json").read_text())]
FLAG = re.compile(
    r"(--(?:keep|drop|column|cycle|forecast-span|epoch-unit|[a-z-]+-col) (?!and |NAME)(?:'[^']*'|[^\s,]+))"
)
STOCK = ["--restock", "1d", "--method", "safety-stock", "--no-estimate"]
SKUS = ["MUG", "TEA", "POT", "TRAY"]
LEVELS = pd.DataFrame({"sku": SKUS, "level": [3, 4, 1, 2]})


@pytest.fixture(autouse=True)
def files(run, tmp_path):
    for folder in TOOLS:
        shutil.copytree(HERE / folder, tmp_path, dirs_exist_ok=True)


def remedies(done):
    """Each way out that the warnings or the error offer, as flags."""
    messages = [line for line in done.stderr.splitlines() if line.startswith(("Warning:", "Error:"))]
    choices = (
        FLAG.findall(choice) for message in messages for choice in re.split(r",? or(?:,| give| (?=--))", message)
    )
    return [shlex.split(" ".join(flags)) for flags in choices if flags]


@pytest.mark.parametrize(("folder", "case"), CASES, ids=[case["name"] for _, case in CASES])
def test_a_case_is_read_rightly_or_its_first_remedy_does_that_and_every_remedy_runs(folder, case, run):
    def is_right(done):
        if done.status:
            return False
        found = done.summary
        if "sum of edges.seconds" in case["expect"]:
            found["sum of edges.seconds"] = done.table("edges").seconds.sum()
        return {key: found[key] for key in case["expect"]} == pytest.approx(case["expect"], rel=0.002)

    line = [TOOLS[folder], *case["args"], *["--strict"] * case["quiet"]]
    done = run(*line)
    offered = remedies(done)
    assert is_right(done) or is_right(run(*line, *offered[0]))
    for flags in offered:
        assert run(*line, *flags).status == 0


def side_files():
    """A run of each tool with every kind of input, in which each column changes the result."""
    rng = np.random.default_rng(0)
    orders = pd.read_csv("line-quantity-a.csv").set_axis(["order_id", "sku", "timestamp", "quantity"], axis=1)
    trips = pd.read_csv("riders-a.csv").assign(passengers=lambda rows: rng.choice([1, 1, 3], len(rows)))
    tables = {
        "orders": orders.assign(zip=np.where(orders.order_id % 2, "10027", "60614")),
        "regions": {"region": ["1", "6"], "warehouse": ["east", "west"]},
        "catalogue": {"sku": SKUS, "name": SKUS[::-1], "volume": [1, 2, 3, 1], "pack": [1, 2, 1, 1]},
        "on-hand": {"sku": SKUS, "warehouse": ["east", "west"] * 2, "quantity": 3, "in_transit": 1, "committed": 2},
        "supply": {"sku": SKUS, "quantity": [1, 9, 9, 9]},
        "limits": {"sku": SKUS, "min": [0, 0, 2, 0], "max": [1, 9, 9, 9]},
        "forecast": {"sku": SKUS, "units": [30, 20, 9, 9]},
        "stock-outs": {"sku": ["TEA"], "from": ["2025-03-05"], "until": ["2025-03-08"]},
        "trips": trips,
        "shifts": {"start": ["07:00"], "end": ["12:00"], "cars": [3], "seats": [2]},
        "traffic": {"hour": range(24), "factor": 1.5},
    }
    return {name: pd.DataFrame(table) for name, table in tables.items()}


LINES = {
    "jdplace": ["stock", "orders.csv", "--space", 20, "--by-warehouse", "--cycle", "7d", *STOCK],
    "rideshare": ["fleet", "trips.csv", "--network", "town-a.graphml", "--seats", 4, "--no-minimum"],
}
KINDS = ["orders", "regions", "catalogue", "on-hand", "supply", "limits", "forecast", "stock-outs"]
KINDS += ["trips", "shifts", "traffic"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_column_under_an_invented_name_gives_the_same_result_or_is_named(kind, run):
    tables = side_files()
    tool, kinds = ("jdplace", KINDS[1:8]) if kind in KINDS[:8] else ("rideshare", KINDS[9:])
    line = [tool, *LINES[tool], *(word for name in kinds for word in (f"--{name}", f"{name}.csv"))]

    def result(done):
        names = ("levels", "transfers") if tool == "jdplace" else ("fleets",)
        return done.status or [done.table(name).to_csv() for name in names]

    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)
    right = result(run(*line))
    assert right != 2
    for column in tables[kind]:
        tables[kind].rename(columns={column: "Zorblat"}).to_csv(f"{kind}.csv", index=False)
        done = run(*line)
        assert result(done) == right or "'Zorblat'" in done.stderr, column
        for flags in remedies(done):
            assert run(*line, *flags).status == 0 or done.status, flags
        if column == "sku" and kind != "orders":
            assert result(done) == right


def test_the_answer_says_what_stands_in_for_a_missing_column(run):
    pd.DataFrame({"sku": SKUS, "quantity": 1}).to_csv("count.csv", index=False)
    pd.DataFrame({"sku": SKUS, "name": SKUS}).to_csv("names.csv", index=False)
    side_files()["orders"].drop(columns="quantity").to_csv("orders.csv", index=False)
    flags = ("--on-hand", "count.csv", "--catalogue", "names.csv", "--strict", "--report")
    done = run("jdplace", "stock", "orders.csv", "--space", 10, *STOCK, *flags)
    for said in ("each line counts as one unit", "nothing is on the way", "each unit takes a space of 1"):
        assert said in done.stdout and said in " ".join(done.summary["defaults"])
        assert said in (done.out / "report.html").read_text()
    assert run("jdplace", "place", "orders.csv", "--capacity", 2).summary["defaults"] == []
    assert (
        "Each trip counts as one rider."
        in run("rideshare", *LINES["rideshare"][:1], "riders-a.csv", *LINES["rideshare"][2:], "--cars", 2).stdout
    )


@pytest.mark.parametrize(
    ("rows", "surplus"),
    [
        ("MUG 1, TEA 1, POT 3, TRAY 2, Yhteensä 7", 2),
        ("Итого 7, MUG 1, TEA 1, POT 3, TRAY 2", 2),
        ("MUG 1, TEA 1, Σ1 2, POT 3, TRAY 2, Σ2 5, Σ 7", 2),
        ("Küche 4, MUG 1, POT 3, Rest 3, OLD 0, TEA 1, TRAY 2, Alles 7", 2),
        ("MUG 1, TEA 1, - 2, POT 3, OLD 1, TRAY 2, - 6", 3),
        ("MUG 2, MUG -1, TEA 1, POT 3, TRAY 2, Razem 7", 2),
        ("MUG 1, MUG Yht 1, TEA 1, TEA Yht 1, POT 1, POT 2, POT Yht 3, TRAY 2, TRAY Yht 2, Kaikki 7", 2),
        ("Kitchen 2, MUG 1, TEA 1, Garden 3, POT 3, TRAY 2", 2),  # one row is in no group
        ("MUG 1, TEA 1, Postage 3, POT 3, TRAY 2", 5),  # an odd SKU may equal a neighbour
        ("MUG 1, OLD 1, TEA 1, NEW 1, POT 3, TRAY 2", 4),  # equal neighbours are no totals
        ("MUG 1, TEA 1, OLD 2, POT 3, TRAY 2", 4),  # nor is a sum that leaves other rows without one
        ("MUG 1, TEA 1, TRAY 2", 0),  # nor is a known SKU
    ],
)
def test_totals_are_told_by_their_sums(rows, surplus):
    count = pd.DataFrame([row.rsplit(" ", 1) for row in rows.split(", ")], columns=["sku", "quantity"]).replace(
        "-", None
    )
    assert jdplace.plan_transfers(LEVELS, count).units_surplus == surplus


@pytest.mark.parametrize(
    "columns",
    [
        {"Tuote": SKUS},
        {"Item": [f"A fine {sku}" for sku in SKUS], "Kod": SKUS},
        {"sku": ["1", "2", "3", "4"], "Ref": [f"'{sku}" for sku in SKUS]},
        {"Item no": list("wxyz"), "Item code": SKUS},
    ],
)
def test_the_skus_are_in_the_column_that_matches_the_plan(columns):
    order = jdplace.plan_transfers(LEVELS, pd.DataFrame(columns | {"quantity": [1, 1, 3, 2]}))
    assert (order.units_to_send, order.units_surplus) == (5, 2)


def test_a_sku_that_is_a_sum_by_chance_is_counted_and_its_own_subtotal_is_not(caplog):
    count = pd.DataFrame({"sku": [*SKUS, "VASE"], "quantity": [1, 1, 3, 2, 7]})
    assert jdplace.plan_transfers(LEVELS, count).units_surplus == 9
    assert "'VASE' is the sum" in caplog.text
    for mark in ("Sous-total", None):
        bins = {"sku": np.repeat(SKUS, 2), "bin": ["A1", mark] * 4, "quantity": np.repeat([1, 1, 3, 2], 2)}
        assert jdplace.plan_transfers(LEVELS, pd.DataFrame(bins)).units_surplus == 2


def test_retired_skus_are_not_mistaken_for_those_that_replace_them():
    orders = pd.DataFrame({"order_id": [1, 2], "sku": ["A100", "A200"]})
    retired = pd.DataFrame({"sku": ["A001", "A002"], "replacement": ["A100", "A200"]})
    assert jdplace.place(orders, 2, exclude=retired).orders_fulfilled == 2


@pytest.mark.parametrize(
    ("table", "homes"),
    [
        ({"0": "a", "1": "b", "5": "c", "6": "d"}, {"2139": "a", "10027": "b", "60614": "d", "560001": "c"}),
        ({"-": "name", "1000-2799": "a", "10000-19999": "b"}, {"02139": "a", "10027": "b"}),
        (
            {"501-9999": "a", "10000-19999": "a", "D01-D24": "b", "LS, BD": "c"},
            {"02139": "a", "D02 X285": "b", "BD1 1AA": "c"},
        ),
        ({"00-001 do 09-999": "a", "10-000..34-499": "b"}, {"00-950": "a", "30-001": "b", "34499": "b"}),
        ({"01000-000 a 19999-999": "a", "20000-000 - 28999-999": "b"}, {"01310-100": "a", "20040-020": "b"}),
        ({"2": "a", "3": "b", "*": "c"}, {"2000": "a", "3000": "b", "10115": "c"}),
        ({"Other": "West", "1": "d1", "2": "d2", "3": "d3"}, {"Other": "West", "10": "d1", "20": "d2", "30": "d3"}),
    ],
)
def test_postcodes_of_several_lengths(table, homes):
    orders = pd.DataFrame({"order_id": range(len(homes)), "sku": list(homes), "zip": list(homes)})
    regions = jdplace.ReadOptions(regions=pd.DataFrame(table.items(), columns=["zip", "warehouse"]))
    stocked = jdplace.place(orders, 9, by_warehouse=True, reading=regions).assortment
    assert dict(zip(stocked.sku, stocked.warehouse, strict=True)) == homes


def test_row_numbers_do_not_displace_the_skus_of_another_shop():
    levels = pd.DataFrame({"sku": range(1, 31), "level": 2})
    count = pd.DataFrame({"Row": range(1, 31), "sku": range(901, 931), "quantity": 1})
    with pytest.raises(jdplace.InputError, match="no SKU of this count matches"):
        jdplace.plan_transfers(levels, count)


@pytest.mark.parametrize(
    ("usual", "undone"),
    [
        ("Nicht storniert", "Storniert"),
        ("Sin reembolso", "Reembolsado"),
        ("Ei refund", "Refund"),
        ("Shipped", "Cancelled - no stock"),
        ("Refunded", None),
    ],
)
def test_advice_on_a_status_never_drops_the_good_lines(usual, undone, run):
    lines = pd.DataFrame({"order_id": range(50), "sku": "a", "Status": [usual] * 45 + [undone or usual] * 5})
    lines.to_csv("t.csv")
    line = ["jdplace", "place", "t.csv", "--capacity", 1]
    assert [run(*line, *flags).summary["orders"] for flags in remedies(run(*line))] == [45] * bool(undone)


@pytest.mark.parametrize("label", [[101, 205, 0, 310], [12, 31, 18, 25], [2.5, 7.25, 3.0, 4.5]])
def test_a_label_or_an_amount_in_a_matrix_is_no_sku(label):
    counts = pd.DataFrame(np.random.default_rng(0).integers(0, 3, (40, 4)), columns=list("abcd"))
    orders = jdplace.read_orders(counts.assign(Pöytä=label * 10), jdplace.ReadOptions(layout="matrix"))
    assert orders.skus.to_pylist() == list("abcd")


MINUTES = np.arange(400, 1000, 7)
MOMENTS = pd.Timestamp("2025-03-13") + pd.to_timedelta(MINUTES, "min")


@pytest.mark.parametrize(
    "times",
    [
        {"time": MINUTES, "Päivä": "2025-03-13"},
        {"time": MINUTES * 60, "date": "2025-03-13"},
        {"time": MINUTES / 60, "date": "2025-03-13"},
        {"time": MOMENTS.strftime("%H%M"), "date": "2025-03-13"},
        {"time": MOMENTS.strftime("%H%M%S"), "created": "01/02/2024", "Päivä": "13/03/2025"},
        {"time": MOMENTS.strftime("%H.%M"), "date": "2025-03-13"},
        {"time": MINUTES / 1440, "date": "2025-03-13"},
        {"year": 2025, "month": 3, "day": 13, "weekday": 3, "hour": MOMENTS.hour, "minute": MOMENTS.minute},
        {"Zeit": MOMENTS.astype(str), "year": 2025, "month": 3, "day": 13, "hour": MOMENTS.hour},
        {"Tag": 13, "Monat": 3, "Jahr": 2025, "Stunde": MOMENTS.hour, "Min": MOMENTS.minute},
        {"mo": 3, "dy": 13, "yr": 2025, "time": MOMENTS.strftime("%H:%M")},
        {"time": MOMENTS.strftime("%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)")},
        {"time": MOMENTS.strftime("%Y-%m-%dT%H:%M:%S+01:00[Europe/Berlin]")},
    ],
)
def test_times_by_their_range_and_their_parts(times, caplog):
    ends = pd.read_csv("riders-a.csv").iloc[[0] * len(MINUTES), 1:].reset_index(drop=True)
    trips = rideshare.read_trips(ends.assign(**times), "town-a.graphml", rideshare.Selection(time_step=0))
    assert np.abs(trips.time - MOMENTS.to_numpy("datetime64[us]").astype(int)).max() < 1000
    assert "UTC" not in caplog.text


def test_a_grand_total_is_left_out_after_a_filter_took_some_of_its_rows(caplog):
    count = pd.DataFrame({"sku": [*SKUS, "MUG", "Kaikki"], "site": [*"AAAAB", None], "quantity": [1, 1, 3, 2, 5, 12]})
    assert jdplace.plan_transfers(LEVELS, count, reading=jdplace.ReadOptions(drop="on-hand:site=B")).units_surplus == 2
    assert "'Kaikki' looks like a total" in caplog.text


@pytest.mark.parametrize(("fractions", "skus"), [([0, 0, 0, 1.5], "abcde"), ([0, 12.5, 3, 1], "abcd")])
def test_a_sku_that_is_sold_by_weight_stays_in_a_matrix_and_money_with_zeros_does_not(fractions, skus):
    counts = pd.DataFrame(np.random.default_rng(0).integers(0, 2, (40, 4)), columns=list("abcd"))
    orders = jdplace.read_orders(counts.assign(e=fractions * 10), jdplace.ReadOptions(layout="matrix"))
    assert orders.skus.to_pylist() == list(skus)


@pytest.mark.parametrize(("factors", "is_doubted"), [([4.3, 4.2, 4.4], True), ([3.2, 4.3, 5.8], False)])
def test_a_few_skus_show_another_span_by_growing_alike(factors, is_doubted, run):
    orders = side_files()["orders"]
    orders.to_csv("orders.csv", index=False)
    weekly = orders.groupby("sku").quantity.sum() * 7 / orders.timestamp.str[:10].nunique()
    (weekly.nlargest(3) * factors).rename("units").to_csv("forecast.csv")
    done = run("jdplace", "stock", "orders.csv", "--space", 20, "--cycle", "7d", *STOCK, "--forecast", "forecast.csv")
    assert ("--forecast-span" in done.stderr) == is_doubted


def test_a_number_that_belongs_to_the_whole_order_is_no_quantity(run):
    order = np.repeat(np.arange(40), 2)
    lines = pd.DataFrame({"order_id": order, "sku": SKUS * 20, "timestamp": "2025-03-03", "Visit count": order % 5 + 1})
    lines.assign(timestamp=pd.Timestamp("2025-03-03") + pd.to_timedelta(order // 4, "D")).to_csv("t.csv", index=False)
    assert "Visit count" not in " ".join(run("jdplace", "stock", "t.csv", "--space", 9, *STOCK).summary["warnings"])


@pytest.mark.parametrize(
    ("times", "choice", "last"),
    [
        ({"time": (MINUTES - MINUTES[0]) * 6000}, 1, "1970-01-01T00:59:30"),
        ({"time": "2025-03-13 05:00:07", "Wunschzeit": MOMENTS.strftime("%H:%M")}, 0, "2025-03-13T16:35"),
    ],
)
def test_milliseconds_and_a_bare_booked_time_are_offered(times, choice, last, run):
    ends = pd.read_csv("riders-a.csv").iloc[[0] * len(MINUTES), 1:].reset_index(drop=True)
    ends.assign(**times, trip_id=range(len(ends))).to_csv("t.csv", index=False)
    line = ["rideshare", "match", "t.csv", "--network", "town-a.graphml", "--time-step", 0]
    done = run(*line, *remedies(run(*line))[choice])
    assert done.table("trips").request_time.max() == pd.Timestamp(last)


def test_stock_on_the_way_under_a_telling_name_is_offered_and_a_plans_own_columns_go_unmentioned(run):
    side_files()["orders"].to_csv("orders.csv", index=False)
    run("jdplace", "stock", "orders.csv", "--space", 20, *STOCK, out="plan")
    pd.DataFrame({"sku": SKUS, "quantity": 0, "Inbound (truck)": 1}).to_csv("count.csv", index=False)
    line = ["jdplace", "transfer", "plan", "--on-hand", "count.csv"]
    done = run(*line)
    assert "levels.parquet" not in done.stderr
    unheeded = done.summary["units_to_send"]
    sent = [run(*line, *flags, "--strict").summary["units_to_send"] for flags in remedies(done)]
    assert sent == [unheeded - 4, unheeded]
