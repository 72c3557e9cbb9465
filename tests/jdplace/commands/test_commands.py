import hashlib
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.jdplace.plain import SECTION_1_3, lines


@pytest.fixture(autouse=True)
def orders(tmp_path):
    lines(SECTION_1_3).to_csv(tmp_path / "orders.csv", index=False)
    lines(SECTION_1_3).to_parquet(tmp_path / "orders.parquet")


def test_place_writes_the_promised_files(run):
    done = run("jdplace", "place", "orders.csv", "--capacity", 2, "--json")
    summary = done.summary
    assert json.loads(done.stdout) == summary
    expected = {
        "orders": 12,
        "skus": 5,
        "order_types": 3,
        "capacity": 2,
        "orders_fulfilled": 4,
        "upper_bound": 5.5,
        "rows_read": 26,
    }
    assert summary.items() >= expected.items()
    assert summary["gap"] == pytest.approx(1 / 5)  # the bound of 5.5, rounded down
    assert list(done.table("assortment")) == ["sku", "rank", "score", "last_sold"]
    assert list(done.table("scores"))[:6] == ["sku", "rank", "score", "layer", "ranking_score", "orders"]
    assert len(summary["files"]) == 3
    for name, digest in summary["files"].items():
        assert hashlib.sha256((done.out / name).read_bytes()).hexdigest() == digest


def test_generate_place_evaluate(run):
    run("jdplace", "generate", "--orders", 500, out="data")
    placed = run("jdplace", "place", "data", "--capacity", 30, "--until", "2024-02-01", "--format", "csv", out="plan")
    assert "against the ranking" in placed.stdout
    judged = run("jdplace", "evaluate", "plan", "data/*.parquet", "--until", "2024-02-01", "--quiet")
    assert judged.summary["orders_fulfilled"] == placed.summary["orders_fulfilled"]
    assert judged.stdout == judged.stderr == ""


@pytest.mark.parametrize(
    ("arguments", "phrases"),
    [
        ("columns.csv --capacity 2", ["columns.csv", "no column for sku", "--sku-col"]),
        ("empty.csv --capacity 2", ["empty.csv", "empty"]),
        ("header.csv --capacity 2", ["header.csv", "no rows"]),
        ("cut.parquet --capacity 2", ["cut.parquet", "truncated"]),
        ("cut.csv --capacity 2", ["cut.csv, line 3", "cut short"]),
        ("nothing.csv --capacity 2", ["no such file"]),
        ("orders.csv --capacity -1", ["--capacity must be at least 0"]),
        ("orders.csv --capacity 1 --pin pins.txt", ["2 SKUs are pinned", "capacity is 1"]),
        ("orders.csv --capacity 3 --pin pins.txt --exclude pins.txt", ["both pinned and excluded"]),
        ("orders.csv", ["exactly one of"]),
        ("orders.csv --target-rate 80", ["a fraction"]),
        ("orders.csv --capacity 2 --since 2024-01-01", ["needs a timestamp column"]),
        ("orders.csv --capacity 2 --since soon", ["'soon' is not a date"]),
        ("orders.csv --capacity 2 --by-warehouse", ["needs a warehouse column"]),
    ],
)
def test_bad_input_gets_one_message_and_costs_no_results(run, arguments, phrases):
    texts = {
        "columns.csv": "order_id,thing\n1,a\n",
        "empty.csv": "",
        "header.csv": "order_id,sku\n",
        "pins.txt": "a\nb\n",
        "cut.csv": "order_id,sku\n1,a\n2",
    }
    for name, text in texts.items():
        Path(name).write_text(text)
    Path("cut.parquet").write_bytes(Path("orders.parquet").read_bytes()[:-40])
    out = run("jdplace", "place", "orders.csv", "--capacity", 2).out
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    run("jdplace", "place", *arguments.split()).refused(*phrases)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_config_gives_defaults_and_flags_win(run):
    Path("conf").mkdir()
    Path("conf/pins.csv").write_text("sku\nd\n")
    Path("conf/plan.toml").write_text(
        '[place]\norders = ["../orders.csv"]\ncapacity = 2\npin = "pins.csv"\nby-warehouse = false\n'
    )
    assert list(run("jdplace", "place", "--config", "conf/plan.toml").table("assortment").sku) == ["d", "e"]
    assert run("jdplace", "place", "--config", "conf/plan.toml", "--capacity", 3).summary["capacity"] == 3
    assert run("jdplace", "place", "--config", "conf/plan.toml", "--target-rate", 1).summary["capacity"] == 5


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("[place]\ncapcity = 2", "Did you mean 'capacity'"),
        ("[evaluate]\nnonsense = 2", "unknown key 'nonsense'"),
        ("[plaice]", "Did you mean 'place'"),
        ("[place]\ncapacity = 2.5", "not a valid integer"),
        ("[place", "not valid TOML"),
    ],
)
def test_bad_config(run, text, phrase):
    Path("plan.toml").write_text(text)
    run("jdplace", "place", "orders.csv", "--config", "plan.toml").refused("plan.toml", phrase)


