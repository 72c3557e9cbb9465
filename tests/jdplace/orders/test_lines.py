from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from jdplace import InputError, ReadOptions, place, read_orders
from jdplace.orders import coding
from jdplace.orders.lines import as_orders


def types_of(orders):
    names = orders.skus.to_pylist()
    longer = [tuple(names[sku] for sku in row) for row in np.split(orders.members, orders.start[1:-1]) if len(row)]
    return [(name,) for name in names] + longer


@pytest.mark.parametrize("seed", range(12))
def test_grouping_equals_pandas(seed):
    rng = np.random.default_rng(seed)
    count, skus = [(300, 5), (40, 3000), (200, 12)][seed % 3]
    frame = pd.DataFrame(
        {"order_id": rng.integers(0, count, 2500) * 10 ** (seed % 7), "sku": rng.integers(0, skus, 2500)}
    )
    orders = read_orders(frame.astype(str) if seed % 2 else frame)
    expected = Counter(frame.astype(str).groupby("order_id")["sku"].agg(lambda skus: tuple(sorted(set(skus)))))
    types = types_of(orders)
    assert {kind: count for kind, count in zip(types, orders.counts, strict=True) if count} == expected
    assert types[len(orders.skus) :] == sorted(types[len(orders.skus) :])


def test_long_orders_with_a_common_start_are_told_apart():
    baskets = [[*range(40), last] for last in (45, 41, 45, 43)] + [list(range(40))]
    rows = [(order, f"{sku:02}") for order, basket in enumerate(baskets) for sku in basket]
    orders = read_orders(pd.DataFrame(rows, columns=["order_id", "sku"]))
    assert list(orders.counts[len(orders.skus) :]) == [1, 1, 1, 2]


def test_a_selection_equals_reading_only_those_orders():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"order_id": np.sort(rng.integers(0, 200, 600)), "sku": rng.integers(0, 150, 600)})
    chosen = read_orders(frame).select(np.unique(frame.order_id) < 60)
    alone = read_orders(frame[frame.order_id < 60])
    assert types_of(chosen) == types_of(alone)
    assert list(chosen.type_of) == list(alone.type_of)


def test_every_dropped_line_is_counted():
    frame = pd.DataFrame(
        {
            "order_id": ["1", "1", " ", "2", "3", "3"],
            "sku": [" a ", "a", "b", None, "c", "d"],
            "quantity": [1, 2, 1, 1, 0, -1],
        }
    )
    orders = read_orders(frame)
    assert orders.skus.to_pylist() == ["a"]
    assert orders.account.rows_dropped == {"blank order id": 1, "blank SKU": 1, "quantity of zero or less": 2}


def test_an_order_has_the_time_of_its_earliest_line():
    frame = pd.DataFrame(
        {
            "order_id": [1, 1, 2, 3],
            "sku": list("abcd"),
            "timestamp": ["2024-01-03", "2024-01-01", "2024-01-02", None],
        }
    )
    orders = read_orders(frame).between("2024-01-01", "2024-01-02")
    assert orders.skus.to_pylist() == ["a", "b"]
    assert orders.account.rows_dropped == {"blank time": 1, "outside the selected times": 1}


@pytest.mark.parametrize(
    ("values", "per", "expected"),
    [
        ([5, 5, 2], None, [5, 2]),
        ([5, None, 2], None, [5, 2]),
        ([5, 1.25, 2], None, [6.25, 2]),
        ([5, 5, 2], "line", [10, 2]),
    ],
)
def test_order_values(values, per, expected):
    frame = pd.DataFrame({"order_id": [1, 1, 2], "sku": list("abc"), "Total": values})
    orders = read_orders(frame, ReadOptions(columns={"value": "total"}, value_per=per))
    assert list(orders.value * orders.value_unit) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("values", "per", "cause"),
    [([5, 4, 2], "order", "different values"), ([1, 1, -2], None, "negative"), ([0, 0, 0], None, "zero")],
)
def test_bad_order_values(values, per, cause):
    frame = pd.DataFrame({"order_id": [1, 1, 2], "sku": list("abc"), "Total": values})
    with pytest.raises(InputError, match=cause):
        read_orders(frame, ReadOptions(columns={"value": "Total"}, value_per=per))


