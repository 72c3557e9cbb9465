"""Records a release, so that the tests beside this file can hold later ones to it.

Run it once with the release installed: `python tests/released/record.py`. It writes a folder named
for the version, with small synthetic inputs, the results that a user would keep, and record.json.
"""

import contextlib
import dataclasses
import inspect
import json
import shlex
import shutil
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import jdplace
import rideshare
from jdplace.commands import main as jdplace_command
from rideshare.commands import main as rideshare_command
from rideshare.streets.network import new_labels

TOOLS = {"jdplace": jdplace_command, "rideshare": rideshare_command}
NOT_FIGURES = ("version", "options", "inputs", "files", "warnings")

FILES = {
    "pins.txt": "SKU-07\n",
    "forecast.csv": "sku,orders\nSKU-07,30\nNEW-1,25\n",
    "on-hand.csv": "sku,quantity\nSKU-07,3\nSKU-11,40\n",
    "counts.csv": (
        "warehouse,sku,quantity,in_transit,committed\n"
        "north,SKU-07,3,1,0\nnorth,SKU-11,40,0,2\neast,SKU-11,0,0,0\nsouth,SKU-07,25,0,0\n"
    ),
    "supply.csv": "sku,quantity\n" + "".join(f"SKU-{number:02},{number % 4}\n" for number in range(1, 41)),
    "free-stock.csv": "Article,Free,Site\nSKU-07,3,Leeds\nSKU-07,9,York\n",
    "shifts.csv": "start,end,cars\n06:00,13:00,2\n12:00,20:00,2\n",
    "limits.csv": "sku,min,max\nSKU-07,2,\nSKU-11,,1\nSKU-03,1,4\n",
    "costs.csv": "sku,cost\n" + "".join(f"SKU-{number:02},{5 + number % 7 * 9}\n" for number in range(1, 41)),
    "stock-outs.csv": "warehouse,sku,from,until\n"
    + "".join(f"north,SKU-{number:02},2024-01-{10 + number % 9},2024-02-03\n" for number in range(1, 41, 3)),
    "promotion.csv": "sku,week_ending,units\nSKU-07,2024-02-21,30\nSKU-07,2024-02-28,9\nNEW-1,2024-02-28,14\n",
    "traffic.csv": "hour,factor\n" + "".join(f"{hour},{1.6 - abs(hour - 8) % 9 / 10:.1f}\n" for hour in range(24)),
    "vans.csv": (
        "start,end,seats,wheelchair_places,days,break_start,break_end\n"
        "06:00,14:00,3,1,mon-fri,10:00,10:30\n07:00,19:00,6,0,mon-fri,13:00,13:45\n14:30,20:00,3,1,tue,,\n"
    ),
    "linked.toml": """\
warehouses.north = { space = 14, lead_time = "2d" }
warehouses.east.space = 10
warehouses.south.space = 8
links = [
    { from = "north", to = "east", penalty = 0.25 },
    { from = "south", to = "east", penalty = 0.5 },
    { from = "south", to = "north", penalty = 0.1 },
]
""",
    "network.toml": """\
warehouses.north.capacity = 6
warehouses.east = { capacity = 5, switch_cost = 1 }
warehouses.south = { price = 3 }
links = [{ from = "north", to = "east", penalty = 0.25 }, { from = "east", to = "south", penalty = 0.5 }]
""",
    "jdplace.toml": """\
[place]
orders = ["shop"]
capacity = 12
cycle = "7d"
train-cycles = 4
half_life = 2
pin = "pins.txt"

[network]
orders = ["shop"]
network = "network.toml"
""",
    "rideshare.toml": """\
[simulate]
trips = ["city/trips.parquet"]
network = "streets"
window = "08:00-09:00"
policies = ["greedy", "clairvoyant"]
densities = [20, 60, 150]
max-detours = [0.1, 0.3, 0.5]
samples = 2
speed = 20

[profit]
estimates = ["estimates"]
demand = 2_000
driver-costs = [0.9, 0.75]
resamples = 10
""",
}

IN_PACKS = "--restock mon,thu --lead-time 2d --whole-packs"
LINKED = "--network linked.toml --restock 1d --lead-time 1d"
TOWN = "town --network town/network.graphml --seats 4 --max-wait 900 --book-ahead 60"
NIGHTLY = "--restock 1d --lead-time 2d --cycle 7d --shared-space --return-cost 0.1 --line-cost 0.05"
PRICED = "--restock 1d --lead-time 1d --cycle 7d --catalogue costs.csv --order-worth 4 --holding-cost 300%/y"
SALES = "sales.csv --layout sales --restock 7d --lead-time 7d --order-worth 1 --holding-cost 0.2/w"
NEWEST = "--on-hand on-hand.csv --orders shop --until 2024-02-08"
EARLY = "--until 2024-02-05"
LAST_WEEKS = "--start 2024-01-29"
BOOKED = "booked --network traffic-streets --max-wait 15m --stop-time 1m --wheelchair-stop-time 3m --effort 0.3"

