"""Order lines over several days or warehouses, for cases small enough to work out on paper."""

import pandas as pd

from tests.jdplace.plain import lines


def _joined(frames):
    return pd.concat([frame.assign(order_id=frame.order_id + f"-{n}") for n, frame in enumerate(frames)])


def daily(*days):
    """One {basket: orders} for each day from 1 January 2024, placed at noon."""
    noon = pd.Timestamp("2024-01-01 12:00")
    return _joined(lines(baskets, timestamp=noon + pd.Timedelta(days=n)) for n, baskets in enumerate(days))


def located(**sites):
    """One {basket: orders} for each warehouse."""
    return _joined(lines(baskets, warehouse=name) for name, baskets in sites.items())


def hub(orders):
    """Orders of h, each with another rare SKU. The ranking scores h at half of them, yet h alone fulfils none."""
    return {("h", f"rare{n}"): 1 for n in range(orders)}
