"""The evidence, in a statistician's terms: the test, the models, the draws and the diagnostics."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import grouped
from mcc_stats.loglinear.deviance import SMALLEST_PVALUE
from mcc_stats.loglinear.pairs import ranked_pairs
from mcc_stats.reporting import wording
from mcc_stats.reporting.blocks import Aside, Block, Card, Drawing, Figure, Grid, Section
from mcc_stats.reporting.findings import MOST_CLUSTERS, describe_cell, grade, is_narrow
from mcc_stats.reporting.names import Names
from mcc_stats.reporting.wording import counted, number, percent
from mcc_stats.uncertainty.diagnostics import STABLE_JACCARD, SURE_CELL
from mcc_stats.uncertainty.placement import likely_counts

if TYPE_CHECKING:
    from mcc_stats._utils.diagnostic import Diagnostic
    from mcc_stats.analysis import Analysis
    from mcc_stats.clustering.gradients import Structure
    from mcc_stats.clustering.result import Clustering
    from mcc_stats.clustering.route import Route
    from mcc_stats.loglinear.result import Clusterability
    from mcc_stats.table.table import Table
    from mcc_stats.uncertainty.result import Stability

MOST_ROWS = 8
MOST_PAIRS = 5
LEAST_DRAWN = 20
MOST_MODE_VARIABLES = 8
_STAR = "Higher is better, and * marks the choice."


def describe_cells(table: Table) -> str:
    """The size of the table of counts, in a sentence."""
    possible = f" of {number(table.size)} possible" if table.size < 10**6 else " distinct"
    return f"{number(table.n_cells)}{possible} cells (combinations of levels) were observed."


def frame_grid(frame: pd.DataFrame) -> Grid:
    """A small frame as it stands, without its index. A ``chosen`` row gets a star."""

    def cell(value: object, digits: int) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, int | float):
            return Figure(value, 0 if isinstance(value, int) else digits)
        return wording.entry(value)

    chosen = frame.get("chosen", [False] * len(frame))
    frame, columns = frame.drop(columns="chosen", errors="ignore"), []
    for _, column in frame.items():
        is_large = column.dtype.kind == "f" and (column[np.isfinite(column)].abs() >= 100).any()
        columns.append([cell(value, 1 if is_large else 2) for value in column.tolist()])
    columns[0] = [
        f"{text} *" if star else text for text, star in zip(columns[0], chosen, strict=True)
    ]
    words = next((at for at, kind in enumerate(frame.dtypes) if kind.kind in "iuf"), 1)
    header = [wording.heading(name) for name in frame.columns]
    return Grid(header, [list(row) for row in zip(*columns, strict=True)], max(words, 1))


def independence_section(test: Clusterability) -> Section:
    """The test's answer, its numbers and the reason for its method."""
    outcome = "more than chance would" if test.associated else "no more than chance could"
    method = f"Method: {test.method}"
    # Resamples can give no p-value below this; a smaller one came from a bound, as the reason says.
    if test.n_resamples and test.pvalue * (test.n_resamples + 1) > 0.999:
        method += f", {counted(test.n_resamples, 'resample')}"
        if not test.pvalue_is_bound:
            method += f" (simulation error of p: {test.mc_error:.2g})"
    freedom = f" on {counted(test.df, 'degree')} of freedom" if test.df < 10**9 else ""
    blocks: list[Block] = [
        f"The variables go together {outcome} explain "
        f"({wording.pvalue(test.pvalue, test.pvalue_is_bound)}, tested at {test.alpha:g}).",
        f"Deviance {test.deviance:.2f}{freedom}. "
        f"Strength of association {test.strength:.2f}, on a scale from 0 to 1.",
        f"{method}. {wording.sentence(test.reason)}",
    ]
    if "F" in (found := test.observed_statistics):
        blocks.append(
            f"F = {found['F']:,.2f} on {found['numerator_df']:,.1f} and "
            f"{found['denominator_df']:,.1f} degrees of freedom."
        )
    for name, drawn in test.null_statistics.items():
        observed, span = test.observed_statistics[name], np.ptp(drawn)
        by_chance = f"In the rows resampled, the {name} statistic is {observed:,.1f}; chance gave "
        played_no_part = test.associated and observed <= np.median(drawn)
        if played_no_part or np.isclose(drawn.min(), drawn.max(), rtol=1e-9):
            continue
        if (
            drawn.min() - 2 * span <= observed <= drawn.max() + 2 * span
            and len(drawn) >= LEAST_DRAWN
        ):
            blocks.append(Drawing("histogram", (drawn, observed), by_chance + "the grey bars."))
        else:
            blocks.append(by_chance + f"{drawn.min():,.1f} to {drawn.max():,.1f}.")
    return Section("The test of independence", blocks, "Test")


