"""A plan's files after someone has edited them. An edit is obeyed, or refused with the file's name."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import jdplace
from jdplace import InputError, evaluate, plan_transfers
from jdplace.commands import main
from tests.jdplace.stock.plain import every_day

NETWORK = '[warehouses.north]\nspace = 30\n[warehouses.east]\nspace = 20\n[[links]]\nfrom = "north"\nto = "east"\npenalty = 0.2\n'  # noqa: E501


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    jdplace.generate(120, skus=14, cycles=2, warehouses=2).to_csv(folder / "orders.csv", index=False)
    (folder / "net.toml").write_text(NETWORK)
    line = f"stock {folder}/orders.csv --restock 1d --lead-time 1d --network {folder}/net.toml --format csv"
    assert CliRunner().invoke(main, [*line.split(), "--no-estimate", "--out", str(folder / "plan")]).exit_code == 0
    return folder


@pytest.fixture
def plan(made, tmp_path):
    return shutil.copytree(made / "plan", tmp_path / "plan")


def tonight(plan):
    count = pd.read_csv(plan / "levels.csv")[["warehouse", "sku"]].assign(quantity=1)
    return plan_transfers(plan, count, max_send=6)


def edit(file, change):
    change(pd.read_csv(file)).to_csv(file, index=False)


def with_cell(column, cell):
    def change(table):
        is_long = table.duplicated(["warehouse", "order"])
        return table.assign(**{column: table[column].astype(object).mask(table.index == is_long[::-1].idxmax(), cell)})

    return change


def edit_summary(plan, **changes):
    (plan / "summary.json").write_text(json.dumps(json.loads((plan / "summary.json").read_text()) | changes))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (with_cell("sku", None), "has no SKU"),
        *((with_cell("units", cell), "whole number from 1") for cell in (None, 0, -3, 1.5, 2**31)),
        *((with_cell(name, None), f"as its `{name}`") for name in ("delivery", "placed_before", "order", "weight")),
        (with_cell("weight", -1), "as its `weight`"),
        (with_cell("value", 1e300), "as its `value`"),
        (with_cell("weight", 77), "rows that differ in `weight`"),
        (with_cell("placed_before", 0), "differs in `placed_before`"),
        (with_cell("warehouse", None), "1 row at none of the warehouses"),
        (with_cell("warehouse", "west"), "1 row at none of the warehouses"),
        (lambda table: table.drop(columns="warehouse"), "no column `warehouse`"),
        (lambda table: table.assign(delivery=table.delivery.max() - table.delivery), "an earlier `delivery`"),
        (lambda table: table.assign(placed_before=table.placed_before + 10**6), "before its delivery is placed"),
        (lambda table: pd.concat([table, table.tail(1)]), "one SKU on two rows"),
    ],
)
def test_scenarios_that_no_replay_could_follow_are_refused(plan, change, cause):
    edit(plan / "scenarios.csv", change)
    with pytest.raises(InputError, match=f"scenarios.csv: .*{cause}"):
        tonight(plan)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.sort_values("sku"),
        lambda table: table.assign(warehouse=table.warehouse.str.upper()),
        lambda table: table.assign(order=3 * table.order, placed_before=3 * table.placed_before),
    ],
)
def test_scenarios_may_be_sorted_and_have_gaps_in_their_numbers(plan, change):
    before = tonight(plan)
    edit(plan / "scenarios.csv", change)
    assert before.orders_gained > 0
    pd.testing.assert_frame_equal(tonight(plan).transfers, before.transfers)


def test_a_sku_that_was_deleted_from_the_scenarios_gains_nothing(plan):
    best = tonight(plan).transfers.sku[0]
    edit(plan / "scenarios.csv", lambda table: table[table.sku != best])
    after = tonight(plan).transfers
    assert (after.query("sku == @best").orders_gained.max(), after.orders_gained.max() > 0) == (0, True)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"links": [{"supplier": "north", "customer": "c", "penalty": 0.2}]}, "the link from north to c must join"),
        (
            {"links": [{"supplier": "north", "customer": "east", "penalty": 7}]},
            "is 7, and must be a number from 0 to 1",
        ),
        ({"links": ["north"]}, "must have a `supplier`"),
        ({"spaces": {"north": "lots", "east": 20}}, 'the space of north is "lots"'),
        ({"spaces": {"north": -1, "east": 20}}, "the space of north is -1"),
        ({"spaces": [30, 20]}, "`spaces` must be an object"),
        ({"spaces": None, "space": None}, "has no `space`"),
        ({"whole_packs": "no"}, "`whole_packs` must be true or false"),
        ({"lead_time": "soon"}, "'soon' must be a whole number of hours"),
        ({"expected_rate": 0.5}, "`expected_rate` without its range"),
        ({"files": None}, "lacks its `format_version` or its `files`"),
    ],
)
def test_a_summary_that_makes_no_sense_is_refused(plan, made, changes, cause):
    edit_summary(plan, **changes)
    for read_back in (tonight, lambda plan: evaluate(plan / "levels.csv", made / "orders.csv", restock="1d")):
        with pytest.raises(InputError, match=f"summary.json: .*{cause}"):
            read_back(plan)


def test_a_summary_that_was_cut_short_is_refused(plan):
    (plan / "summary.json").write_text((plan / "summary.json").read_text()[:300])
    with pytest.raises(InputError, match=r"summary\.json: cannot be read as JSON"):
        tonight(plan)


def test_an_edited_space_is_obeyed_even_in_quotes(plan):
    edit_summary(plan, spaces={"north": "60", "east": 20})
    assert tonight(plan).space == 80


def test_missing_scenarios_are_named(plan, caplog):
    (plan / "scenarios.csv").unlink()
    assert tonight(plan).orders_gained is None
    assert "scenarios.csv: is missing" in caplog.text


def test_without_the_summary_the_levels_serve_only_if_they_are_named(plan, caplog):
    (plan / "summary.json").unlink()
    with pytest.raises(InputError, match=r"summary\.json: is missing"):
        tonight(plan)
    count = pd.DataFrame({"warehouse": ["north", "east"], "sku": "SKU-01", "quantity": 0})
    assert plan_transfers(plan / "levels.csv", count).space is None
    assert "summary.json: is missing" in caplog.text


def test_levels_at_a_warehouse_that_the_plan_lacks_are_named(plan, caplog):
    edit(plan / "levels.csv", lambda table: table.assign(warehouse=table.warehouse.mask(table.index == 0, "nroth")))
    tonight(plan)
    assert "levels.csv: has levels for 'nroth'" in caplog.text


@pytest.mark.parametrize("times", [2, 0.5])
@pytest.mark.parametrize("volume", [1.5, None])
def test_levels_that_were_all_scaled_are_obeyed(run, times, volume):
    every_day(*({sku: 2} for sku in "abcd")).to_csv("orders.csv", index=False)
    pd.DataFrame({"sku": list("abcd"), "volume": volume or 1}).to_csv("skus.csv", index=False)
    Path("count.csv").write_text("sku,quantity\na,0\n")
    catalogue = ["--catalogue", "skus.csv"] if volume else []
    run("jdplace", "stock", "orders.csv", "--restock", "1d", "--space", 12, *catalogue, "--format", "csv", out="plan")
    edit("plan/levels.csv", lambda table: table.assign(level=table.level * times))
    line = ["jdplace", "transfer", "plan", "--on-hand", "count.csv", "--space", 24]
    assert run(*line, *catalogue).summary["units_to_send"] == 8 * times
    edit("skus.csv", lambda table: table.assign(volume=table.volume * 1000))
    run(*line, "--catalogue", "skus.csv").refused("levels.csv", "planned with")


def test_levels_that_have_lost_their_volumes_are_refused(run):
    every_day({"a": 2}).to_csv("orders.csv", index=False)
    Path("skus.csv").write_text("sku,volume\na,40\n")
    Path("count.csv").write_text("sku,quantity\na,0\n")
    flags = ["--restock", "1d", "--space", 80, "--catalogue", "skus.csv", "--format", "csv"]
    run("jdplace", "stock", "orders.csv", *flags, out="plan")
    edit("plan/levels.csv", lambda table: table[["sku", "level"]])
    line = ["jdplace", "transfer", "plan", "--on-hand", "count.csv"]
    run(*line).refused("a unit took 40 times")
    assert run(*line, "--catalogue", "skus.csv").summary["volume_to_send"] == 80


def test_a_result_that_was_edited_in_memory_is_checked_too():
    plan = jdplace.plan_stock(every_day({"a": 1}), 1, restock="1d")
    plan.scenarios["units"] = np.nan
    with pytest.raises(InputError, match="the plan's scenarios: row 1"):
        plan_transfers(plan, pd.DataFrame({"sku": ["a"], "quantity": [0]}))
