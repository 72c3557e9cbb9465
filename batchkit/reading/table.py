"""Reading the needed columns and rows of any number of files into one typed table."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Ints
from batchkit.errors import InputError, some, while_reading
from batchkit.lazy import cached_property
from batchkit.reading import clues, dates, numbers
from batchkit.reading.filters import row_filters
from batchkit.reading.ids import MIXED, as_text, is_text, text_part, to_ids, trimmed, unguarded
from batchkit.reading.opening import TableInput, open_sources
from batchkit.reading.reshaping import has_second_header
from batchkit.reading.schema import (
    FileOptions,
    Role,
    Schema,
    absent_roles,
    choose_columns,
    find_column,
    missing_roles,
    plain,
)
from batchkit.reading.source import BadValueError, Source
from batchkit.reading.units import PIECES

log = logging.getLogger(__name__)

OUT_OF_PERIOD = "outside the selected times"
WATCHED = "watched:"
"""Comes before the file's own name for a column that `Schema.watched` accepts."""

SelectTimes = Callable[[Ints], Bools]


@dataclass(frozen=True)
class Account:
    """What became of the rows read. Its fields are those of every result."""

    rows_read: int = 0
    rows_dropped: dict[str, int] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)

    def dropping(self, reason: str, rows: int) -> "Account":
        """The account with more rows dropped."""
        dropped = Counter(self.rows_dropped) + Counter({reason: int(rows)})
        return Account(self.rows_read, dict(dropped), self.inputs)

    def describe_dropped(self) -> str:
        return ", ".join(f"{rows:,} {reason}" for reason, rows in self.rows_dropped.items())


@dataclass(frozen=True)
class Table:
    """A column per role found: ids as int64 or text, times as timestamps, numbers as float64."""

    name: str
    columns: pa.Table
    account: Account
    rows_by_file: Sequence[int] = ()
    settled: Mapping[str, str] = field(default_factory=dict)
    """The options, such as "date-order", that the values of the files decided."""

    @property
    def unused(self) -> dict[str, pa.ChunkedArray]:
        """The watched columns, by the file's own names."""
        return unused_among(dict(zip(self.columns.column_names, self.columns.columns, strict=True)))

    def column_name(self, role: str) -> str:
        """What the file calls a role."""
        return str(next(file["columns"][role] for file in self.account.inputs if role in file["columns"]))

    def refuse_bundles(self, role: str) -> None:
        """For a role that counts single items: "3 pcs" is 3, but "3 cases" is not."""
        if f"{role} unit" in self.columns.column_names:
            units = [unit for unit in clues.tally(self.columns[f"{role} unit"]) if plain(unit) not in PIECES]
            if units:
                raise InputError(
                    f"{self.name}: column {self.column_name(role)!r} counts in {some(units)}. "
                    "Write it as plain numbers, in the unit of the orders."
                )

    def file_numbers(self) -> pa.Array:
        """The number of the file that each row came from."""
        return pa.array(np.repeat(np.arange(len(self.rows_by_file), dtype=np.int32), self.rows_by_file))


def unused_among(columns: Mapping[str, pa.ChunkedArray]) -> dict[str, pa.ChunkedArray]:
    return {name.removeprefix(WATCHED): column for name, column in columns.items() if name.startswith(WATCHED)}


def options_for(schema: Schema, options: FileOptions | None) -> FileOptions:
    """Those of a run's options that hold for one of its files."""
    options = options or FileOptions()
    roles = [role.name for role in schema.roles]
    for key in options.columns if schema.kind else ():
        kind, _, role = key.partition(":")
        if kind == schema.kind and role not in (*roles, *schema.other_roles):
            raise InputError(f"--column {key}: {schema.noun} has no such role. Its roles are {some(roles, 12)}.")
    return options.for_side_file(schema.kind) if schema.kind else options.for_main_input()


def read_table(
    given: TableInput,
    schema: Schema,
    options: FileOptions | None = None,
    *,
    select: SelectTimes | None = None,
    most_rows: int = 2**31 - 1,
) -> Table:
    """Read in batches, keeping at most `most_rows`: those whose time, the schema's first role, `select` accepts."""
    with while_reading(schema.kind if schema.kind or schema.flags else None):
        return _read(given, schema, options_for(schema, options), select, most_rows)


