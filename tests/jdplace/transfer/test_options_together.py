"""Options that are tested alone elsewhere keep their promises when they come together, drawn at random."""

import numpy as np
import pandas as pd
import pytest

from jdplace import Costs, DemandOptions, Shelving, plan_stock, plan_transfers
from tests.jdplace.demand.shops import DAILY, SKUS, shop

LINES = shop([50] * 28, pairs=0.3)
LIMITS = pd.DataFrame({"sku": SKUS[[0, 1, 30, 35, 39]], "min": [0, 2, 9, 6, 12], "max": [7, None, None, 6, None]})


@pytest.mark.parametrize("seed", range(12))
def test_a_transfer_order_keeps_to_the_limits_and_the_room_whatever_else_is_given(seed):
    rng = np.random.default_rng(seed)
    is_priced, is_shared, has_lines, has_growth = rng.random(4) < 0.5
    prices = {"order_worth": 2, "holding_cost": "1.4/w"} if is_priced else {}
    plan = plan_stock(
        LINES,
        150,
        **DAILY,
        lead_time="1d",
        estimate=False,
        costs=Costs(return_cost=0.05, line_cost=0.1 * has_lines, **prices),
        shelving=Shelving(limits=LIMITS, shared_space=bool(is_shared)),
        demand=DemandOptions(growth=1.5 if has_growth else None),
    )
    on_hand = pd.Series(rng.choice([0, 3, 20], len(SKUS)), SKUS)
    order = plan_transfers(plan, on_hand.rename_axis("sku").reset_index(name="quantity")).transfers.set_index("sku")
    send, remove = (order[name].reindex(SKUS, fill_value=0) for name in ("send", "remove"))
    after, limits = on_hand + send - remove, LIMITS.set_index("sku")
    assert (after[limits.index] >= limits["min"]).all()
    assert not ((after[limits.index] > limits["max"]) & (send[limits.index] > 0)).any()
    assert (remove <= on_hand).all() and not (send * remove).any()
    assert (on_hand - remove).sum() <= 150
    assert is_shared or after.sum() <= 150


def test_shared_space_counts_on_no_rise_in_trade_and_allows_for_a_fall():
    def beyond_the_space(growth):
        options = {"lead_time": "2d", "shelving": Shelving(shared_space=True), "demand": DemandOptions(growth=growth)}
        return plan_stock(LINES, 60, **DAILY, estimate=False, **options).space_used - 60

    fallen, steady, risen = map(beyond_the_space, (0.5, 1, 2))
    assert steady > 20
    assert (fallen, risen) == pytest.approx((steady / 2, steady), rel=0.3)
