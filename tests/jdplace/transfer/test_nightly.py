"""Orders that are decided from tonight's stock, with cases worked on paper."""

import json
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdplace
from batchkit.reading.dates import DAY, HOUR
from jdplace import Costs, InputError, Shelving, plan_stock, plan_transfers
from jdplace.demand.pace import Pace
from jdplace.kernels.choosing import Options, best_changes
from jdplace.stock.polishing import Polishing
from tests.jdplace.stock.plain import every_day
from tests.jdplace.transfer.test_transfers import NOTHING, column, units

SHARED = Shelving(shared_space=True)


def planned(*orders, space, days=28, **options):
    return plan_stock(every_day(*orders, days=days), space, restock="1d", cycle="7d", estimate=False, **options)


def later(*orders, days, first=28):
    lines = every_day(*orders, days=first + days)
    return lines[lines.timestamp >= pd.Timestamp("2024-01-01") + pd.Timedelta(days=first)]


@pytest.mark.parametrize("seed", range(10))
def test_the_changes_at_a_price_are_the_best_for_the_room_that_they_take(seed):
    rng = np.random.default_rng(seed)
    change, value, volume = np.sort(rng.integers(-4, 7, (4, 4))), rng.random((4, 4)), rng.uniform(0.5, 2, 4)
    ones = np.ones(4, np.int64)
    chosen = best_changes(Options(change, value, volume, ones * 1.0, ones, 9 * ones, np.zeros(4)), 0.05, 0.0)
    earned = sum(value[sku][change[sku] == chosen[sku]].max() for sku in range(4))
    for columns in product(range(4), repeat=4):
        if change[range(4), columns] @ volume <= chosen @ volume:
            assert value[range(4), columns].sum() <= earned + 1e-12


def test_a_line_brings_the_economic_order_quantity():
    # Ten sell a period, and the best position is ten more. With rent at 0.01 and a line at 5, the textbook orders
    # sqrt(2 * 5 * 10 / 0.01) = 100, which lasts for half a period more than the ten that were needed anyway.
    options = Options(*map(np.array, ([[0, 10]], [[0.0, 1000.0]], [1.0], [10.0], [1], [500], [0.0])))
    assert best_changes(options._replace(holding=np.array([0.01])), 0.0, 5.0).tolist() == [10 + 100 - 5 - 1]
    assert best_changes(options, 0.01, 5.0).tolist() == [10 + 100 - 5 - 1]
    assert best_changes(options._replace(value=np.array([[0, 0.2]])), 0.01, 5.0).tolist() == [0]
    assert best_changes(options._replace(most=np.array([30])), 0.01, 5.0).tolist() == [30]


def test_the_pace_knows_the_weekday_and_follows_the_level():
    by_day = np.tile([10, 10, 10, 10, 10, 0, 40], 9)[:-2]  # it is now the start of a Saturday
    pace = Pace.of(np.repeat(np.arange(len(by_day)) * DAY + 9 * HOUR, by_day), 0, len(by_day) * DAY)
    days = np.full(3, DAY)
    assert pace.outcomes(days, knows_weekday=True) == pytest.approx(np.tile([0, 40, 10], (56, 1)))
    unknown = pace.outcomes(days, knows_weekday=False)
    assert (unknown[:, 0].min() < 2, unknown[:, 0].max() > 25) == (True, True)
    busier = pace.until(pace.end + 7 * DAY, np.repeat(pace.end + np.arange(7) * DAY + 9 * HOUR, [0, 80, *[20] * 5]))
    assert 60 < np.median(busier.outcomes(days, knows_weekday=True)[:, 1]) < 80


