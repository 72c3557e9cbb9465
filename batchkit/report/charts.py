"""The look of every chart. Colours are Okabe and Ito's, and maps are viridis or blue to orange."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import AutoLocator, NullFormatter, ScalarFormatter

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#222222"
GREY = "#999999"
LIGHT = "#C8CDD2"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, BLACK)
DIVERGING = matplotlib.colors.LinearSegmentedColormap.from_list("loss to gain", [RED, "#FFFFFF", BLUE])
_MARKERS = "osD^vPX*"
_DASHES = ("-", "--", ":")

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "font.size": 9.5,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser's fonts cover every script
    "svg.hashsalt": "report",
    "text.parse_math": False,  # a dollar sign in a name is text
}

WIDE, NARROW = 9.0, 4.0
"""The width of a chart in inches, for a computer and for a phone."""
_STACKED_PANEL = 2.5
"""Inches of height for each panel that goes below another on a phone."""

Draw = Callable[[Figure], None]


def render(draw: Draw, height: float, width: float = WIDE) -> bytes:
    """A chart as SVG."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|No data for colormapping|No contour levels|constrained_layout not applied"
        )
        figure = Figure(figsize=(width, height), layout="constrained")
        image = io.BytesIO()
        draw(figure)
        figure.savefig(image, format="svg", dpi=130, metadata={"Date": None})
    return image.getvalue()


def is_narrow(figure: Figure) -> bool:
    return bool(figure.get_figwidth() < WIDE)


def panels(figure: Figure, count: int, rows: int = 1) -> Any:
    """`count` axes side by side in each of some rows or, on a phone, all below each other."""
    if not is_narrow(figure):
        return figure.subplots(rows, count, squeeze=False).ravel()
    figure.set_figheight(0.5 + _STACKED_PANEL * count * rows)
    return figure.subplots(count * rows, 1, squeeze=False).ravel()


def legend(figure: Figure, **options: Any) -> None:
    """One legend for all panels, below them."""
    columns = 2 if is_narrow(figure) else 4
    figure.legend(loc="outside lower center", ncols=columns, columnspacing=1, **options)


def bars(
    figure: Figure,
    values: Mapping[str, float],
    name: str,
    *,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    leading: Sequence[str] = (),
    form: str = "{:.1%}",
) -> None:
    """Bars to compare, each with its value written in a `form`, and some with a range. The `leading` ones are blue."""
    axes, ranges = figure.subplots(), ranges or {}
    colours = [BLUE if key in leading or not leading else LIGHT for key in values]
    axes.barh(range(len(values)), list(values.values()), 0.65, color=colours)
    for place, (key, value) in enumerate(values.items()):
        low, high = ranges.get(key, (math.nan, math.nan))
        axes.plot([low, high], [place, place], "|-", color=BLACK, linewidth=1)
        end = np.nanmax([value, high, 0])
        axes.annotate(form.format(value), (end, place), (4, 0), textcoords="offset points", va="center")
    name_width = 16 if is_narrow(figure) else 34
    names = [textwrap.fill(key, name_width, max_lines=3, placeholder="…") for key in values]
    axes.set_yticks(range(len(values)), names)
    axes.invert_yaxis()
    axes.margins(x=0.2)
    if "%" in form:
        label(axes, name, "", percent="x")
    else:
        label(axes, name, "")


def bars_height(count: int) -> float:
    return min(0.8 + 0.5 * count, 14)


def series(number: int) -> dict[str, Any]:
    """The style of the n-th line. Lines differ in marker as well as colour."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number // len(COLOURS) % 3],
        "markersize": 4,
    }


def label(axes: Any, x: str, y: str, *, percent: str = "", log: str = "") -> None:
    """Name both axes. `percent` and `log` hold the letters of the axes that show fractions or are logarithmic."""
    x_width = 36 if is_narrow(axes.figure) else 60
    axes.set(xlabel=textwrap.fill(x, x_width), ylabel=textwrap.fill(y, 34))
    for letter, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if type(axis.get_major_formatter()) is ScalarFormatter:
            axis.set_major_formatter("{x:z,.10g}")
            if letter == "x" and is_narrow(axes.figure) and type(axis.get_major_locator()) is AutoLocator:
                axes.locator_params(axis="x", nbins=4)  # more labels of five digits would run together
        if letter in log:
            axes.set(**{f"{letter}scale": "log"})
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_formatter(NullFormatter())
        if letter in percent:
            axis.set_major_formatter(lambda fraction, _: f"{round(100 * fraction, 6):g}%")


def heat_map(axes: Any, table: pd.DataFrame, limits: Sequence[float], text: str, *, diverging: bool = False) -> Any:
    """A table as coloured cells, each with its value if there is room."""
    values = table.to_numpy(float)
    colours = DIVERGING if diverging else "viridis"
    image = axes.pcolormesh(values, vmin=limits[0], vmax=max(limits[1], limits[0] + 1e-9), cmap=colours)
    axes.set_xticks(np.arange(values.shape[1]) + 0.5, table.columns, rotation=60, fontsize=8)
    axes.set_yticks(np.arange(values.shape[0]) + 0.5, table.index, fontsize=8)
    if max(values.shape) > 8:  # the cells are too small to write in
        return image
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            brightness = np.dot(image.to_rgba(value)[:3], (0.3, 0.6, 0.1))  # as the eye weighs red, green and blue
            ink = "white" if brightness < 0.5 else BLACK
            axes.text(column + 0.5, row + 0.5, format(value, text), ha="center", va="center", fontsize=6, color=ink)
    return image
