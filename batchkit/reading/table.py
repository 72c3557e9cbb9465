"""Reading the needed columns and rows of any number of files into one typed table."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Bools, Ints
from batchkit.errors import InputError, say_default, some, while_reading
from batchkit.lazy import cached_property
from batchkit.reading import clues, dates, numbers
from batchkit.reading.filters import row_filters
from batchkit.reading.ids import MIXED, as_text, is_text, text_part, to_ids, trimmed, unguarded
from batchkit.reading.opening import TableInput, is_a_result, open_sources
from batchkit.reading.reshaping import all_match, has_second_header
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
from batchkit.reading.source import BadValueError, Source, first
from batchkit.reading.units import PIECES
from batchkit.wording import listed

log = logging.getLogger(__name__)

OUT_OF_PERIOD = "outside the selected times"
WATCHED = "watched:"
"""Comes before the file's own name for a column that `Schema.watched` accepts."""

_MOST_NAMED = 40
_DIGITS = r"[-+]?\d[-\d.,:/ T]*"

SelectTimes = Callable[[Ints], Bools]


@dataclass(frozen=True)
class Account:
    """What became of the rows read. Its fields are those of every result."""

    rows_read: int = 0
    rows_dropped: dict[str, int] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)

    def dropping(self, reason: str, rows: int | np.integer) -> "Account":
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

    def __contains__(self, role: str) -> bool:
        return role in self.columns.column_names

    @property
    def by_role(self) -> dict[str, pa.ChunkedArray]:
        return dict(zip(self.columns.column_names, self.columns.columns, strict=True))

    @property
    def unused(self) -> dict[str, pa.ChunkedArray]:
        """The watched columns, by the file's own names."""
        return {name.removeprefix(WATCHED): cells for name, cells in self.by_role.items() if name.startswith(WATCHED)}

    def having(self, **columns: Any) -> "Table":
        """The table with some columns added or replaced. None removes one."""
        every = {role: column for role, column in (self.by_role | columns).items() if column is not None}
        return replace(self, columns=pa.table(every))

    def without(self, reason: str, rows: Any) -> "Table":
        """The table without the rows of a mask, which are counted under a reason."""
        mask = np.asarray(rows)
        if not mask.any():
            return self
        return replace(self, columns=self.columns.filter(~mask), account=self.account.dropping(reason, mask.sum()))

    def column_name(self, role: str) -> str:
        """What the file calls a role."""
        return str(next(file["columns"][role] for file in self.account.inputs if role in file["columns"]))

    def refuse_bundles(self, role: str) -> None:
        """For a role that counts single items: "3 pcs" is 3, but "3 cases" is not."""
        written = clues.tally(self.columns[f"{role} unit"]) if f"{role} unit" in self else {}
        if units := [unit for unit in written if plain(unit) not in PIECES]:
            raise InputError(
                f"{self.name}: column {self.column_name(role)!r} counts in {some(units)}. "
                "Write it as plain numbers, in the unit of the orders."
            )

    def file_numbers(self) -> pa.Array:
        """The number of the file that each row came from."""
        return pa.array(np.repeat(np.arange(len(self.rows_by_file), dtype=np.int32), self.rows_by_file))


def options_for(schema: Schema, options: FileOptions | None) -> FileOptions:
    """Those of a run's options that hold for one of its files."""
    options = options or FileOptions()
    if not schema.kind:
        return options.for_main_input()
    roles = [role.name for role in schema.roles]
    for key in options.columns:
        kind, _, role = key.partition(":")
        if kind == schema.kind and role not in (*roles, *schema.other_roles):
            raise InputError(f"--column {key}: {schema.noun} has no such role. Its roles are {some(roles, 12)}.")
    return options.for_side_file(schema.kind)