def test_shared_levels_exceed_the_space_by_what_is_sure_to_sell():
    slots, shared = (planned(*[{"a": 1}] * 20, space=30, lead_time="2d", shelving=one) for one in (None, SHARED))
    # A position of 30 sells 30 every three days. One of 60 would sell all 20 a day, with 40 of it on the truck.
    assert (slots.units_stocked, slots.share_on_the_way) == (30, pytest.approx(2 / 3, abs=0.02))
    assert "About 67% of them is always on the way. If SKUs have no slots of their own, --shared-space" in str(slots)
    assert 38 <= shared.units_stocked <= 30 + 0.8 * 40
    assert (shared.space_used, shared.space) == (shared.units_stocked, 30)
    assert planned(*[{"a": 1}] * 20, space=15, shelving=SHARED).units_stocked == 15  # nothing is ever on the way


def test_tonights_room_counts_only_on_stock_that_can_sell_before_the_delivery():
    plan = planned(*[{"a": 1}] * 100, space=100, lead_time="2d", shelving=SHARED)
    # The 100 on the shelf sell on the first day. The room counts on 60% of that, and a tenth of the space.
    assert plan_transfers(plan, units(a=100)).units_to_send == 70
    assert plan_transfers(plan, units(a=0)).units_to_send == 100
    order = plan_transfers(plan, units(a=100, dead=30))
    assert (column(order, "remove"), order.decided_nightly) == ({"dead": 30}, True)


@pytest.mark.parametrize(("cost", "sent"), [(2.5, 4), (3, 0)])
def test_stock_goes_back_only_where_its_room_repays_the_cost(cost, sent):
    # A unit of room for a serves an order a day, and a return must pay within four tenths of a week: 2.8 orders.
    plan = planned(*[{"a": 1}] * 10, space=10, costs=Costs(return_cost=cost))
    order = plan_transfers(plan, units(a=6, dead=4))
    assert (order.units_to_send, order.units_to_remove) == (sent, sent)
    assert plan_transfers(plan, units(a=6, dead=4), costs=Costs(return_cost=100)).units_to_remove == 0


def test_costs_are_in_money_where_orders_have_a_value():
    lines, reading = (
        every_day(*[{"a": 1}] * 10, days=28).assign(price=20.5),
        jdplace.ReadOptions(columns={"value": "price"}),
    )
    plan = plan_stock(lines, 10, restock="1d", cycle="7d", estimate=False, reading=reading)
    sent = [plan_transfers(plan, units(a=6, dead=4), costs=Costs(return_cost=cost)).units_to_send for cost in (55, 60)]
    assert sent == [4, 0]


def test_stock_that_does_not_fit_goes_back_at_any_cost():
    plan = planned(*[{"a": 1}] * 4, *[{"b": 2}] * 3, space=10, costs=Costs(return_cost=1000))
    assert column(plan_transfers(plan, units(a=4, b=6, dead=3)), "remove") == {"dead": 3}
    assert column(plan_transfers(plan, units(a=4, b=8)), "remove") == {"b": 2}


def test_the_newest_orders_move_the_room_to_what_sells_now():
    plan = planned(*[{"old": 1}] * 20, space=20)
    newest = later(*[{"new": 1}] * 20, days=5)
    assert column(plan_transfers(plan, NOTHING), "send") == {"old": 20}
    order = plan_transfers(plan, NOTHING, orders=newest)
    assert (order.ordered_at, order.units_to_send) == ("2024-02-03", 20)
    assert column(order, "send")["new"] >= 10
    whole = pd.concat([every_day(*[{"old": 1}] * 20, days=28), newest, later({"future": 9}, days=3, first=33)])
    pd.testing.assert_frame_equal(
        plan_transfers(plan, NOTHING, orders=whole, until="2024-02-03").transfers, order.transfers
    )


def test_a_sku_is_not_sent_without_the_one_that_its_orders_need():
    plan = planned(*[{"phone": 1, "case": 1}] * 6, *[{"tea": 3}] * 2, space=12, costs=Costs(return_cost=0.1))
    assert column(plan_transfers(plan, NOTHING), "send") == {"phone": 6, "case": 6}


