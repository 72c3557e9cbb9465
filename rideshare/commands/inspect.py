"""`rideshare inspect`."""

from typing import TYPE_CHECKING, Any

import rideshare
from batchkit.inspecting import inspect_command
from rideshare.commands import flags as shared
from rideshare.settings import FILE_KINDS, Selection

if TYPE_CHECKING:
    from batchkit.overview import Inspection


@inspect_command(
    FILE_KINDS,
    examples=[
        "rideshare inspect trips.csv",
        "rideshare inspect trips.csv --window 08:00-09:00 --save-config city.toml",
    ],
)
@shared.trip_reading_options
@shared.amount_columns
def command(files: Any, kind: str, **flags: Any) -> "Inspection":
    """Show how a file is read.

    It lists each column with its role, the rows left out, the totals, and what each command would still need.
    """
    reading = rideshare.ReadOptions.take_from(flags)
    return rideshare.inspect(files, kind, Selection(**flags), reading=reading)
