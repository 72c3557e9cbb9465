"""The fewest cars that do every job on time: jobs less a maximum matching of "this one can follow that".

The links run to tens of millions, so none is stored. Jobs are in order of start, which puts those that could follow
one in a single stretch. After a greedy phase, each searches depth first from every job without a follower (Pothen and
Fan), and flips the paths that end at a job without a leader. When none does,
the jobs reached prove the matching maximum (König's theorem).
"""

from typing import NamedTuple

import numpy as np

from batchkit.arrays import Bools, Ints
from batchkit.jit import inline, kernel
from rideshare.kernels.driving import Between, at_least, drive_from


class Jobs(NamedTuple):
    """Job i can be followed only by some of `first[i]` to `last[i]`, the latter left out."""

    start: Ints
    origin: Ints
    end: Ints
    destination: Ints
    first: Ints
    last: Ints


@inline
def _can_follow(between: Between, jobs: Jobs, job: int, later: int) -> bool:
    spare = jobs.start[later] - jobs.end[job]
    here, there = jobs.destination[job], jobs.origin[later]
    return at_least(between, here, there) <= spare and drive_from(between, here, there, 0) <= spare


@inline
def _next_open(skip: Ints, job: int) -> int:
    """The first job from this one on that `skip` does not pass over."""
    while skip[job] != job:
        skip[job] = skip[skip[job]]
        job = skip[job]
    return job


@kernel
def chain(between: Between, jobs: Jobs, so_far: Ints) -> tuple[Ints, Bools, Bools]:
    """Each job's follower or -1, and which jobs the last phase reached as leaders and as followers.

    It starts from the followers `so_far`.
    """
    count = len(jobs.start)
    follower = np.full(count + 1, -1, np.int64)
    leader = follower.copy()
    via = follower.copy()  # the job from which the search reached each follower
    stack = follower.copy()
    resume = follower.copy()  # where each job on the stack goes on looking
    skip = follower.copy()  # passes over the followers that this phase has reached
    as_leader, as_follower = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    unled = np.arange(count + 1)  # passes over the jobs that have a leader
    for job, later in enumerate(so_far):
        if later >= 0:
            follower[job], leader[later], unled[later] = later, job, later + 1
    phase = gained = 0
    while gained or phase < 2:  # the greedy phase proves nothing, even if it gains nothing
        phase += 1
        gained = 0
        skip[count] = count
        for job in range(count):
            skip[job], as_leader[job], as_follower[job] = job, False, False
        for root in range(count):
            if follower[root] >= 0:
                continue
            stack[0] = root
            depth = 1
            while depth > 0:
                job = stack[depth - 1]
                if not as_leader[job]:  # on first meeting a job, look for a follower that has no leader
                    as_leader[job], resume[job] = True, jobs.first[job]
                    later = _first_follower(between, jobs, unled, job, jobs.first[job])
                    if later >= 0:
                        unled[later] = skip[later] = later + 1
                        via[later] = job
                        _flip(follower, leader, via, later)
                        gained += 1
                        break
                if phase == 1:
                    break
                # Take another job's follower, and look for a new one for that job.
                later = _first_follower(between, jobs, skip, job, resume[job])
                if later < 0:
                    depth -= 1
                    continue
                skip[later] = resume[job] = later + 1
                via[later] = job
                as_follower[later] = True
                stack[depth] = leader[later]
                depth += 1
    return follower[:count], as_leader, as_follower


@inline
def _first_follower(between: Between, jobs: Jobs, skip: Ints, job: int, begin: int) -> int:
    """The first job from `begin` on that can follow this one and that `skip` does not pass over, or -1."""
    later = _next_open(skip, begin)
    while later < jobs.last[job] and not _can_follow(between, jobs, job, later):
        later = _next_open(skip, later + 1)
    return later if later < jobs.last[job] else -1


@inline
def _flip(follower: Ints, leader: Ints, via: Ints, later: int) -> None:
    while later >= 0:
        job = via[later]
        leader[later] = job
        follower[job], later = later, follower[job]


@kernel
def is_certified(between: Between, jobs: Jobs, follower: Ints, as_leader: Bools, as_follower: Bools) -> bool:
    """Whether every link used exists, and every link that exists is covered by the jobs not reached as leaders and
    those reached as followers. It remains to count that the cover is no larger than the matching."""
    others = np.flatnonzero(~as_follower)
    for job in range(len(follower)):
        later = follower[job]
        if later >= 0 and not (jobs.first[job] <= later < jobs.last[job] and _can_follow(between, jobs, job, later)):
            return False
        index = np.searchsorted(others, jobs.first[job])
        while as_leader[job] and index < len(others) and others[index] < jobs.last[job]:
            if _can_follow(between, jobs, job, others[index]):
                return False
            index += 1
    return True
