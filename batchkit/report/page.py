"""The page of a report: one file that needs nothing else.

Its first screen has the decision, the key figures and the first chart. Then come the rest of the answer, any warnings,
the notes on the reading, and the lists to act on. What concerns the training data, the method and the options is folded
away at the end.
"""

import base64
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from batchkit.outputs import WORKBOOK
from batchkit.report.charts import NARROW, Draw, render
from batchkit.report.listing import MOST_COLUMNS, Listing, prose
from batchkit.wording import Words, counted

_CARD_HEADINGS = "".join(f"td:nth-child({n}) {{ --heading: var(--c{n}); }}\n" for n in range(1, MOST_COLUMNS + 1))
_WITHOUT_SCRIPTS = "<noscript><style>.short tbody tr { display: revert !important; }</style></noscript>"


@dataclass(frozen=True)
class KeyFigures:
    """Three or four figures, each as its value and the words that follow it, such as ("300", "SKUs to stock")."""

    figures: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Chart:
    """It is drawn twice: for a wide screen, at a `height` in inches, and for a phone."""

    title: str
    caption: str
    draw: Draw
    height: float = 3.4

    def html(self) -> str:
        wide, narrow = (
            f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}"
            for image in (render(self.draw, self.height), render(self.draw, self.height, NARROW))
        )
        return (
            f'<picture><source media="screen and (max-width: 600px)" srcset="{narrow}">'
            f'<img alt="{escape(self.title)}" src="{wide}"></picture><p class="note">{prose(self.caption)}</p>'
        )


@dataclass(frozen=True)
class Background:
    """A section that most readers can do without, and that is folded away."""

    section: Chart | Listing


Section = KeyFigures | Chart | Listing | Background


def write_page(
    words: Words, sections: Iterable[Section], summary: Mapping[str, Any], notes: Sequence[str], path: Path
) -> None:
    """The `sections` start with the key figures, and then have the chart that bears out the decision, if any does."""
    assets = files("batchkit.report")
    style, script = (assets.joinpath(name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    page = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>{escape(summary['command'])}</title><style>{style}{_CARD_HEADINGS}</style>{_WITHOUT_SCRIPTS}",
        "</head><body>",
        *_body(words, list(sections), summary, notes),
        f"<script>{script}</script></body></html>\n",
    ]
    path.write_text("\n".join(page), encoding="utf-8", errors="replace")


def _body(words: Words, sections: list[Section], summary: Mapping[str, Any], notes: Sequence[str]) -> Iterator[str]:
    figures, *others = sections
    assert isinstance(figures, KeyFigures)
    shown = [section for section in others if isinstance(section, Chart | Listing)]
    folded = [section.section for section in others if isinstance(section, Background)]
    # The heading is the answer's first sentence alone.
    decision, *caveats = re.split(r"(?<=[a-z\d%)]\.) (?=[A-Z][a-z]* )", words.answer[0], maxsplit=1)
    warnings = summary["warnings"]
    pointer = ""
    if warnings:
        pointer = f' Read the <a href="#warnings">{counted(len(warnings), "warning")}</a> below.'

    yield f'<p class="note">This is from {escape(summary["command"])}, version {summary["version"]}.{pointer}</p>'
    yield f"<h1>{prose(decision)}</h1>{_paragraphs(caveats)}"
    tiles = "".join(f"<div><b>{escape(value)}</b> {escape(meaning)}</div>" for value, meaning in figures.figures)
    yield f'<div class="figures">{tiles}</div>'
    if shown and isinstance(shown[0], Chart):  # it belongs on the first screen
        yield _section(shown.pop(0), summary)
    if words.answer[1:]:
        yield f"<h2>What else to know</h2>{_paragraphs(words.answer[1:])}"
    if warnings:
        yield f'<h2 id="warnings">Warnings</h2>{_paragraphs(warnings, "warning")}'
    if notes:
        yield f"<h2>How the inputs were read</h2>{_paragraphs(notes, 'note')}"
    yield from (_section(section, summary) for section in shown)
    for title, lines, inside in (
        ("How this was found", words.background, folded),
        ("Inputs and options", (), list(_account(summary))),
    ):
        if lines or inside:
            content = _paragraphs(lines) + "".join(_section(section, summary) for section in inside)
            yield f"<details><summary>{title}</summary>{content}</details>"


def _paragraphs(lines: Iterable[str], kind: str = "point") -> str:
    return "".join(f'<p class="{kind}">{prose(line)}</p>' for line in lines)


def _section(section: Chart | Listing, summary: Mapping[str, Any]) -> str:
    if isinstance(section, Chart):
        content = section.html()
    elif (suffix := summary["options"]["format"]) == "xlsx":
        content = section.html(f"the sheet {section.source} of {WORKBOOK}")
    else:
        content = section.html(f"{section.source}.{suffix}")
    return f"<section><h2>{escape(section.title)}</h2>{content}</section>"


def _account(summary: Mapping[str, Any]) -> Iterator[Listing]:
    inputs = {one["file"]: _columns_used(one["columns"]) for one in summary.get("inputs", ())}
    options = {}
    for name, value in summary["options"].items():
        if value in (None, ()) or value is False:
            continue
        if isinstance(value, tuple):
            value = ", ".join(map(str, value))
        options[name.replace("_", "-")] = str(value)
    yield pairs("Inputs", f"The run read {counted(summary['rows_read'], 'row')}.", inputs, "File", "Columns used")
    yield pairs("Dropped rows", "", summary["rows_dropped"], "Reason", "Rows")
    yield pairs("Options", "These were in force for the run, defaults included.", options, "Option", "Value")


def _columns_used(name_by_role: Mapping[str, str]) -> str:
    """Such as "order_id, sku = Article"."""
    phrases = []
    for role, name in name_by_role.items():
        if name == role:
            phrases.append(name)
        else:
            phrases.append(f"{role} = {name}")
    return ", ".join(phrases)


def pairs(title: str, caption: str, values: Mapping[str, Any], key: str, value: str) -> Listing:
    """A table of two columns, under the headings `key` and `value`."""
    return Listing(title, caption, pd.DataFrame(values.items(), columns=[key, value]), {key: key, value: value})
