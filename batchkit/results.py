"""The base of every result: a frozen dataclass of tables and figures."""

from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

DETAIL = {"detail": True}
"""Field metadata for what a result carries for its report but does not publish."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Each DataFrame field is an output table, and each other field a key of the summary."""

    rows_read: int = 0
    rows_dropped: dict[str, int] = field(default_factory=dict)
    inputs: list[dict[str, Any]] = field(default_factory=list, repr=False)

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
