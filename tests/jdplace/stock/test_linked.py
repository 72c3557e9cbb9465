"""Stock levels for warehouses that ship for each other."""

from itertools import permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import InputError, backtest, evaluate, plan_stock, plan_transfers
from jdplace.orders.synthetic import synthetic_catalogue
from tests.jdplace.stock.plain import every_day, linked_replay, random_lines


def network(penalty=0.25, **spaces):
    links = [{"from": one, "to": other, "penalty": penalty} for one, other in permutations(spaces, 2)]
    return {"warehouses": {name: {"space": space} for name, space in spaces.items()}, "links": links}


def placed(days=8, **orders):
    parts = (every_day(*daily, days=days).assign(warehouse=name) for name, daily in orders.items())
    return pd.concat(part.assign(order_id=part.order_id + part.warehouse) for part in parts)


def dealt(lines, names):
    return lines.assign(warehouse=np.array(list(names))[lines.order_id // 7 % len(names)])


def table(levels):
    return pd.DataFrame([(*key, level) for key, level in levels.items()], columns=["warehouse", "sku", "level"])


def levels(plan):
    return plan.levels.set_index(["warehouse", "sku"]).level.to_dict()


@pytest.fixture(scope="module")
def shop():
    return jdplace.generate(1500, skus=50, cycles=4, cycle_days=3, warehouses=2)


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 40))])
def test_the_linked_replay_equals_its_plain_twin(seed):
    rng = np.random.default_rng(seed)
    lines = dealt(random_lines(seed, orders=120, days=10), "zyx")
    held = {key: int(rng.integers(0, 9)) for key in product("zyx", "abcde")}
    sites = {name: {"lead_time": str(rng.choice(["0d", "6h", "2d"]))} if rng.random() < 0.6 else {} for name in "zyx"}
    pairs = [pair for pair in permutations("zyx", 2) if rng.random() < 0.8]
    links = [{"from": one, "to": other, "penalty": rng.choice([0, 0.25, 0.25, 1])} for one, other in pairs]
    net, packs = {"warehouses": sites, "links": links}, {"a": 2, "b": 3} if seed % 2 else None
    catalogue = packs and pd.DataFrame(packs.items(), columns=["sku", "pack"])
    options = {"restock": "1d", "lead_time": "1d", "whole_packs": bool(packs), "catalogue": catalogue}
    flows = evaluate(table(held), lines, network=net, **options).flows.query("orders > 0")
    found = {(None if row.kind == "regional" else row[1], row.to): row.orders for row in flows.itertuples()}
    assert found == linked_replay(lines, held, net, "1d", "1d", packs)


@pytest.mark.parametrize("pool", [0, 0.5])
def test_without_links_it_is_the_plan_by_warehouse(shop, pool):
    options = {"restock": "1d", "lead_time": "1d", "pool": pool, "cycle": "3d"}
    together = plan_stock(shop, 60, network={"warehouses": {"north": {}, "east": {}}}, **options)
    apart = plan_stock(shop, 60, by_warehouse=True, **options)
    assert (levels(together), together.fulfillment_ratio) == (levels(apart), apart.fulfillment_rate)
    assert together.expected_rate == pytest.approx(apart.expected_rate)


@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 10), marks=pytest.mark.slow)])
def test_tiny_networks_reach_the_optimum(seeds):
    shortfalls, net = [], network(x=3, y=2)
    for seed in seeds:
        lines = dealt(random_lines(seed, orders=30, skus="abc"), "xy")
        orders = jdplace.read_orders(lines)
        options = ([level for level in product(range(4), repeat=3) if sum(level) == space] for space in (3, 2))
        every = (table(dict(zip(product("xy", "abc"), x + y, strict=True))) for x, y in product(*options))
        best = max(evaluate(one, orders, restock="1d", network=net).fulfillment_ratio for one in every)
        shortfalls.append(best - plan_stock(lines, restock="1d", network=net, estimate=False).fulfillment_ratio)
    assert np.mean(shortfalls) < 0.005


def test_linked_warehouses_share_out_the_slow_sellers():
    # Each of 20 SKUs sells one a day, at x on even days and at y on odd ones. Apart, both would hold the same ten.
    skus = [{f"s{number:02}": 1} for number in range(20)]
    lines = every_day(*skus, days=28)
    lines["warehouse"] = np.where(lines.timestamp.dt.day % 2, "x", "y")
    plan = plan_stock(lines, restock="1d", cycle="4d", network=network(x=10, y=10), pool=0)
    assert (plan.fulfillment_ratio, plan.expected_rate) == (0.875, pytest.approx(0.875))
    assert (plan.expected_local_rate, plan.expected_regional_rate) == pytest.approx((0.5, 0))
    assert plan.expected_baseline_rate < 0.8
    assert "50.0% of orders to ship from the customer's own, 50.0% from a linked one" in str(plan)


