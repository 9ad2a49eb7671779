"""The second step: people in their likeliest clusters, and how often that is the wrong one."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.analysis import Analysis
from mcc_stats.applying.fitted import clusters_of
from mcc_stats.applying.waves import design_of_rows, open_wave
from mcc_stats.backends.source import Source
from mcc_stats.classes.covariates import Covariate, find_covariates, read_covariates
from mcc_stats.classes.fit import ClassFit, joint_shares
from mcc_stats.clustering.profile_variables import LEAST_RELIABILITY
from mcc_stats.clustering.result import Clustering
from mcc_stats.table.options import ColumnFinder, Options
from mcc_stats.table.respondents import Respondents
from mcc_stats.table.values import quote_some

# The options of `tabulate` that say what a column's values mean.
VALUE_OPTIONS = (
    "codebook",
    "na_values",
    "order",
    "merge_levels",
    "pool_below",
    "multiselect",
    "thousands",
)
# The warnings under which a fit's classes are only one of several answers.
NOT_UNIQUE = ("too_many_parameters", "not_identified")
# Below this singular value the table of errors cannot be inverted at all.
SINGULAR = 1e-3


@dataclass(frozen=True, eq=False)
class Assigned:
    """The rows that have a cluster and count for somebody, each a group of `sample`.

    Attributes
    ----------
    index, labels
        Each row's label in the data, and its likeliest cluster.
    errors : ndarray, shape (K, K)
        The chance that a member of each class (rows) is assigned to each (columns). It is the
        identity unless the clusters are latent classes, and so are `corrected`.
    names : tuple of str
        What reports call the clusters.
    """

    index: pd.Index
    labels: Ints
    sample: Respondents
    covariates: list[Covariate]
    errors: Floats
    corrected: bool
    names: tuple[str, ...]
    notes: list[Diagnostic]

    @property
    def mass(self) -> Floats:
        """The weighted people in each row."""
        return self.sample.people * self.sample.weights

    def people(self, rows: Bools) -> int:
        """Return the number of respondents in some rows."""
        return round(self.sample.people[rows].sum())

    def notice_lacking(self, meaning: str) -> list[Diagnostic]:
        """Count and name the rows that lack a value."""
        lacking = {each.name: ~each.known for each in self.covariates if not each.known.all()}
        if not lacking:
            return []
        rows = np.logical_or.reduce(list(lacking.values()))
        counts = ", ".join(f"{self.people(own):,} in {name!r}" for name, own in lacking.items())
        note = Diagnostic(
            "rows_lack_values",
            f"Of {self.people(rows | ~rows):,} respondents with a cluster, {self.people(rows):,} "
            f"lack a value: {counts}. They are at the index "
            f"{quote_some(self.index[rows].tolist())}.",
            meaning,
            "If they are many, or unlike the others, impute the values first.",
            variables=tuple(map(str, lacking)),
        )
        return [note]


def assign(
    fit: object, data: Any, columns: Any, options: Mapping[str, Any], function: str
) -> Assigned:
    """Read the rows of `data` for `function`: their clusters, their design and some `columns`."""
    if unknown := [name for name in options if name not in VALUE_OPTIONS]:
        raise DataError(
            f"{function} does not take {unknown[0]!r}. The design and the way of reading are those "
            f"of the fit; the options for the columns' values are {', '.join(VALUE_OPTIONS)}."
        )
    model, errors, names, notes = _classes_of(fit, function)
    source = open_wave(data, model.table)
    wanted = find_covariates(source, columns)
    labels = _labels(model, source, wanted[0])
    sample = _design(source, model.table.codebook.options, labels.to_numpy() >= 0)
    covariates, codes = read_covariates(source, wanted, model.table, options)
    rows = sample.cells
    return Assigned(
        labels.index[rows],
        labels.to_numpy()[rows],
        replace(sample, cells=np.arange(len(rows))),
        [replace(each, values=each.values[rows]) for each in covariates],
        np.eye(len(names)) if errors is None else errors,
        errors is not None,
        names,
        [*notes, *_check_errors(errors), *_check_circular(wanted, model), *codes],
    )


def _classes_of(
    fit: object, function: str
) -> tuple[ClassFit | Clustering, Floats | None, tuple[str, ...], tuple[Diagnostic, ...]]:
    """Return what labels rows; its errors, if it makes any; the clusters' names; and any doubts."""
    if isinstance(fit, ClassFit):
        if fit.n_classes < 2:
            raise DataError("The fit has one class, so there is nothing to tell apart; fit more.")
        names = tuple(f"Class {at}" for at in range(fit.n_classes))
        doubts = tuple(note for note in fit.diagnostics if note.code in NOT_UNIQUE)
        return fit, fit.classification.to_numpy(), names, doubts
    if not isinstance(fit, Analysis | Clustering):
        raise DataError(
            f"{function} takes the result of fit_classes(), analyze(), cluster() or load(), not a "
            f"{type(fit).__name__}."
        )
    clustering, doubts = clusters_of(fit, function)
    if clustering.model.classes is None:
        return clustering, None, clustering.names, doubts
    joint = joint_shares(
        clustering.cell_probabilities, clustering.cell_labels, clustering.table.counts
    )
    return clustering, joint / joint.sum(axis=1, keepdims=True), clustering.names, doubts


