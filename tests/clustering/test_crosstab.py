"""The crosstab, the clusters' names, and the borders of the published route."""

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms


@pytest.fixture(scope="module")
def titanic():
    return ms.analyze(ms.datasets.titanic(), draws=20)


def test_the_crosstab_equals_that_of_pandas(titanic):
    people, fit = ms.datasets.titanic(), titanic.clustering
    found = fit.crosstab()
    assert list(found) == [0, 1, "everyone"]
    for name in people:
        expected = pd.crosstab(people[name], fit.labels, margins=True, normalize="columns")
        assert list(found.loc[name].index) == list(expected.index)
        np.testing.assert_allclose(found.loc[name], expected)


def test_names_show_in_outputs_and_labels_stay_numbers(titanic, tmp_path):
    titanic.rename({1: "=Saved <b>"}).save(tmp_path / "named.mcc")
    fit = ms.load(tmp_path / "named.mcc").stability.clustering
    assert fit.names == ("Cluster 0", "=Saved <b>")
    assert list(fit.crosstab()) == [0, "=Saved <b>", "everyone"]
    labelled = fit.label(ms.datasets.titanic())
    assert labelled.groupby("cluster_name")["cluster"].mean().to_dict() == {
        "=Saved <b>": 1,
        "Cluster 0": 0,
    }
    assert titanic.clustering.names == fit.cut(2).names == ("Cluster 0", "Cluster 1")


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ({2: "a"}, "no cluster 2"),
        ({0: " "}, "some text"),
        ({0: "a", 1: "a"}, "of its own"),
        ({0: "everyone"}, "of its own"),
        (["a", "b"], "by cluster number"),
    ],
)
def test_bad_names_are_refused(titanic, names, words):
    with pytest.raises(ms.DataError, match=words):
        titanic.rename(names)


def test_probabilities_are_those_of_predict_proba():
    data, _ = ms.datasets.latent_classes(300, 8, signal=0.6)
    fit = ms.cluster(data.set_axis(data.index[::-1]))
    np.testing.assert_allclose(fit.probabilities, fit.predict_proba(data), atol=1e-6)
    assert fit.probabilities.index.equals(fit.labels.index)


def test_borders_that_depend_on_the_ascent_are_pointed_out():
    data, _ = ms.datasets.latent_classes(3000, 3, 5, signal=0.7, rng=2)
    fit = ms.cluster(data)
    (note,) = (note for note in fit.diagnostics if note.code == "borders_depend_on_ascent")
    other = ms.cluster(data, **note.options)
    own_mode, other_mode = (each.modes.to_numpy()[each.labels] for each in (fit, other))
    assert note.finding.startswith(f"{(own_mode != other_mode).any(axis=1).mean():.0%} of people")
    assert not fit.cut(1).diagnostics
