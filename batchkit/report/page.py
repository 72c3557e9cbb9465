"""The page: the decision, then charts and tables, then inputs, dropped rows and assumptions."""

import base64
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from batchkit.report.charts import Draw, render

_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; }
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; line-height: 1.3; margin-top: 0.2rem; }
h2 { font-size: 1.15rem; margin: 2.2rem 0 0.2rem; }
p, td { overflow-wrap: break-word; }
p { margin: 0.3rem 0; }
img { width: 100%; }
.note { color: #555; font-size: 0.92rem; }
.detail { margin: 0.1rem 0 0.1rem 1.2rem; font-size: 0.92rem; }
.warning { border-left: 4px solid #E69F00; padding-left: 0.7rem; }
.table { overflow-x: auto; margin-top: 0.5rem; }
table { border-collapse: collapse; font-size: 0.88rem; }
th, td { text-align: left; padding: 0.2rem 0.7rem; border-bottom: 1px solid #ddd; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
"""


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    draw: Draw
    height: float = 3.8

    def html(self) -> str:
        image = base64.b64encode(render(self.draw, self.height)).decode()
        picture = f'<img alt="{escape(self.title)}" src="data:image/svg+xml;base64,{image}">'
        return _heading(self.title, self.caption) + picture


@dataclass(frozen=True, eq=False)
class Listing:
    """A table. The columns named in `percent` hold fractions, and `headings` gives words for column names."""

    title: str
    caption: str
    table: pd.DataFrame
    percent: Sequence[str] = ()
    most_rows: int = 60
    headings: Mapping[str, str] = field(default_factory=dict)

    def html(self) -> str:
        if self.table.empty:
            return _heading(self.title, "None.")
        shown = self.table.head(self.most_rows)
        kinds = [' class="number"' if kind.kind in "iuf" else "" for kind in shown.dtypes]
        headings = [self.headings.get(name, str(name).replace("_", " ").capitalize()) for name in shown]
        head = "".join(f"<th{kind}>{escape(heading)}</th>" for heading, kind in zip(headings, kinds, strict=True))
        rows = (
            "".join(
                f"<td{kind}>{escape(_text(value, name in self.percent))}</td>"
                for name, value, kind in zip(shown, row, kinds, strict=True)
            )
            for row in shown.itertuples(index=False)
        )
        more = f" The first {len(shown)} of {len(self.table):,} rows." if len(self.table) > len(shown) else ""
        body = "".join(f"<tr>{row}</tr>" for row in [head, *rows])
        return f'{_heading(self.title, self.caption + more)}<div class="table"><table>{body}</table></div>'


Section = Chart | Listing


def write_page(decision: Sequence[str], sections: Iterable[Section], summary: Mapping[str, Any], path: Path) -> None:
    """The first line of the decision is the headline."""
    body = [
        f'<p class="note">{escape(summary["command"])}, version {escape(summary["version"])}</p>',
        f"<h1>{escape(decision[0])}</h1>",
        *(f'<p class="{"detail" if line[0] == " " else "point"}">{escape(line)}</p>' for line in decision[1:]),
        *(f'<p class="warning">{escape(warning)}</p>' for warning in summary["warnings"]),
        *(section.html() for section in [*sections, *_account(summary)]),
    ]
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{escape(summary['command'])}</title><style>{_CSS}</style>"
    text = "\n".join(["<!doctype html>", f'<html lang="en"><head>{head}</head><body>', *body, "</body></html>", ""])
    path.write_text(text, encoding="utf-8", errors="replace")


def _account(summary: Mapping[str, Any]) -> list[Listing]:
    inputs = [
        (one["file"], ", ".join(name if name == role else f"{role} = {name}" for role, name in one["columns"].items()))
        for one in summary.get("inputs", ())
    ]
    given = {
        name.replace("_", "-"): value
        for name, value in summary["options"].items()
        if value not in (None, ()) and value is not False
    }
    options = [
        (flag, ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)) for flag, value in given.items()
    ]
    return [
        Listing(
            "Inputs",
            f"{summary['rows_read']:,} rows were read.",
            pd.DataFrame(inputs, columns=["file", "columns used"]),
        ),
        Listing("Dropped rows", "", pd.DataFrame(summary["rows_dropped"].items(), columns=["reason", "rows"])),
        Listing(
            "Options and assumptions",
            "As in force for this run, defaults included.",
            pd.DataFrame(options, columns=["option", "value"]),
        ),
    ]


def _heading(title: str, caption: str) -> str:
    return f'<h2>{escape(title)}</h2><p class="note">{escape(caption)}</p>'


def _text(value: Any, percent: bool) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if not isinstance(value, numbers.Real):
        return str(value)
    number = float(value)
    if percent:
        return f"{number:.2%}"
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"
