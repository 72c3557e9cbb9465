"""The report of `evaluate`."""

from collections.abc import Iterator
from functools import partial

from batchkit.report.charts import bars, bars_height
from batchkit.report.page import Chart, KeyFigures, Section
from jdplace.reports.headings import SKU, by_warehouse, listing
from jdplace.studies.evaluation import Evaluation


def evaluate(result: Evaluation) -> Iterator[Section]:
    rate, meaning = _comparable_rate(result)
    figures = [(f"{rate:.1%}", meaning)]
    if result.planned_rate is not None:
        figures.append((f"{result.planned_rate:.1%}", "is what the plan expected"))
    stocked = "SKU stocked" if result.skus_stocked == 1 else "SKUs stocked"
    yield KeyFigures([*figures, (f"{result.orders:,}", "orders judged"), (f"{result.skus_stocked:,}", stocked)])
    if result.planned_rate is not None:
        values = {"What the plan expected": result.planned_rate, "What came true": rate}
        ranges = {"What the plan expected": (result.planned_low or 0, result.planned_high or 0)}
        name = "Fulfilled (% of all)"
        draw = partial(bars, values=values, name=name, ranges=ranges, leading=["What came true"])
        yield Chart("The plan against what came true", "The line is the plan's 80% range.", draw, bars_height(2))
    yield _fates(result)
    if result.shortages is not None:
        worst = result.shortages.sort_values("orders_short", ascending=False, kind="stable")
        caption = "A higher level for these would serve more orders."
        columns = [*SKU, "level", "orders_short", "periods_short"]
        yield listing("SKUs that ran out", caption, worst, *columns, source="shortages")
    yield listing(
        "SKUs that were ordered and not stocked",
        "The gain is the orders that lack only this SKU. The loss is all unfulfilled orders that hold it.",
        result.missing.sort_values("orders_gained", ascending=False, kind="stable"),
        *SKU,
        "orders_gained",
        "orders_lost",
        source="missing",
    )
    if result.warehouses:
        columns = ["warehouse", "orders", "skus_stocked", "fulfillment_rate", "value_rate"]
        yield listing("Each warehouse", "", by_warehouse(result.warehouses), *columns)
    if result.flows is not None:
        yield listing("Who served whom", "", result.flows, "from", "to", "penalty", "orders")


def _comparable_rate(result: Evaluation) -> tuple[float, str]:
    """The rate that a plan's expectation speaks of, and what it means."""
    if result.fulfillment_ratio is None:
        rate, meaning = result.fulfillment_rate, "of orders fulfilled"
    elif result.value is None:
        rate, meaning = result.fulfillment_ratio, "of orders fulfilled after penalties"
    else:
        rate, meaning = result.fulfillment_ratio, "of order value fulfilled after penalties"
    if result.running_rate is not None:
        return result.running_rate, f"{meaning}, once deliveries have begun"
    return rate, meaning


def _fates(result: Evaluation) -> Chart:
    short = result.orders_short or 0
    orders = {"Fulfilled": result.orders_fulfilled}
    orders["Needed a SKU that is not stocked"] = result.orders - result.orders_fulfilled - short
    if result.orders_short is not None:
        orders["Met an empty shelf"] = short
    shares = {name: count / result.orders for name, count in orders.items()}
    draw = partial(bars, values=shares, name="Orders (% of all)", leading=["Fulfilled"])
    caption = "This counts every order that was judged"
    if result.flows is not None:
        caption += ", before penalties"
    return Chart("What became of the orders", f"{caption}.", draw, bars_height(len(shares)))
