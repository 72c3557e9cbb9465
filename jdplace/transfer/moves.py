"""Surplus at linked warehouses that makes up for what the regional centre lacks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from batchkit.arrays import Floats, Ints
from batchkit.results import frame
from jdplace.transfer.loading import Need
from jdplace.transfer.on_hand import Count


def surplus_moves(
    needs: Mapping[str | None, Need],
    counts: Mapping[str | None, Count],
    links: Sequence[Mapping[str, Any]],
    supply: Floats,
    skus: pa.Array,
    lot: Ints,
) -> tuple[dict[str | None, Floats], pd.DataFrame]:
    """Each warehouse's net gain of units, and the table of moves.

    Surplus goes along the links, those with the least penalty first, and only from what is on the shelf.
    """
    all_wanted = np.sum([need.wanted for need in needs.values()], axis=0)
    short = np.ceil((all_wanted - supply).clip(0) / lot) * lot
    moved = {name: np.zeros(len(skus)) for name in needs}
    tables = []
    for link in sorted(links, key=lambda link: link["penalty"]):
        supplier, customer = link["supplier"], link["customer"]
        surplus = needs[supplier].position - needs[supplier].level
        spare = np.minimum(surplus, counts[supplier].free) + moved[supplier]
        wanted = needs[customer].wanted - moved[customer].clip(0)
        units = (np.minimum.reduce([spare, wanted, short]).clip(0) // lot * lot).astype(np.int64)
        moved[supplier] -= units
        moved[customer] += units
        short -= units
        if units.any():
            ends = {"from": supplier, "to": customer}
            tables.append(frame(**ends, sku=skus.filter(units > 0), units=units[units > 0]))
    if not tables:
        return moved, frame(**{"from": skus[:0], "to": skus[:0]}, sku=skus[:0], units=lot[:0])
    return moved, pd.concat(tables, ignore_index=True)
