"""The result of a study, and its verdict in words."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from batchkit.results import DETAIL
from batchkit.wording import Words, amount, counted, listed
from rideshare.market.profit import Profit
from rideshare.settings import ESTIMATES_VERSION
from rideshare.study import wording

_TO_MEASURE = {
    "opt_in": "how many riders opt in. Offer the discount for a few weeks in one district, and give --opt-in",
    "elasticity": "how riders respond to the fare. Vary it for some of them, and give --elasticity",
    "driver_cost": "what drivers cost. Take it from your accounts, and give --driver-costs",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study(Profit):
    """A verdict over scenarios. The fields of `Profit` are for the central one, at its best longest wait.

    They are about pairs, as is every field whose name does not say otherwise.

    Attributes
    ----------
    estimates
        What was simulated, as in `Simulation`, with a column `max_wait`.
    scenarios
        A row for each `elasticity`, `opt_in` and `driver_cost`: whether it `pays`; the best offer's `discount`,
        `max_detour`, `max_wait`, `policy` and `shared_density`; its `sharing_gain`, and that over the baseline profit
        as `relative_gain`; `extrapolated`; and `opt_in_met`, the opt-in that the market could be brought to.
    assumptions
        A row for each `name`, with its `value` as text and its `source`: data, given or default.
    estimates_version
        The version of the layout of `estimates`.
    rides
        Classic rides an hour today.
    max_wait
        The best longest wait in the central scenario, in seconds.
    relative_gain
        The central scenario's `sharing_gain` over its baseline profit.
    scenarios_paying
        The share of scenarios in which sharing pays.
    would_pay_if
        Where the central scenario does not pay, the least single changes that would make it.
    estimates_pooling, scenarios_pooling, scenarios_paying_pooling, would_pay_if_pooling, pooling_seats
        The same for cars that pool, and their seats. None if those got no verdict of their own.
    by_discount
        For each `service`, pairs or pooling, and each `discount` within what was simulated, the best offer in the
        central scenario: its `max_detour`, `max_wait`, `shared_density`, `sharing_gain` and `relative_gain`, and the
        drivers' cost that it has `saved`, as a share of the fare.
    what_ifs
        The verdict on a `service` with a doubtful `assumption` at another `value`: how many of the `scenarios` are
        `paying`, and the `least` and the `most` of their relative gains.
    central, central_offers, conditional_offers
        The central scenario as `profit` gives it; by service, its row of the scenarios; and by service, the offer that
        pays under each of `would_pay_if`. They are not written out.
    """

    estimates: pd.DataFrame
    scenarios: pd.DataFrame
    assumptions: pd.DataFrame
    estimates_version: int = ESTIMATES_VERSION
    rides: float
    max_wait: float
    relative_gain: float
    scenarios_paying: float
    would_pay_if: list[str]
    estimates_pooling: pd.DataFrame | None = None
    scenarios_pooling: pd.DataFrame | None = None
    scenarios_paying_pooling: float | None = None
    would_pay_if_pooling: list[str] | None = None
    pooling_seats: int | None = None
    by_discount: pd.DataFrame = field(default_factory=pd.DataFrame)
    what_ifs: pd.DataFrame = field(default_factory=pd.DataFrame)
    central: Profit = field(metadata=DETAIL)
    central_offers: dict[str, dict[str, Any]] = field(default_factory=dict, metadata=DETAIL)
    conditional_offers: dict[str, dict[str, Any]] = field(default_factory=dict, metadata=DETAIL)

    @property
    def summary(self) -> dict[str, Any]:
        """The headline figures, as they appear in summary.json."""
        return {"assumptions": self.central.assumptions, **super().summary}

    @property
    def offers_by_service(self) -> dict[str, pd.DataFrame]:
        """The scenarios for "pairs" and, if it has a verdict, for "pooling"."""
        offers = {"pairs": self.scenarios}
        if self.scenarios_pooling is not None:
            offers["pooling"] = self.scenarios_pooling
        return offers

    def in_words(self) -> Words:
        """The range over the scenarios, each service's best offer, and what is assumed; then the reasons."""
        services = list(self.offers_by_service)
        answer = [self._range(), *map(self._best_offer, services)]

        # The defaults and what would follow from others share one line.
        doubts = []
        if defaults := wording.defaults_that_matter(self.assumptions):
            doubts.append(f"This assumes {listed(defaults)}.")
        doubts += self._what_ifs(briefly=True)
        if doubts:
            answer.append(" ".join(doubts))
        answer += self._deciding()
        if (self.what_ifs["assumption"] == "speed").any():
            answer.append(
                "Speeds that differ by street can lower a gain further, so fit them with `rideshare network --fit`."
            )

        minutes = self.central.assumptions["trip_minutes"]
        today = f"Today there are {self.rides:,.0f} rides an hour, of {minutes:.1f} minutes."
        background = [today, *map(self._central, services), *self._what_ifs()]
        return Words(answer, background)

    def _range(self) -> str:
        """In how many scenarios each service pays, and by how much."""
        spans = {service: wording.span_of(offers) for service, offers in self.offers_by_service.items()}
        pooled = f"cars that pool up to {counted(self.pooling_seats or 0, 'rider')}"
        if not any(span["paying"] for span in spans.values()):
            scenarios = counted(len(self.scenarios), "scenario")
            if "pooling" in spans:
                return f"No: shared rides do not pay here, in any of {scenarios}, in pairs or in {pooled}."
            return f"No: shared rides do not pay here, in any of {scenarios}."
        words = {}
        for service, span in spans.items():
            words[service] = wording.how_many_pay(**span)
            if span["paying"]:
                words[service] += " of today's profit"
        if "pooling" in spans:
            return f"Shared rides in pairs pay {words['pairs']}, and in {pooled} they pay {words['pooling']}."
        return f"Shared rides pay {words['pairs']}."

    def _best_offer(self, service: str) -> str:
        """The central scenario's if that pays. Otherwise the first that would, or the nearest, and what it takes."""
        row, offers = self.central_offers[service], self.offers_by_service[service]
        if row["pays"]:
            return f"For {service}, offer {wording.offer_in_words(row)}, to gain {wording.gain_in_words(row)}."
        conditions = self._conditions(service)
        if offers["pays"].any() and conditions:
            offer = wording.offer_in_words(self.conditional_offers[service][conditions[0]])
            return f"For {service}, offer {offer}, but only if {conditions[0]}."
        if offers["pays"].any():
            offer = wording.offer_in_words(offers.loc[offers["relative_gain"].idxmax()])
            return f"For {service}, offer {offer} where it pays."
        if self._nobody_shares(service):
            return f"For {service}, nobody would choose to share: the wait and the detour outweigh any discount."
        nearest = self._nearest(service)
        if nearest is None:
            line = f"For {service}, no offer pays."
        else:
            line = f"For {service}, the best offer falls short by {amount(-nearest['sharing_gain'])} an hour."
        if conditions:
            line += f" One would pay if {conditions[0]}."
        return line

    def _central(self, service: str) -> str:
        """What the central scenario is and, if it does not pay, how far it is from that."""
        row = self.central_offers[service]
        if "opt_in" not in self.central.assumptions:
            riders = ""
        elif row["opt_in_met"] < row["opt_in"] - 0.005:
            riders = f", an opt-in of at most {row['opt_in_met']:.0%}"
        else:
            riders = f", an opt-in of {row['opt_in_met']:.0%}"
        line = (
            f"For {service}, the central scenario has an elasticity of {row['elasticity']:.2g}{riders} and drivers who "
            f"cost {row['driver_cost']:.0%} of the fare."
        )
        if row["pays"]:
            return f"{line} The offer that is named is for that scenario."
        if (nearest := self._nearest(service)) is not None and not self._nobody_shares(service):
            line += (
                f" Its best offer gives {nearest['discount']:.0%} off, saves {nearest['saved']:.0%} of the fare in "
                f"driving, and falls short by {amount(-nearest['sharing_gain'])} an hour."
            )
        if conditions := self._conditions(service):
            return f"{line} It would pay if {', or if '.join(conditions)}."
        return f"{line} It would not pay with any single assumption made generous."

    def _conditions(self, service: str) -> list[str]:
        if service == "pairs":
            return self.would_pay_if
        return self.would_pay_if_pooling or []

    def _nobody_shares(self, service: str) -> bool:
        has_opt_in = "opt_in" in self.central.assumptions
        return has_opt_in and not self._conditions(service) and self.central_offers[service]["opt_in_met"] < 0.005

    def _nearest(self, service: str) -> pd.Series | None:
        """The central scenario's best offer with a discount."""
        offers = self.by_discount[self.by_discount["service"] == service]
        if offers.empty:
            return None
        return offers.loc[offers["sharing_gain"].idxmax()]

    def _what_ifs(self, *, briefly: bool = False) -> Iterator[str]:
        """A sentence for each other value of a doubtful assumption, with the verdict on every service."""
        for (assumption, value), rows in self.what_ifs.groupby(["assumption", "value"], sort=False):
            case = f"At {value:.0f} km/h" if assumption == "speed" else f"With {value:.0f} seats a car"
            if briefly and len(rows) > 1 and not rows["paying"].any():
                yield f"{case}, neither pays."
                continue
            verdicts = []
            for row in rows.itertuples():
                if not briefly:
                    how_many = wording.how_many_pay(row.paying, row.scenarios, row.least, row.most)
                elif row.paying:
                    how_many = f"in {row.paying}"
                else:
                    how_many = "in none"
                if row.service == "pooling":
                    verdicts.append(f"pooling pays {how_many}")
                else:
                    verdicts.append(f"pairs pay {how_many}")
            yield f"{case}, {' and '.join(verdicts)}."

    def _deciding(self) -> list[str]:
        """The assumption whose values differ most in how often sharing pays, or failing that in what it gains."""
        offers = pd.concat(self.offers_by_service.values())
        spreads = {}
        for name in _TO_MEASURE:
            if name == "opt_in" and name not in self.central.assumptions:  # it then follows from the elasticity
                continue
            means = offers.groupby(name)[["pays", "relative_gain"]].mean()
            spreads[name] = tuple(means.max() - means.min())
        deciding = max(spreads, key=spreads.__getitem__)
        if not offers["pays"].any() or not any(spreads[deciding]):
            return []
        return [f"What decides it most is {_TO_MEASURE[deciding]}."]