def test_space_is_worth_most_where_orders_go_unserved():
    plan = plan_stock(
        placed(x=[{"a": 1}] * 40, y=[{"b": 1}] * 5), restock="1d", cycle="2d", pool=0, network=network(1, x=20, y=20)
    )
    assert plan.warehouses.shadow_price.tolist() == pytest.approx([2, 0])
    assert "More space is worth most at x: one more unit of it adds about 2 orders a cycle." in plan.describe()


def test_each_warehouse_has_its_own_lead_time_and_a_target_scales_the_spaces():
    lines, net = placed(days=24, x=[{"a": 1}] * 10, y=[{"b": 1}] * 10), network(x=3, y=1)
    net["warehouses"]["x"]["lead_time"] = "2d"
    plan = plan_stock(lines, target_rate=1, restock="1d", cycle="6d", network=net)
    assert (levels(plan), plan.expected_rate) == ({("x", "a"): 30, ("y", "b"): 10}, 1)
    assert plan.spaces == pytest.approx({"x": 30, "y": 10}, rel=0.01)


def test_a_depot_without_customers_stocks_for_the_others():
    net = {
        "warehouses": {"x": {"space": 0}, "hub": {"space": 40}},
        "links": [{"from": "hub", "to": "x", "penalty": 0.5}],
    }
    assert (
        plan_stock(placed(x=[{"a": 1}] * 40), restock="1d", network=net, half_life=2, cycle="2d").fulfillment_ratio
        == 0.5
    )


def test_a_warehouse_holds_nothing_that_no_order_can_ask_of_it(caplog):
    lines = placed(x=[{"a": 1}] * 3, y=[{"b": 1}, {"c": 2}]).rename(columns={"warehouse": "region"})
    reading = jdplace.ReadOptions(regions=pd.DataFrame({"region": ["x", "y"], "warehouse": ["x", "y"]}))
    net = network(x=30, y=1, hub=9, idle=9) | {"links": [{"from": "hub", "to": "y", "penalty": 0.1}]}
    plan = plan_stock(lines, restock="1d", network=net, pool=0, reading=reading)
    assert {key for key in levels(plan) if key[0] in ("x", "idle")} == {("x", "a")}
    assert "'hub', 'idle', each of which can only serve other" in caplog.text


def test_limits_pins_and_a_forecast_hold(shop):
    catalogue, best = synthetic_catalogue(shop, 0), shop.sku.mode()[0]
    forecast = pd.DataFrame({"sku": ["LAUNCH", best], "warehouse": "east", "orders": [30, 9]})
    options = {"pin": ["PIN"], "exclude": [best], "forecast": forecast, "capacity": 20, "whole_packs": True}
    plan = plan_stock(
        shop, restock="1d", cycle="3d", network=network(north=70, east=40), catalogue=catalogue, **options
    )
    rows = plan.levels
    assert (rows.groupby("warehouse").space.sum() <= pd.Series({"east": 40, "north": 70}) + 1e-9).all()
    assert (rows.groupby("warehouse").size().max(), (rows.sku == "PIN").sum(), best in set(rows.sku)) == (20, 2, False)
    assert not (rows.level % rows.units_per_pack).any()
    assert levels(plan)["east", "LAUNCH"] >= 4


def test_surplus_moves_over_a_link_only_where_the_regional_centre_is_short():
    lines = placed(x=[{"a": 1}] * 6 + [{"b": 1}] * 6, y=[{"a": 1}] * 6 + [{"b": 1}] * 6)
    count = pd.DataFrame({"warehouse": "x", "sku": ["a", "b"], "quantity": 15})
    supply = pd.DataFrame({"sku": ["a", "b"], "quantity": [2, 50]})
    plan = plan_stock(lines, restock="1d", network=network(x=12, y=12), on_hand=count, supply=supply)
    assert plan.moves.to_numpy().tolist() == [["x", "y", "a", 4]]
    rows = plan.transfers.set_index(["warehouse", "sku"])[["send", "moved", "remove"]]
    assert rows.loc[[("y", "a"), ("y", "b"), ("x", "a")]].to_numpy().tolist() == [[2, 4, 0], [6, 0, 0], [0, -4, 5]]
    pd.testing.assert_frame_equal(plan_transfers(plan, count, supply=supply).transfers, plan.transfers)


def test_a_warehouse_that_serves_no_other_still_counts_its_orders_in_full():
    # Only x ships over a link, so only its scenarios need values. Its own orders take two units, and y's take one.
    lines = placed(x=[{"a": 2}] * 4, y=[{"a": 1}] * 6)
    net = network(x=12, y=4) | {"links": [{"from": "x", "to": "y", "penalty": 0.5}]}
    count = pd.DataFrame({"warehouse": ["x", "y"], "sku": "a", "quantity": 0})
    supply = pd.DataFrame({"sku": ["a"], "quantity": [4]})
    plan = plan_stock(lines, restock="1d", network=net, pool=0, estimate=False)
    sent = plan_transfers(plan, count, supply=supply).transfers
    assert dict(zip(sent.warehouse, sent.send, strict=True)) == {"y": 4, "x": 0}


