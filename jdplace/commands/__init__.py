"""The `jdplace` command. Each subcommand parses its flags, calls one library function and publishes."""

from batchkit.cli import tool
from batchkit.compiling import compile_command
from jdplace.commands import (
    backtest,
    evaluate,
    explain,
    flexibility,
    generate,
    inspect,
    network,
    place,
    sensitivity,
    simulate,
    stock,
    transfer,
)

main = tool(
    "jdplace",
    """Choose what a forward warehouse should stock, so that the most whole orders ship from it.

    If the limit is room on the shelves, take `stock` with its default method. If it is the number of SKUs, take `place`
    with `--method auto`.
    """,
    {
        "Check your files": [inspect.command],
        "Plan": [stock.command, place.command, network.command],
        "Act each night": [transfer.command],
        "Check a plan": [simulate.command, evaluate.command, backtest.command],
        "Ask why": [explain.command, sensitivity.command, flexibility.command],
        "Set up": [
            generate.command,
            compile_command("jdplace.commands.exercises:everything", "jdplace.kernels.swaps:anneal"),
        ],
    },
    examples=[
        "jdplace generate --orders 100000 --out demo",
        "jdplace place demo/orders.parquet --capacity 2000 --method auto --out plan",
    ],
)
