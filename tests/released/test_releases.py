"""What a release offered is still there, and what it stored still opens whole. See record.py."""

import json
import re
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import jdplace
import rideshare
from rideshare.kernels.driving import drives
from rideshare.streets.routing import labels_of
from tests.released import record
from tests.versions import is_locked

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/record.json"))
FIRST, SECOND, THIRD, *_ = RELEASES
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
CORRECTED = {"0.1.0": ("gap", "value_gap", "over_ranked", "sku.reason"), "0.2.0": ("over_ranked", "sku.reason")}
"""Figures that a release got wrong. The changelog names each, and other tests hold the right values."""
IMPROVED = {
    "0.2.0": {
        "levels": r"(expected|fulfillment)_rate",
        "levels-by-warehouse": r"(warehouses\.\w+\.)?(expected|fulfillment)_rate",
        "stock-target": r"(expected_)?value_rate|space",
        "backtest-spaces": r"mean_gains\..*",
        "fleet": "",  # its first line is now about other seats, so a test below compares each fleet's rate
    }
}
"""Runs whose search the next release improved, with the figures that the search optimises.

Those may get better, and a rate may fall by one point at most. Every other figure is held to the next release's.
"""
BOOKED = {"0.3.0": ("town-fleet", "fleet-shifts", "fleet-suggested-shifts")}
"""Runs whose search on bookings has been strengthened since. They serve no fewer, with no more cars and hours."""
MAY_RISE = ["served_rate", "served_rate_fitting", "worst_day_rate", "rides_per_vehicle_hour", "driving_saved"]
MAY_FALL = ["cars", "cars_every_day", "vehicles", "vehicle_hours", "refused", "cost_per_ride"]
MAY_RISE += ["occupancy", "shared_rate"]
MAY_FALL += ["wait", "wait_p95", "vehicle_km", "empty_km", "driving_ratio"]
WITH_THE_SERVICE = ["detour", "unshared_cars"]
"""More sharing lengthens the detours, within their limit, and serving more takes more unshared cars to match."""
CHOSEN_BY = {"fleet-duties": "ortools", "study-where-and-when": "shapely"}
"""Runs that differ where a library is not at its locked version.

OR-Tools then picks other duties among those within its gap, and every figure follows from them. Shapely moves an
outline's corners, which changes only the table of areas.
"""
NEW_DEFAULTS = {
    "jdplace.plan_network estimate": "True",
    "jdplace network --estimate": "True",
    "rideshare.run_study policies": "('greedy', 'vertex-additive', 'pooling')",
    "rideshare study --policies": "greedy,vertex-additive,pooling",
}
"""Defaults that have changed so that a run adds figures to those it gave. The changelog names each."""


def recorded(release, part):
    return {name: entry for kind, name, entry in json.loads((release / "record.json").read_text()) if kind == part}


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Work in a copy of a release's folder."""

    def enter(release=FIRST):
        shutil.copytree(release, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)

    return enter


def flattened(figures, prefix=""):
    flat = {}
    for key, value in figures.items():
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


@each_release
def test_calls_written_for_a_release_still_work(release):
    present = record.library()
    for name, parameters in recorded(release, "library").items():
        assert name in present
        for parameter, was in parameters.items():
            now = present[name].get(parameter)
            assert now is not None, f"{name} lost {parameter}"
            assert was["position"] in (None, now["position"]), f"{name} moved {parameter}"
            default = NEW_DEFAULTS.get(f"{name} {parameter}", was["default"])
            assert default in ("required", now["default"]), f"{name} changed the default of {parameter}"
        added = [now for parameter, now in present[name].items() if parameter not in parameters]
        assert all(now["default"] != "required" for now in added), f"{name} needs a new argument"


