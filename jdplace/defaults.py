"""Names that both the library and `--help` need. Nothing heavy may be imported here."""

BASELINES = ("ranking", "top-sellers", "peeling")
METHODS = ("stationary", "bagging", "forecast", "auto", *BASELINES)
STOCK_RULES = ("safety-stock", "days-of-cover")
STOCK_METHODS = ("cut", "unit-ranking", *STOCK_RULES)
SIMULATED_CYCLE = "7d"
SIMULATED_BASELINES = ("days-of-cover", "safety-stock")
SAFETY_FACTOR = 1.65
"""The textbook figure, which covers 95% of normal demand."""
NETWORK_METHODS = ("best-response", "single-iteration", "multiple-iteration")
TOPOLOGIES = ("none", "pairs", "chain", "full")
PENALTY_MODELS = ("binary", "distance")
BATCHES = 50
TIME_LIMIT = 60.0
SWITCH_MODES = ("constant", "proportional")
RECENT_HALF_LIFE = 2.0
LENGTH_RATES = (0.2, 0.4, 0.6, 0.8, 1.0, 1.2)
LAYOUTS = ("lines", "baskets", "matrix", "continued", "sales")
VALUE_PER = ("line", "order", "unit")
FILE_KINDS = (
    "orders",
    "sales",
    "regions",
    "catalogue",
    "on-hand",
    "supply",
    "forecast",
    "limits",
    "stock-outs",
    "levels",
    "assortment",
    "pin",
    "exclude",
    "previous",
)
