"""`simulate`, held against a recount of its shipments and against the jobs that it stands for."""

import math
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jdplace
from batchkit.report.page import Chart
from jdplace import Costs, InputError, Shelving, simulate
from jdplace.orders.synthetic import synthetic_catalogue
from jdplace.reports import simulation as reports
from jdplace.studies import simulation
from tests.jdplace.stock.plain import every_day, length

START = pd.Timestamp("2024-01-15")
NIGHTLY = {"shelving": Shelving(shared_space=True), "costs": Costs(return_cost=0.05)}
BY_VALUE = jdplace.ReadOptions(columns={"value": "value"})
QUICK = {"estimate": False, "baselines": ()}
NETWORK = {
    "warehouses": {"north": {"space": 40}, "east": {"space": 25, "lead_time": "6h"}},
    "links": [{"from": "north", "to": "east", "penalty": 0.25}, {"from": "east", "to": "north", "penalty": 0.5}],
}


def shop(seed=0, **options):
    return jdplace.generate(900, skus=30, cycles=4, seed=seed, **({"warehouses": 2} | options))


def recount(lines, shipments, opening, lead_time, *, until, network=None, in_transit=()):
    """The orders served, the stock on hand and on the way at the end, and the units just after each delivery."""
    site_of = (lambda row: row.warehouse) if "warehouse" in shipments else (lambda row: None)
    leads = {
        name: own.get("lead_time", lead_time) for name, own in (network or {"warehouses": {}})["warehouses"].items()
    }
    events = [(due, 0, key, units) for due, key, units in in_transit]
    for row in shipments.itertuples():
        key, moved = (site_of(row), row.sku), getattr(row, "moved", 0)
        lead = length(leads.get(key[0], lead_time))
        events += [(row.date, 1, key, min(moved, 0) - row.remove)]
        events += [(row.date + lead, 0 if lead else 2, key, row.send + max(moved, 0))]
    for name, rows in lines[(lines.timestamp >= START) & (lines.timestamp < until)].groupby("order_id"):
        wanted = rows.groupby("sku").quantity.sum().map(math.ceil).to_dict()
        events.append((rows.timestamp.min(), 3, str(name), (site_of(rows.iloc[0]), wanted)))
    shelf, on_the_way, served, fullest = Counter(opening), Counter(), 0, {}
    for time, kind, key, change in sorted(events, key=lambda event: (*event[:2], str(event[2]))):
        if time >= until:
            on_the_way[key] += change
        elif kind < 3:
            shelf[key] += change
            assert shelf[key] >= 0
            if kind != 1 and change:
                fullest[time] = shelf.total()
        else:
            home, wanted = change
            sources = [home, *(link["from"] for link in (network or {}).get("links", ()) if link["to"] == home)]
            for site in sources:
                if all(shelf[site, sku] >= units for sku, units in wanted.items()):
                    shelf.subtract({(site, sku): units for sku, units in wanted.items()})
                    served += 1
                    break
    return served, +shelf, +on_the_way, fullest


def stock_of(result, name):
    rows = result.stock
    return +Counter(
        dict(zip(zip(rows.get("warehouse", [None] * len(rows)), rows.sku, strict=True), rows[name], strict=True))
    )


CASES = [
    {"space": 60, "restock": "1d", "lead_time": "2d", **NIGHTLY},
    {"space": 60, "restock": "mon,thu", "lead_time": "30h", "costs": Costs(line_cost=0.3), "max_send": 30},
    {"space": 50, "restock": "2d", "lead_time": "0d", "newest_orders": False, "switch_cost": 0.5},
    {"space": 30, "restock": "1d", "lead_time": "1d", "by_warehouse": True, "method": "days-of-cover", **NIGHTLY},
    {
        "network": NETWORK,
        "restock": "2d",
        "lead_time": "3d",
        "supply": pd.DataFrame({"sku": ["SKU-01", "SKU-02"], "quantity": 2}),
    },
    {"network": NETWORK, "restock": "1d", "lead_time": "1d", **NIGHTLY},
]


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_a_recount_of_the_shipments_gives_the_same_orders_and_stock(seed):
    lines, options = shop(seed), CASES[seed]
    result = simulate(lines, START, **options, **QUICK)
    opening, until = stock_of(result, "opening_on_hand"), pd.Timestamp(result.until)
    served, shelf, on_the_way, fullest = recount(
        lines, result.shipments, opening, options["lead_time"], until=until, network=options.get("network")
    )
    assert (result.orders, result.orders_fulfilled) == (lines[lines.timestamp >= START].order_id.nunique(), served)
    assert (stock_of(result, "on_hand"), stock_of(result, "in_transit")) == (shelf, on_the_way)
    assert result.peak_space == max(fullest.values())
    assert (result.units_sent, result.units_removed) == tuple(result.shipments[["send", "remove"]].sum())
    assert 0 < served == result.cycles.orders_fulfilled.sum() < result.orders


