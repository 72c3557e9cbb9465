"""What follows a study's verdict on the whole: where and when it holds, what a fleet says, or what it lacks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from rideshare.settings import Scope
from rideshare.study.areas import by_area
from rideshare.study.fleet_check import Checker
from rideshare.study.hours import Traffic, by_hour
from rideshare.study.more_riders import riders_needed
from rideshare.study.parts import IN_AN_HOUR, OFFER, WHOLE, Proposal
from rideshare.study.result import Study
from rideshare.study.verdict import Verdict
from rideshare.trips.reading import Trips

_OF_THE_SCENARIO = ("elasticity", "opt_in", "opt_in_met", "driver_cost")


def follow_up(
    study: Study, verdicts: Mapping[str, Verdict], trips: Trips, scope: Scope, traffic: Traffic | None, checker: Checker
) -> Study:
    proposals = [Proposal(name, WHOLE, "", one.central, one) for name, one in verdicts.items() if one.central["pays"]]
    if scope.by_area:
        areas = by_area(verdicts, checker.seed)
        study = replace(study, by_area=areas.table, outlines=areas.outlines, network=trips.network)
        proposals += areas.proposed
    if scope.by_hour:
        hours, best_hours = by_hour(verdicts, trips, traffic)
        study = replace(study, by_hour=hours)
        proposals += best_hours

    checks: list[dict[Any, Any]] = [{} for _ in proposals]
    if scope.fleet_check and proposals:
        table, riders = checker.tables(proposals)
        study = replace(study, fleet_checks=table, fleet_riders=riders)
        checks = table.to_dict("records")
    offers = [_offer(one, verdicts[one.service], check) for one, check in zip(proposals, checks, strict=True)]
    offers.sort(key=_rank)
    if scope.fleet_check:
        borne_out = [one["service"] for one in offers if one["scope"] == WHOLE and one["pays_with_fleet"]]
        study = replace(study, pays_with_fleet="pairs" in borne_out)
        if "pooling" in verdicts:
            study = replace(study, pays_with_fleet_pooling="pooling" in borne_out)
    if offers:
        return replace(study, best_offer=offers[0], proposals=offers)

    needed = {name: riders_needed(verdict) for name, verdict in verdicts.items()}
    enough = {name: one.times for name, one in needed.items() if not one.fall_short}
    in_vain = {name: one.times for name, one in needed.items() if one.fall_short}
    return replace(
        study, riders_needed=enough.get("pairs"), riders_needed_pooling=enough.get("pooling"), riders_tried=in_vain
    )


def _offer(proposal: Proposal, whole: Verdict, check: Mapping[str, Any]) -> dict[str, Any]:
    """A part's riders are those of the whole, so its condition is the whole's opt-in."""
    return {
        "service": proposal.service,
        "scope": proposal.scope,
        "where": proposal.where,
        "is_recommended": check.get("pays_with_fleet", True),
        **{name: proposal.offer[name] for name in OFFER},
        **{name: whole.central[name] for name in _OF_THE_SCENARIO},
        **check,
    }


def _rank(offer: Mapping[str, Any]) -> tuple[bool, bool, float]:
    """An offer that the fleet bears out comes first, then one for the whole window, and then the most gainful."""
    return not offer["is_recommended"], offer["scope"] == IN_AN_HOUR, -offer["sharing_gain"]
