"""What every command does around its library call: flags, logging, the lock, publishing, exit status."""

import gc
import inspect
import logging
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, TypeVar

import click

from batchkit import __version__
from batchkit.config import defaults_from
from batchkit.errors import DEFAULTS_LOGGER, InputError, ReadingError, RunError, warn_of_idle
from batchkit.outputs import CHECKPOINT, WORKBOOK, OutputFolder, Writer, stop_at_once, to_json
from batchkit.params import PATH, RUNNING, option, options, section
from batchkit.paths import matches, noting_files
from batchkit.wording import MOST_LINES, Words

if TYPE_CHECKING:
    import pandas as pd

    from batchkit.results import Result

Group = TypeVar("Group")

PACKAGES = ("batchkit", "jdplace", "rideshare")
_USUAL = "Usual options"
_IDLE = "batchkit.idle_options"
_PROGRESS_LOGGERS = (
    "batchkit.checkpoint",
    "batchkit.machine_code",
    "batchkit.progress",
    "jdplace.stock.planner",
    "jdplace.stock.ranking",
    "jdplace.stock.target",
    "rideshare.streets.routing",
)
"""Their notes say how a run is getting on. All others say how it took its inputs, and so belong in a report."""


@dataclass(frozen=True)
class Outcome:
    """What a command has to publish: tables, summary figures, the result in words, and any other files."""

    tables: Mapping[str, "pd.DataFrame"]
    summary: Mapping[str, Any]
    words: Words
    files: Mapping[str, Writer] = field(default_factory=dict)
    subject: Any = None
    """What the report is drawn from."""
    for_programs: Collection[str] = ()
    """The tables that only a later run reads."""

    @classmethod
    def of(cls, result: "Result") -> "Outcome":
        """The outcome of a library call."""
        from batchkit.results import tables_for_programs

        for_programs = tables_for_programs(result)
        return cls(result.tables, result.summary, result.in_words(), subject=result, for_programs=for_programs)


class _Tool(click.Group):
    """A command whose help lists its subcommands by job."""

    jobs: Mapping[str, Sequence[click.Command]]

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for heading, commands in self.jobs.items():
            with formatter.section(heading):
                summaries = (inspect.cleandoc(command.help or "").partition("\n\n")[0] for command in commands)
                names = (f"{command.name:<{max(map(len, self.commands))}}" for command in commands)
                formatter.write_dl(list(zip(names, summaries, strict=True)))

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as a process. Most objects come from imports, and collecting them would add half a second."""
        gc.set_threshold(200_000)
        # The linear algebra's idle threads spin after each dot product, and take the cores from the workers.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        try:
            return super().__call__(*args, **kwargs)
        finally:
            gc.freeze()


class SectionedCommand(click.Command):
    """A command whose help lists its options under headings."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """An option shown as FILE... takes all the values that follow it, as a shell's glob gives them."""
        takes_many = {flag for param in self.params if (param.metavar or "").endswith("...") for flag in param.opts}
        spelt_out: list[str] = []
        flag = ""
        for word in args:
            if word.startswith("-"):
                flag = word
            elif flag in takes_many and spelt_out[-1] != flag:
                spelt_out.append(flag)
            spelt_out.append(word)
        return super().parse_args(ctx, spelt_out)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {_USUAL: []}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                heading = RUNNING if param is self.get_help_option(ctx) else getattr(param, "heading", _USUAL)
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=24)


class _BadInput(click.ClickException):
    exit_code = 2


class _Messages(logging.Handler):
    """Sends log records to stderr, each once, and keeps the warnings, the notes and the defaults for the results."""

    def __init__(self, *, quiet: bool, strict: bool) -> None:
        super().__init__()
        self._quiet = quiet
        self._strict = strict
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.defaults: list[str] = []
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if self._strict and record.levelno >= logging.WARNING:
            raise _BadInput(harmless(f"{text} (A warning ends the run under --strict.)"))
        if text in self._said:
            return
        self._said.add(text)
        if record.levelno >= logging.WARNING:
            self.warnings.append(text)
            click.echo(f"Warning: {harmless(text)}", err=True)
            return
        if record.name == DEFAULTS_LOGGER:
            self.defaults.append(text)
            return
        if record.name not in _PROGRESS_LOGGERS:
            self.notes.append(text)
        if not self._quiet:
            click.echo(harmless(text), err=True)


