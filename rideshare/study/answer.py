"""A study in words: one answer with its condition, and then the reasons."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from batchkit.wording import Words, amount, counted, listed
from rideshare.study import wording
from rideshare.study.facts import StudyFacts
from rideshare.study.parts import IN_AN_AREA, IN_AN_HOUR, PAYS, TOO_FEW
from rideshare.study.wording import percent

Offer = Mapping[str, Any]

_TO_MEASURE = {
    "opt_in": "how many riders opt in. Offer the discount for a few weeks in one district, and give --opt-in",
    "elasticity": "how riders respond to the fare. Vary it for some of them, and give --elasticity",
    "driver_cost": "what drivers cost. Take it from your accounts, and give --driver-costs",
}
_BORNE_OUT = 0.5
"""If the fleet gains less than this share of the study's gain, that could not be quoted alone."""


def in_words(study: StudyFacts) -> Words:
    services = list(study.offers_by_service)
    if study.best_offer is None:
        answer = [_no(study), _what_would_pay(study)]
    else:
        answer = [_yes(study, study.best_offer), _in_full(study.best_offer)]
    if where_and_when := [*_where(study), *_when(study)]:
        answer.append(" ".join(where_and_when))

    # The defaults and what would follow from others share one line.
    doubts = []
    if defaults := wording.defaults_that_matter(study.assumptions):
        doubts.append(f"This assumes {listed(defaults)}.")
    doubts += _what_ifs(study, briefly=True)
    if doubts:
        answer.append(" ".join(doubts))
    if any(offers["pays"].any() for offers in study.offers_by_service.values()):
        answer.append(" ".join([_range(study), *_deciding(study)]))
    if (study.what_ifs["assumption"] == "speed").any():
        answer.append(
            "Speeds that differ by street can lower a gain further, so fit them with `rideshare network --fit`."
        )

    minutes = study.central.assumptions["trip_minutes"]
    today = f"Today there are {study.rides:,.0f} rides an hour, of {minutes:.1f} minutes."
    return Words(answer, [today, *(_central(study, service) for service in services), *_what_ifs(study)])


def _said_of(service: str, verb: str) -> str:
    """Such as "Pooling gains" or "Pairs gain"."""
    if service == "pairs":
        return f"Pairs {verb}"
    if verb == "do not pay":
        return "Pooling does not pay"
    return f"Pooling {verb}s"


def _terms(offer: Offer) -> str:
    """Such as "2.2% at 26% off"."""
    terms = f"{percent(offer['relative_gain'])} at {offer['discount']:.0%} off {offer['where']}".rstrip()
    if offer["policy"] == "clairvoyant":
        return f"{terms}, with every request known beforehand"
    return terms


def _disagrees(offer: Offer) -> bool:
    if "gain_with_fleet" not in offer:
        return False
    return not offer["pays_with_fleet"] or offer["gain_with_fleet"] < _BORNE_OUT * offer["sharing_gain"]


def _with_the_fleet(offer: Offer) -> str:
    """Such as "loses 4.1% of the profit"."""
    if offer["pays_with_fleet"]:
        return f"gains {percent(offer['relative_gain_with_fleet'])}"
    if offer["gain_with_fleet"] >= -offer["gain_with_fleet_se"]:
        return "about breaks even"
    return f"loses {percent(-offer['relative_gain_with_fleet'])} of the profit"


def _verdict_on(offer: Offer, condition: str = "") -> str:
    """Where the models disagree, the fleet's figure comes first, since it is the one that would come true."""
    if not _disagrees(offer):
        return f"{_said_of(offer['service'], 'gain')} {_terms(offer)}{condition}."
    saving = f"saves {offer['driving_saved']:.1%} of the driving"
    if offer["driving_saved"] < 0:
        saving = f"adds {-offer['driving_saved']:.1%} to the driving"
    return (
        f"The two models disagree on {offer['service']}: a finite fleet {saving} and {_with_the_fleet(offer)}, where a "
        f"driver always at hand would save {offer['efficiency']:.1%} and gain {_terms(offer)}{condition}."
    )


def condition_of(study: StudyFacts, offer: Offer) -> str:
    """The assumption about the riders that decides most."""
    if "opt_in" in study.central.assumptions:
        return f"if {offer['opt_in_met']:.0%} of riders opt in"
    return f"if riders would pay {amount(study.central.assumptions['aversion'])} a ride to avoid company"


def _yes(study: StudyFacts, best: Offer) -> str:
    """The first line, where some offer pays."""
    sentences = [_verdict_on(best, f", {condition_of(study, best)}")]
    if not study.central_offers[best["service"]]["pays"]:
        sentences.append("Over all the trips, that service does not pay.")
    for other in study.offers_by_service:
        if other == best["service"]:
            continue
        offer = next((one for one in study.proposals if one["service"] == other), None)
        if offer is None:
            sentences.append(f"{_said_of(other, 'do not pay')}.")
        else:
            sentences.append(_verdict_on(offer))
    return " ".join(sentences)


