"""What the estimators lead to: the paper's tables, and the sensitivity table."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms
from mcc_stats.uncertainty.sensitivity_table import sensitivity


@pytest.mark.parametrize("estimator", ["mle", "kernel", "dirichlet"])
def test_berkeley_is_sure_and_titanic_is_not(estimator):
    berkeley, titanic = (
        ms.stability(ms.cluster(data, estimator=estimator)).partitions
        for data in (ms.datasets.ucb_admissions(), ms.datasets.titanic())
    )
    assert berkeley.loc[0, "probability"] >= 0.95
    assert titanic.loc[0, "sizes"] == (1246, 955)
    assert titanic["probability"][:2].tolist() == pytest.approx([0.8, 0.2], abs=0.1)


def test_agreement_is_scikit_learns_adjusted_rand_index_over_people():
    data = ms.datasets.titanic()
    estimators = ["mle", ms.Kernel(bandwidth=0.5), ms.Kernel(bandwidth=1), ms.Dirichlet(alpha=500)]
    labels = [ms.cluster(data, estimator=each).labels for each in ["auto", *estimators]]
    expected = np.array([[adjusted_rand_score(a, b) for a in labels] for b in labels])

    found = sensitivity(data, estimators=estimators)
    assert found["partition"].nunique() > 2
    np.testing.assert_allclose(found["agreement"], expected[0], atol=1e-12)
    np.testing.assert_allclose(found["least_agreement"], expected.min(axis=1), atol=1e-12)
    partition = found["partition"].to_numpy()
    assert (np.equal.outer(partition, partition) == (expected == 1)).all()
    assert found["setting"].tolist()[1:] == ["", "bandwidth=0.5", "bandwidth=1", "alpha=500"]
    assert found["chosen"].tolist() == [True, False, False, False, False]
    assert found.loc[4, "diagnostics"] == ("prior_outweighs_data",)


@pytest.mark.extended
def test_plain_classes_survive_every_default_setting_on_the_wide_route():
    data = ms.datasets.latent_classes(120, 8, classes=2, signal=0.8)[0]
    found = sensitivity(data, hierarchical=False)
    counted = found["estimator"].value_counts().to_dict()
    assert counted == {"auto (kernel)": 1, "mle": 1, "dirichlet": 5, "kernel": 5}
    assert found["least_agreement"].min() > 0.9


@pytest.mark.parametrize("estimators", ["mle", ms.MLE(), ["mle", "nope"]])
def test_a_bad_list_of_estimators_is_refused(estimators):
    with pytest.raises(ms.DataError, match="estimator"):
        sensitivity(ms.datasets.titanic(), estimators=estimators)


def test_an_integer_overlap_compares_fits_of_the_table_as_typed():
    data = ms.datasets.latent_classes(200, 4, 5, signal=0.7)[0]
    kernel = ms.Kernel(bandwidth=0.5)
    found = sensitivity(data, estimators=[kernel], min_overlap=2)
    typed = ms.cluster(data, estimator=kernel, min_overlap=2, order=False, missing="level")
    ordered = ms.cluster(data, estimator=kernel, min_overlap=2, order={"q*": range(5)})
    assert found.loc[1, "sizes"] == tuple(typed.sizes) != tuple(ordered.sizes)


@pytest.mark.parametrize("variables", [3, 6], ids=["published", "wide"])
@pytest.mark.parametrize("estimator", ["mle", "kernel", "dirichlet"])
def test_clusters_and_stability_do_not_depend_on_the_scale_of_weights(estimator, variables):
    data = ms.datasets.latent_classes(200, variables, signal=0.7)[0]
    weights = np.random.default_rng(0).lognormal(0, 0.5, 200)
    equal, first, second = (
        ms.cluster(data.assign(w=each), weights="w", estimator=estimator)
        for each in (3.0, weights, 1000 * weights)
    )
    assert equal.labels.equals(ms.cluster(data, estimator=estimator).labels)
    assert ms.stability(first, draws=4).cells.equals(ms.stability(second, draws=4).cells)
