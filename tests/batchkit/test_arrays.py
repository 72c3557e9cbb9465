import numpy as np
import pytest

from batchkit.arrays import ascending


@pytest.mark.parametrize("count", [0, 1, 2000])
def test_equal_numbers_stay_in_turn(count):
    numbers = np.random.default_rng(0).choice([-np.inf, -1.5, -0.0, 0.0, 2, np.inf], count)
    assert ascending(numbers).tolist() == sorted(range(count), key=numbers.__getitem__)
