"""`compare_groups`: whether the classes are the same in each country, sex or other group."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints, Seed
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.classes import checks
from mcc_stats.classes.comparison import criteria
from mcc_stats.classes.inference import chi2_pvalue, ratio_statistic
from mcc_stats.classes.ladder import MOST_CLASSES, Ladder
from mcc_stats.classes.search import Maximum, Starts, classes_with, find_maximum
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.latent.sample import Sample, sample_of
from mcc_stats.table.cells import add_up, number_cells
from mcc_stats.table.options import ColumnFinder, as_list
from mcc_stats.table.respondents import ProfileVariable
from mcc_stats.table.table import Table
from mcc_stats.table.values import quote_some
from mcc_stats.tabulation.build import tabulate

# A convention: a group's own classes need this many people for each parameter.
PEOPLE_PER_PARAMETER = 5


@dataclass(frozen=True, eq=False)
class GroupComparison:
    """The three `models`, and each group's `shares` of the classes in the invariant one."""

    by: Hashable
    models: pd.DataFrame
    shares: pd.DataFrame
    diagnostics: tuple[Diagnostic, ...]


def compare_groups(
    data: Any,
    by: Hashable,
    n_classes: int,
    *,
    starts: int | Literal["auto"] = "auto",
    rng: Seed = 0,
    **table_options: Any,
) -> pd.DataFrame:
    """Test whether latent classes are the same in each group, and whether their shares are.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        The categorical data. `table_options` go to `tabulate`.
    by : hashable
        The column of groups. Of a Table, it must be a profile variable.
    n_classes : int
        The number of classes in every group.
    starts, rng
        As in `compare_classes`.

    Returns
    -------
    DataFrame
        A row for each model. In ``pooled`` the groups do not differ. In ``invariant`` they have the
        same classes, in shares of their own. In ``free`` each has its own classes. The columns are
        the criteria of `compare_classes`, ``n_best``, and the likelihood-ratio test against the row
        above: ``statistic``, ``df`` and ``pvalue``. ``attrs`` holds each group's ``shares`` of the
        classes in the invariant model, and the ``notes``.

    Warns
    -----
    MCCWarning
        Of a maximum that was found once, and of groups too small for classes of their own.

    Notes
    -----
    A small p-value in the last row says that the classes differ between the groups, so that their
    shares cannot be compared. With many people it is small for slight differences too, so read BIC
    beside it. Rows without a group are left out. Under a design each statistic is divided by its
    design effect.

    References
    ----------
    Clogg, C. C. and Goodman, L. A. (1985). Simultaneous latent structure analysis in several
    groups. Sociological Methodology 15, 81-110.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> data, _ = ms.datasets.latent_classes(600, 6, classes=2, signal=0.6)
    >>> compare_groups(data.assign(half=["a", "b"] * 300), "half", 2)["bic"].idxmin()
    'pooled'
    """
    n_classes = check_integer("n_classes", n_classes, 2, MOST_CLASSES)
    if not isinstance(by, Hashable):
        raise DataError(option("by") + " takes the name of one column; add the groups as one.")
    if not isinstance(data, Table):
        table_options["profile"] = [by, *as_list(table_options.get("profile") or ())]
    found = groups_on(Ladder(tabulate(data, **table_options), starts, rng), by, n_classes)
    checks.warn_of(found.diagnostics)
    shares = {str(group): row for group, *row in found.shares.itertuples()}
    found.models.attrs = {"shares": shares, "notes": list(map(str, found.diagnostics))}
    return found.models


def grouping_of(table: Table, by: Hashable) -> ProfileVariable:
    """Return the profile variable that names the groups."""
    profile = {each.name: each for each in table.respondents.profile}
    if not (names := ColumnFinder(list(profile)).called(by)):
        raise DataError(
            f"{by!r} is not a profile variable of this table; tabulate or fit the data with "
            + option("profile", [by])
            + "."
        )
    if len(profile[names[0]].levels) < 2:
        raise DataError(
            f"Column {by!r} has fewer than two groups; give another " + option("by") + "."
        )
    return profile[names[0]]


class _Model(NamedTuple):
    """A model's `maxima`; and by cell and group, its posterior and its log-likelihood."""

    maxima: list[Maximum]
    parameters: int
    posterior: Floats
    log_likelihoods: Floats