def test_surplus_that_moves_over_a_link_arrives():
    lines = shop()
    best_sellers = lines.sku.value_counts().index[:4]
    count = pd.DataFrame({"warehouse": "north", "sku": best_sellers, "quantity": 40})
    supply = pd.DataFrame({"sku": best_sellers, "quantity": 0})
    result = simulate(lines, START, **CASES[5], on_hand=count, supply=supply, until="2024-01-20", **QUICK)
    assert result.shipments.moved.max() > 0 == result.shipments.moved.sum()
    opening, until = stock_of(result, "opening_on_hand"), pd.Timestamp(result.until)
    served, shelf, on_the_way, _ = recount(lines, result.shipments, opening, "1d", until=until, network=NETWORK)
    assert (result.orders_fulfilled, stock_of(result, "on_hand")) == (served, shelf)
    assert stock_of(result, "in_transit") == on_the_way


@pytest.mark.parametrize(
    ("options", "measure"),
    [
        ({"space": 40}, "fulfillment_rate"),
        ({"space": 40, "reading": BY_VALUE}, "value_rate"),
        ({"network": NETWORK}, "fulfillment_ratio"),
    ],
)
def test_the_charts_draw_the_columns_that_they_name(options, measure):
    result = simulate(shop(), START, restock="1d", method="safety-stock", **options, **QUICK)
    drawn = {}
    for chart in (section for section in reports.simulation(result) if isinstance(section, Chart)):
        chart.draw(figure := Figure())
        drawn |= {line.get_label(): list(line.get_ydata()) for line in figure.axes[0].lines}
    cycles = result.cycles
    columns = {"The plan": cycles[measure], "Sent": cycles.units_sent, "Sent back": cycles.units_removed}
    columns |= {"At the most": cycles.peak_space / result.space, "On average": cycles.mean_space / result.space}
    for name, column in columns.items():
        assert drawn[name] == pytest.approx(column.tolist()), name


def test_later_orders_change_no_earlier_shipment():
    lines, cut = shop(), pd.Timestamp("2024-01-24")
    other = lines.assign(sku=lines.sku.mask(lines.timestamp >= cut, "A" + lines.sku))
    first, second = (simulate(one, START, **CASES[0], **QUICK).shipments for one in (lines, other))
    pd.testing.assert_frame_equal(first[first.date <= cut], second[second.date <= cut])
    assert not first.equals(second)


