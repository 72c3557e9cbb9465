"""A report in a real browser: searching, sorting and saving, on a phone and on paper, with hostile names."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import jdplace
from batchkit.report import listing
from batchkit.report.listing import Listing
from batchkit.report.page import KeyFigures, write_page
from batchkit.wording import Words
from docs.pictures import CHROMIUM, browser_page

NAMES = [
    "</script><script>window.harmed = true</script>",
    '<img src=x onerror="window.harmed = true">',
    '=HYPERLINK("x", "y")',
    "-1,5 'kg'\n@second line",
    "+茶" + "long" * 40,
]
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="No Chromium is on PATH.")]


@pytest.fixture
def page(run):
    """The transfer order of 40 SKUs, of which the one called 007 is sent 1,100 units."""
    skus = ["007", "=1+1", *(f"item {number}" for number in range(3, 41))]
    names = [*NAMES, *(f"Green tea {number}" if number % 2 else "Jam" for number in range(35))]
    levels = pd.DataFrame({"sku": skus, "name": names, "level": [1100, *range(2, 41)], "units_per_day": 2.0})
    levels.loc[39, "units_per_day"] = None
    levels.to_parquet("levels.parquet")
    levels[["sku"]].assign(quantity=[0] + [1] * 39).to_parquet("count.parquet")
    done = run("jdplace", "transfer", "levels.parquet", "--on-hand", "count.parquet", "--report")
    with browser_page() as opened:
        trouble = []
        opened.on("pageerror", trouble.append)
        opened.on(
            "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or trouble.append(request)
        )
        opened.goto((done.out / "report.html").as_uri())
        yield opened
        assert (trouble, opened.evaluate("window.harmed")) == ([], None)


def column(page, number):
    return page.locator(f"[data-name=what-to-send] tbody tr:visible td:nth-child({number})").all_text_contents()


def test_searching_sorting_and_saving(page):
    assert len(column(page, 1)) == 15
    page.get_by_role("button", name="Show all 40 rows").click()
    assert set(column(page, 2)) > set(NAMES)

    send = page.get_by_role("button", name="Send (units)")
    send.click()
    assert column(page, 3)[:3] == ["1,100", "39", "38"]
    send.click()
    assert column(page, 3)[:2] + column(page, 3)[-1:] == ["1", "2", "1,100"]
    for _ in range(2):
        page.get_by_role("button", name="Rate of sale").click()
        assert column(page, 1)[-1] == "item 40"  # whose rate is blank
    page.get_by_role("button", name="SKU", exact=True).click()
    assert column(page, 1)[2:11] == [f"item {number}" for number in range(3, 12)]

    with page.expect_download() as saving:
        page.get_by_role("button", name="Save as CSV").click()
    saving.value.save_as("saved.csv")
    saved = pd.read_csv("saved.csv", dtype={"SKU": str}).set_index("SKU")
    assert (len(saved), saved["Send (units)"]["007"]) == (40, 1100)
    expected = [*NAMES[:2], *(f"'{name}" for name in NAMES[2:])]
    assert saved.Product[["007", "'=1+1", "item 3", "item 4", "item 5"]].tolist() == expected
    assert jdplace.evaluate("saved.csv", pd.DataFrame({"order_id": 1, "sku": ["007", "=1+1"]})).orders_fulfilled == 1

    page.get_by_role("searchbox").fill("TEA 33")
    assert column(page, 1) == ["item 33", "item 39"]
    assert page.get_by_role("status").text_content() == "2 of 40 rows match"
    with page.expect_download() as saving:
        page.get_by_role("button", name="Save the matches as CSV").click()
    assert len(pd.read_csv(saving.value.path())) == 2


def test_nothing_is_cut_off_on_any_screen_or_on_paper(page):
    overflow = "document.documentElement.scrollWidth - innerWidth"
    chart = page.locator("img").first
    page.get_by_role("button", name="Show all 40 rows").click()
    page.get_by_text("Inputs and options").click()
    for width, height in ((1280, 720), (910, 700), (360, 740)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate(overflow) <= 0
        page.evaluate("scrollTo(0, 0)")
        assert chart.bounding_box()["y"] + chart.bounding_box()["height"] < height
    page.wait_for_function("document.images[0].currentSrc === document.querySelector('source').srcset")
    page.get_by_role("button", name="Show the first rows only").click()
    page.set_viewport_size({"width": 700, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate(overflow) <= 0
    assert len(column(page, 1)) == 40
    assert not page.get_by_role("searchbox").is_visible()


STAMP = "Order of 2024-03-18, from the plan of 2024-03-11"
needs_pdftotext = pytest.mark.skipif(not shutil.which("pdftotext"), reason="No pdftotext is on PATH.")


@pytest.fixture
def tab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with browser_page() as opened:
        yield opened


def show(tab, *listings):
    """Open a report of these lists."""
    words = Words(["Send it all."], ["This sentence is folded away."])
    summary = {"command": "test", "version": "1", "warnings": [], "rows_read": 1, "rows_dropped": {}}
    summary["options"] = {"format": "csv"}
    write_page(words, [KeyFigures([]), *listings], summary, [], Path("report.html"))
    tab.goto(Path("report.html").resolve().as_uri())


def long_list(title, prefix):
    """120 rows of twelve columns, with names of 70 characters."""
    table = pd.DataFrame({"SKU": [f"{prefix}{number:03}-KR-NP-XXXL" for number in range(120)]})
    table["Product"] = "Cotton straight kurta with palazzo and dupatta, printed in deep indigo"
    table["Last sale"] = pd.Timestamp("2024-03-10")
    for number in range(9):
        table[f"Amount{number} (units)"] = 1200
    return Listing(title, "", table, {name: name for name in table}, "transfers", stamp=STAMP)


def printed(tab):
    """The text of each page of A4."""
    tab.pdf(path="report.pdf", format="A4")
    text = subprocess.check_output(["pdftotext", "-layout", "report.pdf", "-"], encoding="utf-8")
    return text.split("\f")[:-1]


def saved(tab):
    """The name and the lines of the file that the list's button saves."""
    with tab.expect_download() as saving:
        tab.get_by_role("button", name="Save").click()
    return saving.value.suggested_filename, Path(saving.value.path()).read_text(encoding="utf-8-sig").splitlines()


