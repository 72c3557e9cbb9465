import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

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


def start(folder, before="", **variables):
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA")}
    done = subprocess.run(
        [sys.executable, "-Bc", f"{before}\nimport main"],
        cwd=folder,
        capture_output=True,
        text=True,
        env=env | variables,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip(), "Compiling" in done.stderr


def test_compiles_once_says_so_and_notices_a_changed_helper(tmp_path):
    (tmp_path / "main.py").write_text(SOURCE)
    write_neighbour(tmp_path, 1)
    assert [start(tmp_path), start(tmp_path)] == [("3", True), ("3", False)]
    write_neighbour(tmp_path, 10)
    assert start(tmp_path) == ("21", True)


def test_two_pythons_on_one_checkout_keep_their_own_code(tmp_path):
    (tmp_path / "main.py").write_text(SOURCE)
    write_neighbour(tmp_path, 1)
    compiled = [start(tmp_path, f"import sys, numba; sys.version += {name!r}")[1] for name in "aba"]
    assert compiled == [True, True, False]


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


FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048))"


def test_an_upgrade_on_a_full_disk_never_brings_the_old_code_back(tmp_path):
    (tmp_path / "main.py").write_text(SOURCE)
    write_neighbour(tmp_path, 1)
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert start(tmp_path, **cache) == ("3", True)
    write_neighbour(tmp_path, 10)
    assert start(tmp_path, FULL_DISK, **cache) == ("21", True)
    assert start(tmp_path, **cache) == ("21", True)
    assert len(list(tmp_path.glob("cache/*/*"))) == 1


def test_a_damaged_file_is_compiled_again(tmp_path):
    (tmp_path / "main.py").write_text(SOURCE)
    write_neighbour(tmp_path, 1)
    start(tmp_path)
    (path,) = tmp_path.glob("__pycache__/*")
    whole = path.read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]):
        path.write_bytes(damaged)
        assert start(tmp_path) == ("3", True)
    assert start(tmp_path) == ("3", False)


def test_a_renamed_class_is_compiled_again(tmp_path):
    source = """
from typing import NamedTuple
from batchkit.jit import kernel

class Old(NamedTuple):
    size: int

@kernel
def size(thing):
    return thing.size

print(size(Old(4)))
"""
    for name in ("Old", "New"):
        (tmp_path / "main.py").write_text(source.replace("Old", name))
        assert start(tmp_path)[0] == "4"


@pytest.mark.parametrize(
    "removal", ["sys.modules['batchkit.machine_code'] = None", "del numba.core.compiler.CompileResult._rebuild"]
)
def test_runs_when_numba_lacks_a_private_name(removal, tmp_path):
    (tmp_path / "main.py").write_text(SOURCE)
    write_neighbour(tmp_path, 1)
    start(tmp_path)
    assert start(tmp_path, f"import numba, sys; {removal}")[0] == "3"


NESTED = """
import sys
from typing import NamedTuple
import numpy as np
from batchkit.jit import helper, kernel, prefetch, unsigned

class State(NamedTuple):
    counts: object
    items: object

@helper
def count(state):
    counts, items = state
    for item in unsigned(items):
        prefetch(counts, item)
        counts[item] += 1

@kernel
def inner(items):
    counts = np.zeros(3, np.int64)
    count(State(counts, items))
    return counts

@kernel
def outer(items):
    return 2 * inner(items)[1]

items = np.array([1, 1, 2], np.int32)
print(outer(items) if sys.both else 0, inner(items))
"""


def test_a_kernel_loaded_for_another_kernel_still_runs_from_python_and_keeps_its_stores(tmp_path):
    (tmp_path / "main.py").write_text(NESTED)
    assert start(tmp_path, "import sys; sys.both = False")[0] == "0 [0 2 1]"
    assert start(tmp_path, "import sys; sys.both = True")[0] == "4 [0 2 1]"