def test_limits_and_exclusions_hold_in_the_plan_and_each_night():
    limits = pd.DataFrame({"sku": ["a", "slow", "capped"], "min": [None, 3, None], "max": [5, None, 2]})
    plan = planned(*[{"a": 1}] * 10, *[{"b": 1}] * 4, space=100, shelving=Shelving(limits=limits), exclude=["banned"])
    assert dict(zip(plan.levels.sku, plan.levels.level, strict=True)) == {"a": 5, "b": 4, "slow": 3}
    newest = later(*[{sku: 1} for sku in ("a", "capped", "banned") for _ in range(10)], days=5)
    sent = column(plan_transfers(plan, units(slow=1), orders=newest), "send")
    assert [sent.get(sku) for sku in ("a", "slow", "capped", "banned")] == [5, 2, 2, None]


@pytest.mark.parametrize("method", jdplace.defaults.STOCK_METHODS)
def test_every_method_keeps_to_limits_in_whole_packs_by_warehouse(method):
    lines = jdplace.generate(600, skus=12, cycles=2, warehouses=2)
    first, second = lines.sku.value_counts().index[:2]
    limits = pd.DataFrame(
        [(first, None, None, 5), (first, "east", None, 3), (second, None, 19, None)],
        columns=["sku", "warehouse", "min", "max"],
    )
    options = {"catalogue": pd.DataFrame({"sku": lines.sku.unique(), "pack": 2}), "shelving": Shelving(limits=limits)}
    plan = plan_stock(lines, 200, restock="2d", by_warehouse=True, method=method, estimate=False, **options)
    level = plan.levels.set_index(["sku", "warehouse"]).level
    assert (level[first].to_dict(), level[second].min() >= 20) == ({"east": 2, "north": 4}, True)


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ([("a", 5, 4)], {}, "the min of SKU 'a' is above its max"),
        ([("a", -1, 4)], {}, "the min of SKU 'a' is -1"),
        ([("a", 1, 4.5)], {}, "the max of SKU 'a' is 4.5"),
        ([("a", 6, 9), ("b", 6, 9)], {}, "The least levels, by the mins .* take 12 of space, and there is 10"),
        ([("a", 1, 4), ("a", 1, 5)], {}, "more than one row of limits"),
        ([("a", 1, 4)], {"exclude": ["a"]}, "no level of SKU 'a' keeps to its limits"),
        ([("a", 1, 4), ("b", 1, 4)], {"capacity": 1}, "2 SKUs have a min or are pinned, but the capacity is 1"),
    ],
)
def test_limits_that_cannot_hold_are_refused(rows, options, cause):
    with pytest.raises(InputError, match=cause):
        planned(
            {"a": 1}, space=10, shelving=Shelving(limits=pd.DataFrame(rows, columns=["sku", "min", "max"])), **options
        )


def test_a_level_that_was_edited_is_obeyed():
    plan = planned(*[{"a": 1}] * 8, *[{"b": 1}] * 8, *[{"c": 1}] * 2, space=30, costs=Costs(return_cost=0.1))
    plan.levels.loc[plan.levels.sku == "a", "level"] = 3
    plan = replace(plan, levels=plan.levels.query("sku != 'b'"))
    assert column(plan_transfers(plan, NOTHING), "send") == {"a": 3, "c": 2}


def test_the_reorder_point_waits_for_a_lot_or_for_what_a_line_is_worth():
    packs = pd.DataFrame({"sku": ["a"], "pack": [4]})
    plan = planned(*[{"a": 1}] * 12, *[{"b": 1}] * 3, space=15, catalogue=packs, whole_packs=True)
    assert plan.levels[["level", "reorder_point"]].to_numpy().tolist() == [[12, 8], [3, 2]]
    lines = jdplace.generate(3000, skus=60, cycles=4)
    free, dear = (
        plan_stock(lines, 900, restock="1d", estimate=False, costs=Costs(line_cost=cost)).levels for cost in (0, 1)
    )
    assert (free.level - free.reorder_point == 1).all()
    assert (dear.level - dear.reorder_point).mean() > 4
    assert (dear.reorder_point >= np.minimum(dear.units_per_day, dear.level - 1).astype(int)).all()


