"""`explain`: where and why the score and the ranking disagree, for all SKUs or for one."""

import difflib
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from batchkit.arrays import Bools, Floats, Ints
from batchkit.errors import InputError, check_range, some
from batchkit.executor import Executor
from batchkit.reading.columnar import cells_to_array
from batchkit.reading.dates import Moment
from batchkit.reading.ids import as_text
from batchkit.reading.opening import TableInput
from batchkit.results import Result, accounted, frame
from batchkit.wording import Words, amount, counted, listed
from jdplace.assortment.planner import AssortmentPlanner
from jdplace.assortment.sites import placement
from jdplace.assortment.tables import EXCLUDED_LAYER
from jdplace.cuts.exactly_k import Search
from jdplace.cuts.sizing import Size
from jdplace.orders.catalogue import named, read_catalogue, with_name
from jdplace.orders.lines import OrderInput
from jdplace.orders.options import ReadOptions
from jdplace.orders.order_types import Orders, positions
from jdplace.orders.sku_lists import SkuInput, read_skus
from jdplace.planning.calendar import Window
from jdplace.planning.inputs import read_inputs
from jdplace.planning.planner import Method

OVER_RANKED, UNDER_RANKED, AGREE = VERDICTS = ("over-ranked", "under-ranked", "agree")
_POINTS = 200
"""The most points on a curve, which is as many as a chart can show."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Explanation(Result):
    """Where the score and the ranking disagree. Scores are in orders per cycle, and shares from 0 to 1.

    Attributes
    ----------
    comparison
        A row per SKU, best first: `sku`, `rank`, `score`, `layer`, `ranking_score`, `orders`, `stocked` (with a
        capacity), `ranking_rank`, `verdict` (over-ranked, under-ranked or agree), `single_share` (of its orders,
        those with no other SKU), `mean_order_length` (SKUs), `mean_companion_score` and `held_back_share` (of its
        orders, those that need a SKU with a lower score). A score is its layer's mean. A SKU's own worth is its
        `loss_if_dropped` from the assortment or, if it is not in it, its `gain_if_added`. Without a capacity, that
        assortment is the SKU's layer and those above.
    distributions
        Cumulative curves: `group` (a verdict, or the one SKU), `measure` (order_length or companion_score),
        `value` and `cumulative_share`.
    layers
        A row per layer: `layer`, `score`, `skus`, `share_of_skus` and `of_interest` (whether it reaches between
        the top 5% and the bottom 40% of SKUs).
    companions
        For one SKU, a row per SKU bought with it: `sku`, `score`, `rank`, `stocked` (with a capacity),
        `orders_together`, `orders_held_back` (by this companion) and `orders_held_back_alone` (by no other).
    orders, skus
        Orders used, and SKUs compared.
    capacity
        The capacity in SKUs, if one was given.
    over_ranked, under_ranked
        How many SKUs have each verdict.
    rank_correlation
        Spearman's correlation of the score with the ranking score.
    largest_layer
        SKUs in the largest layer.
    sku
        For one SKU, its row of `comparison`, its `orders_held_back`, and the `reason` as a list of sentences.
    """

    comparison: pd.DataFrame
    distributions: pd.DataFrame
    layers: pd.DataFrame
    companions: pd.DataFrame | None = None
    orders: int
    skus: int
    capacity: int | None = None
    over_ranked: int
    under_ranked: int
    rank_correlation: float
    largest_layer: int
    sku: dict[str, Any] | None = None

    def in_words(self) -> Words:
        """The reason for one SKU, or the picture for all."""
        if self.sku is not None:
            worth, *others = self.sku["reason"]
            about_the_score = others[:1]  # few readers need it, and a pinned or excluded SKU has none
            return Words([worth, *others[1:]], about_the_score)
        lines = [
            f"Of {self.skus:,} SKUs, the ranking overrates {self.over_ranked:,} and underrates {self.under_ranked:,}."
        ]
        layers = (
            f"The ranking's rank correlation with the score is {self.rank_correlation:.3f}. "
            f"The scores form {counted(len(self.layers), 'layer')}, the largest of {self.largest_layer:,} SKUs."
        )
        for verdict, skus in self.comparison[self.comparison["verdict"] != AGREE].groupby("verdict"):
            held_back = (skus["held_back_share"] * skus["orders"]).sum() / skus["orders"].sum()
            difference = (skus["score"] - skus["ranking_score"]).abs()
            worst = skus.loc[difference.nlargest(3).index].apply(with_name, axis="columns")
            lines.append(
                f"The most {verdict} are {', '.join(worst)}. "
                f"Of all {verdict} SKUs' orders, {held_back:.0%} need a weaker SKU."
            )
        return Words(lines, [layers])


class _Lines(NamedTuple):
    """An entry for each SKU of each order type, with the type's number, length and orders."""

    sku: Ints
    kind: Ints
    length: Ints
    orders: Ints

    @classmethod
    def of(cls, orders: Orders) -> "_Lines":
        lengths = orders.type_lengths
        kind = np.repeat(np.arange(orders.types), lengths)
        return cls(
            np.concatenate([np.arange(len(orders.skus)), orders.members]), kind, lengths[kind], orders.counts[kind]
        )