@pytest.mark.parametrize(
    "kind", ["one", pytest.param("linked", marks=pytest.mark.slow), pytest.param("plain", marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_it_gives_the_shipments_of_the_weekly_and_the_nightly_job(kind, run):
    lines = shop()
    lines.to_parquet("orders.parquet")
    synthetic_catalogue(lines, 0).to_parquet("skus.parquet")
    Path("net.toml").write_text(
        '[warehouses.north]\nspace = 90\n[warehouses.east]\nspace = 60\nlead_time = "1d"\n'
        '[[links]]\nfrom = "north"\nto = "east"\npenalty = 0.25\n'
    )
    flags = [
        "--restock",
        "1d",
        "--lead-time",
        "2d",
        "--cycle",
        "7d",
        "--catalogue",
        "skus.parquet",
        "--switch-cost",
        0.2,
    ]
    flags += ["--network", "net.toml"] if kind == "linked" else ["--space", 120]
    flags += [] if kind == "plain" else ["--shared-space", "--return-cost", 0.05, "--line-cost", 0.02, "--whole-packs"]
    own = ["--no-newest-orders"] if kind == "plain" else []
    done = run(
        "jdplace", "simulate", "orders.parquet", "--start", START, *flags, *own, "--baselines", "none", "--no-estimate"
    )
    shipments, keys = done.table("shipments"), ["warehouse", "sku"] if kind == "linked" else ["sku"]
    network = {"warehouses": {"east": {"lead_time": "1d"}}, "links": [{"from": "north", "to": "east"}]}

    by_hand, opening, previous = shipments[:0], None, ["--switch-cost", 0]
    for day in pd.date_range(START, periods=14):
        if day.weekday() == 0:
            plan = f"plan-{day.day}"
            levels = run("jdplace", "stock", "orders.parquet", "--until", day, *flags, *previous, out=plan).table(
                "levels"
            )
            sites = levels.get("warehouse", [None] * len(levels))
            opening = opening or dict(zip(zip(sites, levels.sku, strict=True), levels.level, strict=True))
            previous = ["--previous", plan]
        _, shelf, coming, _ = recount(
            lines, by_hand, opening, "2d", until=day, network=network if kind == "linked" else None
        )
        due = by_hand.date + pd.to_timedelta(np.where(by_hand.get("warehouse", "") == "east", 1, 2), "D")
        for row in by_hand[due == day].itertuples():  # the count is taken after that moment's delivery
            key = getattr(row, "warehouse", None), row.sku
            shelf[key], coming[key] = shelf[key] + row.send, coming[key] - row.send
        count = pd.DataFrame(
            [(*key, shelf[key], coming[key]) for key in {*shelf, *coming}],
            columns=["warehouse", "sku", "quantity", "in_transit"],
        )
        count[[*keys, "quantity", "in_transit"]].to_csv("count.csv", index=False)
        newest = [] if kind == "plain" else ["--orders", "orders.parquet", "--until", day]
        order = run(
            "jdplace", "transfer", plan, "--on-hand", "count.csv", "--catalogue", "skus.parquet", *newest, out="tonight"
        )
        order = order.table("transfers").assign(date=day, remove=lambda rows: np.minimum(rows.remove, rows.on_hand))
        by_hand = pd.concat([by_hand, order.query("send + remove > 0")[list(shipments)]])
    tables = (table.sort_values(["date", *keys], ignore_index=True) for table in (by_hand, shipments))
    pd.testing.assert_frame_equal(*tables, check_dtype=False)
    assert len(shipments) > 30


@pytest.mark.slow
def test_a_steady_shop_worked_on_paper():
    # Ten a day for a, with two days on the truck. The 20 that fit in slots serve 20 of every 30 orders.
    lines, options = every_day(*[{"a": 1}] * 10, days=35), {"space": 20, "restock": "1d", "lead_time": "2d"}
    slots = simulate(lines, "2024-01-15", **options)
    assert (slots.orders_fulfilled, slots.orders, slots.units_sent, slots.units_removed) == (140, 210, 140, 0)
    assert slots.describe()[0] == (
        "Over 3 weeks the plan would have shipped 66.7% of 210 orders from here, against 66.7% by days of cover, and "
        "sent back nothing."
    )
    shared = simulate(lines, "2024-01-15", **options, shelving=Shelving(shared_space=True))
    assert (shared.fulfillment_rate, shared.cycles.expected_rate[2], shared.deliveries_overfull) == (1, 1, 0)
    assert shared.baselines["days-of-cover"]["fulfillment_rate"] == 1  # it had the same room


def test_the_opening_count_arrives_one_period_later():
    lines = every_day(*[{"a": 1}] * 5, days=17)
    count = pd.DataFrame({"sku": ["a"], "quantity": [3], "committed": [1], "in_transit": [4]})
    result = simulate(lines, START, space=15, restock="1d", lead_time="5d", on_hand=count, **QUICK)
    assert (result.orders_fulfilled, result.shipments.send.tolist()) == (2 + 4, [9, 2, 4])
    assert (
        simulate(
            lines, START, until="2024-01-16", space=15, restock="1d", lead_time="5d", on_hand=count, **QUICK
        ).orders_fulfilled
        == 2
    )


def test_the_promise_is_that_of_a_warehouse_run_with_its_costs():
    lines, options = jdplace.generate(2500, skus=80, cycles=6), {"space": 110, "restock": "1d", "lead_time": "1d"}
    plans = [
        jdplace.plan_stock(lines, until="2024-02-05", cycle="7d", costs=Costs(line_cost=cost), **options)
        for cost in (0, 1.5)
    ]
    result = simulate(lines, "2024-02-05", costs=Costs(line_cost=1.5), baselines=["days-of-cover"], **options)
    assert result.cycles.expected_rate[0] == plans[1].expected_rate < plans[0].expected_rate - 0.02
    free = result.baselines["free-lines"]
    assert result.lines < 0.7 * free["lines"]
    points = 100 * (free["fulfillment_rate"] - result.fulfillment_rate)
    assert f"takes the lines from {free['lines']:,} to {result.lines:,}, and costs {points:.1f} points" in str(result)


@pytest.mark.slow
def test_a_target_is_met_by_the_warehouse_as_it_is_run():
    lines, options = every_day(*[{"a": 1}] * 10, days=35), {"restock": "1d", "lead_time": "2d", "target_rate": 1}
    slots, shared = (
        simulate(lines, "2024-01-29", baselines=(), shelving=Shelving(shared_space=one), **options)
        for one in (False, True)
    )
    assert (slots.space, slots.fulfillment_rate) == (pytest.approx(30, abs=0.1), 1)
    assert (10 <= shared.space < 19, shared.fulfillment_rate) == (True, 1)


def test_a_run_resumes_where_it_stopped_unless_its_inputs_changed(tmp_path, monkeypatch):
    lines, options = shop(), {**CASES[2], "estimate": False, "baselines": ["safety-stock"], "jobs": 1}
    whole, ran, run_cycle = simulate(lines, START, **options), [], simulation.run_cycle

    def counting(shared, task):
        ran.append(task)
        if len(ran) == 3:
            raise KeyboardInterrupt
        return run_cycle(shared, task)

    monkeypatch.setattr(simulation, "run_cycle", counting)
    options["checkpoint"] = tmp_path / "saved"
    with pytest.raises(KeyboardInterrupt):
        simulate(lines, START, **options)
    resumed = simulate(lines, START, **options)
    assert (len(ran), resumed.summary) == (5, whole.summary)
    pd.testing.assert_frame_equal(resumed.shipments, whole.shipments)
    for changed in ({"orders": lines.assign(quantity=1)}, {"costs": Costs(return_cost=1)}):
        before = len(ran)
        simulate(**({"orders": lines, "start": START} | options | changed))
        assert len(ran) == before + 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "2024-01-02"}, "too little history before --start 2024-01-02. The first plan needs at least 3 days"),
        ({"start": "2023-01-01"}, "too little history"),
        ({"start": "2024-02-01"}, "no order comes after --start 2024-02-01"),
        ({"until": "2024-01-10"}, "--start 2024-01-15 must be before --until"),
        ({"baselines": ["best"]}, "--baselines"),
    ],
)
def test_a_run_that_cannot_be_made_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(
            every_day({"a": 1}, days=20),
            **({"start": "2024-01-15", "space": 3, "restock": "1d", "lead_time": "2d"} | options),
        )