KEPT = {
    "shop": "jdplace generate --orders 600 --skus 40 --warehouses 3 --cycles 6",
    "plan": "jdplace place shop --capacity 12",
    "plan-csv": "jdplace place shop --capacity 12 --format csv",
    "plan-by-warehouse": "jdplace place shop --capacity 8 --by-warehouse --value-col value --format csv",
    "network-plan": "jdplace network --config jdplace.toml",
    "city": "rideshare generate --nodes 36 --trips 200",
    "streets": "rideshare network city/network.graphml",
    "values": "rideshare match city --network streets --policy vertex-additive",
    "estimates": "rideshare simulate --config rideshare.toml",
    "estimates-csv": "rideshare simulate --config rideshare.toml --format csv",
    "levels": "jdplace stock shop --catalogue shop --space 30 --restock 1d --on-hand on-hand.csv",
    "levels-by-warehouse": "jdplace stock shop --space 20 --restock 2d --cycle 14d --by-warehouse --format csv",
    "timed-streets": "rideshare network city/network.graphml --edge-times",
    "fleet": "rideshare fleet city --network timed-streets --cars 12 --seats 1,4",
    "study": "rideshare study city --network streets --max-waits 180 --policies greedy --samples 2 --resamples 5",
    "levels-in-packs": f"jdplace stock shop --catalogue shop --space 60 {IN_PACKS} --cycle 7d --format csv",
    "levels-workbook": "jdplace stock shop --space 30 --restock 1d --lead-time 1d --value-col value --format xlsx",
    "levels-linked": f"jdplace stock shop {LINKED} --cycle 7d",
    "tonight": "jdplace transfer levels-in-packs --on-hand on-hand.csv --max-send 30",
    "tonight-linked": "jdplace transfer levels-linked --on-hand counts.csv --supply supply.csv --format csv",
    "town": "rideshare generate --town --nodes 36 --trips 120 --days 2",
    "town-fleet": f"rideshare fleet {TOWN} --target-rate 0.9 --cost-per-hour 40 --format csv",
    "levels-nightly": f"jdplace stock shop --catalogue shop --space 40 {NIGHTLY} --limits limits.csv {EARLY}",
    "levels-priced": f"jdplace stock shop {PRICED} --return-cost 0.2 --line-cost 0.5 {EARLY}",
    "levels-of-sales": f"jdplace stock {SALES} --by-warehouse --stock-outs stock-outs.csv {EARLY}",
    "booked": "rideshare generate --town --nodes 36 --trips 160 --days 4 --window 06:00-20:00 --booked 0.7 "
    "--appointments 0.3 --wheelchairs 0.2",
    "commute": "rideshare generate --nodes 400 --trips 6000 --days 1 --window 07:00-09:00",
    "traffic-streets": "rideshare network booked/network.graphml --traffic traffic.csv",
}
"""Runs whose results are stored, by the name of their folder."""

SAVED = {
    "saved-orders.toml": "jdplace inspect shop --value-col value --drop warehouse=south",
    "saved-count.toml": (
        "jdplace inspect free-stock.csv --as on-hand --column on-hand:sku=Article --column on-hand:quantity=Free "
        "--keep on-hand:Site=Leeds"
    ),
    "saved-trips.toml": "rideshare inspect city/trips.parquet",
}
"""The configs that `inspect` saves, by their name."""

