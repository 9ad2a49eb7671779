"""The findings that set clusters side by side: every question, and the neighbouring solutions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.clustering.profiles import TELLING_GAP
from mcc_stats.reporting import wording
from mcc_stats.reporting.banner import is_weighted, presents_clusters
from mcc_stats.reporting.blocks import Aside, Block, Drawing, Figure, Grid, Section
from mcc_stats.reporting.findings import MOST_CLUSTERS
from mcc_stats.reporting.names import Names
from mcc_stats.reporting.numbers import NumberSummaries
from mcc_stats.uncertainty.contrasts import SMALL_BASE, Contrasts, Question
from mcc_stats.uncertainty.diagnostics import STABLE_JACCARD
from mcc_stats.uncertainty.portraits import Portrayal
from mcc_stats.uncertainty.solutions import neighbouring_solutions, shared_people

if TYPE_CHECKING:
    from mcc_stats.analysis import Analysis
    from mcc_stats.clustering.result import Clustering

# A cluster is said to come from those that give it at least this share of its people.
NAMED_SOURCE = 0.1
# The columns of `Clustering.solutions`: their headings, and their decimals or None for a share.
# The first describe the partition, and the second a latent model.
_QUALITIES = {
    "replication": ("Replication", 2),
    "weakest": ("Weakest", 2),
    "smallest_share": ("Smallest", None),
    "variance_explained": ("Variance explained", None),
}
_CRITERIA = {
    "log_likelihood": ("Log-likelihood", 0),
    "aic": ("AIC", 0),
    "bic": ("BIC", 0),
    "entropy": ("Entropy", 2),
}


@dataclass(frozen=True)
class Crosstab:
    """Questions by cluster. `columns` are the rows of each question to show; -1 is everyone.

    `remarks` holds a sentence for some variables, and `lines` their quartiles or mean steps.
    """

    questions: list[Question]
    names: Names
    columns: list[int]
    headings: list[str]
    remarks: dict
    lines: dict


def _profile_remarks(analysis: Analysis) -> dict:
    if not presents_clusters(analysis) or not analysis.clustering.table.respondents.profile:
        return {}
    return {
        variable: "Too few answers to test whether the clusters differ."
        if np.isnan(pvalue)
        else f"The clusters differ {'more' if pvalue <= analysis.test.alpha else 'no more'} than "
        "chance would explain."
        for variable, pvalue in analysis.clustering.profile_tests["pvalue"].items()
    }


def crosstab_of(analysis: Analysis, most: int | None = None) -> Crosstab:
    """Every question by the `most` largest clusters; only for everyone if none is presented."""
    fit = analysis.clustering
    headings = list(fit.names[:most]) if presents_clusters(analysis) else []
    return Crosstab(
        list(Contrasts(fit.table, fit.cell_labels).questions()),
        Names(fit.table),
        [*range(len(headings)), -1],
        [*headings, "Everyone"],
        _profile_remarks(analysis),
        NumberSummaries(fit.table, fit.cell_labels).lines(),
    )


def crosstab_key(analysis: Analysis) -> str:
    """How to read the table of questions."""
    table = analysis.clustering.table
    key = (
        f"{'Weighted shares' if is_weighted(table) else 'Shares'} of "
        f"{'those who answered' if table.ignores_missing else 'everyone in the column'}."
    )
    if presents_clusters(analysis):
        key += (
            f" \u25b2 and \u25bc mark a share at least {100 * TELLING_GAP:.0f} points above or "
            "below everyone's, where enough people answered to tell."
        )
    return key + f" A column in italics rests on fewer than {SMALL_BASE} respondents."


def question_sections(analysis: Analysis) -> list[Section]:
    """The profile variables, and then every question."""
    crosstab, sections = crosstab_of(analysis, MOST_CLUSTERS), []
    key, by_cluster = Aside(crosstab_key(analysis)), presents_clusters(analysis)
    described, asked = (
        replace(
            crosstab, questions=[each for each in crosstab.questions if each.is_profile is kind]
        )
        for kind in (True, False)
    )
    if described.questions:
        lead = "These variables describe the people, and took no part in the analysis."
        if by_cluster:
            lead = (
                "These variables describe the clusters, and took no part in forming them. "
                "Each person counts here in their likeliest cluster."
            )
        sections.append(
            Section("Who they are", [lead, key, Drawing("questions", described)], "Who")
        )
    title = "Every question, by cluster" if by_cluster else "Every question"
    return [*sections, Section(title, [key, Drawing("questions", asked)], "Questions")]


class Solution(NamedTuple):
    """One partition: each cell's cluster, and the clusters' names, short tags and shares."""

    labels: Ints
    names: list[str]
    tags: list[str]
    shares: Floats
    is_chosen: bool


def _solution(fit: Clustering, count: int, labels: Ints) -> Solution:
    shares = shared_people(fit.table.counts, [labels])
    if count == fit.n_clusters:
        return Solution(labels, list(fit.names), list(map(str, range(count))), shares, True)
    # Letters, since the numbers belong to the clusters of the report.
    tags = [f"{count}{chr(ord('A') + at)}" for at in range(count)]
    return Solution(labels, tags, tags, shares, False)


def solutions_of(analysis: Analysis) -> list[Solution]:
    """The reported partition among its neighbours, coarsest first; empty if it has none."""
    fit = analysis.clustering
    if not presents_clusters(analysis) or fit.n_clusters > MOST_CLUSTERS:
        return []
    found = neighbouring_solutions(fit)
    solutions = [_solution(fit, k, labels) for k, labels in found.items() if k <= MOST_CLUSTERS + 2]
    return solutions if len(solutions) > 1 else []


def solution_grid(fit: Clustering, solution: Solution) -> Grid:
    """A solution's clusters: what marks each, and which reported clusters it draws on."""
    names = Names(fit.table)
    signatures = Portrayal(fit.table, solution.labels).signatures(len(solution.names))
    shared, rows = shared_people(fit.table.counts, [solution.labels, fit.cell_labels]), []
    for at, (name, share) in enumerate(zip(solution.names, solution.shares, strict=True)):
        marked = [names.answer(each.variable, *each.levels) for each in signatures[at]]
        parts = shared[at] / share
        sources = [
            f"{fit.names[source]} ({wording.percent(parts[source])})"
            for source in np.argsort(-parts, kind="stable")
            if parts[source] >= min(NAMED_SOURCE, parts.max())
        ]
        drawn_from = "" if solution.is_chosen else ", ".join(sources)
        rows.append([name, "".join(marked[:1]), "; ".join(marked[1:]), drawn_from, Figure(share)])
    title = f"{len(rows)} clusters" + " (this report)" * solution.is_chosen
    return Grid([title, "Typical answer", "And", "Made of", "Share"], rows, text_columns=4)


