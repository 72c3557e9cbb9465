"""Progress with time left: a bar on a terminal, an occasional log line anywhere else."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

log = logging.getLogger(__name__)
Item = TypeVar("Item")

SECONDS_BETWEEN_LINES = 30


def say(message: str, *values: object) -> None:
    """Name a stage of a long run. As progress, it stays out of the report."""
    log.info(message, *values)


def track(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Pass the items through. Nothing is shown without a label, or unless INFO logging is on."""
    if not label or not log.isEnabledFor(logging.INFO):
        yield from items
    elif sys.stderr.isatty():
        from tqdm import tqdm

        yield from tqdm(items, total=total, desc=label, leave=False, delay=0.5, smoothing=0)
    else:
        first = said = time.monotonic()
        for done, item in enumerate(items, 1):
            yield item
            now = time.monotonic()
            if done == 1:  # which may have waited for the compiler
                first = now
            elif now - said >= SECONDS_BETWEEN_LINES and done < total:
                said = now
                seconds_each = (now - first) / (done - 1)
                log.info("%s: %d of %d, about %.0f s left.", label, done, total, seconds_each * (total - done))
