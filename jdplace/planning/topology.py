"""The network file: warehouses with a capacity, a price per SKU or a space, and the links between them."""

import os
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.config import load_toml, refuse_unknown
from batchkit.errors import InputError, check_count, check_range, some, warn_of_idle
from batchkit.reading.opening import PathLike
from jdplace.orders.order_types import Orders
from jdplace.planning.restocking import parse_lead_time

MAX_WAREHOUSES = 200


class Warehouse(NamedTuple):
    """It has a `capacity` in SKUs, or else pays a `price` in orders per cycle for each SKU.

    It may have its own `half_life` and `switch_cost`, in place of a run's. Where shelves empty, it has a `space`
    instead, and may have its own `lead_time`.
    """

    name: str
    capacity: int | None = None
    price: float | None = None
    half_life: float | None = None
    switch_cost: float | None = None
    space: float | None = None
    lead_time: str | None = None


class Link(NamedTuple):
    """`supplier` may serve the customers of `customer`, and such an order then earns 1 - `penalty`."""

    supplier: int
    customer: int
    penalty: float

    @property
    def ends(self) -> tuple[int, int]:
        """The supplier and the customer."""
        return self.supplier, self.customer


@dataclass(frozen=True)
class Topology:
    name: str
    warehouses: tuple[Warehouse, ...]
    links: tuple[Link, ...] = ()

    def __post_init__(self) -> None:
        if len(self.warehouses) > MAX_WAREHOUSES:
            raise InputError(
                f"{self.name}: has {len(self.warehouses):,} warehouses, and the limit is {MAX_WAREHOUSES}."
            )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(warehouse.name for warehouse in self.warehouses)

    @property
    def total_capacity(self) -> int:
        return sum(warehouse.capacity or 0 for warehouse in self.warehouses)

    @property
    def total_space(self) -> float:
        return sum(warehouse.space or 0.0 for warehouse in self.warehouses)

    def named_links(self) -> list[dict[str, Any]]:
        """As a plan's summary has them."""
        names = self.names
        return [{"supplier": names[tail], "customer": names[head], "penalty": cost} for tail, head, cost in self.links]

    def with_spaces(self, spaces: Sequence[float]) -> "Topology":
        pairs = zip(self.warehouses, spaces, strict=True)
        return replace(self, warehouses=tuple(one._replace(space=float(space)) for one, space in pairs))

    def need_spaces(self, flag: str) -> None:
        lacking = [warehouse for warehouse in self.warehouses if warehouse.space is None]
        if not lacking:
            return
        message = (
            f"{self.name}: stock levels need a `space` for each warehouse, and there is none for "
            f"{some([one.name for one in lacking])}."
        )
        if lacking[0].capacity is not None:
            message += " A `capacity` counts SKUs, and is for `jdplace network`."
        raise InputError(f"{message} Add it, or give {flag}.")

    @property
    def rewards(self) -> Floats:
        """What an order earns, by the warehouse that serves it (row) and the one it is placed at (column)."""
        rewards = np.eye(len(self.warehouses))
        for link in self.links:
            rewards[link.supplier, link.customer] = 1 - link.penalty
        return rewards

    def sized(self, capacity: int | None = None, price: float | None = None) -> "Topology":
        """With one capacity, or one price, for every warehouse. With neither, as it is."""
        if capacity is None and price is None:
            return self
        if capacity is not None and price is not None:
            raise InputError("Give either --capacity or --price, not both.")
        check_count("--capacity", capacity or 0)
        check_range("--price", price or 0, 0, 10**12)
        return replace(self, warehouses=tuple(one._replace(capacity=capacity, price=price) for one in self.warehouses))

    def warn_of_own_settings(self, *keys: str, without: str) -> None:
        """For a run that has no use for some of the warehouses' own settings."""
        for key in keys:
            if any(getattr(warehouse, key) is not None for warehouse in self.warehouses):
                warn_of_idle(f"{self.name}: {key}", without)

    def parts(self) -> list["Topology"]:
        """The groups of warehouses that no useful link joins. Each is a problem of its own."""
        # A group goes by the number of its first warehouse. Each link merges the groups at its ends.
        group = np.arange(len(self.warehouses))
        useful = [link for link in self.links if link.penalty < 1]
        for link in useful:
            low, high = sorted((group[link.supplier], group[link.customer]))
            group[group == high] = low
        parts = []
        for leader in sorted(set(group)):
            members = [index for index, number in enumerate(group) if number == leader]
            links = [Link(members.index(a), members.index(b), penalty) for a, b, penalty in useful if a in members]
            parts.append(Topology(self.name, tuple(self.warehouses[index] for index in members), tuple(links)))
        return parts

    def locate(self, orders: Orders) -> Orders:
        """The orders with their warehouses numbered as here. An order at any other warehouse is an error."""
        orders = orders.located("a network")
        number = self._numbers(orders)
        at = number[orders.need_warehouses("a network")]
        if (at < 0).any():
            unknown = [orders.warehouses[index] for index in np.unique(orders.need_warehouses("a network")[at < 0])]
            remedy = "mend the table of --regions" if orders.with_regions else "leave its orders out with --drop"
            raise InputError(
                f"{orders.name}: {(at < 0).sum():,} orders are at {some(unknown)}, which {self.name} does not list. "
                f"Add the warehouse, with no room if it stocks nothing, or {remedy}."
            )
        return replace(orders, warehouse=at, warehouses=self.names)

    def own_orders(self, orders: Orders, *, with_others: bool = False) -> Orders:
        """Of a wider network's orders, those placed here, numbered as here. Any others that are kept are at -1."""
        at = self._numbers(orders)[orders.need_warehouses("a network")]
        located = replace(orders, warehouse=at, warehouses=self.names)
        if with_others or (at >= 0).all():
            return located
        return located.select(at >= 0)

    def _numbers(self, orders: Orders) -> Ints:
        """The number here of each of the orders' warehouses, or -1. A last entry keeps an order at -1 there."""
        known = {name.lower(): index for index, name in enumerate(self.names)}
        return np.array([*(known.get(name.lower(), -1) for name in orders.warehouses), -1], np.int32)


