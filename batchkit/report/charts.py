"""The look of every chart. Colours are Okabe and Ito's, and maps are viridis or blue to orange."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import NullFormatter

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#222222"
GREY = "#999999"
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

Draw = Callable[[Figure], None]


def render(draw: Draw, height: float, image_format: str = "svg") -> bytes:
    """A chart as an image file."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|No data for colormapping|No contour levels|constrained_layout not applied"
        )
        figure = Figure(figsize=(9, height), layout="constrained")
        image = io.BytesIO()
        draw(figure)
        figure.savefig(image, format=image_format, dpi=130, metadata={"Date": None} if image_format == "svg" else None)
    return image.getvalue()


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
    axes.set(xlabel=x, ylabel=y)
    for letter, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if letter in log:
            axes.set(**{f"{letter}scale": "log"})
            axis.set_major_formatter("{x:,g}")
            axis.set_minor_formatter(NullFormatter())
        if letter in percent:
            axis.set_major_formatter(lambda fraction, _: f"{round(100 * fraction, 6):g}%")


def heat_map(axes: Any, table: pd.DataFrame, limits: Sequence[float], text: str, *, diverging: bool = False) -> Any:
    """A table as coloured cells, each with its value if there is room."""
    values = table.to_numpy(float)
    image = axes.pcolormesh(
        values, vmin=limits[0], vmax=max(limits[1], limits[0] + 1e-9), cmap=DIVERGING if diverging else "viridis"
    )
    axes.set_xticks(np.arange(values.shape[1]) + 0.5, table.columns, rotation=60, fontsize=8)
    axes.set_yticks(np.arange(values.shape[0]) + 0.5, table.index, fontsize=8)
    for (row, column), value in np.ndenumerate(values if max(values.shape) <= 8 else values[:0]):
        if np.isfinite(value):
            dark = np.dot(image.to_rgba(value)[:3], (0.3, 0.6, 0.1)) < 0.5
            axes.text(
                column + 0.5,
                row + 0.5,
                format(value, text),
                ha="center",
                va="center",
                fontsize=6,
                color="white" if dark else BLACK,
            )
    return image
