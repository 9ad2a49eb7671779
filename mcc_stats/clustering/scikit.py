"""`cluster` as a scikit-learn estimator. Imported on first use, as scikit-learn loads slowly."""

from typing import Any, Self

import numpy as np
import pandas as pd
import scipy
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from mcc_stats._utils.arrays import Floats, Ints, Seed
from mcc_stats._utils.errors import DataError
from mcc_stats.clustering.fitting import cluster
from mcc_stats.estimators.protocol import Estimator


class MCC(ClusterMixin, BaseEstimator):
    """Modal clustering of categorical data, for `clone`, `Pipeline` and the rest of scikit-learn.

    Columns are read as `tabulate` reads them, so give the levels themselves, not one-hot codes.

    Parameters
    ----------
    n_clusters : int, optional
        Cut the fitted tree at this many clusters. By default the method chooses.
    estimator, min_overlap, ascent, refine, merge, partition, rng
        As for `cluster`.
    missing : {"auto", "ignore", "level", "drop", "error"}
        As for `tabulate`. A dropped or wholly blank row gets the label -1.

    Attributes
    ----------
    labels_ : ndarray, shape (n_rows,)
        The cluster of each row, numbered from 0, largest first.
    n_clusters_ : int
        The number of clusters found.
    clustering_ : Clustering
        The whole result, with its modes, profiles and tree.
    n_features_in_ : int
        The number of columns seen by `fit`.
    feature_names_in_ : ndarray of str
        Their names, if all are strings.

    Examples
    --------
    >>> from mcc_stats import datasets
    >>> model = MCC().fit(datasets.titanic())
    >>> np.bincount(model.labels_).tolist()
    [1246, 955]
    >>> model.predict([["Crew", "Male", "No"], ["1st", "Female", "Yes"]]).tolist()
    [0, 1]
    """

    def __init__(
        self,
        *,
        n_clusters: int | None = None,
        estimator: str | Estimator = "auto",
        min_overlap: Any = "auto",
        ascent: Any = "steepest",
        refine: bool = True,
        merge: bool = True,
        partition: str = "auto",
        missing: Any = "auto",
        rng: Seed = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.estimator = estimator
        self.min_overlap = min_overlap
        self.ascent = ascent
        self.refine = refine
        self.merge = merge
        self.partition = partition
        self.missing = missing
        self.rng = rng

    def fit(self, X: Any, y: object = None) -> Self:
        """Cluster the rows of `X`.

        Parameters
        ----------
        X : data frame or 2-D array
        y : object
            Ignored.

        Returns
        -------
        MCC
            This estimator, fitted.
        """
        frame = _as_frame(X)
        for size, what in zip(frame.shape, ("sample", "feature"), strict=True):
            if size < 2:
                raise DataError(
                    f"X has {size} {what}(s) (shape={frame.shape}) while a minimum of 2 is "
                    "required; give more."
                )
        options = self.get_params(deep=False)
        n_clusters = options.pop("n_clusters")
        fit = cluster(frame, **options)
        self.clustering_ = fit if n_clusters is None else fit.cut(n_clusters=n_clusters)
        self.labels_ = self.clustering_.labels.to_numpy(dtype=np.intp, copy=True)
        self.n_clusters_ = self.clustering_.n_clusters
        self.n_features_in_ = frame.shape[1]
        self._columns = frame.columns
        if all(isinstance(name, str) for name in frame.columns):
            self.feature_names_in_ = frame.columns.to_numpy(dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def predict(self, X: Any) -> Ints:
        """Return each row's cluster.

        Parameters
        ----------
        X : data frame or 2-D array
            A frame's columns are matched by name, and an array's by position. Where either frame
            only numbers its columns and the two have different names, position decides too.

        Returns
        -------
        ndarray of int, shape (n_rows,)
        """
        frame = self._aligned(X)
        return self.clustering_.predict(frame).to_numpy(dtype=np.intp, copy=True)

    def predict_proba(self, X: Any) -> Floats:
        """Return each row's probability of each cluster.

        Parameters
        ----------
        X : data frame or 2-D array
            As for `predict`.

        Returns
        -------
        ndarray, shape (n_rows, n_clusters)
        """
        frame = self._aligned(X)
        return self.clustering_.predict_proba(frame).to_numpy(dtype=float, copy=True)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = True
        tags.input_tags.allow_nan = self.missing != "error"
        return tags

    def _aligned(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        frame = _as_frame(X)
        has_same_names = isinstance(X, pd.DataFrame) and set(X.columns) == set(self._columns)
        if has_same_names or (_is_named(frame.columns) and _is_named(self._columns)):
            return frame
        if frame.shape[1] != self.n_features_in_:
            raise DataError(
                f"X has {frame.shape[1]} features, but MCC is expecting {self.n_features_in_} "
                "features as input. Give the columns that it was fitted on, in the same order."
            )
        return frame.set_axis(self._columns, axis="columns")


def _is_named(columns: pd.Index) -> bool:
    return not columns.equals(pd.RangeIndex(len(columns)))


def _as_frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X
    if hasattr(X, "to_pandas"):
        return pd.DataFrame(X.to_pandas())
    if scipy.sparse.issparse(X):
        raise DataError("X is a sparse matrix; give the categorical columns without encoding them.")
    # NumPy would turn the numbers in a mixed list into strings.
    rows = X if isinstance(X, np.ndarray) else np.asarray(X, dtype=object)
    if rows.ndim != 2:
        raise DataError(
            f"X has {rows.ndim} dimensions. Reshape your data: give a data frame or a 2-D array "
            "of equally long rows."
        )
    frame = pd.DataFrame(rows).infer_objects()
    if any(dtype.kind == "c" for dtype in frame.dtypes):
        raise DataError("Complex data not supported; give categories or real numbers.")
    return frame
