"""The page says what the results hold, in order, and users' text stays text."""

import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest

import mcc_stats as ms
from mcc_stats.reporting import wording
from mcc_stats.reporting.comparisons import solutions_of
from mcc_stats.reporting.html import drawings


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.ids, self.addresses, self.text, self.rows = set(), [], [], "", []
        self.feed(re.sub("<style>.*?</style>", "", html, flags=re.DOTALL))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.ids += [value for name, value in attrs if name == "id"]
        self.addresses += [value for name, value in attrs if name in ("src", "srcset", "href")]
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.text += data
        if self.rows and data.strip():
            self.rows[-1].append(data)


def between(html, start, end):
    return html[html.index(start) : html.index(end, html.index(start))]


def test_the_page_is_ordered_self_contained_and_keeps_text_as_text(analysis):
    result = analysis("awkward")
    page = Page(result.to_html())
    assert page.ids[:5] == ["clusters", "map", "how-sure", "questions", "evidence"]
    assert len(set(page.ids)) == len(page.ids)
    assert set(page.addresses) <= {"data:,", *(f"#{name}" for name in page.ids)}
    for shown in (page, Page(result._repr_html_())):
        assert not {"b", "r", "script"} & shown.tags
        for typed in ("<b>x</b>", "=$a_^$", "\\x1b[2J", "乗組員", "<script>$_$", "<i>=1+1</i>"):
            assert typed in shown.text
    assert "\x1b" not in repr(result) + repr(result.clustering.table)


@pytest.mark.parametrize("name", ["titanic", "survey", "gradient", "wide"])
def test_the_findings_hold_no_jargon(analysis, name):
    findings = Page(between(analysis(name).to_html(), "<header", 'id="evidence"')).text
    jargon = r"Jaccard|bootstrap|posterior|[Dd]eviance|\bcells?\b|\b[Mm]odes?\b|\de[+-]\d"
    assert re.findall(jargon, findings.split("Clusters\n")[1]) == []


def test_every_question_is_shown_as_pandas_counts_it(analysis, survey_crosstab, labelled_survey):
    html = analysis("survey").to_html()
    for variable in [*(f"q{at}" for at in range(8)), "region"]:
        _, *rows, base = Page(between(html, f"<h4>{variable}</h4>", "</table>")).rows
        shares = survey_crosstab(variable)
        rows, means = rows[: len(shares)], rows[len(shares) :]
        if variable != "region":
            expected = [f"{mean:.2f}" for mean in np.arange(1, len(shares) + 1) @ shares.to_numpy()]
            assert means[0][:5] == [f"Mean step (1 to {len(shares)})", *expected]
        assert [[text.lstrip("▲▼") for text in row] for row in rows] == [
            [level, *map(wording.percent, row)] for level, row in shares.iterrows()
        ]
        answered = labelled_survey.groupby("cluster")[variable].count()
        assert base[:5] == ["Respondents", *map(str, answered), str(answered.sum())]
        marks = np.array([[text[0] for text in row[1:-1]] for row in rows])
        gaps = shares.iloc[:, :-1].sub(shares["All"], axis=0).to_numpy()
        assert (gaps[marks == "▲"] >= 0.1).all()
        assert (gaps[marks == "▼"] <= -0.1).all()
        assert np.isin(marks[abs(gaps) > 0.2], ["▲", "▼"]).all()


def test_a_scale_diverges_from_its_middle(analysis, survey_crosstab):
    bars = between(
        between(analysis("survey").to_html(), "<h4>q0<", "<h4>q1<"), "mcc-scale", "\n</div>"
    )
    widths = np.array(re.findall(r"width:([\d.]+)%", bars), float).reshape(4, 5)
    np.testing.assert_allclose(widths[:, 1:], 50 * survey_crosstab("q0").T, atol=0.06)
    np.testing.assert_allclose(widths[:, :3].sum(axis=1), 50, atol=0.2)


def test_the_map_has_a_dot_for_each_person_in_the_colour_of_their_cluster(analysis):
    fit = analysis("wide").clustering
    clusters, across, down = np.array(drawings.people_map(fit)["dots"]).T
    assert np.bincount(clusters.astype(int)).tolist() == fit.sizes.tolist()
    means = fit.structure.scores.groupby(fit.labels).mean().to_numpy()
    for axis, places in enumerate((across, -down)):
        drawn = [places[clusters == cluster].mean() for cluster in range(fit.n_clusters)]
        assert np.corrcoef(drawn, means[:, axis])[0, 1] > 0.999


def test_the_flows_carry_each_cluster_through_the_neighbouring_solutions(analysis):
    result = analysis("survey")
    fit, solutions = result.clustering, solutions_of(result)
    assert [len(each.names) for each in solutions] == [2, 3, 4, 5, 6]
    carried = np.zeros(3)
    for cluster, path in drawings.flows(fit, solutions)["bands"]:
        carried[cluster] += float(re.search(r"v([\d.]+)", path)[1])
    shares = carried / 4 / (100 - drawings.GAPS)
    np.testing.assert_allclose(shares, fit.sizes / fit.table.total, atol=0.01)


def test_the_bubbles_of_a_narrow_table_are_its_cells(analysis):
    grid = drawings.bubbles(analysis("titanic").clustering)
    crew = grid["levels"].index("Crew")
    men = {levels[1]: cells[crew] for levels, cells in grid["rows"] if levels[0] == "Male"}
    assert [(cluster, count) for cluster, _, count in men.values()] == [(0, "670"), (1, "192")]
    assert (men["Yes"][1] / men["No"][1]) ** 2 == pytest.approx(192 / 670, abs=0.005)


def test_a_mode_leads_a_narrow_table_and_is_only_evidence_on_a_wide_one(analysis):
    narrow, wide = (Page(analysis(name).to_html()).text for name in ("titanic", "wide"))
    assert "At its heart: Class = Crew, Sex = Male, Survived = No" in narrow
    assert "At its heart" not in wide
    assert wide.index("The modes") > wide.index("The evidence")


def test_resamples_are_drawn_only_where_the_picture_says_something(analysis):
    near = ms.clusterability(ms.datasets.independent(60, 4, rng=1), method="permutation")
    assert "svg" in Page(near._repr_html_()).tags
    assert "svg" not in Page(analysis("wide").test._repr_html_()).tags


QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# A table may scroll inside its own frame, but no text may run out of its box or off the page.
OVERFLOWING = """() => [...document.querySelectorAll('body, header *, main :not(svg *)')]
    .filter(e => !e.matches('.mcc-grid, .mcc-name, .mcc-meter, .mcc-track *, .unseen'))
    .filter(e => e.scrollWidth > e.clientWidth + 1 && getComputedStyle(e).display != 'inline')
    .map(e => e.tagName + ' ' + e.textContent.slice(0, 40))"""
BANNER_END = "document.querySelector('header').getBoundingClientRect().bottom"


@pytest.mark.extended
@pytest.mark.parametrize("name", ["titanic", "wide", "noise", "survey", "gradient"])
def test_report_fits_a_desktop_and_a_phone_and_asks_for_nothing(analysis, name, tmp_path):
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
            assert page.evaluate(BANNER_END) < 800
        browser.close()
    assert {url for url in requests if not url.startswith("data:")} == {path.as_uri()}
    assert messages == []
