"""A fleet's result in words."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import pandas as pd

from batchkit.wording import Words, counted, listed
from rideshare.fleet.facts import FleetFacts, chosen_row
from rideshare.fleet.refusals import NONE_FREE, TOO_LARGE
from rideshare.fleet.search import GOOD_SERVICE, choice, has_levelled_off, is_absurd
from rideshare.fleet.suggesting import FEWEST_DAYS_TO_EXPECT
from rideshare.trips.placing import FAR_AWAY, MANY_FAR_AWAY

Row: TypeAlias = dict[str, Any]
"""Of `fleets`."""

_UNLIKE_DAYS = 3
"""If one day has this many times the requests of another, the same shifts are mostly idle on the quiet one."""
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


def in_words(result: FleetFacts) -> Words:
    """A day plan opens with a council paper's sentence, and any other result with the share that its fleet serves."""
    row, has_taxis = result.leading, "overflow_cost" in result.assumptions
    is_a_plan = result.is_a_day_plan and (row["served_rate"] > 0 or has_taxis) and result.target_met is not False
    if result.target_rate is not None and is_absurd(row["vehicles"], row["requests"] / result.days):
        first, next_lines = _too_short_a_wait(result), [_of_a_size(result, chosen_row(result))]
    elif is_a_plan:
        first = _for_the_council(result, row) + _short_of_the_target(result, row) + _left_behind(row)
        next_lines = [
            _assumed_away(result),
            _on_other_days(result),
            _missed_by_duties(result),
            _basis(result, row),
            _wheelchairs(result),
        ]
    else:
        first = _of_a_size(result, chosen_row(result), _saving(result))
        next_lines = [_wheelchairs(result)]
    first += _off_the_map(result)
    if not result.steady_state:
        first += " The requests end before the fleet has filled, so a longer service would need more cars."

    others = []
    for seats, rows in result.fleets.groupby("seats"):
        if seats != result.seats and len(result.sizes) == 1:  # a mixed fleet has no one number of seats
            others.append(choice(rows, result.target_rate, by_cost=has_taxis)._asdict())
    answer = [first, *next_lines, _refusals(result), _other_seats(others), _every_day(result), _assumed(result)]
    answer += [_with_and_without_shifts(result), _unshared(result)]
    return Words([line for line in answer if line], [_of_a_size(result, one) for one in others])


def share_promised(result: FleetFacts) -> float:
    """The share of the requests in the first line of a day plan."""
    if result.expected_served_rate is None:
        return float(result.leading["served_rate"])
    return result.expected_served_rate


def _for_the_council(result: FleetFacts, row: Row) -> str:
    requests = f"{counted(round(row['requests'] / result.days), 'request')} a day"
    if not row["vehicles"]:
        line = f"No vehicle pays for itself: taxis serve all {requests}"
    else:
        line = counted(row["vehicles"], "vehicle")
        if result.drivers is not None:
            line += f" and {counted(result.drivers, 'driver')}"
        verb = "serves" if row["vehicles"] == 1 and result.drivers is None else "serve"
        line += f" {verb} {rounded_down(share_promised(result))} of {requests}"
        if result.on_time_rate is not None:
            line += f", {rounded_down(result.on_time_rate)} of them on time"
        if "overflow_cost" in result.assumptions:
            line += ", and taxis the rest"
    if result.annual_cost is None or result.expected_cost_per_ride is None:
        return f"{line}."
    line += f", for {large_sum(result.annual_cost)} a year, or {result.expected_cost_per_ride:,.2f} a ride."
    if result.subsidy_per_ride is None:
        return line
    if result.subsidy_per_ride < 0:
        return f"{line} The fare leaves a surplus of {-result.subsidy_per_ride:,.2f} a ride."
    return f"{line} After the fare, the subsidy is {result.subsidy_per_ride:,.2f} a ride."


def _too_short_a_wait(result: FleetFacts) -> str:
    wait = result.assumptions["max_wait"]
    line = f"No sensible fleet fetches riders within {wait:g} seconds, as that takes several cars for each request."
    if wait > 60:
        return f"{line} Allow a longer --max-wait."
    return f"{line} If you meant minutes, write {wait:g}m."


