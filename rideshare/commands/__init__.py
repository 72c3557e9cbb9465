"""The `rideshare` command. Each subcommand parses its flags, calls one library function and publishes."""

from batchkit.cli import tool
from batchkit.compiling import compile_command
from rideshare.commands import fleet, generate, inspect, match, network, profit, simulate, study

main = tool(
    "rideshare",
    """Find whether shared rides would pay in a city, and how many cars they take.

    For the verdict take `study`, which chooses the policies itself, and for the cars take `fleet`. In `match`, the
    policy `pooling` stands for a service that fills its cars, and `vertex-additive` for one that makes pairs.
    """,
    {
        "Prepare": [inspect.command, network.command],
        "Decide": [study.command, fleet.command],
        "Take a study's steps one by one": [match.command, simulate.command, profit.command],
        "Set up": [
            generate.command,
            compile_command("rideshare.commands.exercises:everything", "rideshare.kernels.trees:optimise"),
        ],
    },
    examples=[
        "rideshare generate --out city",
        "rideshare study city/trips.parquet --network city/network.graphml --report --out study",
    ],
)
