"""Numbers as they read best in a sentence."""


def counted(number: int, noun: str) -> str:
    """Such as "1 cycle" or "1,200 cycles"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def amount(number: float) -> str:
    """Whole if large, and otherwise to three digits, so that a small amount does not show as 0."""
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