def _short_of_the_target(result: FleetFacts, row: Row) -> str:
    """Where the duties reach it only on the days that they were fitted to."""
    if result.target_rate is None or result.expected_served_rate is None:
        return ""
    lost_on_other_days = row["served_rate"] - result.expected_served_rate
    if not row["served_rate_fitting"] - lost_on_other_days < result.target_rate <= row["served_rate_fitting"]:
        return ""
    return f" That is short of the target of {result.target_rate:.1%}, so give more days or a higher --target-rate."


def large_sum(money: float) -> str:
    """To three figures, which is more than a budget is good for."""
    rounded = float(f"{money:.3g}")
    if rounded >= 10**6:
        return f"{rounded / 10**6:,.10g} M"
    return f"{rounded:,.0f}"


def _assumed_away(result: FleetFacts) -> str:
    line = f"This assumes away {listed([*result.assumed_away, 'spare vehicles and drivers'])}."
    if result.annual_cost is None:
        return line
    return f"{line} The year is scaled from {counted(result.days, 'day')}."


def _on_other_days(result: FleetFacts) -> str:
    if not result.shifts_lead:
        return ""
    if result.expected_served_rate is None:
        return (
            f"The shifts were fitted to {counted(result.days, 'day')}, too few to say what they serve on other days. "
            f"That takes {FEWEST_DAYS_TO_EXPECT}, and until then expect less."
        )
    return (
        f"That share is expected on days that the shifts were not fitted to. On these {result.days} days they serve "
        f"{rounded_down(result.leading['served_rate'])}."
    )


def _missed_by_duties(result: FleetFacts) -> str:
    on_shifts = result.on_shifts
    if on_shifts is None or on_shifts["served_rate_fitting"] >= (result.target_rate or 0):
        return ""
    return (
        f"No duties were found that reach the target. The best serve {rounded_down(on_shifts['served_rate_fitting'])}, "
        "so allow a longer --max-wait or longer shifts."
    )


def _basis(result: FleetFacts, row: Row) -> str:
    sentences = []
    if row["vehicles"]:
        sentences.append(
            f"The fleet is {in_brief(result, row)}, on duty {_hours(result, row)} a day. They give "
            f"{row['rides_per_vehicle_hour']:.1f} rides an hour each."
        )
    if row["served_rate"]:
        sentences.append(f"Of the rides, {row['shared_rate']:.0%} have company.")
    if result.service_days is not None:
        sentences.append(f"A year has {counted(result.service_days, 'day')} of service (--service-days).")
    return " ".join(sentences)


def _wheelchairs(result: FleetFacts) -> str:
    if result.wheelchair_served_rate is None:
        return ""
    parties = counted(result.leading["wheelchair_requests"], "request")
    line = f"Of the {parties} with a wheelchair, {rounded_down(result.wheelchair_served_rate)} are served."
    if "wheelchair_places" in result.assumptions:
        return line
    return f"{line} Each is taken to fit any seat, so give --wheelchair-places if that is not so."


def _refusals(result: FleetFacts) -> str:
    """Unless all are for want of a free vehicle, as the reader would assume."""
    if result.refusals.keys() <= {NONE_FREE, TOO_LARGE}:
        return ""
    causes = [f"{count:,} because {reason}" for reason, count in result.refusals.items()]
    return f"The refusals are {listed(causes)}."


def _other_seats(others: list[Row]) -> str:
    """From the best row for each other number of seats. A car that no party fits is passed over."""
    briefly = [_share_served(row) for row in others if row["too_large"] < row["requests"] and row["vehicles"]]
    if not briefly:
        return ""
    return f"With other seats, {listed(briefly)}."


def _with_and_without_shifts(result: FleetFacts) -> str:
    if result.on_shifts is None:
        return ""
    if result.shifts_lead and not result.cars:
        return ""
    if result.shifts_lead:
        return f"If every vehicle worked all day with no break, {_plainly(result, chosen_row(result))}"
    return f"The first line is without shifts. On the best that were found, {_plainly(result, result.on_shifts)}"