class _Grouped:
    """The people who have a group, counted by cell and group, and the models of them."""

    def __init__(self, ladder: Ladder, grouping: ProfileVariable, n_classes: int) -> None:
        table, self.n_classes, self.starts = ladder.table, n_classes, ladder.starts
        whole, people = responses_of(table), table.respondents
        self.known: Bools = grouping.codes >= 0
        self.n_groups, self.rng = len(grouping.levels), np.random.default_rng(ladder.seed)
        keys = [people.cells[self.known], grouping.codes[self.known]]
        example, self.places = number_cells(keys, [table.n_cells, self.n_groups])
        mass = (people.people * people.weights)[self.known] * whole.people / table.total
        self.groups: Ints = keys[1][example]
        self.sample = whole.part(keys[0][example], add_up(self.places, mass))
        self.sizes = np.bincount(self.groups, self.sample.counts)

    def _search(self, sample: Sample, *given: Any) -> Maximum:
        return find_maximum(Starts(sample, self.n_classes, None, self.rng), self.starts, given)

    def pooled(self, whole: Maximum) -> _Model:
        """Fit one model to all groups. It is that of the `whole` table if everybody has a group."""
        found = whole if self.known.all() else self._search(self.sample, whole.parameters)
        return _Model([found], found.n_parameters, *found.place(self.sample.codes))

    def invariant(self, pooled: Maximum) -> _Model:
        """Fit common classes with shares by group.

        That is the plain model with the group as one more variable, since ``P(class) P(group |
        class)`` equals ``P(group) P(class | group)``. The groups' own shares are then taken out.
        """
        codes = np.column_stack([self.sample.codes, self.groups]).astype(np.int32)
        shape, margins = (
            np.append(self.sample.levels.shape, self.n_groups),
            self.sizes / self.sizes.sum(),
        )
        joint = sample_of(codes, self.sample.counts, shape, np.zeros(len(shape), bool))
        chances = np.hstack([pooled.chances, np.tile(margins, (self.n_classes, 1))])
        found = self._search(joint, classes_with(pooled.shares, chances, joint))
        log_likelihoods = found.log_likelihoods - np.log(margins)[self.groups]
        parameters = found.n_parameters - (self.n_groups - 1)
        return _Model([found], parameters, found.posterior, log_likelihoods)

    def shares_in(self, invariant: Maximum) -> Floats:
        """Return each group's shares of the classes, (groups, K)."""
        joint = invariant.chances[:, -self.n_groups :].T * invariant.shares
        return joint / joint.sum(axis=1, keepdims=True)

    def free(self, invariant: Maximum) -> _Model:
        """Fit each group alone. One start is the invariant model, so the fit is never worse."""
        posterior, log_likelihoods = np.empty_like(invariant.posterior), np.empty(len(self.groups))
        common, maxima = invariant.chances[:, : -self.n_groups], []
        with progress("Fitting each group", self.n_groups) as advance:
            for group, shares in enumerate(self.shares_in(invariant)):
                cells = np.flatnonzero(self.groups == group)
                own = self.sample.part(cells)
                maxima.append(found := self._search(own, classes_with(shares, common, own)))
                posterior[cells], log_likelihoods[cells] = found.posterior, found.log_likelihoods
                advance()
        # A question that nobody in a group answered has no parameters there.
        unasked = np.array([(each.sample.codes < 0).all(axis=0) for each in maxima])
        spared = self.n_classes * int((unasked @ (self.sample.levels.shape - 1)).sum())
        parameters = sum(each.n_parameters for each in maxima) - spared
        return _Model(maxima, parameters, posterior, log_likelihoods)


def groups_on(ladder: Ladder, by: Hashable, n_classes: int) -> GroupComparison:
    """Compare the groups of a profile variable of the ladder's table."""
    grouping, people = grouping_of(ladder.table, by), ladder.table.respondents
    grouped = _Grouped(ladder, grouping, n_classes)
    with one_blas_thread(), progress("Comparing the groups"):
        pooled = grouped.pooled(ladder.up_to(n_classes)[-1])
        invariant = grouped.invariant(pooled.maxima[0])
        free = grouped.free(invariant.maxima[0])
    counts, rows = grouped.sample.counts, []
    for model, simpler in ((pooled, None), (invariant, pooled), (free, invariant)):
        row = criteria(counts @ model.log_likelihoods, model.parameters, model.posterior, counts)
        row["n_best"] = min(each.n_best for each in model.maxima)
        if simpler:
            gains = np.zeros(len(people.cells))
            gains[grouped.known] = (model.log_likelihoods - simpler.log_likelihoods)[grouped.places]
            statistic, df = ratio_statistic(people, gains), model.parameters - simpler.parameters
            row |= {
                "statistic": statistic,
                "df": df,
                "pvalue": float(chi2_pvalue(people, statistic, df)),
            }
        rows.append(row)
    searches = checks.check_search([*pooled.maxima, *invariant.maxima, *free.maxima])
    notes = [
        *(replace(note, finding=f"Comparing the groups: {note.finding}") for note in searches),
        *checks.check_identification(pooled.maxima, []),
        *_check_groups(grouping, grouped, people.people, pooled.parameters),
        *checks.check_off_scale(ladder.table),
    ]
    common = invariant.maxima[0]
    # The invariant classes take the numbers of the pooled ones that they are most like.
    overlap = (pooled.posterior.T * counts) @ invariant.posterior
    order = scipy.optimize.linear_sum_assignment(overlap, maximize=True)[1]
    groups = pd.Index(grouping.levels, dtype=object, name="group", tupleize_cols=False)
    return GroupComparison(
        grouping.name,
        pd.DataFrame(rows, pd.Index(["pooled", "invariant", "free"], name="model")),
        pd.DataFrame(grouped.shares_in(common)[:, order], groups).rename_axis(columns="class"),
        checks.warnings_first(notes),
    )


def _check_groups(
    grouping: ProfileVariable, grouped: _Grouped, people: Floats, parameters: int
) -> list[Diagnostic]:
    notes, name = [], grouping.name
    if lacking := round(people[~grouped.known].sum()):
        note = Diagnostic(
            "rows_lack_group",
            f"{lacking:,} of {people.sum():,.0f} respondents have no value of {name!r}.",
            "They are left out of all three models of the groups.",
            "To compare them too, give them a group of their own in the data.",
            variables=(str(name),),
        )
        notes.append(note)
    if len(small := np.flatnonzero(grouped.sizes < PEOPLE_PER_PARAMETER * parameters)):
        names = [grouping.levels[at] for at in small]
        note = Diagnostic(
            "small_groups",
            f"Some groups of {name!r} have fewer than {PEOPLE_PER_PARAMETER} people for each of "
            f"their {parameters:,} parameters: {quote_some(names)}.",
            "Their own classes are poorly determined, so the test of the free model is unreliable.",
            "Go by BIC, or merge small groups.",
            "warning",
            (str(name),),
        )
        notes.append(note)
    return notes