def _in_full(offer: Offer) -> str:
    terms = (
        f"That offer has a detour limit of {offer['max_detour']:.0%} and a longest wait of {offer['max_wait']:g} s, "
        f"and draws {amount(offer['shared_density'])} shared rides an hour."
    )
    gain = f"It adds {amount(offer['sharing_gain'])} an hour to today's profit with a driver always at hand"
    if "gain_with_fleet" not in offer:
        return f"{terms} {gain}."
    fleet = f"a fleet of {counted(offer['cars'], 'car')}"
    if not offer["is_recommended"]:
        needed = f"clearly more than {offer['saving_needed']:.1%} of the driving"
        return f"{terms} It is not recommended, since {fleet} would have to save {needed}."
    return f"{terms} {gain}, and {amount(offer['gain_with_fleet'])} with {fleet}, whose empty driving counts."


def _no(study: StudyFacts) -> str:
    """The first line, where no offer pays in the central scenario."""
    services = ""
    if study.pooling_seats is not None:
        services = f", in pairs or in cars that pool up to {counted(study.pooling_seats, 'rider')}"
    if not any(offers["pays"].any() for offers in study.offers_by_service.values()):
        scenarios = "the one scenario tried"
        if len(study.scenarios) > 1:
            scenarios = f"any of {len(study.scenarios)} scenarios"
        return f"No: shared rides do not pay here, in {scenarios}{services}."
    central = study.central_offers["pairs"]
    condition = f"the elasticity is {central['elasticity']:.2g}"
    if "opt_in" in study.central.assumptions:
        opt_in = max(offer["opt_in_met"] for offer in study.central_offers.values())
        condition = f"{opt_in:.0%} of riders opt in and {condition}"
    return f"No: shared rides do not pay here{services}, if {condition}."


def _what_would_pay(study: StudyFacts) -> str:
    """For each service that can be made to pay, the first single change, and the riders that would do instead."""
    sentences = []
    for service in reversed(study.offers_by_service):
        ways = [f"if {condition}" for condition in _conditions(study, service)[:1]]
        needed = study.riders_needed if service == "pairs" else study.riders_needed_pooling
        if needed is not None:
            ways.append(f"with {needed:g} times the riders")
        if ways:
            sentences.append(f"{service.capitalize()} would pay {', or '.join(ways)}.")
    if sentences:
        return " ".join(sentences)
    if all(_nobody_shares(study, service) for service in study.offers_by_service):
        line = "Nobody would choose to share, since the wait and the detour outweigh any discount."
    else:
        line = "No single assumption, however generous, would make them pay."
    tried = min(study.riders_tried.values(), default=1)
    if tried > 1:
        return f"{line} It would take more than {tried:g} times the riders, which is the most that was tried."
    return f"{line} These trips are too few to say how many more riders it would take."


def _where(study: StudyFacts) -> Iterator[str]:
    if study.by_area is None or (best := study.best_area) is None:
        return
    service = best["service"]
    smaller = study.by_area[study.by_area["area"] > 0]
    if best["area"] > 0:
        (offer,) = (one for one in study.proposals if (one["service"], one["scope"]) == (service, IN_AN_AREA))
        line = f"The best area for {service} has {best['share_of_rides']:.0%} of the rides, and is in area.geojson"
        if (whole := study.central_offers[service])["pays"]:
            line += (
                f". With a driver always at hand it gains {amount(offer['sharing_gain'])} an hour, where the whole "
                f"city gains {amount(whole['sharing_gain'])}"
            )
        yield f"{line}{_unless_with_a_fleet(study, offer)}."
    elif (smaller["verdict"] == TOO_FEW).all():
        yield "There are too few trips to say whether a smaller area would do better."
    elif best["verdict"] == PAYS:
        yield f"For {service}, no smaller area gains more than the whole city, beyond noise."
    elif (smaller["verdict"] == PAYS).any():
        yield "A smaller area pays, but by so little that it may be noise."
    else:
        yield "No smaller area pays either."


