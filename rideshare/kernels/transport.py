"""Which free cars to move between zones: a minimum-cost flow, in which each further car in a zone is worth less.

Cars flow along the links between neighbouring zones. Each zone has a price, the worth of one car there. The flow is
the best there is once:

1. no link leads to a price that is higher by more than the link costs, and by just that much where cars use it;
2. no zone's price is above what giving up a car would cost it;
3. no zone's price is below what one more car would bring it.

Prices of 0 meet the first two. Each zone that breaks the third then raises its price, and with it those of the zones
around it as far as the first demands. It stops when its own want is met, or when some zone is ready to give up a car,
which then comes along the path found. This is Dijkstra's method on costs less price differences, so most searches stay
among a few zones.

OR-Tools gives the same flows, and the tests compare the two. It cannot be called from a kernel, and a month of a small
town needs a hundred thousand flows that each take microseconds.
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Ints
from batchkit.jit import inline, packed, unpacked
from rideshare.kernels.paths import FAR, pop, push


class Links(NamedTuple):
    """Zone z has links `start[z]` to `start[z + 1]`, each to a `neighbour`. `reverse` is the link that leads back."""

    start: Ints
    neighbour: Ints
    reverse: Ints
    cost: Ints


class Worths(NamedTuple):
    """What cars are worth to each zone. These descend, and are 0 from the zone's last entry on.

    Zone z has `movable[z]` cars that may leave, and `worth[start[z] + k]` is that of having more than k of them.
    Setting a car in motion costs `toll`, however far it goes, and a car that is gained counts for only a share of its
    worth, the `trust`.
    """

    start: Ints
    worth: Ints
    movable: Ints
    toll: int
    trust: float


class Flow(NamedTuple):
    """The `cars` on each link, and each zone's `price` and the cars that it `gains`. The rest is room to search in."""

    cars: Ints
    price: Ints
    gains: Ints
    distance: Ints
    toward: Ints
    settled: Ints
    heap: Ints
    queue: Ints

    @classmethod
    def on(cls, links: Links) -> "Flow":
        zones, count = len(links.start) - 1, len(links.neighbour)
        price, gains, toward, settled, queue = np.zeros((5, zones), np.int64)
        cars, heap = np.zeros((2, count + 1), np.int64)
        return cls(cars, price, gains, np.full(zones, FAR), toward, settled, heap, queue)


@inline
def solve(links: Links, worths: Worths, flow: Flow) -> None:
    """Fill in the best flow."""
    zones = len(flow.price)
    for link in range(len(flow.cars)):
        flow.cars[link] = 0
    # The cars that are worth most are sought first. Few are then taken away again, and the prices that they raise spare
    # the other zones a search.
    for zone in range(zones):
        flow.price[zone] = flow.gains[zone] = 0
        push(flow.queue, zone, packed(FAR - _worth(worths, zone, 1), zone))
    while zones:
        _, zone = unpacked(pop(flow.queue, zones))
        zones -= 1
        want = _worth(worths, zone, flow.gains[zone] + 1) - flow.price[zone]
        if want <= 0:
            continue
        giver = _raise_prices(links, worths, flow, zone, want)
        if giver >= 0:
            _send(links, flow, giver, zone)
            push(flow.queue, zones, packed(FAR - _worth(worths, zone, flow.gains[zone] + 1), zone))
            zones += 1


@inline
def _worth(worths: Worths, zone: int, gains: int) -> int:
    """What a zone loses if it gains one car fewer than so many."""
    held = worths.movable[zone] + gains
    if held <= 0:
        return FAR
    entry = worths.start[zone] + held - 1
    worth = worths.worth[entry] if entry < worths.start[zone + 1] else 0
    if gains <= 0:  # one of its own cars, which would have to be set in motion
        return worth + worths.toll
    return int(worth * worths.trust)


@inline
def _raise_prices(links: Links, worths: Worths, flow: Flow, zone: int, rise: int) -> int:
    """Raise a zone's price by at most so much. Returns the zone that is then ready to give up a car, or -1."""
    price, distance, heap = flow.price, flow.distance, flow.heap
    giver = -1
    count = 0
    distance[zone] = 0
    heap[0] = packed(0, zone)
    size = 1
    while size > 0:
        so_far, here = unpacked(pop(heap, size))
        size -= 1
        if so_far > distance[here]:
            continue
        flow.settled[count] = here
        count += 1
        if so_far >= rise:
            continue  # it is only listed, so that its distance is forgotten
        ready_at = so_far + _worth(worths, here, flow.gains[here]) - price[here]
        if here != zone and ready_at < rise:
            giver, rise = here, ready_at
        for link in range(links.start[here], links.start[here + 1]):
            there, inward = links.neighbour[link], links.reverse[link]
            # A car comes from there by staying there, if one was to go the other way.
            cost = -links.cost[link] if flow.cars[link] else links.cost[inward]
            further = so_far + cost + price[there] - price[here]
            if further < min(distance[there], rise):
                distance[there], flow.toward[there] = further, inward
                push(heap, size, packed(further, there))
                size += 1
    for here in flow.settled[:count]:
        price[here] += max(rise - distance[here], 0)
        distance[here] = FAR
    return giver


@inline
def _send(links: Links, flow: Flow, giver: int, zone: int) -> None:
    flow.gains[giver] -= 1
    flow.gains[zone] += 1
    while giver != zone:
        link = flow.toward[giver]
        if flow.cars[links.reverse[link]]:
            flow.cars[links.reverse[link]] -= 1
        else:
            flow.cars[link] += 1
        giver = links.neighbour[link]


@inline
def take_car(links: Links, flow: Flow, zone: int) -> int:
    """Take one of the cars that leave a zone out of the flow, and return the zone at which it stays."""
    flow.gains[zone] += 1
    while flow.gains[zone] <= 0:
        link = links.start[zone]
        while flow.cars[link] == 0:
            link += 1
        flow.cars[link] -= 1
        zone = links.neighbour[link]
    flow.gains[zone] -= 1
    return zone
