"""`typing_tool`: the few questions that put a new person in a cluster."""

import json
import os
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints, thin
from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.onehot import level_offsets, one_hot
from mcc_stats._utils.phrases import option
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.analysis import Analysis
from mcc_stats.applying.fitted import clusters_of, narrowed, variables_of
from mcc_stats.applying.selection import Candidates, Rules, add_questions, softmax
from mcc_stats.clustering.profiles import as_index_level
from mcc_stats.clustering.result import Clustering
from mcc_stats.table.options import ColumnFinder, as_list
from mcc_stats.table.table import Table
from mcc_stats.table.values import quote_some
from mcc_stats.tabulation.labelling import label_rows

FOLDS = 5
# Conventions: a question is worth asking if it adds a point of accuracy, and a questionnaire
# longer than this is no longer short.
QUESTION_COST, MOST_QUESTIONS = 0.01, 15
# A convention: beyond this accuracy the rest lie so near a border that either cluster serves.
GOOD_ENOUGH = 0.95
# This many cells fix an accuracy to within a point.
MOST_CELLS = 4_000
# A convention: a cluster is lost if the tool finds less than this share of its people.
LEAST_FOUND = 0.5
# Few enough to type into another program, which then gives the same clusters.
DECIMALS = 6


@dataclass(frozen=True, eq=False, repr=False)
class TypingTool(Displayed):
    """A short questionnaire, and the rule that takes its answers to a cluster.

    Attributes
    ----------
    questions : list
        The columns to ask, in the order in which they were chosen.
    accuracy : DataFrame
        By number of questions: the ``question`` added, and the cross-validated ``accuracy``, the
        share of people who get the cluster that all the questions gave them.
    confusion : DataFrame
        For each cluster of the full fit, the shares of its people that the tool puts in each
        cluster; column -1 holds those who answered none of its questions. Rows sum to 1.
    clusters : DataFrame
        Each cluster's ``share`` of the people and its ``typed_share`` under the tool; the share of
        its people who are ``found``; and the share of those put in it who are ``right``.
    intercepts, coefficients : Series, DataFrame
        A cluster's score is its intercept plus the coefficient of each (``variable``, ``level``)
        given. The probabilities are the softmax of the scores.
    clustering : Clustering
        The full fit.
    diagnostics : tuple of Diagnostic
    """

    questions: list[Hashable]
    accuracy: pd.DataFrame
    confusion: pd.DataFrame
    clusters: pd.DataFrame
    intercepts: pd.Series
    coefficients: pd.DataFrame
    clustering: Clustering
    diagnostics: tuple[Diagnostic, ...]
    _table: Table

    def predict_proba(self, rows: Any) -> pd.DataFrame:
        """Return each row's probability of each cluster; NaN if it answers no question.

        Parameters
        ----------
        rows : data frame, mapping or path
            They need only the tool's `questions`. A blank adds nothing to the scores, and nor does
            an answer that the fit never saw, which also gives a warning.

        Returns
        -------
        DataFrame
            Rows by clusters.
        """
        encoded = self._table.encode(rows)
        given = _candidates(self._table, encoded.codes)
        scores = one_hot(given.codes, given.shape) @ self.coefficients.to_numpy()
        shares = softmax((scores + self.intercepts.to_numpy()).T).T
        shares[encoded.dropped | ~given.placed(np.arange(len(self.questions)))] = np.nan
        return pd.DataFrame(shares, encoded.index, self.intercepts.index)

    def predict(self, rows: Any) -> pd.Series:
        """Return each row's most probable cluster; -1 if it answers no question.

        Parameters
        ----------
        rows : data frame, mapping or path
            As for `predict_proba`.

        Returns
        -------
        Series of int
        """
        return _likeliest(self.predict_proba(rows))

    def label(self, data: Any, *, probabilities: bool = False) -> Any:
        """Return `data` with its ``cluster`` and the ``probability`` of that, as `Clustering` does.

        Parameters
        ----------
        data : data frame or path
        probabilities : bool
            Whether to add a column for each cluster too.

        Returns
        -------
        data frame
            Of the same kind as `data`. Named clusters add ``cluster_name``.
        """

        def assign(rows: Any) -> pd.DataFrame:
            shares = self.predict_proba(rows).reset_index(drop=True)
            added = _likeliest(shares).to_frame()
            if self.clustering.given_names:
                names = pd.array([*self.clustering.names, None], "string")
                added["cluster_name"] = names[added["cluster"].to_numpy()]
            added["probability"] = shares.max(axis="columns")
            return added.join(shares.add_prefix("probability_")) if probabilities else added

        return label_rows(self._table, data, assign)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the questions and their accuracy as a page, and write it to `path` if given.

        Parameters
        ----------
        path : str or path-like, optional

        Returns
        -------
        str
        """
        from mcc_stats.reporting.html.page import write_page

        return write_page(self, "Typing tool", path)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the tool as a workbook of plain formulas, which holds no respondent's data.

        Parameters
        ----------
        path : str or path-like
        """
        from mcc_stats.reporting.applying.calculator import write_calculator

        write_calculator(self, path)

    def to_json(self) -> str:
        """Return the questions, the accuracy and the coefficients as strict JSON."""
        from mcc_stats.reporting.records import to_record

        return json.dumps(to_record(self), indent=2, allow_nan=False)


