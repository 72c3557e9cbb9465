"""Units of measure, and a column of numbers in which they differ from row to row."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from batchkit.arrays import Floats
from batchkit.reading.clues import words
from batchkit.reading.schema import plain


def _spelt(sizes: Mapping[str, float]) -> dict[str, float]:
    return {name + ending: size for names, size in sizes.items() for name in names.split() for ending in ("", "s")}


LENGTHS = _spelt(
    {
        "mm millimeter millimetre": 0.001,
        "cm centimeter centimetre": 0.01,
        "dm": 0.1,
        "m meter metre": 1,
        "in inch inche": 0.0254,
        "ft foot feet": 0.3048,
    }
)
"""In metres, by `plain` name."""
ROAD_LENGTHS = LENGTHS | _spelt({"km kilometer kilometre": 1000, "mi mile": 1609.344})
VOLUMES = _spelt(
    {
        "mm3": 1e-6,
        "ml cm3 ccm cc milliliter millilitre": 0.001,
        "cl": 0.01,
        "l dm3 liter litre": 1,
        "m3 cbm": 1000,
        "in3 cuin": 0.016387064,
        "ft3 cuft cft": 28.316846592,
    }
)
"""In litres."""
PIECES = frozenset(_spelt({"ea each pc pce piece unit item x st stk stuck un und ud pz": 1}))
"""Names of a single item."""
BUNDLES = frozenset(
    _spelt(
        {"cs case box boxe bx ctn carton ct karton pack pk pkg pallet pal plt dz doz dozen tray roll bag kg g lb": 1}
    )
)
"""Names of an amount that is not one item, and whose size the name does not tell."""


def unit_of(text: str) -> str | None:
    """The word "each" for any name of a single item, the stem of a bundle's such as CS12, and None for other text."""
    name = plain(text)
    if name in PIECES:
        return "each"
    if name.rstrip("0123456789") in BUNDLES:
        return name.rstrip("s")
    return None


def unit_that_fits(measured: float, sizes: Mapping[str, float], least: float, most: float) -> str | None:
    """The one unit whose size brings a measure within a range, or None."""
    fitting = [unit for unit, size in sizes.items() if least <= measured * size <= most]
    if len(fitting) != 1:
        return None
    return fitting[0]


def is_named_unit(column: str) -> bool:
    return not {"unit", "units", "uom", "um", "einheit"}.isdisjoint(words(column))


def in_one_unit(
    columns: Sequence[Floats], units: Sequence[Sequence[str | None]], sizes: Mapping[str, float]
) -> tuple[list[Floats], str | None]:
    """Columns converted to their commonest unit, and that unit if there were several.

    `units` has each cell's, which `sizes` must know. A cell without one is taken to be in the commonest.
    """
    named = [[plain(unit or "") for unit in column] for column in units]
    counts = Counter(sizes[unit] for column in named for unit in column if unit)
    if len(counts) < 2:
        return list(columns), None
    usual = max(counts, key=lambda size: (counts[size], size))
    factors = (np.array([sizes.get(unit, usual) / usual for unit in column]) for column in named)
    name = next(name for name, size in sizes.items() if size == usual)
    return [column * factor for column, factor in zip(columns, factors, strict=True)], name
