import pytest


def seeds(count, quick):
    """For a property test whose later seeds are left to the slow tests."""
    return [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= quick)) for seed in range(count)]