def _read(given: TableInput, schema: Schema, options: FileOptions, select: SelectTimes | None, most_rows: int) -> Table:
    files: list[_File] = []
    files += [_File(source, schema, options, files) for source in open_sources(given, schema, options)]
    name = files[0].source.name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    inputs = [{"file": file.source.name, "columns": file.column_names} for file in files]
    if schema.flags:
        for choice in dict.fromkeys(file.describe_choice() for file in files):
            log.info("Columns of the %s: %s.", schema.noun, choice)
    dropped: Counter[str] = Counter()
    batches = []
    read = 0
    ends = [0]
    for file in files:
        for batch in file.batches(select, dropped):
            batches.append(batch)
            if read + file.rows_read - dropped.total() > most_rows:
                raise InputError(f"{name}: over {most_rows:,} rows are selected, which is the limit. Select fewer.")
        read += file.rows_read
        ends.append(read - dropped.total())
    if read == 0 and not schema.may_be_empty:
        raise InputError(f"{name}: has column names but no rows.")
    for rule in row_filters(options):
        if rule.flag == "--drop" and not dropped[rule.reason]:
            log.warning("%s matches no row%s.", rule.reason, f" of {name}" if schema.kind else "")
    roles = [role.name for role in schema.roles if any(role.name in file.chosen for file in files)]
    numeric = [role.name for role in schema.roles if role.kind == "number"]
    batches = batches or [
        {role: pa.array([], pa.float64() if role in numeric else pa.large_string()) for role in roles}
    ]
    roles += list(dict.fromkeys(name for batch in batches for name in batch if name not in roles))
    columns = {role: _joined(role, batches) for role in roles}
    if schema.kind and read and read == dropped.total() and row_filters(options):
        raise InputError(f"{name}: no row is left by {' and '.join(rule.reason for rule in row_filters(options))}.")
    settled = {flag: value for file in files for flag, value in file.settled.items()}
    return Table(name, pa.table(columns), Account(read, dict(+dropped), inputs), np.diff(ends).tolist(), settled)


def _joined(role: str, batches: list[dict[str, pa.Array]]) -> pa.ChunkedArray:
    """One column of all batches. Ids that are integers in one file and text in another become text."""
    kinds = {batch[role].type for batch in batches if role in batch}
    kind = kinds.pop() if len(kinds) == 1 else pa.large_string()
    parts = [b[role].cast(kind) if role in b else pa.nulls(len(next(iter(b.values()))), kind) for b in batches]
    return pa.chunked_array(parts, kind)