@needs_pdftotext
@pytest.mark.parametrize("scripts", [True, False])
def test_each_printed_page_has_its_headings_and_says_which_list_it_is(tab, scripts):
    tab = tab.context.browser.new_page(java_script_enabled=scripts)
    show(tab, long_list("What to send", "SEND"), long_list("What is surplus", "DROP"))
    assert tab.locator(".stamp:visible").all_text_contents() == [STAMP, STAMP]
    pages = printed(tab)
    for title, prefix, other in (("What to send", "SEND", "What is surplus"), ("What is surplus", "DROP", "to send")):
        own = [page for page in pages if prefix in page]
        assert 2 <= len(own) <= 7
        for page in own:
            assert f"{title} · {STAMP}" in " ".join(page.split())
            assert other not in page
            assert all(heading in page for heading in ("SKU", "Product", "Last sale", "Amount0", "Amount8"))
        # No code or date is broken.
        assert len(re.findall(rf"{prefix}\d+-KR-NP-XXXL", "".join(own))) == "".join(own).count("2024-03-10") == 120
    assert "This sentence is folded away." in "".join(pages)
    assert "These were in force" in "".join(pages)
    assert tab.locator("details[open]").count() == 0


@needs_pdftotext
def test_a_search_is_named_on_each_printed_page_and_by_the_saved_file(tab):
    show(tab, long_list("What to send", "SEND"))
    whole = "what-to-send-order-of-2024-03-18-from-the-plan-of-2024-03-11"
    tab.get_by_role("searchbox").fill("send0")
    pages = [" ".join(page.split()) for page in printed(tab) if "SEND" in page]
    assert len(pages) > 1
    assert all('Only 100 of 120 rows, which match "send0"' in page for page in pages)
    name, lines = saved(tab)
    assert (name, len(lines)) == (f"{whole}-100-of-120-rows-matching-send0.csv", 101)

    tab.get_by_role("searchbox").fill("")
    assert "Only" not in "".join(printed(tab))
    name, lines = saved(tab)
    assert (name, len(lines)) == (f"{whole}.csv", 121)


@needs_pdftotext
def test_a_list_over_the_limit_says_so_on_paper_and_when_saved(tab, monkeypatch):
    monkeypatch.setattr(listing, "MOST_ROWS", 90)
    show(tab, long_list("What to send", "SEND"))
    pages = [" ".join(page.split()) for page in printed(tab) if "SEND" in page]
    assert len(pages) > 1
    assert all("only 90 of the 120 rows" in page for page in pages)
    assert saved(tab)[0].endswith("-90-of-120-rows.csv")


@pytest.mark.parametrize("heading", ["Served (%)", "Lead (points)"])
def test_the_tables_own_values_are_saved_and_sorted_and_the_old_order_is_forgotten(tab, heading):
    table = pd.DataFrame({"Day": pd.to_datetime(["2024-03-18 09:30", "2024-03-19 00:00", None])})
    table["Wait"] = [21.66, 22.4, 1500]
    table[heading] = [0.07, 0.98251, None]
    headings = {name: name for name in table}
    show(tab, Listing("Each day", "Waits are in seconds.", table, headings, "days", order="The earliest come first."))
    waits = tab.locator("[data-name] tbody td:nth-child(2)")
    assert waits.all_text_contents() == ["22", "22", "1,500"]
    assert saved(tab)[1][1:] == ['"2024-03-18 09:30:00",21.66,7', '"2024-03-19 00:00:00",22.4,98.251', '"",1500,']

    caption = tab.locator("section p.note").first
    assert caption.inner_text() == "The earliest come first. Waits are in seconds."
    tab.get_by_role("button", name="Wait").click()
    assert [line.split(",")[1] for line in saved(tab)[1][1:]] == ["1500", "22.4", "21.66"]
    assert caption.inner_text() == "Waits are in seconds."
