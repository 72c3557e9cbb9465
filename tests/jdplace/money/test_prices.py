"""Stock for money: against the exact optimum, and against a recount."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import jdplace
from batchkit.reading.dates import DAY
from jdplace import Costs, InputError, plan_stock, plan_transfers, simulate
from jdplace.planning.folds import Holdout
from jdplace.planning.planner import Fulfillment
from jdplace.stock.earning import Money, gain_margin
from tests.jdplace.demand.shops import DAILY, LINKED, SKUS, day, shop
from tests.jdplace.money.plain import SALES, WEEKLY, least_cost, sales

PRICES = Costs(order_worth=2, holding_cost="1.4/w")
ORDERS = shop([40] * 42, pairs=0.4)
CATALOGUE = pd.DataFrame({"sku": SKUS, "cost": np.where(np.arange(len(SKUS)) % 2, 400, 40)})
VOLUMES = np.resize([0.5, 1, 3], len(SKUS))


def test_dynamic_programming_gives_the_published_optima():
    assert [least_cost(5, lead, 1, 4, 12) for lead in (1, 2)] == pytest.approx([4.04, 4.40], abs=0.005)


@pytest.mark.parametrize(("mean", "lead", "lost"), [(5, 1, 4), (5, 2, 4), (1, 2, 9)])
def test_the_cost_is_within_two_percent_of_the_optimum(mean, lead, lost):
    """Each SKU stands for one state, so that one transfer order shows the whole policy."""
    most = 2 * mean + 3
    shape = (2 * most + 1, most + 1)[:lead]
    states = np.indices(shape).reshape(lead, -1)
    table = sales(np.full((states.shape[1], 200), mean))
    count = pd.DataFrame({"sku": table.sku.unique(), "quantity": states[0], "in_transit": states[1:].sum(axis=0)})
    costs = Costs(order_worth=lost, holding_cost="1/w")
    plan = plan_stock(table, **WEEKLY, lead_time=f"{lead}w", costs=costs, on_hand=count, estimate=False)
    policy = plan.transfers.sort_values("sku").send.to_numpy().reshape(shape)
    optimum = least_cost(mean, lead, 1, lost, most)
    assert optimum <= least_cost(mean, lead, 1, lost, most, policy) + 1e-6 <= 1.02 * optimum


def test_orders_of_single_units_are_planned_as_their_sales_are():
    table = sales(np.full((20, 70), 5), step="D")
    lines = table.loc[table.index.repeat(table.quantity), ["sku", "date"]].reset_index(drop=True)
    options = DAILY | {"lead_time": "2d", "costs": PRICES, "estimate": False}
    by_date, by_line = (
        plan_stock(table, **options, reading=SALES),
        plan_stock(lines.reset_index(names="order_id"), **options),
    )
    pd.testing.assert_frame_equal(by_date.levels, by_line.levels)
    assert (by_date.orders, by_date.orders_fulfilled) == (by_line.orders, by_line.orders_fulfilled)


def recounted(run, lines, lead, holding):
    """Day by day from the shipments and the orders alone: the orders served, and the cost of holding."""
    shelf = Counter(run.stock.groupby("sku").opening_on_hand.sum().to_dict())
    served = held = 0
    for date in pd.date_range(run.start, run.until, inclusive="left"):
        for row in run.shipments.itertuples():
            shelf[row.sku] += row.send * (row.date + pd.Timedelta(days=lead) == date) - row.remove * (row.date == date)
        today = lines[lines.timestamp.dt.normalize() == date].assign(text=lambda lines: lines.order_id.astype(str))
        for _, order in today.groupby(["timestamp", "text"]):
            if all(shelf[sku] for sku in order.sku):
                shelf.subtract(list(order.sku))
                served += 1
        held += sum(units * holding[sku] for sku, units in shelf.items())
    return served, held


@pytest.mark.parametrize(
    ("rate", "space", "volume", "daily"),
    [
        ("1.4/w", None, 1, np.full(len(SKUS), 0.2)),
        ("1.4/w", 90, VOLUMES, 0.2 * VOLUMES),
        ("73%/y", 70, VOLUMES, CATALOGUE.cost * 0.002),
    ],
)
def test_a_recount_of_the_money_agrees(rate, space, volume, daily):
    costs = Costs(order_worth=2, holding_cost=rate, return_cost=0.3, line_cost=0.1)
    options = {"lead_time": "2d", "catalogue": CATALOGUE.assign(volume=volume), "estimate": False, "baselines": ()}
    run = simulate(ORDERS, day(28), space=space, **DAILY, costs=costs, **options)
    served, held = recounted(run, ORDERS, 2, dict(zip(SKUS, daily, strict=True)))
    moving = 0.3 * run.shipments.remove.sum() + 0.1 * np.count_nonzero(run.shipments[["send", "remove"]])
    assert run.holding_cost == pytest.approx(held)
    assert run.net_gain == pytest.approx(2 * served - held - moving) == pytest.approx(run.cycles.net_gain.sum())
    assert run.stock_value == pytest.approx(recounted(run, ORDERS, 2, CATALOGUE.set_index("sku").cost)[1] / 14)
    assert f"for a net gain of {run.net_gain:,.0f}" in run.describe()[0]


@pytest.mark.slow
def test_the_net_gain_comes_true_and_is_the_peak_of_its_curve():
    lines = shop([40] * 98, pairs=0.4)
    options = DAILY | {"lead_time": "1d", "costs": PRICES}
    plan = plan_stock(lines, **options, until=day(56))
    came = simulate(lines, day(56), **options, estimate=False, baselines=()).net_gain / 6
    assert plan.net_gain == pytest.approx(came, rel=0.1)
    assert plan.net_gain_low < came < plan.net_gain_high
    assert plan.net_gain == pytest.approx(plan.earned - plan.holding_cost)
    assert plan.levels.holding_cost.sum() == pytest.approx(plan.holding_cost, rel=0.25)
    peak = plan.curve.loc[plan.curve.net_gain.idxmax()]
    assert (peak.space, peak.net_gain) == pytest.approx((plan.space_used, plan.net_gain))
    assert plan.curve.expected_rate.diff().min() > -0.005
    assert plan.curve.net_gain.iloc[-1] < 0.8 * plan.net_gain
    assert "Expect a net gain of" in plan.describe()[0]
    assert plan.summary["stock_value"] is None


@pytest.mark.parametrize(("spread", "pace_spread"), [(0.04, 0), (0, 0.1), (0.04, 0.1)])
def test_the_range_of_the_net_gain_holds_four_in_five_draws_of_the_rate_and_the_pace(spread, pace_spread):
    rng = np.random.default_rng(0)
    rate, pace = rng.normal(0.6, spread, 20_000), rng.lognormal(0, pace_spread, 20_000)
    earned = 1000 * rate / 0.6 * pace**0.6
    margin = gain_margin(Money(1000), (0.6, *np.quantile(rate, [0.1, 0.9])), pace_spread)
    assert (np.abs(earned - 1000) <= margin).mean() == pytest.approx(0.8, abs=0.02)


def test_the_costs_of_a_cycle_are_the_same_however_long_the_parts_that_were_held_out():
    def part(days):
        return Fulfillment(10 * days, 8 * days, 0, 10 * days, 8 * days, 10 * days, holding_cost=3 * days)

    holdout = Holdout(parts=((10 * DAY, 12 * DAY), (0, 10 * DAY)), folds=2, length=2 * DAY)
    assert Money.expected([part(2), part(10)], holdout, 5, 7 * DAY, 70) == pytest.approx((70 * 0.8 * 5, 7 * 3, 0, 0))


@pytest.mark.slow
def test_the_shadow_price_shrinks_as_the_rate_does_on_unseen_orders():
    """The range changes each week, so what the scenarios promise of more room comes true only in part."""
    lines = shop([60] * 35)
    lines["sku"] += lines.timestamp.dt.isocalendar().week.astype(str).where(lines.order_id % 3 > 0, "")
    judged, unjudged = (plan_stock(lines, 15, **DAILY, costs=PRICES, estimate=one) for one in (True, False))
    assert judged.earned < 0.93 * unjudged.earned
    assert judged.shadow_price / unjudged.shadow_price == pytest.approx(judged.earned / unjudged.earned, rel=0.05)


def test_each_line_and_each_unit_sent_back_is_paid_for():
    costs = Costs(order_worth=2, holding_cost="1.4/w", return_cost=0.03, line_cost=0.1)
    plan = plan_stock(ORDERS, **DAILY, costs=costs, estimate=False)
    count = pd.DataFrame({"sku": SKUS, "quantity": np.resize([0, 90], len(SKUS))})
    order = plan_transfers(plan, count)
    sent, removed = (order.transfers[["send", "remove"]] > 0).sum()
    assert min(sent, removed) > 5
    assert order.cost_of_lines == pytest.approx(0.1 * (sent + removed))
    assert order.cost_of_returns == pytest.approx(0.03 * order.transfers.remove.sum())
    assert order.net_gain == pytest.approx(
        order.earned - order.holding_cost - order.cost_of_returns - order.cost_of_lines
    )


def test_each_unit_is_stocked_only_if_it_pays():
    """With no lead time the best level is the newsvendor's, at the fractile worth / (worth + holding)."""
    table = sales(np.repeat([[0.1], [2], [20]], 400, axis=1), step="D")
    costs = Costs(order_worth=3, holding_cost="1/d")
    plan = plan_stock(table, **DAILY, reading=SALES, costs=costs, estimate=False)
    assert plan.levels.set_index("sku")["level"].to_dict() == pytest.approx({"S001": 3, "S002": 23}, abs=1)


