"""Advice on latent classes that names an option has its promised effect."""

import json

import numpy as np
import pytest

import mcc_stats as ms
from mcc_stats.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")

PEOPLE = ms.datasets.latent_classes(400, 7, signal=0.7)[0]


def advised(result):
    return {note.code: note.options for note in result.diagnostics}


def test_more_starts_find_the_maximum_again():
    options = advised(ms.fit_classes(PEOPLE, 3, starts=1))["maximum_found_once"]
    assert "maximum_found_once" not in advised(ms.fit_classes(PEOPLE, 3, **options))


def test_a_fit_without_the_covariate_can_test_it():
    found = ms.outcomes(ms.fit_classes(PEOPLE, 3), PEOPLE, ["q1"])
    again = ms.fit_classes(PEOPLE, 3, **advised(found)["covariate_forms_clusters"])
    assert "covariate_forms_clusters" not in advised(ms.outcomes(again, PEOPLE, ["q1"]))


def test_pooling_rare_levels_ends_a_separation():
    fit, kind = ms.fit_classes(PEOPLE, 3), np.resize(["a", "b"], 400).astype(object)
    for cluster in range(3):
        kind[np.flatnonzero(fit.labels == cluster)[:8]] = f"only in {cluster}"
    data = PEOPLE.assign(kind=kind)
    assert "pool_below" in advised(ms.predictors(fit, data, ["kind"]))["separation"]
    assert "separation" not in advised(ms.predictors(fit, data, ["kind"], pool_below=10))


def test_more_classes_show_where_bic_turns(tmp_path, capsys):
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)

    def notes(most):
        assert main(["classes", str(tmp_path / "people.csv"), "--max-classes", most, "--json"]) == 0
        found = json.loads(capsys.readouterr().out)["diagnostics"]
        return {note["code"]: note["advice"] for note in found}

    assert "max_classes=4" in notes("2")["bic_still_falling"]
    assert "bic_still_falling" not in notes("4")
