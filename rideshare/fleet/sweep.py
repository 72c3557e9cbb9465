"""Running fleets, and searching for the smallest that reaches a served rate."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from batchkit.arrays import Floats, Ints
from batchkit.checkpoint import Checkpoint
from batchkit.executor import Executor
from rideshare.fleet.days import Days, run_fleet

MAX_CARS = 1_000_000
_LEVEL = 0.002
"""Service has levelled off when twice the cars serve less than this share more."""


class Run(NamedTuple):
    """A fleet over all days: each rider's car or -1, their milliseconds to pickup and drop-off, and the driving."""

    car: Ints
    pickup: Ints
    dropoff: Ints
    totals: Floats


class Sweep:
    """`runs` holds every fleet run so far, by seats and cars."""

    def __init__(self, days: Days, executor: Executor, saved: Checkpoint) -> None:
        self.days = days
        self.counted = days.riders["asked"] >= days.warm_up
        self.runs: dict[tuple[int, int], Run] = {}
        self._executor = executor
        self._saved = saved

    def run(self, fleets: Iterable[tuple[int, int]]) -> None:
        """Each pair of seats and cars, on each day."""
        fleets = list(fleets)
        count = len(self.days.bounds) - 1
        tasks = [(cars, seats, day) for seats, cars in fleets for day in range(count)]
        answers = self._saved.map(self._executor, run_fleet, self.days, tasks, "Simulating fleets")
        for index, fleet in enumerate(fleets):
            *by_rider, totals = zip(*answers[index * count : (index + 1) * count], strict=True)
            car, pickup, dropoff = (np.concatenate(parts) for parts in by_rider)
            self.runs[fleet] = Run(car, pickup, dropoff, np.sum(totals, axis=0))

    def search(self, seat_counts: Sequence[int], target: float) -> None:
        """Double until the target is met or service levels off, and then halve the gap. All seats go in step."""
        while fleets := [(seats, cars) for seats in seat_counts if (cars := self._next_size(seats, target))]:
            self.run(fleets)

    def figures(self, seats: int, cars: int) -> dict[str, Any]:
        """A row of `fleets`."""
        run = self.runs[seats, cars]
        served = self.counted & (run.car >= 0)
        too_large = int((self.days.riders["party"][self.counted] > seats).sum())
        waits = run.pickup[served] / 1000 if served.any() else np.zeros(1)
        solo = np.maximum(self.days.solo[served], 1)
        rides = (run.dropoff - run.pickup)[served] - self.days.stop_time
        driving, metres, empty_metres, rider_time = run.totals
        return {
            "cars": cars,
            "seats": seats,
            "requests": int(self.counted.sum()),
            "served_rate": self._served(seats, cars),
            "wait": waits.mean(),
            "wait_p95": np.percentile(waits, 95),
            "detour": np.maximum(rides / solo - 1, 0).sum() / max(len(solo), 1),
            "vehicle_km": metres / 1000,
            "empty_km": empty_metres / 1000,
            "occupancy": rider_time / max(driving, 1),
            "driving_ratio": driving / solo.sum() if served.any() else 0.0,
            "too_large": too_large,
            "refused": int(self.counted.sum() - served.sum()) - too_large,
        }

    def _served(self, seats: int, cars: int) -> float:
        return float((self.runs[seats, cars].car[self.counted] >= 0).mean())

    def _next_size(self, seats: int, target: float) -> int | None:
        rates = {cars: self._served(seats, cars) for own, cars in sorted(self.runs) if own == seats}
        if not rates:
            return max(round(self._busiest_moment() / seats**0.5), 1)
        if enough := [cars for cars, rate in rates.items() if rate >= target]:
            too_few = max((cars for cars in rates if cars < enough[0]), default=0)
            return (too_few + enough[0]) // 2 if enough[0] - too_few > 1 else None
        most = max(rates)
        can_fit = (self.days.riders["party"][self.counted] <= seats).mean()
        is_level = len(rates) > 2 and rates[most] - rates[most // 2] < _LEVEL and rates[most] > can_fit / 2
        is_hopeless = can_fit < target and rates[most] >= target * can_fit
        is_absurd = most > min(10 * np.diff(self.days.bounds).max(), MAX_CARS // 2)
        return None if is_level or is_hopeless or is_absurd else 2 * most

    def _busiest_moment(self) -> int:
        """The most solo rides under way at once."""
        peaks = []
        for begin, end in zip(self.days.bounds[:-1], self.days.bounds[1:], strict=True):
            starts = self.days.riders["asked"][begin:end]
            ends = np.sort(starts + self.days.solo[begin:end] + 2 * self.days.stop_time)
            peaks.append((np.arange(1, len(starts) + 1) - np.searchsorted(ends, starts)).max())
        return int(max(peaks))
