"""The library explains itself: every public name is listed and documented, and its example runs."""

import ast
import compileall
import dataclasses
import doctest
import inspect
import pkgutil
import pydoc
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import jdplace
import rideshare
from batchkit.results import Result
from docs import library

PUBLIC = library.public(jdplace) | library.public(rideshare)
SETTINGS = [jdplace.ReadOptions, jdplace.Shelving, jdplace.DemandOptions, jdplace.Costs]
SETTINGS += [rideshare.ReadOptions, rideshare.Market, rideshare.Selection, rideshare.Service]
SETTINGS += [rideshare.FleetRules, rideshare.LateRunning, rideshare.DutyRules, rideshare.Budget, rideshare.Scope]
CALLED = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing) or thing in SETTINGS]
RECORDS = [name for name, thing in PUBLIC.items() if dataclasses.is_dataclass(thing) and thing not in SETTINGS]


def documented(section):
    return sorted(name for names, text in library.entries(section).items() if text for name in names.split(", "))


@pytest.mark.parametrize("package", [jdplace, rideshare], ids=lambda package: package.__name__)
def test_dir_and_help_show_every_name(package):
    assert set(package.__all__) <= set(dir(package))
    text = pydoc.render_doc(package, renderer=pydoc.plaintext)
    for thing in library.public(package).values():
        assert f" {thing.__name__}(" in text


@pytest.mark.parametrize("package", [jdplace, rideshare], ids=lambda package: package.__name__)
def test_type_checkers_see_the_names_that_are_exported(package):
    imported = re.findall(r"from (\S+) import (\w+) as", inspect.getsource(package))
    assert sorted(name for _, name in imported) == package.__all__
    assert all(getattr(package, name) is pkgutil.resolve_name(f"{home}:{name}") for home, name in imported)


@pytest.mark.slow
def test_an_install_without_sources_runs(tmp_path):
    for name in ("batchkit", "jdplace"):
        shutil.copytree(Path(__file__).parents[1] / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(tmp_path, legacy=True, quiet=1)
    for path in tmp_path.rglob("*.py"):
        path.unlink()
    code = "import jdplace; print(jdplace.__file__[-4:], len(jdplace.read_orders(jdplace.generate(9))))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True) == ".pyc 9\n"


def test_help_imports_nothing_heavy():
    code = "import sys, jdplace.commands, rideshare.commands; print({'numpy', 'pandas', 'pyarrow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("name", CALLED)
@pytest.mark.slow
def test_parameters_are_documented_and_the_example_runs(name, tmp_path, monkeypatch):
    thing = PUBLIC[name]
    parts = library.sections(thing)
    assert documented(parts["Parameters"]) == sorted(inspect.signature(thing).parameters)
    assert ("Returns" in parts) == inspect.isfunction(thing)
    assert list(parts)[-2:] == ["Raises", "Examples"]
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(parts["Examples"], {}, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("name", RECORDS)
def test_fields_are_documented(name):
    thing = PUBLIC[name]
    listed = "\n".join(library.sections(owner).get("Attributes", "") for owner in thing.__mro__[:-1])
    assert documented(listed) == sorted(item.name for item in dataclasses.fields(thing))
    assert all(library.members(thing).values())
    assert thing.__repr__ is Result.__repr__ or not issubclass(thing, Result)


def test_a_result_prints_as_its_summary():
    judged = jdplace.evaluate(["a"], pd.DataFrame({"order_id": [1, 2], "sku": ["a", "b"]}))
    assert repr(judged).splitlines() == [
        "The one SKU fulfils 1 of 2 orders (50.00%).",
        "The absent SKUs that would each add the most orders are b (+1).",
        "Tables: missing.",
    ]


def test_the_reference_is_current():
    assert library.PAGE.read_text(encoding="utf-8") == library.page(), "Run: python docs/library.py"


def test_each_package_that_is_imported_is_declared():
    root = Path(jdplace.__file__).parent.parent
    project = tomllib.loads((root / "pyproject.toml").read_text())["project"]
    declared = {re.match(r"[\w-]+", line)[0].replace("-", "_") for line in project["dependencies"]}
    own, imported = {"batchkit", "jdplace", "rideshare"}, set()
    for path in (path for package in own for path in (root / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    assert imported - own - sys.stdlib_module_names <= declared | {"distributed"}  # that one is from the dask extra
