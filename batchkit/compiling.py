"""Compiling ahead: all at once on request, or on a second core during a first run.

An exercise is the "module:function" of a small run that makes some kernels compile.
"""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pkgutil import resolve_name

import click


def compile_command(exercise: str, kernel: str) -> click.Command:
    """A tool's `compile`, from the exercise that runs every kernel. `kernel` names one of them."""

    @click.command("compile", epilog=f"\b\nExamples:\n  {exercise.partition('.')[0]} compile")
    def command() -> None:
        """Fill the cache of compiled code, so that no later command compiles anything."""
        from batchkit.jit import needs_compiling

        logging.disable(logging.WARNING)  # the exercise's own inputs are no news to the user
        try:
            resolve_name(exercise)()
        finally:
            logging.disable(logging.NOTSET)
        if needs_compiling(resolve_name(kernel)):
            raise click.ClickException("Compiled code cannot be kept. Set NUMBA_CACHE_DIR to a folder with room.")
        click.echo("Every kernel is compiled.")

    return command


@contextmanager
def compiled_beside(exercise: str, kernel: str, jobs: int | None) -> Iterator[None]:
    """If `kernel` was never compiled, let a child process run an exercise meanwhile.

    It fills the cache with kernels that this process will need late in its run. Nothing waits for the child: a kernel
    that is not there in time is simply compiled here too.
    """
    from batchkit.executor import Executor
    from batchkit.jit import needs_compiling

    with ExitStack() as cleanup:
        if Executor(jobs).threads > 1 and needs_compiling(resolve_name(kernel)):
            with suppress(OSError):
                child = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, exercise],
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
                cleanup.enter_context(child)
                cleanup.callback(child.kill)
        yield


def _end_with_the_parent() -> None:
    """The parent writes nothing to the child's input, which closes when the parent ends, even by a kill."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    resolve_name(sys.argv[1])()
