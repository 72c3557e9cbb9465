import gc
import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import settings

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


def pytest_collection_modifyitems(items):
    """The tests of the whole product take longest. If they came last, one worker would wait for the other."""
    items.sort(key=lambda item: item.path.parent != Path(__file__).parent)


def pytest_collection_finish():
    """What the imports made lasts to the end, and going through it again and again would take a tenth of the run."""
    gc.freeze()
    gc.set_threshold(50_000)


@dataclass
class Run:
    status: int
    stdout: str
    stderr: str
    out: Path

    @property
    def summary(self):
        assert self.status == 0, self.stderr
        return json.loads((self.out / "summary.json").read_text())

    def table(self, name):
        assert self.status == 0, self.stderr
        return pd.read_parquet(self.out / f"{name}.parquet")

    def refused(self, *phrases):
        assert self.status == 2, self.stdout + self.stderr
        assert self.stderr.count("Error:") == 1
        for phrase in phrases:
            assert phrase in self.stderr.split("Error:")[1]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in this process, in a scratch folder. An unexpected exception fails the test."""
    monkeypatch.chdir(tmp_path)

    def invoke(tool, *args, out="out"):
        main = __import__(f"{tool}.commands").commands.main
        result = CliRunner().invoke(main, [*map(str, args), "--out", str(out)], catch_exceptions=False)
        return Run(result.exit_code, result.stdout, result.stderr, tmp_path / out)

    return invoke
