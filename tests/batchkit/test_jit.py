import os
import subprocess
import sys

SOURCE = """
import logging
from batchkit.jit import kernel
from neighbour import step

@kernel
def twice(x):
    return step(step(x))

logging.basicConfig(level=logging.INFO)
print(twice(1))
"""


def write_neighbour(folder, amount):
    (folder / "neighbour.py").write_text(
        f"from batchkit.jit import helper\n@helper\ndef step(x):\n    return x + {amount}\n"
    )


def start(folder, **variables):
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    done = subprocess.run(
        [sys.executable, "-B", folder / "main.py"], capture_output=True, text=True, env=env | variables
    )
    return done.stdout.strip(), "Compiling" in done.stderr


def test_compiles_once_says_so_and_notices_a_changed_helper(tmp_path):
    (tmp_path / "main.py").write_text(SOURCE)
    write_neighbour(tmp_path, 1)
    assert [start(tmp_path), start(tmp_path)] == [("3", True), ("3", False)]
    write_neighbour(tmp_path, 10)
    assert start(tmp_path) == ("21", True)


def test_caches_even_with_a_read_only_install_and_home(tmp_path):
    (tmp_path / "main.py").write_text(SOURCE)
    write_neighbour(tmp_path, 1)
    # A file in a folder's place stops even root from writing there.
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    variables = {
        "HOME": str(tmp_path / "home"),
        "XDG_CACHE_HOME": str(tmp_path / "home"),
        "TMPDIR": str(tmp_path),
    }
    assert [start(tmp_path, **variables), start(tmp_path, **variables)] == [("3", True), ("3", False)]
