"""Files of format 1 open in every release. Never write these fixtures again."""

import datetime
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms

TITANIC = Path(__file__).parents[1] / "data" / "format1-titanic.mcc"
SURVEY = TITANIC.with_name("format1-survey.mcc")


def stored(path):
    """Read a file as docs/saved-format.md describes it, without mcc_stats."""

    def fetch(entry):
        return np.load(archive.open(entry["$array"])) if "$array" in entry else entry

    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("analysis.json"), object_hook=fetch)


def test_the_published_route_opens_and_predicts():
    analysis = ms.load(TITANIC)
    assert (round(analysis.test.deviance, 2), analysis.test.df) == (1018.32, 10)
    assert analysis.clustering.sizes.tolist() == [1246, 955]
    new = pd.DataFrame({"Survived": ["No", "Yes"], "Sex": "Male", "Class": "Crew"})
    assert analysis.clustering.predict(new).tolist() == [0, 1]


def test_the_wide_route_opens_and_predicts_by_the_documented_formula():
    fit, mixture = ms.load(SURVEY).clustering, stored(SURVEY)["clustering"]["mixture"]
    answers = np.random.default_rng(0).integers(3, size=(30, 6))
    new = pd.DataFrame(answers, columns=[f"q{number}" for number in range(1, 7)])
    new["q1"] = [datetime.date(2025, 1, code + 1) for code in new["q1"]]
    new["q2"] = [("no", "yes", None)[code] for code in new["q2"]]
    lifts = mixture["log_lifts"][:, answers + 3 * np.arange(6)].sum(axis=2).T
    weights = np.exp(mixture["log_shares"] + lifts)
    expected = weights / weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(fit.predict_proba(new), expected, atol=1e-5)
    np.testing.assert_array_equal(fit.predict(new), expected.argmax(axis=1))
    assert fit.table.levels[0][0] == datetime.date(2025, 1, 1)


@pytest.mark.parametrize("path", [TITANIC, SURVEY], ids=lambda path: path.name)
def test_reports_what_is_stored(path):
    analysis, document = ms.load(path), stored(path)
    record = json.loads(analysis.to_json())
    assert document["format_version"] == 1
    assert record["verdict"] == document["verdict"]
    assert record["test"]["pvalue"] == document["test"]["pvalue"]
    assert record["stability"]["n_draws"] == len(document["stability"]["labels"])
    rows = document["clustering"]["labels"][document["table"]["arrays"]["row_cells"]]
    np.testing.assert_array_equal(analysis.clustering.labels, rows)