def tool(name: str, about: str, jobs: Mapping[str, Sequence[click.Command]], *, examples: Sequence[str]) -> click.Group:
    """The top-level command. `jobs` has the subcommands under the headings of its help."""
    group = _Tool(
        name,
        [command for commands in jobs.values() for command in commands],
        help=about,
        epilog=epilog(examples),
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    group.jobs = jobs
    return click.version_option(__version__, prog_name=name)(group)


def job(
    name: str, *, examples: Sequence[str], report: str, tables: bool = True
) -> Callable[[Callable[..., Outcome]], click.Command]:
    """Make a subcommand of a function that takes its own flags and returns an `Outcome`.

    `report` is the "module:function" that gives the report's sections, imported only if one is asked for.
    Without `tables`, --format has nothing to act on, and the help leaves it out.
    """

    def build(function: Callable[..., Outcome]) -> click.Command:
        usual = options(
            option("--out", type=PATH, required=True, metavar="DIR", help="Folder for the tables and summary.json."),
            option("--report", is_flag=True, help="Also write report.html, with charts."),
        )
        running = section(
            RUNNING,
            option(
                "--format",
                type=click.Choice(["parquet", "csv", "xlsx"]),
                default="parquet",
                hidden=not tables,
                help="Format of the tables. With xlsx, they are the sheets of results.xlsx.",
            ),
            option("--json", is_flag=True, help="Print the summary as JSON."),
            option("--quiet", is_flag=True, help="Print only warnings and errors."),
            option("--strict", is_flag=True, help="End with status 2 on any warning, before writing."),
            option("--config", type=PATH, is_eager=True, callback=load_config, help="TOML file of defaults."),
        )
        own = click.command()(function).params
        shared = click.command()(options(usual, running)(lambda: None)).params
        run = partial(_run, function, report)
        return SectionedCommand(
            name,
            callback=run,
            params=[*own, *shared],
            help=inspect.getdoc(function),
            epilog=epilog(examples),
        )

    return build


def checkpoint_path() -> Path:
    """Where the running command may save progress. Publishing removes it."""
    return Path(click.get_current_context().params["out"]) / CHECKPOINT


def take(group: type[Group], flags: dict[str, Any]) -> Group:
    """Remove from the flags those that are fields of a dataclass, and return them as one."""
    return group(**{name: flags.pop(name) for name in list(flags) if name in group.__annotations__})


def is_typed(name: str) -> bool:
    """Whether an option was given on the command line, and not by a config or a default."""
    return click.get_current_context().get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE


def is_given(name: str) -> bool:
    """Whether an option was given, on the command line or by a config."""
    return click.get_current_context().get_parameter_source(name) is not click.core.ParameterSource.DEFAULT


def flags_win(flags: dict[str, Any], *rivals: str) -> None:
    """Of options that exclude each other, let one typed on the command line displace the config's."""
    if any(map(is_typed, rivals)):
        for param in click.get_current_context().command.params:
            if param.name in rivals and not is_typed(param.name):
                flags[param.name] = param.to_info_dict()["default"]


def warn_if_idle(*names: str, unless: object, without: str) -> None:
    """Warn of options that were typed in vain."""
    if unless:
        return
    not_in_force(*names)
    for name in filter(is_typed, names):
        warn_of_idle(f"--{name.replace('_', '-')}", without)


def not_in_force(*names: str) -> None:
    """Keep some options off the report's list, since they decide nothing in this run."""
    click.get_current_context().meta.setdefault(_IDLE, set()).update(names)


def epilog(examples: Sequence[str]) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  {example}" for example in examples)


def load_config(context: click.Context, _: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and not context.resilient_parsing:
        group = context.find_root().command
        assert isinstance(group, click.Group)
        with readable_errors():
            context.default_map = defaults_from(path, group, str(context.command.name))
    return path


def _run(function: Callable[..., Outcome], sections: str, /, **flags: Any) -> None:
    own = {
        name: value
        for name, value in flags.items()
        if name not in ("out", "format", "report", "json", "quiet", "strict", "config")
    }
    with (
        stop_at_once(),
        readable_errors(),
        messages(quiet=flags["quiet"], strict=flags["strict"]) as said,
        OutputFolder(flags["out"], _input_paths(flags)) as folder,
        noting_files() as files_read,
    ):
        outcome = function(**own)
        context = click.get_current_context()
        summary = {
            "version": __version__,
            "command": f"{context.find_root().command.name} {context.command.name}",
            "rows_read": 0,
            "rows_dropped": {},
            **outcome.summary,
            "options": dict(sorted(flags.items())),
            "warnings": said.warnings,
            "defaults": said.defaults,
        }
        brief = outcome.words
        if said.defaults:
            outcome = replace(outcome, words=brief._replace(answer=[*brief.answer, " ".join(said.defaults)]))
        files = _table_writers(outcome, summary, flags["format"])
        if flags["report"]:
            from batchkit.report.page import write_page

            report_sections = resolve_name(sections)(outcome.subject)
            idle = context.meta.get(_IDLE, ())
            in_force = {"options": {name: value for name, value in sorted(flags.items()) if name not in idle}}
            files["report.html"] = partial(write_page, outcome.words, report_sections, summary | in_force, said.notes)
        written = folder.publish(files | dict(outcome.files), summary, files_read)
    if flags["json"]:
        click.echo(to_json(written))
    elif not flags["quiet"]:
        _print_briefly(brief, summary, flags["out"], has_report=flags["report"])


def _print_briefly(words: Words, summary: Mapping[str, Any], out: Path, *, has_report: bool) -> None:
    last_line = " ".join([_last_line(out, summary), *summary["defaults"]])
    if len(words.answer) > MOST_LINES:
        if has_report:
            last_line += " The report says more."
        else:
            last_line += " With --report there is more to read."
    click.echo("\n".join(map(harmless, [*words.briefly(), last_line])))


def _table_writers(outcome: Outcome, summary: Mapping[str, Any], suffix: str) -> dict[str, Writer]:
    from batchkit.writing import write_table

    if suffix != "xlsx":
        return {f"{name}.{suffix}": partial(write_table, table) for name, table in outcome.tables.items()}
    from batchkit.workbook import MOST_ROWS, check_fits, write_workbook

    sheets, writers = {}, {}
    for name, table in outcome.tables.items():
        if name in outcome.for_programs and len(table) > MOST_ROWS:
            writers[f"{name}.parquet"] = partial(write_table, table)
        else:
            sheets[name] = table
    check_fits(sheets)
    return {WORKBOOK: partial(write_workbook, outcome.words, sheets, summary), **writers}


def _last_line(out: Path, summary: Mapping[str, Any]) -> str:
    """Where the results are, and which rows they leave out."""
    place = str(out)
    if out.suffix:  # a name such as plan.csv would pass for a file
        place = f"the folder {out}"
    line = f"Results are in {place}."
    dropped = summary["rows_dropped"]
    if not dropped:
        return line
    if len(dropped) == 1:
        (reasons,) = dropped
    else:
        reasons = ", ".join(f"{reason} ({rows:,})" for reason, rows in dropped.items())
    return f"{line} They leave out {sum(dropped.values()):,} of {summary['rows_read']:,} rows: {reasons}."


def harmless(text: str) -> str:
    """Text with its control characters spelt out, so that none acts on a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda found: ascii(found[0])[1:-1], text)


def _input_paths(flags: Mapping[str, Any]) -> list[Path]:
    """The files and folders that any flag but --out names, with globs expanded."""
    paths = []
    for name, given in flags.items():
        if name == "out":
            continue
        values = given if isinstance(given, tuple) else (given,)
        for value in values:
            if isinstance(value, Path):
                paths += matches(value)
    return paths


def _pointer_to_inspect(kind: str) -> str:
    """What follows the error of a table that cannot be read, unless `inspect` itself is running."""
    context = click.get_current_context()
    if context.command.name == "inspect":
        return ""
    command = f"{context.find_root().command.name} inspect"
    if kind:
        command += f" --as {kind}"
    return f" (`{command} FILE` shows how a file is read.)"


@contextmanager
def readable_errors() -> Iterator[None]:
    try:
        yield
    except ReadingError as error:
        raise _BadInput(harmless(str(error)) + _pointer_to_inspect(error.kind)) from error
    except InputError as error:
        raise _BadInput(harmless(str(error))) from error
    except RunError as error:
        raise click.ClickException(harmless(str(error))) from error
    except MemoryError as error:
        raise click.ClickException("Out of memory. Select less input, or use fewer --jobs.") from error
    except RuntimeError as error:
        if "start new thread" not in str(error):
            raise
        raise click.ClickException("Out of memory, or of threads. Select less input, or use fewer --jobs.") from error


@contextmanager
def messages(*, quiet: bool, strict: bool) -> Iterator[_Messages]:
    handler = _Messages(quiet=quiet, strict=strict)
    # A quiet run still gathers the notes for its report, but shows no progress.
    levels = dict.fromkeys(PACKAGES, logging.INFO)
    if quiet:
        levels |= dict.fromkeys(_PROGRESS_LOGGERS, logging.WARNING)
    for name, level in levels.items():
        logging.getLogger(name).setLevel(level)
    for name in PACKAGES:
        logging.getLogger(name).addHandler(handler)
    try:
        yield handler
    finally:
        for name in PACKAGES:
            logging.getLogger(name).removeHandler(handler)
        for name in levels:
            logging.getLogger(name).setLevel(logging.NOTSET)
