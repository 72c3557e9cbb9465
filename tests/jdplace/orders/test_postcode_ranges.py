"""Both ends of a range of postcodes are in it, and their neighbours are not."""

import pandas as pd
import pytest

from jdplace import ReadOptions
from jdplace.orders.regions import read_regions


@pytest.mark.parametrize(
    ("region", "inside", "outside"),
    [
        ("00-950 - 02-100", ["00-950", "01-500", "02-100", "02100"], ["00-949", "02-101"]),
        ("501-9999", ["0501", "9999"], ["0500"]),
        ("100-0001", ["100-0001"], ["0001", "0100"]),
        ("LS2-LS12", ["LS2 7AA", "LS12 1AB"], ["LS1 4DY", "LS13 1AB", "LS20 8AA"]),
    ],
)
def test_the_ends_of_a_range(region, inside, outside):
    regions = read_regions(pd.DataFrame({"region": [region, "*"], "warehouse": ["in", "out"]}), ReadOptions())
    assert [regions.find(code) for code in inside + outside] == ["in"] * len(inside) + ["out"] * len(outside)
