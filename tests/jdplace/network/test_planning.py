from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jdplace
from jdplace import plan_network
from tests.jdplace.network.plain import SHAPES, index_of, objective_table, random_case

NAMES = ["north", "east", "south", "west"]
CHAIN = {
    "warehouses": {name: {"capacity": 25} for name in NAMES},
    "links": [{"from": a, "to": b, "penalty": 0.25} for a, b in zip(NAMES, NAMES[1:] + NAMES[:1], strict=True)],
}


@pytest.fixture(scope="module")
def shop():
    return jdplace.generate(3000, skus=250, cycles=4, single_share=0.5)


@pytest.mark.parametrize("priced", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_result_optimum_and_bound_are_in_order(shape, priced):
    optimal = 0
    for seed in range(8):
        frame, network = random_case(shape, seed, priced)
        skus, objective, _ = objective_table(frame, network)
        result = plan_network(frame, network, estimate=False, jobs=1)
        assert result.objective == pytest.approx(objective[index_of(result, skus, network)])
        assert objective.max() <= result.upper_bound + 1e-9
        assert (
            priced
            or result.fulfillment_ratio
            >= result.multiple_iteration_ratio - 1e-12
            >= result.single_iteration_ratio - 2e-12
        )
        optimal += result.objective == pytest.approx(objective.max())
        assert result.gap == 0 or not priced or shape in ("odd cycle", "two suppliers", "full") or result.gap < 1e-9
    assert optimal >= 7


@pytest.mark.parametrize("shape", SHAPES)
def test_the_exact_model_proves_the_optimum(shape):
    frame, network = random_case(shape, 100)
    result = plan_network(frame, network, estimate=False, effort=0, exact=True, jobs=1)
    assert result.objective == pytest.approx(objective_table(frame, network)[1].max()) == result.upper_bound


@pytest.mark.parametrize("shape", ["even chain", "full", "pair and loner"])
def test_pins_exclusions_and_switch_costs_per_warehouse(shape):
    frame, network = random_case(shape, 3)
    network["warehouses"] = {name: {"capacity": 2} for name in network["warehouses"]}
    skus, objective, sets = objective_table(frame, network)
    allowed = np.where((sets[0] & 1 > 0) & (sets[1] & 2 == 0), objective, -np.inf)

    def listed(sku, warehouse):
        return pd.DataFrame({"sku": [sku], "warehouse": [warehouse]})

    result = plan_network(
        frame, network, pin=listed("s0", "W0"), exclude=listed("s1", "w1"), previous=listed("s2", "w2"), switch_cost=2.5
    )
    wanted = allowed + 2.5 * (sets[2] & 4 > 0)
    assert wanted[index_of(result, skus, network)] == pytest.approx(wanted.max())
    assert result.objective == pytest.approx(allowed[index_of(result, skus, network)])
    assert allowed.max() <= result.upper_bound + 1e-9


@pytest.mark.parametrize("options", [{}, {"cycle": "7d", "half_life": 1}])
def test_with_no_links_it_is_place_by_warehouse(shop, options):
    result, apart = (
        plan_network(shop, CHAIN | {"links": []}, **options),
        jdplace.place(shop, 25, by_warehouse=True, **options),
    )
    assert set(result.assortments.itertuples(False)) == set(apart.assortment[["warehouse", "sku"]].itertuples(False))
    assert (result.objective, result.upper_bound) == pytest.approx((apart.orders_fulfilled, apart.upper_bound))
    assert len(result.moves) == 0


@pytest.mark.slow
def test_tables_add_up_and_repeat(shop):
    result = plan_network(shop, CHAIN, estimate=False, effort=0.05, jobs=1)
    assert result.flows.orders.sum() == result.orders == result.warehouses.orders.sum() == 3000
    assert (result.flows.orders * (1 - result.flows.penalty)).sum() == result.objective
    assert jdplace.evaluate(result.assortments, shop, network=CHAIN).objective == result.objective
    assert result.moves.groupby(["warehouse", "change"]).size().unstack().eval("add == drop").all()
    more = plan_network(shop, CHAIN, capacity=26, effort=0).upper_bound - result.upper_bound
    assert more == pytest.approx(result.warehouses.shadow_price.sum(), rel=0.1)
    again = plan_network(shop.sample(frac=1, random_state=0), CHAIN, effort=0.05, jobs=2)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(table, again.tables[name], check_exact=True)


def test_forecasts_in_a_network(shop):
    past = shop.groupby(["warehouse", "sku"]).order_id.nunique().rename("orders").reset_index()
    plain = plan_network(shop, CHAIN, estimate=False, effort=0)
    assert plan_network(shop, CHAIN, estimate=False, effort=0, forecast=past).assortments.equals(plain.assortments)
    rare = (
        shop.query("warehouse == 'east'")
        .groupby("order_id")
        .filter(lambda order: len(order) == 1)
        .sku.value_counts()
        .index[-1]
    )
    hits = pd.DataFrame({"sku": [rare, "new"], "warehouse": ["east", "west"], "orders": 500})
    result = plan_network(shop, CHAIN, estimate=False, effort=0, forecast=hits)
    assert {("east", rare), ("west", "new")} <= set(map(tuple, result.assortments.to_numpy()))
    assert result.upper_bound == pytest.approx(plain.upper_bound, rel=1e-4)


def test_studies_accept_a_network(shop):
    tested = jdplace.backtest(shop, cycle="7d", train_cycles=3, network=CHAIN, sigmas=[0], effort=0)
    plan = plan_network(shop, CHAIN, until="2024-01-22", effort=0)
    row = tested.backtest.set_index("method").loc["best-response"]
    assert (
        row.fulfillment_rate
        == jdplace.evaluate(plan.assortments, shop, since="2024-01-22", network=CHAIN).fulfillment_ratio
    )
    assert row.fulfillment_rate < row.hindsight_rate <= row.hindsight_bound
    assert jdplace.sensitivity(shop, network=CHAIN, rates=[0.5], samples=2, effort=0).sensitivity.mean_gain[0] > 0


@pytest.mark.slow
def test_flexibility_orders_the_topologies_and_ranks_links(shop):
    table = jdplace.flexibility(shop, capacity=20, warehouses=6, effort=0).configurations.set_index("topology")
    assert list(table.links) == [0, 6, 6, 30]
    assert table.fulfillment_ratio["none"] < table.fulfillment_ratio["pairs"] < table.fulfillment_ratio["full"]
    assert (table.fulfillment_ratio <= table.upper_bound_ratio).all() and (table.robustness > 0).all()
    assert list(
        jdplace.flexibility(shop, capacity=20, warehouses=6, penalties="distance", effort=0).configurations.links
    ) == [0, 6, 6, 12]
    uneven = {"warehouses": {name: {"capacity": {"north": 0, "south": 150}.get(name, 20)} for name in NAMES}}
    best = jdplace.flexibility(shop, network=uneven, effort=0).links.iloc[0]
    assert (best["from"], best["to"]) == ("south", "north")
    linked = plan_network(shop, uneven | {"links": [{"from": "south", "to": "north", "penalty": 0.25}]}, effort=0)
    assert best.orders_gained == pytest.approx(
        linked.objective - plan_network(shop, uneven, estimate=False).objective, rel=0.02
    )


SITES = "".join(f"[warehouses.{name}]\ncapacity = 5\n" for name in NAMES)
LINK = '[[links]]\nfrom = "north"\nto = "east"\npenalty = 0.25\n'


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        (SITES + LINK.replace("east", "mars"), ["link 1 (north to mars)", "unknown warehouse 'mars'"]),
        (SITES.replace("west", "far"), ["'west'", "does not list"]),
        (SITES + LINK.replace("0.25", "1.5"), ["link 1 (north to east)", "penalty must be"]),
        (SITES + LINK + LINK.replace("north", "NORTH"), ["link 2", "duplicate"]),
        (SITES + LINK.replace("east", "north"), ["its own customers"]),
        (SITES.replace("5", "-5"), ["[warehouses.north]", "capacity must be"]),
        (SITES.replace("capacity", "size"), ["unknown key 'size'"]),
        ("", ["lists no warehouse"]),
    ],
)
def test_bad_networks(run, shop, text, phrases):
    shop.to_parquet("orders.parquet")
    Path("network.toml").write_text(text)
    run("jdplace", "network", "orders.parquet", "--network", "network.toml").refused("network.toml", *phrases)


