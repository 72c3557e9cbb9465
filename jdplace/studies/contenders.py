"""The methods that a backtest compares, and one of them tried on one cycle."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batchkit.errors import InputError, check_choice, check_filled, check_range
from batchkit.executor import generator
from jdplace.defaults import RECENT_HALF_LIFE
from jdplace.demand.forecasts import Forecast
from jdplace.orders.sku_lists import SkuList
from jdplace.planning.constraints import Constraints
from jdplace.planning.planner import Method, Planner


class Contender(NamedTuple):
    """With a `sigma` it is an oracle, whose forecast is the future with that much noise."""

    label: str
    method: Method
    sigma: float | None = None

    def entered(self, planner: Planner, cycle: int, constraints: Constraints) -> Planner:
        """The planner of a cycle's fold, with this method."""
        if self.sigma is not None:
            constraints = replace(constraints, forecast=_oracle(planner, cycle, self.sigma))
        return planner.using(self.method, constraints)


def contenders_of(
    planner: Planner, settings: Method, labels: Sequence[str], sigmas: Sequence[float]
) -> list[Contender]:
    """From labels such as "stationary@2". What a label does not say comes from the `settings`."""
    check_filled("--methods", labels)
    contenders = [Contender(label, _method(planner, settings, label)) for label in dict.fromkeys(labels)]
    for sigma in dict.fromkeys(sigmas):
        check_range("--sigmas", sigma, 0, 100)
        contenders.append(Contender(f"oracle-{sigma:g}", replace(settings, name=planner.main_method), sigma))
    return contenders


def _method(planner: Planner, settings: Method, label: str) -> Method:
    name, at, after = label.partition("@")
    if name == "forecast":
        raise InputError(
            "A backtest has no forecasts of yours for past cycles. Use --sigmas for oracles, or the method auto."
        )
    check_choice("--methods", name, [*planner.methods, "recent-ranking"])
    number = None
    if at:
        try:
            number = float(after)
        except ValueError:
            what = "a safety factor" if name == "safety-stock" else "a half-life"
            raise InputError(f"--methods {label!r}: {what} must follow the @, as in {name}@2.") from None
    if name == "safety-stock":
        if number is None:
            return Method(name)
        return Method(name, safety_factor=number)
    # The baseline is never pooled, and only its own label can give it a half-life.
    if name == planner.baseline_method:
        return replace(settings, name=name, half_life=number, pool=None)
    half_life = settings.half_life if number is None else number
    if name == "recent-ranking":
        if half_life is None:
            half_life = RECENT_HALF_LIFE
        return replace(settings, name=planner.baseline_method, half_life=half_life, pool=None)
    return replace(settings, name=name, half_life=half_life)


def _oracle(planner: Planner, cycle: int, sigma: float) -> Forecast:
    """Each SKU's orders in the test cycle, at each warehouse, times 1 + Gaussian noise and cut off at zero."""
    test = planner.test
    catalogue = planner.past.orders.including(test.skus)
    sites = test.by_warehouse() if any(planner.warehouses) else {"": test}
    none = np.zeros(len(catalogue.skus))
    sales = {name: orders.sales_of(catalogue) for name, orders in sites.items()}
    amounts = np.concatenate([sales.get(name or "", none) for name in planner.warehouses])
    noise = generator(planner.method.search.seed, "oracle", cycle).standard_normal(len(amounts))
    rows = SkuList.of_plan([catalogue.skus] * len(planner.warehouses), planner.warehouses)
    return Forecast(rows, amounts * np.maximum(1 + sigma * noise, 0))
