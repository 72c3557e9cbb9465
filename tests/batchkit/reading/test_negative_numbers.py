import pandas as pd
import pytest

from jdplace import InputError, place


@pytest.mark.parametrize("text", ["-2.50", "(2.50)", "2.50-", "−2.50", "($2.50)"])
def test_each_way_to_write_a_negative_number(text):
    forecast = pd.DataFrame({"sku": ["a"], "orders": [text]})
    with pytest.raises(InputError, match="'a' is negative"):
        place(pd.DataFrame({"order_id": [1], "sku": ["a"]}), 1, method="forecast", forecast=forecast)
