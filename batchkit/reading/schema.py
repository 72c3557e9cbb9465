"""What a table must hold, how to read it, and which of its columns plays each role."""

import inspect
import re
import shlex
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self
from zoneinfo import ZoneInfo

from batchkit.errors import InputError, check_choice, some

if TYPE_CHECKING:
    from batchkit.reading.source import Source

READING_CHOICES = {
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
    "epoch_unit": ("s", "ms", "us", "ns", "excel", "min"),
}

SIDE_FILES = (
    "catalogue",
    "on-hand",
    "supply",
    "regions",
    "forecast",
    "limits",
    "stock-outs",
    "pin",
    "exclude",
    "previous",
    "assortment",
    "survey",
    "shifts",
    "traffic",
)
"""Before a colon, each makes a column name, a filter or a sheet hold for the file of that flag alone."""
FORMATS = ("no_header", "encoding", "delimiter", "decimal", "date_order", "epoch_unit", "timezone")
"""The options that have one value, and that `side_format` therefore gives to a side file."""
NO_COLUMN = "none"
"""As the column of an optional role, it says that the file has none."""

_SHARED_PARAMETERS = """
    columns
        The column for a role, as in `{"sku": "Article", "value": "Total"}`. An id may have a list of columns.
        A role, a rule or a sheet is for a side file if it begins with that file's kind, as in "on-hand:quantity".
    drop, keep
        Rules of the form "COLUMN=VALUE", for rows to leave out, and for the only rows to use.
    sheet
        The sheet of a workbook, by name or by number from 1, or a list of sheets.
    no_header
        The first row is data, and the columns are named "1", "2" and so on.
    encoding
        The encoding of text files, such as "cp1252".
    delimiter
        The character between fields.
    decimal
        The decimal mark: "point" or "comma".
    date_order
        "dmy", "mdy" or "ymd".
    epoch_unit
        The unit of numeric times: "s", "ms", "us", "ns", "min", or "excel" for a spreadsheet's day numbers.
    timezone
        The local zone for UTC or epoch times, such as "Europe/Paris".
    side_format
        Any of the options from `no_header` to `timezone` for one side file alone, as in "on-hand:decimal=comma" or
        "pin:no-header=true".\
"""


@dataclass(frozen=True, kw_only=True)
class FileOptions:
    """How to read any table. Each tool's `ReadOptions` adds its own fields, and documents these as {shared}."""

    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    drop: Sequence[str] = ()
    keep: Sequence[str] = ()
    sheet: str | Sequence[str] | None = None
    no_header: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    epoch_unit: str | None = None
    timezone: str | None = None
    side_format: Sequence[str] = ()

    def __init_subclass__(cls) -> None:
        cls.__doc__ = inspect.cleandoc(cls.__doc__ or "").replace("{shared}", inspect.cleandoc(_SHARED_PARAMETERS))

    def __post_init__(self) -> None:
        for name, allowed in READING_CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(f"--{name.replace('_', '-')}", getattr(self, name), allowed)
        for role in self.columns:
            if ":" in role:
                check_choice(f"In --column {role}, the kind of file", role.partition(":")[0], SIDE_FILES)
        for rule in listed(self.side_format):
            FileOptions(**_format_in(rule))  # which checks the value
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"--encoding {self.encoding!r} is not known. Try utf-8, cp1252 or gb18030.") from None
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(f"--timezone {self.timezone!r} is not known. Use a name such as Europe/Paris.") from None

    @classmethod
    def take_from(cls, flags: dict[str, Any]) -> Self:
        """Remove the reading flags from a command's flags, and return them as options."""
        columns = {name.removesuffix("_col"): flags.pop(name) for name in list(flags) if name.endswith("_col")}
        for given in flags.pop("column", ()):
            role, equals, name = given.partition("=")
            if not equals:
                raise InputError(
                    f"--column {given!r} must have the form KIND:ROLE=NAME, such as on-hand:quantity=Free."
                )
            # White space may be part of a column's name. If it is not, `find_column` passes over it.
            if name.strip() == NO_COLUMN:
                name = NO_COLUMN
            columns[role.strip()] = name
        rest = {item.name: flags.pop(item.name) for item in fields(cls) if item.name in flags}
        return cls(columns={role: name for role, name in columns.items() if name is not None}, **rest)

    @classmethod
    def of(cls, given: "FileOptions | None") -> Self:
        """The defaults, or what this kind of options shares with those given."""
        return cls(**{item.name: getattr(given, item.name) for item in fields(cls) if hasattr(given, item.name)})

    def for_side_file(self, kind: str = "") -> Self:
        """The options for a file read beside the main input: its own, and those that carry over."""
        own = {role.partition(":")[2]: name for role, name in self.columns.items() if role.startswith(f"{kind}:")}
        formats: dict[str, Any] = {"delimiter": None, "no_header": False}  # these two do not carry over
        for rule in listed(self.side_format):
            if kind_of(rule) == kind:
                formats |= _format_in(rule)
        drop, keep = (_rules_for(kind, rules) if kind else [] for rules in (self.drop, self.keep))
        sheet = _rules_for(kind, self.sheet) or _rules_for("", self.sheet)
        return replace(self, columns={**self.columns, **own}, drop=drop, keep=keep, sheet=sheet, **formats)

    def for_main_input(self) -> Self:
        """The options without those of any side file."""
        drop, keep, sheet = (_rules_for("", given) for given in (self.drop, self.keep, self.sheet))
        return replace(self, drop=drop, keep=keep, sheet=sheet)


