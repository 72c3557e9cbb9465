"""What the verdicts on hours and on areas have in common: their rows, and the offers that they put forward."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from rideshare.study.verdict import Verdict

FEWEST_TRIPS = 200
"""With fewer, the luck of who was recorded moves the saving by more than a point or two, which decides a verdict."""
PAYS, DOES_NOT_PAY, TOO_FEW = "pays", "does not pay", "too few trips to say"
WHOLE, IN_AN_AREA, IN_AN_HOUR = "whole", "area", "hour"
OFFER = (
    "sharing_gain",
    "relative_gain",
    "discount",
    "max_detour",
    "max_wait",
    "policy",
    "shared_density",
    "efficiency",
)


class Proposal(NamedTuple):
    """An `offer` that pays for a `service`, as a row of the scenarios has it, and the `verdict` that it is from.

    Its `scope` is the whole of the trips, an area or an hour. `where` says that in words.
    """

    service: str
    scope: str
    where: str
    offer: dict[str, Any]
    verdict: Verdict


def row_of(offer: Mapping[str, Any] | None) -> dict[str, Any]:
    """The verdict and the offer of a part. It has neither if its trips are too few, and no discount if it loses."""
    if offer is None:
        return {"verdict": TOO_FEW}
    row = {"verdict": PAYS, "pays": offer["pays"], **{name: offer[name] for name in OFFER}}
    if not offer["pays"]:
        row |= {"verdict": DOES_NOT_PAY, "discount": 0.0}
    return row


def table_of(rows: Sequence[Mapping[str, Any]], *keys: str) -> pd.DataFrame:
    columns = ["service", *keys, "trips", "rides", "verdict", "pays", *OFFER]
    types = dict.fromkeys(OFFER, "float64") | {"pays": "boolean", "policy": "string"}
    return pd.DataFrame(rows, columns=columns).astype(types)
