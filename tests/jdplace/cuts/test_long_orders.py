import numpy as np
import pytest

from jdplace.cuts.layers import find_layers
from jdplace.kernels.problem import Problem


@pytest.mark.parametrize("seed", range(5))
def test_a_long_order_lifts_its_weakest_skus_to_one_level(seed):
    """Its weight fills them like water, so the level can be found by sorting."""
    rng = np.random.default_rng(seed)
    own = rng.integers(0, 9, 2000)
    weight = int(rng.integers(1, 3000))
    level = ((np.cumsum(np.sort(own)) + weight) / np.arange(1, 2001)).min()
    problem = Problem(own, np.array([0, 2000]), np.arange(2000, dtype=np.int32), np.array([weight]))
    assert find_layers(problem).scores == pytest.approx(np.maximum(own, level))
