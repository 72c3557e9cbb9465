"""`inspect` in both tools."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import rideshare
from jdplace.commands import main as jdplace_main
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
