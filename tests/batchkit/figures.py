"""Comparing some of a table's columns, or some of a summary's keys, with what is expected of them."""

import pandas as pd
import pytest


def assert_columns(table, *, tolerance=1e-6, **expected):
    """None stands for a blank cell."""
    for name, values in expected.items():
        found = [None if pd.isna(cell) else cell for cell in table[name]]
        wanted = [x if isinstance(x, str | bool | None) else pytest.approx(x, rel=tolerance, abs=1e-8) for x in values]
        assert found == wanted, f"{name} is {found}, not {values}"


def assert_keys(summary, **expected):
    for name, value in expected.items():
        assert summary[name] == pytest.approx(value), f"{name} is {summary[name]}, not {value}"
