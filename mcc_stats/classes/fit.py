"""`fit_classes`: one latent-class model, with its estimates, their errors and its checks."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints, Seed
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import check_choice, check_integer
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.classes import checks
from mcc_stats.classes.comparison import criteria_at
from mcc_stats.classes.curvature import curvature_of
from mcc_stats.classes.inference import chance_interval
from mcc_stats.classes.ladder import DEFAULT_CLASSES, MOST_CLASSES, Ladder
from mcc_stats.classes.search import Maximum
from mcc_stats.clustering.profiles import as_index_level
from mcc_stats.table.answers import answers_of
from mcc_stats.table.table import Table
from mcc_stats.tabulation.build import tabulate

if TYPE_CHECKING:
    from mcc_stats.classes.paper import Paper

# The level, over all pairs together, at which a residual association gets a warning.
ALPHA = 0.05


def joint_shares(posterior: Floats, labels: Ints, counts: Floats) -> Floats:
    """Return the people's shares by latent class (rows) and by the class of their label."""
    return (posterior.T * counts) @ np.eye(posterior.shape[1])[labels] / counts.sum()


@dataclass(frozen=True, eq=False, repr=False)
class ClassFit(Displayed):
    """Latent classes fitted by maximum likelihood, numbered from 0, largest first.

    Attributes
    ----------
    diagnostics : tuple of Diagnostic
        What to know about the data and the fit, warnings first.
    """

    diagnostics: tuple[Diagnostic, ...]
    _ladder: Ladder = field(repr=False)
    _maximum: Maximum = field(repr=False)
    # As `Curvature.estimates`: for each class, the errors of its answers and last of its share.
    _errors: Floats = field(repr=False)
    # The most classes in the paper's table of models, unless another number is asked for.
    _compared: int = field(repr=False)

    @property
    def table(self) -> Table:
        """The data."""
        return self._ladder.table

    @property
    def n_classes(self) -> int:
        """The number of classes."""
        return self._maximum.n_classes

    @property
    def n_best(self) -> int:
        """The number of starts that reached the maximum."""
        return self._maximum.n_best

    @property
    def n_starts(self) -> int:
        """The number of starts that were tried."""
        return self._maximum.n_starts

    @cached_property
    def criteria(self) -> dict[str, float]:
        """The ``log_likelihood``, ``parameters``, ``entropy`` and information criteria.

        They are those of `compare_classes`: under a design, at the effective sample size.
        """
        return criteria_at(self._maximum)

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood; under a design, at the effective sample size."""
        return self.criteria["log_likelihood"]

    @property
    def _classes(self) -> pd.Index:
        return pd.RangeIndex(self.n_classes, name="class")

    @property
    def shares(self) -> pd.Series:
        """The model's share of each class, which is not quite that of its `labels`."""
        return pd.Series(self._maximum.shares, self._classes, name="share")

    @property
    def share_intervals(self) -> pd.DataFrame:
        """Each class's ``share``, its ``se``, and its 95% interval from ``low`` to ``high``."""
        shares, errors = self._maximum.shares, self._errors[:, -1]
        people = np.full(len(shares), self.table.sample.effective_size)
        low, high = chance_interval(self.table.sample, shares, errors, people)
        columns = {"share": shares, "se": errors, "low": low, "high": high}
        return pd.DataFrame(columns, self._classes)

    @cached_property
    def answers(self) -> pd.DataFrame:
        """By ``variable``, ``level`` and ``class``: the ``probability`` of that answer.

        ``se`` is its sandwich standard error, which follows the design: 0 for a probability that
        is held on the boundary, and NaN if the model is not identified. The 95% interval,
        from ``low`` to ``high``, is Wilson's around that error.
        """
        maximum, table = self._maximum, self.table
        sample, levels = maximum.sample, maximum.sample.levels
        people = levels.spread((maximum.posterior.T * sample.counts) @ (sample.codes >= 0))
        people *= table.sample.effective_size / sample.people
        chances, errors = maximum.chances, self._errors[:, :-1]
        low, high = chance_interval(table.sample, chances, errors, people)
        keys = [
            (name, level, number)
            for name, own, size in zip(table.variables, table.levels, levels.shape, strict=True)
            for level in own[:size]
            for number in range(self.n_classes)
        ]
        names, answers, numbers = (
            pd.Series(part, dtype=object) for part in zip(*keys, strict=True)
        )
        index = pd.MultiIndex.from_arrays(
            [names, as_index_level(answers), numbers.astype(int)],
            names=["variable", "level", "class"],
        )
        columns = {"probability": chances, "se": errors, "low": low, "high": high}
        return pd.DataFrame({name: each.T.ravel() for name, each in columns.items()}, index)

    def _posterior_of(self, codes: Ints) -> Floats:
        return self._maximum.place(answers_of(self.table, codes).codes)[0]

    @property
    def probabilities(self) -> pd.DataFrame:
        """Each input row's probability of each class; NaN for a dropped or blank row."""
        cells = self.table.row_cells
        padded = np.vstack([self._maximum.posterior, np.full(self.n_classes, np.nan)])
        posterior = padded[cells.to_numpy()]
        if self.table.uncounted is not None:
            rows, codes = self.table.uncounted
            posterior[rows] = self._posterior_of(codes)
        return pd.DataFrame(posterior, cells.index, self._classes)

    @property
    def labels(self) -> pd.Series:
        """Each input row's likeliest class, on the input's index; -1 for a dropped or blank row."""
        return _likeliest(self.probabilities)

    def predict_proba(self, new_data: Any) -> pd.DataFrame:
        """Return each new row's probability of each class.

        Parameters
        ----------
        new_data : data frame, array, mapping or path
            Rows with the fit's columns, matched by name. An unseen level is ignored with a warning.

        Returns
        -------
        DataFrame
            A column for each class, with NaN for a dropped or blank row.
        """
        encoded = self.table.encode(new_data)
        posterior = self._posterior_of(encoded.codes)
        posterior[encoded.dropped] = np.nan
        return pd.DataFrame(posterior, encoded.index, self._classes)

    def predict(self, new_data: Any) -> pd.Series:
        """Return each new row's likeliest class.

        Parameters
        ----------
        new_data : data frame, array, mapping or path
            As in `predict_proba`.

        Returns
        -------
        Series
            The class, or -1 for a dropped or blank row. On the fitted rows it is `labels`.
        """
        return _likeliest(self.predict_proba(new_data))

    @cached_property
    def _joint(self) -> pd.DataFrame:
        posterior, counts = self._maximum.posterior, self._maximum.sample.counts
        joint = joint_shares(posterior, posterior.argmax(axis=1), counts)
        return pd.DataFrame(joint, self._classes, self._classes.rename("assigned"))

    @property
    def mean_posterior(self) -> pd.DataFrame:
        """The mean probability of each class (columns) among those assigned to each (rows)."""
        return (self._joint / self._joint.sum()).T

    @property
    def classification(self) -> pd.DataFrame:
        """The chance that a member of each class (rows) is assigned to each (columns)."""
        return self._joint.div(self._joint.sum(axis="columns"), axis="index")

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """How badly the classes reproduce each pair of variables, the worst first.

        For the variables ``first`` and ``second``: Pearson's ``statistic`` on their two-way table,
        among those who answered both; its ``df``; and the bivariate residual ``bvr``, which is
        their ratio. The ``pvalue`` refers it to chi-square, and errs high, since the model was
        fitted to these answers.
        """
        maximum = self._maximum
        sample, levels = maximum.sample, maximum.sample.levels
        given = one_hot(sample.codes, levels.shape)
        observed = (given.T @ given.multiply(sample.counts[:, None])).toarray()
        answered = levels.totals(levels.totals(observed).T)
        expected = answered * ((maximum.chances.T * maximum.shares) @ maximum.chances)
        terms = (observed - expected) ** 2 / np.where(expected > 0, expected, 1)
        first, second = np.triu_indices(len(levels.shape), 1)
        statistic = levels.sums(levels.sums(terms).T)[first, second]
        df = (levels.shape[first] - 1) * (levels.shape[second] - 1)
        names = pd.Series(self.table.variables, dtype=object).to_numpy()
        pairs = {"first": names[first], "second": names[second], "statistic": statistic, "df": df}
        has_people = answered[levels.offsets[first], levels.offsets[second]] > 0
        frame = pd.DataFrame(pairs)[(df > 0) & has_people]
        frame = frame.assign(
            bvr=frame["statistic"] / frame["df"],
            pvalue=scipy.special.chdtrc(frame["df"], frame["statistic"]),
        )
        return frame.sort_values("bvr", ascending=False, kind="stable", ignore_index=True)

    def _paper(self, contents: dict[str, Any]) -> "Paper":
        from mcc_stats.classes.paper import write_up

        return write_up(self, **contents)

    def to_html(self, path: str | os.PathLike[str] | None = None, **contents: Any) -> str:
        """Return the tables for a paper as one self-contained page.

        The verdict of `analyze` on the same data stands at the top.

        Parameters
        ----------
        path : path, optional
            Where to write the page.
        **contents
            ``max_classes`` and ``bootstrap``, for the table of models; ``predictors`` and
            ``outcomes``, the results of those functions for this fit; and ``by``, a profile
            variable whose groups to compare. By default the table has the models that "auto"
            tried, or else goes to one class more than this fit has.

        Returns
        -------
        str
        """
        return self._paper(contents).to_html(path)

    def to_excel(self, path: str | os.PathLike[str], **contents: Any) -> None:
        """Write the tables for a paper as a workbook.

        Parameters
        ----------
        path : path
            Where to write it.
        **contents
            As in `to_html`.
        """
        self._paper(contents).to_excel(path)


