"""How far a SKU's sales stray from its rate, where SKUs sell by themselves. They are negative binomial."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints

MOST_LUMPS, MOST_DISPERSION = 10**9, 100
_LASTING = 0.5
"""The share of the dispersion that is an error in the rate itself, and so lasts from one period to the next."""


class Scatter(NamedTuple):
    """A week's sales with a mean of m have a variance of m * (1 + `lumps`) + `dispersion` * m^2.

    Lumps come from customers who take several units at once. With neither, sales are Poisson.
    """

    lumps: float
    dispersion: float

    def variance(self, mean: Floats, weekly: Floats) -> Floats:
        """In any stretch of time, for SKUs that sell so many `weekly`."""
        return mean * (1 + self.lumps + self.dispersion * weekly)

    def lasting_errors(self, shape: tuple[int, int], rng: np.random.Generator) -> Floats:
        """Factors on the SKUs' rates, in a row for each scenario. Each SKU's have a mean of just 1."""
        variance = _LASTING * self.dispersion
        if not variance:
            return np.ones(shape)
        factors = rng.gamma(1 / variance, variance, shape) + 1e-12
        return factors / factors.mean(axis=0)

    def drawn(self, mean: Floats, weekly: Floats, rng: np.random.Generator) -> Ints:
        """Sales around means that have their `lasting_errors` already, of SKUs that then sell so many `weekly`."""
        if self.lumps or self.dispersion:
            passing = (1 - _LASTING) * self.dispersion / (1 + _LASTING * self.dispersion)
            excess = (self.lumps + passing * weekly).clip(1e-9)  # the variance over the mean, less 1
            mean = rng.gamma(mean / excess, excess)
        return rng.poisson(mean)

    def news(self, sold: Floats, expected: Floats) -> Floats:
        """The factor on each SKU's rate that its sales since the plan suggest: its mean lasting error, given those.

        Half of a surprise is taken to pass.
        """
        noise = 1 + self.lumps + (1 - _LASTING) * self.dispersion * expected / 2
        trust = _LASTING * self.dispersion / noise
        return (1 + trust * sold) / (1 + trust * expected)
