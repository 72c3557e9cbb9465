"""`inspect` in both tools."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import rideshare
from jdplace.commands import main as jdplace_main
from jdplace.defaults import FILE_KINDS as JDPLACE_KINDS
from jdplace.orders.options import ReadOptions
from jdplace.orders.sku_lists import read_sku_table
from rideshare.commands import main as rideshare_main

ORDERS = """Order No;Article;Date;Qty;Note
1;tea;13.03.2024;2;gift
1;mug;13.03.2024;1;
2;tea;15.03.2024;4;
3;tea;15.03.2024;0;
"""


@pytest.fixture
def inspect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("o.csv").write_text(ORDERS)
    return lambda *args, tool=jdplace_main: CliRunner().invoke(tool, ["inspect", *args], catch_exceptions=False)


def test_orders_on_one_screen(inspect):
    assert inspect("o.csv").stdout.splitlines() == [
        "Read as order lines: 2 orders, 2 SKUs, 3 lines, 7 units, from 2024-03-13 to 2024-03-15.",
        "  Column    Role       Some values",
        "  Order No  order_id   1, 2, 3",
        "  Article   sku        tea, mug",
        "  Date      timestamp  13.03.2024, 15.03.2024",
        "  Qty       quantity   2, 1, 4",
        "  Note      not used   gift",
        "Left out, of 4 rows read: 1 quantity of zero or less.",
        "Rows by day, at most 2:",
        "  |█ ▄|",
        "The command place can run.",
        "The command stock can run.",
        "The command backtest can run.",
        "The command network also needs --network and warehouses (--warehouse-col or --regions).",
    ]
    assert json.loads(inspect("o.csv", "--json", "--since", "2024-03-14").stdout)["totals"]["units"] == 4


def test_what_only_some_commands_cannot_read_is_a_need_and_no_error(inspect):
    Path("o.csv").write_text(ORDERS.replace("13.03", "01.03").replace("15.03", "02.03"))
    needs = json.loads(inspect("o.csv", "--json").stdout)["needs"]
    assert (needs["place"], "--date-order" in needs["stock"][0]) == ([], True)


def test_a_file_that_cannot_be_used_still_shows_its_columns(inspect, run):
    Path("o.csv").write_text(ORDERS.replace("Order No", "Ticketnummer"))
    shown = inspect("o.csv")
    assert (shown.exit_code, "--order-id-col" in shown.stderr) == (2, True)
    assert "Ticketnummer  not used" in shown.stdout
    assert "Article       sku" in shown.stdout
    run("jdplace", "place", "o.csv", "--capacity", 1).refused("`jdplace inspect FILE`")
    assert inspect("nothing.csv").exit_code == 2


def test_a_saved_config_pins_the_reading(inspect, run):
    assert inspect("o.csv", "--drop", "Note=gift", "--save-config", "c.toml").exit_code == 0
    assert "exists already" in inspect("o.csv", "--save-config", "c.toml").stderr
    line = ["jdplace", "stock", "o.csv", "--space", 9, "--restock", "1d", "--config", "c.toml"]
    Path("o.csv").write_text(ORDERS.replace("13.03", "01.03").replace("15.03", "02.03"))
    summary = run(*line).summary
    assert (summary["trained_until"], summary["rows_dropped"]["--drop Note=gift"]) == ("2024-03-02", 1)
    Path("o.csv").write_text(ORDERS.replace("Qty", "Pcs"))
    run(*line).refused("no column is named 'Qty'")


ODD_TEXTS = ["a\x85b", "a\u2028b\u2029", "\r\n\r", "\0\x0b\x0c\x1c\x7f", " a ", "\ufeff'\"\\n#,]", "pin:é😀", ""]


@pytest.mark.parametrize("text", ODD_TEXTS, ids=ascii)
@pytest.mark.parametrize("kind", ["orders", "pin"])
def test_any_name_or_value_survives_a_saved_config(kind, text, inspect):
    table = {"order_id": [1, 2, 3], "A": ["x"] * 3, text: ["tea", "jam", "mug"], "Note": [f"<{text}>"] * 2 + ["<.>"]}
    pd.DataFrame(table).to_parquet("t.parquet")
    line = ["t.parquet", "--as", kind, "--json"]
    rules = ["--sku-col", text, "--keep", f"Note=<{text}>"]
    if kind == "pin":
        rules = ["--column", f"pin:sku={text}", "--keep", f"pin:Note=<{text}>"]
    assert inspect(*line, *rules, "--save-config", "c.toml").exit_code == 0
    found = json.loads(inspect(*line, "--config", "c.toml").stdout)
    assert (found["inputs"][0]["columns"]["sku"], found["totals"]["SKUs"]) == (text, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"], ids=ascii)
def test_a_config_may_have_any_line_ends(end, encoding, inspect):
    Path("c.toml").write_text('# gifts\n[inspect]\ndrop = [\n"Note=gift",\n]\n', encoding, newline=end)
    assert json.loads(inspect("o.csv", "--config", "c.toml", "--json").stdout)["totals"]["lines"] == 2


@pytest.mark.parametrize(
    ("kind", "text", "totals"),
    [
        ("on-hand", "sku,On hand (now)\na,2\nb,3\nTotal,5\n", {"SKUs": 2, "units": 5}),
        ("catalogue", "sku,volume\na,2\nb,0\n", {"SKUs": 2, "with a volume": 1}),
        ("forecast", "sku,orders\na,2\n", {"SKUs": 1, "orders": 2}),
        ("levels", "sku,level\na,2\n", {"SKUs": 1, "units": 2}),
        ("pin", "a\nb\n", {"SKUs": 2}),
    ],
)
def test_side_files(kind, text, totals, inspect):
    Path("s.csv").write_text(text)
    assert json.loads(inspect("s.csv", "--as", kind, "--json").stdout)["totals"] == totals


def saved(path="c.toml"):
    return tomllib.loads(Path(path).read_text(encoding="utf-8"))


SIDE_ROLES = {"limits": "min", "on-hand": "quantity", "supply": "quantity", "forecast": "units", "levels": "level"}
SIDE_ROLES |= {"catalogue": "volume", "survey": "value_of_time"}


OF_SKUS = [kind for kind in JDPLACE_KINDS if kind not in ("orders", "sales", "regions")]


@pytest.mark.parametrize(
    ("kind", "text", "column", "totals"),
    [
        (
            "regions",
            "Gebiet,dc,Land\n1,a,DE\n2,b,DE\n3,c,AT\nTotal,,DE",
            "region=Gebiet",
            {"regions": 2, "warehouses": 2},
        ),
        (
            "shifts",
            "start,end,Wagen,Land\n7,9,2,DE\n8,9,3,DE\n8,9,1,AT\nAlle,,5,DE",
            "cars=Wagen",
            {"shifts": 2, "duties": 5},
        ),
        ("traffic", "hour,Stau,Land\n7,1.2,DE\n8,1.5,DE\n8,1,AT\nTotal,,DE", "factor=Stau", {"hours": 2}),
        (
            "sales",
            "sku,date,Absatz,Land\na,2024-03-04,2,DE\na,2024-03-05,3,DE\nb,2024-03-05,1,AT",
            "quantity=Absatz",
            {"units": 5},
        ),
    ],
)
def test_every_kind_of_file_takes_its_own_columns_and_filters(kind, text, column, totals, inspect):
    Path("s.csv").write_text(text)
    flags = ("--as", kind, "--column", f"{kind}:{column}", "--keep", f"{kind}:Land=DE", "--json")
    done = inspect("s.csv", *flags, tool=jdplace_main if kind in JDPLACE_KINDS else rideshare_main)
    assert done.exit_code == 0, done.stderr
    assert totals.items() <= json.loads(done.stdout)["totals"].items()


@pytest.mark.parametrize("kind", [*OF_SKUS, "survey"])
def test_a_side_files_saved_rules_are_for_that_file_alone(kind, inspect):
    tool, main_file = jdplace_main, "o.csv"
    prefix = "assortment" if kind == "levels" else kind
    flags = ["--no-header", "--delimiter", "!", "--encoding", "cp1251", "--decimal", "comma", "--date-order", "mdy"]
    flags += ["--epoch-unit", "ms", "--timezone", "Asia/Tokyo", "--keep", "3=Тверь", "--drop", "1=c"]
    if kind == "survey":
        tool, main_file = rideshare_main, "t.csv"
        rideshare.generate(nodes=100, trips=20).trips.to_csv(main_file, index=False)
    else:
        flags += ["--sku-col", "1", "--merge-case", "--layout", "baskets"]
    if kind in SIDE_ROLES:
        flags += ["--column", f"{prefix}:{SIDE_ROLES[kind]}=2"]
    if kind == "stock-outs":
        flags += ["--column", "stock-outs:from=4", "--column", "stock-outs:until=5"]
    rows = (f"{row}!2024-03-01!2024-03-02\n" for row in ("a!1.000!Тверь", "b!2!York", "c!3!Тверь"))
    Path("s.csv").write_text("".join(rows), "cp1251")

    def found(*args):
        done = inspect(*args, "--json", tool=tool)
        assert done.exit_code == 0, done.stderr
        return {key: value for key, value in json.loads(done.stdout).items() if key != "settings"}

    side = found("s.csv", "--as", kind, *flags, "--save-config", "c.toml")
    assert side["rows_dropped"] == {"--drop 1=c": 1, "--keep 3=Тверь": 1}
    assert side["totals"].get("units", 1000) == 1000
    assert found("s.csv", "--as", kind, "--config", "c.toml") == side
    assert found(main_file, "--config", "c.toml") == found(main_file)
    for table in saved().values():
        assert table == saved()["inspect"]
        assert all(rule.startswith(f"{prefix}:") for rules in table.values() for rule in rules)


def test_a_run_gives_the_count_its_saved_sheet_filter_column_and_decimal_mark(inspect, run):
    count = pd.DataFrame({"sku": ["tea", "tea"], "Frei": ["1,0", "50,0"], "Site": ["Leeds", "York"]})
    with pd.ExcelWriter("count.xlsx") as book:
        count.assign(Frei=7).to_excel(book, sheet_name="Old", index=False)
        count.to_excel(book, sheet_name="New", index=False)
    rules = ["--sheet", "New", "--keep", "Site=Leeds", "--quantity-col", "Frei"]
    assert inspect("count.xlsx", "--as", "on-hand", *rules, "--save-config", "c.toml").exit_code == 0
    assert saved()["stock"]["side-format"] == ["on-hand:decimal=comma"]
    Path("o.csv").write_text("order,sku,date,qty,Site\n1,tea,2024-03-13,2.0,York\n2,tea,2024-03-15,4.0,Leeds\n")
    done = run(
        "jdplace", "stock", "o.csv", "--space", 9, "--restock", "1d", "--on-hand", "count.xlsx", "--config=c.toml"
    )
    assert (done.summary["orders"], done.table("transfers").on_hand.sum()) == (2, 1)
    tonight = run("jdplace", "transfer", "out", "--on-hand", "count.xlsx", "--config=c.toml", out="tonight")
    assert tonight.table("transfers").on_hand.sum() == 1


@pytest.mark.parametrize(
    ("count", "rule"),
    [("sku,quantity,Site\nx,1,Leeds\nx,50,York\n", "--keep=Site=Leeds"), ("sku,Frei\nx,1\n", "--quantity-col=Frei")],
)
def test_a_rule_saved_for_the_count_leaves_the_orders_whole(count, rule, inspect, run):
    times = pd.date_range("2024-03-04", periods=60, freq="3h")
    lines = {"order_id": range(60), "sku": list("xyz") * 20, "Site": ["Leeds", "York"] * 30, "timestamp": times}
    pd.DataFrame(lines).to_csv("o.csv", index=False)
    Path("count.csv").write_text(count)
    assert inspect("count.csv", "--as", "on-hand", rule, "--save-config", "c.toml").exit_code == 0
    flags = ["--on-hand", "count.csv", "--config", "c.toml", "--restock", "1d", "--space", 9, "--no-estimate"]
    done = run("jdplace", "stock", "o.csv", *flags)
    assert (done.summary["orders"], done.table("transfers").on_hand.sum()) == (60, 1)


def test_a_config_means_in_inspect_what_it_means_in_a_run(inspect):
    """The form that 0.3.0 saved: a rule without a kind is for the orders."""
    Path("c.toml").write_text(
        '[inspect]\nquantity-col = "Qty"\ncolumn = ["on-hand:quantity=Frei"]\ndrop = ["Note=gift", "pin:Old=1"]\n'
        'keep = ["on-hand:Site=Leeds"]\n'
    )
    Path("s.csv").write_text("sku,Frei,Site\na,1,Leeds\na,50,York\n")
    line = ["s.csv", "--as", "on-hand", "--config", "c.toml", "--json"]
    assert json.loads(inspect(*line).stdout)["totals"]["units"] == 1
    assert json.loads(inspect(*line, "--keep", "Site=York", "--save-config", "d.toml").stdout)["totals"]["units"] == 50
    assert saved("d.toml")["stock"] == {
        "column": ["on-hand:sku=sku", "on-hand:quantity=Frei"],
        "drop": ["pin:Old=1"],
        "keep": ["on-hand:Site=York"],
    }


def test_a_bare_list_needs_no_column_named_and_a_typed_sku_takes_no_rules(inspect, run):
    Path("s.csv").write_text("tea\nmug\n")
    assert inspect("s.csv", "--as", "assortment", "--no-header", "--save-config", "c.toml").exit_code == 0
    assert run("jdplace", "evaluate", "s.csv", "o.csv", "--config", "c.toml").status == 0
    reading = ReadOptions(columns={"assortment:sku": "Artikel"}, keep=["assortment:Site=Leeds"])
    assert read_sku_table(["tea"], "--sku", reading).columns["sku"].to_pylist() == ["tea"]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("decimal=comma", "KIND:FLAG=VALUE"),
        ("count:decimal=comma", "the kind of file"),
        ("pin:layout=lines", "the flag must be one of"),
        ("pin:decimal=dot", "point, comma"),
        ("pin:no-header=maybe", "true, false"),
    ],
)
def test_a_bad_side_format_is_refused(rule, cause, run):
    run("jdplace", "place", "o.csv", "--capacity", 1, "--side-format", rule).refused(cause)


def test_trips_need_no_streets(inspect):
    rideshare.generate(nodes=100, trips=200).trips.to_parquet("t.parquet")
    found = json.loads(inspect("t.parquet", "--json", tool=rideshare_main).stdout)
    assert (found["totals"]["trips"], sum(found["rows_by_day"].values())) == (200, 200)
    assert found["needs"]["match"] == ["--network"]


@pytest.mark.slow
def test_nothing_is_compiled(inspect, tmp_path):
    rideshare.generate(nodes=100, trips=200).trips.to_parquet("t.parquet")
    for tool, name in (("jdplace", "o.csv"), ("rideshare", "t.parquet")):
        line = [sys.executable, "-m", tool, "inspect", name]
        subprocess.run(line, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, check=True)
    assert not list(tmp_path.glob("cache/**/*.nb[ci]"))