def _likeliest(probabilities: pd.DataFrame) -> pd.Series:
    posterior = probabilities.to_numpy()
    labels = np.where(np.isnan(posterior[:, 0]), -1, posterior.argmax(axis=1))
    return pd.Series(labels, probabilities.index, name="class")


def fit_classes(
    data: Any,
    n_classes: int | Literal["auto"],
    *,
    max_classes: int = DEFAULT_CLASSES,
    starts: int | Literal["auto"] = "auto",
    rng: Seed = 0,
    **table_options: Any,
) -> ClassFit:
    """Fit plain latent classes by maximum likelihood, as Mplus and poLCA do.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        The categorical data. `table_options` go to `tabulate`.
    n_classes : int or "auto"
        The number of classes; "auto" takes that of the lowest BIC.
    max_classes : int
        The most classes that "auto" tries.
    starts, rng
        As in `compare_classes`, whose row for `n_classes` is this very model.

    Returns
    -------
    ClassFit

    Warns
    -----
    MCCWarning
        Of a maximum that was found once, of a model that is not identified, and of estimates on
        the boundary.

    Notes
    -----
    The variables are independent within a class, and are read as in `compare_classes`. Any
    correlated answers can be cut into such classes, so check with `structure` that they are groups.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> data, _ = ms.datasets.latent_classes(400, 8, classes=2, signal=0.6)
    >>> fit = fit_classes(data, 2)
    >>> fit.n_best == fit.n_starts, list(fit.answers.columns)
    (True, ['probability', 'se', 'low', 'high'])
    """
    if isinstance(n_classes, str):
        check_choice("n_classes", n_classes, ["auto"])
        most = check_integer("max_classes", max_classes, 1, MOST_CLASSES)
    else:
        most = check_integer("n_classes", n_classes, 1, MOST_CLASSES)
    ladder = Ladder(tabulate(data, **table_options), starts, rng)
    maxima = ladder.up_to(most)
    if n_classes == "auto":
        fit, notes = _fit_of(ladder, min(maxima, key=lambda each: criteria_at(each)["bic"]), most)
    else:
        fit, notes = _fit_of(ladder, maxima[-1], min(most + 1, MOST_CLASSES))
    checks.warn_of(notes)
    return fit


