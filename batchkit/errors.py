"""The errors that users are meant to read, and the checks that raise them."""

import logging
import math
from collections.abc import Collection, Iterator, Sized
from contextlib import contextmanager
from numbers import Real


class InputError(ValueError):
    """Bad usage or bad input. The message names the cause and, where there is one, the remedy."""


class ReadingError(InputError):
    """A table that cannot be used. `kind` says which side file it is, and is empty for the main input."""

    kind = ""


@contextmanager
def while_reading(kind: str | None = "") -> Iterator[None]:
    """Mark any bad input in this block as a table's, so that a command can point to `inspect`. None does not."""
    try:
        yield
    except InputError as error:
        if kind is None or isinstance(error, ReadingError):
            raise
        marked = ReadingError(*error.args)
        marked.kind = kind
        raise marked from error.__cause__


class RunError(RuntimeError):
    """A failure that is not the input's fault, such as a lost worker or a full disk."""


def check_range(
    name: str,
    value: float,
    low: float = 0,
    high: float = math.inf,
    *,
    above: bool = False,
    below: bool = False,
) -> None:
    """Refuse a value outside [low, high]; `above` and `below` leave out the end itself."""
    if not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if above:
        fits_low, low_words = value > low, "above"
    else:
        fits_low, low_words = value >= low, "at least"
    if below:
        fits_high, high_words = value < high, "below"
    else:
        fits_high, high_words = value <= high, "at most"
    if math.isfinite(value) and fits_low and fits_high:
        return
    rule = f"{low_words} {low:,}"
    if high < math.inf:
        rule += f" and {high_words} {high:,}"
    raise InputError(f"{name} must be {rule}, not {value}.")


def check_count(name: str, value: float, low: int = 0, high: float = math.inf) -> None:
    """Refuse anything but a whole number in [low, high]."""
    check_range(name, value, low, high)
    if value != int(value):
        raise InputError(f"{name} must be a whole number, not {value}.")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the choices."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; {value!r} is not.")


def check_filled(name: str, values: object) -> None:
    """Refuse an empty list, or what is not a list."""
    if isinstance(values, str) or not isinstance(values, Sized):
        raise InputError(f"{name} must be a list, not {values!r}.")
    if len(values) == 0:
        raise InputError(f"{name} is empty. Give at least one value.")


def some(values: Collection[object], most: int = 5) -> str:
    """The first few values, quoted, for a message."""
    shown = ", ".join(repr(str(value)[:60]) for value in list(values)[:most])
    if len(values) > most:
        shown += f" and {len(values) - most:,} more"
    return shown


DEFAULTS_LOGGER = "batchkit.defaults"


def say_default(sentence: str) -> None:
    """Say what stands in for a column that a file lacks. A command puts that in its answer."""
    logging.getLogger(DEFAULTS_LOGGER).info(sentence)


def warn_of_idle(option: str, without: str) -> None:
    """Say that an option was given in vain."""
    logging.getLogger(__name__).warning("%s has no effect without %s.", option, without)
