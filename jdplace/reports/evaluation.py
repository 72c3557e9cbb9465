"""The report of `evaluate`."""

from collections.abc import Iterator
from functools import partial

from batchkit.report.charts import bars, bars_height
from batchkit.report.listing import Listing
from batchkit.report.page import Chart, KeyFigures, Section
from batchkit.wording import counted
from jdplace.reports.headings import SKU, by_warehouse, listing
from jdplace.studies.evaluation import Evaluation


def evaluate(result: Evaluation) -> Iterator[Section]:
    rate, meaning = _comparable_rate(result)
    noun = result.noun
    figures = [(f"{rate:.1%}", meaning)]
    if result.planned_rate is not None:
        figures.append((f"{result.planned_rate:.1%}", "is what the plan expected"))
    figures.append((f"{result.running_orders or result.orders:,}", f"{noun} judged"))
    skus = result.distinct_skus or result.skus_stocked
    stocked = "SKU stocked" if skus == 1 else "SKUs stocked"
    yield KeyFigures([*figures, (f"{skus:,}", stocked)])
    if result.planned_rate is not None:
        values = {"What the plan expected": result.planned_rate, "What came true": rate}
        ranges = {"What the plan expected": (result.planned_low or 0, result.planned_high or 0)}
        name = "Fulfilled (% of all)"
        draw = partial(bars, values=values, name=name, ranges=ranges, leading=["What came true"])
        yield Chart("The plan against what came true", "The line is the plan's 80% range.", draw, bars_height(2))
    yield _fates(result)

    # The tables of SKUs and of routes count the orders of the first lead time too, which the rate leaves out.
    scope = ""
    if result.running_orders is not None:
        scope = f" This counts all {result.orders:,} {noun}, with those before deliveries have begun."
    if result.shortages is not None:
        worst = result.shortages.sort_values("orders_short", ascending=False, kind="stable")
        caption = f"A higher level for these would serve more {noun}.{scope}"
        columns = [*SKU, "level", "orders_short", "periods_short"]
        yield listing("SKUs that ran out", caption, worst, *columns, source="shortages", noun=noun)
    yield listing(
        "SKUs that were ordered and not stocked",
        f"The gain is the {noun} that lack only this SKU. The loss is all unfulfilled {noun} that hold it.{scope}",
        result.missing.sort_values("orders_gained", ascending=False, kind="stable"),
        *SKU,
        "orders_gained",
        "orders_lost",
        source="missing",
        noun=noun,
    )
    if result.warehouses:
        yield _each_warehouse(result)
    if result.flows is not None:
        yield listing("Who served whom", scope.strip(), result.flows, "from", "to", "penalty", "orders", noun=noun)


def _comparable_rate(result: Evaluation) -> tuple[float, str]:
    """The rate that a plan's expectation speaks of, and what it means."""
    if result.fulfillment_ratio is None:
        rate, meaning = result.fulfillment_rate, f"of {result.noun} fulfilled"
    elif result.value is None:
        rate, meaning = result.fulfillment_ratio, f"of {result.noun} fulfilled after penalties"
    else:
        rate, meaning = result.fulfillment_ratio, "of order value fulfilled after penalties"
    if result.running_rate is not None:
        return result.running_rate, f"{meaning}, once deliveries have begun"
    return rate, meaning


def _each_warehouse(result: Evaluation) -> Listing:
    table = by_warehouse(result.warehouses or {})
    if result.running_orders is None:
        caption, columns = "", ["orders", "skus_stocked", "fulfillment_rate", "value_rate"]
    else:
        caption = f"This counts the {result.noun} that came once deliveries had begun."
        columns = ["running_orders", "skus_stocked", "running_rate", "running_value_rate"]
    return listing("Each warehouse", caption, table, "warehouse", *columns, noun=result.noun)


def _fates(result: Evaluation) -> Chart:
    """Of the orders that the first rate is of."""
    one = result.noun.removesuffix("s")
    if result.running_orders is None:
        judged, fulfilled, short = result.orders, result.orders_fulfilled, result.orders_short
        caption = f"This counts every {one} that was judged"
    else:
        judged, fulfilled = result.running_orders, result.running_orders_fulfilled or 0
        short = result.running_orders_short
        caption = f"This counts the {counted(judged, one)} that came once deliveries had begun"

    orders = {"Fulfilled": fulfilled}
    if result.flows is not None:  # a network's figures do not tell an absent SKU from an empty shelf
        orders["Left to the regional centre"] = judged - fulfilled
        caption += ", before penalties"
    else:
        orders["Needed a SKU that is not stocked"] = judged - fulfilled - (short or 0)
    if short is not None:
        orders["Met an empty shelf"] = short
    shares = {name: count / judged for name, count in orders.items()}
    draw = partial(bars, values=shares, name=f"{result.noun.capitalize()} (% of all)", leading=["Fulfilled"])
    return Chart(f"What became of the {result.noun}", f"{caption}.", draw, bars_height(len(shares)))
