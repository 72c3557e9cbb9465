"""Writes library.md from the docstrings of the public names: `python docs/library.py`."""

import dataclasses
import inspect
import re
import textwrap
from pathlib import Path
from types import ModuleType
from typing import Any

import jdplace
import rideshare
from batchkit.results import Result

PAGE = Path(__file__).with_name("library.md")
OPENING = """\
# Library reference

Made from the docstrings by `docs/library.py`. `help(jdplace.place)` shows the same text.

Every result also has `rows_read`, `rows_dropped` (by reason) and `inputs`; `tables` and `summary`, which are what the
command writes; and `describe()`, the lines that it prints. `in_words()` has more: its `answer` is a list of sentences,
and its `background` is what a report folds away. Warnings go to `logging`.
"""


def public(package: ModuleType) -> dict[str, Any]:
    """Functions first, then classes."""
    things = {f"{package.__name__}.{name}": getattr(package, name) for name in package.__all__ if name[0] != "_"}
    return dict(sorted(things.items(), key=lambda item: (inspect.isclass(item[1]), item[0])))


def sections(thing: Any) -> dict[str, str]:
    """A numpydoc docstring by its headings. The opening text has the heading ""."""
    opening, *rest = re.split(r"^(\w+)\n-{4,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return {"": opening.strip()} | {heading: text.strip() for heading, text in zip(rest[::2], rest[1::2], strict=True)}


def entries(text: str) -> dict[str, str]:
    """Each unindented line of a section, with the indented text below it."""
    found = re.findall(r"^(\S.*)\n?((?: .*\n?)*)", text, re.MULTILINE)
    return {names: " ".join(description.split()) for names, description in found}


def signature(name: str, function: Any) -> str:
    """The call without its type annotations."""
    whole = inspect.signature(function)
    bare = [one.replace(annotation=one.empty) for one in whole.parameters.values() if one.name != "self"]
    return textwrap.fill(f"{name}{inspect.Signature(bare)}", 116, subsequent_indent="    ")


def members(thing: Any) -> dict[str, str]:
    """The public methods and properties that a class itself defines, with the first line of each docstring."""
    names = {item.name for item in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
    found = {}
    for name, member in vars(thing).items():
        if name[0] != "_" and name not in {*names, "describe", "in_words", "summary"}:
            label = signature(name, member) if inspect.isfunction(member) else name
            found[label] = (member.__doc__ or "").strip().partition("\n")[0]
    return found


def table(heading: str, rows: dict[str, str]) -> str:
    cells = (f"| `{names}` | {text.replace('|', '/')} |" for names, text in rows.items())
    return "\n".join([f"| {heading} | |", "|---|---|", *cells])


def entry(name: str, thing: Any) -> str:
    parts = sections(thing)
    blocks = [f"### {name}"]
    if inspect.isfunction(thing) or "Parameters" in parts:
        blocks.append(f"```text\n{signature(name, thing)}\n```")
    blocks.append(parts.pop(""))
    for base in getattr(thing, "__mro__", ())[1:]:
        if base is not Result and "Attributes" in sections(base):
            parts["Attributes"] = f"{sections(base)['Attributes']}\n{parts.get('Attributes', '')}".strip("\n")
    example = parts.pop("Examples", None)
    for heading, text in parts.items():
        if heading in ("Returns", "Raises"):
            blocks += [f"{heading} `{kind}`. {meaning}" for kind, meaning in entries(text).items()]
        else:
            blocks.append(table(heading, entries(text)))
    if inspect.isclass(thing) and members(thing):
        blocks.append(table("Methods and properties", members(thing)))
    return "\n\n".join([*blocks, f"```pycon\n{example}\n```"] if example else blocks)


def page() -> str:
    blocks = [OPENING.strip()]
    written: list[Any] = []
    for package in (jdplace, rideshare):
        blocks.append(f"## {package.__name__}")
        for name, thing in public(package).items():
            same = f"### {name}\n\nThe same as `jdplace.{thing.__name__}`."
            blocks.append(same if thing in written else entry(name, thing))
            written.append(thing)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
