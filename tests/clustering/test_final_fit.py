"""The final fit sees every cell, and intervals carry the error of the fit that was made."""

from dataclasses import replace

import numpy as np
import pytest

import mcc_stats as ms
from mcc_stats.clustering import profile_variables
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.clustering.wide import classes
from mcc_stats.latent.components import Components
from mcc_stats.latent.fits import fit_model
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.selection import search


@pytest.fixture(scope="module")
def survey():
    data, truth = ms.datasets.latent_classes(6_000, 10, 4, classes=3, signal=0.4)
    data["owner"] = np.random.default_rng(0).random(len(data)) < 0.1 + 0.4 * np.asarray(truth)
    with pytest.MonkeyPatch.context() as patch:
        for name in ("FEWEST_CELLS", "FIRST_CELLS", "MOST_CELLS"):
            patch.setattr(search, name, 600)
        return data, ms.cluster(data, profile="owner", partition="classes").cut(3)


def widths(fit, data):
    tracked, shares = ms.track(fit, {0: data}).intervals, fit.profile_shares
    return np.array([(each["high"] - each["low"]).mean() for each in (tracked, shares)])


def test_the_final_fit_is_at_the_maximum_of_all_rows(survey):
    model = survey[1].model
    found = model.parameters.expect(model.responses).log_likelihood
    best = fit_model(model.parameters, model.responses, 20, strictness=1e3).log_likelihood
    # The search's 600 cells would leave several hundred.
    assert model.searched == 600
    assert abs(best - found) < 1


def test_an_older_fit_to_a_subsample_gets_wider_intervals(survey, monkeypatch):
    data, fit = survey
    monkeypatch.setattr(classes, "OLDER_FINAL_CELLS", 600)
    older = replace(fit, model=replace(fit.model, fitted_to_all=None))
    assert np.average(older.model.weights_in_fit, weights=fit.table.counts) == pytest.approx(1)
    assert (widths(older, data) > 1.2 * widths(fit, data)).all()


def test_a_saved_fit_remembers_that_it_saw_every_cell(survey, tmp_path):
    analysis = ms.analyze(survey[0][:400], partition="classes", draws=2)
    analysis.save(tmp_path / "fit.mcc")
    loaded = ms.load(tmp_path / "fit.mcc").clustering
    assert (
        loaded.model.fitted_to_all == analysis.clustering.model.fitted_to_all == {loaded.n_clusters}
    )


def test_profile_intervals_keep_the_error_of_the_fit_among_many_people(survey, monkeypatch):
    data, fit = survey
    exact = widths(fit, data)[1]
    monkeypatch.setattr(profile_variables, "MOST_SCORES", 250_000)
    thinned = widths(replace(fit), data)[1]
    monkeypatch.setattr(profile_variables, "MOST_PARAMETERS", 0)
    assert abs(thinned - exact) < (exact - widths(replace(fit), data)[1]) / 3


def test_products_in_blocks_equal_those_of_the_scores(survey):
    table, rng = survey[1].table, np.random.default_rng(0)
    levels = responses_of(table).levels
    with_trait = Parameters(np.log([0.4, 0.6]), rng.normal(0, 0.3, (3, 40)), np.zeros(1))
    error = profile_variables._ModelError.of(table, Components.of_parameters(with_trait, levels))
    directions = rng.normal(size=(error.scores.shape[1], 3))
    found = error._scores_times(directions)[table.respondents.cells]
    np.testing.assert_allclose(found, error.scores @ directions, atol=1e-5)