OTHERS = {
    "evaluate": "jdplace evaluate plan shop --value-col value",
    "evaluate-csv": "jdplace evaluate plan-csv shop",
    "evaluate-by-warehouse": "jdplace evaluate plan-by-warehouse shop",
    "evaluate-network": "jdplace evaluate network-plan shop --network network.toml",
    "place-config": "jdplace place --config jdplace.toml --previous plan-csv --switch-cost 0.25",
    "place-auto": "jdplace place shop --capacity 12 --method auto --cycle 7d",
    "place-forecast": "jdplace place shop --capacity 12 --method forecast --forecast forecast.csv --cycle 7d",
    "network-previous": "jdplace network --config jdplace.toml --previous network-plan --value-col value",
    "backtest": "jdplace backtest shop --cycle 7d --train-cycles 4 --capacities 12 --sigmas 0 --keep-assortments",
    "explain": "jdplace explain shop --capacity 12 --sku SKU-07",
    "sensitivity": "jdplace sensitivity shop --capacities 12 --rates 0.8 --samples 2",
    "flexibility": "jdplace flexibility shop --network network.toml --capacity 5 --perturbations 3",
    "match": "rideshare match city --network streets",
    "match-greedy": "rideshare match city --network streets --policy greedy --speed 25",
    "match-values": "rideshare match city --network streets --policy vertex-additive --values values",
    "profit": "rideshare profit --config rideshare.toml",
    "profit-csv": "rideshare profit estimates-csv --demand 2000 --classic-share 0.05 --resamples 10",
    "evaluate-levels": "jdplace evaluate levels shop --restock 1d",
    "evaluate-levels-by-warehouse": "jdplace evaluate levels-by-warehouse shop --restock 2d",
    "place-from-levels": "jdplace place shop --capacity 12 --previous levels",
    "stock-target": "jdplace stock shop --target-rate 0.5 --restock 1d --cycle 7d --value-col value",
    "backtest-spaces": "jdplace backtest shop --cycle 7d --train-cycles 4 --spaces 20 --restock 1d --keep-assortments",
    "network-estimate": "jdplace network --config jdplace.toml --estimate",
    "match-timed": "rideshare match city --network timed-streets",
    "match-labelled": "rideshare match city --network labelled-streets",
    "profit-study": "rideshare profit study --demand 2000 --resamples 5",
    "evaluate-levels-in-packs": f"jdplace evaluate levels-in-packs shop {IN_PACKS}",
    "evaluate-levels-linked": f"jdplace evaluate levels-linked shop {LINKED}",
    "transfer": "jdplace transfer levels --on-hand on-hand.csv",
    "transfer-workbook": "jdplace transfer levels-workbook --on-hand on-hand.csv --max-send 12",
    "transfer-by-warehouse": "jdplace transfer levels-by-warehouse --on-hand counts.csv --supply supply.csv",
    "transfer-saved": "jdplace transfer levels --on-hand free-stock.csv --config saved-count.toml",
    "stock-previous": "jdplace stock shop --space 30 --restock 1d --cycle 7d --previous levels --switch-cost 0.5",
    "stock-forecast": "jdplace stock shop --space 30 --restock 1d --cycle 7d --forecast forecast.csv",
    "stock-safety": "jdplace stock shop --space 30 --restock 1d --lead-time 1d --method safety-stock",
    "stock-linked-target": f"jdplace stock shop {LINKED} --cycle 7d --target-rate 0.4",
    "place-saved": "jdplace place shop --capacity 12 --config saved-orders.toml",
    "match-saved": "rideshare match city --network streets --config saved-trips.toml",
    "fleet-shifts": f"rideshare fleet {TOWN} --shifts shifts.csv",
    "fleet-suggested-shifts": f"rideshare fleet {TOWN} --shifts town-fleet/shifts.csv",
    "transfer-nightly": f"jdplace transfer levels-nightly {NEWEST} --max-send 25",
    "transfer-priced": f"jdplace transfer levels-priced {NEWEST}",
    "transfer-of-sales": "jdplace transfer levels-of-sales --on-hand counts.csv --orders sales.csv",
    "evaluate-nightly": "jdplace evaluate levels-nightly shop --since 2024-02-05",
    "stock-growth": "jdplace stock shop --space 20 --restock 1d --cycle 7d --by-warehouse --growth 1.5 "
    "--stock-outs stock-outs.csv",
    "stock-promotion": "jdplace stock shop --space 50 --restock 1d --lead-time 2d --cycle 7d --forecast promotion.csv "
    "--plan-for 2024-02-19",
    "stock-season": "jdplace stock years.parquet --space 60 --restock 7d --cycle 7d --plan-for 2024-04-15",
    "simulate-valued": f"jdplace simulate shop {LAST_WEEKS} --space 30 {NIGHTLY} --value-col value",
    "simulate-priced": f"jdplace simulate shop {LAST_WEEKS} {PRICED} --return-cost 0.2 --on-hand on-hand.csv",
    "simulate-linked": f"jdplace simulate shop --start 2024-02-05 {LINKED} --on-hand counts.csv --supply supply.csv "
    "--no-estimate",
    "simulate-sales": f"jdplace simulate {SALES} {LAST_WEEKS}",
    "fleet-vans": f"rideshare fleet {BOOKED} --shifts vans.csv --depot -35,35 --variability 0.2 --margin 0.1 "
    "--max-ride 1500 --cost-per-hour 50 --cost-per-km 0.4 --overflow-cost 35 --fare-per-ride 3",
    "fleet-duties": f"rideshare fleet {BOOKED} --seats 4 --wheelchair-places 1 --target-rate 0.9 --variability 0.2 "
    "--on-time 0.95 --longest-shift 9 --break-after 4 --cost-per-hour 50",
    "study-where-and-when": "rideshare study commute --network commute/network.graphml --traffic traffic.csv --by-hour "
    "--by-area --max-waits 180 --policies pooling --samples 2 --resamples 5 --elasticities -1 --driver-costs 0.9 "
    "--opt-in 0.35",
}
"""Runs that read the stored results, or show the remaining tables and keys."""