def explain(
    orders: OrderInput,
    *,
    sku: str | int | None = None,
    capacity: int | None = None,
    threshold: float = 1.25,
    cycle: str | None = None,
    train_cycles: int | None = None,
    pin: SkuInput | None = None,
    exclude: SkuInput | None = None,
    catalogue: TableInput | None = None,
    since: Moment | None = None,
    until: Moment | None = None,
    seed: int = 0,
    jobs: int | None = None,
    reading: ReadOptions | None = None,
) -> Explanation:
    """Compare the stationary method's scores with the ranking's.

    Parameters
    ----------
    orders
        Order lines as a DataFrame, file or folder, or the result of `read_orders`. Their values are not used.
    sku
        One SKU to explain in words, with what it is bought with.
    capacity
        How many SKUs the warehouse holds, to say also which are stocked.
    threshold
        A ratio above 1. A SKU is over-ranked if its ranking score is at least this many times both its score and its
        own worth, and under-ranked if its score is this many times its ranking score.
    cycle
        The length of a cycle, such as "12h", "7d" or "2w". By default all the orders are one cycle.
    train_cycles
        Use only this many of the last cycles.
    pin, exclude
        SKUs that must be stocked, and SKUs that must not: a list, table or file.
    catalogue
        A table of `sku` and `name`, to put names beside the SKUs.
    since, until
        Use only the orders from `since` up to but not including `until`, each a date or a time.
    seed
        Fixes every random choice, whatever the number of workers.
    jobs
        How many local workers to use. By default one per core.
    reading
        Column names, filters and formats, where they are not to be detected.

    Returns
    -------
    Explanation
        A verdict on each SKU, and what sets the disputed ones apart.

    Raises
    ------
    InputError
        If an input cannot be read, a setting is out of range, or `sku` is in none of the selected orders.

    Examples
    --------
    >>> import jdplace
    >>> import pandas as pd
    >>> lines = pd.DataFrame({"order_id": [1, 2, 3, 3], "sku": ["tea", "tea", "tea", "milk"]})
    >>> jdplace.explain(lines).comparison[["sku", "score", "ranking_score", "verdict"]]
        sku  score  ranking_score       verdict
    0   tea    2.0            2.5   over-ranked
    1  milk    1.0            0.5  under-ranked
    """
    check_range("--threshold", threshold, 1, above=True)
    executor = Executor(jobs)
    size = Size(min_score=0) if capacity is None else Size(capacity)
    window = Window(cycle=cycle, train_cycles=train_cycles, since=since, until=until)
    history, _, constraints = read_inputs(orders, reading, window, pin=pin, exclude=exclude)
    products = read_catalogue(catalogue, reading, history.orders.skus)
    history = history.over(replace(history.orders, value=None))
    method = Method("stationary", search=Search(seed=seed, threads=executor.threads))
    placed = placement(AssortmentPlanner(history, constraints, method, executor), size)
    table = named(placed, products, history.orders).scores.sort_values("sku", ignore_index=True)  # as in `skus`
    selected = history.orders.including(as_text(cells_to_array(table["sku"])))
    lines = _Lines.of(selected)
    table = _compared(table, lines, threshold, history.cycles, has_capacity=capacity is not None)
    groups = {verdict: (table["verdict"] == verdict).to_numpy() for verdict in VERDICTS}
    companions = figures = None
    if sku is not None:
        index = _find(selected, sku, reading)
        groups[f"SKU {table['sku'][index]}"] = table.index == index
        companions, figures = _one_sku(table, lines, index, capacity)
        span = "over the whole history" if cycle is None else "a cycle"
        figures["reason"] = _reason(figures, companions, table, capacity, span)
    correlations = table[["score", "ranking_score"]].rank().corr()
    comparison = table.drop(columns="stocked") if capacity is None else table
    result = Explanation(
        comparison=comparison.sort_values("rank", ignore_index=True),
        distributions=_distributions(table["score"].to_numpy(), lines, groups),
        layers=_layers(placed.breakpoints),
        companions=companions,
        orders=placed.orders,
        skus=placed.skus,
        capacity=capacity,
        over_ranked=int(groups[OVER_RANKED].sum()),
        under_ranked=int(groups[UNDER_RANKED].sum()),
        rank_correlation=float(np.nan_to_num(correlations.loc["score", "ranking_score"], nan=1)),
        largest_layer=int(placed.breakpoints["skus_added"].to_numpy().max(initial=0)),
        sku=figures,
    )
    return accounted(result, selected.account)


