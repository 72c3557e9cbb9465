import pytest

from jdplace import InputError, ReadOptions, explain
from tests.jdplace.plain import SECTION_1_3, lines

# h always needs a different rare SKU; u always comes with the best-seller a.
HUB = {"a": 20, "au": 6} | {f"h{rare}": 1 for rare in "12345678"}


def test_over_and_under_ranked_skus():
    result = explain(lines(HUB), capacity=2)
    table = result.comparison.set_index("sku")
    assert table.loc["h", ["verdict", "ranking_score", "mean_order_length", "single_share"]].tolist() == [
        "over-ranked",
        4,
        2,
        0,
    ]
    assert table.loc["u", ["verdict", "score", "ranking_score", "mean_companion_score"]].tolist() == [
        "under-ranked",
        6,
        3,
        20,
    ]
    assert table.loc["a", "held_back_share"] == 6 / 26
    curve = result.distributions.query("group == 'agree' and measure == 'order_length'")
    assert curve[["value", "cumulative_share"]].to_numpy().tolist() == [[1, 20 / 26], [2, 1]]
    assert list(result.layers.skus) == [1, 1, 9]


def test_one_sku_in_and_out():
    result = explain(lines(SECTION_1_3), sku="b", capacity=1)
    assert "leaves it out: its score is below the cut-off of 3" in " ".join(result.sku["reason"])
    assert result.companions[["sku", "orders_together", "orders_held_back"]].to_numpy().tolist() == [
        ["c", 5, 5],
        ["a", 5, 0],
    ]
    assert explain(lines(SECTION_1_3), sku="b", capacity=3).sku["orders_held_back"] == 0
    assert "pinned" in explain(lines(SECTION_1_3), sku="new", pin=["new"]).sku["reason"][0]


def test_an_unknown_sku():
    with pytest.raises(InputError, match="Did you mean 'apple'"):
        explain(lines({("apple",): 1}), sku="aple")


def test_orders_are_counted_even_if_a_value_column_is_named():
    valued = lines(HUB).assign(total=lambda rows: rows.index + 1)
    result = explain(valued, reading=ReadOptions(columns={"value": "total"}))
    assert result.comparison.equals(explain(lines(HUB)).comparison)