def kind_of(rule: str) -> str:
    """The side file that a rule such as "on-hand:Site=Leeds" is for. It is empty for the main input."""
    start, _, rest = rule.partition(":")
    if start in SIDE_FILES and rest:
        return start
    return ""


def _rules_for(kind: str, given: object) -> list[str]:
    """Those for one kind of side file, without the kind; or with no kind, those for the main input."""
    return [rule.removeprefix(f"{kind}:") for rule in listed(given) if kind_of(rule) == kind]


def format_rule(kind: str, name: str, value: str | bool) -> str:
    """One of the `FORMATS` for a side file, as `side_format` takes it."""
    if isinstance(value, bool):
        value = str(value).lower()
    return f"{kind}:{name.replace('_', '-')}={value}"


def _format_in(rule: str) -> dict[str, Any]:
    """The option that a rule of `side_format` sets, with its value."""
    subject, equals, value = rule.partition("=")
    kind, colon, flag = subject.partition(":")
    if not (colon and equals):
        raise InputError(f"--side-format {rule!r} must have the form KIND:FLAG=VALUE, such as on-hand:decimal=comma.")
    place = f"In --side-format {subject},"
    check_choice(f"{place} the kind of file", kind, SIDE_FILES)
    check_choice(f"{place} the flag", flag.replace("_", "-"), [name.replace("_", "-") for name in FORMATS])
    name = flag.replace("-", "_")
    if name == "no_header":
        check_choice(f"{place} the value", value, ("true", "false"))
        return {name: value == "true"}
    return {name: value}


@dataclass(frozen=True)
class Role:
    """A column that the reader looks for.

    `names` holds its usual names, as tiers of space-separated `plain` names, likeliest tier first.
    Of a "sign" only the sign matters, so 1,200 is not ambiguous there.
    """

    name: str
    kind: Literal["id", "time", "number", "sign"]
    names: Sequence[str] = ()
    by_the_clock: bool = True
    """For a time: whether the local time of day matters, and not only which came first."""
    with_instant: bool = False
    """For a time: whether to add a column "<name> instant", which runs on evenly when the clocks change."""
    selects: bool = False
    """For a time: whether the schema's `time_of` needs it."""
    with_unit: bool = False
    """For a number: whether a unit may follow it, which then goes in a column "<name> unit"."""
    hints: str = ""
    """Words that suggest the role in a longer name."""
    qualifiers: str = ""
    """Words that may stand beside a hint. In a side file, the one column of numbers with such a name is taken."""
    default: str = ""
    """What holds without this column, such as "each line counts as one unit", if that changes the result."""
    named_as: str = ""
    """The role whose flag names this one's column, if it has no flag of its own."""

    @property
    def all_names(self) -> list[str]:
        return " ".join(self.names).split()

    @property
    def flag(self) -> str:
        return flag_of(self.named_as or self.name)


