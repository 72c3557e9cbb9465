"""Takes the README's pictures, each the first screen of a report on synthetic data: `python -m docs.pictures`.

It needs Chromium on the PATH.
"""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from docs.examples import ROOT, run_line

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
_HEIGHTS = {"jdplace": 1080, "rideshare": 610}
_RUNS = {
    "jdplace": [
        "generate --orders 20000 --skus 2000 --out shop",
        "stock shop --catalogue shop --space 2000 --restock 1d --lead-time 2d --report --out shown",
    ],
    "rideshare": [
        "generate --town --booked 0.7 --window 06:00-20:00 --trips 850 --days 5 --out town",
        "fleet town --network town/network.graphml --speed 30 --seats 12 --max-wait 900 --stop-time 120 "
        "--detour-slack 600 --cost-per-hour 55 --cost-per-km 0.4 --target-rate 0.98 --report --out shown",
    ],
}


@contextlib.contextmanager
def browser_page() -> Iterator[Page]:
    """An empty tab in a headless Chromium that makes no connections of its own."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_OFFLINE).new_page()


def take_picture(tool: str) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for line in _RUNS[tool]:
            run_line(f"{tool} {line}")
        with browser_page() as page:
            page.set_viewport_size({"width": 1040, "height": _HEIGHTS[tool]})
            page.goto(Path("shown/report.html").resolve().as_uri())
            page.screenshot(path=ROOT / "docs" / f"{tool}-report.png")


if __name__ == "__main__":
    for name in _RUNS:
        take_picture(name)
