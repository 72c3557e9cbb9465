"""Efficiency and detour at any density and detour limit: the dissertation's closed forms, or interpolation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import isotonic_regression, least_squares

from batchkit.arrays import Floats, Ints
from rideshare.market.estimates import Cells

_RATE_RANGE = (1e-3, 1e3)
"""Of a rate times the typical value that it multiplies. At either end the data no longer tell the rate."""

Curve = Callable[[Floats], Floats]


class Curves(NamedTuple):
    """Functions of density for some detour limits, which run along the last axis of the densities given."""

    efficiency: Curve
    detour: Curve
    wait: Curve = np.zeros_like


@dataclass(frozen=True)
class ClosedForm:
    """Efficiency saturates in density and in the detour limit; detour saturates in the limit alone."""

    efficiency_limit: float
    density_rate: float
    max_detour_rate: float
    detour_limit: float
    detour_rate: float
    converged: bool
    rates_identified: bool

    @classmethod
    def fit(cls, cells: Cells) -> "ClosedForm":
        """Least squares on the cell means."""
        efficiency = _fit_saturating(cells.efficiency, [cells.density, cells.max_detour])
        detour = _fit_saturating(cells.detour, [cells.max_detour])
        density_rate, max_detour_rate = efficiency.rates
        (detour_rate,) = detour.rates
        levels_off = efficiency.limit <= 1  # efficiency that never levels off runs past 1
        return cls(
            efficiency_limit=efficiency.limit,
            density_rate=density_rate,
            max_detour_rate=max_detour_rate,
            detour_limit=detour.limit,
            detour_rate=detour_rate,
            converged=efficiency.converged and detour.converged and levels_off,
            rates_identified=efficiency.identified and detour.identified,
        )

    def along_density(self, max_detours: Floats) -> Curves:
        most = self.efficiency_limit * -np.expm1(-self.max_detour_rate * max_detours)
        detour = self.detour_limit * -np.expm1(-self.detour_rate * max_detours)
        return Curves(
            lambda density: most * -np.expm1(-self.density_rate * density), lambda density: detour + 0 * density
        )


class _Saturating(NamedTuple):
    """A fitted curve, whether the search for it converged, and whether the data pin its rates down."""

    limit: float
    rates: list[float]
    converged: bool
    identified: bool


def _fit_saturating(observed: Floats, variables: list[Floats]) -> _Saturating:
    """limit * product of (1 - exp(-rate * variable)). For given rates the limit is a linear fit."""
    typical = np.array([np.exp(np.log(variable[variable > 0]).mean()) for variable in variables])
    scaled = np.array(variables) / typical[:, None]
    size = max(float(observed.max()), 1e-12)

    def fitted(log_rates: Floats) -> tuple[float, Floats]:
        shape = np.prod(-np.expm1(-np.exp(log_rates)[:, None] * scaled), axis=0)
        return float(shape @ observed / (shape @ shape)), shape

    def residuals(log_rates: Floats) -> Floats:
        limit, shape = fitted(log_rates)
        return (limit * shape - observed) / size

    low, high = np.log(_RATE_RANGE)
    # The search starts from the best point of a coarse grid.
    starts = (np.array(start) for start in product(np.linspace(-3, 3, 5), repeat=len(variables)))
    start = min(starts, key=lambda start: float(np.sum(residuals(start) ** 2)))
    found = least_squares(residuals, start, bounds=(low, high), gtol=1e-12, xtol=1e-10)
    # A curve that is flat from the first cell on, or never bends, fits any high or any low rate.
    first_bend = np.exp(found.x) * np.array([row[row > 0].min() for row in scaled])
    identified = (found.x > low + 1).all() and (first_bend < 12).all()
    limit, _ = fitted(found.x)
    rates = (np.exp(found.x) / typical).tolist()
    return _Saturating(limit, rates, converged=bool(found.success), identified=bool(identified))


@dataclass(frozen=True, eq=False)
class Interpolated:
    """Shape-preserving cubics through a full grid of cells, in log density and in the detour limit.

    Past the largest density or limit the surface stays level. Below the smallest it runs straight to zero.
    """

    densities: Floats
    limits: Floats
    efficiency: Floats
    detour: Floats

    @classmethod
    def fit(cls, cells: Cells) -> "Interpolated":
        """Efficiency is made to rise with density, which noise alone can break."""
        densities, limits = np.unique(cells.density), np.unique(cells.max_detour)
        efficiency = cells.efficiency.reshape(len(densities), -1)
        rising = np.column_stack([isotonic_regression(column).x for column in efficiency.T])
        return cls(densities, limits, rising, cells.detour.reshape(len(densities), -1))

    def along_density(self, max_detours: Floats) -> Curves:
        within = np.clip(max_detours, self.limits[0], self.limits[-1])
        shrink: Floats | float = 1
        if self.limits[0] > 0:
            shrink = np.minimum(max_detours / self.limits[0], 1)
        efficiency, detour = (
            PchipInterpolator(self.limits, table, axis=1)(within) * shrink for table in (self.efficiency, self.detour)
        )
        return Curves(self._curve(np.maximum.accumulate(efficiency)), self._curve(detour))

    def level_ended(self, table: Floats, max_detours: Floats) -> Curve:
        """A curve through another table of the grid, which stays level past every end."""
        within = np.clip(max_detours, self.limits[0], self.limits[-1])
        return self._curve(PchipInterpolator(self.limits, table, axis=1)(within), tapers=False)

    def _curve(self, table: Floats, *, tapers: bool = True) -> Curve:
        """scipy evaluates every column at every point; here each column has points of its own."""
        knots = np.log(self.densities)
        columns = table.shape[1]
        coefficients = PchipInterpolator(knots, table).c.reshape(4, -1)  # one index is far quicker to take than two
        column, inner_knots = np.arange(columns), knots[1:-1]

        def curve(density: Floats) -> Floats:
            position = np.log(np.clip(density, self.densities[0], self.densities[-1]))
            piece: Ints = np.searchsorted(inner_knots, position)
            a, b, c, d = coefficients.take(piece * columns + column, axis=1)
            step = position - knots.take(piece)
            value = np.maximum(((a * step + b) * step + c) * step + d, 0)
            if tapers:
                return value * np.minimum(density / self.densities[0], 1)
            return value

        return curve


Surface: TypeAlias = ClosedForm | Interpolated
SURFACES: dict[str, Callable[[Cells], Surface]] = {"closed-form": ClosedForm.fit, "interpolated": Interpolated.fit}


def curves_of(surface: str, cells: Cells, max_detours: Floats) -> Curves:
    """The curves of a surface, with the wait where it was simulated. That has no closed form, and is interpolated."""
    return _curves_of(surface, cells, tuple(max_detours.tolist()))


@lru_cache(64)  # a calibration asks for the same ones dozens of times
def _curves_of(surface: str, cells: Cells, wanted: tuple[float, ...]) -> Curves:
    max_detours = np.array(wanted)
    curves = SURFACES[surface](cells).along_density(max_detours)
    if cells.wait is None:
        return curves
    densities, row = np.unique(cells.density, return_inverse=True)
    limits, column = np.unique(cells.max_detour, return_inverse=True)
    # A cell that was not simulated takes the mean of its density.
    mean_by_density = np.bincount(row, cells.wait) / np.bincount(row)
    waits = np.repeat(mean_by_density[:, None], len(limits), axis=1)
    waits[row, column] = cells.wait
    return curves._replace(wait=Interpolated(densities, limits, waits, waits).level_ended(waits, max_detours))


def predict(surface: Surface, cells: Cells) -> Floats:
    """Two rows: the surface's efficiency and detour at the cells."""
    return np.array([curve(cells.density) for curve in surface.along_density(cells.max_detour)[:2]])


def errors(surface: Surface, cells: Cells) -> Floats:
    return predict(surface, cells) - np.array([cells.efficiency, cells.detour])


def left_out_error(name: str, cells: Cells) -> float | None:
    """Root mean square error, over efficiency and detour, on inner densities and limits left out in turn.

    None if the cells are no grid, or have no inner ones.
    """
    folds = [axis == value for axis in (cells.density, cells.max_detour) for value in np.unique(axis)[1:-1]]
    folds = [fold for fold in folds if len(set(cells.max_detour[~fold]) - {0}) >= 2]
    if not folds or not cells.is_grid:
        return None
    missed = np.hstack([errors(SURFACES[name](cells.only(~fold)), cells.only(fold)) for fold in folds])
    return float(np.sqrt(np.mean(missed**2)))
