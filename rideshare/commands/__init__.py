"""The `rideshare` command. Each subcommand parses its flags, calls one library function and publishes."""

from batchkit.cli import tool
from batchkit.compiling import compile_command
from rideshare.commands import fleet, generate, inspect, match, network, profit, simulate, study

main = tool(
    "rideshare",
    "Find whether shared rides would pay in a city, and at what discount and detour limit.",
    [
        inspect.command,
        study.command,
        fleet.command,
        network.command,
        match.command,
        simulate.command,
        profit.command,
        generate.command,
        compile_command("rideshare.commands.exercises:everything", "rideshare.kernels.trees:optimise"),
    ],
    examples=[
        "rideshare generate --out city",
        "rideshare study city/trips.parquet --network city/network.graphml --report --out study",
    ],
)
