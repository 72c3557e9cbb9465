"""The transfer order, with cases worked on paper."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import InputError, plan_stock, plan_transfers
from jdplace.orders.synthetic import synthetic_catalogue
from tests.jdplace.stock.plain import every_day

NOTHING = pd.DataFrame({"sku": pd.Series(dtype=str), "quantity": pd.Series(dtype=float)})


def units(**amounts):
    return pd.DataFrame(amounts.items(), columns=["sku", "quantity"])


def column(result, name):
    table = result.transfers[result.transfers[name] != 0]
    keys = table.sku if "warehouse" not in table else table.warehouse + ":" + table.sku
    return dict(zip(keys, table[name].round(6), strict=True))


def planned(*orders, space, **options):
    return plan_stock(every_day(*orders, days=8), space, restock="1d", estimate=False, **options)


def test_stock_on_the_way_and_committed_stock_count():
    plan = planned(*[{"a": 1}] * 10, *[{"b": 1}] * 6, *[{"c": 1}] * 2, space=18)
    count = units(a=4, b=1, c=2).assign(**{"Qty in transit": [3, None, 1], "Allocated": [1, 3, 0]})
    order = plan_transfers(plan, count)
    assert (column(order, "send"), column(order, "surplus")) == ({"b": 8, "a": 4}, {"c": 1})
    assert (column(order, "orders_gained"), list(order.transfers.sku)) == ({"b": 6, "a": 4}, ["b", "a", "c"])
    assert order.describe() == [
        "Send 12 units of 2 SKUs tonight. Before the next delivery, that should serve about 10 orders more than "
        "sending nothing.",
        "Remove 1 unit of 1 SKU for the rest to fit.",
    ]


def test_a_count_that_is_net_of_committed_stock_is_not_reduced_again():
    count = pd.DataFrame({"sku": ["a"], "Stock available": [4], "Committed": [3]})
    assert column(plan_transfers(pd.DataFrame({"sku": ["a"], "level": [10]}), count), "send") == {"a": 6}


def test_a_total_on_each_bin_is_warned_of(caplog):
    count = pd.DataFrame({"sku": "a", "bin": ["x", "y"], "quantity": [1, 2], "incoming": 5})
    plan_transfers(pd.DataFrame({"sku": ["a"], "level": [20]}), count)
    assert "'incoming' is the same on every row" in caplog.text


def test_whole_packs_are_rounded_down_and_never_broken_by_a_cut():
    packs = pd.DataFrame({"sku": ["a", "b"], "pack": [4, 6]})
    plan = planned(*[{"a": 1}] * 12, *[{"b": 2}] * 6, space=24, catalogue=packs, whole_packs=True)
    order = plan_transfers(plan, units(a=1, b=7))
    assert (column(order, "send"), column(order, "packs")) == ({"a": 8}, {"a": 2})
    assert column(plan_transfers(plan, units(a=1, b=7), whole_packs=False), "send") == {"a": 11, "b": 5}
    assert column(plan_transfers(plan, NOTHING, supply=units(a=11, b=99), max_send=19), "send") == {"a": 8, "b": 6}


def test_a_full_truck_takes_the_most_orders_for_its_volume():
    sizes = pd.DataFrame({"sku": ["small", "bulky", "dozens"], "volume": [1, 3, 1]})
    plan = planned(*[{"small": 1}] * 5, *[{"bulky": 1}] * 8, *[{"dozens": 12}] * 2, space=53, catalogue=sizes)
    order = plan_transfers(plan, NOTHING, max_send=11)
    assert (column(order, "send"), column(order, "orders_lost")) == (
        {"bulky": 2, "small": 5},
        {"bulky": 6, "dozens": 2},
    )
    assert order.describe()[1] == (
        "The limit of --max-send leaves behind 30 units of 2 SKUs, which costs about 8.0 orders."
    )


def test_a_sku_does_not_travel_without_the_one_that_its_orders_need():
    plan = planned(*[{"phone": 1, "case": 1}] * 6, *[{"tea": 3}] * 2, space=18)
    assert column(plan_transfers(plan, NOTHING, max_send=6), "send") == {"phone": 3, "case": 3}
    order = plan_transfers(plan, NOTHING, max_send=6, supply=units(case=50, tea=50))
    assert column(order, "send") == {"tea": 6}
    assert column(order, "lacking") == {"phone": 6}


def test_a_cut_is_shared_between_its_causes():
    order = plan_transfers(planned(*[{"a": 1}] * 50, space=50), NOTHING, supply=units(a=11), max_send=10)
    assert order.describe()[1:] == [
        "The regional centre lacks 39 units of 1 SKU, which costs about 39 orders.",
        "The limit of --max-send leaves behind 1 unit of 1 SKU, which costs about 1.0 orders.",
    ]


def test_a_catalogue_adds_to_what_the_levels_know():
    sizes = pd.DataFrame({"sku": ["a", "b"], "name": ["Tea", "Jam"], "volume": 2, "pack": [4, 1]})
    plan = planned(*[{"a": 1}] * 8, {"b": 1}, space=20, catalogue=sizes, whole_packs=True)
    order = plan_transfers(plan, units(a=1, b=0.5, old=3), catalogue=pd.DataFrame({"sku": ["old"], "volume": [5]}))
    assert (column(order, "send"), column(order, "remove"), order.transfers.name[0]) == ({"a": 4}, {"old": 2}, "Tea")


def test_levels_that_lost_their_zeros_are_noticed_and_can_be_joined(caplog):
    plan = planned(*[{"007": 1}] * 8, space=8)
    plan.levels["sku"] = "7"
    plan_transfers(plan, NOTHING)
    assert "differ only in leading zeros" in caplog.text
    order = plan_transfers(plan, units(**{"07": 3}), reading=jdplace.ReadOptions(merge_numbers=True))
    assert (column(order, "send"), order.orders_gained) == ({"007": 5}, pytest.approx(5))


def test_a_count_of_several_warehouses_names_a_remedy_that_works():
    plan, count = planned(*[{"a": 1}] * 8, space=8), pd.DataFrame({"sku": "a", "warehouse": ["N", "S"], "qty": [1, 5]})
    with pytest.raises(InputError, match="--keep on-hand:warehouse=N"):
        plan_transfers(plan, count)
    for rule in ("on-hand:warehouse=N", "warehouse=N"):
        assert plan_transfers(plan, count, reading=jdplace.ReadOptions(keep=[rule])).units_to_send == 7


def test_with_a_lead_time_the_truck_takes_what_is_needed_before_the_next_one():
    # Levels are three days' sales. Tonight's truck serves the third day, and b's stock lasts through that.
    plan = planned(*[{"a": 2}] * 2, *[{"b": 1}] * 5, space=35, lead_time="2d")
    plan.levels["level"] = plan.levels.sku.map({"a": 12, "b": 23})
    order = plan_transfers(plan, units(a=0, b=15), max_send=4)
    assert (column(order, "send"), column(order, "orders_gained"), order.orders_lost) == ({"a": 4}, {"a": 2}, 0)


def test_warehouses_share_the_supply_by_what_it_gains():
    north, south = every_day(*[{"a": 1}] * 4), every_day(*[{"a": 2}] * 4)
    lines = pd.concat([north.assign(warehouse="North"), south.assign(warehouse="South", order_id=south.order_id + "s")])
    count = units(a=0).assign(warehouse="south")
    plan = plan_stock(lines, 8, restock="1d", by_warehouse=True, on_hand=count, supply=units(a=6))
    assert column(plan, "send") == {"North:a": 4, "South:a": 2}
    assert (plan.warehouses["South"]["orders_lost"], plan.units_to_send) == (pytest.approx(3), 6)
    pd.testing.assert_frame_equal(plan_transfers(plan, count, supply=units(a=6)).transfers, plan.transfers)


def test_only_the_surplus_that_is_in_the_way_must_leave():
    plan = planned(*[{"a": 1}] * 4, *[{"b": 1}] * 4, space=12)
    assert column(plan_transfers(plan, units(b=6, dead=2)), "remove") == {}
    assert column(plan_transfers(plan, units(b=9, dead=2)), "remove") == {"dead": 2, "b": 1}


@pytest.mark.parametrize("seed", range(6))
def test_no_limit_is_ever_exceeded(seed):
    rng = np.random.default_rng(seed)
    lines = jdplace.generate(900, skus=40, cycles=2, warehouses=2, seed=seed)
    catalogue = synthetic_catalogue(lines, seed)
    count = pd.DataFrame({"warehouse": sorted(set(lines.warehouse))}).merge(catalogue[["sku"]], how="cross")
    for name, most in (("quantity", 5), ("in_transit", 3), ("committed", 3)):
        count[name] = rng.integers(0, most, len(count)) / (1 + (seed == 4))
    supply = catalogue[["sku"]].assign(quantity=rng.integers(0, 30, len(catalogue)))
    options = {"lead_time": f"{seed * 12}h", "whole_packs": seed % 2 == 1, "catalogue": catalogue, "estimate": False}
    plan = plan_stock(lines, 250, restock="2d", by_warehouse=True, on_hand=count, supply=supply, max_send=40, **options)
    rows = plan.transfers.merge(catalogue, on="sku")
    held = (rows.on_hand + rows.in_transit - rows.committed + rows.send).clip(lower=0) - rows.remove
    assert (rows.groupby("sku").send.sum() <= supply.set_index("sku").quantity.sort_index()).all()
    assert (rows.send * rows.volume).groupby(rows.warehouse).sum().between(30, 40 + 1e-9).all()
    assert ((held * rows.volume).groupby(rows.warehouse).sum() <= 250 + 1e-9).all()
    assert (rows.send.between(0, rows.wanted) & rows.remove.between(0, rows.surplus)).all()
    assert not (plan.whole_packs and (rows.send % rows.pack).any())
    assert plan.transfers.orders_gained.is_monotonic_decreasing


def test_levels_without_scenarios_fill_the_emptiest_shelves_first(caplog):
    order = plan_transfers(pd.DataFrame({"sku": ["a", "b"], "level": [10, 10]}), units(a=6, b=0), max_send=8)
    assert (column(order, "send"), order.orders_gained) == ({"b": 7, "a": 1}, None)
    assert "emptiest shelves come first" in caplog.text


def test_a_count_that_would_have_everything_sent_again(caplog):
    levels = pd.DataFrame({"sku": [f"A{number}" for number in range(20)], "level": 5})
    count = levels.rename(columns={"level": "quantity"})
    with pytest.raises(InputError, match="no SKU of this count matches"):
        plan_transfers(levels, count.assign(sku=count.sku.str.lower()))
    assert plan_transfers(levels, NOTHING).units_to_send == 100
    assert "counts nothing, so the shelves are taken as empty" in caplog.text
    assert plan_transfers(levels, count.assign(quantity=1, **{"Due in": 3})).units_to_send == 20
    with caplog.at_level("INFO"):
        assert plan_transfers(levels, count.assign(quantity=1, PO=3)).units_to_send == 80
    assert "does not use 'PO'" in caplog.text


def test_a_supply_that_matches_nothing_is_refused():
    with pytest.raises(InputError, match="no SKU of this supply matches"):
        planned({"a": 1}, space=1, on_hand=NOTHING, supply=units(x=5))


@pytest.mark.parametrize("form", ["parquet", "csv"])
def test_the_nightly_job_gives_what_the_weekly_one_would(form, run):
    every_day(*[{"007": 1}] * 6, *[{"=b": 1, "007": 1}] * 4).to_csv("orders.csv", index=False)
    Path("skus.csv").write_text("sku,name,volume,pack\n007,Tea,0.5,2\n=b,Jam,2,2\n")
    Path("count.csv").write_text("sku,on hand,in transit\n007,1,2\n")
    tonight = ["--on-hand", "count.csv", "--max-send", 8, "--report"]
    flags = ["--space", 26, "--restock", "1d", "--lead-time", "1d", "--whole-packs", "--catalogue", "skus.csv"]
    weekly = run("jdplace", "stock", "orders.csv", *flags, *tonight, "--format", form, out="levels")
    nightly = run("jdplace", "transfer", "levels", *tonight, "--format", form, "--strict")
    assert Path(f"out/transfers.{form}").read_bytes() == Path(f"levels/transfers.{form}").read_bytes()
    assert nightly.stdout.splitlines()[0] in weekly.stdout
    assert (nightly.summary["volume_to_send"], nightly.summary["whole_packs"]) == (8, True)
    Path("cm3.csv").write_text("sku,volume,pack\n007,500,2\n=b,2000,2\n")
    run("jdplace", "transfer", "levels", *tonight, "--catalogue", "cm3.csv").refused("levels were planned with")
    assert json.loads(Path("levels/summary.json").read_text())["lead_time"] == "1d"


def test_what_the_regional_centre_has_committed_is_not_sent():
    levels = pd.DataFrame({"sku": ["a"], "level": [10]})
    assert plan_transfers(levels, units(a=0), supply=units(a=8).assign(committed=5)).units_to_send == 3


@pytest.mark.parametrize("network", [None, {"warehouses": {"x": {}}}])
def test_gains_are_scaled_to_the_expected_rate(network):
    # Half of each day's 40 orders are for SKUs that never sell again. The plan holds those that it has seen.
    lines = every_day(*[{"a": 1}] * 20, *[{"once": 1}] * 20, days=8).assign(warehouse="x")
    lines["sku"] = lines.sku.mask(lines.sku == "once", lines.order_id)
    options = {"restock": "1d", "cycle": "2d", "network": network, "on_hand": NOTHING}
    plan, untested = (plan_stock(lines, 1000, estimate=estimate, **options) for estimate in (True, False))
    assert plan.expected_rate == 0.5
    assert (plan.orders_gained, untested.orders_gained) == pytest.approx((20, 40), abs=0.5)