class _File:
    """One source, with its columns chosen."""

    def __init__(self, source: Source, schema: Schema, options: FileOptions, siblings: list["_File"]) -> None:
        self.source = source
        self.schema = schema
        self.options = options
        self.siblings = siblings
        self.chosen = choose_columns(source.name, source.header, schema, options, source.roles)
        if schema.kind:
            self._choose_by_hints()
        if missing := missing_roles(schema, self.chosen):
            raise self._wrong_shape(missing)
        self.layout = schema.layout_of(source.header)
        names = [plain(name) for name in source.header]
        self.fallback = {
            role: names.index(name)
            for role, name in (self.layout.fallback if self.layout else {}).items()
            if name in names and role not in options.columns
        }
        self.filters = [
            (rule, find_column(source.name, source.header, rule.column, rule.flag)) for rule in row_filters(options)
        ]
        self.watched = {
            WATCHED + source.header[index]: index
            for index, head in enumerate(source.head if schema.watched else ())
            if source.header[index]
            and index not in self.chosen.values()
            and schema.watched
            and schema.watched(source.header[index], head)
        }
        filtered = {index for _, index in self.filters}
        source.can_do_without(set(self.watched.values()) - filtered - set(self.fallback.values()))
        self.rows_read = 0
        self.settled: dict[str, str] = {}
        self._readings: dict[str, set[str]] = {}

    def _choose_by_hints(self) -> None:
        """Give each role that no usual name fills the column of numbers whose name suggests it. Two are a doubt."""
        source, schema = self.source, self.schema
        absent = absent_roles(source.header, schema, self.options)
        is_satisfied = not missing_roles(schema, self.chosen)
        for role in schema.roles:
            is_alternative = is_satisfied and any(role.name in need for need in schema.needs)
            if not role.hints or role.name in self.chosen or role.name in absent or is_alternative:
                continue
            found = [
                index
                for index, name in enumerate(source.header)
                if index not in self.chosen.values()
                and clues.is_named_by(name, role.hints, role.qualifiers)
                and clues.as_numbers(source.head[index]) is not None
            ]
            if len(found) > 1:
                raise InputError(
                    f"{source.name}: {some([source.header[index] for index in found])} could each be {role.name}. "
                    f"Choose one, as with {schema.naming(role, source.header[found[0]])}"
                )
            if found:
                self.chosen[role.name] = found[0]
                is_satisfied = not missing_roles(schema, self.chosen)
                log.info("%s: %r is taken for %s.", source.name, source.header[found[0]], role.name)

    @property
    def column_names(self) -> dict[str, str]:
        return {role.name: self.source.header[self.chosen[role.name]] for role in self._roles()}

    def describe_choice(self) -> str:
        named = {role: name if name == role else f"{role} = {name!r}" for role, name in self.column_names.items()}
        for role, index in self.fallback.items():
            named[role] += f" or, where blank, {self.source.header[index]!r}"
        return ", ".join(named.values())

    def batches(self, select: SelectTimes | None, dropped: Counter[str]) -> Iterator[dict[str, pa.Array]]:
        """The typed columns of the rows kept. The others are counted."""
        for raw in self._raw_batches():
            size = len(next(iter(raw.values())))
            batch = _Batch(raw, {}, np.arange(self.rows_read, self.rows_read + size), dropped)
            self.rows_read += size
            if self.schema.flags and self.rows_read == size and has_second_header(self.source, [*self.chosen.values()]):
                batch.drop("second header", pa.array(batch.rows == 0))
            self._drop_non_data(batch)
            for rule, index in self.filters:
                batch.drop(rule.reason, rule.dropped(batch.raw[index]))
            # The time comes first, so that the other columns are converted for the selected rows only.
            selecting = [role for role in self._roles() if select and (role.selects or role is self.schema.roles[0])]
            batch.typed |= {role.name: self._convert(role, batch) for role in selecting}
            if select is not None:
                time = pc.coalesce(*(batch.typed[role.name] for role in reversed(selecting)))
                batch.drop("blank time", time.is_null())
                batch.drop(OUT_OF_PERIOD, pa.array(~select(time.drop_null().cast(pa.int64()).to_numpy())))
            for role in sorted(self._roles(), key=lambda role: role.kind != "time"):
                if role not in selecting:
                    batch.typed[role.name] = self._convert(role, batch)
            for role in self._roles():
                if role.with_instant:
                    batch.typed[f"{role.name} instant"] = self._instants(role, batch)
            yield batch.typed | {name: clues.cells(batch.raw[index]) for name, index in self.watched.items()}

    def _roles(self) -> list[Role]:
        return [role for role in self.schema.roles if role.name in self.chosen]

    def _raw_batches(self) -> Iterator[dict[int, pa.Array]]:
        columns = sorted(
            {
                *self.chosen.values(),
                *self.fallback.values(),
                *self.watched.values(),
                *(index for _, index in self.filters),
            }
        )
        if self.layout is None:
            yield from (dict(zip(columns, arrays, strict=True)) for arrays in self.source.batches(columns))
        else:
            whole = dict(zip(columns, self.source.whole(columns), strict=True))
            group = as_text(whole[self.chosen[self.layout.group]])
            for index in columns:
                if not plain(self.source.header[index]).startswith(self.layout.line_prefix):
                    column = trimmed(whole[index]) if is_text(whole[index]) else whole[index]
                    whole[index] = _spread(column, group)
            yield whole

    def _drop_non_data(self, batch: "_Batch") -> None:
        """Text files that were joined or typed by hand hold repeated headers and rows of bare delimiters."""
        if self.source.delimiter is None:
            return
        for reason, expected in (
            ("blank row", [""] * len(self.source.header)),
            ("repeated header", self.source.header),
        ):
            same = None
            for index, column in batch.raw.items():
                equal = pc.equal(
                    pc.utf8_trim(column if is_text(column) else column.cast(pa.string()), " \t\ufeff"), expected[index]
                )
                same = equal if same is None else pc.and_(same, equal)
                if not pc.any(same).as_py():
                    break
            batch.drop(reason, same)

    def _instants(self, role: Role, batch: "_Batch") -> pa.Array:
        column = batch.raw[self.chosen[role.name]]
        clock = dates.Clock("UTC", self.options.epoch_unit, matters=False)
        instants = dates.to_times(column, partial(self._settle, role, column), clock)
        if self.options.timezone and instants.equals(batch.typed[role.name]):  # written without an offset
            instants = pc.assume_timezone(instants, self.options.timezone, ambiguous="earliest", nonexistent="latest")
        return instants.cast(pa.int64())

    def _convert(self, role: Role, batch: "_Batch") -> pa.Array:
        index = self.chosen[role.name]
        column = batch.raw[index]
        try:
            if role.kind == "time":
                clock = dates.Clock(self.options.timezone, self.options.epoch_unit, role.by_the_clock)
                return dates.to_times(column, partial(self._settle, role, column), clock)
            if role.kind != "id":
                if role.with_unit:
                    column, unit = numbers.split_units(column)
                    batch.typed |= {} if unit is None else {f"{role.name} unit": unit}
                point_is_plain = self._point_is_plain and self.options.decimal != "comma"
                return numbers.to_numbers(column, partial(self._settle, role, column), point_is_plain=point_is_plain)
            ids = to_ids(column)
            if role.name in self.fallback:
                ids = pc.coalesce(as_text(ids), as_text(batch.raw[self.fallback[role.name]]))
            return ids if self.source.delimiter is None else unguarded(ids)
        except BadValueError as error:
            place = f"{self.source.name}, {self.source.place(int(batch.rows[error.row]))}"
            cell = batch.raw[index][error.row].as_py()
            cause = str(error).replace(
                "--drop", f"--drop {self.schema.kind}:COLUMN=VALUE" if self.schema.kind else "--drop"
            )
            value = some([part for part in cell.values() if part is not None] if column.type == MIXED else [cell])
            raise InputError(f"{place}: {value} in column {self.source.header[index]!r} {cause}.") from None
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
            raise InputError(
                f"{self.source.name}: column {self.source.header[index]!r} holds {column.type}, which cannot be read "
                f"as {role.name}. The table must have one plain value per cell. ({error})"
            ) from error

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """A file has one decimal mark, so a price of 0,04 shows that a quantity of 2.000 is two thousand."""
        return any(map(numbers.shows_decimal_comma, self.source.head))

    @property
    def _point_is_plain(self) -> bool:
        return self.source.delimiter != ";" and not self._has_decimal_commas

    def _possible_readings(self, role: Role) -> set[str]:
        if role.name not in self._readings:
            column = (arrays[0] for arrays in self.source.batches([self.chosen[role.name]]))
            if role.kind == "time":
                self._readings[role.name] = dates.date_orders(column)
            else:
                self._readings[role.name] = numbers.decimal_marks(column, point_is_plain=self._point_is_plain)
        return self._readings[role.name]

    def _settle(self, role: Role, column: pa.Array) -> str:
        """The date order or decimal mark: as told, as the whole column shows, or as the other files show."""
        flag, told = (
            ("--date-order", self.options.date_order) if role.kind == "time" else ("--decimal", self.options.decimal)
        )
        if told is not None:
            return told
        possible = self._possible_readings(role)
        if len(possible) > 1:
            others = (file._possible_readings(role) for file in self.siblings if role.name in file.chosen)
            possible = possible.intersection(*others) or possible
        if len(possible) > 1 and role.kind != "time" and self._has_decimal_commas:
            possible = {"comma"}
        if len(possible) == 1:
            self.settled[flag.removeprefix("--")] = max(possible)
        if len(possible) == 1 or role.kind == "sign":
            return max(possible)
        doubtful = pc.match_substring_regex(text_part(column), r"^\s*\d\d?[-/.]" if role.kind == "time" else "[.,]")
        question = "whether the day, the month or the year comes first" if role.kind == "time" else "its decimal mark"
        row = max(pc.index(doubtful, True).as_py(), 0)
        raise BadValueError(
            row,
            f"is ambiguous, and no other value shows {question}. Give {flag} {' or '.join(sorted(possible))}",
        )

    def _wrong_shape(self, missing: list[Role]) -> InputError:
        source = self.source
        if source.header[0].startswith(("{", "[", "<")):
            return InputError(
                f"{source.name}: this looks like XML, TOML or broken JSON, not a table of {self.schema.noun}."
            )
        flags = " and ".join(map(self.schema.naming, missing))
        remedy = f"Name it with {flags}." if self.schema.flags or self.schema.kind else "Add or rename the column."
        if (
            self.schema.flags
            and not self.options.no_header
            and any(re.fullmatch(r"[^a-z]*\d{3}[^a-z]*", name) for name in source.header)
        ):
            remedy = f"The first row looks like data: give --no-header, and number the columns with {flags}."
        advice = self.schema.advice(source) if self.schema.advice else ""
        return InputError(
            f"{source.name}: no column for {' or '.join(role.name for role in missing)} among "
            f"{some(source.header, 20)}, so it cannot be read as {self.schema.noun}. {remedy}{advice}"
        )


def _spread(column: pa.Array, group: pa.Array) -> pa.Array:
    """Fill each blank with the first value in its group."""
    filled = column.is_valid()
    return pc.coalesce(column, column.filter(filled).take(pc.index_in(group, group.filter(filled))))


@dataclass
class _Batch:
    """Some rows on their way from raw to typed."""

    raw: Mapping[int, pa.Array]
    typed: dict[str, pa.Array]
    rows: Ints
    dropped: Counter[str]

    def drop(self, reason: str, mask: pa.Array) -> None:
        count = pc.sum(mask).as_py()
        if count:
            self.dropped[reason] += count
            kept = pc.invert(mask)
            self.raw = {index: column.filter(kept) for index, column in self.raw.items()}
            self.typed = {role: column.filter(kept) for role, column in self.typed.items()}
            self.rows = self.rows[kept.to_numpy(zero_copy_only=False)]