def pairs_section(test: Clusterability) -> Section:
    """The variables that go together most."""
    names = Names(test.table).short
    rows = [
        [
            *(names.get(end, wording.name(end)) for end in (pair.first, pair.second)),
            Figure(pair.cramers_v, 2),
            "not given"
            if np.isnan(pair.adjusted_pvalue)
            else wording.pvalue(pair.adjusted_pvalue, pair.pvalue <= SMALLEST_PVALUE),
        ]
        for pair in ranked_pairs(test.table).head(MOST_PAIRS).itertuples()
    ]
    key = (
        "Cramer's V says how closely two variables go together, from 0 (unrelated) to 1. "
        "The p-values allow for the number of pairs (Bonferroni)."
    )
    grid = Grid(["Variable", "Goes with", "V", "p-value"], rows, text_columns=2, bars=2)
    return Section("The most related variables", [grid, Aside(key)])


def residuals_section(test: Clusterability) -> Section:
    """The cells of a narrow table that lie furthest from independence."""
    names, cells = Names(test.table), test.residuals
    furthest = cells.iloc[np.argsort(-cells["residual"].abs().to_numpy(), kind="stable")]
    rows = [
        [
            describe_cell(names, test.table.variables, cell.Index),
            *(Figure(cell.observed, 0), Figure(cell.expected, 1), Figure(cell.residual, 1)),
        ]
        for cell in furthest.head(MOST_ROWS).itertuples()
    ]
    grid = Grid(["Cell", "Observed", "Expected", "Adjusted residual"], rows)
    return Section("The most surprising cells", [grid])


def structure_section(structure: Structure, *, every_model: bool = True) -> Section:
    """Groups or gradients: the decision, and each model's evidence or each family's best."""
    blocks: list[Block] = [f"Structure: {structure.kind}. {wording.sentence(structure.reason)}"]
    models = structure.evidence
    if len(models):
        best = models.index.isin(models.groupby("family")["evidence"].idxmax())
        shown = models if every_model else models[best | models["chosen"]]
        if models["converged"].all():
            shown = shown.drop(columns="converged")
        key = "Evidence is the log marginal likelihood above independence. " + _STAR
        if len(shown) < len(models):
            key += f" Shown: the chosen and each family's best, of {len(models)} models tried."
        blocks += [frame_grid(shown), Aside(key)]
    return Section("Groups or gradients", blocks, "Models")


def _moving_cells(spread: Stability) -> list[Block]:
    fit, moving = spread.clustering, spread.moving_cells
    if moving.empty:
        return []
    names, called = Names(fit.table), [*fit.names, "a new cluster"]
    rows = [
        [
            describe_cell(names, fit.table.variables, cell.Index),
            f"{called[cell.cluster]} to {called[cell.rival]}",
            Figure(cell.people, 0),
            Figure(cell.confidence),
        ]
        for cell in moving.head(MOST_ROWS).rename(columns={"count": "people"}).itertuples()
    ]
    lead = f"Cells that stay in their cluster in under {SURE_CELL:.0%} of draws"
    if len(rows) < len(moving):
        lead += f" (the {len(rows)} largest of {len(moving):,})"
    return [f"{lead}:", Grid(["Cell", "Moves", "People", "Stays"], rows, text_columns=2)]