def _when(study: StudyFacts) -> Iterator[str]:
    if study.by_hour is None or study.by_hour["window"].nunique() == 1:
        return
    offers = [one for one in study.proposals if one["scope"] == IN_AN_HOUR]
    offer = max(offers, key=lambda one: one["sharing_gain"], default=None)
    service = "pairs" if offer is None else offer["service"]
    verdicts = study.by_hour["verdict"][study.by_hour["service"] == service]
    thin = int((verdicts == TOO_FEW).sum())
    hours = counted(len(verdicts) - thin, "hour")
    if offer is None:
        yield f"Sharing pays in none of {hours}."
    else:
        yield (
            f"{_said_of(service, 'pay')} in {(verdicts == PAYS).sum()} of {hours}, and most {offer['where']}, by "
            f"{wording.gain_in_words(offer)}{_unless_with_a_fleet(study, offer)}."
        )
    if thin:
        yield f"In {counted(thin, 'other hour')} there are too few trips to say."


def _unless_with_a_fleet(study: StudyFacts, offer: Offer) -> str:
    if offer is study.best_offer or not _disagrees(offer):
        return ""
    return f", though a finite fleet {_with_the_fleet(offer)} there"


def _range(study: StudyFacts) -> str:
    """In how many scenarios each service pays, and by how much."""
    words = {}
    for service, offers in study.offers_by_service.items():
        words[service] = wording.how_many_pay(**wording.span_of(offers))
        if offers["pays"].any():
            words[service] += " of today's profit"
    if "pooling" not in words:
        return f"With a driver always at hand, shared rides pay {words['pairs']}."
    return f"With a driver always at hand, pairs pay {words['pairs']}, and pooling pays {words['pooling']}."


def _central(study: StudyFacts, service: str) -> str:
    """What the central scenario is and, if it does not pay, how far it is from that."""
    row = study.central_offers[service]
    discount = float(study.assumptions.set_index("name")["value"]["opt_in_discount"])
    if "opt_in" not in study.central.assumptions:
        riders = ""
    elif row["opt_in_met"] < row["opt_in"] - 0.005:
        riders = f", an opt-in of at most {row['opt_in_met']:.0%} at {discount:.0%} off"
    else:
        riders = f", an opt-in of {row['opt_in_met']:.0%} at {discount:.0%} off"
    line = (
        f"For {service}, the central scenario has an elasticity of {row['elasticity']:.2g}{riders} and drivers who "
        f"cost {row['driver_cost']:.0%} of the fare."
    )
    if row["pays"]:
        return f"{line} Its best offer is {wording.offer_in_words(row)}, which gains {wording.gain_in_words(row)}."
    offers = study.by_discount[study.by_discount["service"] == service]
    if len(offers) and not _nobody_shares(study, service):
        line += f" Its best offer falls short by {amount(-offers['sharing_gain'].max())} an hour."
    if conditions := _conditions(study, service):
        return f"{line} It would pay if {', or if '.join(conditions)}."
    return f"{line} It would not pay with any single assumption made generous."


def _conditions(study: StudyFacts, service: str) -> list[str]:
    if service == "pairs":
        return study.would_pay_if
    return study.would_pay_if_pooling or []


def _nobody_shares(study: StudyFacts, service: str) -> bool:
    has_opt_in = "opt_in" in study.central.assumptions
    return has_opt_in and not _conditions(study, service) and study.central_offers[service]["opt_in_met"] < 0.005


def _what_ifs(study: StudyFacts, *, briefly: bool = False) -> Iterator[str]:
    """A sentence for each other value of a doubtful assumption, with the verdict on every service."""
    for (assumption, value), rows in study.what_ifs.groupby(["assumption", "value"], sort=False):
        case = f"At {value:.0f} km/h" if assumption == "speed" else f"With {value:.0f} seats a car"
        if briefly and len(rows) > 1 and not rows["paying"].any():
            yield f"{case}, neither pays."
            continue
        verdicts = []
        for row in rows.itertuples():
            if not briefly:
                how_many = wording.how_many_pay(row.paying, row.scenarios, row.least, row.most)
            elif row.paying:
                how_many = f"in {row.paying} of {counted(row.scenarios, 'scenario')}"
            else:
                how_many = "in none"
            if row.service == "pooling":
                verdicts.append(f"pooling pays {how_many}")
            else:
                verdicts.append(f"pairs pay {how_many}")
        yield f"{case}, {' and '.join(verdicts)}."


def _deciding(study: StudyFacts) -> list[str]:
    """The assumption whose values differ most in how often sharing pays, or failing that in what it gains."""
    offers = pd.concat(study.offers_by_service.values())
    spreads = {}
    for name in _TO_MEASURE:
        if name == "opt_in" and name not in study.central.assumptions:  # it then follows from the elasticity
            continue
        means = offers.groupby(name)[["pays", "relative_gain"]].mean()
        spreads[name] = tuple(means.max() - means.min())
    deciding = max(spreads, key=spreads.__getitem__)
    if not offers["pays"].any() or not any(spreads[deciding]):
        return []
    return [f"What decides it most is {_TO_MEASURE[deciding]}."]
