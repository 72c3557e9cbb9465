"""A row that names a warehouse holds for that warehouse, and changes nothing at any other."""

import pandas as pd
import pytest

from jdplace import DemandOptions, Shelving, plan_stock
from tests.jdplace.demand.shops import DAILY, SKUS, day, shop

LINES = shop([12] * 28, pairs=0.3)
AT_NORTH = pd.DataFrame({"warehouse": "north", "sku": SKUS[:3]})
OPTIONS = {
    "stock-outs": {"demand": DemandOptions(stock_outs=AT_NORTH.assign(**{"from": day(14), "until": day(28)}))},
    "forecast": {"forecast": AT_NORTH.assign(units=70)},
    "dated forecast": {"forecast": AT_NORTH.assign(units=40, date=day(30), until=day(32))},
    "limits": {"shelving": Shelving(limits=AT_NORTH.assign(max=1))},
    "exclusions": {"exclude": AT_NORTH},
}


def levels_by_warehouse(**options):
    plan = plan_stock(LINES, 500, **DAILY, by_warehouse=True, method="safety-stock", estimate=False, **options)
    return {name: rows.set_index("sku").level.to_dict() for name, rows in plan.levels.groupby("warehouse")}


@pytest.mark.parametrize("kind", OPTIONS)
def test_a_row_for_one_warehouse_changes_its_levels_and_no_others(kind):
    usual, told = levels_by_warehouse(), levels_by_warehouse(**OPTIONS[kind])
    assert told["east"] == usual["east"]
    assert told["north"] != usual["north"]
