"""Names and defaults that both the library and `--help` need. Nothing heavy may be imported here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from batchkit.errors import InputError, check_choice, check_count, check_range

if TYPE_CHECKING:
    from batchkit.reading.dates import Moment
    from batchkit.reading.opening import PathLike, TableInput

POLICIES = ("greedy", "vertex-additive", "clairvoyant")
"""Those that pair riders."""
ALL_POLICIES = (*POLICIES, "pooling")
MAX_DETOUR = 0.4
DENSITIES = (250, 500, 1000, 2000, 4000, 8000, 12000, 16000)
MAX_DETOURS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
SAMPLES = 40
DRIVER_COSTS = (0.75, 0.9, 0.99)
VALUE_OF_TIME = 15.0
FILE_KINDS = ("trips", "survey", "shifts", "traffic")
TIME_DISTRIBUTIONS = ("exponential", "lognormal")
SURFACE_NAMES = ("closed-form", "interpolated")
SURFACE_CHOICES = ("auto", *SURFACE_NAMES)
RESAMPLES = 200
ESTIMATES_VERSION = 1
STUDY_DEFAULTS = {"elasticity": -1.0, "opt_in": 0.2, "wait_weight": 1.0}
STUDY_PAIR_POLICIES = ("greedy", "vertex-additive")
STUDY_POLICIES = (*STUDY_PAIR_POLICIES, "pooling")
STUDY_DETOURS = (0.1, 0.2, 0.4, 0.6)
STUDY_DRIVER_COSTS = (0.75,)
MAX_WAITS = (60, 120, 180)
ELASTICITIES = (-0.5, -1.0, -2.0)
OPT_INS = (0.1, 0.2, 0.4)
SEATS = (1, 2, 4)
MAX_SEATS = 30
STOP_TIME = 30.0
LONGEST_STOP, LONGEST_RIDE = 3600, 604_800
"""In seconds."""
MOST_MARGIN = 1.5
REQUEST_WORTH = 12_000.0
"""In seconds of empty driving. It is so high that rebalancing seeks the fewest cars, and not the least driving."""
LENGTH_UNITS = {"m": 1.0, "ft": 0.3048, "km": 1000.0, "mi": 1609.344}
TIME_UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0, "ms": 0.001}
UNIT_NAMES = {
    "m": "metres",
    "ft": "feet",
    "km": "kilometres",
    "mi": "miles",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "ms": "milliseconds",
}


@dataclass(frozen=True, kw_only=True)
class Service:
    """How the cars run.

    Parameters
    ----------
    speed
        The speed of every car, in km/h, from 1 to 300, on a network without times of its own.
    max_wait
        The longest wait for a pickup, in seconds, from 0 to 7200.
    batch_interval
        The time between the online policies' decisions, in seconds, from 0.1 to 7200.
    seats
        Two parties share only if they fit this many seats. By default pairs have no limit, and pooling cars have 4.

    Raises
    ------
    InputError
        If a value is out of range.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.Service(max_wait=120)
    Service(speed=18.0, max_wait=120, batch_interval=10.0, seats=None)
    """

    speed: float = 18.0
    max_wait: float = 180.0
    batch_interval: float = 10.0
    seats: int | None = None

    def __post_init__(self) -> None:
        check_speed(self.speed)
        check_range("--max-wait (seconds)", self.max_wait, 0, 7200)
        check_range("--batch-interval (seconds)", self.batch_interval, 0.1, 7200)
        if self.seats is not None:
            check_count("--seats", self.seats, 1, 100)


@dataclass(frozen=True, kw_only=True)
class FleetRules:
    """More rules for a fleet's riders and vehicles. A trip's or a shift's own column replaces each.

    Parameters
    ----------
    max_ride
        The most seconds that any rider spends aboard. The detour limit holds too.
    wheelchair_places
        The wheelchair places in each vehicle, beside its seats. By default a wheelchair user takes a seat.
    wheelchair_stop_time
        In place of the stop time, the seconds that a car halts at each stop of a party with a wheelchair.
    effort
        Multiplies the rounds of the search on bookings, from 0 to 10,000.

    Raises
    ------
    InputError
        If a value is out of range.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.FleetRules(wheelchair_places=2, max_ride=3600).effort
    1.0
    """

    max_ride: float | None = None
    wheelchair_places: int | None = None
    wheelchair_stop_time: float | None = None
    effort: float = 1.0

    def __post_init__(self) -> None:
        if self.max_ride is not None:
            check_range("--max-ride (seconds)", self.max_ride, 0, LONGEST_RIDE, above=True)
        check_count("--wheelchair-places", self.wheelchair_places or 0, 0, MAX_SEATS)
        check_range("--wheelchair-stop-time (seconds)", self.wheelchair_stop_time or 0, 0, LONGEST_STOP)
        check_range("--effort", self.effort, 0, 10_000)


@dataclass(frozen=True, kw_only=True)
class LateRunning:
    """Drives that take an uncertain time, and the slack that a fleet plans with.

    Parameters
    ----------
    variability
        The standard deviation of the logarithm of a drive's time, from 0 to 2. The routes are replayed with it, to find
        the share of the trips that are on time.
    margin
        Plan with drives that are longer by this fraction.
    on_time
        In place of `margin`, find the least that puts this share of the trips on time.

    Raises
    ------
    InputError
        If a value is out of range, or is given together with the one that it replaces.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.LateRunning(variability=0.2, on_time=0.95)
    LateRunning(variability=0.2, margin=None, on_time=0.95)
    """

    variability: float | None = None
    margin: float | None = None
    on_time: float | None = None

    def __post_init__(self) -> None:
        check_range("--variability (such as 0.2)", self.variability or 0, 0, 2)
        check_range("--margin (a fraction: 0.1 is 10%)", self.margin or 0, 0, MOST_MARGIN)
        if self.on_time is not None:
            check_range("--on-time (a fraction)", self.on_time, 0, 1, above=True)
            if self.margin is not None:
                raise InputError("Give either --margin or --on-time, which finds it, not both.")


@dataclass(frozen=True, kw_only=True)
class DutyRules:
    """What a driver may work, for the shifts that are suggested. A duty has one break at most, which is paid.

    Parameters
    ----------
    shortest_shift
        In hours. By default 4, or less if the whole day's service is shorter.
    longest_shift
        In hours.
    break_after
        The most hours that a driver works without a break.
    break_time
        In minutes. With 0 there are no breaks.

    Raises
    ------
    InputError
        If a value is out of range, or no duty could keep them all.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.DutyRules(longest_shift=8).break_time
    30.0
    """

    shortest_shift: float | None = None
    longest_shift: float = 10.0
    break_after: float = 6.0
    break_time: float = 30.0

    def __post_init__(self) -> None:
        check_range("--longest-shift (hours)", self.longest_shift, 1, 24)
        check_range("--break-after (hours)", self.break_after, 1, 24)
        check_range("--break-time (minutes)", self.break_time, 0, 180)
        if self.break_time > 30 * self.break_after:
            raise InputError("--break-time (minutes) may be at most half of --break-after (hours).")
        if self.shortest_shift is None:
            return
        check_range("--shortest-shift (hours)", self.shortest_shift, 0.5, 24)
        if self.shortest_shift > self.longest_shift:
            raise InputError(
                f"--shortest-shift ({self.shortest_shift:g} hours) is above --longest-shift ({self.longest_shift:g})."
            )
        if self.shortest_shift > self.longest_with_one_break:
            raise InputError(
                f"A shift of {self.shortest_shift:g} hours would need two breaks, and a duty has one. Lower "
                "--shortest-shift, or raise --break-after."
            )

    @property
    def longest_without_a_break(self) -> float:
        """The most hours that a driver works on end."""
        if not self.break_time:
            return self.longest_shift
        return min(self.longest_shift, self.break_after)

    @property
    def longest_with_one_break(self) -> float:
        """The hours of the longest duty that keeps every rule."""
        if not self.break_time:
            return self.longest_shift
        return min(self.longest_shift, 2 * self.break_after + self.break_time / 60)


@dataclass(frozen=True, kw_only=True)
class Budget:
    """What a service pays and earns beyond its vehicles' own costs, in their currency.

    Parameters
    ----------
    overflow_cost
        What a taxi costs for each refused request. With it, the cheapest mix of vehicles and taxis is chosen.
    fare_per_ride
        What each request pays, which gives the subsidy.
    service_days
        The days of service in a year. By default, those of the weekdays that have trips.
    price_rules
        Whether to find what each rule costs, where that takes little more time.

    Raises
    ------
    InputError
        If a value is out of range.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.Budget(overflow_cost=35, fare_per_ride=2.5).price_rules
    False
    """

    overflow_cost: float | None = None
    fare_per_ride: float | None = None
    service_days: int | None = None
    price_rules: bool = False

    def __post_init__(self) -> None:
        check_range("--overflow-cost", self.overflow_cost or 0, 0, 10**12)
        check_range("--fare-per-ride", self.fare_per_ride or 0, 0, 10**12)
        if self.service_days is not None:
            check_count("--service-days", self.service_days, 1, 366)


@dataclass(frozen=True, kw_only=True)
class Scope:
    """What a study looks into, beyond its verdict on the whole city and the whole window.

    Parameters
    ----------
    by_hour
        Give the central scenario's verdict for each hour.
    by_area
        Give it for nested service areas, and choose the best.
    fleet_check
        Check each offer that pays with a finite fleet.

    Raises
    ------
    InputError
        If one of these is not true or false.

    Examples
    --------
    >>> import rideshare
    >>> rideshare.Scope(by_area=True)
    Scope(by_hour=False, by_area=True, fleet_check=True)
    """

    by_hour: bool = False
    by_area: bool = False
    fleet_check: bool = True

    def __post_init__(self) -> None:
        for name, given in vars(self).items():
            if given not in (True, False):
                raise InputError(f"{name} must be True or False, and not {given!r}.")


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Which trips to read, and how to put them on the network. Times are by the local clock.

    Parameters
    ----------
    since, until
        The first moment kept and the first left out, such as `"2024-01-31"`.
    weekdays
        The days to keep, such as `"mon,tue"` or a list of such names.
    window
        The time of day to keep, such as `"08:00-09:00"`. One that runs past midnight belongs to the weekday
        on which it opens.
    zones
        A file of zone polygons, for trips with zone ids. Each end becomes a random node of its zone.
    zone_id_field
        The field of that file that holds the id. By default it is found by its name.
    max_snap
        A trip is dropped if an end is farther than this from every node, in metres.
    time_step
        The seconds to which request times are rounded, and over which they are spread at random. By default it is
        detected; 0 takes the times as written.
    ignore_parties
        Count each request as one rider.
    trip_crs
        The system of projected coordinates, such as `"EPSG:32618"`. By default they are degrees.
    area
        A file of polygons. Only the trips with both ends in them are kept.

    Raises
    ------
    InputError
        When the trips are read, not before, if a value is out of range or not understood.

    Examples
    --------
    >>> import rideshare
    >>> city = rideshare.generate(nodes=100, trips=200, days=2)
    >>> early = rideshare.Selection(weekdays="mon", window="08:00-08:30")
    >>> len(rideshare.read_trips(city.trips, city.graph, early))
    53
    """

    since: "Moment | None" = None
    until: "Moment | None" = None
    weekdays: str | Sequence[str] | None = None
    window: str | None = None
    zones: "PathLike | None" = None
    zone_id_field: str | None = None
    max_snap: float = 500.0
    time_step: float | None = None
    ignore_parties: bool = False
    trip_crs: str | None = None
    area: "PathLike | None" = None


