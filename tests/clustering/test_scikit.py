"""`MCC` gives what `cluster` gives, and keeps scikit-learn's conventions."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy
from sklearn.base import clone, is_clusterer
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder
from sklearn.utils import estimator_checks

import mcc_stats as ms
from mcc_stats.clustering.scikit import MCC

TITANIC = ms.datasets.titanic()


@pytest.mark.parametrize(
    ("options", "sizes"), [({}, [1246, 955]), ({"ascent": "nearest"}, [1559, 642])]
)
def test_labels_are_those_of_cluster(options, sizes):
    labels = MCC(**options).fit_predict(TITANIC)
    assert np.bincount(labels).tolist() == sizes
    np.testing.assert_array_equal(labels, ms.cluster(TITANIC, **options).labels)


@pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")
def test_passes_the_checks_of_scikit_learn():
    results = estimator_checks.check_estimator(MCC(), on_skip=None, on_fail=None)
    assert [each["check_name"] for each in results if each["status"] == "failed"] == []
    assert len(results) > 40


def test_clone_is_unfitted_and_pickle_is_fitted():
    model = MCC(estimator=ms.Dirichlet(alpha=0.5)).fit(TITANIC)
    copy = clone(model)
    assert is_clusterer(copy)
    assert copy.get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        copy.predict(TITANIC)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(TITANIC), model.labels_)


def test_pipeline_finds_the_same_partition_in_encoded_levels():
    pipeline = make_pipeline(OrdinalEncoder(), MCC())
    labels = pipeline.fit_predict(TITANIC)
    np.testing.assert_array_equal(labels, ms.cluster(TITANIC).labels)
    np.testing.assert_array_equal(pipeline.predict(TITANIC), labels)


def test_grid_search_over_the_number_of_clusters():
    data, truth = ms.datasets.latent_classes(300, 10, classes=3, signal=0.8)
    search = GridSearchCV(MCC(), {"n_clusters": [1, 2, 3]}, scoring="adjusted_rand_score", cv=2)
    search.fit(data, truth)
    assert search.best_estimator_.n_clusters_ == 3
    assert adjusted_rand_score(truth, search.predict(data)) > 0.9
    np.testing.assert_allclose(search.predict_proba(data).sum(axis=1), 1)


def test_columns_match_by_name_or_else_by_position():
    model = MCC().fit(TITANIC)
    assert model.feature_names_in_.tolist() == list(TITANIC)
    for new in (TITANIC.iloc[:, ::-1], TITANIC.to_numpy(), TITANIC.to_numpy().tolist()):
        np.testing.assert_array_equal(model.predict(new), model.labels_)
    model.fit(TITANIC.to_numpy())
    assert not hasattr(model, "feature_names_in_")
    np.testing.assert_array_equal(model.predict(TITANIC), model.labels_)
    with pytest.raises(ms.DataError, match="expecting 3 features"):
        model.predict(TITANIC.iloc[:, :2])


@pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")
def test_dropped_rows_are_labelled_minus_one():
    gaps = pd.concat([TITANIC, TITANIC.head(1).assign(Sex=None)])
    assert np.flatnonzero(MCC(missing="drop").fit_predict(gaps) == -1).tolist() == [2201]


@pytest.mark.parametrize("X", ["people.csv", [1, 2], [[1, 2], [1]], scipy.sparse.eye_array(3)])
def test_refuses_what_is_not_rows(X):
    with pytest.raises(ms.DataError, match="give"):
        MCC().fit(X)
