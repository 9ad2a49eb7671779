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


def test_true_is_not_shown_as_1():
    fit = ms.cluster({"flag": [True, False] * 20, "code": [1, 0] * 20})
    assert [repr(level) for _, level in fit.crosstab().index] == ["'False'", "'True'", "0", "1"]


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


@pytest.fixture(scope="module")
def weighted():
    data, truth = ms.datasets.latent_classes(400, 8, signal=0.7)
    rng = np.random.default_rng(0)
    data = data.assign(side=np.where(rng.random(400) < 0.3 + 0.2 * truth, "left", "right"))
    data = data.astype(object).mask(rng.random(data.shape) < 0.1)
    data["w"] = rng.lognormal(size=400) * (np.arange(400) >= 20)
    return data, ms.cluster(data, weights="w", profile=["side"])


def test_the_weighted_crosstab_is_of_those_who_answered(weighted):
    data, fit = weighted
    found = fit.crosstab()
    for name in data.columns.drop("w"):
        sums = pd.crosstab(data[name], fit.labels, data["w"], aggfunc="sum").fillna(0)
        sums["everyone"] = sums.sum(axis="columns")
        np.testing.assert_allclose(found.loc[name], sums / sums.sum(), rtol=1e-9)


def test_people_of_weight_zero_are_labelled_but_not_counted(weighted):
    data, fit = weighted
    assert fit.sizes.sum() == pytest.approx(380)
    assert fit.labels.min() == 0
    pd.testing.assert_series_equal(fit.labels, fit.predict(data))
    np.testing.assert_allclose(fit.probabilities, fit.predict_proba(data), atol=1e-6)


def test_gaps_cannot_be_ignored_by_the_published_method():
    data = ms.datasets.titanic().astype(object).mask(np.eye(2201, 3, dtype=bool))
    assert ms.cluster(data).route.name == "published"
    assert ms.cluster(data, missing="ignore").route.name == "wide"
    with pytest.raises(ms.DataError, match="whole cells") as caught:
        ms.cluster(data, missing="ignore", min_overlap=1)
    assert caught.value.options["missing"] == "level"
