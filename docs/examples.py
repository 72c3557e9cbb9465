"""Runs the examples of the manual, and fills in what they print: `python docs/examples.py`.

Blocks marked `sh` and `python` are run, and a `toml` block is written to the file named on its first line.
A block marked `text printed` shows what the command before it printed, and `text first lines` the first line of
each command in the block before. One marked `text FILE` shows the first rows of that table.
"""

import contextlib
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

from jdplace.commands import main as jdplace
from rideshare.commands import main as rideshare

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TOOLS = {"jdplace": jdplace, "rideshare": rideshare}
BLOCK = re.compile(r"^```(?P<language>\w*) ?(?P<shows>.*)\n(?P<text>(?s:.*?))^```", re.MULTILINE)


def command_lines(text: str) -> list[str]:
    return text.replace("\\\n", " ").splitlines()


def run_line(line: str) -> str:
    """What a line of shell prints. Our own commands run in this process, which is quicker."""
    words = shlex.split(line, comments=True)
    if not words or words[0] not in TOOLS:
        return subprocess.check_output(line, shell=True, text=True)
    result = CliRunner().invoke(TOOLS[words[0]], words[1:], catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"{line}\n{result.output}")
    return result.stdout


def first_rows(source: str) -> str:
    """`source` is a Parquet or CSV file, and perhaps the columns to show."""
    path, *columns = source.split()
    read = pd.read_csv if path.endswith(".csv") else pd.read_parquet
    rows = read(path).head(3)
    if columns:
        rows = rows[columns]
    return rows.to_string(index=False, float_format=lambda number: f"{round(number, 3):g}") + "\n"


def refreshed(page: Path) -> str:
    """The page with what its examples give now. They run in order, in an empty folder."""
    printed: list[str] = []

    def shown(what: str) -> str:
        if what == "first lines":
            return "".join(output.splitlines(keepends=True)[0] for output in printed if output)
        return printed[-1] if what == "printed" else first_rows(what)

    def run(block: re.Match[str]) -> str:
        language, shows, text = block.groups()
        if language == "sh":
            printed[:] = map(run_line, command_lines(text))
        elif language == "python":
            exec(text, {})
        elif language == "toml":
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif shows:
            return f"```{language} {shows}\n{shown(shows)}```"
        return block[0]

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return BLOCK.sub(run, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(refreshed(page), encoding="utf-8")
