"""What an earlier plan's summary says of it."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from batchkit.outputs import checksum, read_summary
from batchkit.paths import holds
from batchkit.reading.dates import SECOND, parse_period
from batchkit.results import Result
from jdplace.orders.sku_lists import STORED_AS, SkuInput

Summary = Mapping[str, Any]


def summary_of(plan: SkuInput) -> Summary:
    """That of a result, or of the run that wrote a folder or a file. A list that was edited since has none."""
    if isinstance(plan, Result):
        return plan.summary
    if not isinstance(plan, str | PathLike):
        return {}
    path = Path(plan)
    folder = path if path.is_dir() else path.parent
    summary = read_summary(folder) or {}
    for name, digest in summary.get("files", {}).items():
        file = folder / name
        if path in (folder, file) and file.is_file() and holds(file, STORED_AS):
            return summary if checksum(file) == digest else {}
    return {}


def training_period(plan: Summary) -> tuple[int, int] | None:
    """The start and the end of the time that trained a plan, if its summary gives them. It gives whole seconds."""
    if "trained_until" not in plan:
        return None
    first, last = (parse_period(plan[key], None)[0] or 0 for key in ("trained_from", "trained_until"))
    return first, last + SECOND
