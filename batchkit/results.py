"""The base of every result: a frozen dataclass of tables and figures."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import pyarrow as pa

from batchkit.wording import Words

if TYPE_CHECKING:
    from batchkit.reading.table import Account

DETAIL = {"detail": True}
"""Field metadata for what a result carries for its report but does not publish."""
FOR_PROGRAMS = {"for_programs": True}
"""Field metadata for a table that only a later run reads. Where no sheet can hold it, it goes beside the workbook."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """Each DataFrame field is an output table, and each other field a key of the summary.

    Attributes
    ----------
    rows_read
        Rows of the main input, whether used or not.
    rows_dropped
        Rows that were left out, by reason.
    inputs
        Each file read, with the column that played each role.
    """

    rows_read: int = 0
    rows_dropped: dict[str, int] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list)

    def __repr__(self) -> str:
        return "\n".join([*self.describe(), f"Tables: {', '.join(self.tables)}."])

    def describe(self) -> list[str]:
        """The result in a few lines, as the command prints it. The first is the one to quote."""
        return self.in_words().briefly()

    def in_words(self) -> Words:
        """All that there is to say: the sentences of the `answer`, and those of its `background`."""
        raise NotImplementedError

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables, by the name of their output file."""
        return {name: value for name, value in self._published() if isinstance(value, pd.DataFrame)}

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures, as they appear in summary.json."""
        figures = {name: value for name, value in self._published() if not isinstance(value, pd.DataFrame)}
        account = {item.name: figures.pop(item.name) for item in fields(Result)}
        return figures | account

    def _published(self) -> list[tuple[str, Any]]:
        values = [(item.name, getattr(self, item.name)) for item in fields(self) if item.metadata != DETAIL]
        return [(name, value) for name, value in values if value is not None]


AnyResult = TypeVar("AnyResult", bound=Result)


def tables_for_programs(result: Result) -> Collection[str]:
    return [item.name for item in fields(result) if item.metadata == FOR_PROGRAMS]


def accounted(result: AnyResult, account: "Account") -> AnyResult:
    """The result with what became of its input's rows."""
    return replace(result, rows_read=account.rows_read, rows_dropped=account.rows_dropped, inputs=account.inputs)


def frame(**columns: Any) -> pd.DataFrame:
    """A DataFrame of numpy and Arrow arrays, with text left in Arrow's memory where pandas can."""
    for name, column in columns.items():
        if isinstance(column, pa.Array):
            columns[name] = column.to_pandas()
    return pd.DataFrame(columns, copy=False)
