"""What the reports of all plans share: the expected rate beside a usual rule, and lists of SKUs with their sales."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from batchkit.reading.dates import DAY
from batchkit.report.charts import BLUE, ORANGE, bars, bars_height, label, legend
from batchkit.report.page import Chart, KeyFigures, Section
from batchkit.results import frame
from jdplace.assortment.recent import RECENT_WEEKS, lately
from jdplace.orders.order_types import NO_TIME, Orders
from jdplace.planning.counting import noun_of
from jdplace.planning.warehouses import stacked
from jdplace.reports.headings import SKU, by_warehouse, listing

MOST_WAREHOUSES = 12
"""Each has charts of its own, so more would make the page too long to read."""
SALES = ("orders_per_day", "last_sold")
RANGE = "The line through it is the 80% range."

Summary = Mapping[str, Any]


class Expected(NamedTuple):
    """What a plan should fulfil `of` the orders or of their value, with its range, and what its `rival` should."""

    rate: float
    low: float
    high: float
    rival: float
    of: str

    @classmethod
    def stated_in(cls, summary: Summary) -> "Expected | None":
        """In the measure that the plan was made for. None if there is no estimate."""
        if summary.get("expected_value_rate") is not None:
            rate = summary["expected_value_rate"]
            rival = summary.get("expected_tuned_baseline_value_rate", summary["expected_baseline_value_rate"])
            return cls(rate, summary["expected_value_low"], summary["expected_value_high"], rival, "order value")
        if summary.get("expected_rate") is not None:
            rival = summary.get("expected_tuned_baseline_rate", summary["expected_baseline_rate"])
            low, high = summary["expected_low"], summary["expected_high"]
            return cls(summary["expected_rate"], low, high, rival, noun_of(summary))
        return None

    @property
    def axis(self) -> str:
        return f"Fulfilled (% of {self.of})"


def key_figures(summary: Summary, sizes: Sequence[tuple[str, str]], rival: str) -> KeyFigures:
    """The `sizes` of a plan, and what to expect of it and of a `rival`."""
    expected = Expected.stated_in(summary)
    if expected is None:
        figures = [
            (f"{summary['orders']:,}", f"{noun_of(summary)} to plan from"),
            ("No estimate", "of the share that it will fulfil"),
        ]
        return KeyFigures([*sizes, *figures])
    rate, low, high, theirs, of = expected
    figures = [(f"{rate:.1%}", f"of {of} expected to be fulfilled")]
    if len(sizes) <= 1:  # else there is no room for it, and the sentence above has the range too
        figures.append((f"{low:.0%} to {high:.0%}", "is the range in four cycles of five"))
    figures.append((f"{theirs:.1%}", f"expected of {rival}"))
    return KeyFigures([*sizes, *figures])


def skus_to_stock(assortment: pd.DataFrame) -> tuple[str, str]:
    """A key figure, in which a SKU that several warehouses stock counts once."""
    skus = assortment["sku"].nunique()
    meaning = "SKUs to stock"
    if skus < len(assortment):
        meaning += f", or {len(assortment):,} if counted at each warehouse"
    return f"{skus:,}", meaning


def beside_rival(summary: Summary, rival: str) -> Iterator[Chart]:
    """The plan's expected rate beside a rival's and, by warehouse, beside each one's own."""
    if (expected := Expected.stated_in(summary)) is None:
        return
    sites = {f"At {name}": Expected.stated_in(site) for name, site in summary.get("warehouses", {}).items()}
    estimated = [(name, one) for name, one in sites.items() if one is not None]
    ours = {"This plan": expected} | dict(estimated[:MOST_WAREHOUSES])
    values = {"This plan": expected.rate, rival: expected.rival} | {name: one.rate for name, one in ours.items()}
    ranges = {name: (one.low, one.high) for name, one in ours.items()}
    draw = partial(bars, values=values, name=expected.axis, ranges=ranges, leading=list(ours))
    yield Chart("What to expect", "The lines are 80% ranges.", draw, bars_height(len(values)))