@each_release
def test_command_lines_written_for_a_release_still_work(release):
    present, flags = record.commands(), recorded(release, "commands")
    for flag, was in flags.items():
        assert flag in present
        assert present[flag]["default"] == NEW_DEFAULTS.get(flag.replace("--no-", "--"), was["default"]), flag
        assert present[flag]["required"] <= was["required"], flag
        assert set(present[flag]["choices"]) >= set(was["choices"]), flag
    commands = {flag.rpartition(" ")[0] for flag in flags}
    added = [flag for flag in present if flag not in flags and flag.rpartition(" ")[0] in commands]
    assert not [flag for flag in added if present[flag]["required"]]


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, name, id=f"{release.name}-{name}")
        for release in RELEASES
        for name in recorded(release, "runs")
    ],
)
@pytest.mark.slow
def test_runs_keep_their_keys_columns_and_figures(release, name, stored):
    stored(release)
    was = recorded(release, "runs")[name]
    now = record.outputs(was["line"], "again")
    assert set(now["keys"]) >= set(was["keys"])
    for table, columns in was["columns"].items():
        assert now["columns"][table][: len(columns)] == columns
    if CHOSEN_BY.get(name) == "ortools" and not is_locked("ortools"):
        pytest.skip("The keys and columns are kept. The figures are those of the locked OR-Tools.")
    for table, sums in was.get("sums", {}).items():
        if table == "by_area.parquet" and not is_locked("shapely"):
            continue
        assert {column: now["sums"][table][column] for column in sums} == pytest.approx(sums), table
    figures, expected = flattened(now["figures"]), flattened(was["figures"])
    optimised = IMPROVED.get(release.name, {}).get(name)
    if optimised is not None:
        successor = flattened(recorded(RELEASES[RELEASES.index(release) + 1], "runs")[name]["figures"])
        expected = {key: value if re.fullmatch(optimised, key) else successor[key] for key, value in expected.items()}
    for key, value in expected.items():
        if {key, key.rpartition(".")[2]} & set(CORRECTED.get(release.name, ())):
            continue
        figure = key.removeprefix("on_shifts.") if name in BOOKED.get(release.name, ()) else None
        if figure in MAY_RISE:
            assert figures[key] >= value, key
        elif figure in MAY_FALL and value is not None:
            assert figures[key] <= value, key
        elif figure in WITH_THE_SERVICE:
            assert value <= figures[key] <= 1.5 * value, key
        elif value is None or not re.fullmatch(optimised or "", key):
            assert figures[key] == (pytest.approx(value) if isinstance(value, float) else value), key
        elif key == "space":
            assert figures[key] <= value
        else:
            assert figures[key] >= value - 0.01, key


@each_release
def test_stored_assortments_open_whole(release, stored):
    stored(release)
    for folder in ("plan", "plan-csv"):
        summary = json.loads(Path(folder, "summary.json").read_text())
        judged = jdplace.evaluate(folder, "shop")
        assert (judged.skus_stocked, judged.orders_fulfilled) == (12, summary["orders_fulfilled"])
        assert jdplace.place("shop", 12, previous=folder).changes.empty
    judged = jdplace.evaluate("network-plan", "shop", network="network.toml")
    assert judged.skus_stocked == len(pd.read_parquet("network-plan/assortments.parquet"))


@each_release
def test_stored_streets_and_values_open_whole(release, stored):
    stored(release)
    prepared, fresh = rideshare.read_network("streets"), rideshare.read_network("city/network.graphml")
    assert prepared.ids == fresh.ids
    for column in ("longitude", "latitude", "tail", "head", "metres"):
        assert getattr(prepared, column).tolist() == getattr(fresh, column).tolist()
    matched = rideshare.match("city", prepared, policy="vertex-additive", values="values")
    pd.testing.assert_frame_equal(matched.values, pd.read_parquet("values/values.parquet"))
    assert matched.savings == json.loads(Path("values/summary.json").read_text())["savings"]


@pytest.mark.parametrize(
    ("release", "folder", "flags"),
    [
        (SECOND, "levels", "--restock 1d"),
        (SECOND, "levels-by-warehouse", "--restock 2d"),
        (THIRD, "levels", "--restock 1d"),
        (THIRD, "levels-by-warehouse", "--restock 2d"),
        (THIRD, "levels-in-packs", record.IN_PACKS),
        (THIRD, "levels-workbook", "--restock 1d --lead-time 1d --value-col value"),
        (THIRD, "levels-linked", record.LINKED),
    ],
)
def test_stored_levels_replay_as_they_did(release, folder, flags, stored):
    stored(release)
    summary = json.loads(Path(folder, "summary.json").read_text())
    judged = record.outputs(f"jdplace evaluate {folder} shop {flags}", "again")["figures"]
    for key in ("orders", "skus_stocked", "orders_fulfilled"):
        assert judged[key] == summary[key]
    for key in ("orders_unstocked", "orders_short", "fulfillment_ratio", "value_fulfilled"):
        assert judged.get(key) == summary.get(key)


