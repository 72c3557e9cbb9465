"""Which SKUs a forward warehouse should stock, so that the most whole orders ship from nearby."""

from typing import TYPE_CHECKING

from batchkit import __version__
from batchkit.errors import InputError
from batchkit.lazy import exporter
from batchkit.reading.schema import ReadOptions

if TYPE_CHECKING:
    from jdplace.evaluation import Evaluation, evaluate
    from jdplace.network.planning import NetworkPlan, plan_network
    from jdplace.order_lines import read_orders
    from jdplace.orders import Orders
    from jdplace.placement import Placement, place
    from jdplace.studies.backtesting import Backtest, backtest
    from jdplace.studies.configurations import Flexibility, flexibility
    from jdplace.studies.explanation import Explanation, explain
    from jdplace.studies.order_lengths import Sensitivity, sensitivity
    from jdplace.synthetic import generate

__all__ = [
    "Backtest",
    "Evaluation",
    "Explanation",
    "Flexibility",
    "InputError",
    "NetworkPlan",
    "Orders",
    "Placement",
    "ReadOptions",
    "Sensitivity",
    "__version__",
    "backtest",
    "evaluate",
    "explain",
    "flexibility",
    "generate",
    "place",
    "plan_network",
    "read_orders",
    "sensitivity",
]

__getattr__ = exporter(
    __name__,
    {
        ".evaluation": ("Evaluation", "evaluate"),
        ".network.planning": ("NetworkPlan", "plan_network"),
        ".studies.configurations": ("Flexibility", "flexibility"),
        ".order_lines": ("read_orders",),
        ".orders": ("Orders",),
        ".placement": ("Placement", "place"),
        ".studies.backtesting": ("Backtest", "backtest"),
        ".studies.explanation": ("Explanation", "explain"),
        ".studies.order_lengths": ("Sensitivity", "sensitivity"),
        ".synthetic": ("generate",),
    },
)
