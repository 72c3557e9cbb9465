"""Tonight's levels, decided from tonight's stock.

Each SKU is replayed alone at a ladder of positions, as in polishing. A position is worth the orders that it serves
until the delivery after tonight's, less the cost of any units sent back. Room has a price, at which each SKU takes its
best position, and the price is the lowest at which they all fit. An order needs all its SKUs, so this is done in
rounds, each knowing what the others hold after the last.

Where stock costs money to hold, a position is also charged for the units that it leaves spare.
"""

from dataclasses import replace

import numpy as np

from batchkit.arrays import Bools, Floats, Ints
from batchkit.executor import generator
from jdplace.kernels.choosing import Options, best_changes
from jdplace.kernels.one_sku import hedged_worth, spare_units, worth_of_levels
from jdplace.kernels.shelves import Picks
from jdplace.kernels.step_order import StepOrder
from jdplace.planning.planner import Method
from jdplace.stock.baselines import rule_steps
from jdplace.stock.polishing import HEDGE
from jdplace.stock.shelf import Shelf
from jdplace.transfer.on_hand import Count
from jdplace.transfer.outlook import Outlook
from jdplace.transfer.tonight import served_by, whole_units

_STRIDES = (0.12, 0.06, 0.03)
"""By round, the share of its position by which a SKU is tried up and down. A stride is at least one lot."""
_RUNGS = np.array([-8, -4, -2, -1, 0, 1, 2, 4, 8, 16])
"""In strides. They reach far, since a busy weekday can need twice the usual stock."""
_MOVING = 0.7
"""The share of SKUs that may move in a later round. If all did, two that sell together would keep trading places."""
_PAYBACK = 0.4
"""In cycles: the time within which the room that a return makes must earn back its cost. Tonight's worths are noisy,
so with a whole cycle much of what went back would soon be sent again."""
KEPT_ALONE, _KEPT_TOGETHER = 0.5, 2.0
"""In cycles. What will sell within this time frees its own room, so it is not sent back. The time is longer for a SKU
that is ordered together with others, since its worth then swings with their stock from night to night."""
_LONGEST_COVER = 2
"""In cycles: the most that one line brings ahead of need, to save on lines. Demand is not known further ahead."""
_UNSEEN, _IN_VAIN, _LONGEST_STAY = 0.25, 0.1, 10
"""A spare unit is paid for in its own period, and then stays. The orders of the next lead time are placed before anyone
knows that it is spare, which adds the first share of that time. And it waits its turn behind the other spare units, for
at most so many periods. The second share of that wait is in vain, while in the rest it guards against running out.
They were chosen on exact optima for Poisson demand, and on seven public sets of weekly sales and a synthetic one."""
_YEAR = 52
"""In cycles. Stock that does not sell is taken to stay so long."""
_SURELY_SPARE = 3
"""Standard deviations of the demand until the next delivery. Only stock beyond those goes back to save on holding."""
_HALVINGS = 24
"""Of the price's range. They leave only SKUs that tie."""