@pytest.mark.parametrize(
    "folder", ["tonight", "tonight-linked", "levels", "levels-by-warehouse", "levels-in-packs", "levels-linked"]
)
@pytest.mark.slow
def test_stored_plans_and_transfer_orders_are_made_again_row_for_row(folder, stored):
    stored(THIRD)
    run = recorded(THIRD, "runs")[folder]
    record.outputs(run["line"], "again")
    for table in run["columns"]:
        read = pd.read_csv if table.endswith(".csv") else pd.read_parquet
        was = read(Path(folder, table))
        pd.testing.assert_frame_equal(read(Path("again", table))[was.columns], was)


def test_a_stored_timed_network_keeps_its_times(stored):
    stored(SECOND)
    prepared = rideshare.read_network("timed-streets")
    fresh = rideshare.read_network("city/network.graphml", edge_times=True)
    assert prepared.summary == fresh.summary
    assert prepared.summary["network_version"] == 2
    for column in ("tail", "head", "seconds", "road_class"):
        assert getattr(prepared, column).tolist() == getattr(fresh, column).tolist()


def test_stored_hub_labels_give_the_quickest_drives(stored):
    stored(SECOND)
    network = rideshare.read_network("labelled-streets")
    labels = labels_of(network, rideshare.Service.speed)
    assert labels.entries.tolist() == np.load("labelled-streets/label_entries.npy").tolist()
    graph = nx.DiGraph()
    milliseconds = np.round(network.metres / (rideshare.Service.speed / 3.6) * 1000)
    graph.add_weighted_edges_from(zip(network.tail, network.head, milliseconds, strict=True))
    starts, ends = np.indices((len(network), len(network)), np.int32).reshape(2, -1)
    quickest = nx.floyd_warshall_numpy(graph, range(len(network)))
    assert drives(labels, starts, ends).tolist() == quickest.ravel().tolist()


@pytest.mark.parametrize("folder", ["fleet", "study"])
@pytest.mark.slow
def test_a_stored_fleet_and_study_are_made_again_row_for_row(folder, stored):
    stored(SECOND)
    run = recorded(SECOND, "runs")[folder]
    record.outputs(run["line"], "again")
    for table in run["columns"]:
        was = pd.read_parquet(Path(folder, table))
        now = pd.read_parquet(Path("again", table))[was.columns]
        if folder == "fleet":  # the requests are as they were, and the dispatcher serves no fewer
            assert (now.get("served_rate", 0) >= was.get("served_rate", 0) * np.ones(len(was))).all()
            assert now.dtypes.equals(was.dtypes)
            asked = was.columns[: 8 if table.startswith("rides") else 3]
            now, was = now[asked], was[asked]
        pd.testing.assert_frame_equal(now, was)


@pytest.mark.parametrize(
    ("folder", "key", "line"),
    [
        ("plan", "format_version", "jdplace evaluate plan shop"),
        ("plan-csv", "format_version", "jdplace place shop --capacity 5 --previous plan-csv/assortment.csv"),
        ("shop", "format_version", "jdplace place shop --capacity 5"),
        ("streets", "format_version", "rideshare match city --network streets"),
        ("streets", "network_version", "rideshare match city --network streets"),
        ("values", "format_version", "rideshare match city --network streets --policy vertex-additive --values values"),
        ("estimates", "estimates_version", "rideshare profit estimates"),
        ("estimates-csv", "estimates_version", "rideshare profit estimates-csv/estimates.csv"),
    ],
)
def test_a_result_of_a_newer_release_is_refused(folder, key, line, stored, run):
    stored()
    summary = Path(folder, "summary.json")
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {key: 99}))
    run(*line.split()).refused(folder, "newer release", f"{key} is 99", "Upgrade")
