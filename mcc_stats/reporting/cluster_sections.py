"""What is said about the clusters, the route that found them and how sure they are."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from mcc_stats.reporting import wording
from mcc_stats.reporting.blocks import Block, Card, Grid, Section
from mcc_stats.reporting.figures.palette import cluster_colour
from mcc_stats.reporting.wording import counted, people, percent
from mcc_stats.uncertainty.diagnostics import DISSOLVED_JACCARD, STABLE_JACCARD, SURE_CELL

if TYPE_CHECKING:
    from mcc_stats.clustering.result import Clustering
    from mcc_stats.uncertainty.result import Stability

MOST_CLUSTERS = 20
MOST_VARIABLES = 5
MOST_TELLING = 4
MOST_MOVING = 10
MOST_SCORES = 8


def telling_variables(fit: Clustering) -> list[int]:
    """The positions of the variables, those that best tell the clusters apart first."""
    position = {variable: at for at, variable in enumerate(fit.table.variables)}
    return [position[variable] for variable in fit.importance.index]


def describe_cell(fit: Clustering, levels: Sequence[Hashable], most: int = MOST_VARIABLES) -> str:
    """A cell by its levels; on a wide table, by those of the most telling variables."""
    variables = fit.table.variables
    order = range(len(variables)) if len(variables) <= most else telling_variables(fit)
    return wording.listing([wording.answer(variables[at], levels[at]) for at in order], most)


def _telling_levels(fit: Clustering, cluster: int) -> list[str]:
    profiles = fit.profiles
    telling = profiles[(profiles["cluster"] == cluster) & profiles["telling"]]
    return [
        f"{wording.answer(row.variable, row.level)}: {percent(row.share_inside)} here, "
        f"{percent(row.share_outside)} elsewhere"
        for row in telling.head(MOST_TELLING).itertuples()
    ] or ["no single level stands out"]


def _grade(jaccard: float) -> str:
    if jaccard >= STABLE_JACCARD:
        return "stable"
    return "doubtful" if jaccard > DISSOLVED_JACCARD else "unstable"


def _cluster_card(fit: Clustering, spread: Stability | None, cluster: int) -> Card:
    size = fit.sizes.iloc[cluster]
    mode = [fit.modes.iat[cluster, at] for at in range(fit.table.n_variables)]
    facts = [("Mode", [describe_cell(fit, mode)])]
    if fit.n_clusters > 1:
        facts.append(("Telling levels", _telling_levels(fit, cluster)))
    if spread is not None:
        jaccard = spread.clusters["jaccard"].iloc[cluster]
        digits = 3 if round(jaccard, 2) == STABLE_JACCARD else 2
        facts.append(("Stability", [f"{jaccard:.{digits}f} ({_grade(jaccard)})"]))
    title = f"Cluster {cluster}: {people(size)} ({percent(size / fit.table.total)})"
    return Card(title, facts, cluster_colour(cluster))


def clusters_section(fit: Clustering, spread: Stability | None, title: str) -> Section:
    """Each cluster's size, mode, telling levels and stability."""
    shown = min(fit.n_clusters, MOST_CLUSTERS)
    blocks: list[Block] = [_cluster_card(fit, spread, cluster) for cluster in range(shown)]
    if shown < fit.n_clusters:
        blocks.append(
            f"Not shown: the {counted(fit.n_clusters - shown, 'smallest cluster')} "
            f"({people(fit.sizes.iloc[shown:].sum())})."
        )
    key = "A mode is the combination of levels (the cell) at the heart of a cluster."
    if spread is not None:
        key += (
            " Stability, from 0 to 1, is how well a cluster's members stay together across draws"
            f" (mean Jaccard overlap); by convention {STABLE_JACCARD} or more is stable."
        )
    return Section(title, [*blocks, key])


def _name_cells(fit: Clustering, cells: pd.MultiIndex) -> list[str]:
    """Name cells; on a wide table by number too, as many agree on the few variables shown."""
    names = [describe_cell(fit, levels) for levels in cells]
    if fit.table.n_variables <= MOST_VARIABLES:
        return names
    places = fit.table.index.get_indexer(cells)
    return [f"No. {place}: {name}" for place, name in zip(places, names, strict=True)]