def expected_curve(curve: pd.Series, size: float, expected: Expected, rival: str, across: str, figure: Figure) -> None:
    """`curve` has the expected rate at each size, and the plan's own is `size`."""
    axes = figure.subplots()
    axes.plot(curve.index, curve, color=BLUE, label="With more or less room")
    reach = [[expected.rate - expected.low], [expected.high - expected.rate]]
    axes.errorbar(size, expected.rate, reach, fmt="o", color=BLUE, capsize=3, label=f"This plan: {expected.rate:.1%}")
    axes.plot(size, expected.rival, "D", color=ORANGE, markersize=5, label=f"{rival}: {expected.rival:.1%}", zorder=3)
    axes.set(xlim=0, ylim=0)
    label(axes, across, expected.axis, percent="y")
    legend(figure)


def each_warehouse(summary: Summary, *sizes: str) -> Iterator[Section]:
    if warehouses := summary.get("warehouses"):
        shares = ("expected_rate", "expected_low", "expected_high")
        has_estimate = [site.get("expected_rate") is not None for site in warehouses.values()]
        caption = ""
        if any(has_estimate) and not all(has_estimate):
            caption = "The expected share is blank where a warehouse has too few orders to say."
        columns = ("warehouse", "orders", *sizes, *shares)
        yield listing("Each warehouse", caption, by_warehouse(warehouses), *columns, noun=noun_of(summary))


def busy_warehouses(warehouses: dict[str, dict[str, Any]] | None) -> list[str | None]:
    """Those to draw. None stands for the only one of a plan that is not by warehouse."""
    if not warehouses:
        return [None]
    busy: list[str | None] = [name for name, site in warehouses.items() if site["orders"]]
    return busy[:MOST_WAREHOUSES]


def rows_at(table: pd.DataFrame, warehouse: str | None) -> pd.DataFrame:
    if warehouse is None:
        return table
    return table[table["warehouse"] == warehouse].drop(columns="warehouse")


def changes(table: pd.DataFrame | None, orders: Orders | None) -> Iterator[Section]:
    if table is not None:
        for change in ("add", "drop"):
            rows = with_sales(table[table["change"] == change], orders)
            rows = rows.sort_values("orders_per_day", ascending=change == "drop", kind="stable")
            caption = f"These are against the previous plan. {of_sales(rows)}"
            yield listing(f"What to {change}", caption, rows, *SKU, *SALES, source="changes")


def of_sales(table: pd.DataFrame) -> str:
    """A sentence on a table `with_sales`, or none if the orders had no times to give a rate."""
    if table["orders_per_day"].isna().all():
        return ""
    return f"The rate of sale is for the last {RECENT_WEEKS} weeks of the orders, or for all of them if they span less."


def with_sales(table: pd.DataFrame, orders: Orders | None) -> pd.DataFrame:
    """A table of SKUs with the `SALES` of each, at its own warehouse if it has one. Without times they are blank."""
    table = table.drop(columns="last_sold", errors="ignore")
    if orders is None or orders.time is None or not len(times := orders.time[orders.time != NO_TIME]):
        return table.assign(**dict.fromkeys(SALES, np.nan))
    end = int(times.max()) + 1
    days = np.clip((end - int(times.min())) / DAY, 1, 7 * RECENT_WEEKS)

    def sales_of(some: Orders) -> pd.DataFrame:
        return frame(
            sku=some.skus, orders_per_day=some.sales(lately(some, end).astype(float)) / days, last_sold=some.last_sold()
        )

    if "warehouse" in table:
        sales = stacked({name: sales_of(own) for name, own in orders.by_warehouse().items()})
    else:
        sales = sales_of(orders)
    return table.merge(sales, how="left").fillna({"orders_per_day": 0})
