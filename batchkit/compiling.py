"""Compiling ahead: all at once on request, or on a second core during a first run."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from pkgutil import resolve_name

import click


def compile_command(exercise: str) -> click.Command:
    """A tool's `compile`. `exercise` is the "module:function" that runs every kernel."""

    @click.command("compile", epilog=f"\b\nExamples:\n  {exercise.partition('.')[0]} compile")
    def command() -> None:
        """Fill the cache of compiled code, so that no later command compiles anything."""
        from batchkit.machine_code import troubles

        resolve_name(exercise)()
        if troubles:
            raise click.ClickException(f"Compiled code cannot be kept ({troubles[0]}). Set NUMBA_CACHE_DIR.")
        click.echo("Every kernel is compiled.")

    return command


@contextmanager
def compiled_beside(kernel: str, exercise: str, jobs: int | None) -> Iterator[None]:
    """If a late and costly kernel was never compiled, have another process do that meanwhile. It only saves time."""
    from batchkit.executor import Executor

    cache = getattr(resolve_name(kernel), "_cache", None)
    helper = None
    if Executor(jobs).threads > 1 and hasattr(cache, "is_empty") and cache.is_empty():  # type: ignore[union-attr]
        code = "import pkgutil, sys; sys.path.insert(0, sys.argv[1]); pkgutil.resolve_name(sys.argv[2])()"
        arguments = [sys.executable, "-P", "-c", code, str(Path(__file__).parents[1]), exercise]
        with suppress(OSError):
            helper = subprocess.Popen(
                arguments, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
    try:
        yield
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()