def test_dear_skus_are_held_less_deeply():
    table = sales(np.full((len(SKUS), 100), 3), step="D").assign(sku=lambda table: "S" + table.sku.str[2:])
    costs = Costs(order_worth=2, holding_cost="1%/d")
    plan = plan_stock(table, **DAILY, reading=SALES, costs=costs, catalogue=CATALOGUE, estimate=False)
    depth = plan.levels.groupby("unit_cost")["level"].mean()
    assert depth.to_dict() == pytest.approx({40: 4.7, 400: 2}, abs=0.5)
    assert plan.stock_value == (plan.levels.level * plan.levels.unit_cost).sum()


def test_the_shadow_price_is_what_more_room_earns():
    table = sales(np.full((60, 100), 3), step="D")
    options = DAILY | {"reading": SALES, "costs": PRICES, "estimate": False}
    tight, larger, ample = (plan_stock(table, space, **options) for space in (150, 165, 9000))
    assert tight.shadow_price == pytest.approx((larger.net_gain - tight.net_gain) / 15, rel=0.2)
    assert "One more unit of room would earn" in " ".join(tight.describe())
    assert (ample.shadow_price, ample.space_used) == (0, plan_stock(table, **options).space_used)


def test_prices_in_another_currency_change_no_decision():
    def run(rate):
        costs = Costs(order_worth=2 * rate, holding_cost=f"{rate}/w", line_cost=rate / 4, return_cost=rate / 2)
        return simulate(ORDERS, day(35), space=90, **DAILY, lead_time="1d", costs=costs, estimate=False, baselines=())

    one, other = run(1), run(64)
    pd.testing.assert_frame_equal(one.shipments, other.shipments)
    assert other.net_gain == pytest.approx(64 * one.net_gain)


