"""Work for the cluster tests, in a module that the workers can import."""

import os
import time


class Counted:
    """A number that counts how often one is unpickled in this process."""

    arrivals = 0

    def __init__(self, number):
        self.number = number

    def __setstate__(self, state):
        Counted.arrivals += 1
        vars(self).update(state)


def slow_sum(shared, task):
    time.sleep(0.1)
    return shared.number + task, os.getpid(), Counted.arrivals