def describe_draws(spread: Stability) -> str:
    """What the probabilities of the numbers of clusters come from."""
    by_halves = spread._is_replicated and spread._chances is not None
    return "refits on halves, and " * by_halves + counted(spread.n_draws, f"{spread.kind} draw")


def draws_section(spread: Stability) -> Section:
    """What the draws are, and what they say of each cluster, of K and of the partition."""
    fit, chances = spread.clustering, spread.n_clusters[spread.n_clusters > 0]
    likeliest = chances.sort_values(ascending=False, kind="stable")
    listed = wording.listing([f"{k} ({percent(share)})" for k, share in likeliest.items()], 6)
    blocks: list[Block] = [
        f"From {describe_draws(spread)}. The probability of each number of clusters is: {listed}. "
        f"The 90% set is {{{', '.join(map(str, likely_counts(spread)))}}}."
    ]
    if spread._holds_count or not spread._is_measured:
        blocks = [f"From {describe_draws(spread)}. How the number of clusters varies is unknown."]
    if fit.n_clusters > 1:
        rows = [
            [
                fit.names[row.Index],
                grade(holding),
                # A third digit, where two would round a doubtful cluster up to the threshold.
                Figure(holding, 3 if round(holding, 2) == STABLE_JACCARD else 2),
                *[Figure(row.jaccard, 2)] * spread._is_replicated,
                f"{row.jaccard_low:.2f} to {row.jaccard_high:.2f}",
            ]
            for row, holding in zip(
                spread.clusters.head(MOST_CLUSTERS).itertuples(), spread._holding, strict=False
            )
        ]
        figures = ["Stability"]
        key = "Stability is the mean Jaccard overlap of a cluster with its match in each draw"
        if spread._is_replicated:
            figures = ["Replication", "In draws"]
            key = "Replication is the Jaccard overlap that a cluster can expect in a second sample"
        key += f"; by convention {STABLE_JACCARD} or more is stable."
        blocks += [Grid(["Cluster", "Reading", *figures, "Middle 90%"], rows, 2, 2), Aside(key)]
    if is_narrow(fit):
        top = spread.partitions.iloc[0]
        which = "is the one fitted" if top["is_fitted"] else "differs from the one fitted"
        if top["probability"] * spread.n_draws > 1.5:
            blocks.append(
                f"The most frequent partition {which}; it came up in "
                f"{percent(top['probability'])} of draws."
            )
        blocks += _moving_cells(spread)
    return Section("Stability", [*blocks, *filter(None, [spread.caveat])], "Stability")


def modes_section(fit: Clustering) -> Section:
    """Each cluster's densest cell, on the variables that tell most."""
    names, shown = Names(fit.table), min(fit.n_clusters, MOST_CLUSTERS)
    position = {variable: at for at, variable in enumerate(fit.table.variables)}
    table, cells = fit.table, fit.model.mode_cells[:shown]
    telling, rows = fit.importance.index[:MOST_MODE_VARIABLES], []
    for name in telling:
        levels, codes = table.levels[position[name]], table.codes[cells, position[name]]
        rows.append([names.short[name], *(names.level(name, levels[code]) for code in codes)])
    rows.append(["People in exactly that cell", *map(number, table.counts[cells])])
    key = "A mode is a cluster's densest cell. Few people may give it, so it need not be typical."
    if len(telling) < len(position):
        key += f" Shown: the {len(telling)} most telling of {len(position):,} variables."
    return Section("The modes", [key, Grid(["Variable", *fit.names[:shown]], rows, shown + 1)])


