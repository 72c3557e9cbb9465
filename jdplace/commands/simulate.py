"""`jdplace simulate`."""

from typing import Any

import jdplace
from batchkit.cli import Outcome, checkpoint_path, flags_win, job, take
from batchkit.params import PATH, option, section
from jdplace.commands import flags as shared
from jdplace.defaults import SIMULATED_BASELINES, SIMULATED_CYCLE

_RUNNING = "Running the warehouse"


@job(
    "simulate",
    report="jdplace.reports.simulation:simulation",
    examples=[
        "jdplace simulate orders --start 2024-01-08 --space 20000 --restock 1d --lead-time 2d --out quarter",
        "jdplace simulate orders --start 2024-01-08 --space 900 --restock 1d --lead-time 2d --shared-space --out run",
    ],
)
@shared.orders_argument
@option("--start", required=True, metavar="DATE", help="The first plan and order. Earlier orders are history.")
@shared.stock_options(
    section(
        _RUNNING,
        option("--on-hand", type=PATH, metavar="FILE", help="The stock at the start.  [default: the first levels]"),
        shared.transfer_limits,
        option(
            "--baselines",
            default=",".join(SIMULATED_BASELINES),
            metavar="METHODS",
            help="Other methods to run in the same way, or none.",
        ),
        option(
            "--newest-orders", is_flag=True, default=True, help="Each transfer order sees the orders since its plan."
        ),
    ),
    cycle=SIMULATED_CYCLE,
)
def command(**flags: Any) -> Outcome:
    """Run the warehouse through past orders, with a plan each cycle and a transfer order each night.

    It runs from --start to --until, or to the last order. It takes the flags of `stock` and `transfer`.
    """
    flags_win(flags, "space", "target_rate")
    reading = jdplace.ReadOptions.take_from(flags)
    settings: dict[str, Any] = {"shelving": take(jdplace.Shelving, flags), "costs": take(jdplace.Costs, flags)}
    settings["demand"] = take(jdplace.DemandOptions, flags)
    names = [name.strip() for name in flags.pop("baselines").split(",")]
    baselines = [name for name in names if name not in ("", "none")]
    result = jdplace.simulate(**flags, **settings, baselines=baselines, reading=reading, checkpoint=checkpoint_path())
    return Outcome.of(result)
