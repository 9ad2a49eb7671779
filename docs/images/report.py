"""Draw report.png: the first screen of the report on a simulated survey. Needs Chromium."""

import runpy
import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

import mcc_stats as ms

if __name__ == "__main__":
    data, _ = runpy.run_path(Path(__file__).parents[2] / "vignettes" / "shoppers.py")["export"]()
    analysis = ms.analyze(data, weights="weight", profile=["Age"])
    named = analysis.rename({0: "Thrifty planners", 1: "Time savers", 2: "Food lovers"})
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        page = browser.new_page(viewport={"width": 1200, "height": 756}, device_scale_factor=1.25)
        page.set_content(named.to_html())
        page.screenshot(path=Path(__file__).with_suffix(".png"))
        browser.close()
