"""Estimators and their draws follow the survey design, and pass over ignored gaps."""

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.estimators import gaps
from mcc_stats.estimators.kernel import leave_one_out_bandwidth
from mcc_stats.estimators.mixture import Mixture
from mcc_stats.estimators.registry import estimator_name, fit_estimator
from mcc_stats.estimators.smoothing import GridSmoother, PairSmoother


class Frequencies:
    def fit(self, table, rng):
        return ms.Estimate(ms.Probabilities(table.counts / table.total))


every_estimator = pytest.mark.parametrize(
    "estimator",
    [
        ms.MLE(),
        ms.Kernel(),
        ms.Dirichlet(),
        Mixture(components=4, draws=100, tune=100, chains=2),
        Frequencies(),
    ],
    ids=estimator_name,
)


@pytest.fixture(scope="module")
def survey():
    """Forty units of 25 people, each with its own mix of two classes."""
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(40), 25)
    kind = rng.random(1000) < rng.beta(1, 1, 40)[unit]
    answers = pd.DataFrame((rng.random((1000, 3)) < 0.1) ^ kind[:, None], columns=list("abc"))
    return answers.assign(w=rng.lognormal(kind * 0.5, 0.6), unit=unit)


@every_estimator
@pytest.mark.parametrize("design", [{"weights": "w"}, {"weights": "w", "psu": "unit"}], ids=len)
def test_draws_have_the_linearised_standard_error(estimator, design, survey):
    share = np.average(survey["a"], weights=survey["w"])
    residuals = survey["w"] * (survey["a"] - share) / survey["w"].sum()
    totals = residuals.groupby(survey["unit"] if "psu" in design else survey.index).sum()

    estimate = fit_estimator(estimator, ms.tabulate(survey, columns=list("abc"), **design), 0)
    drawn = estimate.draw(300, np.random.default_rng(0)).margins[:, 1]
    assert estimate.probabilities.margins[1] == pytest.approx(share, abs=0.005)
    assert drawn.std() == pytest.approx(totals.std() * len(totals) ** 0.5, rel=0.15)
    rng = np.random.default_rng(0)
    np.testing.assert_allclose([estimate.draw(1, rng).margins[0, 1] for _ in range(3)], drawn[:3])


@every_estimator
@pytest.mark.parametrize("skipped", [0, 0.1])
def test_equal_weights_and_their_scale_change_nothing(estimator, skipped, survey):
    answers = survey[list("abc")].astype(str)
    answers = answers.mask(np.random.default_rng(0).random(answers.shape) < skipped)

    def fitted(weights):
        data = answers if weights is None else answers.assign(w=weights)
        table = ms.tabulate(data, weights=None if weights is None else "w", missing="ignore")
        estimate = fit_estimator(estimator, table, 0)
        return estimate.probabilities.cells, estimate.draw(3, np.random.default_rng(0)).cells

    np.testing.assert_allclose(fitted(7.5)[0], fitted(None)[0], rtol=1e-9)
    np.testing.assert_array_equal(
        np.vstack(fitted(survey["w"] * 1000)), np.vstack(fitted(survey["w"]))
    )


def test_a_prior_is_weighed_against_the_effective_sample_size(survey):
    table = ms.tabulate(survey, columns=list("abc"), weights="w")
    effective = survey["w"].sum() ** 2 / (survey["w"] ** 2).sum()
    expected = (table.counts / table.total * effective + 20) / (effective + 8 * 20)
    found = fit_estimator(ms.Dirichlet(alpha=20), table, 0).probabilities.cells
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("smoother", [GridSmoother, PairSmoother])
def test_leaving_one_out_removes_the_whole_of_their_weight(smoother):
    rows = ms.datasets.latent_classes(60, 5)[0].drop_duplicates()
    weights = np.random.default_rng(0).lognormal(0, 1, len(rows))
    weights /= weights.mean()
    table = ms.tabulate(rows.assign(w=weights), weights="w", order=False)
    same = rows.to_numpy()[:, None] == rows.to_numpy()
    kernel = (0.6 * same + 0.4 / 3).prod(axis=2) * (1 - np.eye(len(rows)))
    expected = np.average(np.log(kernel @ weights), weights=weights)
    assert smoother(table, [0.4] * 5).leave_one_out() == pytest.approx(expected)
    assert leave_one_out_bandwidth(table) > 0.3


@pytest.fixture(scope="module")
def dropouts():
    """Two classes, and 40% of each who left after two of eight questions."""
    data, truth = ms.datasets.latent_classes(500, 8, classes=2, signal=0.6)
    data = data.astype(str)
    data.iloc[:200, 2:] = None
    return data, truth


@every_estimator
def test_those_who_skipped_the_same_questions_are_no_mode(estimator, dropouts):
    table = ms.tabulate(dropouts[0])
    left = (table.codes == table.missing_codes).any(axis=1)
    estimate = fit_estimator(estimator, table, 0)
    drawn = estimate.draw(10, np.random.default_rng(0))
    density = np.vstack([estimate.probabilities.density, drawn.density])
    assert density[:, left].max() < 0.3
    assert (density.max(axis=1) == 1).all()
    as_level = ms.cluster(dropouts[0], estimator=estimator, missing="level", min_overlap=1)
    assert as_level.cells["density"].idxmax().count("(missing)") == 6


@pytest.mark.parametrize("most", [20_000, 50])
def test_filling_gaps_keeps_the_relative_frequencies(most, dropouts, monkeypatch):
    monkeypatch.setattr(gaps, "MOST_ADDED_CELLS", most)
    table = ms.tabulate(dropouts[0])
    assert gaps.Filled(table).table.n_cells <= table.n_cells + most
    found = fit_estimator(ms.MLE(), table, 0).probabilities
    np.testing.assert_allclose(found.cells, table.counts / 500)
    np.testing.assert_allclose(found.margins, np.concatenate(table.margins) / 500)
