"""What to send when the regional centre or the truck cannot bring all that the warehouses want.

Each SKU is replayed alone at a ladder of amounts, as in climbing, and its steps are taken by their gain per volume.
The steps of all warehouses stand in one line, so that scarce stock goes where it gains most.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from jdplace.kernels.one_sku import hedged_worth, worth_of_levels
from jdplace.kernels.step_order import gain_per_unit, load
from jdplace.stock.shelf import ROUNDING
from jdplace.transfer.tonight import Tonight, whole_units

_RUNGS = 16
"""The ladder has so many even steps from nothing to all that is wanted, and finer ones around the amount so far."""
_SHARED_CREDIT = (1.0, 0.6, 0.4, 0.3, 0.2, 0.1)
"""By round, the part of an order's weight that is shared among the lines that it needs tonight.

The rest goes whole to each line whose companions are on the truck already. So the first round finds the SKUs that
are useful together, and the later ones complete their orders.
"""


class Need(NamedTuple):
    """A warehouse's `level` of each SKU, its `position`, and the units `wanted`. It may have no scenarios."""

    level: Floats
    position: Floats
    wanted: Floats
    tonight: Tonight | None


def loaded(needs: Sequence[Need], lot: Ints, volume: Floats, supply: Floats, max_send: float) -> Floats:
    """The units to send to each warehouse, by SKU."""
    room = max_send * ROUNDING
    wanted = np.array([need.wanted for need in needs])
    most = np.minimum(supply, room / volume)
    possible = np.where(wanted <= most, wanted, np.floor(most / lot) * lot)
    if (possible.sum(axis=0) <= supply).all() and (possible @ volume <= room).all():
        return possible
    best, most_earned = possible, -1.0
    for shared in _SHARED_CREDIT:
        steps = [_steps(need, possible[site], best[site], lot, volume, shared) for site, need in enumerate(needs)]
        warehouse = np.repeat(np.arange(len(needs)), [len(sku) for sku, *_ in steps])
        sku, up_to, gain, fullness = map(np.concatenate, zip(*steps, strict=True))
        order = np.lexsort((fullness, -gain))
        send = load(warehouse[order], sku[order], up_to[order], lot, volume, supply, np.full(len(needs), room))
        earned = sum(
            need.tonight.weight[need.tonight.replay(units)[0]].sum()
            for need, units in zip(needs, send, strict=True)
            if need.tonight
        )
        if earned > most_earned:
            best, most_earned = send, earned
    return best


def _steps(
    need: Need, possible: Floats, so_far: Floats, lot: Ints, volume: Floats, shared: float
) -> tuple[Ints, Floats, Floats, Floats]:
    """Each step's SKU, the units that it goes up to, its gain per volume, and the share of the level that it reaches.

    That share orders the steps that gain nothing in the scenarios, so that the emptiest shelves come first.
    """
    skus = np.flatnonzero(possible)
    size = lot[skus, None]
    lots = np.ceil(possible[skus, None] / size)
    near = np.ceil(so_far[skus, None] / size) + np.ceil(lots * shared / _RUNGS / 2) * np.arange(-2, 3)
    ladder = np.sort(np.hstack([np.round(lots * np.arange(_RUNGS + 1) / _RUNGS), near]))
    ladder = (ladder * size).clip(0, possible[skus, None])
    gain = np.zeros(ladder.shape)
    if tonight := need.tonight:
        no_hedge = np.zeros(len(tonight.weight))
        _, is_open, whole = hedged_worth(tonight.picks, tonight.replay(so_far)[1], tonight.weight, no_hedge)
        worth = shared * tonight.shares(0 * possible, possible, tonight.weight) + (1 - shared) * whole
        levels = whole_units(need.position[skus, None] + ladder)
        value = worth_of_levels(tonight.lines, skus, levels, np.ones_like(lot), is_open, worth.astype(np.float32))
        gain = gain_per_unit(np.ceil(ladder).astype(np.int64), value)
    row, rung = np.nonzero(np.diff(ladder, prepend=0) > 0)
    sku, up_to = skus[row], ladder[row, rung]
    # Rounded, so that gains which differ by a float's last bits count as equal.
    per_volume = (gain[row, rung] / volume[sku]).astype(np.float32).astype(float)
    return sku, up_to, per_volume, (need.position[sku] + up_to) / need.level[sku].clip(1)
