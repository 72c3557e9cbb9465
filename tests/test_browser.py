"""A report in a real browser: searching, sorting and saving, on a phone and on paper, with hostile names."""

import pandas as pd
import pytest

import jdplace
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
        page.get_by_role("button", name="Save as CSV").click()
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
