"""The `inspect` command of either tool, which shows how a file is read and writes no results."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from batchkit.cli import SectionedCommand, epilog, harmless, is_typed, load_config, messages, readable_errors
from batchkit.config import by_key
from batchkit.errors import InputError
from batchkit.outputs import to_json
from batchkit.params import PATH, RUNNING, as_typed, beside_the_configs, option, options, section
from batchkit.reading.schema import FORMATS, format_rule, kind_of, listed

if TYPE_CHECKING:
    from batchkit.overview import Inspection

_READ_AS = {"levels": "assortment"}
"""`evaluate` takes levels in place of an assortment, so their rules begin with that kind."""


def inspect_command(
    kinds: Sequence[str], *, examples: Sequence[str]
) -> Callable[[Callable[..., "Inspection"]], click.Command]:
    """Make the command of a function that takes `files`, `kind` and its own flags. The first kind is the default."""
    shared = options(
        click.argument("files", nargs=-1, required=True, type=PATH),
        option("--as", "kind", type=click.Choice(kinds), default=kinds[0], help="What the file holds."),
        option("--save-config", type=PATH, metavar="FILE", help="Write this reading as TOML, for --config."),
        section(
            RUNNING,
            option("--json", is_flag=True, help="Print the findings as JSON."),
            option("--strict", is_flag=True, help="End with status 2 on any warning."),
            option("--config", type=PATH, is_eager=True, callback=load_config, help="TOML file of defaults."),
        ),
    )

    def build(function: Callable[..., "Inspection"]) -> click.Command:
        def run(*, save_config: Path | None, json: bool, strict: bool, config: Path | None, **flags: Any) -> None:
            with readable_errors(), messages(quiet=True, strict=strict) as said:
                is_main_input = flags["kind"] in (kinds[0], "sales")
                if not is_main_input:
                    flags |= _for_the_side_file(flags, _READ_AS.get(flags["kind"], flags["kind"]))
                result = function(**flags)
                if save_config is not None and result.error is None:
                    _save(result, save_config, is_main_input=is_main_input)
                if json:
                    click.echo(to_json(result.summary | {"warnings": said.warnings, "defaults": said.defaults}))
                else:
                    click.echo("\n".join(map(harmless, [*result.describe(), *said.defaults])))
                if result.error is not None:
                    raise InputError(result.error)

        params = [*click.command()(shared(lambda: None)).params, *click.command()(function).params]
        return SectionedCommand(
            "inspect", callback=run, params=params, help=inspect.getdoc(function), epilog=epilog(examples)
        )

    return build


def _for_the_side_file(flags: dict[str, Any], kind: str) -> dict[str, tuple[str, ...]]:
    """The reading flags that were typed, as rules for the side file that is inspected.

    A config's values are left as they are, since they must mean here what they mean in a run.
    """
    context = click.get_current_context()
    columns, formats = list(flags["column"]), list(flags["side_format"])
    own = {}
    for name in filter(is_typed, flags):
        if name in ("drop", "keep", "sheet"):
            rules = [_with_kind(rule, kind) for rule in as_typed(context, name)]
            own[name] = beside_the_configs(context, name, rules)
        elif name.endswith("_col"):
            columns += [f"{kind}:{name.removesuffix('_col')}={column}" for column in listed(flags[name])]
        elif name in FORMATS:
            formats.append(format_rule(kind, name, flags[name]))
    return own | {"column": tuple(columns), "side_format": tuple(formats)}


def _with_kind(rule: str, kind: str) -> str:
    """A rule that names no kind of file is meant for the file that is inspected."""
    if kind_of(rule):
        return rule
    return f"{kind}:{rule}"


def _save(result: "Inspection", path: Path, *, is_main_input: bool) -> None:
    from batchkit.overview import as_config

    group = click.get_current_context().find_root().command
    assert isinstance(group, click.Group)
    # The commands that filter rows read such files. Those that also select a period read the main input.
    needed = {"drop"}
    if is_main_input:
        needed.add("since")
    keys = {name: known for name, command in group.commands.items() if needed <= set(known := by_key(command))}
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(as_config(result.settings, keys))
    except FileExistsError:
        raise InputError(f"{path}: exists already. Give --save-config a new name, or remove the file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another --save-config.") from error
