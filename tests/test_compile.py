"""After `compile`, no command needs a kernel that is not there, whatever the input's types."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ORDERS = Path(__file__).parents[1] / "data_samples" / "orders"
SCRIPT = """
import importlib, pkgutil, sys
import numba.extending
from click.testing import CliRunner
tool = sys.argv[1]
main = __import__(tool + ".commands").commands.main

def run(line):
    done = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output

paths = importlib.import_module(tool + ".kernels").__path__
modules = [importlib.import_module(one.name) for one in pkgutil.iter_modules(paths, tool + ".kernels.")]
items = [item for module in modules for item in vars(module).values()]
kernels = [item for item in items if numba.extending.is_jitted(item) and item.targetoptions.get("nogil")]

def signatures():
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}

run("compile")
before = signatures()
assert len(before) > 15
never_run = [kernel.__name__ for kernel in kernels if not kernel.signatures]
assert not never_run, never_run
for line in sys.argv[2:]:
    run(line if "--out" in line else line + " --out out")
print(*sorted(signatures() - before), sep="\\n", end="")
"""
LINES = {
    "jdplace": [
        "generate --orders 4000 --skus 150 --ids integer --out a",
        "generate --orders 4000 --skus 150 --format csv --out b",
        "place a --capacity 41 --value-col quantity --out plan",
        "place b --capacity 23 --cycle 7d --half-life 2 --previous plan --switch-cost 1",
        "place a --capacity 41 --value-col quantity --method bagging --batches 2 --no-estimate",
        "place a --target-rate 0.5 --by-warehouse",
        "evaluate plan a",
        "explain b",
        "stock b --catalogue b --space 50 --restock 1d --out levels",
        "stock a --target-rate 0.4 --restock 1d --method safety-stock",
        "evaluate levels b --restock 1d",
        "flexibility a --capacity 10 --effort 0",
    ],
    "rideshare": [
        "generate --nodes 64 --trips 200 --days 2 --format csv --out city",
        "network city/network.graphml --edge-times --out streets",
        "match city --network streets --seats 4",
        "match city --network streets --policy vertex-additive --max-wait 100",
        "match city --network city/network.graphml --policy greedy --speed 30",
        "simulate city --network streets --densities 50 --samples 1 --policies clairvoyant",
        "study city --network streets --max-waits 90 --samples 2 --resamples 1 --opt-ins 0.2 --elasticities -1",
        "fleet city --network streets --cars 9 --seats 1",
    ],
}


@pytest.mark.parametrize("tool", LINES)
def test_nothing_is_left_to_compile(tool, tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, tool, *LINES[tool]], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, ""), done.stderr


def test_a_first_run_says_so_once_is_helped_and_leaves_no_process(tmp_path):
    """The main process must find the swap search compiled, and the output folder must be free at once."""
    script = """
import os, sys
from jdplace.commands import main
from jdplace.commands.flags import compiling
from jdplace.kernels.swaps import anneal
with compiling({"jobs": 2}):
    os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT)
for _ in range(2):
    main(["place", sys.argv[1], "--capacity", "2", "--jobs", "2", "--out", "plan"], standalone_mode=False)
try:
    os.wait()
except ChildProcessError:
    print(len(anneal.stats.cache_hits), len(anneal.stats.cache_misses))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    baskets = ["a"] * 4 + ["bc"] * 4 + ["ad"]  # no two SKUs meet the bound, so the search runs
    lines = "".join(f"{order},{sku}\n" for order, skus in enumerate(baskets) for sku in skus)
    (tmp_path / "orders.csv").write_text("order_id,sku\n" + lines)
    done = subprocess.run(
        [sys.executable, "-c", script, "orders.csv"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.endswith("\n1 0\n"), done.stderr
    assert done.stderr.count("Compiling") == 1


def test_the_child_ends_with_a_parent_that_is_killed(tmp_path):
    (tmp_path / "endless.py").write_text(
        "import fcntl, time\n"
        "def run():\n"
        "    held = open('lock', 'w'); fcntl.flock(held, fcntl.LOCK_EX); open('ready', 'w'); time.sleep(60)\n"
    )
    script = """
import time
from batchkit.compiling import compiled_beside
with compiled_beside("endless:run", "jdplace.kernels.swaps:anneal", 2):
    time.sleep(60)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, env=environment) as parent:
        while parent.poll() is None and not (tmp_path / "ready").exists():
            time.sleep(0.05)
        parent.kill()
    free = "import fcntl; fcntl.flock(open('lock'), fcntl.LOCK_EX)"
    subprocess.run([sys.executable, "-c", free], cwd=tmp_path, timeout=20, check=True)


def test_compile_fails_where_nothing_can_be_kept(tmp_path):
    (tmp_path / "file").touch()
    script = """
from batchkit.compiling import compile_command
compile_command("jdplace.commands.exercises:the_choice", "jdplace.kernels.swaps:anneal")([])
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert (done.returncode, "Set NUMBA_CACHE_DIR" in done.stderr) == (1, True)
