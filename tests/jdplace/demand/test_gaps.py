"""What a stock-out cost, and when one is suspected, in shops that have no chance in them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from batchkit.arrays import offsets
from batchkit.reading.dates import DAY, HOUR
from jdplace.demand.silences import note_silences
from jdplace.demand.stock_outs import Gaps, read_stock_outs
from jdplace.kernels.shelves import Picks
from jdplace.orders.spans import Spans


def gaps(*rows):
    """Each row has a SKU, its first day out, and its first day back."""
    sku, first, end = np.array(rows).T
    return Gaps(sku, Spans(first * DAY, end * DAY), 3)


def picks_of(baskets):
    """SKU 0 sells in threes."""
    sku = np.concatenate(baskets).astype(np.int32)
    return Picks(offsets(np.array([len(basket) for basket in baskets])), sku, np.where(sku == 0, 3, 1).astype(np.int32))


def filled(days, out, half_life=1000):
    time = np.repeat(np.arange(len(days)) * DAY + 12 * HOUR, [len(day) for day in days])
    picks = picks_of([basket for day in days for basket in day])
    return out.filled(picks, time, (0, len(days) * DAY), half_life * DAY)


def test_rows_that_overlap_count_once():
    out = gaps((0, 1, 4), (0, 3, 7), (0, 4, 5), (2, -5, 2), (2, 9, 99), (1, 10, 12))
    assert (out.time_out(np.array([0, 5, 10]) * DAY) / DAY).tolist() == [[4, 2], [0, 0], [2, 1]]


def test_lost_orders_are_copies_of_real_ones_less_what_did_sell():
    usual, without = [[0]] * 2 + [[1]] * 4, [[1]] * 4
    whole = filled([*[usual] * 6, *[without] * 3, [[0], *without]], gaps((0, 6, 10)))
    is_late = (whole.picks.sku == 0) & (whole.time >= 6 * DAY)
    assert whole.picks.units[is_late].tolist() == [3] * 8
    assert len(whole.time) == 60
    assert np.all(np.diff(whole.time) >= 0)
    assert filled([usual] * 3, gaps((0, 3, 5))) is None


def test_a_line_that_never_stood_alone_joins_an_order_of_its_day():
    whole = filled([*[[[0, 1]] * 2 + [[2]] * 4] * 6, *[[[1]] * 2 + [[2]] * 4] * 4], gaps((0, 6, 10)))
    assert whole.source.tolist() == list(range(60))
    late = whole.picks.run(slice(36, 60))
    assert np.bincount(late.sku, late.units).tolist() == [8 * 3, 8, 16]


def test_later_days_say_more_of_the_share_that_was_lost():
    """Beside 90 other orders a day it sold 90 and then 30, which counts twice."""
    whole = filled([[[0]] * sold + [[1]] * 90 for sold in (90, 30, 0)], gaps((0, 2, 3)), half_life=1)
    assert np.count_nonzero(whole.time >= 2 * DAY) - 90 == pytest.approx(50, abs=1)


def test_only_a_cell_that_says_no_is_a_stock_out(caplog):
    caplog.set_level("INFO")
    flags = pd.DataFrame({"sku": ["a", "b"], "2024-03-04": ["Yes", None], "2024-03-11": ["NO", "1"]})
    (row,) = read_stock_outs(flags, None).columns.to_pylist()
    assert row == {"sku": "a", "from": pd.Timestamp("2024-03-11"), "until": pd.Timestamp("2024-03-18")}
    assert "25% say no" in caplog.text


@pytest.mark.parametrize(
    ("usual", "silence", "is_noted"),
    [
        ([10] * 40, 120, False),
        ([10] * 40, 121, True),
        ([50, *[10] * 40], 150, False),
        ([50, *[10] * 40], 151, True),
        ([10] * 18, 200, False),  # it has only 19 orders
        ([10] * 19, 200, True),
    ],
)
def test_a_silence_is_over_twelve_usual_gaps_and_three_of_the_next_longest(caplog, usual, silence, is_noted):
    """The shop has an order each hour."""
    caplog.set_level("INFO")
    hours = np.arange(sum(usual) + silence)
    sku = np.where(np.isin(hours, np.cumsum([0, *usual])), 0, 1)
    note_silences(picks_of(sku[:, None]), hours * HOUR, pa.array(["a", "b"]), len(hours) * HOUR, "")
    assert ("or later: 'a'." in caplog.text) == is_noted