def read_table(
    given: TableInput,
    schema: Schema,
    options: FileOptions | None = None,
    *,
    select: SelectTimes | None = None,
    most_rows: int = 2**31 - 1,
) -> Table:
    """Read in batches, keeping at most `most_rows`: those whose time, the schema's first role, `select` accepts."""
    # Only the main input and the kinds of side file can be inspected, so only their errors may point there.
    kind = schema.kind if schema.kind or schema.flags else None
    with while_reading(kind):
        return _read(given, schema, options_for(schema, options), select, most_rows)


def roles_in(given: TableInput, schema: Schema, options: FileOptions | None) -> set[str]:
    """Those that the first table fills."""
    own = options_for(schema, options)
    return set(_File(open_sources(given, schema, own)[0], schema, own, []).chosen)


def _read(given: TableInput, schema: Schema, options: FileOptions, select: SelectTimes | None, most_rows: int) -> Table:
    # Each file is given this same list, so that it can later ask the others for a date order or a decimal mark.
    files: list[_File] = []
    for source in open_sources(given, schema, options):
        files.append(_File(source, schema, options, siblings=files))
    name = files[0].source.name
    if len(files) > 1:
        name += f" and {len(files) - 1} more"
    inputs = [{"file": file.source.name, "columns": file.column_names} for file in files]
    for file in files:
        file.account_for_columns()

    dropped: Counter[str] = Counter()
    batches = []
    read = 0
    kept_after_file = [0]
    for file in files:
        for batch in file.batches(select, dropped):
            batches.append(batch)
            if read + file.rows_read - dropped.total() > most_rows:
                raise InputError(f"{name}: over {most_rows:,} rows are selected, which is the limit. Select fewer.")
        read += file.rows_read
        kept_after_file.append(read - dropped.total())
    if read == 0 and not schema.may_be_empty:
        raise InputError(f"{name}: has column names but no rows.")

    for rule in row_filters(options):
        if rule.flag == "--drop" and not dropped[rule.reason]:
            log.warning(f"{rule.reason} matches no row of {name}.")
    columns = _all_columns(schema, files, batches)
    if schema.kind and read and read == dropped.total() and row_filters(options):
        raise InputError(f"{name}: no row is left by {' and '.join(rule.reason for rule in row_filters(options))}.")
    account = Account(read, {reason: rows for reason, rows in dropped.items() if rows}, inputs)
    settled = {flag: value for file in files for flag, value in file.settled.items()}
    return Table(name, pa.table(columns), account, np.diff(kept_after_file).tolist(), settled)


def _all_columns(
    schema: Schema, files: list["_File"], batches: list[dict[str, pa.Array]]
) -> dict[str, pa.ChunkedArray]:
    """The roles that any file has, in the schema's order, and then the batches' other columns."""
    roles = [role for role in schema.roles if any(role.name in file.chosen for file in files)]
    if not batches:  # a table without rows still has its columns
        batches = [{role.name: pa.array([], "float64" if role.kind == "number" else "large_string") for role in roles}]
    names = [role.name for role in roles] + [name for batch in batches for name in batch]
    return {name: _joined(name, batches) for name in dict.fromkeys(names)}


