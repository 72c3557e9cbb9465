"""Every command says its answer in a few lines, and its report is one page that keeps users' text as text."""

import base64
import importlib.util
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jdplace
from batchkit import cli
from batchkit.report import listing
from batchkit.report.listing import MOST_COLUMNS, Listing
from tests.jdplace.money.plain import sales
from tests.jdplace.shops import daily, located

HOSTILE = "<b>&$x^$茶"
NETWORK = f"""
warehouses = {{ "{HOSTILE}" = {{ capacity = 20, space = 60 }}, east = {{ capacity = 20, space = 60 }} }}
links = [{{ from = "east", to = "{HOSTILE}", penalty = 0.2 }}]
"""
OF_THE_TEXT = {"h1", "h2", "p", "b", "a", "th", "td", "summary", "strong", "span", "code"}
OF_THE_LAYOUT = {"html", "head", "meta", "title", "style", "noscript", "script", "body", "div", "section", "details"}
OF_TABLES_AND_CHARTS = {"table", "thead", "tbody", "tr", "picture", "source", "img"}


class Page(HTMLParser):
    """A report's headline, its key figures, its charts' text, and its tables by their titles."""

    def __init__(self, run):
        super().__init__()
        self.tags, self.charts, self.figures, self.rows, self.text, self.folded = [], [], [], {}, "", None
        assert "report.html" in run.summary["files"]
        html = (run.out / "report.html").read_text(encoding="utf-8")
        self.feed(html)
        assert set(self.tags) <= OF_THE_TEXT | OF_THE_LAYOUT | OF_TABLES_AND_CHARTS
        assert self.tags.count("script") == 1
        assert not re.search(r"https?:|@import", html)
        assert 3 <= len(self.figures) <= 4
        assert all(len(rows[0]) <= MOST_COLUMNS for rows in self.rows.values())
        lines = run.stdout.splitlines()
        assert len(lines) <= 5
        assert lines[0].startswith(self.headline)
        assert all(line[0] != " " and line.endswith(".") and "nan" not in line.split() for line in lines)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.start = len(self.text)
        if tag == "details" and self.folded is None:
            self.folded = len(self.text)
        elif tag == "tr":
            self.row = []
            if dict(attributes).get("class") != "label":
                self.rows.setdefault(self.title, []).append(self.row)
        elif tag == "img":
            kind, image = dict(attributes)["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            self.charts.append(" ".join(ElementTree.fromstring(base64.b64decode(image)).itertext()))

    def handle_endtag(self, tag):
        text = self.text[self.start :]
        if tag == "h1":
            self.headline = text
        elif tag == "h2":
            self.title = text
        elif tag == "b":
            self.figures.append(text)
        elif tag in ("th", "td"):
            self.row.append(text)

    def handle_data(self, data):
        self.text += data

    def table(self, title):
        return pd.DataFrame(self.rows[title][1:], columns=self.rows[title][0])


@pytest.fixture(autouse=True)
def no_chart_is_of_a_single_point(monkeypatch):
    def checked(figure, *args, **options):
        for axes in figure.axes:
            across = {x for line in axes.lines if line.get_transform() is axes.transData for x in line.get_xdata()}
            assert len(across) > 1 or axes.patches or axes.collections or axes.images
        save(figure, *args, **options)

    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", checked)


@pytest.fixture
def shop(run):
    lines = jdplace.generate(1500, skus=100, cycles=4, warehouses=2)
    lines = lines.assign(sku=HOSTILE + lines.sku, warehouse=lines.warehouse.replace("north", HOSTILE))
    lines.to_parquet("orders.parquet")
    pd.DataFrame({"sku": lines.sku.unique()}).eval("name = sku").to_csv("names.csv", index=False)
    Path("network.toml").write_text(NETWORK, encoding="utf-8")
    Path("old.txt").write_text(f"{HOSTILE}SKU-001\n", encoding="utf-8")
    return lines


@pytest.mark.parametrize(
    "arguments",
    [
        "place orders.parquet --capacity 0 --by-warehouse --value-col value",
        "place orders.parquet --capacity 5 --no-estimate",
        "stock orders.parquet --space 50 --restock 2d --by-warehouse --value-col value --train-cycles 3 --cycle 7d",
        "stock orders.parquet --network network.toml --restock 2d --pool 0 --previous old.txt",
        "evaluate old.txt orders.parquet --network network.toml",
        "backtest orders.parquet --cycle 7d --train-cycles 2 --capacities 20,40 --sigmas 0.2 --effort 0",
        "backtest orders.parquet --cycle 7d --train-cycles 3 --capacities 20 --methods stationary",
        f"explain orders.parquet --sku {HOSTILE}SKU-001 --capacity 30",
        "sensitivity orders.parquet --samples 1 --rates 0.5,1",
        "sensitivity orders.parquet --samples 1 --rates 1 --capacities 9",
        "network orders.parquet --network network.toml --effort 0",
        "flexibility orders.parquet --network network.toml --effort 0",
    ],
)
@pytest.mark.slow
def test_jdplace(run, shop, arguments):
    page = Page(run("jdplace", *arguments.split(), "--report"))
    assert HOSTILE in page.text or arguments.startswith(("backtest", "sensitivity"))
    if arguments.startswith("network"):
        assert HOSTILE in page.charts[1]


def test_a_plan_leads_with_what_to_expect_and_lists_every_sku_with_its_sales(run, shop):
    flags = "--capacity 70 --method auto --cycle 7d --previous old.txt --catalogue names.csv --report"
    done = run("jdplace", "place", "orders.parquet", *flags.split())
    page, said = Page(done), done.summary
    rate, rival = (f"{said[key]:.1%}" for key in ("expected_rate", "expected_baseline_rate"))
    assert page.figures == ["70", rate, f"{said['expected_low']:.0%} to {said['expected_high']:.0%}", rival]
    assert f"This plan: {rate}" in page.charts[0] and f"ranking: {rival}" in page.charts[0]
    assert page.text.index("What to stock") < page.folded < page.text.index(f"{said['fulfillment_rate']:.2%}")
    listed = page.table("What to stock")
    assert listed.SKU.tolist() == listed.Product.tolist() == done.table("assortment").sku.tolist()
    ordered = shop.assign(timestamp=shop.groupby("order_id").timestamp.transform("min")).groupby("sku")
    days = (shop.timestamp.max() - shop.timestamp.min()) / pd.Timedelta("1D")
    rates = listed["Rate of sale (orders a day)"].astype(float)
    assert rates.tolist() == pytest.approx((ordered.order_id.nunique()[listed.SKU] / days).tolist(), abs=0.011)
    assert listed["Last sale"].tolist() == ordered.timestamp.max()[listed.SKU].dt.strftime("%F").tolist()
    assert len(page.table("What to add")) == said["added"] > 60


def test_the_rate_of_sale_is_of_recent_weeks_at_the_own_warehouse(run):
    days = pd.date_range("2024-01-01", periods=200)
    sales = [("a", "old", days[:100]), ("a", "new", days[-28:]), ("b", "new", days)]
    lines = pd.concat(pd.DataFrame({"warehouse": at, "sku": sku, "timestamp": times}) for at, sku, times in sales)
    lines.assign(order_id=range(len(lines))).to_parquet("orders.parquet")
    page = Page(run("jdplace", "place", "orders.parquet", "--capacity", 2, "--by-warehouse", "--report"))
    listed = page.table("What to stock").set_index(["Warehouse", "SKU"])
    assert listed["Rate of sale (orders a day)"].to_dict() == {
        ("a", "old"): "0.00",
        ("a", "new"): "0.50",
        ("b", "new"): "1.00",
    }
    assert listed["Last sale"]["a", "old"] == "2024-04-09"


@pytest.mark.slow
def test_levels_and_tonights_order_are_listed_whole_with_their_cover(run, shop):
    weekly = run("jdplace", "stock", "orders.parquet", "--space", 90, "--restock", "1d", "--report", out="levels")
    page, levels, said = Page(weekly), weekly.table("levels"), weekly.summary
    rates = [f"{said[key]:.1%}" for key in ("expected_rate", "expected_tuned_baseline_rate")]
    assert page.figures == ["90", str(len(levels)), *rates]
    assert "assumes no lead time" in page.text[: page.text.index("What to expect")]
    assert page.table("What to hold")["Level (units)"].astype(int).tolist() == levels.level.tolist()
    levels.assign(quantity=levels.level // 2)[["sku", "quantity"]].to_csv("count.csv", index=False)
    nightly = run("jdplace", "transfer", "levels", "--on-hand", "count.csv", "--report")
    sent = Page(nightly).table("What to send").set_index("SKU").loc[levels.sku]
    assert sent["Send (units)"].astype(int).tolist() == (levels.level - levels.level // 2).tolist()
    cover = levels.days_of_cover * (levels.level // 2) / levels.level
    assert sent["Cover (days)"].astype(float).tolist() == pytest.approx(cover.tolist(), abs=0.051)
    assert sent["Last sale"].tolist() == levels.last_sold.dt.strftime("%F").tolist()
    judged = run("jdplace", "evaluate", "levels", "orders.parquet", "--restock", "1d", "--report", out="check")
    assert Page(judged).figures[:2] == [f"{said['fulfillment_rate']:.1%}", rates[0]]


@pytest.mark.slow
def test_the_cycles_of_a_simulation_add_up_to_its_answer(run, shop):
    flags = "--space 90 --restock 1d --cycle 7d --start 2024-01-15 --order-worth 3 --holding-cost 0.5/w --no-estimate"
    done = run("jdplace", "simulate", "orders.parquet", *flags.split(), "--report")
    page, said = Page(done), done.summary

    def total(title, heading):
        return page.table(title)[heading].str.replace(",", "").astype(float).sum()

    assert total("The plan in each cycle", "Orders") == said["orders"]
    assert total("The money in each cycle", "Net gain (money)") == pytest.approx(said["net_gain"], abs=1)
    assert total("Every transfer order", "Send (units)") == said["units_sent"]


@pytest.mark.parametrize(
    ("suffix", "file"), [("csv", "assortment.csv"), ("xlsx", "the sheet assortment of results.xlsx")]
)
def test_a_list_over_the_limit_names_its_file(run, shop, monkeypatch, suffix, file):
    monkeypatch.setattr(listing, "MOST_ROWS", 25)
    page = Page(
        run("jdplace", "place", "orders.parquet", "--capacity", 30, "--no-estimate", "--format", suffix, "--report")
    )
    assert len(page.table("What to stock")) == 25
    assert f"only 25 of the 30 rows, and {file} has them all" in page.text


def test_numbers_are_written_in_their_headings_unit():
    table = pd.DataFrame(
        {"a": [0.5, -0.00001], "b": [1234.0, np.nan], "c": [0.012, 0.05], "d": [True, False], "e": np.nan}
    )
    html = Listing("", "", table, {"a": "Rate (%)", "b": "Units", "c": "Score", "d": "In", "e": "Blank"}).html("")
    body = html.partition("<tbody>")[2]
    assert re.findall(r">([^<]*)</td>", body) == ["50.0", "1,234", "0.012", "yes", "0.0", "", "0.050", "no"]


def test_a_promised_share_is_never_rounded_up():
    table = pd.DataFrame({"served": [0.97899, 0.29, 0.99999], "other": [0.97899, 0.29, 0.99999]})
    html = Listing("", "", table, {"served": "Served (%)", "other": "Other (%)"}, rounded_down=["served"]).html("")
    assert re.findall(r">([^<]+)</td>", html) == ["97.8", "97.9", "29.0", "29.0", "99.9", "100.0"]


@pytest.mark.slow
def test_rideshare_and_the_generators(run):
    fleet = "rideshare fleet city --network streets --no-minimum"
    steps = {
        "orders": "jdplace generate --orders 300",
        "city": "rideshare generate --nodes 100 --trips 600",
        "streets": "rideshare network city/network.graphml",
        "online": "rideshare match city --network streets --policy greedy",
        "pooled": "rideshare match city --network streets --policy pooling",
        "simulation": "rideshare simulate city --network streets --densities 50,200,500 --max-detours 0.1,0.4 "
        "--samples 2 --policies greedy",
        "cell": "rideshare simulate city --network streets --densities 50 --max-detours 0.1 --samples 1",
        "market": "rideshare profit simulation --demand 5000 --resamples 5 --driver-costs 0.9",
        "point": "rideshare profit simulation --discounts 0.9 --max-detours 0.3 --driver-costs 0.9 --resamples 1",
        "fleet": f"{fleet} --cars 60 --seats 4",
        "fleets": f"{fleet} --cars 40,60 --seats 1,2,4",
    }
    runs = {out: run(*command.split(), "--report", out=out) for out, command in steps.items()}
    pages = {out: Page(done) for out, done in runs.items()}
    assert pages["online"].figures[0] == f"{runs['online'].summary['efficiency']:.1%}"
    assert len(pages["online"].table("Who rides with whom")) == runs["online"].summary["matches"]
    assert re.search(r"08:\d0", pages["fleet"].charts[0])
    assert all(figure in pages["fleets"].headline for figure in pages["fleets"].figures)


def test_the_best_sellers_to_add_and_the_worst_to_drop_come_first(run):
    daily(*[{"a": 1, "b": 2, "c": 4, "d": 3}] * 3).to_parquet("orders.parquet")
    Path("old.txt").write_text("b\na\n")
    page = Page(run("jdplace", "place", "orders.parquet", "--capacity", 2, "--previous", "old.txt", "--report"))
    listed = [page.table(f"What to {change}").iloc[:, 0].tolist() for change in ("add", "drop")]
    assert listed == [["c", "d"], ["a", "b"]]


def test_backticks_become_code_unless_they_are_apostrophes():
    html = Listing("", "Run `fleet <x>` for Men`s and Women`s.", pd.DataFrame({"a": [1]}), {"a": "A"}).html("")
    assert "Run <code>fleet &lt;x&gt;</code> for Men`s and Women`s." in html


@pytest.mark.parametrize("quiet", [[], ["--quiet"]])
def test_notes_on_the_reading_reach_the_page_and_progress_does_not(run, monkeypatch, quiet):
    monkeypatch.setattr("batchkit.progress.SECONDS_BETWEEN_LINES", 0)
    located(n={"a": 2}, s={"a": 1}, w={"b": 1}).rename(columns={"sku": "Article"}).to_parquet("orders.parquet")
    done = run("jdplace", "place", "orders.parquet", "--capacity", 1, "--by-warehouse", "--report", *quiet)
    notes = (done.out / "report.html").read_text(encoding="utf-8").partition("How the inputs were read")[2]
    assert re.search("Columns of the order lines: [^<]*Article", notes)
    assert "s left." not in notes
    assert ("Columns of the" in done.stderr) == ("s left." in done.stderr) == (not quiet)
    assert all(map(importlib.util.find_spec, cli._PROGRESS_LOGGERS))


@pytest.fixture
def slow_delivery(run):
    """Each of four days has 3 orders of a, worth 10 each, and 1 of b, worth 20. The 2 of a are back on the third."""
    lines = daily(*[{"a": 3, "b": 1}] * 4)
    lines.assign(warehouse="n", value=lines.sku.map({"a": 10, "b": 20})).to_parquet("orders.parquet")
    Path("levels.csv").write_text("warehouse,sku,level\nn,a,2\n")
    return "jdplace", "evaluate", "levels.csv", "orders.parquet", "--restock", "1d", "--lead-time", "1d", "--report"


def test_with_a_lead_time_every_figure_is_of_the_orders_of_the_rate_or_says_otherwise(run, slow_delivery):
    done = run(*slow_delivery, "--value-col", "value")
    page, said = Page(done), done.summary
    keys = ("orders", "orders_fulfilled", "orders_unstocked", "orders_short")
    assert [said[key] for key in keys] == [16, 4, 4, 8]
    assert [said[f"running_{key}"] for key in keys] == [12, 2, 3, 7]
    assert page.figures == ["16.7%", "12", "1"]
    assert "of 12 orders. That is 13.33% of their value." in done.stdout
    assert "it is 25.00% of 16 orders and 20.00% of their value." in done.stdout
    assert "Of the 12 orders, 3 need a SKU with no level, and 7 meet an empty shelf." in page.text
    assert "Over all 16 orders, the SKUs that ran out most are a at n (8 orders)." in page.text
    assert re.findall(r"\d+\.\d%", page.charts[0]) == ["16.7%", "25.0%", "58.3%"]
    assert page.text.count("This counts all 16 orders") == 2
    assert page.rows["Each warehouse"][1] == ["n", "12", "1", "16.7", "13.3"]


def test_a_networks_empty_shelves_are_not_called_absent_skus(run, slow_delivery):
    Path("network.toml").write_text("warehouses = { n = { space = 2 }, s = { space = 2 } }")
    page = Page(run(*slow_delivery, "--network", "network.toml"))
    assert "some warehouse holds 2 of 12 orders (16.67%)" in page.text
    assert re.findall(r"\d+\.\d%", page.charts[0]) == ["16.7%", "83.3%"]
    assert "Left to the regional centre" in page.charts[0]


@pytest.mark.parametrize(
    ("arguments", "opening"),
    [
        ("stock orders.parquet --by-warehouse --space 2 --restock 1d", "Hold 4 units of 3 SKUs in 2 warehouses"),
        ("place orders.parquet --by-warehouse --capacity 2", "Stock 3 different SKUs in 2 warehouses"),
        ("network orders.parquet --network network.toml --effort 0", "Stock 3 different SKUs in 2 warehouses"),
        ("evaluate held.csv orders.parquet", "The 3 SKUs fulfil"),
        ("evaluate held.csv orders.parquet --network network.toml", "After the links' penalties, the 3 SKUs fulfil"),
    ],
)
def test_a_sku_in_several_warehouses_counts_once(run, arguments, opening):
    lines = daily(*[{"a": 2, "b": 1, "c": 1}] * 4)
    is_south = (lines.sku == "c") | ((lines.sku == "a") & lines.duplicated(["sku", "timestamp"]))
    lines.assign(warehouse=np.where(is_south, "s", "n")).to_parquet("orders.parquet")
    Path("held.csv").write_text("warehouse,sku\nn,a\nn,b\ns,a\ns,c\n")
    Path("network.toml").write_text("warehouses = { n = { capacity = 2 }, s = { capacity = 2 } }")
    done = run("jdplace", *arguments.split(), "--report")
    page = Page(done)
    assert page.headline.startswith(opening)
    assert "3" in page.figures
    assert done.summary.get("skus_stocked", 4) == 4


@pytest.mark.parametrize(
    ("flags", "of", "ranking", "recent"),
    [([], "all 24 orders", 2 / 24, 20 / 24), (["--value-col", "value"], "the value of all 24 orders", 2 / 46, 40 / 46)],
)
def test_a_backtest_says_when_another_method_leads_over_all_orders(run, flags, of, ranking, recent):
    """Of five days, the ranking's a is right on two quiet ones, and yesterday's SKU only on the busy one."""
    lines = daily(*[{"a": 60}] * 5, {"b": 1}, {"a": 1}, {"b": 1}, {"a": 1}, {"b": 1}, {"b": 20})
    lines.assign(value=lines.sku.map({"a": 1, "b": 2})).to_parquet("orders.parquet")
    options = "--cycle 1d --train-cycles 6 --capacities 1 --methods ranking,recent-ranking@0.1 --until 2024-01-12"
    done = run("jdplace", "backtest", "orders.parquet", *options.split(), *flags, "--report")
    page, said = Page(done), done.summary
    assert said["best_method"] == "ranking"
    assert said["overall_rates"] == pytest.approx({"ranking": ranking, "recent-ranking@0.1": recent})
    assert page.headline.startswith("Over 5 cycles that each count the same")
    ahead = f"Over {of} together, recent-ranking@0.1 is ahead of ranking, with {recent:.2%} against {ranking:.2%}."
    assert ahead in done.stdout.splitlines()[0]
    methods = page.table("All methods")
    assert methods["Fulfilled in the mean cycle (%)"].tolist() == ["40.0", "20.0"]
    assert methods["Fulfilled of all orders together (%)"].tolist() == [f"{100 * ranking:.1f}", f"{100 * recent:.1f}"]


def test_captions_speak_only_of_what_is_there(run):
    located(n={"a": 2}, s={"b": 1}).to_parquet("orders.parquet")
    Path("network.toml").write_text("warehouses = { n = { capacity = 1 }, s = { capacity = 1 } }")
    placed = Page(run("jdplace", "place", "orders.parquet", "--capacity", 1, "--by-warehouse", "--report"))
    linked = Page(run("jdplace", "network", "orders.parquet", "--network", "network.toml", "--report", out="linked"))
    for absent in ("rate of sale", "is blank where", "best sellers", "An arrow"):
        assert absent not in placed.text + linked.text
    assert "what it adds over all the training orders" in placed.text


@pytest.mark.slow
def test_the_reports_of_sales_count_units_and_not_orders(run):
    table = sales(np.outer([0.5, 3, 40], np.ones(30)))
    pd.concat([table.assign(warehouse="north"), table.assign(warehouse="east")]).to_csv("sales.csv", index=False)
    pd.DataFrame({"warehouse": ["north", "east"], "sku": "S001", "quantity": 1}).to_csv("count.csv", index=False)
    flags = "--layout sales --space 40 --restock 1w --cycle 1w --by-warehouse --on-hand count.csv --report"
    plan = Page(done := run("jdplace", "stock", "sales.csv", *flags.split()))
    flags = "--layout sales --restock 1w --report"
    judged = Page(run("jdplace", "evaluate", done.out.rename("levels"), "sales.csv", *flags.split()))
    assert "Gain (units)" in plan.rows["What to send"][0] and "units judged" in judged.text
    for page in (plan, judged):
        assert page.table("Each warehouse")["Units"].tolist() == [f"{table.quantity.sum():,.0f}"] * 2
        headings = [heading for rows in page.rows.values() for heading in rows[0]]
        assert "order" not in " ".join([*headings, *page.charts]).lower()