def typing_tool(
    fit: Analysis | Clustering,
    questions: int | str = "auto",
    *,
    include: Iterable[Hashable] | None = None,
    exclude: Iterable[Hashable] | None = None,
) -> TypingTool:
    """Choose the few questions that best give back the clusters.

    Parameters
    ----------
    fit : Analysis or Clustering
    questions : int or "auto"
        How many to ask. "auto" stops at 95% accuracy, or where more would add under a point each.
    include, exclude : sequence, optional
        Columns that must be asked, and that must not. ``"Q2_*"`` is a wildcard.

    Returns
    -------
    TypingTool

    Notes
    -----
    Questions are added one at a time to a multinomial regression of the fit's memberships on the
    answers. The accuracy is weighted, and cross-validated over five folds of people or sampling
    units, each of which chooses its own questions. It measures agreement with the full fit, not
    whether the clusters are real.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> people, _ = ms.datasets.latent_classes(400, 10, classes=2, signal=0.8)
    >>> tool = ms.typing_tool(ms.cluster(people), 3)
    >>> bool(tool.accuracy.loc[3, "accuracy"] > 0.9)
    True
    >>> len(tool.predict(people[tool.questions]))
    400
    """
    clustering, notes = clusters_of(fit, "typing_tool")
    table = clustering.table
    columns, first = _allowed(table, include, exclude)
    least, most = max(len(first), 1), max(len(first), MOST_QUESTIONS)
    if not (isinstance(questions, str) and questions == "auto"):
        questions = check_integer("questions", questions, least, len(columns))
        most = max(most, questions)

    cells, people = thin(table.counts, MOST_CELLS)
    held = _held_out(table)[:, cells] * people
    kept = variables_of(table, columns)
    allowed = narrowed(table, kept, with_routing=False)
    candidates = _candidates(allowed, _as_written(allowed, allowed.codes[cells]))
    # The rule of the last fold, which holds nobody out, is the tool's.
    learning = np.maximum(np.vstack([people - held, people]), 0)
    targets = clustering.cell_probabilities[cells].T
    with one_blas_thread():
        path = list(islice(add_questions(candidates, targets, learning, first), most))

    labels = clustering.cell_labels[cells]
    tallies = np.array([_tally(rules, labels, held) for rules in path])
    accuracy = np.trace(tallies, axis1=1, axis2=2)
    if isinstance(questions, str):
        worth = np.minimum(accuracy, GOOD_ENOUGH) - QUESTION_COST * np.arange(len(path))
        questions = least + int(worth[least - 1 :].argmax())
    order = [columns[at] for at in path[-1].questions[-1]]
    curve = pd.DataFrame({"question": pd.Series(order, dtype=object), "accuracy": accuracy})
    curve.index = pd.RangeIndex(1, len(path) + 1, name="n_questions")

    asked = variables_of(allowed, order[:questions])
    confusion, clusters = _by_cluster(tallies[questions - 1])
    return TypingTool(
        order[:questions],
        curve,
        confusion,
        clusters,
        *_scoring(path[questions - 1], allowed, asked),
        clustering,
        (*notes, *_notice_lost(clustering, clusters)),
        narrowed(allowed, asked, with_routing=False),
    )


def _allowed(table: Table, include: Any, exclude: Any) -> tuple[list[Hashable], list[int]]:
    """Return the columns that may be asked, and the places among them of those that must."""
    finder = ColumnFinder(table.source_columns)

    def named(role: str, patterns: Any) -> list[Hashable]:
        found = []
        for pattern in [] if patterns is None else as_list(patterns):
            if not finder.matching(pattern):
                raise DataError(
                    option(role) + f" names {pattern!r}, which took no part in forming the "
                    f"clusters; choose from {quote_some(table.source_columns, 30)}."
                )
            found += finder.matching(pattern)
        return list(dict.fromkeys(found))

    wanted, barred = named("include", include), named("exclude", exclude)
    if both := [name for name in wanted if name in barred]:
        raise DataError(
            option("include") + " and " + option("exclude") + f" both name {quote_some(both)}; "
            "take it out of one of them."
        )
    columns = [name for name in table.source_columns if name not in barred]
    if not columns:
        raise DataError(option("exclude") + " leaves no question to ask; name fewer.")
    return columns, [columns.index(name) for name in wanted]


