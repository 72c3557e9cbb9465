"""How a table was understood, as `inspect` shows it: its columns, its days, and a config that pins the reading."""

import json
import logging
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from batchkit.arrays import Ints
from batchkit.errors import InputError
from batchkit.reading import clues
from batchkit.reading.by_date import HEADINGS, are_periods
from batchkit.reading.dates import DAY, show_moment
from batchkit.reading.opening import TableInput, open_sources
from batchkit.reading.schema import FORMATS, FileOptions, Schema, choose_columns, format_rule, kind_of, listed
from batchkit.reading.table import Table, options_for
from batchkit.results import Result

NOT_USED = "not used"
_BARS = " ▁▂▃▄▅▆▇█"
_MOST_BARS = 70
_MOST_COLUMNS = 40
"""These fit on one screen."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Inspection(Result):
    """How a file was understood. Nothing is planned from it.

    Attributes
    ----------
    read_as
        What the file was taken to hold.
    columns
        Each column of the first table: its `name`, its `role` or "not used", and a few of its `values`.
    totals
        Such as the orders, SKUs and units, or the trips.
    first, last, rows_by_day
        The period, and the rows on each day that has any.
    needs
        By command, what it would still need. It is empty for a command that can run as it is.
    settings
        The options that would read the next such file in the same way, by the names of their flags.
    error
        Why the file cannot be used, if it cannot.
    """

    read_as: str
    columns: list[dict[str, Any]]
    totals: dict[str, float] = field(default_factory=dict)
    first: str | None = None
    last: str | None = None
    rows_by_day: dict[str, int] | None = None
    needs: dict[str, list[str]] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    error: str | None = None

    def describe(self) -> list[str]:
        """The totals, the columns, the rows dropped, the days, and what each command would need."""
        if self.error:
            return [f"Cannot be used as {self.read_as}.", *self._columns()]
        dropped = ", ".join(f"{rows:,} {reason}" for reason, rows in self.rows_dropped.items())
        lines = [
            self._verdict(),
            *self._columns(),
            f"Left out, of {self.rows_read:,} rows read: {dropped or 'none'}.",
            *_chart(self.rows_by_day or {}),
        ]
        for name, lacks in self.needs.items():
            if lacks:
                lines.append(f"The command {name} also needs {' and '.join(lacks)}.")
            else:
                lines.append(f"The command {name} can run.")
        return lines

    def _verdict(self) -> str:
        totals = []
        for noun, number in self.totals.items():
            if number == 1:
                noun = noun.removesuffix("s")
            totals.append(f"{number:,.10g} {noun}")
        verdict = f"Read as {self.read_as}: {', '.join(totals)}"
        if self.first is not None:
            verdict += f", from {self.first} to {self.last}"
        return f"{verdict}."

    def _columns(self) -> list[str]:
        if not self.columns:
            return []
        # Where not all fit, those with a role have the first claim. They are shown in the file's order all the same.
        used_first = sorted(self.columns, key=lambda column: column["role"] == NOT_USED)
        shown = [column for column in self.columns if column in used_first[:_MOST_COLUMNS]]
        rows = [("Column", "Role", "Some values")]
        for column in shown:
            values = ", ".join(value[:19] for value in column["values"])
            rows.append((column["name"][:28], column["role"], values))
        name_width = max(len(name) for name, _, _ in rows)
        role_width = max(len(role) for _, role, _ in rows)
        lines = [f"  {name:<{name_width}}  {role:<{role_width}}  {values}".rstrip() for name, role, values in rows]
        if more := len(self.columns) - len(shown):
            lines.append(f"  and {more:,} more, which --json lists")
        return lines


def _chart(rows_by_day: Mapping[str, int]) -> list[str]:
    """A bar for each day, or for each run of days in a long period. A blank is a time without rows."""
    if len(rows_by_day) < 2:
        return []
    days = np.array(list(rows_by_day), "datetime64[D]").astype(np.int64)
    period = int(days[-1] - days[0] + 1)
    days_per_bar = math.ceil(period / _MOST_BARS)
    if days_per_bar > 3:  # whole weeks, so that weekends make no false waves
        days_per_bar = math.ceil(days_per_bar / 7) * 7
    rows = np.bincount((days - days[0]) // days_per_bar, list(rows_by_day.values()))
    heights = np.ceil(rows / rows.max() * (len(_BARS) - 1)).astype(int)
    bars = "".join(_BARS[height] for height in heights)
    step = "day" if days_per_bar == 1 else f"{days_per_bar} days"
    return [f"Rows by {step}, at most {rows.max():,.0f}:", f"  |{bars}|"]


@contextmanager
def _quietly() -> Iterator[None]:
    """For a second look at a file, whose warnings have been given."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