def _plainly(result: FleetFacts, row: Row) -> str:
    line = f"{counted(row['vehicles'], 'vehicle')} would serve {rounded_down(row['served_rate'])} in "
    line += f"{_hours(result, row)} a day"
    if pd.isna(row["cost_per_ride"]):
        return f"{line}."
    return f"{line}, at {row['cost_per_ride']:,.2f} a ride."


def _off_the_map(result: FleetFacts) -> str:
    """Riders who would need cars too, if they are the service's."""
    lost = result.rows_dropped.get(FAR_AWAY, 0)
    share = lost / (lost + result.leading["requests"])
    if share <= MANY_FAR_AWAY:
        return ""
    return f" That leaves out {lost:,} requests ({share:.0%}) that lie off the map."


def in_brief(result: FleetFacts, row: Row) -> str:
    """Such as "7 vehicles of 8 seats", for a row with the seats of the first line's."""
    seats, places = zip(*result.sizes, strict=True)
    brief = f"{counted(row['vehicles'], 'vehicle')} of {_span(seats, 'seat')}"
    if any(places):
        brief += f" and {_span(places, 'wheelchair place')}"
    return brief


def _span(counts: Sequence[int], noun: str) -> str:
    if min(counts) == max(counts):
        return counted(counts[0], noun)
    return f"{min(counts)} to {max(counts)} {noun}s"


def _hours(result: FleetFacts, row: Row) -> str:
    hours = result.hours_a_day(row)
    return "1 hour" if hours == "1" else f"{hours} hours"


def target_group(row: Row) -> str:
    """Whom `served_rate_fitting` is of."""
    if row["impossible"]:
        return "the requests that a car could serve"
    if row["too_large"]:
        return "the parties that fit"
    return "requests"


def _share_served(row: Row) -> str:
    verb = "serves" if row["vehicles"] == 1 else "serve"
    share = f"{rounded_down(row['served_rate_fitting'])} of {target_group(row)}"
    return f"{counted(row['vehicles'], _kind(row['seats']))} {verb} {share}"


def _of_a_size(result: FleetFacts, row: Row, saving: str = "") -> str:
    kind = _kind(row["seats"])
    if row["too_large"] == row["requests"]:
        return f"No party fits a {kind}."
    if row["too_large"] + row["impossible"] == row["requests"]:
        return f"No request can be served by a {kind}.{_impossible(row)}"
    line = _share_served(row)
    if pd.notna(row["on_time_rate"]):
        line += f", {rounded_down(row['on_time_rate'])} of them on time"
    if row["served_rate"] > 0:
        line += f", with a mean wait of {row['wait']:.0f} s{saving}"
    line += "."
    if row["too_large"]:
        share = row["too_large"] / row["requests"]
        line += f" That leaves out {row['too_large']:,} parties ({share:.1%}) that are too large."
    line += _impossible(row)
    if result.target_rate is None or row["served_rate_fitting"] >= result.target_rate:
        return line
    alike = result.fleets[result.fleets["seats"] == row["seats"]]
    rates = alike.set_index("cars")["served_rate_fitting"].to_dict()
    cause = "service levels off" if has_levelled_off(rates) else "more cars would still serve more"
    return (
        f"No fleet of up to {max(rates):,} {kind}s serves {result.target_rate:.1%}: {cause}. {line} "
        "Allow a longer --max-wait."
    )


def _left_behind(row: Row) -> str:
    if not row["too_large"]:
        return _impossible(row)
    return (
        f" No vehicle has the seats or wheelchair places for {counted(row['too_large'], 'request')}.{_impossible(row)}"
    )


def _impossible(row: Row) -> str:
    if not row["impossible"]:
        return ""
    return f" No vehicle could keep the rules of {counted(row['impossible'], 'request')}, even alone."


def _saving(result: FleetFacts) -> str:
    if result.driving_saved is None or result.seats == 1:
        return ""
    if not round(result.driving_saved, 2):
        return " and as much driving as unshared cars"
    change = "less" if result.driving_saved > 0 else "more"
    return f" and {abs(result.driving_saved):.0%} {change} driving than unshared cars"


