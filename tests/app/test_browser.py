"""The whole way through the app, in Chromium, against the command as a user starts it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.app.example import holiday_survey
from mcc_stats.cli import main

pytestmark = pytest.mark.extended

SPSS = Path(__file__).parents[1] / "data" / "exports" / "zero-to-ten.sav"
PATIENCE_MS = 240_000
QUIET_BROWSER = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """A browser that has been let in. The app must leave no file behind, and ask no other host."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    scratch = tmp_path_factory.mktemp("private")
    command = [sys.executable, "-m", "mcc_stats", "app", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(scratch)}
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as app,
        sync_playwright() as playwright,
    ):
        try:
            address = re.search(r"(http://127\.0\.0\.1:\d+)\S+", app.stdout.readline())
            chromium = playwright.chromium.launch(
                executable_path=shutil.which("chromium"), args=QUIET_BROWSER
            )
            context, requests, errors = chromium.new_context(base_url=address[1]), [], []
            context.set_default_timeout(PATIENCE_MS)
            context.on("request", lambda request: requests.append(request.url))
            context.on("weberror", lambda error: errors.append(error.error))
            context.new_page().goto(address[0])
            yield context
            assert list(scratch.glob("mcc-stats-*"))
            chromium.close()
        finally:
            app.terminate()
    assert (app.returncode, list(scratch.glob("mcc-stats-*")), errors) == (0, [], [])
    assert [url for url in requests if not url.startswith((address[1], "data:"))] == []


@pytest.fixture
def page(browser):
    page = browser.new_page()
    page.goto("/open")
    yield page
    page.close()


@pytest.fixture
def expect():
    from playwright.sync_api import expect

    return expect


def press(page, name):
    """Press a button by keyboard, and wait for the page that follows."""
    with page.expect_event("load"):
        page.get_by_role("button", name=name, exact=True).press("Enter")


def follow(page, name):
    with page.expect_event("load"):
        page.get_by_role("link", name=name).click()


def open_file(page, path):
    with page.expect_event("load"):
        page.get_by_label("Choose a file").set_input_files(path)


def download(page, name, folder, role="button"):
    with page.expect_download() as started:
        page.get_by_role(role, name=name, exact=True).click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def repeat_by_command(page, folder):
    """Run the downloaded command, and return its rows once they prove equal to the app's."""
    ours = download(page, "The labelled rows: CSV", folder).rename(folder / "ours.csv")
    download(page, "Codebook", folder, "link")
    program, *arguments = shlex.split(download(page, "Command", folder, "link").read_text())
    assert (program, main(arguments)) == ("mcc-stats", 0)
    assert Path(arguments[-1]).read_bytes() == ours.read_bytes()
    return pd.read_csv(ours)


