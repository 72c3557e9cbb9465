"""What a command says, and what its report shows, changes only when someone means it to.

The runs are among those of the newest release's record. After a change of words or layout, run
`python -m tests.test_transcripts`, and read the difference in tests/transcripts before committing it.
"""

import contextlib
import re
import shlex
import shutil
import tempfile
from html.parser import HTMLParser
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.released.record import TOOLS
from tests.released.test_releases import CHOSEN_BY, RELEASES, recorded
from tests.versions import is_locked

FOLDER = Path(__file__).with_name("transcripts")
RUNS = [
    *("levels-nightly", "levels-priced", "levels-of-sales", "levels-linked", "stock-growth", "stock-promotion"),
    *("stock-season", "transfer-nightly", "transfer-priced", "transfer-of-sales", "evaluate-nightly"),
    *("simulate-valued", "simulate-priced", "simulate-linked", "simulate-sales"),
    *("fleet-vans", "fleet-duties", "study-where-and-when"),
]
ROWS_SHOWN = 4
"""Of each table, with its heading. The record has the totals of all."""


class Text(HTMLParser):
    """A line for each paragraph, heading and key figure, and for the first rows of each table."""

    def __init__(self, html):
        super().__init__()
        self.lines, self.line, self.rows = [], "", 0
        body = html.partition("<body>")[2].partition("<script")[0]
        self.feed(re.sub(r'<tr class="label">.*?</tr>', "", body))  # that row repeats the title on printed pages

    def handle_starttag(self, tag, attributes):
        if tag == "table":
            self.rows = 0

    def handle_data(self, data):
        self.line += data

    def handle_endtag(self, tag):
        if tag in ("td", "th", "b"):
            self.line += " | "
        elif tag in ("h1", "h2", "p", "div", "summary", "tr"):
            self.rows += tag == "tr"
            if self.line.strip() and (tag != "tr" or self.rows <= ROWS_SHOWN):
                self.lines.append(" ".join(self.line.split()).removesuffix(" |"))
            self.line = ""
        elif tag == "table":
            self.lines.append(f"(rows: {self.rows - 1})")


def transcript(name):
    line = recorded(RELEASES[-1], "runs")[name]["line"]
    tool, *words = shlex.split(line)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(RELEASES[-1], folder, dirs_exist_ok=True)
        done = CliRunner().invoke(TOOLS[tool], [*words, "--report", "--out", "again"], catch_exceptions=False)
        page = Text(Path("again/report.html").read_text(encoding="utf-8"))
    return "\n".join([f"$ {line}", done.stdout, *page.lines, ""])


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.slow
def test_the_answer_and_the_report_read_as_they_did(name):
    if name in CHOSEN_BY and not is_locked(CHOSEN_BY[name]):
        pytest.skip(f"The figures are those of the locked {CHOSEN_BY[name]}.")
    assert transcript(name) == (FOLDER / f"{name}.txt").read_text(encoding="utf-8")


if __name__ == "__main__":
    for name in RUNS:
        (FOLDER / f"{name}.txt").write_text(transcript(name), encoding="utf-8")
