"""Summaries, records, plots and the page say what the results hold; text stays text."""

import base64
import json
import shutil
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import mcc_stats as ms
from mcc_stats.reporting import wording
from mcc_stats.reporting.figures.palette import cluster_colour
from mcc_stats.reporting.records import to_record

AWKWARD = {"1st": "<b>x</b>", "2nd": "$a_^$", "3rd": "\x1b[2J", "Crew": "乗組員"}


@cache
def analysis(name):
    if name == "titanic":
        return ms.analyze(ms.datasets.titanic(), draws=400)
    if name == "awkward":
        data = ms.datasets.titanic().replace(AWKWARD).rename(columns={"Sex": "<script>$_$"})
        return ms.analyze(data, draws=50)
    if name == "noise":
        return ms.analyze(ms.datasets.independent(600, 3, rng=1), draws=50)
    data, _ = ms.datasets.latent_classes(300, 40, 4, signal=0.4)
    data = data.map(lambda level: f"A long answer that nobody would shorten, number {level}")
    return ms.analyze(data.add_prefix("How far do you agree with the statement in "), draws=20)


def flat(result):
    return " ".join(repr(result).split())


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data

    def plotted_text(self):
        images = [item.split(",")[1] for item in self.addresses if "svg" in item[:20]]
        roots = [ElementTree.fromstring(base64.b64decode(image)) for image in images]
        return " ".join(text for root in roots for text in root.itertext())


@pytest.mark.parametrize(
    ("value", "is_bound", "shown"),
    [
        (0.0, False, "p < 1e-300"),
        (5e-324, True, "p < 1e-300"),
        (2.5e-212, False, "p = 2.5e-212"),
        (0.0499, False, "p = 0.0499"),
        (1 / 1000, True, "p <= 0.001"),
        (1 / 300, True, "p <= 0.0034"),
    ],
)
def test_a_pvalue_is_never_zero_and_a_bound_stays_true(value, is_bound, shown):
    assert wording.pvalue(value, is_bound) == shown


def test_rounding_never_claims_none_or_all():
    shares = [0, 0.001, 0.5, 0.999, 1]
    assert [wording.percent(share) for share in shares] == ["0%", "<1%", "50%", ">99%", "100%"]
    assert wording.number(4**1000) == "1.1e+602"


def test_titanic_summary_gives_verdict_clusters_and_the_cells_that_move():
    result = analysis("titanic")
    text = flat(result)
    expected = ["clusterable", "1,246 people", "955 people", "Mode:", "Stability:", "posterior"]
    expected += ["Deviance 1018.32 on 10", "Route: published"]
    assert [part for part in expected if part not in text] == []
    assert "bootstrap" not in text
    assert "Class = {}, Sex = {}, Survived = {}".format(
        *result.stability.moving_cells.index[0]
    ) in (text)


def test_bootstrap_draws_are_not_called_posterior():
    text = flat(ms.stability(ms.cluster(ms.datasets.titanic(), estimator="mle"), draws=50))
    assert "50 bootstrap draws" in text
    assert "posterior" not in text


def test_wide_summary_shows_route_scores_and_caveat_and_stays_short():
    result = analysis("wide")
    text = flat(result)
    for part in (result.clustering.route.reason, result.stability.caveat, "Elbow", "and 35 more"):
        assert part in text
    assert max(map(len, repr(result).splitlines())) <= 88


def test_no_evidence_presents_no_clusters():
    result = analysis("noise")
    assert result.verdict == "no_evidence"
    page = Page(result.to_html())
    for text in (repr(result), result._repr_html_(), page.text, page.plotted_text()):
        assert "Cluster 0" not in text
        assert "Mode" not in text
    assert "Observed:" in page.plotted_text()


def test_one_cluster_is_reported_as_association_only():
    result = ms.analyze(ms.datasets.titanic(), n_clusters=1, draws=20)
    page = Page(result.to_html())
    for text in (flat(result), page.text):
        assert "no clear clusters" in text
        assert "Sex and Survived" in text
        assert "Cluster 0" not in text
    assert "Not a finding" in page.plotted_text()


