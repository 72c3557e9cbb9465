from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import jdplace
from jdplace import InputError, ReadOptions
from jdplace.commands import main

TABLE = pd.DataFrame(
    [("Goa", "west"), ("02", "east"), ("021", "Boston"), ("SW1", "london"), ("SW11", "West"), ("Zone 1", "new")],
    columns=["region", "warehouse"],
)


def homes(*regions, table=TABLE):
    lines = pd.DataFrame({"order_id": range(len(regions)), "sku": "a", "Ship Postcode": regions, "warehouse": "old"})
    orders = jdplace.read_orders(lines, ReadOptions(regions=table))
    return [orders.warehouses[site] if site >= 0 else None for site in orders.warehouse]


def test_names_match_whole_and_postcodes_by_their_longest_start():
    given = (" GOA", "Goalpara", "02134", "02999", "2134", "sw1 1aa", "SW11 2BB", "Zone 12")
    assert homes(*given) == ["west", None, "Boston", "east", None, "london", "west", None]


def test_orders_without_a_region_are_counted_and_named(run):
    Path("regions.csv").write_text("zip,warehouse\n01,east\n9,west\n")
    Path("orders.csv").write_text(
        "order_id,sku,to\n1,a,01002\n1,b,\n2,c,90210\n3,a,55401\n3,b,55401\n4,a,55401\n5,a,\n"
    )
    flags = ["--capacity", 2, "--by-warehouse", "--regions", "regions.csv"]
    run("jdplace", "place", "orders.csv", *flags).refused("--region-col")
    done = run("jdplace", "place", "orders.csv", *flags, "--region-col", "to")
    assert done.table("assortment")[["warehouse", "sku"]].to_numpy().tolist() == [
        ["east", "a"],
        ["east", "b"],
        ["west", "c"],
    ]
    assert done.summary["rows_dropped"] == {"no matching region": 4}
    assert "no region for 3 orders" in done.stderr
    assert "'55401' (2), a blank (1)" in done.stderr


def test_postcodes_that_lost_a_zero_are_warned_of(caplog):
    homes(2134, 21201, table=pd.DataFrame({"region": ["0", "2"], "warehouse": ["Boston", "Baltimore"]}))
    assert "'2134' seem to have lost a leading zero" in caplog.text


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([("Goa", "west"), ("GOA", "south")], "'GOA' is given to two warehouses, 'west' and 'south'"),
        ([("Goa", None)], "needs both"),
        ([("Kerala", "south")], "none of its regions"),
    ],
)
def test_a_bad_table_is_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        homes("Goa", table=pd.DataFrame(rows, columns=["region", "warehouse"]))


def test_generated_regions_give_the_generated_warehouses(run):
    run("jdplace", "generate", "--orders", 300, "--format", "csv", out="shop")
    by_column, by_region = (jdplace.read_orders("shop", ReadOptions(regions=table)) for table in (None, "shop"))
    assert (by_region.warehouses, by_region.warehouse.tolist()) == (by_column.warehouses, by_column.warehouse.tolist())


def test_a_saved_reading_keeps_its_regions(run):
    run("jdplace", "generate", "--orders", 50, out="shop")
    saved = CliRunner().invoke(main, ["inspect", "shop", "--regions", "shop", "--save-config", "shop.toml"])
    done = run("jdplace", "place", "shop", "--capacity", 2, "--by-warehouse", "--config", "shop.toml")
    assert (saved.exit_code, done.summary["inputs"][0]["columns"]["region"]) == (0, "region")
