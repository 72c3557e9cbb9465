"""The commands in the manual run, its links lead somewhere, and it names every flag."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from docs.examples import BLOCK, PAGES, ROOT, TOOLS, command_lines, refreshed, run_line
from tests.versions import is_locked

COMMANDS = {f"{tool} {name}": command for tool, group in TOOLS.items() for name, command in group.commands.items()}


def check_flags(line):
    words = shlex.split(line, comments=True)
    command = COMMANDS[" ".join(words[:2])]
    command.make_context(words[1], words[2:])


def words_and_numbers(text):
    """Each number comes with what its last digit is worth. One that is part of a name or a date counts as a word."""
    number = r"(?<![\w:.-])\d+(?:,\d{3})*(?:\.(\d+))?(?![\w:-])"
    numbers = [(float(one[0].replace(",", "")), 0.1 ** len(one[1] or "")) for one in re.finditer(number, text)]
    return re.sub(number, "#", text).split(), numbers


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run_and_print_what_is_shown(page):
    text = page.read_text(encoding="utf-8")
    for block in (block["text"] for block in BLOCK.finditer(text) if block["language"] == "bash"):
        for line in (line for line in command_lines(block) if line.startswith(tuple(TOOLS))):
            check_flags(line)
        for target in re.findall(r"^make ([\w-]+)", block, re.MULTILINE):
            assert f"\n{target}:" in (ROOT / "Makefile").read_text()
    (words, numbers), (shown_words, shown) = words_and_numbers(refreshed(page)), words_and_numbers(text)
    if re.search(r"vehicles and \d+ drivers", text) and not is_locked("ortools"):
        pytest.skip("The examples ran, but this version of OR-Tools suggests other duties than the page shows.")
    assert words == shown_words, "Run: python docs/examples.py"
    # Processors differ in a float's last bit, which can tip a tie, and a search then takes a slightly different way.
    for (number, _), (in_the_page, last_digit) in zip(numbers, shown, strict=True):
        assert abs(number - in_the_page) <= 0.03 * in_the_page + 2 * last_digit, "Run: python docs/examples.py"


@pytest.mark.parametrize("name", [name for name in COMMANDS if not name.endswith(" compile")])
def test_help_lists_the_usual_flags_first_and_few_under_any_heading(name):
    text = run_line(f"{name} --help")
    sections = re.findall(r"^(\w.*):\n((?: .*\n)+)", text, re.MULTILINE)
    assert sections[0][0] == "Usual options"
    assert ("--as" if name.endswith(" inspect") else "--out") in sections[0][1]
    assert max(len(re.findall(r"^  -", flags, re.MULTILINE)) for _, flags in sections) <= 16


@pytest.mark.parametrize(("tool", "advice"), [("jdplace", "--method auto"), ("rideshare", "take `study`")])
def test_help_lists_every_command_with_its_whole_summary_and_says_which_to_take(tool, advice):
    text = " ".join(run_line(f"{tool} --help").split())
    assert advice in text
    for name, command in TOOLS[tool].commands.items():
        assert f" {name} {' '.join(command.help.split(chr(10) * 2)[0].split())}" in text


@pytest.mark.parametrize("config", ["city.toml", "jdplace.toml", "network.toml", "nightly.toml", "town.toml"])
@pytest.mark.slow
def test_configs_run_as_their_comments_say(config, tmp_path, monkeypatch):
    for folder in ("configs", "data_samples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    lines = re.findall(r"^#   (.*)", (ROOT / "configs" / config).read_text(), re.MULTILINE)
    assert lines
    for line in lines:
        run_line(line + " --effort 0" * line.startswith(("jdplace place", "jdplace network", "rideshare fleet")))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", name).lower().replace(" ", "-") for name in headings]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_examples_and_its_flags_in_the_reference(name):
    command = COMMANDS[name]
    examples = command.epilog.split("Examples:\n")[1].splitlines()
    assert examples
    for example in examples:
        check_flags(example)
    pages = ("commands.md", "inputs.md", f"{name.split()[0]}-inputs.md")
    reference = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in pages)
    flags = {flag for param in command.params for flag in param.opts if flag.startswith("--")}
    assert flags - set(re.findall(r"--[\w-]+", reference)) == set()


@pytest.mark.parametrize(
    ("line", "offered"),
    [("jdplace pl", "place"), ("jdplace place --method ba", "bagging"), ("rideshare match --max-d", "--max-detour")],
)
def test_shell_completion(line, offered):
    tool, *rest = line.split()
    asking = {f"_{tool.upper()}_COMPLETE": "bash_complete", "COMP_WORDS": line, "COMP_CWORD": str(len(rest))}
    program = Path(sys.executable).with_name(tool)
    assert subprocess.check_output([program], env=os.environ | asking, text=True).split() == [f"plain,{offered}"]
