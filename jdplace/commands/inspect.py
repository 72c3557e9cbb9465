"""`jdplace inspect`."""

from typing import TYPE_CHECKING, Any

import jdplace
from batchkit.inspecting import inspect_command
from jdplace.commands import flags as shared
from jdplace.defaults import FILE_KINDS

if TYPE_CHECKING:
    from batchkit.overview import Inspection


@inspect_command(
    FILE_KINDS,
    examples=[
        "jdplace inspect export.csv",
        "jdplace inspect export.csv --quantity-col 'Qty Shipped' --save-config shop.toml",
        "jdplace inspect count.xlsx --as on-hand",
    ],
)
@shared.value_options
@shared.order_reading_options
def command(files: Any, kind: str, **flags: Any) -> "Inspection":
    """Show how a file is read.

    It lists each column with its role, the rows left out, the totals, and what each command would still need.
    """
    if kind == "sales":
        flags["layout"] = "sales"
    reading = jdplace.ReadOptions.take_from(flags)
    return jdplace.inspect(files, kind, **flags, reading=reading)