def profile_section(fit: Clustering) -> Section:
    """The profile variables' corrected shares, with their intervals and tests."""
    names, shown = Names(fit.table), min(fit.n_clusters, MOST_CLUSTERS)
    key = "Each cluster's shares, with 90% intervals."
    if fit.profile_tests["corrected"].any():
        key += (
            " Where marked, they are corrected for people who sit in the wrong cluster (Bolck, "
            "Croon and Hagenaars 2004), and so may lie further apart than those in the findings."
        )
    blocks: list[Block] = [key]
    cells: dict = {}
    for row in fit.profile_shares.itertuples():
        variable, level, cluster = row.Index
        text = f"{percent(row.share)} ({100 * row.low:.0f}\u2013{100 * row.high:.0f})"
        cells.setdefault(variable, {}).setdefault(level, {})[cluster] = (
            "-" if np.isnan(row.share) else text
        )
    for test in fit.profile_tests.itertuples():
        rows = [
            [names.level(test.Index, level), *(texts[at] for at in range(shown))]
            for level, texts in cells.get(test.Index, {}).items()
        ]
        title = names.short[test.Index] + " (corrected)" * test.corrected
        blocks.append(Grid([title, *fit.names[:shown]], rows))
        if not np.isnan(test.pvalue):
            blocks.append(
                Aside(
                    f"Statistic {test.statistic:,.1f} on {counted(test.df, 'degree')} of freedom; "
                    f"{wording.pvalue(test.pvalue)}."
                )
            )
    return Section("Profile variables", blocks)


def route_blocks(route: Route, around: int, most: int = MOST_ROWS) -> list[Block]:
    """The route taken, why, and the scores of the numbers of clusters nearest to `around`."""
    blocks: list[Block] = [
        f"Route: {route.name}, with the {route.estimator} estimator. "
        + wording.sentence(route.reason),
        *route.notes,
    ]
    if len(scores := route.scores):
        nearest = np.sort(np.argsort(abs(scores.index - around), kind="stable")[:most])
        key = "How each number of latent classes scored above one class. " + _STAR
        if len(nearest) < len(scores):
            key += f" Shown: {len(nearest)} of the {len(scores)} tried."
        blocks += [frame_grid(scores.iloc[nearest].rename_axis("K").reset_index()), Aside(key)]
    return blocks


def route_section(fit: Clustering, most_scores: int = MOST_ROWS) -> Section:
    """How a clustering was found."""
    blocks = route_blocks(fit.route, fit.n_clusters, most_scores)
    if fit.model.cut_to:
        blocks.append(f"The tree was then cut at K = {fit.model.cut_to}, as asked.")
    return Section("How the clusters were found", blocks, "Method")


def diagnostic_card(item: Diagnostic) -> Card:
    """What was seen, what it means and what to do."""
    return Card(
        f"{item.severity.capitalize()}: {item.finding}",
        [("Meaning", item.meaning), ("What to do", item.advice)],
        item.severity == "warning",
    )


def diagnostics_sections(diagnostics: Iterable[Diagnostic]) -> list[Section]:
    """The diagnostics, warnings first; no section if there are none."""
    ordered = sorted(grouped(diagnostics), key=lambda item: item.severity != "warning")
    cards: list[Block] = [diagnostic_card(item) for item in ordered]
    return [Section("Diagnostics", cards, "Diagnostics")] if cards else []


def verdict_section(analysis: Analysis) -> Section:
    """The verdict as programs see it, with its reason."""
    text = f"Verdict: {analysis.verdict}. {analysis.reason}"
    return Section("The verdict", [text, describe_cells(analysis.test.table)])


def settings_section(analysis: Analysis) -> Section:
    """What repeats the result."""
    rows = [
        [name, str(value) if isinstance(value, float) else wording.entry(value)]
        for name, value in analysis.settings.items()
        if value is not None
    ]
    lead = "The same data with these settings and versions give the same result."
    grid = Grid(["Setting", "Value"], rows, text_columns=2)
    return Section("Settings, seed and versions", [lead, grid], "Settings")