def flag_of(role: str) -> str:
    """The flag that names a role's column in the main input."""
    return f"--{role.replace('_', '-')}-col"


def name_or_deny(role: str, column: str) -> str:
    """The two ways out, where an unused column of the main input could fill a role."""
    return f"Name it with {flag_of(role)} {shlex.quote(column)}, or give {flag_of(role)} {NO_COLUMN}"


@dataclass(frozen=True)
class Layout:
    """A known export, told by a `marker` column, that usual names alone would misread.

    `fallback` names the column that fills a role's blanks. Columns whose names do not start with
    `line_prefix` are filled only on the first row of each value of the `group` role.
    """

    marker: str
    columns: Mapping[str, str]
    fallback: Mapping[str, str]
    group: str
    line_prefix: str


class Fault(NamedTuple):
    """The rows whose value for a role cannot be right, as a mask in which a null is no fault, and why."""

    role: str
    rows: Any
    cause: str


@dataclass(frozen=True)
class Schema:
    """A kind of table. A file must hold all the roles of one entry of `needs`."""

    noun: str
    roles: Sequence[Role]
    needs: Sequence[Sequence[str]]
    stored_as: tuple[str, ...] = ()
    layouts: Sequence[Layout] = ()
    versions: Mapping[str, int] = field(default_factory=dict)
    """The newest format that can be read, by the key that holds it in a stored result's summary."""
    bare_list: bool = False
    """Whether a single column with no header will do."""
    may_be_empty: bool = False
    flags: bool = True
    """Whether this is a main input, whose roles have --<role>-col flags. Other files use those only where they fit."""
    kind: str = ""
    """One of `SIDE_FILES`, for a file that has options of its own."""
    other_roles: Sequence[str] = ()
    """Roles that this kind of file may have, and that this run has no use for."""
    is_own: bool = False
    """Whether the table is known to come from a run, so that its unused columns need no mention."""
    shape: "Callable[[list[Source]], list[Source]] | None" = None
    """Turns the tables found into tables with a column for each role."""
    watched: Callable[[str, Any], bool] | None = None
    """Whether to read an unused column too, as text, for the caller to judge. It gets the name and the first rows."""
    advice: "Callable[[Source], str] | None" = None
    """What else to try when a column is missing."""
    time_of: Callable[[Mapping[str, Any]], Any] | None = None
    """From typed columns, the time by which each row is selected. By default it is the first role's."""
    faults: Callable[[Mapping[str, Any]], Iterable[Fault]] | None = None
    """Checks each batch of typed columns, while the place of each row in its file is still known."""

    def __post_init__(self) -> None:
        if self.kind:
            object.__setattr__(self, "flags", False)

    def naming(self, role: Role, column: str = "NAME") -> str:
        """The flag that gives a role its column, ready for a shell."""
        if self.kind:
            return f"--column {shlex.quote(f'{self.kind}:{role.name}={column}')}"
        if column == "NAME":
            return role.flag
        return f"{role.flag} {shlex.quote(column)}"

    def rule(self, flag: str, column: str, value: str) -> str:
        """A --keep or --drop for this file, ready for a shell."""
        rule = f"{column}={value}"
        if self.kind:
            rule = f"{self.kind}:{rule}"
        return f"{flag} {shlex.quote(rule)}"

    def fits(self, header: Sequence[str], options: FileOptions) -> bool:
        """Whether a header has a column for every role needed."""
        filled = self._filled(header, options)
        return any(filled.issuperset(need) for need in self.needs)

    def recognised(self, header: Sequence[str], options: FileOptions) -> int:
        """How many roles a row could fill, were it the header."""
        return len(self._filled(header, options))

    def _filled(self, header: Sequence[str], options: FileOptions) -> set[str]:
        names = {plain(name) for name in header} - {""}
        given = {role: map(plain, listed(columns)) for role, columns in options.columns.items()}
        return {role.name for role in self.roles if names & {*given.get(role.name, ()), *role.all_names}}

    def layout_of(self, header: Sequence[str]) -> Layout | None:
        names = {plain(name) for name in header}
        return next((layout for layout in self.layouts if layout.marker in names), None)


