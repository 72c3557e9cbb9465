"""Flags and flag types that several commands share."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import click

from batchkit.reading.schema import READING_CHOICES, kind_of

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

PATH = click.Path(path_type=Path)


class CommaList(click.ParamType):  # type: ignore[type-arg]
    """A comma-separated list, such as 500,1000,2000."""

    name = "list"

    def __init__(self, item: Any) -> None:
        self.item = item

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[Any, ...]:
        parts = value
        if isinstance(value, str):
            if grouped := re.search(r"\d+,0\d\d(?![\d.])", value):
                self.fail(f"{grouped[0]} would be two values. Write numbers without thousands separators.", param, ctx)
            parts = [part.strip() for part in value.split(",")]
        return tuple(self.item.convert(part, param, ctx) for part in parts if part != "")


class Duration(click.ParamType):  # type: ignore[type-arg]
    """A number in the flag's own unit, or one with a unit after it, such as 90s, 15m, 2h or 1d."""

    name = "duration"
    _SECONDS: ClassVar = {"s": 1, "m": 60, "h": 3600, "d": 86_400}

    def __init__(self, unit: str) -> None:
        self.unit = unit

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        if found := re.fullmatch(r"\s*(\d+\.?\d*)\s*(s|sec|m|min|h|d)\s*", str(value)):
            number, unit = found.groups()
            seconds = float(number) * self._SECONDS[unit[0]]
            return seconds / self._SECONDS[self.unit[0]]
        try:
            return float(value)
        except ValueError:
            self.fail(f"{value!r} is no number of {self.unit}, nor a length such as 90s, 15m, 2h or 1d.", param, ctx)


class _Switch(click.Option):
    """A flag with a --no- form, which overrides a config. The help shows it only if the default is on."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        if self.default:
            return f"{self.opts[0]} / {self.secondary_opts[0]}", f"{self.help}  [default: on]"
        return self.opts[0], self.help or ""


def option(*names: str, **settings: Any) -> Decorator:
    """A click option whose default shows in the help. A tuple default is shown as it would be typed.

    One in SECONDS, MINUTES or HOURS also takes other units.
    """
    if settings.get("metavar") in ("SECONDS", "MINUTES", "HOURS"):
        settings["type"] = Duration(settings["metavar"].lower())
    if isinstance(settings.get("default"), tuple):
        settings["default"] = ",".join(str(item) for item in settings["default"])
    if settings.get("is_flag"):
        settings.setdefault("default", False)
        return click.option(f"{names[0]}/--no-{names[0].removeprefix('--')}", cls=_Switch, **settings)
    return click.option(*names, show_default=True, **settings)


def options(*decorators: Decorator) -> Decorator:
    """Several options as one, listed in the help in the order given."""

    def apply(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def section(heading: str, *decorators: Decorator) -> Decorator:
    """Options that the help lists under a heading. Those in no section are the usual ones, and come first."""

    def apply(function: Any) -> Callable[..., Any]:
        before = len(getattr(function, "__click_params__", ()))
        function = options(*decorators)(function)
        for param in function.__click_params__[before:]:
            param.heading = heading
        return function

    return apply


def beside_the_configs(context: click.Context, name: str, typed: Sequence[str]) -> tuple[str, ...]:
    """A typed flag replaces the config's values for the same file only, or for the same role or format of that file."""

    def subject(value: str) -> str:
        if name in ("column", "side_format"):
            return value.partition("=")[0]
        return kind_of(value)

    replaced = set(map(subject, typed))
    configured = (context.default_map or {}).get(name, ())
    return (*(value for value in configured if subject(value) not in replaced), *typed)


def as_typed(context: click.Context, name: str) -> tuple[str, ...]:
    """The values of a repeatable reading flag, before those of the config were added."""
    return context.meta[f"typed {name}"]


def _merged(context: click.Context, param: click.Parameter, typed: tuple[str, ...]) -> tuple[str, ...]:
    context.meta[f"typed {param.name}"] = typed
    return beside_the_configs(context, str(param.name), typed)


def repeatable(flag: str, meaning: str) -> Decorator:
    """An option for one name or several. Its value is None, the name, or a tuple of them."""

    def unpacked(
        context: click.Context, param: click.Parameter, names: tuple[str, ...]
    ) -> str | tuple[str, ...] | None:
        names = _merged(context, param, names)
        if not names:
            return None
        if len(names) == 1:
            return names[0]
        return names

    return option(flag, multiple=True, callback=unpacked, metavar="NAME", help=f"{meaning} Repeatable.")


def column_options(*roles: str, title: str = "Column names", short: str = "") -> Decorator:
    """A `--<role>-col` flag for each role. With a `short` suffix, each may also be written without that."""
    flags = []
    for role in roles:
        names = [f"--{name.replace('_', '-')}-col" for name in dict.fromkeys((role, role.removesuffix(short)))]
        flags.append(option(*names, metavar="NAME", help=f"Column that holds {role}."))
    return section(title, *flags)


RUNNING = "Running and output"
READING = "Reading files"

seed_option = section(RUNNING, option("--seed", default=0, help="Seed of all sampling and search."))
jobs_option = section(RUNNING, option("--jobs", type=int, help="Local workers.  [default: one per core]"))
worker_options = section(
    RUNNING,
    jobs_option,
    option("--scheduler", metavar="ADDRESS", help="Run the tasks on a Dask cluster, such as tcp://host:8786."),
)
date_options = section(
    "Selecting rows",
    option("--since", metavar="DATE", help="First date or time to use, such as 2024-03-01."),
    option("--until", metavar="DATE", help="First date or time to leave out."),
)
_filter_options = section(
    "Selecting rows",
    option(
        "--drop",
        multiple=True,
        callback=_merged,
        metavar="COLUMN=VALUE",
        help="Drop matching rows. Repeatable.",
    ),
    option(
        "--keep",
        multiple=True,
        callback=_merged,
        metavar="COLUMN=VALUE",
        help="Keep only matching rows. Repeatable.",
    ),
)
_format_options = section(
    READING,
    repeatable("--sheet", "Sheet of a workbook, by name or number."),
    click.option("--no-header", is_flag=True, help="The first row is data; the columns are named 1, 2 and so on."),
    option("--encoding", metavar="NAME", help="Text encoding, where it cannot be detected."),
    option("--delimiter", metavar="CHAR", help="Field separator, where it cannot be detected."),
    option(
        "--decimal",
        type=click.Choice(READING_CHOICES["decimal"]),
        help="Decimal mark, where it is ambiguous.",
    ),
    option(
        "--date-order",
        type=click.Choice(READING_CHOICES["date_order"]),
        help="Order of dates, where it is ambiguous.",
    ),
    option("--epoch-unit", type=click.Choice(READING_CHOICES["epoch_unit"]), help="Unit of numeric times."),
    option("--timezone", metavar="ZONE", help="Local zone for UTC or epoch times, such as Europe/Paris."),
    option(
        "--side-format",
        multiple=True,
        callback=_merged,
        metavar="KIND:FLAG=VALUE",
        help="Any of --no-header to --timezone for one side file, such as on-hand:decimal=comma. Repeatable.",
    ),
)
_side_file_option = section(
    "Column names",
    option(
        "--column",
        multiple=True,
        callback=_merged,
        metavar="KIND:ROLE=NAME",
        help="A side file's column, such as on-hand:quantity=Free. KIND: also works in --drop, --keep and --sheet.",
    ),
)
reading_options = options(_side_file_option, _filter_options, _format_options)