TopologyInput: TypeAlias = Topology | PathLike | Mapping[str, Any]
"""A TOML file, or a dict of the same shape."""


def read_topology(source: TopologyInput, *, for_levels: bool = False) -> Topology:
    """`for_levels` is for shelves that empty, where a warehouse needs no capacity and no price."""
    if isinstance(source, Topology):
        return source
    content: Mapping[str, Any]
    if isinstance(source, str | os.PathLike):
        name, content = str(source), load_toml(Path(source))
    else:
        name, content = "the network", source
    refuse_unknown(name, content, ("warehouses", "links"))
    tables = content.get("warehouses")
    entries = content.get("links", [])
    if not isinstance(tables, Mapping) or not tables:
        raise InputError(f"{name}: lists no warehouse. Write [warehouses.north], and its capacity below.")
    if isinstance(entries, str) or not isinstance(entries, Sequence):
        raise InputError(f"{name}: each link needs its own [[links]] heading, in double brackets.")
    warehouses = [
        _warehouse(f"{name}, [warehouses.{key}]", _name(key), table, for_levels) for key, table in tables.items()
    ]
    number = {warehouse.name.lower(): index for index, warehouse in enumerate(warehouses)}
    if twice := [one.name for index, one in enumerate(warehouses) if number[one.name.lower()] != index]:
        raise InputError(f"{name}: warehouse {some(twice)} is listed twice. Names match whatever their case.")
    return Topology(name, tuple(warehouses), _links(name, entries, number))


def _links(name: str, entries: Sequence[object], number: Mapping[str, int]) -> tuple[Link, ...]:
    links: dict[tuple[int, int], Link] = {}
    for index, entry in enumerate(entries, 1):
        place = f"{name}, link {index}"
        if isinstance(entry, Mapping):
            place += f" ({entry.get('from')} to {entry.get('to')})"
        link = _link(place, entry, number)
        if link.ends in links:
            raise InputError(f"{place}: a duplicate of an earlier link. Keep one.")
        links[link.ends] = link
    return tuple(links.values())


def _name(given: object) -> str:
    """Spelled as the reader of tables would."""
    return unicodedata.normalize("NFC", str(given).strip())


def _warehouse(place: str, name: str, table: object, for_levels: bool) -> Warehouse:
    size = "a space" if for_levels else "either a capacity or a price"
    incomplete = f"{place}: needs a name, and {size}."
    if not isinstance(table, Mapping):
        raise InputError(incomplete)
    refuse_unknown(place, table, [key for key in Warehouse._fields if key != "name"])
    has_one_size = ("capacity" in table) != ("price" in table)
    if not name or not (for_levels or has_one_size):
        raise InputError(incomplete)
    numbers = {key: float(_number(place, table, key)) for key in table if key not in ("capacity", "lead_time")}
    for key, number in numbers.items():
        most = 10**18 if key == "space" else 10**12
        check_range(f"{place}: {key}", number, 0, most, above=key == "half_life")
    lead_time = str(table["lead_time"]) if "lead_time" in table else None
    parse_lead_time(lead_time, f"{place}: lead_time")
    capacity = None
    if "capacity" in table:
        check_count(f"{place}: capacity", _number(place, table, "capacity"))
        capacity = int(table["capacity"])
    return Warehouse(
        name,
        capacity,
        numbers.get("price"),
        numbers.get("half_life"),
        numbers.get("switch_cost"),
        numbers.get("space"),
        lead_time,
    )


def _link(place: str, entry: object, number: Mapping[str, int]) -> Link:
    if isinstance(entry, Mapping):
        refuse_unknown(place, entry, ("from", "to", "penalty"))
    if not isinstance(entry, Mapping) or len(entry) != 3:
        raise InputError(f"{place}: needs `from`, `to` and `penalty`.")
    ends = [_name(entry[key]) for key in ("from", "to")]
    if unknown := [end for end in ends if end.lower() not in number]:
        raise InputError(f"{place}: unknown warehouse {some(unknown)}. The warehouses are {some(number, 20)}.")
    supplier, customer = (number[end.lower()] for end in ends)
    if supplier == customer:
        raise InputError(f"{place}: a warehouse always serves its own customers. Remove the link.")
    check_range(f"{place}: penalty", _number(place, entry, "penalty"), 0, 1)
    return Link(supplier, customer, float(entry["penalty"]))


def _number(place: str, table: Mapping[str, Any], key: str) -> float:
    if isinstance(table[key], bool) or not isinstance(table[key], int | float | np.number):
        raise InputError(f"{place}: {key} must be a number, not {table[key]!r}.")
    return table[key]
