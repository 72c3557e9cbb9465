"""Streets as a file has them, whatever its format, and the box to cut them to."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Floats
from batchkit.errors import InputError
from rideshare.streets.access import Tags

MEASURES = ("length", "travel_time", "speed_kph", "maxspeed", "drawn", "by_segment")
"""An edge's `length` and `travel_time` are in the file's units. `drawn` is the metres of its line, and `by_segment`
the seconds that its parts take at their own limits."""


class Box(NamedTuple):
    """In degrees."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, given: Sequence[float]) -> "Box":
        box = cls(*given) if len(given) == 4 else None
        if box is None or not (-180 <= box.west < box.east <= 180 and -90 <= box.south < box.north <= 90):
            raise InputError("--bbox must be WEST,SOUTH,EAST,NORTH in degrees, such as 24.9,60.1,25.0,60.2.")
        return box

    def holds(self, longitude: Any, latitude: Any) -> Any:
        return (longitude >= self.west) & (longitude <= self.east) & (latitude >= self.south) & (latitude <= self.north)


class Drawing(NamedTuple):
    """`nodes` has `node`, `x` and `y`, and one-way `edges` have node ids in `tail` and `head`.

    Edges may have any of the `MEASURES`, and both may have OpenStreetMap's tags. `length_unit` is what the file says.
    """

    name: str
    nodes: pd.DataFrame
    edges: pd.DataFrame
    crs: object = None
    length_unit: str | None = None
    is_in_degrees: bool = False
    """Whether the reader has already converted the coordinates."""


def no_streets(name: str, box: Box | None) -> InputError:
    where = f" within --bbox {','.join(map(str, box))}. Its order is west, south, east, north" if box else ""
    return InputError(f"{name}: the graph has no streets for cars{where}.")


def numbers(values: pd.Series) -> Floats:
    return pd.to_numeric(values, errors="coerce").to_numpy(np.float64, na_value=np.nan)


def by_tags(rows: pd.DataFrame, keys: Sequence[str], rule: Callable[[Tags], Any]) -> Any:
    """What a rule says of each row. It is asked once for each distinct set of tags."""
    given = rows[[key for key in keys if key in rows]].astype(object)
    tags = given.where(given.notna(), "").map(str)
    kind = tags.assign(_="").groupby([*tags, "_"], sort=False).ngroup().to_numpy()
    first = np.unique(kind, return_index=True)[1]
    return np.array([rule(dict(zip(tags, row, strict=True))) for row in tags.to_numpy()[first]])[kind]