def test_the_reorder_point_balances_lines_against_room(monkeypatch):
    """Ordering q at a time takes a line for each q sold, and leaves room for q / 2 empty on average."""
    monkeypatch.setattr(Polishing, "shadow_prices", lambda *_: np.array([0.5]))
    lines = jdplace.generate(3000, skus=20, cycles=4)
    levels = plan_stock(lines, 3000, restock="1d", cycle="7d", estimate=False, costs=Costs(line_cost=0.2)).levels
    lots = np.arange(1, 200)[:, None]
    best = 1 + (0.2 * 7 * levels.units_per_day.to_numpy() / lots + 0.5 * lots / 2).argmin(axis=0)
    assert best.max() > 8
    assert (levels.level - levels.reorder_point).tolist() == pytest.approx(best, abs=1)


def test_days_of_cover_holds_each_sku_for_the_same_time():
    plan = planned(*[{"a": 1}] * 10, *[{"b": 1}] * 4, {"c": 1}, space=45, method="days-of-cover")
    assert plan.levels.level.tolist() == [30, 12, 3]


def test_bad_input_for_tonight():
    plan = planned({"a": 1}, space=3)
    with pytest.raises(InputError, match="--line-cost"):
        Costs(line_cost=-1)
    with pytest.raises(
        InputError, match="these orders end by 2024-01-20, and the plan was made from orders up to 2024-01-28"
    ):
        plan_transfers(plan, NOTHING, orders=every_day({"a": 1}, days=20))
    with pytest.raises(InputError, match="has no scenarios beside it"):
        plan_transfers(plan.levels, NOTHING, costs=Costs(return_cost=1))


def test_a_count_of_zeros_is_an_empty_warehouse_and_one_that_lacks_skus_says_so(caplog):
    plan = planned({"a": 1}, {"b": 2}, {"c": 1}, space=4, shelving=SHARED)
    order = plan_transfers(plan, units(a=0, b=0, c=0))
    assert (order.units_to_send, order.skus_uncounted, caplog.text) == (4, 0, "")
    assert "The count does not list 2 of the plan's SKUs, and what it does not list is taken to be at zero." in str(
        plan_transfers(plan, units(a=1))
    )
    assert "WARNING" not in caplog.text


def test_a_gap_in_the_newest_orders_is_warned_of(caplog):
    plan_transfers(planned({"a": 1}, space=3), NOTHING, orders=later({"a": 1}, days=1, first=36))
    assert "has no order from 2024-01-28T00:00:01 to 2024-02-06" in caplog.text


def test_the_newest_orders_are_read_as_the_plans_were(run):
    lines = every_day(*[{"a": 1}] * 3, {"void": 9}, days=31).rename(columns={"sku": "Ref"})
    lines["Status"] = np.where(lines.Ref == "void", "cancelled", "sent")
    for name, days in (("old", range(1, 29)), ("one", [29]), ("two", [30, 31])):
        lines[lines.timestamp.dt.day.isin(days)].to_csv(f"{name}.csv", index=False)
    Path("count.csv").write_text("sku,quantity\na,1\n")
    flags = ["--sku-col", "Ref", "--drop", "Status=cancelled", "--space", 30, "--restock", "1d", "--return-cost", 0.1]
    run("jdplace", "stock", "old.csv", *flags, "--no-estimate", "--format", "xlsx", out="plan")
    done = run("jdplace", "transfer", "plan", "--orders", "one.csv", "two.csv", "--on-hand", "count.csv", "--report")
    assert done.table("transfers")[["sku", "send"]].to_numpy().tolist() == [["a", 2]]
    assert "Order of 2024-02-01, from the plan of the orders up to 2024-01-28" in Path("out/report.html").read_text()