def _labels(model: ClassFit | Clustering, source: Source, column: Hashable) -> pd.Series:
    """Place rows by their answers; or, if they hold none, take them for the fitted rows."""
    finder, codings = ColumnFinder(source.columns, source.aliases), model.table.codebook.codings
    if any(finder.called(name) for each in codings for name in (each.column, *each.aliases)):
        return model.predict(source)
    labels, index = model.labels, source.frame([column]).index
    if index.equals(labels.index):
        return labels
    if labels.index.is_unique and len(index) == len(labels) and index.isin(labels.index).all():
        return labels.loc[index]
    raise DataError(
        f"The data has none of the fit's columns, such as {codings[0].column!r}, and its rows are "
        "not the fitted ones; give data that holds those columns too."
    )


def _design(source: Source, fitted: Options, has_cluster: Bools) -> Respondents:
    """Group the rows by the fit's design, one to a group, whose cell is the row's position."""
    finder, roles = ColumnFinder(source.columns, source.aliases), dict[str, Any]()
    for role in ("weights", "strata", "psu", "id", "counts"):
        if (name := getattr(fitted, role)) is None:
            continue
        if called := finder.called(name):
            roles[role] = called[0]
        elif role != "counts":  # Rows of single people need none.
            raise DataError(
                "The fit was made with " + option(role, name) + ", and the errors would be wrong "
                "without it; add that column to the data."
            )
    options = Options(thousands=fitted.thousands, guessed_id=True, **roles)
    columns = list(dict.fromkeys(roles.values()))
    frame = source.frame(columns) if columns else pd.DataFrame(index=range(len(has_cluster)))
    if (sample := design_of_rows(frame, source, options, has_cluster)) is None:
        raise DataError("No row of the data has a cluster; check its answers and any weights.")
    return sample


def _check_errors(errors: Floats | None) -> list[Diagnostic]:
    """Refuse a table of errors that cannot be undone, and warn of one that barely can."""
    least = 1.0 if errors is None else np.linalg.svd(errors, compute_uv=False)[-1]
    if least < SINGULAR:
        raise DataError(
            "The answers cannot tell some of these classes apart, or one is nobody's likeliest, so "
            "misclassification cannot be corrected; use fewer classes."
        )
    if least >= LEAST_RELIABILITY:
        return []
    note = Diagnostic(
        "classes_poorly_separated",
        "The answers barely tell some of the classes apart.",
        "The correction for misclassification is then large, and the intervals are too narrow.",
        "Use fewer classes, or more variables.",
        "warning",
    )
    return [note]


def _check_circular(columns: list[Hashable], model: ClassFit | Clustering) -> list[Diagnostic]:
    if not (own := [name for name in columns if name in model.table.source_columns]):
        return []
    note = Diagnostic(
        "covariate_forms_clusters",
        f"The clusters were formed from {quote_some(own, 3)}, among other variables.",
        "They differ on it by construction, so its estimates and tests are no evidence.",
        "Fit again with " + option("exclude", own) + ".",
        "warning",
        tuple(map(str, own)),
    )
    return [note]
