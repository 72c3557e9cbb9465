"""Every command's report is one page that needs nothing else, and keeps users' text as text."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import jdplace

HOSTILE = "<b>&$x^$茶"
NETWORK = f"""
warehouses = {{ "{HOSTILE}".capacity = 20, east.capacity = 20 }}
links = [{{ from = "east", to = "{HOSTILE}", penalty = 0.2 }}]
"""
PLAIN_TAGS = {
    "html",
    "head",
    "meta",
    "title",
    "style",
    "body",
    "h1",
    "h2",
    "p",
    "img",
    "div",
    "table",
    "tr",
    "th",
    "td",
}


class Page(HTMLParser):
    def __init__(self, run):
        super().__init__()
        self.tags, self.charts, self.text = set(), [], ""
        assert "report.html" in run.summary["files"]
        self.feed((run.out / "report.html").read_text(encoding="utf-8"))
        assert self.tags <= PLAIN_TAGS
        assert self.text.index(run.stdout.splitlines()[0]) < self.text.index("Dropped rows")

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            kind, image = dict(attributes)["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            self.charts.append("".join(ElementTree.fromstring(base64.b64decode(image)).itertext()))

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("arguments", "charts"),
    [
        ("place orders.parquet --capacity 30 --method auto --cycle 7d --previous old.txt", 1),
        ("place orders.parquet --capacity 0 --by-warehouse --value-col value", 2),
        ("evaluate old.txt orders.parquet --network network.toml", 0),
        ("backtest orders.parquet --cycle 7d --train-cycles 3 --capacities 20,40 --sigmas 0.2", 5),
        (f"explain orders.parquet --sku {HOSTILE}SKU-001 --capacity 30", 3),
        ("sensitivity orders.parquet --samples 1 --rates 0.5,1", 1),
        ("network orders.parquet --network network.toml --effort 0", 2),
        ("flexibility orders.parquet --network network.toml --effort 0", 2),
    ],
)
def test_jdplace(run, arguments, charts):
    lines = jdplace.generate(1500, skus=100, cycles=4, warehouses=2)
    lines.assign(sku=HOSTILE + lines.sku, warehouse=lines.warehouse.replace("north", HOSTILE)).to_parquet(
        "orders.parquet"
    )
    Path("network.toml").write_text(NETWORK, encoding="utf-8")
    Path("old.txt").write_text(f"{HOSTILE}SKU-001\n", encoding="utf-8")
    page = Page(run("jdplace", *arguments.split(), "--report"))
    assert len(page.charts) == charts
    assert HOSTILE in page.text or arguments.startswith(("backtest", "sensitivity"))
    if arguments.startswith("network"):
        assert HOSTILE in page.charts[0]


@pytest.mark.slow
def test_rideshare_and_the_generators(run):
    steps = {
        "orders": ("jdplace generate --orders 300", 1),
        "city": ("rideshare generate --nodes 100 --trips 600", 1),
        "streets": ("rideshare network city/network.graphml", 1),
        "online": ("rideshare match city --network streets --policy greedy", 2),
        "offline": ("rideshare match city --network streets", 2),
        "simulation": (
            "rideshare simulate city --network streets --densities 50,200,500 --max-detours 0.1,0.4 --samples 2",
            4,
        ),
        "market": ("rideshare profit simulation --demand 5000 --resamples 5", 9),
        "point": ("rideshare profit simulation --discounts 0.9 --max-detours 0.3 --driver-costs 0.9 --resamples 1", 9),
    }
    for out, (command, charts) in steps.items():
        assert len(Page(run(*command.split(), "--report", out=out)).charts) == charts