def test_the_whole_way_on_a_csv_file(page, expect, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    holiday_survey(400).to_csv("my trips.csv", index=False)
    open_file(page, "my trips.csv")
    press(page, "Use short names in the report, as in “Sun and a beach”")
    press(page, "Use as weight")
    page.get_by_role("button", name=re.compile("^Answers of When you travel")).first.click()
    page.get_by_role("button", name="Reverse").click()
    page.get_by_label("Never is shown as").fill("<b>Not once</b>")
    press(page, "Save")
    page.get_by_label("Search").fill("hiking")
    page.get_by_label("Profile by all shown").click()
    press(page, "Find the clusters")

    report = page.frame_locator("iframe")
    expect(report.locator("h1")).to_have_text("People fall into 3 distinct groups")
    press(page, "2 clusters")
    page.get_by_label("Name of cluster 0").fill("Sun, <i>sea</i>")
    press(page, "Use these names")
    expect(report.locator("article h4").first).to_contain_text("Sun, <i>sea</i>")
    expect(report.locator("article")).to_have_count(2)
    expect(report.locator("article").first).not_to_contain_text("What matters")

    follow(page, "Take away")
    assert set(repeat_by_command(page, tmp_path)["cluster"]) == {0, 1}
    saved = ms.load(download(page, "The saved analysis: Download", tmp_path)).clustering
    assert (saved.names[0], saved.table.n_variables) == ("Sun, <i>sea</i>", 10)
    assert saved.table.effective_size < 399
    assert saved.table.levels[-1][:5] == (
        "Always",
        "Often",
        "Sometimes",
        "Rarely",
        "<b>Not once</b>",
    )
    for title in ("The report", "The typing tool", "The tables for a paper"):
        workbook = download(page, f"{title}: Excel", tmp_path)
        assert len(pd.read_excel(workbook, sheet_name=None, engine="calamine")) > 1
    assert "Sun, &lt;i&gt;" in download(page, "The report: Page", tmp_path).read_text("utf-8")


def test_the_whole_way_on_an_spss_file(page, expect, tmp_path, monkeypatch):
    import pyreadstat

    monkeypatch.chdir(tmp_path)
    open_file(page, shutil.copy(SPSS, tmp_path))
    press(page, "Find the clusters")
    first = page.url
    other = page.locator(":is(#segments, #classes)[aria-pressed=false]")
    kind = other.get_attribute("id")
    with page.expect_event("load"):
        other.click()
    assert page.url != first
    expect(page.locator(f"#{kind}")).to_have_attribute("aria-pressed", "true")
    expect(page.locator(f".runs a[href$='/{first.rpartition('/')[2]}']")).to_contain_text(
        "replication"
    )

    follow(page, "Take away")
    expect(page.locator("pre")).to_contain_text(f"--partition {kind}")
    rows = repeat_by_command(page, tmp_path)
    labelled, _ = pyreadstat.read_sav(download(page, "The labelled rows: SPSS", tmp_path))
    assert labelled["cluster"].tolist() == rows["cluster"].tolist()


def test_a_reload_and_a_bad_file_lose_nothing(page, expect):
    press(page, "Try an example")
    page.get_by_label("Cluster on none shown").click()
    page.get_by_role("button", name="6 questions").click()
    page.get_by_label(re.compile("^Cluster on.*Sun and")).check()
    page.get_by_label(re.compile("^Cluster on.*History")).click(modifiers=["Shift"])
    page.get_by_label("Search").fill("age")
    # As the arrow keys do, pass a ticked question on the way to the weight.
    page.get_by_role("combobox", name="Weight").select_option("1")
    with page.expect_response(lambda response: "[14]" in (response.request.post_data or "")):
        page.get_by_role("combobox", name="Weight").select_option(label="Weight")

    def expect_the_choices():
        expect(page.locator("#count-cluster")).to_have_text("4")
        expect(page.get_by_role("combobox", name="Weight")).to_have_value("14")

    page.reload()
    expect_the_choices()
    expect(page.get_by_label("Search")).to_have_value("age")

    page.goto("/open")
    drop = """() => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File(["<html></html>"], "<b>page.csv"));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    with page.expect_event("load"):
        page.evaluate(drop)
    expect(page.get_by_role("alert")).to_contain_text("'<b>page.csv' is a web page or XML")
    follow(page, "Choose and run")
    expect_the_choices()


def test_a_run_outlives_a_reload_and_can_be_cancelled(page, expect, tmp_path):
    # Long enough that no machine finishes it first.
    ms.datasets.likert_classes(20_000, 80, classes=8)[0].to_csv(tmp_path / "big.csv", index=False)
    open_file(page, tmp_path / "big.csv")
    runs = page.locator(".runs li").count()
    page.get_by_role("button", name="Find the clusters").click()
    expect(page.locator("#job-stage")).not_to_be_empty()
    page.reload()
    expect(page.locator("#job-time")).to_have_text(re.compile(r"\d:\d\d"))
    press(page, "Cancel")
    expect(page.get_by_role("alert")).to_be_hidden()
    expect(page.locator("#count-cluster")).to_have_text("80")
    expect(page.locator(".runs li")).to_have_count(runs)

    page.goto("/open")
    press(page, "Try an example")
    expect(page.locator("#count-cluster")).to_have_text("11")
