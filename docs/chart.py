"""Draws the README's chart: the first one of `jdplace place --report` on the sample orders."""

from functools import partial
from pathlib import Path

import jdplace
from batchkit.report.charts import render
from jdplace.reports.placement import capacity_curve

HERE = Path(__file__).parent
plan = jdplace.place(HERE.parent / "data_samples/orders", 500)
(HERE / "capacity.png").write_bytes(render(partial(capacity_curve, plan, None), 3.6, "png"))