def _joined(role: str, batches: list[dict[str, pa.Array]]) -> pa.ChunkedArray:
    """One column of all batches. Ids that are integers in one file and text in another become text."""
    kinds = {batch[role].type for batch in batches if role in batch}
    kind = kinds.pop() if len(kinds) == 1 else pa.large_string()
    parts = []
    for batch in batches:
        if role in batch:
            parts.append(batch[role].cast(kind))
        else:  # this file lacks the column
            rows = len(next(iter(batch.values())))
            parts.append(pa.nulls(rows, kind))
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
        self.fallback = self._fallback_columns()
        self.filters = [
            (rule, find_column(source.name, source.header, rule.column, rule.flag)) for rule in row_filters(options)
        ]
        self.used = {*self.chosen.values(), *self.fallback.values(), *(index for _, index in self.filters)}
        self.watched = self._watched_columns()
        source.can_do_without(set(self.watched.values()) - self.used)
        self.rows_read = 0
        self.settled: dict[str, str] = {}
        self._readings: dict[str, set[str]] = {}

    def _fallback_columns(self) -> dict[str, int]:
        """By role, the column that fills its blanks in a known export, unless the user named the role's column."""
        if self.layout is None:
            return {}
        names = [plain(name) for name in self.source.header]
        return {
            role: names.index(name)
            for role, name in self.layout.fallback.items()
            if name in names and role not in self.options.columns
        }

    def _watched_columns(self) -> dict[str, int]:
        """The unused columns that the schema wants read too, by their names in the table."""
        if self.schema.watched is None:
            return {}
        watched = {}
        for index, head in enumerate(self.source.head):
            name = self.source.header[index]
            if name and index not in self.chosen.values() and self.schema.watched(name, head):
                watched[WATCHED + name] = index
        return watched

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
                log.info(f"{source.name}: {source.header[found[0]]!r} is taken for {role.name}.")

    @property
    def column_names(self) -> dict[str, str]:
        return {role.name: self.source.header[self.chosen[role.name]] for role in self._roles()}

    def account_for_columns(self) -> None:
        """Say which are used and which are not, and what stands in for any that is missing."""
        source, schema = self.source, self.schema
        unused = [name for index, name in enumerate(source.header) if name and index not in self.used | source.consumed]
        if schema.flags:
            rest = f" Not used: {some(unused, _MOST_NAMED)}." if unused else ""
            log.info(f"Columns of the {schema.noun}: {', '.join(map(self._choice, self._roles()))}.{rest}")
        elif schema.kind and unused and not (schema.is_own or is_a_result(source)):
            log.info(f"{source.name}: does not use {some(unused, _MOST_NAMED)}.")
        settled = {*self.chosen, *absent_roles(source.header, schema, self.options)}
        if defaults := [role.default for role in schema.roles if role.default and role.name not in settled]:
            say_default(f"No column of the {schema.noun.removeprefix('the ')} says otherwise, so {listed(defaults)}.")

    def _choice(self, role: Role) -> str:
        phrase, name = role.name, self.column_names[role.name]
        if name != role.name:
            phrase += f" = {name!r}"
        if role.name in self.fallback:
            phrase += f" or, where blank, {self.source.header[self.fallback[role.name]]!r}"
        return phrase

    def batches(self, select: SelectTimes | None, dropped: Counter[str]) -> Iterator[dict[str, pa.Array]]:
        """The typed columns of the rows kept. The others are counted."""
        for raw in self._raw_batches():
            size = len(next(iter(raw.values())))
            is_first = self.rows_read == 0
            batch = _Batch(raw, {}, np.arange(self.rows_read, self.rows_read + size), dropped)
            self.rows_read += size

            if is_first and (self.schema.flags or self.schema.kind) and self._has_second_header():
                batch.drop("second header", pa.array(batch.rows == 0))
            if self.source.delimiter is not None:  # such rows come of joining text files, or of typing them by hand
                batch.drop("blank row", batch.rows_like([""] * len(self.source.header)))
                batch.drop("repeated header", batch.rows_like(self.source.header))
            if self.schema.kind or self.schema.roles[0].kind == "time":
                self._drop_named_totals(batch)
            for rule, index in self.filters:
                batch.drop(rule.reason, rule.dropped(batch.raw[index]))
            # The time comes first, so that the other columns are converted for the selected rows only.
            if select is not None:
                self._select_by_time(batch, select)

            for role in sorted(self._roles(), key=lambda role: role.kind != "time"):
                if role.name not in batch.typed:
                    batch.typed[role.name] = self._convert(role, batch)
            for role in self._roles():
                if role.with_instant:
                    batch.typed[f"{role.name} instant"] = self._instants(role, batch)
            self._check(batch)
            yield batch.typed | {name: clues.cells(batch.raw[index]) for name, index in self.watched.items()}

    def _has_second_header(self) -> bool:
        roles = self._roles()
        is_names_alone = not self.schema.flags and not any(role.kind in ("number", "time") for role in roles)
        return has_second_header(self.source, [self.chosen[role.name] for role in roles], words_are_data=is_names_alone)

    def _check(self, batch: "_Batch") -> None:
        if self.schema.faults is None:
            return
        for role, rows, cause in self.schema.faults(batch.typed):
            if first(rows) >= 0:
                raise self._bad_value(BadValueError(first(rows), cause), self.chosen[role], batch)

    def _select_by_time(self, batch: "_Batch", select: SelectTimes) -> None:
        """Convert the times that rows are selected by, and drop the other rows."""
        selecting = [role for role in self._roles() if role.selects or role is self.schema.roles[0]]
        batch.typed |= {role.name: self._convert(role, batch) for role in selecting}
        time = batch.typed[self.schema.roles[0].name]
        if self.schema.time_of is not None:
            time = self.schema.time_of(batch.typed)
        batch.drop("blank time", time.is_null())
        is_selected = select(time.drop_null().cast(pa.int64()).to_numpy())
        batch.drop(OUT_OF_PERIOD, pa.array(~is_selected))

    def _roles(self) -> list[Role]:
        return [role for role in self.schema.roles if role.name in self.chosen]

    def _raw_batches(self) -> Iterator[dict[int, pa.Array]]:
        columns = sorted({*self.used, *self.watched.values()} or {0})
        if self.layout is None:
            yield from (dict(zip(columns, arrays, strict=True)) for arrays in self.source.batches(columns))
            return
        # A known export fills some columns only on the first row of a group, so it is read in one piece.
        whole = dict(zip(columns, self.source.whole(columns), strict=True))
        group = as_text(whole[self.chosen[self.layout.group]])
        for index in columns:
            if plain(self.source.header[index]).startswith(self.layout.line_prefix):
                continue
            column = whole[index]
            if is_text(column):
                column = trimmed(column)
            whole[index] = _spread(column, group)
        yield whole

    def _drop_named_totals(self, batch: "_Batch") -> None:
        """A row that says "Total" in place of its key, or beside a blank one. It need not hold what its columns do."""
        label = batch.raw[self.chosen[self._roles()[0].name]]
        if self.schema.kind:
            label = pc.coalesce(clues.cells(label), *map(clues.cells, batch.raw.values()))
        if not is_text(label := text_part(label)):
            return
        is_total = pc.is_in(label, pa.array(clues.TOTALS, label.type))
        if len(totals := label.filter(is_total).unique()):
            log.info(f"{self.source.name}: {some(totals)} looks like a total row, and is left out.")
            batch.drop("total row", is_total)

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
                    if unit is not None:
                        batch.typed[f"{role.name} unit"] = unit
                point_is_plain = self._point_is_plain and self.options.decimal != "comma"
                return numbers.to_numbers(column, partial(self._settle, role, column), point_is_plain=point_is_plain)
            ids = to_ids(column)
            if role.name in self.fallback:
                ids = pc.coalesce(as_text(ids), as_text(batch.raw[self.fallback[role.name]]))
            if self.source.delimiter is not None:
                ids = unguarded(ids)
            return ids
        except BadValueError as error:
            raise self._bad_value(error, index, batch) from None
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
            raise InputError(
                f"{self.source.name}: column {self.source.header[index]!r} holds {column.type}, which cannot be read "
                f"as {role.name}. The table must have one plain value per cell. ({error})"
            ) from error

    def _bad_value(self, error: BadValueError, index: int, batch: "_Batch") -> InputError:
        """The error with the file, the place and the value added to its cause."""
        place = f"{self.source.name}, {self.source.place(int(batch.rows[error.row]))}"
        column = batch.raw[index]
        cell = column[error.row].as_py()
        shown = [cell]
        if column.type == MIXED:
            shown = [part for part in cell.values() if part is not None]
        cause = str(error)
        if self.schema.kind and cause.endswith("--drop"):  # for a side file, that flag needs the file's kind
            cause += f" {self.schema.kind}:COLUMN=VALUE"
        return InputError(f"{place}: {some(shown)} in column {self.source.header[index]!r} {cause}.")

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
        if role.kind == "time":
            option, told = "date-order", self.options.date_order
            doubtful_form, question = r"^\s*\d\d?[-/.]", "whether the day, the month or the year comes first"
        else:
            option, told = "decimal", self.options.decimal
            doubtful_form, question = "[.,]", "its decimal mark"
        if told is not None:
            return told

        possible = self._possible_readings(role)
        if len(possible) > 1:
            others = (file._possible_readings(role) for file in self.siblings if role.name in file.chosen)
            possible = possible.intersection(*others) or possible
        if len(possible) > 1 and role.kind != "time" and self._has_decimal_commas:
            possible = {"comma"}
        if len(possible) == 1:
            (reading,) = possible
            self.settled[option] = reading
            return reading
        if role.kind == "sign":  # either mark gives the same sign
            return max(possible)

        is_doubtful = pc.match_substring_regex(text_part(column), doubtful_form)
        row = max(first(is_doubtful), 0)
        remedy = f"Give --{option} {' or '.join(sorted(possible))}"
        raise BadValueError(row, f"is ambiguous, and no other value shows {question}. {remedy}")

    def _wrong_shape(self, missing: list[Role]) -> InputError:
        source = self.source
        if source.header[0].startswith(("{", "[", "<")):
            return InputError(
                f"{source.name}: this looks like XML, TOML or broken JSON, not a table of {self.schema.noun}."
            )
        flags = " and ".join(map(self.schema.naming, missing))
        # A name has no digits alone, and a first row of data has them wherever the rows below do.
        above_digits = [name for name, head in zip(source.header, source.head, strict=True) if all_match(head, _DIGITS)]
        looks_like_data = above_digits and all(re.fullmatch(_DIGITS, name) for name in above_digits)
        if self.schema.flags and looks_like_data and not self.options.no_header:
            remedy = f"The first row looks like data: give --no-header, and number the columns with {flags}."
        elif self.schema.flags or self.schema.kind:
            remedy = f"Name it with {flags}."
        else:
            remedy = "Add or rename the column."
        if self.schema.advice:
            remedy += self.schema.advice(source)
        return InputError(
            f"{source.name}: no column for {' or '.join(role.name for role in missing)} among "
            f"{some(source.header, _MOST_NAMED)}, so it cannot be read as {self.schema.noun}. {remedy}"
        )


