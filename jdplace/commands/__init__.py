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
    stock,
    transfer,
)

main = tool(
    "jdplace",
    "Choose the SKUs that a forward warehouse should stock, so that the most whole orders ship from it.",
    [
        inspect.command,
        place.command,
        stock.command,
        transfer.command,
        evaluate.command,
        backtest.command,
        explain.command,
        sensitivity.command,
        network.command,
        flexibility.command,
        generate.command,
        compile_command("jdplace.commands.exercises:everything", "jdplace.kernels.swaps:anneal"),
    ],
    examples=[
        "jdplace generate --orders 100000 --out demo",
        "jdplace place demo/orders.parquet --capacity 2000 --method auto --out plan",
    ],
)