def _moving_cells(spread: Stability) -> list[Block]:
    fit, moving = spread.clustering, spread.moving_cells
    if moving.empty:
        return [f"No cell moves: each stays in its cluster in at least {SURE_CELL:.0%} of draws."]
    size = moving["count"].sum()
    lead = (
        f"{counted(len(moving), 'cell')} with {people(size)} ({percent(size / fit.table.total)}) "
        f"{'changes' if len(moving) == 1 else 'change'} cluster "
        f"in more than {1 - SURE_CELL:.0%} of draws"
    )
    shown = moving.head(
        MOST_MOVING if fit.table.n_variables <= MOST_VARIABLES else MOST_MOVING // 2
    )
    rows = [
        [
            name,
            wording.number(cell.people),
            f"{cell.cluster} to {cell.rival if cell.rival >= 0 else 'new'}",
            percent(cell.confidence),
        ]
        for name, cell in zip(
            _name_cells(fit, shown.index),
            shown.rename(columns={"count": "people"}).itertuples(),
            strict=True,
        )
    ]
    return [
        f"{lead}:" if len(rows) == len(moving) else f"{lead}. The {len(rows)} largest:",
        Grid(["Cell", "People", "Moves", "Stays"], rows),
    ]


def stability_section(spread: Stability) -> Section:
    """What the draws are, what they say of K and of the partition, and which cells move."""
    likely = spread.n_clusters[spread.n_clusters > 0].sort_values(ascending=False, kind="stable")
    chances = [f"{k} ({percent(share)} of draws)" for k, share in likely.items()]
    blocks: list[Block] = [
        f"The clustering was repeated on {counted(spread.n_draws, f'{spread.kind} draw')}, each a "
        "plausible version of the population behind the data. "
        f"Number of clusters found: {wording.listing(chances, 5)}."
    ]
    top = spread.partitions.iloc[0]
    if top["probability"] * spread.n_draws < 1.5:
        blocks.append("No two draws gave exactly the same partition.")
    else:
        which = "is the one fitted" if top["is_fitted"] else "differs from the one fitted"
        blocks.append(
            f"The most frequent partition {which}; it came up in "
            f"{percent(top['probability'])} of draws."
        )
    if spread.caveat:
        blocks.append(spread.caveat)
    return Section("How sure are the clusters?", [*blocks, *_moving_cells(spread)])


def _scores(fit: Clustering, most: int) -> list[Block]:
    scores = fit.route.scores
    if scores.empty:
        return []
    distance = pd.Series(abs(scores.index - fit.n_clusters), scores.index)
    rows = [
        [
            f"{row.Index}{' *' if row.chosen else ''}",
            f"{row.log_likelihood:z,.0f}",
            f"{row.marginal_likelihood:z,.0f}",
            f"{row.penalised_likelihood:z,.0f}",
            f"{row.elbow:z.2f}" if row.supported and math.isfinite(row.elbow) else "-",
        ]
        for row in scores.loc[sorted(distance.nsmallest(most).index)].itertuples()
    ]
    lead = (
        "How each number of clusters K scored: its log-likelihood (plain, marginal and penalised) "
        "above one cluster's. Among the K that the last two support, the sharpest elbow wins; "
        "* marks the route's choice."
    )
    if len(rows) < len(scores):
        lead += f" Shown: {len(rows)} of the {len(scores)} tried."
    return [lead, Grid(["K", "Plain", "Marginal", "Penalised", "Elbow"], rows)]


def route_section(fit: Clustering, most_scores: int = MOST_SCORES) -> Section:
    """The route taken, why, and how each K scored."""
    route = fit.route
    return Section(
        "How the clusters were found",
        [
            f"Route: {route.name}, with the {route.estimator} estimator. "
            + wording.sentence(route.reason),
            *route.notes,
            *(
                [f"The tree was then cut at K = {fit.model.cut_to}, as asked."]
                if fit.model.cut_to
                else []
            ),
            *_scores(fit, most_scores),
        ],
    )