def moves_grid(fit: Clustering, solutions: list[Solution]) -> Grid:
    """For each step up in K, where each cluster's people go."""
    rows = []
    for before, after in pairwise(solutions):
        shared = shared_people(fit.table.counts, [before.labels, after.labels])
        step = f"{len(before.names)} to {len(after.names)} clusters"
        rows += [
            [step, before.names[source], after.names[target], Figure(share)]
            for (source, target), share in np.ndenumerate(shared / before.shares[:, None])
            if share > 0
        ]
    return Grid(["Step", "From", "To", "Share that goes"], rows, text_columns=3)


def _finest_stable(fit: Clustering) -> list[str]:
    """Name the most clusters of which every one is stable, if that was measured."""
    weakest = fit.solutions["weakest"].dropna()
    if weakest.empty:
        return []
    if not len(stable := weakest.index[weakest >= STABLE_JACCARD]):
        return ["In none of these splits is every cluster stable."]
    which = ", as in this report" if stable[-1] == fit.n_clusters else ""
    return [f"The finest of these splits in which all are stable has {stable[-1]} clusters{which}."]


def _solutions_grid(found: pd.DataFrame, title: str, columns: dict, *, starred: bool) -> Grid:
    shown = [name for name in columns if name in found]
    rows = [
        [
            f"{count}{' *' * (starred and row['chosen'])}",
            *(Figure(row[name], columns[name][1]) for name in shown),
        ]
        for count, row in found.iterrows()
    ]
    return Grid([title, *(columns[name][0] for name in shown)], rows)


def criteria_blocks(fit: Clustering) -> list[Block]:
    """How each number of clusters replicates and fits, and how to take another."""
    found = fit.solutions.dropna(axis=1, how="all")
    others = [count for count in found.index if count not in (1, fit.n_clusters)]
    if not others:
        return []
    key = "* marks this report's. "
    if "replication" in found:
        key += (
            "Replication says how well the whole split comes back in halves of the people, from 0 "
            "(by chance) to 1, and the next column how well its weakest cluster does. "
        )
    other = min(others, key=lambda count: abs(count - fit.n_clusters - 0.25))
    key += (
        f"To take another number, such as {other}, give n_clusters={other} in Python, or "
        f"--clusters {other} to the command."
    )
    blocks: list[Block] = [*_finest_stable(fit)]
    blocks += [_solutions_grid(found, "Clusters", _QUALITIES, starred=True), Aside(key)]
    if "bic" in found:
        key = "Lower AIC and BIC are better. Entropy is 1 if everybody's class is certain."
        title, is_own = "Clusters", not found["criteria_of_plain_classes"].any()
        if not is_own:
            title = "Plain classes"
            key = f"Segments have no likelihood: these figures are of plain latent classes. {key}"
        blocks += [_solutions_grid(found, title, _CRITERIA, starred=is_own), Aside(key)]
    return blocks


def solutions_section(analysis: Analysis, *, with_flows: bool) -> list[Section]:
    """The other solutions: their criteria and, if asked, who moves where between the nearest."""
    fit = analysis.clustering
    blocks = criteria_blocks(fit) if presents_clusters(analysis) else []
    if with_flows and (solutions := solutions_of(analysis)):
        caption = (
            "Each column splits the same people into a different number of clusters. The bands "
            "follow them from one split to the next, in the colours of this report's clusters."
        )
        grids = [solution_grid(fit, solution) for solution in solutions]
        blocks.append(Drawing("flows", (fit, solutions, grids), caption))
    return [Section("With fewer or more clusters", blocks, "Other splits")] if blocks else []
