"""Compiling ahead: all at once on request, or on a second core during a first run."""

import gc
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import Any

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
def compiled_beside(kernel: str, exercises: Sequence[str], jobs: int | None) -> Iterator[None]:
    """If a late and costly kernel was never compiled, run each exercise in a process of its own meanwhile.

    That only saves time. Each gives way to those before it, but only a little, since this process may wait for it.
    """
    from batchkit.executor import Executor

    cache: Any = getattr(resolve_name(kernel), "_cache", None)
    can_fork = Executor(jobs).threads > 1 and threading.active_count() == 1
    if not (can_fork and hasattr(cache, "is_empty") and cache.is_empty()):
        yield
        return
    helpers = []
    gc.disable()  # compiling makes millions of objects, and keeps most
    try:
        with suppress(OSError, ImportError, AttributeError):
            for number, exercise in enumerate(exercises):
                helpers.append(_fork(resolve_name(exercise), niceness=4 * number))
        yield
    finally:
        gc.freeze()
        gc.enable()
        for helper in helpers:
            with suppress(OSError):
                os.kill(helper, signal.SIGKILL)
                os.waitpid(helper, 0)


def _fork(work: Callable[[], None], niceness: int) -> int:
    """Start a process that shares this one's loaded compiler, and none of its files, locks or output."""
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()
    with warnings.catch_warnings(action="ignore"):  # of numpy's idle threads, which the child does not need
        child = os.fork()
    if child:
        return child
    try:
        nowhere = os.open(os.devnull, os.O_RDWR)
        for number in map(int, os.listdir("/dev/fd")):  # noqa: PTH208
            os.dup2(nowhere, number)
        os.nice(niceness)
        work()
    finally:
        os._exit(0)
