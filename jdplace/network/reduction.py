"""Fixing the SKUs whose place is sure, and the much smaller problem that is left."""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints, offsets, sum_by
from jdplace.kernels.grouping import baskets, order_types, take_rows
from jdplace.kernels.network_annealing import Web
from jdplace.kernels.problem import Problem
from jdplace.network.model import FULL_REWARD, Model


class Reduced(NamedTuple):
    """A plan stocks all that is `inside`, and some of what is `free`. The web values what those add."""

    inside: Bools
    free: Bools
    web: Web

    def plan(self, chosen: Bools) -> Bools:
        stocked = self.inside.copy()
        stocked[self.free] = chosen
        return stocked


class _Rows(NamedTuple):
    """Part of a web: options in each row, choices in each option, those choices, and each option's gain."""

    options: Ints
    lengths: Ints
    members: Ints
    gains: Ints


def reduced(model: Model, inside: Bools, free: Bools) -> Reduced:
    """Orders that differ only in fixed SKUs become one row."""
    # A choice is a free SKU at one warehouse. They are numbered warehouse by warehouse, and a fixed SKU has -1.
    number = np.full(free.shape, -1, np.int32)
    number[free] = np.arange(free.sum())
    sure, possible = model.held(inside), model.held(inside | free)
    parts = [_rows_of(model, customer, number, sure, possible & ~sure) for customer in range(len(model))]
    options, lengths, members, gains = map(np.concatenate, zip(*parts, strict=True))
    start = offsets(lengths)
    # A row with just one option, of just one choice, is no more than a weight on that choice.
    is_own = np.repeat(options == 1, options) & (lengths == 1)
    first_choice = members[start[:-1]]
    own = np.array(model.extra)[free]
    own += sum_by(first_choice[is_own], gains[is_own], len(own))
    # The other rows make up the web.
    kept_start, kept_members = take_rows(start, members, np.flatnonzero(~is_own))
    problem = Problem(own, kept_start, kept_members, gains[~is_own])
    first_option = offsets(options)[:-1]
    rows = offsets(options[~is_own[first_option]])
    sites = offsets(free.sum(axis=1))
    return Reduced(inside, free, Web(problem, rows, sites))


def _rows_of(model: Model, customer: int, number: Ints, sure: Bools, doubtful: Bools) -> _Rows:
    """One warehouse's orders. Each is taken as a basket of its choices, which ends in the reward that it is sure of."""
    orders = model.orders
    types, weight = model.placed[customer]

    # Keep the types for which some supplier could still beat the reward that is sure, which is their floor.
    floor = model.best_rewards(customer, sure)
    suppliers = model.suppliers(customer)
    is_open = np.array([doubtful[site][types] & (model.reward[site, customer] > floor) for site in suppliers])
    live = is_open.any(axis=0)
    types, weight, floor = types[live], weight[live], floor[live]

    # Fill each type's basket with its floor, numbered after all choices, and with its choices at each open supplier.
    site_of = np.nonzero(number >= 0)[0]
    choices = len(site_of)
    baskets_of, items = [np.arange(len(types))], [choices + floor]
    for site, here in zip(suppliers, is_open[:, live], strict=True):
        lengths, skus = orders.skus_of(types[here])
        found = number[site][skus]
        baskets_of.append(np.repeat(np.flatnonzero(here), lengths)[found >= 0])
        items.append(found[found >= 0])
    start, members = baskets(
        np.concatenate(baskets_of, dtype=np.int32), np.concatenate(items, dtype=np.int32), len(types)
    )

    # Equal baskets become one row. Each has two items or more, so the rows are numbered from `kinds` on.
    kinds = choices + FULL_REWARD
    row_of, start, members = order_types(start, members, kinds)
    rows = len(start) - 1
    weight = sum_by(row_of - kinds, weight, rows)

    # Take the floor, which sorts last, out of each row again.
    floor = members[start[1:] - 1] - choices
    row = np.repeat(np.arange(rows), np.diff(start) - 1)
    members = members[members < choices]

    # An option is a row's choices at one warehouse, so one begins wherever the row or the warehouse changes.
    site = site_of[members]
    begins = np.flatnonzero(np.diff(row * len(model) + site, prepend=-1))
    row, site = row[begins], site[begins]
    return _Rows(
        options=np.bincount(row, minlength=rows),
        lengths=np.diff(begins, append=len(members)),
        members=members,
        gains=weight[row] * (model.reward[site, customer] - floor[row]),
    )