def _compared(
    table: pd.DataFrame, lines: _Lines, threshold: float, cycles: float, *, has_capacity: bool
) -> pd.DataFrame:
    """Add each SKU's place in the ranking, its own worth, the verdict, and what its orders and companions are like."""
    score, ranking, orders = (table[name].to_numpy() for name in ("score", "ranking_score", "orders"))

    def total(values: Floats | Ints | Bools) -> Floats:
        return np.bincount(lines.sku, lines.orders * values, len(table)).astype(float)

    # For each type its lowest score, and for each line the sum of the other scores in its type.
    weakest = np.full(lines.kind[-1] + 1, np.inf)
    np.minimum.at(weakest, lines.kind, score[lines.sku])
    companions = np.bincount(lines.kind, score[lines.sku])[lines.kind] - score[lines.sku]
    scored = table["layer"].to_numpy() > 0
    seen = np.maximum(orders, 1)
    own, is_in = _own_worth(table, lines, has_capacity=has_capacity)
    is_over_ranked = scored & (ranking >= threshold * np.maximum(score, own / cycles)) & (ranking > 0)
    is_under_ranked = scored & (score >= threshold * ranking) & (score > 0)
    return table.assign(
        ranking_rank=table["ranking_score"].rank(method="first", ascending=False).astype(np.int64),
        verdict=np.select([is_over_ranked, is_under_ranked], [OVER_RANKED, UNDER_RANKED], AGREE),
        single_share=total(lines.length == 1) / seen,
        mean_order_length=total(lines.length) / seen,
        mean_companion_score=total(companions) / np.maximum(total(lines.length - 1), 1),
        held_back_share=total(weakest[lines.kind] < score[lines.sku]) / seen,
        loss_if_dropped=np.where(is_in, own / cycles, np.nan),
        gain_if_added=np.where(is_in, np.nan, own / cycles),
    )


def _own_worth(table: pd.DataFrame, lines: _Lines, *, has_capacity: bool) -> tuple[Floats, Bools]:
    """The orders that hang on each SKU alone, since all their other SKUs are in the assortment; and whether it is."""
    if has_capacity:
        is_in = table["stocked"].to_numpy()
        is_absent = ~is_in[lines.sku]
        others_absent = np.bincount(lines.kind, is_absent)[lines.kind] - is_absent
        hangs = others_absent == 0
    else:  # each SKU is judged among its own layer and those above, and an excluded one among all
        is_in = table["layer"].to_numpy() != EXCLUDED_LAYER
        layer = np.where(is_in, table["layer"], len(table) + 1)[lines.sku]
        last = np.zeros(lines.kind[-1] + 1, np.int64)
        np.maximum.at(last, lines.kind, layer)
        hangs = last[lines.kind] == layer
    return np.bincount(lines.sku, lines.orders * hangs, len(table)).astype(float), is_in


def _distributions(score: Floats, lines: _Lines, groups: dict[str, Bools]) -> pd.DataFrame:
    """For each group of SKUs, the cumulative shares of its orders by length and of its companions by score."""
    curves = []
    for name, members in groups.items():
        inside = members[lines.sku]
        others_inside = np.bincount(lines.kind, inside)[lines.kind] - inside
        measures = {
            "order_length": (lines.length, lines.orders * inside),
            "companion_score": (score[lines.sku], lines.orders * others_inside),
        }
        for measure, (values, weights) in measures.items():
            mass = pd.Series(weights[weights > 0]).groupby(values[weights > 0]).sum()
            share = mass.cumsum() / mass.sum()
            share = share[~np.floor(share * _POINTS).duplicated()]
            curves.append(
                pd.DataFrame(
                    {
                        "group": name,
                        "measure": measure,
                        "value": share.index.to_numpy(float),
                        "cumulative_share": share.to_numpy(),
                    }
                )
            )
    return pd.concat(curves, ignore_index=True)


def _layers(breakpoints: pd.DataFrame) -> pd.DataFrame:
    """As in the dissertation, the SKUs of interest are those below the top 5% and above the bottom 40%."""
    sizes = breakpoints["skus_added"]
    skus = breakpoints["skus_added"].sum()
    of_interest = (breakpoints["capacity"] > 0.05 * skus) & (breakpoints["capacity"] - sizes < 0.6 * skus)
    return frame(
        layer=breakpoints["layer"],
        score=breakpoints["score"],
        skus=sizes,
        share_of_skus=sizes / skus,
        of_interest=of_interest,
    )