@pytest.mark.slow
def test_orders_with_values_need_no_worth():
    lines, reading = ORDERS.assign(value=2.0), jdplace.ReadOptions(columns={"value": "value"})
    by_value = plan_stock(lines, **DAILY, reading=reading, costs=Costs(holding_cost="1.4/w"))
    assert by_value.net_gain == pytest.approx(plan_stock(ORDERS, **DAILY, costs=PRICES).net_gain, rel=0.02)


@pytest.mark.parametrize(
    "options", [{"network": LINKED | {"warehouses": {"north": {}, "east": {}}}}, {"by_warehouse": True}]
)
@pytest.mark.slow
def test_several_warehouses_need_no_space_either(options):
    run = simulate(ORDERS, day(35), **options, **DAILY, lead_time="1d", costs=PRICES, baselines=())
    assert run.space is None
    assert run.cycles.expected_net_gain[0] == pytest.approx(run.net_gain, rel=0.3)
    assert 0 < run.holding_cost < run.net_gain < run.earned <= 2 * run.orders_fulfilled


@pytest.mark.slow
def test_dead_stock_goes_back_only_where_a_return_cost_shows_that_it_pays(run):
    ORDERS.to_parquet("orders.parquet")
    CATALOGUE.to_csv("skus.csv", index=False)
    flags = (
        "--restock",
        "1d",
        "--cycle",
        "7d",
        "--order-worth",
        2,
        "--holding-cost",
        "20%/y",
        "--catalogue",
        "skus.csv",
    )
    assert run("jdplace", "stock", "orders.parquet", *flags, "--format", "csv", out="plan").summary["stock_value"] > 0
    count = pd.DataFrame({"sku": ["S39", "S00"], "quantity": [500, 12]})
    free, cheap, dear = (plan_transfers("plan", count, costs=Costs(return_cost=cost)) for cost in (None, 1, 1000))
    assert (free.units_to_remove, dear.units_to_remove) == (0, 0)
    assert cheap.transfers.set_index("sku").remove.to_dict()["S39"] == cheap.units_to_remove > 480
    assert cheap.cost_of_returns == cheap.units_to_remove
    assert cheap.holding_cost - free.holding_cost == pytest.approx(-cheap.units_to_remove * 400 * 0.2 / 365, rel=0.01)
    assert free.earned == pytest.approx(2 * free.orders_gained)
    assert free.stock_value - cheap.stock_value == pytest.approx(400 * cheap.units_to_remove, rel=0.01)


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ({"order_worth": 1}, "Give --space, or a --holding-cost"),
        ({"holding_cost": "1/w"}, "Give --space, or an --order-worth"),
        ({"order_worth": 1, "holding_cost": "25%/y"}, "no --catalogue gives that"),
        ({"order_worth": 1, "holding_cost": "0/w"}, "of zero"),
        ({"order_worth": 1, "holding_cost": "-1/w"}, "must be from 0"),
        ({"order_worth": 1, "holding_cost": "0.2"}, "such as 0.2/w"),
        ({"order_worth": 1, "holding_cost": "nan/w"}, "such as 0.2/w"),
        ({"order_worth": -1, "holding_cost": "1/w"}, "--order-worth"),
    ],
)
def test_bad_prices_get_one_error(costs, message):
    with pytest.raises(InputError, match=message):
        plan_stock(ORDERS, **DAILY, costs=Costs(**costs))


@pytest.mark.slow
def test_a_loss_is_said_first():
    """Each SKU is ordered four times in one day and never again, so whatever is stocked stays."""
    number = np.arange(1600)
    lines = pd.DataFrame({"order_id": number, "sku": number // 4, "quantity": 2, "timestamp": day(0)})
    lines["timestamp"] += pd.to_timedelta(number * 50, unit="min")
    plan = plan_stock(lines, **DAILY, lead_time="1d", costs=Costs(order_worth=2, holding_cost="0.1/w"))
    assert plan.net_gain < 0
    assert plan.describe()[0].startswith("At these prices, stock here is not expected to pay")