def test_warehouses_match_whatever_their_case_and_split_shared_ids(caplog):
    frame = pd.DataFrame(
        {
            "order_id": [1, 1, 2, 3, 3],
            "sku": list("abcde"),
            "warehouse": ["North", None, "NORTH", "North", "east"],
        }
    )
    sites = as_orders(frame, None, None, None, located=True).by_warehouse()
    assert {name: site.skus.to_pylist() for name, site in sites.items()} == {
        "east": ["e"],
        "North": list("abcd"),
    }
    assert "Found 1 order id at several warehouses" in caplog.text


def test_skus_that_differ_in_case_are_named_or_merged(caplog):
    frame = pd.DataFrame({"order_id": [1, 2, 3], "sku": ["ab", "AB", "ab"]})
    assert read_orders(frame).skus.to_pylist() == ["AB", "ab"]
    assert "--merge-case" in caplog.text
    assert read_orders(frame, ReadOptions(merge_case=True)).skus.to_pylist() == ["ab"]


def test_an_order_past_the_limit_is_refused():
    with pytest.raises(InputError, match="100,001 SKUs, and the limit is 100,000"):
        read_orders(pd.DataFrame({"order_id": 1, "sku": np.arange(100_001)}))


@pytest.mark.parametrize("grouped_first", [False, True])
def test_an_order_is_split_only_where_warehouses_are_used_and_its_total_with_it(grouped_first, caplog):
    frame = pd.DataFrame(
        {"order_id": [1, 1, 1, 2], "sku": list("abcd"), "warehouse": list("nnsn"), "total": [10, 10, 10, 5]}
    )
    reading = ReadOptions(columns={"value": "total"})
    orders = read_orders(frame, reading) if grouped_first else frame
    whole = place(orders, 1, reading=reading)
    assert (whole.orders, whole.value, "several warehouses" in caplog.text) == (2, 15, False)
    split = place(orders, 1, by_warehouse=True, reading=reading)
    assert (split.orders, {name: site["value"] for name, site in split.warehouses.items()}) == (3, {"n": 11, "s": 4})
    assert "Found 1 order id at several warehouses" in caplog.text


def test_orders_that_only_share_an_id_keep_their_own_totals():
    frame = pd.DataFrame({"order_id": 1, "sku": list("abc"), "warehouse": list("nns"), "total": [10, 10, 7]})
    reading = ReadOptions(columns={"value": "total"}, value_per="order")
    assert place(frame, 1, by_warehouse=True, reading=reading).value == 17


def test_unit_prices_are_multiplied_on_request_and_otherwise_warned_of(caplog):
    frame = pd.DataFrame({"order_id": [1, 1, 2], "sku": list("abc"), "qty": [6, 1, 2], "UnitPrice": [2.55, 1, 4]})
    result = place(frame, 1, reading=ReadOptions(columns={"value": "UnitPrice"}, value_per="unit"))
    assert (result.value, result.value_fulfilled) == pytest.approx((24.3, 8))
    assert "--value-per unit" not in caplog.text
    assert place(frame, 1, reading=ReadOptions(columns={"value": "UnitPrice"})).value == pytest.approx(7.55)
    assert "--value-per unit" in caplog.text


@pytest.mark.parametrize(("second", "warned"), [("1,c,2\n2,a,1", False), ("1,b,3\n2,a,1", True)])
def test_overlapping_exports_are_warned_of(tmp_path, caplog, second, warned):
    (tmp_path / "a.csv").write_text("order_id,sku,amount\n,,\n1,a,5\n1,b,3\n1,b,3")
    (tmp_path / "b.csv").write_text(f"order_id,sku,amount\n{second}")
    assert len(read_orders(tmp_path, ReadOptions(columns={"value": "amount"}))) == 2
    assert ("exports overlap" in caplog.text) == warned


@pytest.mark.parametrize("per", ["line", "order"])
def test_a_blank_line_value_is_warned_of_unless_values_are_totals(per, caplog):
    frame = pd.DataFrame({"order_id": 1, "sku": ["a", "b"], "amount": [5, None]})
    assert place(frame, 1, reading=ReadOptions(columns={"value": "amount"}, value_per=per)).value == 5
    assert ("1 lines have no value" in caplog.text) == (per == "line")


@pytest.mark.parametrize("values", [["b", None, "a", "b", "c", None, "a"], [None, None, "a", "b"], [None] * 4])
def test_coding_in_halves_gives_each_value_one_number(monkeypatch, values):
    monkeypatch.setattr(coding, "_WORTH_TWO_THREADS", 2)
    distinct, codes = coding.code(pa.chunked_array([values[:1], values[1:]], pa.string()))
    assert len(distinct) == len(set(values) - {None})
    assert [distinct[code].as_py() if code >= 0 else None for code in codes] == values
