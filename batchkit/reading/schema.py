"""What a table must hold, how to read it, and which of its columns plays each role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal
from zoneinfo import ZoneInfo

from batchkit.errors import InputError, check_choice, some

READING_CHOICES = {
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy", "ymd"),
    "epoch_unit": ("s", "ms", "us", "ns", "excel"),
    "value_per": ("line", "order", "unit"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read tables, for whatever a file leaves ambiguous. Fields are named as the flags.

    Parameters
    ----------
    columns
        The column for a role, as in `{"sku": "Article", "value": "Total"}`.
    drop, keep
        Rules of the form "COLUMN=VALUE", for rows to leave out, and for the only rows to use.
    sheet
        The sheet of a workbook, by name or by number from 1.
    encoding
        The encoding of text files, such as "cp1252".
    delimiter
        The character between fields.
    decimal
        The decimal mark: "point" or "comma".
    date_order
        "dmy", "mdy" or "ymd".
    epoch_unit
        The unit of numeric times: "s", "ms", "us", "ns", or "excel" for a spreadsheet's day numbers.
    timezone
        The local zone for UTC or epoch times, such as "Europe/Paris".
    merge_case
        For orders: treat SKUs that differ only in case as one.
    value_per
        For orders: whether a value is per "line", per "order" or per "unit". By default it is inferred.

    Raises
    ------
    InputError
        If a choice, encoding or time zone is not known.

    Examples
    --------
    >>> import jdplace, pandas
    >>> lines = pandas.DataFrame({"Nr": [1, 2], "sku": ["a", "b"], "Status": ["sent", "void"]})
    >>> len(jdplace.read_orders(lines, jdplace.ReadOptions(columns={"order_id": "Nr"}, drop=["Status=void"])))
    1
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    drop: Sequence[str] = ()
    keep: Sequence[str] = ()
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    epoch_unit: str | None = None
    timezone: str | None = None
    merge_case: bool = False
    value_per: str | None = None

    def __post_init__(self) -> None:
        for name, allowed in READING_CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(f"--{name.replace('_', '-')}", getattr(self, name), allowed)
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
    def take_from(cls, flags: dict[str, Any]) -> "ReadOptions":
        """Remove the reading flags from a command's flags, and return them as options."""
        columns = {name.removesuffix("_col"): flags.pop(name) for name in list(flags) if name.endswith("_col")}
        rest = {item.name: flags.pop(item.name) for item in fields(cls) if item.name in flags}
        return cls(columns={role: name for role, name in columns.items() if name is not None}, **rest)

    def for_side_file(self) -> "ReadOptions":
        """The options that carry over from the main input to a list or forecast read beside it."""
        return replace(self, drop=(), keep=(), delimiter=None)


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

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}-col"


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
    """Whether the roles have --<role>-col flags. If not, a chosen name is used only where a file has it."""

    def recognised(self, header: Sequence[str], options: ReadOptions) -> int:
        """How many roles a row could fill, were it the header."""
        names = {plain(name) for name in header} - {""}
        return sum(
            plain(options.columns.get(role.name, "")) in names or any(names & set(tier.split()) for tier in role.names)
            for role in self.roles
        )

    def layout_of(self, header: Sequence[str]) -> Layout | None:
        names = {plain(name) for name in header}
        return next((layout for layout in self.layouts if layout.marker in names), None)


def plain(name: str) -> str:
    """A column name without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def find_column(source: str, header: Sequence[str], name: str, flag: str) -> int:
    """The column that a user named: exactly if there is one, and otherwise whatever its case."""
    exact = [index for index, found in enumerate(header) if found == name]
    alike = exact or [index for index, found in enumerate(header) if plain(found) == plain(name) != ""]
    if len(alike) == 1:
        return alike[0]
    cause = "several columns are" if alike else "no column is"
    raise InputError(f"{source}: {cause} named {name!r} ({flag}). The columns are {some(header, 30)}.")


def choose_columns(source: str, header: Sequence[str], schema: Schema, options: ReadOptions) -> dict[str, int]:
    """The index of the column for each role that the header can fill."""
    names = [plain(name) for name in header]
    chosen = {
        role.name: find_column(source, header, options.columns[role.name], role.flag)
        for role in schema.roles
        if role.name in options.columns and (schema.flags or plain(options.columns[role.name]) in names)
    }
    layout = schema.layout_of(header)
    for role in schema.roles:
        known = [layout.columns[role.name]] if layout and role.name in layout.columns else []
        for tier in () if role.name in chosen else (*known, *role.names):
            found = [index for index, name in enumerate(names) if name in tier.split() and index not in chosen.values()]
            if len(found) > 1:
                remedy = f"Choose one with {role.flag}." if schema.flags else "Rename or remove one."
                raise InputError(f"{source}: {some([header[i] for i in found])} could each be {role.name}. {remedy}")
            if found:
                chosen[role.name] = found[0]
                break
    return chosen


def missing_roles(schema: Schema, chosen: Mapping[str, int]) -> list[Role]:
    """What the nearest entry of `needs` lacks."""
    nearest = max(schema.needs, key=lambda need: (all(name in chosen for name in need), len(chosen.keys() & need)))
    return [role for role in schema.roles if role.name in nearest and role.name not in chosen]