def test_page_is_ordered_self_contained_and_keeps_text_as_text():
    result = analysis("awkward")
    page = Page(result.to_html())
    headings = ["Verdict", "The clusters", "How sure", "The test of", "Diagnostics", "Settings,"]
    places = [page.text.rindex(heading) for heading in headings]
    assert places == sorted(places)
    assert all(address.startswith("data:") for address in page.addresses)
    assert not {"b", "script"} & (page.tags | Page(result._repr_html_()).tags)
    for text in (page.text, page.plotted_text()):
        for typed in ("<b>x</b>", "$a_^$", "\\x1b[2J", "乗組員", "<script>$_$"):
            assert typed in text
    assert "\x1b" not in repr(result) + repr(result.clustering.table)


def test_records_are_strict_json_at_full_precision():
    result = analysis("titanic")
    record = json.loads(result.to_json())
    assert record["test"]["deviance"] == result.test.deviance == to_record(result.test)["deviance"]
    assert record["clustering"]["sizes"] == [1246, 955]
    assert record["clustering"]["clusters"][0]["mode"] == result.clustering.modes.iloc[0].to_dict()
    dated = pd.DataFrame({"day": pd.to_datetime(["2020-01-01", "2020-01-02"] * 9), 7: [1, 2] * 9})
    for other in (analysis("wide"), analysis("noise"), ms.cluster(dated)):
        assert json.loads(json.dumps(to_record(other), allow_nan=False)) == to_record(other)


def axes():
    return Figure((7, 6), layout="constrained").add_subplot()


@pytest.mark.parametrize("plot", ms.plots.__all__)
def test_every_plot_draws_a_wide_survey_inside_its_figure(plot):
    ax = axes()
    assert getattr(ms.plots, plot)(analysis("wide"), ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert (ax.figure.get_tightbbox().extents * [-1, -1, 1, 1] <= [0.05, 0.05, 7.05, 6.05]).all()
    if plot not in ("cluster_count", "cluster_tree", "null_distribution"):
        assert any("Shown:" in text.get_text() for text in ax.texts)


def test_bubble_areas_are_counts_colours_are_clusters_and_holes_are_doubt():
    spread = analysis("titanic").stability
    bubbles = ms.plots.bubble_table(spread, ax=axes()).collections[0]
    areas, holes = bubbles.get_sizes()[::2], bubbles.get_sizes()[1::2]
    cells = spread.cells.sort_values("count")
    order = np.argsort(areas)
    np.testing.assert_allclose(areas[order] / areas.sum(), cells["count"] / 2201)
    np.testing.assert_allclose((holes / areas)[order], 1 - cells["confidence"], atol=1e-9)
    colours = [to_hex(colour) for colour in bubbles.get_facecolors()[::2][order]]
    assert colours == [cluster_colour(cluster) for cluster in cells["cluster"]]


def test_plots_refuse_what_they_cannot_draw():
    result = analysis("titanic")
    with pytest.raises(ms.DataError, match=r"stability\(\)"):
        ms.plots.cluster_count(result.clustering, ax=axes())
    with pytest.raises(ms.DataError, match="statistic"):
        ms.plots.null_distribution(result, statistic="mean", ax=axes())


QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
OVERFLOWING = """() => [...document.querySelectorAll('main, main *')]
    .filter(e => e.getBoundingClientRect().right > innerWidth || e.scrollWidth > e.clientWidth + 1
        && getComputedStyle(e).display != 'inline')
    .map(e => e.tagName + ' ' + e.textContent.slice(0, 40))"""


@pytest.mark.extended
@pytest.mark.parametrize("name", ["titanic", "wide", "noise"])
def test_report_fits_a_desktop_and_a_phone_and_asks_for_nothing(name, tmp_path):
    from playwright.sync_api import sync_playwright

    path = tmp_path / "report.html"
    analysis(name).to_html(path)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET_BROWSER
        )
        page, requests, messages = browser.new_page(), set(), []
        page.on("request", lambda request: requests.add(request.url))
        page.on("console", lambda message: messages.append(message.text))
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            page.goto(path.as_uri())
            assert page.evaluate(OVERFLOWING) == []
            drawn = page.evaluate("[...document.images].map(image => image.naturalWidth)")
            assert min(drawn) > 0
        browser.close()
    assert {url for url in requests if not url.startswith("data:")} == {path.as_uri()}
    assert messages == []