def _spread(column: pa.Array, group: pa.Array) -> pa.Array:
    """Fill each blank with the first value in its group."""
    filled = column.is_valid()
    first_of_group = pc.index_in(group, group.filter(filled))  # for each row, a place among the filled rows
    return pc.coalesce(column, column.filter(filled).take(first_of_group))


@dataclass
class _Batch:
    """Some rows on their way from raw to typed."""

    raw: Mapping[int, pa.Array]
    typed: dict[str, pa.Array]
    rows: Ints
    dropped: Counter[str]

    def rows_like(self, cells: Sequence[str]) -> pa.Array:
        """Which rows have these cells, in all the columns that are read."""
        same = None
        for index, column in self.raw.items():
            if not is_text(column):
                column = column.cast(pa.string())
            equal = pc.equal(pc.utf8_trim(column, " \t\ufeff"), cells[index])
            same = equal if same is None else pc.and_(same, equal)
            if not pc.any(same).as_py():
                break  # no row is left to compare, as is usual after one column
        return same

    def drop(self, reason: str, mask: pa.Array) -> None:
        count = pc.sum(mask).as_py()
        if count:
            self.dropped[reason] += count
            kept = pc.invert(mask)
            self.raw = {index: column.filter(kept) for index, column in self.raw.items()}
            self.typed = {role: column.filter(kept) for role, column in self.typed.items()}
            self.rows = self.rows[kept.to_numpy(zero_copy_only=False)]
