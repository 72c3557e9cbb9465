"""Synthetic order lines that resemble a large retailer's."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from batchkit.arrays import Floats, Ints, offsets
from batchkit.errors import check_choice, check_count, check_range
from batchkit.executor import generator
from batchkit.reading.dates import DAY, SECOND, Moment, parse_moment

MAX_ORDERS = 200_000_000
_COMPASS = ("north", "east", "south", "west")
_COLOURS = ("Red", "Green", "Blue", "Black", "White", "Grey")
_THINGS = ("mug", "lamp", "towel", "notebook", "kettle", "basket", "cushion", "torch")
_POSTCODES = 200
"""Those of one warehouse."""
_CLUSTER_SIZE = 12
_FROM_CLUSTER = 0.85
_SEASON_CYCLES = 13
"""The synthetic shop has families of a dozen SKUs that mostly sell together, and seasons of a quarter."""


class _Catalogue(NamedTuple):
    """SKUs in cluster order: each `_CLUSTER_SIZE` neighbours are often bought together."""

    popularity: Floats
    trend: Floats
    season_size: Floats
    season_phase: Floats
    launch: Ints
    price: Floats

    def demand(self, cycle: int, cycles: int) -> Floats:
        season = self.season_size * np.sin(2 * np.pi * (cycle / _SEASON_CYCLES + self.season_phase))
        change = np.exp(self.trend * (cycle / cycles - 0.5) + season)
        return self.popularity * change * (self.launch <= cycle)


def generate(
    orders: int,
    *,
    skus: int | None = None,
    warehouses: int = 4,
    cycles: int = 12,
    cycle_days: int = 7,
    start: Moment = "2024-01-01",
    single_share: float = 0.72,
    drift: float = 1.0,
    ids: str = "text",
    seed: int = 0,
) -> pd.DataFrame:
    """Make synthetic order lines, with a long tail of SKUs and clusters that are bought together.

    Parameters
    ----------
    orders
        How many orders to make.
    skus
        The size of the catalogue, not all of which sells. By default 4 * orders ** 0.75, and at least 20.
    warehouses
        How many warehouses, each with its own tastes.
    cycles, cycle_days
        How many cycles the orders span, and the days in each. Demand changes from one cycle to the next.
    start
        The date or time at which the first cycle begins.
    single_share
        The share of orders with one line, from 0 to 1.
    drift
        Scales trend, seasonality and the share of new products, from 0 to 5. At 0 every cycle has the same demand.
    ids
        Whether order ids and SKUs are "text" or "integer".
    seed
        The same seed gives the same lines.

    Returns
    -------
    pandas.DataFrame
        A row per order line, in time order: `order_id`, `sku`, `timestamp`, `warehouse`, `quantity` (units) and
        `value` (money, for the whole line).

    Raises
    ------
    InputError
        If a setting is out of range.

    Examples
    --------
    >>> import jdplace
    >>> lines = jdplace.generate(500, skus=50)
    >>> list(lines.columns)
    ['order_id', 'sku', 'timestamp', 'warehouse', 'quantity', 'value']
    >>> lines["order_id"].nunique()
    500
    """
    check_count("--orders", orders, 1, MAX_ORDERS)
    if skus is None:
        skus = max(20, round(4 * orders**0.75))
    check_count("--skus", skus, 1, 20_000_000)
    check_count("--warehouses", warehouses, 1, 100)
    check_count("--cycles", cycles, 1, 1000)
    check_count("--cycle-days", cycle_days, 1, 366)
    check_range("--single-share", single_share, 0, 1)
    check_range("--drift", drift, 0, 5)
    check_choice("--ids", ids, ("text", "integer"))

    # Each order gets a time, a warehouse and a number of lines.
    rng = generator(seed, "orders")
    catalogue = _catalogue(rng, skus, cycles, drift)
    seconds = np.sort(rng.integers(0, cycles * cycle_days * DAY // SECOND, orders))
    size = 1 / np.sqrt(1 + np.arange(warehouses) % 4)
    warehouse = rng.choice(warehouses, orders, p=size / size.sum()).astype(np.int8)
    length = np.where(rng.random(orders) < single_share, 1, 1 + rng.geometric(0.6, orders))

    # The SKUs are drawn for one cycle and warehouse at a time, since demand differs between those.
    line_start = offsets(length)
    sku = np.empty(line_start[-1], np.int32)
    cycle_start = np.searchsorted(seconds, np.arange(cycles + 1) * cycle_days * DAY // SECOND)
    taste = [_per_cluster(rng.lognormal(0, 0.4, skus), skus) for _ in range(warehouses)]
    for cycle in range(cycles):
        demand = catalogue.demand(cycle, cycles)
        first, end = cycle_start[cycle], cycle_start[cycle + 1]
        for site in range(warehouses):
            chosen = first + np.flatnonzero(warehouse[first:end] == site)
            _fill_orders(rng, demand * taste[site], line_start[chosen], length[chosen], sku)

    order = np.repeat(np.arange(orders, dtype=np.int32), length)
    quantity = rng.geometric(0.8, len(sku))
    if warehouses <= len(_COMPASS):
        names = list(_COMPASS[:warehouses])
    else:
        names = [f"site-{n + 1:02}" for n in range(warehouses)]
    columns = {
        "order_id": _ids(np.arange(orders), "O", ids).take(order),
        "sku": _ids(rng.permutation(skus), "SKU-", ids).take(sku),
        "timestamp": pa.array(parse_moment("--start", start) + seconds[order] * SECOND, pa.timestamp("us")),
        "warehouse": pa.array(names, pa.large_string()).take(warehouse[order]),
        "quantity": quantity,
        "value": np.round(quantity * catalogue.price[sku], 2),
    }
    return pa.table(columns).to_pandas(split_blocks=True)


def _catalogue(rng: np.random.Generator, skus: int, cycles: int, drift: float) -> _Catalogue:
    cluster_rank = 1 + np.arange(skus) // _CLUSTER_SIZE
    is_new = (rng.random(skus) < 0.1 * drift) & (np.arange(skus) > 0)
    return _Catalogue(
        popularity=(cluster_rank + 3.0) ** -0.85 * rng.lognormal(0, 1.0, skus),
        trend=drift * (_per_cluster(rng.normal(0, 0.7, skus), skus) + rng.normal(0, 0.7, skus)),
        season_size=drift * _per_cluster(rng.random(skus) * (rng.random(skus) < 0.3), skus),
        season_phase=_per_cluster(rng.random(skus), skus),
        launch=np.where(is_new, rng.integers(0, cycles, skus), 0),
        price=np.round(rng.lognormal(2.7, 0.8, skus), 2) + 0.01,
    )


def _per_cluster(values: Floats, skus: int) -> Floats:
    return values[np.arange(skus) // _CLUSTER_SIZE]


def _fill_orders(rng: np.random.Generator, demand: Floats, first_line: Ints, length: Ints, sku: Ints) -> None:
    """Draw a first SKU by demand, and further ones mostly from its cluster, redrawing repeats a few times."""
    edges = np.concatenate([[0], np.cumsum(demand)])

    def draw(low: Ints, high: Ints) -> Ints:
        """A SKU from each range of numbers, in proportion to its demand."""
        point = edges[low] + rng.random(len(low)) * (edges[high] - edges[low])
        return np.clip(np.searchsorted(edges, point, side="right") - 1, low, high - 1)

    sku[first_line] = draw(np.zeros(len(first_line), np.int64), np.full(len(first_line), len(demand)))
    for position in range(1, length.max(initial=0)):
        lines = first_line[length > position]
        for _ in range(12):
            near = rng.random(len(lines)) < _FROM_CLUSTER
            low = np.where(near, sku[lines] // _CLUSTER_SIZE * _CLUSTER_SIZE, 0)
            high = np.where(near, np.minimum(low + _CLUSTER_SIZE, len(demand)), len(demand))
            sku[lines + position] = draw(low, high)
            repeats = [sku[lines + earlier] == sku[lines + position] for earlier in range(position)]
            lines = lines[np.any(repeats, axis=0)]


def _ids(numbers: Ints, prefix: str, kind: str) -> pa.Array:
    if kind == "integer":
        return pa.array(numbers + 1_000_000)
    digits = pc.utf8_lpad(pa.array(numbers + 1).cast(pa.string()), len(str(len(numbers))), "0")
    return pc.binary_join_element_wise(prefix, digits, "").cast(pa.large_string())


def synthetic_catalogue(lines: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A `name`, the `volume` of a unit in litres, and a `pack` for each SKU of some synthetic lines."""
    skus = lines["sku"].drop_duplicates().sort_values(ignore_index=True)
    rng = generator(seed, "catalogue")
    words = [pd.Series(rng.choice(choices, len(skus)), dtype=str) for choices in (_COLOURS, _THINGS)]
    return pd.DataFrame(
        {
            "sku": skus,
            "name": words[0] + " " + words[1] + " " + (skus.index + 1).astype(str),
            "volume": np.round(rng.lognormal(0, 0.8, len(skus)), 2) + 0.01,
            "pack": rng.choice([1, 2, 6], len(skus), p=[0.85, 0.1, 0.05]),
        }
    )


def synthetic_regions(lines: pd.DataFrame, seed: int) -> tuple[pd.Series, pd.DataFrame]:
    """A postcode for each of some synthetic lines, and the table that gives their starts to the lines' warehouses."""
    warehouse, names = pd.factorize(lines["warehouse"], sort=True)
    order, ids = pd.factorize(lines["order_id"])
    within = generator(seed, "regions").integers(0, _POSTCODES, len(ids))
    postcodes = pa.array([f"{site:02}{number:03}" for site in range(len(names)) for number in range(_POSTCODES)])
    table = pd.DataFrame({"region": [f"{site:02}" for site in range(len(names))], "warehouse": names})
    return postcodes.take(warehouse * _POSTCODES + within[order]).to_pandas(), table