def test_the_plan_without_links_is_searched_as_hard_as_the_linked_one():
    shop = jdplace.generate(1500, skus=150, single_share=0.02, warehouses=2)
    sites = {name: {"capacity": 40} for name in sorted(set(shop.warehouse))}
    first, second = sites
    network = {"warehouses": sites, "links": [{"from": first, "to": second, "penalty": 0.9999}]}
    alone = jdplace.place(shop, 40, by_warehouse=True, effort=0.2).fulfillment_rate
    assert alone > jdplace.place(shop, 40, by_warehouse=True, effort=0).fulfillment_rate
    result = plan_network(shop, network, effort=0.2)
    assert result.no_flexibility_ratio == pytest.approx(alone)
    assert result.fulfillment_ratio >= alone


@pytest.mark.parametrize("links", [[], [{"from": "n", "to": "s", "penalty": 0.99}]])
@pytest.mark.parametrize(
    ("north", "options", "expected"),
    [
        ({}, {}, ["old", "old"]),
        ({"half_life": 0.5}, {}, ["new", "old"]),
        ({"half_life": 100}, {"half_life": 0.5}, ["old", "new"]),
        ({"switch_cost": 1.1}, {"previous": ["new"]}, ["new", "old"]),
        ({"switch_cost": 0.9}, {"previous": ["new"], "switch_cost": 1.1}, ["old", "new"]),
        ({"switch_cost": 9}, {}, ["old", "old"]),
    ],
)
def test_a_warehouse_may_have_its_own_half_life_and_switch_cost(links, north, options, expected):
    sales = [("old", "2024-01-01")] * 5 + [("new", "2024-01-14")] * 3
    frame = pd.DataFrame([(*sale, site) for site in "ns" for sale in sales], columns=["sku", "timestamp", "warehouse"])
    network = {"warehouses": {"n": {"capacity": 1} | north, "s": {"capacity": 1}}, "links": links}
    result = plan_network(frame.reset_index(names="order_id"), network, cycle="7d", **options)
    assert list(result.assortments.sku) == expected
    assert (result.added, result.dropped) == ((expected.count("old"),) * 2 if "previous" in options else (None, None))
    assert result.objective <= 10 <= result.upper_bound < 10.1