def _fit_of(ladder: Ladder, maximum: Maximum, compared: int) -> tuple[ClassFit, list[Diagnostic]]:
    """Return one model of a ladder, and those of its diagnostics that concern the maximum."""
    curvature = curvature_of(maximum)
    errors = np.full((maximum.n_classes, maximum.chances.shape[1] + 1), np.nan)
    with one_blas_thread():
        if curvature and checks.is_identified(curvature):
            errors = curvature.standard_errors(ladder.table.sample)
        notes = [
            *checks.check_search([maximum]),
            *checks.check_identification([maximum], [curvature]),
            *checks.check_boundary(maximum, ladder.table),
        ]
    fit = ClassFit((), ladder, maximum, errors, compared)
    found = [*checks.table_notes(ladder), *notes, *_check_dependence(fit.residuals)]
    return replace(fit, diagnostics=checks.warnings_first(found)), notes


def _check_dependence(residuals: pd.DataFrame) -> list[Diagnostic]:
    """Note the pairs that stay associated within the classes, by Bonferroni's rule."""
    clear = residuals[residuals["pvalue"] * len(residuals) < ALPHA]
    if clear.empty:
        return []
    first, second = clear["first"].iloc[0], clear["second"].iloc[0]
    note = Diagnostic(
        "local_dependence",
        f"{len(clear):,} of {len(residuals):,} pairs of variables "
        f"{'stays' if len(clear) == 1 else 'stay'} associated within the classes, most of all "
        f"{first!r} and {second!r}.",
        "The model takes them as independent there, and the criteria may ask for further classes "
        "only to absorb this.",
        "Try another class, or leave out or combine variables that ask the same thing.",
        "warning",
        (str(first), str(second)),
    )
    return [note]
