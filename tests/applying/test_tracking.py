"""Tracked shares and moves against the truth, against plain EM and against plain counting."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy
from matplotlib.figure import Figure

import mcc_stats as ms
from mcc_stats.applying.fit_error import FitError
from mcc_stats.applying.shares import Shares, likeliest_shares
from mcc_stats.cli import main
from mcc_stats.latent.components import Components
from mcc_stats.latent.information import shares_of
from mcc_stats.latent.sample import Levels

BEFORE, AFTER = np.array([0.5, 0.3, 0.2]), np.array([0.25, 0.3, 0.45])
MOVES = np.array([[0.7, 0.3, 0], [0, 1, 0], [0.1, 0.1, 0.8]])


def answers(classes, rng, variables=10):
    """Each class has its own favourite of three answers, which it gives 60% of the time."""
    shifts = rng.choice(3, (len(classes), variables), p=[0.6, 0.2, 0.2])
    codes = (classes[:, None] + np.arange(variables) + shifts) % 3
    return pd.DataFrame(np.array([*"abc"])[codes]).add_prefix("q").assign(id=range(len(classes)))


def wave(shares, rows, seed):
    rng = np.random.default_rng(seed)
    return answers(rng.choice(3, rows, p=shares), rng)


@pytest.fixture(scope="module")
def fit():
    return ms.cluster(wave(BEFORE, 3000, 0), exclude=["id"]).cut(3)


def codes_of(tracking):
    return [note.code for note in tracking.diagnostics if note.severity == "warning"]


def test_newton_finds_the_fixed_point_of_em():
    rng = np.random.default_rng(0)
    likelihoods, mass, shares = rng.random((300, 4)) ** 3, rng.random(300), np.full(4, 0.25)
    likelihoods[:, 3] *= 0.2
    for _ in range(3000):
        shares = shares * ((mass / (likelihoods @ shares)) @ likelihoods) / mass.sum()
    np.testing.assert_allclose(likeliest_shares(likelihoods, mass), shares, atol=3e-4)


def test_a_fitted_persons_influence_is_what_refitting_shows():
    rng, shape = np.random.default_rng(1), np.full(6, 3)
    old, new = (
        answers(rng.choice(2, 4000, p=shares), rng, 6).filter(like="q").map("abc".index).to_numpy()
        for shares in ([0.6, 0.4], [0.3, 0.7])
    )
    old = np.where(rng.random(old.shape) < 0.1, -1, old)
    levels, given = Levels(old, np.ones(4000), shape, shape < 0), old[..., None] == np.arange(3)

    def refit(counts):
        posterior = np.where(old[:, :1] == 0, [0.8, 0.2], [0.2, 0.8])
        for _ in range(150):
            tally = ((posterior.T * counts) @ given.reshape(4000, -1)) + 1e-9
            lifts = np.log(tally / levels.totals(tally) / levels.margins)
            mixture = Components(np.log(counts @ posterior / counts.sum()), lifts)
            posterior = mixture.assign(given.reshape(4000, -1).astype(float))[0].T
        return mixture, Shares(mixture.memberships(new, shape) / shares_of(mixture), np.ones(4000))

    mixture, shares = refit(np.ones(4000))
    error = FitError(mixture, levels, old, np.ones(4000))
    influence = error.influence(error.derivatives(new, shares.mass, shares.values, shares.response))
    nudge = 0.01 * np.sign(influence[:, 0])
    moved = refit(1 + nudge)[1].values - shares.values
    np.testing.assert_allclose(nudge @ influence, moved, rtol=0.1)


def test_a_flat_likelihood_does_not_blow_up_the_fits_error():
    people, truth = ms.datasets.latent_classes(2300, 30, classes=3, signal=0.2, levels=5, rng=1)
    fit = ms.cluster(people[:300]).cut(3)
    shares = (np.bincount(truth[300:]) / 2000)[pd.crosstab(fit.labels, truth[:300]).idxmax(axis=1)]
    low, high = ms.track(fit, {0: people[300:]}).intervals.to_numpy().T
    assert ((low < shares) & (shares < high)).all()
    assert (high - low).mean() < 0.45


def test_shares_are_unbiased_where_counted_labels_are_not(fit):
    later = wave(AFTER, 6000, 1)
    tracking = ms.track(fit, {"later": later})
    np.testing.assert_allclose(tracking.shares.loc["later"], AFTER, atol=0.025)
    assert (fit.predict(later) == 2).mean() < AFTER[2] - 0.03
    assert (tracking.method, len(tracking.changes), len(tracking.transitions)) == ("latent", 0, 0)


@pytest.mark.extended
def test_changes_cover_and_a_mere_change_of_shares_gives_no_warning(fit):
    covered, warned = [], 0
    for seed in range(10):
        waves = {at: wave([BEFORE, AFTER][at % 2], 400, 100 + 8 * seed + at) for at in range(8)}
        tracking = ms.track(fit, waves)
        changes = tracking.changes.loc[[1, 3, 5, 7]]
        truth = np.tile(AFTER - BEFORE, 4)
        covered += list((changes["low"] <= truth) & (truth <= changes["high"]))
        warned += bool(codes_of(tracking))
    assert 0.82 <= np.mean(covered) <= 0.97
    assert warned <= 1


def test_a_small_fit_widens_the_intervals_of_a_large_wave():
    small = ms.cluster(wave(BEFORE, 500, 2), exclude=["id"]).cut(3)
    intervals = ms.track(small, {0: wave(BEFORE, 20_000, 3)}).intervals
    assert (intervals["high"] - intervals["low"]).min() > 3 * 2 * 1.645 * np.sqrt(0.25 / 20_000)


def test_a_few_people_who_are_alike_make_no_clear_change(fit):
    waves = {at: wave(BEFORE, 3 if at % 2 else 300, at) for at in range(24)}
    assert ms.track(fit, waves).changes["clear"].groupby("wave").any().sum() <= 1
    people = ms.datasets.titanic()
    counted = ms.cluster(people)
    first, second = (people[counted.labels == at][:2] for at in range(2))
    # Fisher's exact test of two against two gives 1/3.
    assert (ms.track(counted, {0: first, 1: second}).changes["pvalue"] > 0.2).all()


def test_a_respondents_repeated_rows_count_once_as_in_the_fit():
    fit = ms.cluster(pd.concat([wave(BEFORE, 600, 3)] * 2), id="id").cut(3)
    people = wave(AFTER, 300, 4)
    tracking = ms.track(fit, {"once": people, "stacked": pd.concat([people] * 5)})
    np.testing.assert_allclose(*tracking.intervals.to_numpy().reshape(2, -1), atol=0.004)
    assert not codes_of(tracking)


@pytest.mark.extended
def test_the_intervals_of_transitions_cover():
    rng, covered = np.random.default_rng(0), []
    moves = np.array([[0.7, 0.2, 0.1], [0.1, 0.75, 0.15], [0.15, 0.25, 0.6]])
    for seed in range(4):
        small = ms.cluster(wave(BEFORE, 800, seed), exclude=["id"]).cut(3)
        classes = [rng.choice(3, 800, p=BEFORE)]
        for _ in range(5):
            classes.append((rng.random((800, 1)) > moves[classes[-1]].cumsum(1)[:, :2]).sum(1))
        tracking = ms.track(small, dict(enumerate(answers(each, rng) for each in classes)), "id")
        low, high = tracking.transition_intervals.to_numpy().T.reshape(2, -1, 3, 3)
        covered.append((low <= moves) & (moves <= high))
    assert 0.82 <= np.mean(covered) <= 0.97


def test_a_cluster_that_nobody_was_in_has_no_transitions(fit):
    rng = np.random.default_rng(0)
    classes = rng.choice(2, 500)
    sharp = (classes[:, None] + np.arange(10)) % 3
    first = pd.DataFrame(np.array([*"abc"])[sharp]).add_prefix("q").assign(id=range(500))
    tracking = ms.track(fit, {0: first.iloc[:12], 1: answers(classes, rng)}, "id")
    assert tracking.transitions.loc[0].isna().all(axis="columns").tolist() == [False, False, True]
    assert json.loads(tracking.to_json())["transitions"][2]["shares"] == [None] * 3


@pytest.mark.parametrize("moves", [np.eye(3), MOVES], ids=["nobody moves", "some move"])
def test_transitions_of_those_in_both_waves(fit, moves):
    rng = np.random.default_rng(4)
    old = rng.choice(3, 4000, p=BEFORE)
    new = (rng.random((4000, 1)) > moves[old].cumsum(axis=1)[:, :2]).sum(axis=1)
    first, second = answers(old, rng)[100:], answers(new, rng)[:-50].sample(frac=1, random_state=0)
    first = first.assign(id=first["id"].map("{:05}".format))
    tracking = ms.track(fit, {"a": first, "b": second.astype({"id": float})}, "id")
    np.testing.assert_allclose(tracking.transitions.loc["a"], moves, atol=0.05)
    assert tracking.panel.loc["a", ["matched", "left", "joined"]].tolist() == [3850, 50, 100]
    # The same people vary together, so their change is known better.
    apart = ms.track(fit, {"a": first, "b": second}).changes
    assert (tracking.changes.eval("high - low") < 0.9 * apart.eval("high - low")).all()


@pytest.mark.parametrize("change", ["redrawn", "relabelled"])
def test_a_drifted_question_is_named_and_set_aside(fit, change):
    later = wave(AFTER, 1000, 5)
    drifted = (
        later["q4"].to_numpy()[::-1]
        if change == "redrawn"
        else later["q4"].map(dict(zip("abc", "bca", strict=True)))
    )
    tracking = ms.track(fit, {0: later.assign(q4=drifted)})
    assert [(note.code, note.variables) for note in tracking.diagnostics] == [
        ("question_drifted", ("q4",))
    ]
    for lacking in (later.drop(columns="q4"), later.assign(q4=None)):
        without = ms.track(fit, {0: lacking})
        np.testing.assert_allclose(without.shares, tracking.shares)
        assert [(n.code, n.severity) for n in without.diagnostics] == [
            ("questions_lacking", "note")
        ]


def test_a_wave_in_which_everything_drifted_is_not_compared(fit):
    later = wave(AFTER, 1000, 6)
    later[[f"q{at}" for at in range(5)]] = np.random.default_rng(0).choice([*"abc"], (1000, 5))
    tracking = ms.track(fit, {0: wave(BEFORE, 1000, 7), 1: later})
    assert codes_of(tracking) == ["question_drifted", "segments_changed"]
    assert not tracking.changes["clear"].any()
    assert "cannot be compared" in repr(tracking).splitlines()[0]


def test_weights_move_the_shares_and_units_widen_the_intervals(fit):
    people = wave(AFTER, 400, 8).assign(w=[1, 3] * 200)
    repeated = people.loc[people.index.repeat(people["w"])]
    weighted, plain = ms.track(fit, {0: people}, weights="w"), ms.track(fit, {0: repeated})
    np.testing.assert_allclose(weighted.shares, plain.shares, atol=1e-4)
    counted = ms.track(fit, {0: people}, counts="w")
    np.testing.assert_allclose(counted.intervals, plain.intervals, atol=1e-4)
    in_units = ms.track(fit, {0: repeated}, psu="id")
    np.testing.assert_allclose(in_units.intervals, weighted.intervals, atol=2e-3)
    assert (weighted.intervals.eval("high - low") > 1.2 * plain.intervals.eval("high - low")).all()


def test_the_published_route_counts_labels():
    people = ms.datasets.titanic().assign(id=range(2201))
    fit = ms.cluster(people, exclude=["id"])
    later = people.sample(800, random_state=0).assign(Survived="No")
    tracking = ms.track(fit, {"a": people, "b": later}, "id")
    before, after = fit.labels, fit.predict(later)
    np.testing.assert_allclose(
        tracking.shares.loc["b"], after.value_counts(normalize=True).sort_index()
    )
    np.testing.assert_allclose(
        tracking.transitions.loc["a"], pd.crosstab(before, after, normalize="index")
    )
    went = after[before[after.index] == 1]
    wilson = scipy.stats.binomtest((went == 0).sum(), len(went)).proportion_ci(0.9, "wilson")
    np.testing.assert_allclose(tracking.transition_intervals.loc["a", 1, 0], wilson, atol=5e-4)
    wilson = scipy.stats.binomtest((after == 0).sum(), 800).proportion_ci(0.9, "wilson")
    np.testing.assert_allclose(tracking.intervals.loc["b", 0], wilson, atol=2e-4)
    partial = ms.track(fit, {0: people, 1: people.drop(columns="Sex")})
    assert codes_of(partial) == ["placed_by_neighbours"]
    assert not partial.changes["clear"].any()


def test_the_fitted_export_tracks_as_itself_under_the_fits_weights(export, export_fit):
    some = export.drop(columns=["uses_web", "stars", "drinks", "weight"])
    tracking = ms.track(export_fit, {"all": export, "some": some})
    fitted = np.average(export_fit.probabilities, axis=0, weights=export["weight"])
    np.testing.assert_allclose(tracking.shares.loc["all"], fitted, atol=0.005)
    np.testing.assert_allclose(tracking.shares.loc["some"], fitted, atol=0.04)
    assert codes_of(tracking) == ["design_lacking"]
    assert not codes_of(ms.track(export_fit, {0: some.assign(w=export["weight"])}, weights="w"))
    assert "<b>" not in tracking.to_html()


@pytest.mark.parametrize(
    "names",
    [
        [2025, 2026],
        ["wave 9", "wave 10"],
        ["Q4 2025", "Q1 2026"],
        ["2025-01-15", "2025-03-01"],
        ["pre", "post"],
    ],
)
def test_one_data_set_with_a_column_of_waves(fit, names):
    waves = dict(zip(names, [wave(BEFORE, 200, 9), wave(AFTER, 200, 10)], strict=True))
    long = pd.concat([each.assign(when=name) for name, each in waves.items()])
    long = long if names[0] == "pre" else long[::-1]
    found, expected = ms.track(fit, long, "id", wave="when"), ms.track(fit, waves, "id")
    pd.testing.assert_frame_equal(found.changes, expected.changes, atol=1e-5)
    assert found.changes.loc[names[1], 2]["previous"] == names[0]


@pytest.mark.parametrize(
    "names", [["Q4 25", "Q1 26"], ["15/01/2025", "01/03/2025"], ["12/30/2025", "01/02/2026"]]
)
def test_numbers_that_do_not_show_the_order_of_waves_leave_it_alone(fit, names):
    assert (
        ms.track(fit, wave(BEFORE, 40, 9).assign(at=names * 20), wave="at").shares.index[0]
        == names[0]
    )


def test_someone_who_answered_nothing_is_not_in_that_wave(fit):
    people = wave(BEFORE, 200, 11)
    later = people.assign(**{name: people[name][30:] for name in people.filter(like="q")})
    tracking = ms.track(fit, {"a": people, "b": later}, "id")
    assert tracking.waves.loc["b", ["respondents", "n_blank"]].tolist() == [170, 30]
    assert tracking.panel.loc["a", ["matched", "left", "joined"]].tolist() == [170, 30, 0]
    np.testing.assert_allclose(tracking.transitions.loc["a"], np.eye(3), atol=0.002)


def test_waves_that_cannot_be_used(fit):
    people = wave(BEFORE, 200, 11)
    for waves, options, message in [
        (people, {}, "Give each wave a name"),
        ({"a": people[["id"]]}, {}, "In wave 'a': There is no column 'q0'"),
        ({"a": people}, {"weights": "w"}, "no column 'w'"),
        ({"a": people.assign(w=0)}, {"weights": "w"}, "Nobody"),
        ({"a": people[:0]}, {}, "Nobody"),
        ({"a": people.assign(id=1)}, {"id": "id"}, "repeats '1'"),
        (people.assign(when=[1, None] * 100), {"wave": "when"}, "blank in 100 rows"),
    ]:
        with pytest.raises(ms.DataError, match=message):
            ms.track(fit, waves, **options)
    strangers = ms.track(fit, {"a": people, "b": people.assign(id=None, q0="new")}, "id")
    assert codes_of(strangers) == ["unseen_levels", "few_matched"]
    odd = ms.track(fit, {"a": people.assign(q0=["new", *people["q0"][1:]])}).diagnostics
    assert [(note.code, note.severity) for note in odd] == [("unseen_levels", "note")]
    assert strangers.transitions.isna().all(axis=None)
    assert "0 people are in both" in strangers.to_html()


def test_the_plots_draw_the_shares_and_the_flows(fit):
    tracking = ms.track(fit, {"a": wave(BEFORE, 300, 12), "b": wave(AFTER, 300, 13)}, "id")
    left, right = Figure(layout="constrained").subplots(1, 2)
    lines = [
        each.lines[0].get_ydata() for each in ms.plots.wave_shares(tracking, ax=left).containers
    ]
    np.testing.assert_allclose(np.array(lines, float).T, tracking.shares)
    heights = np.array(
        [bar.get_height() for bar in ms.plots.wave_flows(tracking, ax=right).patches]
    )
    margins = [tracking.flows.sum(axis=1), tracking.flows.sum()]
    np.testing.assert_allclose(2 * heights / heights.sum(), np.concatenate(margins), atol=1e-3)
    with pytest.raises(ms.DataError, match="an id"):
        ms.plots.wave_flows(replace(tracking, panel=tracking.panel[:0]), ax=right)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    waves = {"2025": wave(BEFORE, 500, 14), "2026": wave(AFTER, 500, 15).drop(columns="q1")}
    for name, people in waves.items():
        people.to_csv(f"{name}.csv", index=False)
    pd.concat(waves, names=["year"]).reset_index(0).to_csv("both.csv", index=False)
    analysis = ms.analyze("2025.csv", exclude=["id"], draws=5, n_clusters=3)
    analysis.save("saved.mcc")
    expected = ms.track(analysis, waves, "id")
    for files, page in (
        (["2025.csv", "2026.csv"], "t.html"),
        (["both.csv", "--wave", "year"], "t.xlsx"),
    ):
        assert main(["track", "saved.mcc", *files, "--id", "id", "-o", page, "--json"]) == 0
        record = json.loads(capsys.readouterr().out)
        shares = [row["share"] for row in record["shares"]]
        np.testing.assert_allclose(shares, expected.shares.to_numpy().ravel(), atol=1e-6)
        moves = [row["shares"] for row in record["transitions"]]
        np.testing.assert_allclose(moves, expected.transitions, atol=1e-5)
    np.testing.assert_allclose(
        pd.read_excel("t.xlsx", "Shares", index_col=0, engine="openpyxl"),
        expected.shares,
        atol=1e-6,
    )
    assert "Who moved where" in (tmp_path / "t.html").read_text(encoding="utf-8")
    for wrong in (["-o", "t.csv"], ["2025.csv"], ["2026.csv", "--wave", "year"]):
        assert main(["track", "saved.mcc", "2025.csv", *wrong]) == 1
