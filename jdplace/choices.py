"""Names that both the library and `--help` need. Nothing heavy may be imported here."""

BASELINES = ("ranking", "top-sellers", "peeling")
METHODS = ("stationary", *BASELINES)