def listed(given: object) -> list[str]:
    """An option that may be absent, one value or several, as a list of texts."""
    if given is None:
        return []
    if isinstance(given, list | tuple):
        return [str(value) for value in given]
    return [str(given)]


def plain(name: str) -> str:
    """A column name without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def find_column(source: str, header: Sequence[str], name: str, flag: str) -> int:
    """The column that a user named: exactly if there is one, and otherwise whatever its case."""
    if name not in header:
        name = name.strip()
    exact = [index for index, found in enumerate(header) if found == name]
    alike = exact or [index for index, found in enumerate(header) if plain(found) == plain(name) != ""]
    if len(alike) == 1:
        return alike[0]
    cause = "several columns are" if alike else "no column is"
    raise InputError(f"{source}: {cause} named {name!r} ({flag}). The columns are {some(header, 30)}.")


def choose_columns(
    source: str, header: Sequence[str], schema: Schema, options: FileOptions, settled: Mapping[str, int]
) -> dict[str, int]:
    """The index of the column for each role that the header can fill, besides those that a shape has `settled`."""
    names = [plain(name) for name in header]
    chosen = {role.name: settled[role.name] for role in schema.roles if role.name in settled}
    absent = absent_roles(header, schema, options)
    roles = [role for role in schema.roles if role.name not in absent]

    # The columns that the user named come first. A name given for the main input holds for a side file that has it.
    for role in roles:
        given = listed(options.columns.get(role.name))
        if role.name in chosen or not given:
            continue
        is_for_this_file = schema.flags or f"{schema.kind}:{role.name}" in options.columns
        if is_for_this_file or plain(given[0]) in names:
            chosen[role.name] = find_column(source, header, given[0], schema.naming(role))

    # Each other role takes a free column from the likeliest tier of its usual names that has any.
    layout = schema.layout_of(header)
    for role in roles:
        if role.name in chosen:
            continue
        tiers = list(role.names)
        if layout and role.name in layout.columns:
            tiers.insert(0, layout.columns[role.name])
        for tier in tiers:
            found = [index for index, name in enumerate(names) if name in tier.split() and index not in chosen.values()]
            if len(found) > 1:
                doubt = f"{source}: {some([header[index] for index in found])} could each be {role.name}."
                if schema.flags or schema.kind:
                    raise InputError(f"{doubt} Choose one with {schema.naming(role)}.")
                raise InputError(f"{doubt} Rename or remove one.")
            if found:
                chosen[role.name] = found[0]
                break
    return chosen


def absent_roles(header: Sequence[str], schema: Schema, options: FileOptions) -> set[str]:
    """The roles that the user says this file lacks."""
    if NO_COLUMN in header:  # the word then names that column
        return set()
    prefix = "" if schema.flags else f"{schema.kind}:"
    return {role.name for role in schema.roles if options.columns.get(prefix + role.name) == NO_COLUMN}


def missing_roles(schema: Schema, chosen: Mapping[str, int]) -> list[Role]:
    """What the nearest entry of `needs` lacks."""
    nearest = max(schema.needs, key=lambda need: (all(name in chosen for name in need), len(chosen.keys() & need)))
    return [role for role in schema.roles if role.name in nearest and role.name not in chosen]
