"""Which SKUs a forward warehouse should stock, so that the most whole orders ship from nearby."""

from typing import TYPE_CHECKING

from batchkit import __version__
from batchkit.errors import InputError
from batchkit.lazy import exporter
from batchkit.reading.schema import ReadOptions

if TYPE_CHECKING:
    from jdplace.evaluation import Evaluation, evaluate
    from jdplace.order_lines import read_orders
    from jdplace.orders import Orders
    from jdplace.placement import Placement, place
    from jdplace.synthetic import generate

__all__ = [
    "Evaluation",
    "InputError",
    "Orders",
    "Placement",
    "ReadOptions",
    "__version__",
    "evaluate",
    "generate",
    "place",
    "read_orders",
]

__getattr__ = exporter(
    __name__,
    {
        ".evaluation": ("Evaluation", "evaluate"),
        ".order_lines": ("read_orders",),
        ".orders": ("Orders",),
        ".placement": ("Placement", "place"),
        ".synthetic": ("generate",),
    },
)