@dataclass(frozen=True, kw_only=True)
class Market:
    """The assumptions behind a profit. Money is in any one currency. The defaults are placeholders.

    Parameters
    ----------
    demand
        Travellers per hour, by all modes.
    fare
        The fare of a classic, unshared ride, per hour in the car.
    trip_minutes
        The mean solo time, in minutes. By default the simulation's.
    value_of_time
        The mean worth of an hour to a traveller. By default 15, or the survey's own mean.
    classic_share
        In place of `value_of_time`, today's fraction of travellers in classic rides, to calibrate it to.
    time_distribution
        How the value of time varies among travellers: `"exponential"` or `"lognormal"`.
    time_spread
        For the lognormal, the standard deviation of the logarithm.
    survey
        In place of `time_distribution`, a table of `value_of_time` per hour, with an optional `weight`.
    transit_discount
        How much cheaper transit is, as a fraction of the fare.
    transit_detour
        How much longer transit takes, as a fraction of solo time.
    rides
        In place of `demand`, today's classic rides per hour.
    elasticity
        In place of `value_of_time`, the percent change in rides for a 1% rise in the fare. It is below 0.
    wait_weight
        How a minute of waiting compares with one in the car. By default 0 in `profit`, and 1 in `run_study`.
    aversion
        What riders would pay to avoid company, as a mean per ride. By default nothing.
    opt_in
        In place of `aversion`, the share of rides that are shared at `opt_in_discount`, to calibrate it to.
    opt_in_discount, opt_in_detour
        The discount and the detour limit for which `opt_in` is stated.

    Raises
    ------
    InputError
        If a value is out of range, or is given together with the one that it replaces.

    Examples
    --------
    >>> import rideshare
    >>> market = rideshare.Market(demand=20_000, fare=45, classic_share=0.04)
    >>> market.fare, market.transit_discount
    (45, 0.75)
    """

    demand: float = 1_000_000.0
    fare: float = 60.0
    trip_minutes: float | None = None
    value_of_time: float | None = None
    classic_share: float | None = None
    time_distribution: str = "exponential"
    time_spread: float = 0.8
    survey: "TableInput | None" = None
    transit_discount: float = 0.75
    transit_detour: float = 1.0
    rides: float | None = None
    elasticity: float | None = None
    wait_weight: float | None = None
    aversion: float | None = None
    opt_in: float | None = None
    opt_in_discount: float = 0.3
    opt_in_detour: float = MAX_DETOUR

    def __post_init__(self) -> None:
        for name in ("demand", "fare", "trip_minutes", "value_of_time", "transit_detour", "rides"):
            if getattr(self, name) is not None:
                check_range(f"--{name.replace('_', '-')}", getattr(self, name), 0, 10**12, above=True)
        check_range("--time-spread", self.time_spread, 0, 10, above=True)
        check_range("--transit-discount (a fraction of the fare)", self.transit_discount, 0, 1)
        check_choice("--time-distribution", self.time_distribution, TIME_DISTRIBUTIONS)
        if self.survey is not None and self.time_distribution != "exponential":
            raise InputError("Give either --survey or --time-distribution, not both.")
        if self.classic_share is not None:
            check_range("--classic-share (a fraction)", self.classic_share, 0, 1, above=True, below=True)
            if self.value_of_time is not None:
                raise InputError("Give either --value-of-time or --classic-share, which sets it, not both.")
        self._check_observed()

    def _check_observed(self) -> None:
        check_range("--wait-weight", self.wait_weight or 0, 0, 100)
        check_range("--aversion (money a ride)", self.aversion or 0, 0, 10**12)
        check_range("--opt-in-discount (a fraction)", self.opt_in_discount, 0, 1, above=True)
        check_detour("--opt-in-detour", self.opt_in_detour)
        if self.rides is not None and self.demand != Market.demand:
            raise InputError("Give either --demand or --rides, which sets it, not both.")
        if self.elasticity is not None:
            check_range("--elasticity (such as -0.6)", self.elasticity, -20, 0, below=True)
            if self.value_of_time is not None or self.classic_share is not None:
                raise InputError("--elasticity sets the value of time, so give no --value-of-time or --classic-share.")
        if self.opt_in is not None:
            check_range("--opt-in (a fraction)", self.opt_in, 0, 1, above=True)
            if self.aversion is not None:
                raise InputError("Give either --aversion or --opt-in, which sets it, not both.")


def check_speed(speed: float) -> None:
    check_range("--speed (km/h)", speed, 1, 300)


def check_detour(name: str, max_detour: float) -> None:
    check_range(f"{name} (a fraction: 0.4 is 40%)", max_detour, 0, 5)
