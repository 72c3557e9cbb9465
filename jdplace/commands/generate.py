"""`jdplace generate`."""

from typing import Any

import click

import jdplace
from batchkit.cli import Outcome, job
from batchkit.params import option, seed_option
from batchkit.wording import Words


@job("generate", report="jdplace.reports.placement:generate", examples=["jdplace generate --orders 100000 --out demo"])
@option("--orders", default=100_000, help="Orders to draw.")
@option("--skus", type=int, help="Size of the catalogue.  [default: grows with the orders]")
@option("--warehouses", default=4, help="Warehouses that the orders are placed at.")
@option("--cycles", default=12, help="Cycles that the orders span.")
@option("--cycle-days", default=7, help="Days in a cycle.")
@option("--start", default="2024-01-01", metavar="DATE", help="First day.")
@option("--single-share", default=0.72, help="Share of orders with one SKU.")
@option("--drift", default=1.0, help="Scales trend, seasonality and new products; 0 keeps demand steady.")
@option("--ids", type=click.Choice(["text", "integer"]), default="text", help="Type of the order and SKU ids.")
@seed_option
def command(**flags: Any) -> Outcome:
    """Write synthetic order lines like a large retailer's, with their catalogue and their table of regions."""
    from jdplace.orders.synthetic import synthetic_catalogue, synthetic_regions

    lines = jdplace.generate(**flags)
    lines["region"], regions = synthetic_regions(lines, flags["seed"])
    tables = {"orders": lines, "regions": regions, "catalogue": synthetic_catalogue(lines, flags["seed"])}
    skus = int(lines["sku"].nunique())
    said = f"The {flags['orders']:,} synthetic orders have {len(lines):,} lines and {skus:,} SKUs."
    return Outcome(tables, {"orders": flags["orders"], "lines": len(lines), "skus": skus}, Words([said]), subject=lines)
