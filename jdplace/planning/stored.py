"""What an earlier plan's summary says of it. People edit that file, so all that is used of it is checked here."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from batchkit.errors import InputError, some
from batchkit.outputs import SUMMARY, checksum, read_summary
from batchkit.paths import holds
from batchkit.reading.dates import SECOND, parse_moment, parse_period
from batchkit.results import Result
from jdplace.orders.sku_lists import STORED_AS, SkuInput
from jdplace.planning.calendar import Window

Summary = Mapping[str, Any]

_RATES = [f"{stem}_{end}" for stem in ("expected", "expected_value") for end in ("rate", "low", "high")]
_AMOUNTS = ("space", "space_used", "units_stocked", "return_cost", "line_cost", "capacity", "safety_factor", *_RATES)
_AMOUNTS += ("order_worth",)
_KINDS = {"whole_packs": bool, "options": dict, "spaces": dict, "warehouses": dict, "links": list, "restock": str}
_KINDS |= dict.fromkeys(("lead_time", "trained_from", "trained_until", "expected_span", "method", "cycle_start"), str)
_KINDS |= {"shared_space": bool, "space_is_limited": bool, "holding_rate": str}
_IN_WORDS = {bool: "true or false", dict: "an object in braces", list: "a list", str: "text in quotes"}


def summary_of(plan: SkuInput) -> Summary:
    """That of a result, or of the run that wrote a folder or a file. A list that was edited since has none."""
    if isinstance(plan, Result):
        return plan.summary
    if not isinstance(plan, str | PathLike):
        return {}
    path = Path(plan)
    if not path.is_dir() and not holds(path, STORED_AS):
        return {}
    folder = path if path.is_dir() else path.parent
    summary = summary_in(folder)
    for name, digest in summary.get("files", {}).items():
        file = folder / name
        if path in (folder, file) and file.is_file() and holds(file, STORED_AS) and checksum(file) == digest:
            return summary
    return {}


def summary_in(folder: Path) -> Summary:
    """That of the run that wrote a folder. It is empty if there is none, or only some other program's."""
    file = folder / SUMMARY
    if (summary := read_summary(folder)) is not None:
        return checked_summary(summary, str(file))
    if not file.is_file():
        return {}
    try:
        other = json.loads(file.read_bytes())
    except (OSError, ValueError) as error:
        raise _damaged(str(file), f"cannot be read as JSON ({error})") from error
    if isinstance(other, dict) and str(other.get("command")).startswith("jdplace "):
        raise _damaged(str(file), "lacks its `format_version` or its `files`")
    return {}


def checked_summary(summary: Summary, file: str) -> Summary:
    """A copy in which each figure that is read back has its right type. A number in quotes is taken as that number."""
    checked = {key: figure for key, figure in summary.items() if figure is not None}
    for key, kind in _KINDS.items():
        if key in checked and not isinstance(checked[key], kind):
            raise _damaged(file, f"`{key}` must be {_IN_WORDS[kind]}")
    for key in _AMOUNTS:
        if key in checked:
            checked[key] = _amount(checked[key], f"`{key}`", file)
    for stem in ("expected", "expected_value"):
        if f"{stem}_rate" in checked and not {f"{stem}_low", f"{stem}_high"} <= set(checked):
            raise _damaged(file, f"has an `{stem}_rate` without its range")
    try:
        if "restock" in checked:
            window_of(checked)
        training_period(checked)
        start_of_cycle(checked)
    except InputError as error:
        raise _damaged(file, str(error).rstrip(".")) from error
    if checked.get("command") == "jdplace stock" or "units_stocked" in checked:
        checked |= _checked_warehouses(checked, file)
    return checked


def _checked_warehouses(summary: Summary, file: str) -> Summary:
    """The spaces and the links of a plan of levels."""
    spaces = {name: _amount(space, f"the space of {name}", file) for name, space in summary.get("spaces", {}).items()}
    apart = {}
    for name, figures in summary.get("warehouses", {}).items():
        space = figures.get("space") if isinstance(figures, dict) else None
        apart[name] = {"space": _amount(space, f"the space of {name}", file)}
    if not spaces and not apart and "space" not in summary:
        raise _damaged(file, "has no `space`")
    spellings = {name.lower(): name for name in spaces}
    links = []
    for link in summary.get("links", ()):
        if not isinstance(link, dict):
            raise _damaged(file, "each of the `links` must have a `supplier`, a `customer` and a `penalty`")
        ends = {end: spellings.get(str(link.get(end)).lower()) for end in ("supplier", "customer")}
        name = f"the link from {link.get('supplier')} to {link.get('customer')}"
        if None in ends.values() or ends["supplier"] == ends["customer"]:
            raise _damaged(file, f"{name} must join two of the warehouses in `spaces` ({some(list(spaces))})")
        links.append(ends | {"penalty": _amount(link.get("penalty"), f"the penalty of {name}", file, most=1)})
    return {"spaces": spaces, "warehouses": apart, "links": links}


def _amount(figure: Any, name: str, file: str, most: float = math.inf) -> float:
    number = math.nan
    if not isinstance(figure, bool):
        with suppress(TypeError, ValueError, OverflowError):
            number = float(figure)
    if not (math.isfinite(number) and 0 <= number <= most):
        limits = "of zero or more" if most == math.inf else f"from 0 to {most:g}"
        raise _damaged(file, f"{name} is {json.dumps(figure, default=str)}, and must be a number {limits}")
    return number


def _damaged(file: str, cause: str) -> InputError:
    return InputError(f"{file}: {cause}. Mend it, or make the plan again in another folder.")


def window_of(plan: Summary) -> Window:
    """How a plan's shelves were restocked, if they were."""
    whole_packs = bool(plan.get("whole_packs"))
    return Window(restock=plan.get("restock"), lead_time=plan.get("lead_time"), whole_packs=whole_packs)


def start_of_cycle(plan: Summary) -> int | None:
    """That of the one that a plan is for, if it was made ahead of that."""
    if "cycle_start" not in plan or not plan.get("cycles_ahead"):
        return None
    return parse_moment("`cycle_start`", plan["cycle_start"])


def training_period(plan: Summary) -> tuple[int, int] | None:
    """The start and the end of the time that trained a plan, if its summary gives them. It gives whole seconds."""
    if "trained_from" not in plan or "trained_until" not in plan:
        return None
    first, last = (parse_period(plan[key], None)[0] or 0 for key in ("trained_from", "trained_until"))
    return first, last + SECOND
