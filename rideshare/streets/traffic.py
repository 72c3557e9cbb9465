"""Traffic by the hour: one factor for the whole city in each hour of the clock, by which every drive takes longer."""

import re

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.errors import InputError, while_reading
from batchkit.reading.opening import TableInput
from batchkit.reading.schema import FileOptions, Role, Schema
from batchkit.reading.table import read_table
from batchkit.wording import listed

TRAFFIC = Schema(
    "traffic",
    (
        Role("hour", "id", ("hour", "hourofday hr time")),
        Role("factor", "number", ("factor", "trafficfactor traveltimeindex slowdown multiplier")),
    ),
    [("hour", "factor")],
    ("traffic",),
    kind="traffic",
)
LEAST_FACTOR, MOST_FACTOR = 0.1, 10
"""A factor outside these is a speed or a percentage."""


@while_reading(TRAFFIC.kind)
def read_traffic(source: TableInput, reading: FileOptions | None = None) -> Floats:
    """The factor of each hour of the day, with NaN for an hour that the table lacks."""
    table = read_table(source, TRAFFIC, reading)
    factors = np.full(24, np.nan)
    for number, row in enumerate(table.columns.to_pylist(), 1):
        place, factor = f"{table.name}, row {number}", row["factor"]
        found = re.fullmatch(r"([01]?\d|2[0-3])(\.0+|:00(:00(\.0+)?)?)?", str(row["hour"]))
        if not found:
            raise InputError(f"{place}: the hour must be a whole one from 0 to 23, not {row['hour'] or 'blank'}.")
        if factor is None or not LEAST_FACTOR <= factor <= MOST_FACTOR:
            shown = "blank" if factor is None else f"{factor:g}"
            raise InputError(
                f"{place}: the factor must be from {LEAST_FACTOR} to {MOST_FACTOR}, not {shown}. It multiplies the "
                "time of a drive, so 1.5 is half as long again."
            )
        hour = int(found[1])
        if not np.isnan(factors[hour]):
            raise InputError(f"{place}: hour {hour} is listed twice. Give one factor for each hour.")
        factors[hour] = factor
    return factors


def for_trips(traffic: Floats, hours: Ints, name: str) -> Floats:
    """A factor for every hour, once it is sure that those of some trips have their own.

    A drive may run on into an hour that the table lacks, and then has the factor of the nearest one.
    """
    lacking = np.unique(hours[np.isnan(traffic[hours])])
    if len(lacking):
        raise InputError(
            f"{name}: the traffic table has no factor for {'hour' if len(lacking) == 1 else 'hours'} "
            f"{listed([str(hour) for hour in lacking])}, in which {np.isin(hours, lacking).sum():,} of the trips lie. "
            "Add the hours, or leave those trips out with --window."
        )
    known = np.flatnonzero(~np.isnan(traffic))
    apart = np.abs((np.arange(24)[:, None] - known + 12) % 24 - 12)
    return traffic[known[apart.argmin(axis=1)]]
