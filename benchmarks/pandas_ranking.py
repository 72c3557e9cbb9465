"""The peer of `jdplace place`: a plain pandas script that computes only the industry's ranking."""

import sys

import pandas as pd

source, capacity, target = sys.argv[1:]
lines = pd.read_parquet(source, columns=["order_id", "sku", "quantity"])
lines = lines[lines["quantity"] > 0].drop_duplicates(["order_id", "sku"])
lines["score"] = 1 / lines.groupby("order_id")["sku"].transform("size")
ranking = lines.groupby("sku")["score"].sum().sort_values(ascending=False)
ranking.head(int(capacity)).reset_index().to_parquet(target)