def test_ids_stay_text(run):
    Path("ids.csv").write_text("order_id,sku\n1,007\n2,7\n3,NA\n4,1E5\n5,1234567890123456789\n")
    done = run("jdplace", "place", "ids.csv", "--capacity", 9)
    assert sorted(done.table("assortment").sku) == ["007", "1234567890123456789", "1E5", "7", "NA"]
    assert pd.api.types.is_string_dtype(done.table("scores").sku)


@pytest.mark.parametrize("tool", ["jdplace", "rideshare"])
def test_help_loads_nothing_heavy(tool):
    script = f"import sys, {tool}.commands; print({{'numpy', 'pandas', 'pyarrow', 'numba'}} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


def test_a_folder_of_results_gives_only_its_assortment(run):
    def stocked(folder):
        return run("jdplace", "evaluate", folder, "orders.csv")

    run("jdplace", "place", "orders.csv", "--capacity", 2, out="weeks/1")
    pd.read_parquet("weeks/1/scores.parquet").assign(note="mine").to_parquet("weeks/1/scores.parquet")
    run("jdplace", "place", "orders.csv", "--capacity", 2, out="weeks/1")
    Path("weeks/1/banned.csv").write_text("sku\na\n")
    assert stocked("weeks/1").summary["skus_stocked"] == 2
    assert "passed over 'banned.csv', 'scores.parquet.kept-1'" in stocked("weeks/1").stderr
    Path("weeks/1/summary.json").unlink()
    assert stocked("weeks/1").summary["skus_stocked"] == 2
    run("jdplace", "place", "orders.csv", "--capacity", 1, out="weeks/2")
    stocked("weeks").refused("could each be the assortment")


@pytest.mark.parametrize(
    ("main", "listed"), [("cp1252", "utf-8"), ("cp1251", "cp1251"), ("utf-16", "utf-8"), ("cp1252", "utf-16")]
)
def test_a_list_in_unicode_is_read_as_such_whatever_the_orders_encoding(run, main, listed):
    sku = "Чай" if main == "cp1251" else "Café"
    Path("shop.csv").write_text(f"order_id,sku\n1,{sku}\n2,b\n", encoding=main)
    Path("list.csv").write_text(f"sku\n{sku}\n", encoding=listed)
    assert run("jdplace", "evaluate", "list.csv", "shop.csv", "--encoding", main).summary["orders_fulfilled"] == 1


def test_flags_undo_a_configs_switches_and_method(run):
    Path("plan.toml").write_text('[place]\ncapacity = 2\nby-warehouse = true\nmethod = "forecast"\nforecast = "f.csv"')
    done = run("jdplace", "place", "orders.csv", "--config", "plan.toml", "--no-by-warehouse", "--method", "stationary")
    assert (done.summary["orders_fulfilled"], done.summary["warnings"]) == (4, [])


@pytest.mark.parametrize("flags", [["--batches", 3], ["--time-limit", 1], ["--exact", "--method", "ranking"]])
def test_a_flag_typed_in_vain_is_warned_of(run, flags):
    (warning,) = run("jdplace", "place", "orders.csv", "--capacity", 2, *flags).summary["warnings"]
    assert warning.startswith(f"{flags[0]} has no effect without")


def test_a_thousands_separator_in_a_list_is_refused(run):
    run("jdplace", "sensitivity", "orders.csv", "--capacities", "1,000").refused("thousands separators")
