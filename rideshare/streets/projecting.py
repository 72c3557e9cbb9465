"""Projected coordinates, as degrees."""

import ast
import re
import warnings

from batchkit.arrays import Floats
from batchkit.errors import InputError


def in_degrees(x: Floats, y: Floats, crs: object, whose: str, flag: str) -> tuple[Floats, Floats]:
    """`whose` and `flag` are for the message, if the system is not known."""
    written = str(crs)
    if re.search(r"^(\+init=)?epsg:4326$|^wgs ?84$|\+proj=longlat", written.strip(), re.IGNORECASE):
        return x, y
    import pyproj

    try:
        # osmnx before 0.11 wrote a Python dict.
        system = ast.literal_eval(written) if written.startswith("{'") else written
        with warnings.catch_warnings(action="ignore", category=FutureWarning):  # the old +init= form
            return pyproj.Transformer.from_crs(pyproj.CRS(system), "EPSG:4326", always_xy=True).transform(x, y)
    except (pyproj.exceptions.ProjError, ValueError, SyntaxError) as error:
        raise InputError(f"{whose} {written!r} is not understood. Give {flag}, such as EPSG:32618.") from error
