"""`jdplace stock`."""

from typing import Any

import jdplace
from batchkit.cli import Outcome, flags_win, job, take
from batchkit.compiling import compiled_beside
from batchkit.params import option, section
from jdplace.commands import flags as shared


@job(
    "stock",
    report="jdplace.reports.stock:stock",
    examples=[
        "jdplace stock orders --space 20000 --restock 1d --lead-time 2d --out levels",
        "jdplace stock orders --target-rate 0.7 --restock mon,thu --catalogue skus.csv --whole-packs --out levels",
    ],
)
@shared.orders_argument
@shared.stock_options(
    section("Tonight's transfer order", shared.on_hand_option(required=False), shared.transfer_limits),
    cycle="an eighth of the input",
)
@section(
    shared.NEXT_CYCLE,
    option("--growth", type=float, metavar="R", help="The orders of the cycle, over those of the last whole one."),
    option("--plan-for", metavar="DATE", help="Plan the cycle that starts then.  [default: the next]"),
)
def command(**flags: Any) -> Outcome:
    """Choose how many units of each SKU to hold, when shelves empty between deliveries.

    ORDERS need times. A line without a quantity is one unit.
    """
    flags_win(flags, "space", "target_rate")
    reading = jdplace.ReadOptions.take_from(flags)
    shelving, costs = take(jdplace.Shelving, flags), take(jdplace.Costs, flags)
    demand = take(jdplace.DemandOptions, flags)
    with compiled_beside("jdplace.commands.exercises:the_polishing", "jdplace.kernels.step_order:fill", flags["jobs"]):
        return Outcome.of(jdplace.plan_stock(**flags, reading=reading, shelving=shelving, costs=costs, demand=demand))
