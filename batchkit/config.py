"""TOML files: loading them, and `--config`, whose tables give defaults to the subcommands."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import click

from batchkit.errors import InputError
from batchkit.params import CommaList


def load_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file as an editor may have saved it."""
    from batchkit.reading.encodings import detect_encoding

    try:
        data = path.read_bytes()
        encoding = detect_encoding(str(path), [data], remedy="Save it as UTF-8.")
        # Only the line ends of Windows and old Macs. `splitlines` would also break a string at U+0085 or U+2028.
        return tomllib.loads(re.sub(r"\r\n?", "\n", codecs.decode(data, encoding)))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    except (tomllib.TOMLDecodeError, UnicodeError) as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from error


def refuse_unknown(place: str, given: Collection[str], known: Collection[str]) -> None:
    """Raise for the first key that is not known, naming the nearest one that is."""
    for key in given:
        if key not in known:
            if near := difflib.get_close_matches(key, known, n=1):
                hint = f"Did you mean {near[0]!r}?"
            else:
                hint = f"Known keys: {', '.join(sorted(known))}."
            raise InputError(f"{place}: unknown key {key!r}. {hint}")


def defaults_from(path: Path, group: click.Group, command: str) -> dict[str, Any]:
    """The defaults that a config gives one command. The keys of every table are checked."""
    tables = load_toml(path)
    refuse_unknown(str(path), tables, group.commands)
    defaults = {}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{path}: {name!r} must be a table. Write [{name}] and put its keys below.")
        params = by_key(group.commands[name])
        values = {key.replace("_", "-"): value for key, value in table.items()}
        refuse_unknown(f"{path}, [{name}]", values, params)
        if name == command:
            defaults = {
                str(params[key].name): _as_typed(path, key, params[key], value) for key, value in values.items()
            }
    return defaults


def by_key(command: click.Command) -> dict[str, click.Parameter]:
    keys = {flag.lstrip("-").replace("_", "-"): param for param in command.params for flag in param.opts}
    return {key: param for key, param in keys.items() if key != "config"}


def _as_typed(path: Path, key: str, param: click.Parameter, value: Any) -> Any:
    """The value as if typed after the flag, so that click checks both alike."""
    is_repeatable = param.multiple or param.nargs == -1
    takes_a_list = is_repeatable or isinstance(param.type, CommaList)
    if isinstance(value, dict) or (isinstance(value, list) and not takes_a_list):
        raise InputError(f"{path}: {key!r} takes a single value.")
    if not isinstance(value, list):
        value = [value]
    texts = [str(item) for item in value]
    if isinstance(param.type, click.Path):  # a config's paths count from its own folder
        texts = [str(path.parent / Path(text).expanduser()) for text in texts]
    if not is_repeatable:
        texts = [",".join(texts)]
    try:
        for text in texts:
            param.type.convert(text, param, None)
    except click.BadParameter as error:
        raise InputError(f"{path}: {key!r}: {error.message}") from error
    if is_repeatable:
        return texts
    return texts[0]