def _held_out(table: Table) -> Floats:
    """Return the share of each cell's people that each fold holds out, (folds, cells)."""
    sample, rng = table.sample, np.random.default_rng(0)
    folds = np.arange(FOLDS)[:, None]
    if sample.units is not None and sample.units.max() + 1 >= FOLDS:
        shares = rng.permutation(sample.units.max() + 1)[sample.units] % FOLDS == folds
    else:
        # The people stand in a shuffled line and count off, so a full cell is in every fold.
        order, ends = rng.permutation(len(sample.people)), np.empty(len(sample.people))
        ends[order] = np.cumsum(sample.people[order])

        def counted(line: Floats) -> Floats:
            return line // FOLDS + np.clip(line % FOLDS - folds, 0, 1)

        shares = (counted(ends) - counted(ends - sample.people)) / sample.people
    mass = shares * sample.people * sample.weights
    held = np.array([np.bincount(sample.cells, each, table.n_cells) for each in mass])
    return held / held.sum(axis=0)


def _as_written(table: Table, codes: Ints) -> Ints:
    """Undo routing: without the other questions, a box that nobody saw is just an empty one."""
    blanks = np.array([coding.code([None])[0] for coding in table.codebook.codings])
    return np.where((codes == table.missing_codes) & (blanks >= 0), blanks, codes)


def level_roles(table: Table, position: int) -> tuple[Bools, Bools]:
    """Mark the levels of a variable that count in the scores, and those that show an answer."""
    levels = np.arange(table.shape[position])
    coding, is_gap = table.codebook.codings[position], levels == table.missing_codes[position]
    is_answer = levels < table.n_answers[position]
    return is_answer | (is_gap & (not table.ignores_missing)), is_answer & coding.answered(levels)


def _candidates(table: Table, codes: Ints) -> Candidates:
    codings, columns = table.codebook.codings, table.source_columns
    owners = np.array([columns.index(coding.column) for coding in codings])
    codes, answered = codes.copy(), np.zeros((len(columns), len(codes)), bool)
    for position, owner in enumerate(owners):
        scored, shown = (np.append(each, False) for each in level_roles(table, position))
        answered[owner] |= shown[codes[:, position]]
        codes[~scored[codes[:, position]], position] = -1
    is_box = np.zeros(len(columns), bool)
    is_box[owners] = [bool(coding.unticked) for coding in codings]
    return Candidates(codes, np.array(table.shape), owners, answered, is_box)


def _tally(rules: Rules, labels: Ints, held: Floats) -> Floats:
    """Return the shares of all held-out people by cluster and by typed cluster, none last."""
    count = rules.intercepts.shape[1]
    slots = labels * (count + 1) + rules.labels[:-1] % (count + 1)
    people = np.bincount(slots.ravel(), held.ravel(), count * (count + 1))
    return people.reshape(count, -1) / people.sum()


def _by_cluster(tally: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
    index = pd.RangeIndex(len(tally), name="cluster")
    people = pd.DataFrame(tally, index, pd.Index([*index, -1], name="typed"))
    shares, typed = people.sum(axis="columns"), pd.Series(tally.sum(axis=0)[:-1], index)
    right = pd.Series(tally.diagonal(), index)
    clusters = {"share": shares, "typed_share": typed, "found": right / shares}
    return people.div(shares, axis="index"), pd.DataFrame({**clusters, "right": right / typed})


def _scoring(rules: Rules, table: Table, asked: list[int]) -> tuple[pd.Series, pd.DataFrame]:
    """Return the intercepts of the tool's own fold, and its coefficients for `asked` variables."""
    levels = [(at, level) for at in asked for level in range(table.shape[at])]
    index = pd.MultiIndex.from_arrays(
        [
            pd.Series([table.variables[at] for at, _ in levels], dtype=object),
            as_index_level(
                pd.Series([table.levels[at][level] for at, level in levels], dtype=object)
            ),
        ],
        names=["variable", "level"],
    )
    offsets = level_offsets(table.shape)
    values = rules.coefficients[-1].T[[offsets[at] + level for at, level in levels]]
    clusters = pd.RangeIndex(values.shape[1], name="cluster")
    return (
        pd.Series(rules.intercepts[-1].astype(float).round(DECIMALS), clusters, name="intercept"),
        pd.DataFrame(values.astype(float).round(DECIMALS), index, clusters),
    )


def _likeliest(shares: pd.DataFrame) -> pd.Series:
    values = shares.to_numpy()
    labels = np.where(np.isnan(values[:, 0]), -1, values.argmax(axis=1))
    return pd.Series(labels, shares.index, name="cluster")


def _notice_lost(fit: Clustering, clusters: pd.DataFrame) -> list[Diagnostic]:
    found = clusters["found"][clusters["found"] < LEAST_FOUND]
    if found.empty:
        return []
    shares = [f"{share:.0%} of {fit.names[at]}" for at, share in found.items()]
    note = Diagnostic(
        "clusters_not_typed",
        f"The tool finds only {listed(shares)}.",
        "Most of those people are put in another cluster, or in none.",
        "Ask more " + option("questions") + ", or merge such a cluster with its neighbour.",
        "warning",
    )
    return [note]
