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
    assert homes(*given) == ["west", None, "Boston", "east", "Boston", "london", "west", None]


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


@pytest.mark.parametrize(
    ("table", "right"),
    [
        ({"0": "a", "2": "b"}, {2134: "a", 21201: "b", 501: "a"}),
        ({"02134": "a"}, {"2134": "a", "2134-1200": "a"}),
        ({2134: "a", 21345: "b"}, {"02134": "a", "21345": "b"}),
        ({21: "a", 100: "b"}, {"02134": "a", "10027": "b"}),
        ({"21": "a", "210": "b"}, {"21134": "a", "21027": "b"}),
        ({"'021": "a", "1": "b"}, {"'02134": "a", "10027": "b"}),
        ({"01000-01999": "a", "02...19": "b", "15*": "c"}, {"01999": "a", "02000": "b", "19999": "b", "15001": "c"}),
        ({"10115 - 14199": "a", "1": "b"}, {"10114": "b", "10115": "a", "14199": "a", "14200": "b"}),
        ({"80xxx; 81%": "a", "*": "b"}, {"80331": "a", "81000": "a", "82000": "b"}),
        ({"60614-2210": "a", "6": "b"}, {"60614-2210": "a", "60614-2211": "b"}),
        ({"LS1": "a", "LS": "b", "L": "c"}, {"LS1 4DY": "a", "ls14dy": "a", "LS12 1AB": "b", "L1 8JQ": "c"}),
        ({"SW1": "a", "SW2-SW12": "b", "SW12 8": "c"}, {"SW1A 1AA": "a", "SW11 1AA": "b", "SW12 8AA": "c"}),
        ({"M5": "a", "M": "b"}, {"M5V 2T6": "a", "M4B 1B3": "b"}),
        ({"Korea, South": "a", "Goa": "b"}, {"korea, south": "a", "Goa": "b"}),
    ],
)
def test_postcodes_as_shops_write_them(table, right):
    regions = pd.DataFrame({"region": list(table), "warehouse": table.values()})
    assert homes(*right, table=regions) == list(right.values())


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