def overview(given: TableInput, schema: Schema, options: FileOptions, table: Table | None) -> Inspection:
    """The columns as they stand in the file, with the roles that a `table` read from it gave them."""
    roles = table.account.inputs[0]["columns"] if table else {}
    heads = {}
    with suppress(InputError, IndexError), _quietly():
        own = options_for(schema, options)
        source = open_sources(given, replace(schema, shape=None), own)[0]
        heads = dict(zip(source.header, source.head, strict=True))
        if table is None:  # what was found before the reading failed
            chosen = choose_columns(source.name, source.header, schema, own, source.roles)
            roles = {role: source.header[index] for role, index in chosen.items()}
    result = Inspection(read_as=schema.noun, columns=_described_columns(heads, roles))
    if table is None:
        return result
    pinned = _columns_to_pin(list(heads), roles, schema, table)
    if schema.kind:
        return replace(result, settings=_side_file_settings(schema.kind, options, pinned, table.settled))
    return replace(result, settings=_settings(options, pinned) | dict(table.settled))


def _described_columns(heads: Mapping[str, pa.Array], roles: Mapping[str, str]) -> list[dict[str, Any]]:
    """The name, role and first values of each column. `roles` has the name of the column for each role."""
    # The reader makes some columns, as "Date + Time" or "each of Items". Those that they are made of have their role.
    role_of: dict[str, str] = {}
    for role, name in roles.items():
        parts = name.removeprefix("each of ").removeprefix("start of ").split(" + ")
        role_of |= dict.fromkeys([*parts, name], role)
    under_dates = []  # these may be hundreds, and are shown once, as the roles that they fill
    if HEADINGS in roles.values():
        under_dates = [name for name, is_date in zip(heads, are_periods(pa.array(list(heads))), strict=True) if is_date]
    columns = []
    for name, head in heads.items():
        is_joined = " + " in name and name in roles.values()
        if not is_joined and name not in under_dates:
            values = clues.cells(head).drop_null().unique()[:3].to_pylist()
            columns.append({"name": name, "role": role_of.get(name, NOT_USED), "values": values})
    # A role may also come from the table's shape, and so have no column in the file.
    shown = {column["role"] for column in columns}
    return columns + [{"name": name, "role": role, "values": []} for role, name in roles.items() if role not in shown]


def _columns_to_pin(header: list[str], roles: Mapping[str, str], schema: Schema, table: Table) -> dict[str, str]:
    """The roles whose column a config can name without changing how the files are read."""
    layout = schema.layout_of(header)
    pinned = {}
    for role, name in roles.items():
        if name not in header or " + " in name:
            continue  # the reader made this column
        if layout and role in layout.columns:
            continue  # a known export is read by its own rules, which naming its columns would turn off
        if all(file["columns"].get(role) == name for file in table.account.inputs):
            pinned[role] = name
    return pinned


def with_days(result: Inspection, times: Ints) -> Inspection:
    """The inspection with the period and the rows of each day."""
    if len(times) == 0:
        return result
    days, rows = np.unique(times // DAY, return_counts=True)
    by_day = dict(zip((show_moment(day * DAY) for day in days.tolist()), rows.tolist(), strict=True))
    return replace(result, first=show_moment(times.min()), last=show_moment(times.max()), rows_by_day=by_day)


def _side_file_settings(
    kind: str, options: FileOptions, pinned: Mapping[str, str], settled: Mapping[str, str]
) -> dict[str, Any]:
    """Only rules that name their kind of file, so that none can reach the main input of a run."""
    own = options.for_side_file(kind)
    formats = {name: value for name in FORMATS if (value := getattr(own, name))} | dict(settled)

    def with_own(given: object, rules: object) -> list[str]:
        of_other_side_files = [rule for rule in listed(given) if kind_of(rule) not in ("", kind)]
        return [*of_other_side_files, *(f"{kind}:{rule}" for rule in listed(rules))]

    side_format = with_own(options.side_format, ())
    side_format += [format_rule(kind, name, value) for name, value in formats.items()]
    named = FileOptions(
        columns={role: name for role, name in options.columns.items() if ":" in role},
        drop=with_own(options.drop, own.drop),
        keep=with_own(options.keep, own.keep),
        sheet=with_own(options.sheet, own.sheet),
        side_format=side_format,
    )
    return _settings(named, {f"{kind}:{role}": name for role, name in pinned.items()})


def _settings(options: FileOptions, pinned: Mapping[str, str]) -> dict[str, Any]:
    """What the user gave, and the columns that were found."""
    given = {item.name.replace("_", "-"): getattr(options, item.name) for item in fields(options)}
    columns = {**pinned, **given.pop("columns")}
    settings = {f"{role.replace('_', '-')}-col": name for role, name in columns.items() if ":" not in role}
    others = {"column": [f"{role}={name}" for role, name in columns.items() if ":" in role]} | given
    return settings | {key: value for key, value in others.items() if value}


def as_config(settings: Mapping[str, Any], keys_by_command: Mapping[str, Iterable[str]]) -> str:
    """TOML for --config, with a table for each command that takes any of the settings."""

    def written(value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(written, listed(value)))}]"
        if isinstance(value, Path):  # a config's paths count from its own folder, wherever that is
            value = str(value.absolute())
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # JSON's plain values are TOML's too

    tables = []
    for command, keys in keys_by_command.items():
        if rows := [f"{key} = {written(value)}\n" for key, value in settings.items() if key in keys]:
            tables.append("".join([f"[{command}]\n", *rows]))
    return "\n".join(tables)