def run(line):
    tool, *words = shlex.split(line)
    done = CliRunner().invoke(TOOLS[tool], words, catch_exceptions=False)
    assert done.exit_code == 0, done.output


def total(column):
    """Times count as days since 2024, and each text as a number from 0 to 1 that its letters give."""
    column = column.dropna()
    if pd.api.types.is_datetime64_any_dtype(column):
        column = (column - pd.Timestamp("2024-01-01")) / pd.Timedelta("1D")
    elif not pd.api.types.is_numeric_dtype(column):
        column = pd.Series([zlib.crc32(str(cell).encode()) / 2**32 for cell in column])
    return float(column.astype(float).sum())


def outputs(line, out):
    """Run a command, and give its summary's keys and figures, and each table's columns with their totals."""
    run(f"{line} --out {out}")
    summary = json.loads((Path(out) / "summary.json").read_text())
    readers = {".parquet": pd.read_parquet, ".csv": pd.read_csv}
    paths = [Path(out) / name for name in summary["files"]]
    tables = {path.name: readers[path.suffix](path) for path in paths if path.suffix in readers}
    return {
        "keys": list(summary),
        "figures": {key: value for key, value in summary.items() if key not in NOT_FIGURES},
        "columns": {name: list(table) for name, table in tables.items()},
        "sums": {name: {column: total(table[column]) for column in table} for name, table in tables.items()},
    }


def parameters(function):
    """Each parameter's position, unless it is keyword-only, and its default."""
    return {
        name: {
            "position": None if one.kind is one.KEYWORD_ONLY else position,
            "default": "required" if one.default is one.empty else repr(one.default),
        }
        for position, (name, one) in enumerate(inspect.signature(function).parameters.items())
    }


def library():
    """The parameters of every public function, class and method, and every field and property, by dotted name."""
    found = {}
    for package in (jdplace, rideshare):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            is_record = dataclasses.is_dataclass(thing)
            found[path] = parameters(thing) if is_record or inspect.isfunction(thing) else {}
            members = [*dir(thing), *(item.name for item in dataclasses.fields(thing))] if is_record else []
            for member in (member for member in members if not member.startswith("_") or member == "__len__"):
                value = getattr(thing, member, None)
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                found[f"{path}.{member}"] = parameters(value) if is_method else {}
    return found


def commands():
    """Every flag and argument of every command."""
    return {
        f"{tool} {name} {flag}": {
            "default": str(param.to_info_dict()["default"]),
            "required": param.required,
            "choices": list(getattr(param.type, "choices", ())),
        }
        for tool, group in TOOLS.items()
        for name, command in group.commands.items()
        for param in command.params
        for flag in (*param.opts, *param.secondary_opts)
    }


def store_labels():
    """Only a network of thousands of nodes is saved with hub labels, so give them to a small one by hand."""
    network = rideshare.read_network("city/network.graphml")
    dataclasses.replace(network, labels=new_labels(network, rideshare.Service.speed)).save("labelled-streets")


def store_histories():
    """The shop's sales by week, and two years of orders with a peak each April."""
    lines = jdplace.generate(600, skus=40, warehouses=3, cycles=6)
    week = lines.timestamp.dt.to_period("W").dt.start_time.rename("date")
    lines.groupby(["warehouse", "sku", week]).quantity.sum().to_csv("sales.csv")
    days = pd.date_range("2022-01-03", "2024-03-31")
    times = days.repeat(8 + 12 * (days.month == 4) + 5 * (days.month % 3 == 0))
    skus = lines.sku.to_numpy()[np.arange(len(times)) % len(lines)]
    pd.DataFrame({"order_id": range(len(times)), "sku": skus, "timestamp": times}).to_parquet("years.parquet")


def main():
    folder = Path(__file__).with_name(jdplace.__version__)
    folder.mkdir()
    with contextlib.chdir(folder):
        for name, text in FILES.items():
            Path(name).write_text(text)
        store_histories()
        runs = {name: {"line": line, **outputs(line, name)} for name, line in KEPT.items()}
        store_labels()
        for name, line in SAVED.items():
            run(f"{line} --save-config {name}")
        runs |= {name: {"line": line, **outputs(line, name)} for name, line in OTHERS.items()}
        for name in OTHERS:
            shutil.rmtree(name)
        parts = {"library": library(), "commands": commands(), "runs": runs}
        lines = (f"{json.dumps([part, name, entry])}" for part in parts for name, entry in parts[part].items())
        Path("record.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")


if __name__ == "__main__":
    main()
