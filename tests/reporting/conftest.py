"""One analysis of each kind, made once for all the tests of reports."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms

AWKWARD = {"1st": "<b>x</b>", "2nd": "=$a_^$", "3rd": "\x1b[2J", "Crew": "乗組員"}
SCALE = np.array(["Strongly disagree", "Disagree", "Agree", "Strongly agree"], object)


def likert(values):
    answers = pd.DataFrame(SCALE[np.digitize(values, [-1, 0, 1])])
    return answers.add_prefix("q")


@cache
def survey():
    """Three groups on eight scales, with gaps, weights, a profile variable and two blank rows."""
    rng = np.random.default_rng(0)
    group = rng.choice(3, 500, p=[0.5, 0.3, 0.2])
    means = np.array([[1, 1, 1, 1, -1, -1, -1, -1], [-1, -1, 1, 1, 1, 1, -1, -1], [-1, 1] * 4])
    data = likert(1.1 * means[group] + 0.7 * rng.normal(size=(500, 8)))
    data = data.mask(rng.random(data.shape) < 0.08)
    data.iloc[:2] = None
    region = np.where(rng.random(500) < np.array([0.8, 0.3, 0.3])[group], "North", "South")
    return data.assign(region=region, weight=rng.uniform(0.5, 2, 500))


@cache
def _analysis(name):
    rng = np.random.default_rng(1)
    if name == "titanic":
        return ms.analyze(ms.datasets.titanic(), draws=400)
    if name == "awkward":
        data = ms.datasets.titanic().replace(AWKWARD).rename(columns={"Sex": "<script>$_$"})
        return ms.analyze(data, draws=50).rename({0: "<i>=1+1</i>", 1: "<r>&</r>"})
    if name == "noise":
        return ms.analyze(
            ms.Table.from_counts([[28, 22, 25], [22, 28, 25], [24, 25, 27]]), draws=50
        )
    if name == "survey":
        found = ms.analyze(survey(), weights="weight", profile=["region"], draws=50)
        return found.rename({0: "Early birds"})
    if name == "gradient":
        # The last item has nothing to do with the trait.
        values = rng.normal(size=(500, 1)) * ([1] * 7 + [0]) + 0.7 * rng.normal(size=(500, 8))
        return ms.analyze(likert(values), draws=50)
    data, _ = ms.datasets.latent_classes(300, 40, 4, signal=0.4)
    data = data.map(lambda level: f"A long answer that nobody would shorten, number {level}")
    return ms.analyze(data.add_prefix("How far do you agree with the statement in "), draws=20)


@pytest.fixture
def analysis():
    return _analysis


@pytest.fixture
def labelled_survey():
    return survey().assign(cluster=_analysis("survey").clustering.labels).query("cluster >= 0")


@pytest.fixture
def survey_crosstab(labelled_survey):
    """A variable's weighted shares by cluster and for everyone, from pandas alone."""

    def crosstab(variable):
        rows = labelled_survey
        options = {"aggfunc": "sum", "normalize": "columns", "margins": True}
        shares = pd.crosstab(rows[variable], rows["cluster"], rows["weight"], **options)
        return shares if variable == "region" else shares.reindex(SCALE).dropna()

    return crosstab
