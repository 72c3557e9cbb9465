"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, give the same results, and overflow nowhere."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

JDPLACE = """
import jdplace
from jdplace.stock import past
past._FEWEST_LINES = 50
lines = jdplace.generate(400, skus=40, cycles=4, warehouses=2, single_share=0.3)
a, b = sorted(set(lines.warehouse))
network = {"warehouses": {a: {"capacity": 6}, b: {"capacity": 7}}, "links": [{"from": a, "to": b, "penalty": 0.2}]}
for method in ("stationary", "auto", "peeling"):
    print(jdplace.place(lines, 11, method=method, cycle="7d", effort=0.002).summary)
print(jdplace.place(lines, 11, method="bagging", batches=3).summary)
print(jdplace.plan_stock(lines, 30, restock="2d").summary)
print(jdplace.plan_network(lines, network, effort=0.002).summary)
print(jdplace.place(jdplace.generate(6000, skus=60, single_share=0), 20, effort=0, estimate=False).summary)
"""
RIDESHARE = """
import rideshare
from rideshare.streets import routing
city = rideshare.generate(nodes=36, trips=150)
for stops in (routing.TABLE_STOPS, 0):
    routing.TABLE_STOPS = stops
    trips = rideshare.read_trips(city.trips, city.graph)
    for policy in ("greedy", "vertex-additive", "clairvoyant"):
        matched = rideshare.match(trips, policy=policy)
        print(matched.summary)
    print(rideshare.simulate_fleet(trips, cars=[8], seats=[3], warm_up=15).fleets.round(6).to_dict())
print(rideshare.fit_network(trips.network, matched.trips.assign(duration=matched.trips.solo_time + 30)).describe())
"""


@pytest.mark.parametrize("script", [JDPLACE, RIDESHARE], ids=["jdplace", "rideshare"])
def test_plain_python_gives_what_machine_code_does(script):
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    compiled, plain = (
        subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": off}, capture_output=True, text=True)
        for off in "01"
    )
    assert (compiled.returncode, plain.returncode) == (0, 0), compiled.stderr + plain.stderr
    assert plain.stdout == compiled.stdout
