"""Row filters written COLUMN=VALUE."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from batchkit.errors import InputError
from batchkit.reading.ids import as_text
from batchkit.reading.schema import FileOptions, listed, plain


@dataclass(frozen=True)
class RowFilter:
    """Drops the rows whose column holds one of the values or, for --keep, none of them. Case is ignored."""

    flag: str
    column: str
    values: Sequence[str]

    @property
    def reason(self) -> str:
        return f"{self.flag} {self.column}={'|'.join(self.values)}"

    def dropped(self, column: pa.Array) -> pa.Array:
        wanted = pc.utf8_lower(pa.array(self.values, pa.large_string()))
        found = pc.is_in(pc.utf8_lower(as_text(column).fill_null("")), wanted)
        if self.flag == "--drop":
            return found
        return pc.invert(found)


def row_filters(options: FileOptions) -> list[RowFilter]:
    """One filter per flag and column, so that two --keep flags on a column keep either value."""
    grouped: dict[tuple[str, str], list[str]] = defaultdict(list)
    spelling: dict[str, str] = {}
    for flag, rules in (("--drop", options.drop), ("--keep", options.keep)):
        for rule in listed(rules):
            column, equals, value = rule.partition("=")
            if not equals or not column.strip():
                raise InputError(f"{flag} {rule!r} must have the form COLUMN=VALUE, such as Status=Cancelled.")
            first_spelling = spelling.setdefault(plain(column), column.strip())
            grouped[flag, first_spelling].append(value.strip())
    return [RowFilter(flag, column, values) for (flag, column), values in grouped.items()]
