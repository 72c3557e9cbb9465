"""A result in words, and numbers as they read best in a sentence or a table."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from batchkit.arrays import Floats

MOST_LINES = 4
"""With the line that names the output folder, a command prints at most five."""


class Words(NamedTuple):
    """Sentences, the most important first. A report and a workbook have them all.

    The `answer` says what to do and what to expect. The `background` is about the training data and the method.
    """

    answer: Sequence[str]
    background: Sequence[str] = ()

    def briefly(self) -> list[str]:
        """What a command prints."""
        return [*self.answer, *self.background][:MOST_LINES]


def counted(number: int, noun: str) -> str:
    """Such as "1 cycle" or "1,200 cycles"."""
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {noun}s"


def listed(phrases: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def amount(number: float) -> str:
    """Whole if large, and otherwise to three digits, so that a small amount does not show as 0."""
    if abs(number) >= 100:
        return f"{number:,.0f}"
    return f"{number:.3g}"


def decimals_for(numbers: "Floats") -> int:
    """For a column: none if its numbers are whole, and otherwise enough for two or three digits of a typical one."""
    sizes = abs(numbers[(numbers != 0) & (abs(numbers) < math.inf)])
    if not (sizes % 1).any():
        return 0
    sizes.sort()
    typical = sizes[len(sizes) * 9 // 10]  # a large one, since a long tail of tiny ones is of no interest
    return sum(1 for limit in (100, 10, 0.1, 0.01) if typical < limit)
