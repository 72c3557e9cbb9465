"""The days that a fleet is run on, for the tests that call the steps of a run one by one."""

import rideshare
from rideshare import Selection, Service
from rideshare.fleet.days import prepare_days
from rideshare.fleet.terms import Terms
from tests.rideshare import avenue

MONDAY = 19_723
"""The date of `avenue.EIGHT`, counted from 1970."""


def prepared(table, window="08:00-20:00", streets=avenue.AVENUE, wait=300, stop_time=0, depot=None, **terms):
    """The trips and their days. The depot is a node of the avenue."""
    trips = rideshare.read_trips(table, streets, Selection(window=window))
    if depot is not None:
        terms["depot"] = trips.network.ids.to_pylist().index(depot)
    return trips, prepare_days(trips, trips.window, Terms(Service(max_wait=wait), 0.4, stop_time, 0, **terms), 0, 0, 1)