@pytest.mark.slow
def test_the_command_reports_each_cycle_and_each_method(run):
    shop().to_csv("orders.csv", index=False)
    flags = ["--start", "2024-01-15", "--space", 60, "--restock", "1d", "--lead-time", "2d", "--shared-space"]
    done = run("jdplace", "simulate", "orders.csv", *flags, "--report", "--strict")
    cycles = done.table("cycles")
    assert cycles.method.tolist() == ["cut"] * 2 + ["days-of-cover"] * 2 + ["safety-stock"] * 2
    assert (cycles.expected_low < cycles.expected_rate).sum() == 2
    assert f"shipped {done.summary['fulfillment_rate']:.1%} of {done.summary['orders']} orders" in done.stdout
    assert "How full the shelves were" in Path("out/report.html").read_text()
    assert not list(Path("out").glob(".*"))


def test_a_week_without_orders_is_left_out_of_the_promise_or_named():
    lines = every_day(*[{"a": 1}] * 10, days=42)
    lines = lines[~lines.timestamp.between("2024-01-29", "2024-02-05", inclusive="left")]
    options = {"start": "2024-01-22", "space": 10, "restock": "1d", "baselines": ()}
    assert "where 100.0% came true. Of 2 cycles, 2 fell" in str(simulate(lines, **options))
    with pytest.raises(InputError, match="No plan can be made on 2024-02-05"):
        simulate(lines, train_cycles=1, **options)
