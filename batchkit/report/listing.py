"""A table of a report. All its rows are plain HTML, which page.js then lets the reader search, sort and save."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from batchkit.wording import decimals_for

MOST_ROWS = 25_000
"""A page with so many opens in about two seconds. A longer table is cut there, and the page names its file."""
MOST_COLUMNS = 12
"""More would not fit across a laptop's screen or a printed page."""
_ON_A_PHONE = 3
"""A table with more columns than this is shown there as cards."""
_HUNDREDTHS = ("(%)", "(points)")


@dataclass(frozen=True, eq=False)
class Listing:
    """Those columns of a `table` that `headings` has words for, in the table's order. Blank columns are left out.

    A heading that ends in "(%)" or "(points)" is for a column of fractions. `source` names the output table that has
    all the rows. A listing without one is there to be read, and gets no tools for searching and saving.
    """

    title: str
    caption: str
    table: pd.DataFrame
    headings: Mapping[str, str]
    source: str | None = None

    def html(self, file: str) -> str:
        """The caption and the table. `file` is where the `source` was written."""
        if self.table.empty:
            return '<p class="note">There are none.</p>'
        table = self.table[[name for name in self.table if name in self.headings]].dropna(axis="columns", how="all")
        caption = self.caption
        if len(table) > MOST_ROWS:
            caption += f" These are the first {MOST_ROWS:,} of {len(table):,} rows, and {file} has them all."
            table = table.head(MOST_ROWS)
        headings = [self.headings[name] for name in table]
        classes = [_class_of(column) for _, column in table.items()]
        head = "".join(f"<th{kind}>{escape(heading)}</th>" for heading, kind in zip(headings, classes, strict=True))
        cells = [
            # A browser would read a bare carriage return as a line feed.
            [f"<td{kind}>{escape(text).replace(chr(13), '&#13;')}</td>" for text in _texts(column, heading)]
            for (_, column), heading, kind in zip(table.items(), headings, classes, strict=True)
        ]
        body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
        return (
            f'<p class="note">{escape(caption)}</p><table{self._attributes(headings)}>'
            f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )

    def _attributes(self, headings: list[str]) -> str:
        classes, attributes = [], ""
        if len(headings) > _ON_A_PHONE:
            classes.append("wide")
            labels = "".join(f'--c{number}: "{heading}"; ' for number, heading in enumerate(headings, 1))
            attributes += f' style="{escape(labels)}"'
        if self.source is not None:
            classes.append("short")
            name = re.sub("[^a-z]+", "-", self.title.lower())
            attributes += f' data-name="{name}"'
        return f' class="{" ".join(classes)}"{attributes}'


def _class_of(column: pd.Series) -> str:
    kind = column.dtype.kind
    if kind == "M":
        return ' class="date"'
    if kind in "iuf":
        return ' class="number"'
    return ""


def _texts(column: pd.Series, heading: str) -> list[str]:
    """A column's numbers all have the same decimals, so that they line up."""
    kind, known = column.dtype.kind, column.notna().to_numpy()
    values = column[known]
    if kind == "b":
        written = values.map({True: "yes", False: "no"})
    elif kind == "M" and "time" in heading.lower():
        written = values.dt.strftime("%Y-%m-%d %H:%M")
    elif kind == "M":
        written = values.dt.strftime("%Y-%m-%d")
    elif kind in "iuf":
        numbers = values.to_numpy(float)
        fewest_decimals = 0
        if heading.endswith(_HUNDREDTHS):
            numbers = numbers * 100
            fewest_decimals = 1
        decimals = max(decimals_for(numbers), fewest_decimals)
        written = [f"{number:z,.{decimals}f}" for number in numbers.tolist()]
    else:
        written = values.astype(str)
    texts = np.full(len(column), "", object)
    texts[known] = list(written)
    return texts.tolist()
