import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from batchkit.errors import InputError, RunError
from batchkit.outputs import OutputFolder, checksum, read_summary


def publish(folder, text, names=("a.csv", "b.csv"), inputs=()):
    with OutputFolder(folder, inputs) as output:
        output.publish({name: lambda path: path.write_text(text) for name in names}, {})


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != "summary.json"}


KILLED_AT_A_STEP = """
import os, sys
from pathlib import Path
from batchkit.outputs import OutputFolder

left, number = int(sys.argv[2]), int(sys.argv[3])

def count(event, arguments):
    global left
    if event in ("open", "os.rename", "os.mkdir", "os.remove", "os.rmdir"):
        left -= 1
        if left == 0:
            os.kill(os.getpid(), number)

with OutputFolder(Path(sys.argv[1])) as output:
    sys.addaudithook(count)
    output.publish({name: lambda path: path.write_text("new") for name in ("a.csv", "c.csv")}, {})
"""


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.slow
def test_a_kill_at_any_step_leaves_one_whole_set_of_results(tmp_path, number):
    old, new, seen = {"a.csv": "old", "b.csv": "old"}, {"a.csv": "new", "c.csv": "new"}, []
    for step in range(1, 100):
        folder = tmp_path / str(step)
        publish(folder, "old")
        status = subprocess.run(
            [sys.executable, "-c", KILLED_AT_A_STEP, folder, str(step), str(int(number))]
        ).returncode
        if summary := read_summary(folder):
            assert summary["files"] == {path.name: checksum(path) for path in folder.glob("*.csv")}
        with OutputFolder(folder):
            assert contents(folder) in (old, new) and read_summary(folder)["files"].keys() == contents(folder).keys()
        seen.append(contents(folder) == new)
        if (status == 0 and number == signal.SIGKILL) or step == 40:
            break
    assert not seen[0] and seen[-1] and seen == sorted(seen)


def test_a_full_disk_costs_nothing(tmp_path):
    def fill(path):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    publish(tmp_path, "old")
    with pytest.raises(RunError, match="No space left"), OutputFolder(tmp_path) as output:
        output.publish({"a.csv": fill}, {})
    assert contents(tmp_path) == {"a.csv": "old", "b.csv": "old"}


def test_stale_tables_go_and_other_peoples_files_stay(tmp_path):
    publish(tmp_path, "old", ["a.csv", "b.csv", "edited.csv"])
    for name in ("notes.txt", "edited.csv", "c.csv"):
        (tmp_path / name).write_text("mine")
    publish(tmp_path, "new", ["a.csv", "c.csv"])
    assert contents(tmp_path) == {
        "a.csv": "new",
        "c.csv": "new",
        "notes.txt": "mine",
        "edited.csv.kept-1": "mine",
        "c.csv.kept-1": "mine",
    }


def test_inputs_and_foreign_summaries_are_never_replaced(tmp_path):
    publish(tmp_path, "old")
    with pytest.raises(InputError, match="is an input"):
        publish(tmp_path, "new", ["a.csv"], [tmp_path / "b.csv"])
    (tmp_path / "summary.json").write_text("{}")
    with pytest.raises(InputError, match="not written by this tool"):
        publish(tmp_path, "new")
    assert contents(tmp_path) == {"a.csv": "old", "b.csv": "old"}


def test_two_runs_cannot_share_a_folder(tmp_path):
    with OutputFolder(tmp_path), pytest.raises(InputError, match="another run"):
        publish(tmp_path, "new")
    publish(tmp_path, "new")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_run_in_the_middle_of_a_kernel(run, number):
    rng = np.random.default_rng(0)  # orders without structure, whose bound no set reaches
    pd.DataFrame({"order_id": np.arange(9000) // 3, "sku": rng.integers(300, size=9000)}).to_parquet("data")
    before = run("jdplace", "place", "data", "--capacity", 100, "--effort", 0.01).summary
    script = (
        "import jdplace.cuts.exactly_k as f, jdplace.commands as c; run = f.anneal; "
        "f.anneal = lambda *a: print(flush=True) or run(*a); c.main()"
    )
    command = [
        sys.executable,
        "-c",
        script,
        "place",
        "data",
        "--capacity=100",
        "--effort=10000",
        "--out=out",
        "--quiet",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            os.kill(process.pid, number)
            assert process.wait(30) == -number  # the search itself would take hours
        finally:
            process.kill()
        assert process.stderr.read() == b""
    assert read_summary(Path("out")) == before
