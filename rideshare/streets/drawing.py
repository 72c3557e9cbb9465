"""Streets as a file has them, whatever its format, and the box to cut them to."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Floats
from batchkit.errors import InputError
from rideshare.streets.access import Tags

MEASURES = ("length", "travel_time", "speed_kph", "free_speed", "maxspeed", "drawn", "by_segment")
"""An edge's `length`, `travel_time` and `free_speed` are in the file's units. `drawn` is the metres of its line, and
`by_segment` the seconds that its parts take at their own limits."""


class Box(NamedTuple):
    """In degrees."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, given: Sequence[float]) -> "Box":
        if len(given) == 4:
            box = cls(*given)
            if -180 <= box.west < box.east <= 180 and -90 <= box.south < box.north <= 90:
                return box
        raise InputError("--bbox must be WEST,SOUTH,EAST,NORTH in degrees, such as 24.9,60.1,25.0,60.2.")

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
    if box is None:
        return InputError(f"{name}: the graph has no streets for cars.")
    written = ",".join(map(str, box))
    return InputError(
        f"{name}: the graph has no streets for cars within --bbox {written}. Its order is west, south, east, north."
    )


def numbers(values: pd.Series) -> Floats:
    return pd.to_numeric(values, errors="coerce").to_numpy(np.float64, na_value=np.nan)


def by_tags(rows: pd.DataFrame, keys: Sequence[str], rule: Callable[[Tags], Any]) -> Any:
    """What a rule says of each row. It is asked once for each distinct set of tags."""
    given = rows[[key for key in keys if key in rows]].astype(object)
    tags = given.where(given.notna(), "").map(str)
    # Rows with the same tags are of one kind. The blank column gives a table with no tags something to group by.
    kind = tags.assign(_="").groupby([*tags, "_"], sort=False).ngroup().to_numpy()
    _, first_of_kind = np.unique(kind, return_index=True)
    answers = [rule(dict(zip(tags, row, strict=True))) for row in tags.to_numpy()[first_of_kind]]
    return np.array(answers)[kind]
