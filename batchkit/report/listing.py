"""A table of a report. All its rows are plain HTML, which page.js then lets the reader search, sort and save."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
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
_LONGEST_CODE = 32
"""A word of up to so many characters stays on one line. A longer one could push the table off the page."""
_LONGEST_SPACED_CODE = 16
"""The same for text with spaces, such as "TS 104 XL"."""
_UPRIGHT_COLUMNS = 8
"""With more columns than this, upright paper has no width left for long names."""
_QUOTED = re.compile(r"(?<!\w)`([^`]+)`(?!\w)")
"""Such as `rideshare network`, but not the apostrophes of Men`s and Women`s."""


@dataclass(frozen=True, eq=False)
class Listing:
    """Those columns of a `table` that `headings` has words for, in the table's order. Blank columns are left out.

    A heading that ends in "(%)" or "(points)" is for a column of fractions. `source` names the output table that has
    all the rows. A listing without one is there to be read, and gets no tools for searching and saving.

    `order` is a sentence such as "The best come first.", which goes when the reader sorts the rows in another way.
    `stamp`, such as "Order of 2024-03-18", tells this list from another of its title. It is on the screen, on each
    printed page and in the name of a saved file, and a list that has one starts a new page. The fractions in the
    columns that are `rounded_down` show as the tenth of a percent below them.
    """

    title: str
    caption: str
    table: pd.DataFrame
    headings: Mapping[str, str]
    source: str | None = None
    order: str = ""
    stamp: str = ""
    rounded_down: Collection[str] = ()

    def html(self, file: str) -> str:
        """The stamp, the caption and the table. `file` is where the `source` was written."""
        stamp = ""
        if self.stamp:
            stamp = f'<p class="stamp">{escape(self.stamp)}</p>'
        if self.table.empty:
            return f'{stamp}<p class="note">There are none.</p>'

        table = self.table[[name for name in self.table if name in self.headings]].dropna(axis="columns", how="all")
        cut = ""
        if len(table) > MOST_ROWS:
            cut = f"This list has only {MOST_ROWS:,} of the {len(table):,} rows, and {file} has them all."
            table = table.head(MOST_ROWS)

        kinds = [_kind_of(column) for _, column in table.items()]
        headings = [self.headings[name] for name in table]
        head = "".join(_tag("th", heading, kind) for heading, kind in zip(headings, kinds, strict=True))
        cells = []
        for name, heading, kind in zip(table, headings, kinds, strict=True):
            shown = table[name]
            if name in self.rounded_down:
                shown = np.floor(shown * 1000 + 1e-9) / 1000
            cells.append(_cells(table[name], _texts(shown, heading), heading, kind))
        body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
        return (
            f"{stamp}{self._caption(cut)}<table{self._attributes(headings, kinds)}>"
            f"<thead>{self._page_label(len(headings), cut)}<tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        )

    def _caption(self, cut: str) -> str:
        sentences = [prose(self.caption), escape(cut)]
        if self.order:
            sentences.insert(0, f'<span class="order">{prose(self.order)}</span>')
        return f'<p class="note">{" ".join(filter(None, sentences))}</p>'

    def _page_label(self, columns: int, cut: str) -> str:
        """A row that only paper shows. As part of the table's head, it is repeated on every page."""
        parts = [f"<strong>{escape(self.title)}</strong>", escape(self.stamp), escape(cut)]
        label = " · ".join(filter(None, parts))
        return f'<tr class="label"><td colspan="{columns}">{label}</td></tr>'

    def _attributes(self, headings: list[str], kinds: list[str]) -> str:
        classes, attributes = [], ""
        if len(headings) > _ON_A_PHONE:
            classes.append("wide")
            labels = "".join(f'--c{number}: "{heading}"; ' for number, heading in enumerate(headings, 1))
            attributes += f' style="{escape(labels)}"'
        if len(headings) > _UPRIGHT_COLUMNS and "long" in kinds:
            classes.append("sideways")
        if self.source is not None:
            classes.append("short")
            name = re.sub("[^a-z]+", "-", self.title.lower())
            attributes += f' data-name="{name}" data-rows="{len(self.table)}"'
        return f' class="{" ".join(classes)}"{attributes}'


def prose(text: str) -> str:
    """A sentence as HTML. What a terminal has between backticks is set as code."""
    return _QUOTED.sub(r"<code>\1</code>", escape(text))


def _kind_of(column: pd.Series) -> str:
    """The column's class in page.css, if it has one."""
    kind = column.dtype.kind
    if kind == "M":
        return "date"
    if kind in "iuf":
        return "number"
    if column.dropna().astype(str).str.len().max() > _LONGEST_CODE:
        return "long"
    return ""


def _cells(column: pd.Series, texts: list[str], heading: str, kind: str) -> list[str]:
    if kind not in ("number", "date"):
        return [_tag("td", text, _kind_of_text(text)) for text in texts]
    cells = []
    for text, value in zip(texts, _exact_values(column, heading), strict=True):
        if value == text.replace(",", ""):
            cells.append(_tag("td", text, kind))
        else:  # the text is rounded, so page.js needs the value to sort and to save
            cells.append(f'<td class="{kind}" data-value="{value}">{text}</td>')
    return cells


def _kind_of_text(text: str) -> str:
    """A short text is taken for a code, which stays on one line. A longer one is words."""
    longest = _LONGEST_CODE
    if " " in text:
        longest = _LONGEST_SPACED_CODE
    if len(text) <= longest:
        return ""
    return "words"


def _tag(name: str, text: str, kind: str) -> str:
    content = escape(text).replace("\r", "&#13;")  # a browser would read a bare carriage return as a line feed
    if kind:
        return f'<{name} class="{kind}">{content}</{name}>'
    return f"<{name}>{content}</{name}>"


def _exact_values(column: pd.Series, heading: str) -> list[str]:
    """Numbers or times with all their digits, in the heading's unit."""
    known = column.notna().to_numpy()
    written = column[known].astype(str).tolist()
    if column.dtype.kind != "M":
        # Decimals, since 0.07 times 100 is 7.000000000000001 in floating point.
        numbers = [Decimal(text) for text in written]
        if heading.endswith(_HUNDREDTHS):
            numbers = [number * 100 for number in numbers]
        written = [f"{number.normalize():zf}" for number in numbers]
    values = np.full(len(column), "", object)
    values[known] = written
    return values.tolist()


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