def test_a_backtest_scores_what_stock_would_have_planned(shop):
    options = {"restock": "1d", "network": network(north=50, east=30)}
    result = backtest(shop, cycle="3d", train_cycles=3, **options)
    plan = plan_stock(shop, cycle="3d", until="2024-01-10", estimate=False, **options)
    real = evaluate(plan, shop, since="2024-01-10", **options).fulfillment_ratio
    assert (result.baseline, result.backtest.set_index("method").fulfillment_rate["cut"]) == (
        "apart",
        pytest.approx(real),
    )


@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        ({"x": {"capacity": 5}}, "need a `space` for each warehouse.*`capacity` counts SKUs"),
        ({"y": {"space": 5}}, "orders are at 'x', which the network does not list"),
        ({"x": {"space": 5, "lead_time": 2}}, "lead_time '2' must be a whole number of hours"),
        ({"x": {"space": 5, "lead_time": "9w"}}, "the lead_time of x, 9w, is longer"),
    ],
)
def test_a_bad_network_is_refused(sites, cause):
    with pytest.raises(InputError, match=cause):
        plan_stock(placed(x=[{"a": 1}]), restock="1d", network={"warehouses": sites})


@pytest.mark.slow
def test_the_commands_plan_report_check_and_send(shop, run):
    shop.to_parquet("shop.parquet")
    Path("net.toml").write_text(
        '[warehouses.north]\nspace = 50\nlead_time = "1d"\n[warehouses.east]\nspace = 30\n'
        '[[links]]\nfrom = "north"\nto = "east"\npenalty = 0.2\n'
    )
    Path("count.csv").write_text("sku,warehouse,quantity\nSKU-01,north,1\nSKU-01,east,1\n")
    flags = ["--restock", "1d", "--network", "net.toml"]
    plan = run("jdplace", "stock", "shop.parquet", *flags, "--report", out="plan")
    assert "<td>east</td>" in Path("plan/report.html").read_text()
    check = run("jdplace", "evaluate", "plan", "shop.parquet", *flags, "--report", out="check").summary
    assert (check["fulfillment_ratio"], check["planned_rate"]) == (
        plan.summary["fulfillment_ratio"],
        plan.summary["expected_rate"],
    )
    sent = run("jdplace", "transfer", "plan", "--on-hand", "count.csv", "--max-send", 20, "--report").table("transfers")
    assert sent.groupby("warehouse").send.sum().tolist() == [20, 20]


def test_two_suppliers_together_move_no_more_than_their_customer_needs():
    lines = placed(**{name: [{"a": 1}] * 6 for name in "wxyz"})
    net = network(w=6, x=6, y=6, z=6) | {"links": [{"from": name, "to": "y", "penalty": 0.5} for name in "wx"]}
    count = pd.DataFrame({"warehouse": ["w", "x"], "sku": "a", "quantity": [10, 20]})
    supply = pd.DataFrame({"sku": ["a"], "quantity": [0]})
    plan = plan_stock(lines, restock="1d", network=net, pool=0, estimate=False, on_hand=count, supply=supply)
    assert plan.moves.to_numpy().tolist() == [["w", "y", "a", 4], ["x", "y", "a", 2]]


def test_surplus_takes_the_cheapest_link_first():
    lines = placed(**{name: [{"a": 1}] * 6 for name in "wxy"})
    links = [{"from": "w", "to": "y", "penalty": 0.6}, {"from": "x", "to": "y", "penalty": 0.1}]
    count = pd.DataFrame({"warehouse": ["w", "x"], "sku": "a", "quantity": [20, 10]})
    options = {"network": network(w=6, x=6, y=6) | {"links": links}, "pool": 0, "estimate": False}
    plan = plan_stock(lines, restock="1d", on_hand=count, supply=count[["sku"]].head(1).assign(quantity=0), **options)
    assert plan.moves.to_numpy().tolist() == [["x", "y", "a", 4], ["w", "y", "a", 2]]


def test_no_fold_is_planned_from_less_than_the_slowest_warehouses_cover():
    # Of four cycles, the last two can be held out. The third begins before x's first delivery of seven days has come.
    lines, net = placed(days=12, x=[{"a": 1}] * 20, y=[{"b": 1}] * 20), network(x=200, y=20)
    options = {"restock": "1d", "cycle": "3d", "pool": 0}
    assert "the last 2 spans of 3 days (240 orders)" in plan_stock(lines, network=net, **options).expected_note
    net["warehouses"]["x"]["lead_time"] = "7d"
    assert "the last span of 3 days (120 orders)" in plan_stock(lines, network=net, **options).expected_note


def test_a_depot_may_borrow_the_whole_past_of_a_small_shop():
    net = {
        "warehouses": {"x": {"space": 0}, "hub": {"space": 4}},
        "links": [{"from": "hub", "to": "x", "penalty": 0.5}],
    }
    plan = plan_stock(placed(x=[{"a": 1}] * 4), restock="1d", network=net, estimate=False)
    assert (levels(plan), plan.fulfillment_ratio) == ({("hub", "a"): 4}, 0.5)
