"""How much evidence it takes to leave out a row as the sum of others."""

import pyarrow as pa
import pytest

from batchkit.reading.table import Account, Table
from batchkit.reading.totals import without_own_subtotals, without_totals


def table_of(rows):
    keys, amounts = zip(*rows, strict=True)
    columns = {"key": pa.array(keys, pa.large_string()), "amount": pa.array(amounts, pa.float64())}
    return Table("report", pa.table(columns), Account())


def items(*amounts):
    return [(f"A{number:02}", amount) for number, amount in enumerate(amounts)]


def is_known(keys):
    return pa.array([key.startswith("A") for key in keys.to_pylist()])


@pytest.mark.parametrize(
    ("amounts", "last", "known", "is_left_out", "levels"),
    [
        ([3, 8], ("Total", 11), None, True, ["INFO"]),
        ([3, 8, 20], ("Gesamt", 31), None, False, []),
        ([3, 8, 20], ("Gesamt", 31), is_known, True, ["WARNING"]),
        ([3, 8, 20, 50], ("Gesamt", 81), None, True, ["INFO"]),
        ([3, 8, 20, 50], ("Gesamt", 82), None, False, []),
        ([3, -8, 20, 50], ("Gesamt", 65), None, True, ["INFO"]),
        ([1.33] * 4, ("Gesamt", 5.34), None, True, ["INFO"]),  # each may have been rounded down
        ([1.33] * 4, ("Gesamt", 5.35), None, False, []),
        ([7] * 9, ("A99", 63), None, False, ["WARNING"]),
        ([7] * 10, ("A99", 70), None, True, ["INFO"]),
        ([7] * 10, ("A99", 70), is_known, False, []),
    ],
)
def test_a_sum_needs_its_word_or_enough_rows(caplog, amounts, last, known, is_left_out, levels):
    caplog.set_level("INFO")
    kept = without_totals(table_of([*items(*amounts), last]), "key", "amount", known)
    assert kept.columns["amount"].to_pylist() == amounts + [last[1]] * (not is_left_out)
    assert [record.levelname for record in caplog.records] == levels


def test_groups_may_begin_with_their_sums_above_a_grand_total():
    rows = items(3, 8, 20, 50, 1, 6)
    report = table_of([("Obst", 31), *rows[:3], ("Brot", 57), *rows[3:], ("Gesamt", 88)])
    assert without_totals(report, "key", "amount", None).columns == table_of(rows).columns


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ([("a", 2), ("a", 3), ("a Total", 5)], [2, 3]),
        ([("a", 2), ("a", 3), ("a Total", 6)], [2, 3, 6]),
        ([("a", 2), ("a", 3), ("a Ergebnis", 5)], [2, 3, 5]),
        ([("a", 2), ("a", 3), ("a Ergebnis", 5), ("b", 4), ("b Ergebnis", 4)], [2, 3, 4]),
        ([("a", 2), ("a XL", 2), ("b", 4), ("b XL", 7)], [2, 2, 4, 7]),
    ],
)
def test_a_keys_own_subtotal_says_so_or_is_one_of_several(rows, kept):
    assert without_own_subtotals(table_of(rows), "key", "amount").columns["amount"].to_pylist() == kept