def _every_day(result: FleetFacts) -> str:
    if result.days == 1 or result.worst_day_rate is None or not result.leading["vehicles"]:
        return ""
    if result.shifts_lead and result.shift_days is not None:
        days = result.shift_days
        worst = days.loc[days["served_rate"].idxmin()]
        line = f"On the worst of the {result.days} days, {worst['date']}, the shifts serve "
        line += f"{rounded_down(worst['served_rate'])}."
        fewest, most = days["requests"].min(), days["requests"].max()
        if most > _UNLIKE_DAYS * fewest and result.shifts is not None and "days" not in result.shifts:
            line += (
                f" The days have from {fewest:,} to {most:,} requests with no clear weekly pattern, so the quiet ones "
                "are paid as busy ones."
            )
        return line
    line = f"On the worst of the {result.days} days, {result.worst_day}, that fleet serves "
    line += f"{rounded_down(result.worst_day_rate)}."
    if result.cars_every_day is None or result.cars_every_day == result.cars:
        return line
    target = result.target_rate or GOOD_SERVICE
    return f"{line} Serving {target:.1%} on every day takes {counted(result.cars_every_day, 'car')}."


def _unshared(result: FleetFacts) -> str:
    """What it takes without sharing: as simulated, and at the least."""
    sentences = []
    if result.unshared_cars is not None and result.seats > 1:
        unshared = counted(result.unshared_cars, "car")
        if result.shifts_lead:
            sentences.append(f"In place of those {result.cars:,}, it would take about {unshared} without sharing.")
        else:
            sentences.append(f"Unshared, this takes about {unshared}.")
    if result.minimum_fleet_resting is not None:
        takes = counted(result.minimum_fleet_resting, "car")
        paired = result.minimum_fleet_resting_paired
        if paired is not None and paired < result.minimum_fleet_resting:
            takes += f", or {paired:,} in pairs"
        sentences.append(f"With all trips known ahead, fetching each alone with no wait takes {takes}.")
    return " ".join(sentences)


def _assumed(result: FleetFacts) -> str:
    assumed = result.assumptions
    if "speed" in assumed:
        speed = f"{assumed['speed']:g} km/h on every street"
    else:
        speed = f"the network's own times ({result.leading['mean_speed']:.0f} km/h as driven)"
    if result.network.traffic is not None:
        speed += " with traffic by the hour"
    limit = f"{assumed['max_detour']:.0%}"
    if assumed.get("detour_slack"):
        limit += f" plus {assumed['detour_slack']:g} s"
    stop = f"{assumed['stop_time']:g} s a stop"
    if "wheelchair_stop_time" in assumed:
        stop += f" ({assumed['wheelchair_stop_time']:g} s with a wheelchair)"
    parts = [speed, stop, f"a longest wait of {assumed['max_wait']:g} s", f"a detour limit of {limit}"]
    for name, words in (
        ("max_ride", "a longest ride of {:g} s"),
        ("book_ahead", "bookings made {:g} minutes ahead"),
        ("variability", "a variability of {:g}"),
        ("cost_per_hour", "a cost of {:g} a vehicle-hour"),
        ("cost_per_km", "a cost of {:g} a kilometre"),
        ("overflow_cost", "a taxi at {:g}"),
    ):
        if name in assumed:
            parts.append(words.format(assumed[name]))
    sentences = [f"This assumes {listed(parts)}."]
    if result.own_rules:
        sentences.append(f"The trips' own {listed(list(result.own_rules))} hold where they have any.")
    if result.margin:
        sentences.append(f"The routes are planned with drives {result.margin:.0%} longer (--margin {result.margin:g}).")
    if result.shifts_lead:
        duty = f"A duty lasts up to {assumed['longest_shift']:g} hours"
        if assumed["break_time"]:
            duty += (
                f", with a break of {assumed['break_time']:g} minutes after at most {assumed['break_after']:g} hours"
            )
        sentences.append(f"{duty}.")
    return " ".join(sentences)


def _kind(seats: int) -> str:
    if seats <= len(_NUMBERS):
        return f"{_NUMBERS[seats - 1]}-seater"
    return f"{seats}-seat vehicle"


def rounded_down(share: float) -> str:
    """As a percentage, so that 97.96% is not 98%."""
    return f"{int(share * 1000 + 1e-9) / 1000:.1%}"