def _find(orders: Orders, sku: str | int, reading: ReadOptions | None) -> int:
    found = positions(read_skus([sku], "--sku", orders, reading).at(None), orders.skus)
    index = int(found.max(initial=-1))  # a blank SKU leaves the list empty
    if index < 0:
        near = difflib.get_close_matches(str(sku), orders.skus[:50_000].to_pylist(), 3)
        message = f"--sku {sku!r} is in none of the selected orders."
        if near:
            message += f" Did you mean {some(near)}?"
        raise InputError(message)
    return index


def _one_sku(
    table: pd.DataFrame, lines: _Lines, index: int, capacity: int | None
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A SKU's companions, and its own figures.

    A companion holds it back if it is not stocked or, with no capacity, if it scores no higher.
    """
    row = table.iloc[index]
    shown = [column for column in ("sku", "name", "score", "rank") if column in table]
    if capacity is None:
        row = row.drop("stocked")
        lacking = ((table["score"] <= row["score"]) & (table["layer"] != 0)).to_numpy()
    else:
        shown.append("stocked")
        lacking = ~table["stocked"].to_numpy()
    # The other lines of the SKU's types, those of them that hold it back, and how many do in each line's type.
    beside = np.isin(lines.kind, lines.kind[lines.sku == index]) & (lines.sku != index)
    blocking = beside & lacking[lines.sku]
    blockers = np.bincount(lines.kind, blocking)[lines.kind]

    def orders_by_sku(where: Bools) -> Ints:
        return np.bincount(lines.sku, lines.orders * where, len(table)).astype(np.int64)

    companions = table[shown].assign(
        orders_together=orders_by_sku(beside),
        orders_held_back=orders_by_sku(blocking),
        orders_held_back_alone=orders_by_sku(blocking & (blockers == 1)),
    )
    companions = companions[companions["orders_together"] > 0].sort_values(
        ["orders_held_back_alone", "orders_held_back", "orders_together", "rank"],
        ascending=[False, False, False, True],
        ignore_index=True,
    )
    held_back = int(lines.orders[(lines.sku == index) & (blockers > 0)].sum())
    return companions, row.dropna().to_dict() | {"orders_held_back": held_back}


def _reason(
    sku: dict[str, Any], companions: pd.DataFrame, table: pd.DataFrame, capacity: int | None, span: str
) -> list[str]:
    """Why a SKU is in or out, in sentences. `span` says what time its gain or loss is for."""
    if sku["layer"] == 0:
        return [f"{with_name(sku)} is in because it is pinned."]
    if sku["layer"] == EXCLUDED_LAYER:
        return [f"{with_name(sku)} is out because it is excluded."]
    peers = table["rank"][table["layer"] == sku["layer"]]
    place_in_line = f"rank {peers.min():,}"
    if len(peers) > 1:
        place_in_line = f"ranks {peers.min():,} to {peers.max():,}"
    size = peers.max() if capacity is None else capacity
    assortment = f"the best {size:,} SKUs"
    if "loss_if_dropped" in sku:
        own = f"Dropping {with_name(sku)} from {assortment} would lose {amount(sku['loss_if_dropped'])} orders {span}."
    else:
        own = f"Adding {with_name(sku)} to {assortment} would gain {amount(sku['gain_if_added'])} orders {span}."
    said = [
        own,
        f"Its score is {sku['score']:.4g}, the mean of the layer at {place_in_line}; "
        f"the ranking puts it at {sku['ranking_rank']:,}.",
    ]
    if capacity is not None:
        said.append(_at_capacity(sku, table, capacity))
    lacking = "is not stocked" if capacity is not None else "scores no higher"
    said.append(
        f"Of its {sku['orders']:,} orders, {sku['single_share']:.0%} hold nothing else, "
        f"and {sku['orders_held_back']:,} also need a SKU that {lacking}."
    )
    if len(worst := companions[companions["orders_held_back"] > 0].head(3)):
        needed = (f"{with_name(row)} ({counted(row['orders_held_back'], 'order')})" for row in worst.to_dict("records"))
        said.append(f"Those orders most often need {listed(list(needed))}.")
    return said


def _at_capacity(sku: dict[str, Any], table: pd.DataFrame, capacity: int) -> str:
    """Whether the SKU is stocked, and whether its score alone accounts for that."""
    last_rank = min(max(capacity, 1), len(table))
    cut_off = table["score"][table["rank"] == last_rank].iloc[0]
    if sku["score"] > cut_off:
        side = "above"
    elif sku["score"] < cut_off:
        side = "below"
    else:
        side = "at"
    if sku["stocked"]:
        decision, usual_side = "stocks it", "above"
    else:
        decision, usual_side = "leaves it out", "below"
    line = f"At capacity {capacity:,}, the default method {decision}: its score is {side} the cut-off of {cut_off:.4g}"
    if side != usual_side:
        line += ", where the search for the best exact fit decides"
    return f"{line}."