def tonights_levels(outlook: Outlook, count: Count, planned: Ints, shelf: Shelf, periods: tuple[float, float]) -> Ints:
    """The position that each SKU should have. The shelf's space is the room for all positions.

    `periods` is how many restock periods make a cycle, and how many make a scenario.
    """
    per_cycle, per_scenario = periods
    tonight, lot = outlook.tonight, shelf.lot
    position, sells = whole_units(count.position), outlook.demand.mean / per_scenario
    room = shelf.room - shelf.taken_by(count.position.clip(0))
    least, most = _open_changes(outlook, count, planned, shelf, per_cycle / per_scenario)
    most_at_once = np.minimum(most, (planned + _LONGEST_COVER * per_cycle * sells).astype(np.int64))

    usual_line = _by_line(tonight.picks, tonight.picks.units, len(position))
    hedge, skus, ones = HEDGE / outlook.peers, np.arange(len(position)), np.ones_like(lot)
    # Room that no scenario needs goes to the plan's levels, which cover the busiest real periods too.
    hint = 1e-6 * outlook.worth.min(initial=1, where=outlook.worth > 0) / planned.clip(1)
    rng, has_companions = generator(0, "rounds"), len(tonight.picks.sku) > len(tonight.weight)
    holding, later = shelf.holding / per_cycle, _later_sales(outlook, per_scenario)
    level = (planned - position).clip(least, most) + position
    for number, share in enumerate(_STRIDES):
        stride = np.maximum(np.round(share * np.maximum(level, usual_line) / lot), 1).astype(np.int64) * lot
        change = (level - position)[:, None] + stride[:, None] * _RUNGS
        change = np.sort(np.column_stack([change, least, np.zeros_like(least)]))
        change = np.where(change > 0, change // lot[:, None] * lot[:, None], change).clip(least[:, None], most[:, None])
        stays = np.zeros(len(skus), bool)
        if number and has_companions:
            stays = rng.random(len(skus)) > _MOVING
            change[stays] = (level - position)[stays, None]
        tried = position[:, None] + change

        _, outcome = served_by(tonight.picks, tonight.periods, level)
        _, is_open, worth = hedged_worth(tonight.picks, outcome, outlook.worth, hedge)
        value = worth_of_levels(tonight.lines, skus, tried, ones, is_open, worth)
        if shelf.costs_to_hold:
            spare, squares = spare_units(tonight.lines, tried, is_open, len(tonight.periods.placed))
            waiting = np.minimum((squares + spare) / 2 / later[:, None].clip(1e-300), _LONGEST_STAY * spare)
            value -= holding[:, None] * (spare * (1 + _UNSEEN * (per_scenario - 1)) + _IN_VAIN * waiting)
        value += hint[:, None] * np.minimum(tried, planned[:, None])
        returns = shelf.return_cost * -change + shelf.line_cost
        value -= np.where(change < 0, returns, 0) / max(_PAYBACK * per_cycle, 1)
        options = Options(change, value, shelf.volume, sells, lot, np.where(stays, 0, most_at_once), holding)
        level = position + _within(options, room, shelf.line_cost)
    return level


def levels_by_rule(
    method: Method, outlook: Outlook, count: Count, planned: Ints, shelf: Shelf, periods: tuple[float, float]
) -> Ints:
    """As `tonights_levels`, but by one of the usual rules. The same stock is kept from going back."""
    per_cycle, per_scenario = periods
    position = whole_units(count.position)
    least, most = _open_changes(outlook, count, planned, shelf, per_cycle / per_scenario)
    steps = rule_steps(method, outlook.demand, shelf)
    # What the rule does not ask for may stay, as long as there is room.
    steps = steps.then(StepOrder.to(position))
    if shelf.costs_to_hold:  # the plan has found how much of the rule's stock pays
        shelf = shelf.sized(min(shelf.space, shelf.taken_by(planned)))
    return replace(shelf, ceiling=position + most, capacity=None).fill(steps, start=position + least)


def paying_to_return(outlook: Outlook, count: Count, level: Ints, shelf: Shelf, periods: tuple[float, float]) -> Ints:
    """The units on the shelf that would cost more to hold until they sell, or for a year, than to send back."""
    per_cycle, per_scenario = periods
    sells = _later_sales(outlook, per_scenario).clip(1e-300)
    holding = (shelf.holding / per_cycle).clip(1e-300)
    break_even = shelf.return_cost / holding  # the periods after which a return would have paid

    # A unit stays if it may well sell before then. A SKU that is being topped up sends nothing back.
    needed = outlook.demand.mean + _SURELY_SPARE * outlook.demand.deviation + break_even * sells
    topped_up_to = np.where(level > count.position, level, 0)
    kept = np.maximum(np.maximum(needed, outlook.due), np.maximum(topped_up_to, shelf.floor))
    units = whole_units(np.minimum(count.free, count.position - kept))

    # Those that go would have stayed longer still, by half of the time that they take to sell on average.
    longer = np.minimum(units / 2 / sells, _YEAR * per_cycle - break_even)
    return np.where(holding * units * longer > shelf.line_cost, units, 0)


def _later_sales(outlook: Outlook, per_scenario: float) -> Floats:
    """Each SKU's mean sales in a restock period after those that tonight's order serves."""
    if outlook.later is None:
        return outlook.demand.mean / per_scenario
    return outlook.later


def _open_changes(outlook: Outlook, count: Count, planned: Ints, shelf: Shelf, per_cycle: float) -> tuple[Ints, Ints]:
    """The least and the most change of each position. So many scenarios make a cycle."""
    picks, lengths = outlook.tonight.picks, np.diff(outlook.tonight.picks.start)
    together = _by_line(picks, np.repeat(lengths > 1, lengths), len(planned))
    kept_cover = (KEPT_ALONE + together * (_KEPT_TOGETHER - KEPT_ALONE)) * per_cycle
    # The plan chose which SKUs go together on many more scenarios than tonight's, so their levels are kept too.
    kept = np.maximum(
        planned * (together > 0.5), np.maximum(kept_cover * outlook.demand.mean, outlook.due).astype(np.int64)
    )
    least, most = _bounds(count, shelf, kept)
    if shelf.taken_by(count.position.clip(0) + least) <= shelf.room:
        return least, most
    return _bounds(count, shelf, shelf.floor)  # the stock does not fit as it is, so any of it may go


def _by_line(picks: Picks, figure: Ints | Bools, skus: int) -> Floats:
    """For each SKU, the mean of a figure over its lines."""
    return np.bincount(picks.sku, figure, skus) / np.bincount(picks.sku, minlength=skus).clip(1)


def _bounds(count: Count, shelf: Shelf, kept: Ints) -> tuple[Ints, Ints]:
    """The least and the most change of each position, if so many units are to be `kept` where they are there.

    Only what is on the shelf can go back. A position under the floor must reach it, and none may pass the ceiling.
    """
    position, lot = whole_units(count.position), shelf.lot
    spare = (position - np.maximum(np.minimum(kept, shelf.ceiling), shelf.floor)).clip(0)
    may_go = np.minimum(whole_units(count.free), spare)
    lots_to_floor = np.ceil((shelf.floor - position).clip(0) / lot).astype(np.int64)
    least = lots_to_floor * lot - may_go
    return least, np.maximum((shelf.ceiling - position).clip(0) // lot * lot, least)


def _within(options: Options, room: float, line_cost: float) -> Ints:
    """The changes at the lowest price at which they fit in the room, or the least ones if none do."""

    def at(price: float) -> tuple[Ints, bool]:
        change = best_changes(options, price, line_cost)
        return change, bool(change @ options.volume <= room)

    larger, fits = at(0.0)
    if fits:
        return larger
    # No unit is worth more than all of its SKU's stock. The price is sought by its logarithm, from far below that.
    high = 2 * float((np.ptp(options.value, axis=1) / options.volume).max()) + 1e-300
    low = high * 1e-15
    smaller, _ = at(high)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low) * np.sqrt(high)
        change, fits = at(middle)
        if fits:
            high, smaller = middle, change
        else:
            low, larger = middle, change
    return _with_ties(smaller, larger, options, room)


def _with_ties(smaller: Ints, larger: Ints, options: Options, room: float) -> Ints:
    """The SKUs that are torn between two changes at the price go towards the larger, for as long as there is room."""
    volume, lot = options.volume, options.lot
    more = (larger - smaller).clip(0) * volume
    left = room - smaller @ volume - (np.cumsum(more) - more)
    change = smaller + np.floor(left.clip(0, more) / volume + 1e-9).astype(np.int64)
    return np.where(change > 0, change // lot * lot, change)
