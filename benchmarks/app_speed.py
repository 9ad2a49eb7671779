"""Time the app in Chromium, from a click to the drawn page: python benchmarks/app_speed.py"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urljoin

from codebook_speed import export
from playwright.sync_api import sync_playwright

import mcc_stats as ms

DRAWN = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


@contextmanager
def app_page():
    """Start the command, and yield a page of it."""
    command = [sys.executable, "-m", "mcc_stats", "app", "--no-browser"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app,
        sync_playwright() as playwright,
    ):
        try:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
            )
            page = browser.new_page(viewport={"width": 1366, "height": 800})
            page.set_default_timeout(600_000)
            page.goto(app.stdout.readline().split()[-1])
            yield page
            browser.close()
        finally:
            app.terminate()


def seconds(page, act):
    """Time an action until the page that follows it is drawn, with its report if it has one."""
    start = time.perf_counter()
    with page.expect_event("load"):
        act()
    page.evaluate(DRAWN)
    return time.perf_counter() - start


def press(page, name):
    return seconds(page, page.get_by_role("button", name=name, exact=True).click)


def open_file(page, path):
    page.goto(urljoin(page.url, "/open"))
    return seconds(page, lambda: page.get_by_label("Choose a file").set_input_files(path))


def time_switches(page, path):
    """Time a run, and then each number of clusters up to five that it has not shown yet."""
    open_file(page, path)
    run = press(page, "Find the clusters")
    found = page.locator("[id^=k][aria-pressed=true] b").inner_text()
    counts = [count for count in "2345" if count != found]
    shares = [f"{press(page, f'{count} clusters') / run:.2f} for {count}" for count in counts]
    print(f"{path.name}: run {run:.1f} s; a switch takes {', '.join(shares)} (goal: under 0.5)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("surveys", nargs="*", type=Path, help="to run in place of simulated ones")
    parser.add_argument("--rows", type=int, default=2_000)
    parser.add_argument("--columns", type=int, default=850)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, app_page() as page:
        wide, *surveys = (Path(folder) / f"{name}.csv" for name in ("wide", "classes", "continuum"))
        export(options.rows, options.columns).to_csv(wide, index=False)
        ms.datasets.likert_classes(options.rows, 30, style=0.5)[0].to_csv(surveys[0], index=False)
        ms.datasets.latent_traits(options.rows, 30)[0].to_csv(surveys[1], index=False)
        # Both sides load their libraries first, which would otherwise flatter the switch of K.
        ms.codebook(export(100, 20))
        press(page, "Try an example")
        press(page, "Find the clusters")

        start = time.perf_counter()
        ms.codebook(wide, suggest=True)
        book = time.perf_counter() - start
        ready = open_file(page, wide)
        print(f"codebook of {options.columns} columns: {book:.1f} s")
        print(f"ready to choose from: {ready:.1f} s (goal: {2 * book + 2:.1f} s)")

        for survey in options.surveys or surveys:
            time_switches(page, survey)


if __name__ == "__main__":
    main()