def test_a_plan_from_before_the_pace_was_stored_can_be_decided_nightly(run):
    every_day(*[{"a": 1}] * 6, {"b": 1}, days=10).to_csv("orders.csv", index=False)
    Path("count.csv").write_text("sku,quantity\na,2\ndead,4\n")
    flags = ["--until", "2024-01-09", "--space", 6, "--restock", "1d", "--exclude", "b.csv"]
    Path("b.csv").write_text("sku\nb\n")
    summary = run("jdplace", "stock", "orders.csv", *flags, out="plan").summary
    for name in ("skus.parquet", "pace.parquet"):
        Path("plan", name).unlink()
        del summary["files"][name]
    Path("plan/summary.json").write_text(json.dumps(summary))
    pd.read_parquet("plan/scenarios.parquet").drop(columns="peers").to_parquet("plan/scenarios.parquet")
    order = run(
        "jdplace", "transfer", "plan", "--on-hand", "count.csv", "--orders", "orders.csv", "--space", 20, "--strict"
    )
    assert order.table("transfers").query("send > 0").sku.tolist() == ["a"]


@pytest.mark.parametrize(
    ("table", "change", "cause"),
    [
        ("pace", lambda rows: rows.drop(index=5), "one row for each hour"),
        ("pace", lambda rows: rows.assign(orders=-1), "as its `orders`"),
        ("pace", lambda rows: rows.assign(lead_hours=rows.index), "the same `lead_hours`"),
        ("skus", lambda rows: pd.concat([rows, rows]), "on two rows"),
        ("skus", lambda rows: rows.assign(min=9, max=1), "above its max"),
        ("scenarios", lambda rows: rows.assign(peers=0), "as its `peers`"),
    ],
)
def test_what_only_a_nightly_order_reads_is_checked_too(table, change, cause):
    plan = planned({"a": 1}, space=3, shelving=SHARED)
    plan = replace(plan, **{table: change(getattr(plan, table))})
    with pytest.raises(InputError, match=f"the plan's {table}: .*{cause}"):
        plan_transfers(plan, NOTHING)


def test_an_overfull_warehouse_still_makes_room_for_an_empty_best_seller():
    plan = planned(*[{"best": 1}] * 10, *[{"a": 3}] * 10, space=40, costs=Costs(return_cost=0.01))
    order = plan_transfers(plan, units(a=60))
    assert (column(order, "send"), column(order, "remove")) == ({"best": 10}, {"a": 30})


def test_stock_over_a_max_is_surplus_even_where_it_may_stay():
    limits = Shelving(shared_space=True, limits=pd.DataFrame({"sku": ["a"], "max": [3]}))
    order = plan_transfers(planned(*[{"a": 1}] * 10, space=50, shelving=limits), units(a=40))
    assert (column(order, "level"), column(order, "surplus"), order.units_to_remove) == ({"a": 3}, {"a": 37}, 0)


def test_the_moment_says_how_long_a_weekdays_order_must_last():
    plan = plan_stock(every_day({"a": 1}, days=28), 99, restock="mon,tue", estimate=False, costs=Costs(line_cost=1e-9))
    gained = [plan_transfers(plan, NOTHING, until=day).orders_gained for day in ("2024-01-29", "2024-01-30")]
    assert gained == pytest.approx([1, 6])


def test_the_newest_orders_count_as_the_plans_did(caplog):
    newest, by_value = (
        later(*[{"new": 1}] * 4, days=1).assign(price=900.5),
        jdplace.ReadOptions(columns={"value": "price"}),
    )
    plan = planned(*[{"old": 1}] * 20, space=20)
    orders = [plan_transfers(plan, NOTHING, orders=newest, reading=reading).transfers for reading in (None, by_value)]
    pd.testing.assert_frame_equal(*orders)
    assert "the plan counts orders, so the values of these are not used" in caplog.text
    plan = plan_stock(every_day({"a": 1}, days=28).assign(price=2), 2, restock="1d", reading=by_value)
    with pytest.raises(InputError, match="the plan serves value"):
        plan_transfers(plan, NOTHING, orders=newest)
