"""Results as plain values that strict JSON can hold, at full precision."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcc_stats.reporting.classes.outline import paper_record
from mcc_stats.reporting.findings import describe_clusters
from mcc_stats.table.measurements import mean_steps
from mcc_stats.uncertainty.contrasts import respondents_by_cluster
from mcc_stats.uncertainty.placement import firm_shares, likely_counts
from mcc_stats.uncertainty.portraits import Portrayal

if TYPE_CHECKING:
    from mcc_stats.analysis import Analysis
    from mcc_stats.applying.tool import TypingTool
    from mcc_stats.applying.tracking import Tracking
    from mcc_stats.clustering.gradients import Structure
    from mcc_stats.clustering.result import Clustering
    from mcc_stats.loglinear.result import Clusterability
    from mcc_stats.table.book import Codebook
    from mcc_stats.table.table import Table
    from mcc_stats.uncertainty.result import Stability

MOST_LISTED = 20


def _plain(value: Any) -> Any:
    """Anything as JSON values: null for a missing or infinite number, text for dates and such."""
    if isinstance(value, np.bool_ | np.integer | np.floating):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return {field.name: _plain(getattr(value, field.name)) for field in fields}
    return None if value is pd.NA or value is pd.NaT else str(value)


def _pick(result: object, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}


def _table(table: Table) -> dict[str, Any]:
    return {
        **_pick(table, "total", "n_cells", "variables", "levels", "ordered", "variable_labels"),
        **_pick(table, "ignores_missing", "n_blank", "left_out", "effective_size"),
        "off_scale": {
            each.name: [each.levels[at] for at in each.off_scale]
            for each in table.codebook.codings
            if each.off_scale
        },
        "batteries": {each.name: each.battery for each in table.codebook.codings if each.battery},
        "sampled": table.sampled and table.sampled._asdict(),
        "has_design": table.respondents.has_design,
        "profile_variables": [each.name for each in table.respondents.profile],
    }


def _clusterability(test: Clusterability) -> dict[str, Any]:
    return _pick(
        test,
        *("deviance", "df", "pvalue", "pvalue_is_bound", "method", "reason", "alpha"),
        *("associated", "strength", "mc_error", "n_resamples", "observed_statistics"),
    )


def _clustering(fit: Clustering) -> dict[str, Any]:
    profiles, route = fit.profiles, fit.route
    telling = profiles[profiles["telling"]]
    columns = ["variable", "level", "share_inside", "share_outside", "lift"]
    contrasts = Portrayal(fit.table, fit.cell_labels)
    descriptions = describe_clusters(contrasts, fit.n_clusters)
    respondents, shares = respondents_by_cluster(fit.table, fit.cell_labels), fit.crosstab()
    clusters = [
        {
            "cluster": cluster,
            "name": fit.names[cluster],
            "description": "; ".join(descriptions[cluster]),
            "respondents": respondents[cluster],
            "size": size,
            "share": size / fit.table.total,
            "mode": dict(zip(fit.table.variables, mode, strict=True)),
            "telling_levels": telling.loc[telling["cluster"] == cluster, columns].head(MOST_LISTED),
            "typical_answers": [each._asdict() for each in contrasts.marks(cluster, MOST_LISTED)],
            "nearest": nearest if nearest != cluster else None,
            "unlike_nearest": [
                each._asdict() for each in contrasts.against(cluster, nearest, MOST_LISTED)
            ],
        }
        for cluster, (size, mode, nearest) in enumerate(
            zip(
                fit.sizes,
                fit.modes.itertuples(index=False, name=None),
                contrasts.nearest,
                strict=True,
            )
        )
    ]
    return {
        "n_clusters": fit.n_clusters,
        "sizes": fit.sizes.tolist(),
        "sampled": fit.table.sampled and fit.table.sampled._asdict(),
        "clusters": clusters,
        "solutions": fit.solutions.reset_index(),
        "importance": fit.importance.to_dict(),
        "crosstab": [
            {"variable": variable, "level": level, "shares": row[:-1], "everyone": row[-1]}
            for (variable, level), row in zip(shares.index, shares.to_numpy(), strict=True)
        ],
        "quartiles": [
            {"variable": each.name, "clusters": found[:-1], "everyone": found[-1]}
            for each in fit.table.measurements
            for found in [each.quartiles(fit.cell_labels)]
        ],
        "mean_steps": [
            {"variable": name, "steps": steps, "clusters": means[:-1], "everyone": means[-1]}
            for name, steps, means in mean_steps(fit.table, fit.cell_labels)
        ],
        "profile_shares": fit.profile_shares.reset_index(),
        "profile_tests": fit.profile_tests.reset_index(),
        "route": {
            **_pick(route, "name", "reason", "estimator", "min_overlap", "ascent"),
            **_pick(route, "refine", "merge", "notes", "partition"),
            "scores": route.scores.rename_axis("n_clusters").reset_index(),
        },
    }


def _structure(structure: Structure) -> dict[str, Any]:
    loadings = structure.loadings
    return {
        **_pick(structure, "kind", "reason", "n_clusters", "rival", "evidence"),
        "loadings": dict(zip(loadings.index, loadings.to_numpy(), strict=True)),
    }


def _stability(spread: Stability) -> dict[str, Any]:
    moving = spread.moving_cells.head(MOST_LISTED)
    variables, firm = spread.clustering.table.variables, firm_shares(spread)
    return {
        **_pick(spread, "n_draws", "kind", "caveat"),
        "n_clusters": spread.n_clusters.to_dict(),
        "likely_n_clusters": likely_counts(spread),
        "firm_share": firm[-1],
        "clusters": spread.clusters.assign(firm_share=firm[:-1])
        .rename_axis("cluster")
        .reset_index(),
        "partitions": spread.partitions.head(MOST_LISTED),
        "n_moving_cells": len(spread.moving_cells),
        "moving_cells": [
            {"cell": dict(zip(variables, levels, strict=True)), **row}
            for levels, row in zip(moving.index, moving.to_dict("records"), strict=True)
        ],
    }


def _analysis(analysis: Analysis) -> dict[str, Any]:
    return {
        **_pick(analysis, "verdict", "reason"),
        "table": _table(analysis.test.table),
        "test": _clusterability(analysis.test),
        "structure": _structure(analysis.structure),
        "clustering": _clustering(analysis.clustering),
        "stability": _stability(analysis.stability),
        "settings": analysis.settings,
    }


def _typing_tool(tool: TypingTool) -> dict[str, Any]:
    clusters = tool.clusters.assign(
        name=tool.clustering.names,
        intercept=tool.intercepts,
        confusion=list(tool.confusion.drop(columns=-1).to_numpy()),
        unanswered=tool.confusion[-1],
    )
    terms = zip(tool.coefficients.index, tool.coefficients.to_numpy(), strict=True)
    return {
        "questions": tool.questions,
        "accuracy": tool.accuracy.reset_index(),
        "clusters": clusters.reset_index(),
        "coefficients": [
            {"variable": variable, "level": level, "values": row}
            for (variable, level), row in terms
        ],
    }


def _tracking(tracking: Tracking) -> dict[str, Any]:
    shares = tracking.intervals.assign(share=tracking.shares.to_numpy().ravel())
    rows = {name: list(getattr(tracking, name).to_numpy()) for name in ("transitions", "flows")}
    count = tracking.clustering.n_clusters
    ends = {
        end: list(values.to_numpy().reshape(-1, count))
        for end, values in tracking.transition_intervals.items()
    }
    return {
        "method": tracking.method,
        "names": tracking.clustering.names,
        "waves": tracking.waves.reset_index(),
        "shares": shares.reset_index(),
        "changes": tracking.changes.reset_index(),
        "panel": tracking.panel.reset_index(),
        "transitions": tracking.flows.index.to_frame(index=False).assign(
            shares=rows["transitions"], flows=rows["flows"], **ends
        ),
    }


_RECORDS: dict[str, Callable[[Any], dict[str, Any]]] = {
    "Table": _table,
    "Clusterability": _clusterability,
    "Clustering": _clustering,
    "Structure": _structure,
    "Stability": _stability,
    "Analysis": _analysis,
    "TypingTool": _typing_tool,
    "Tracking": _tracking,
    "Paper": paper_record,
}


def codebook_record(book: Codebook) -> dict[str, Any]:
    """A codebook's two frames as lists of rows."""
    return _plain({"variables": book.variables.reset_index(), "levels": book.levels.reset_index()})


def to_record(result: Any) -> dict[str, Any]:
    """A result as a dictionary that ``json.dumps(..., allow_nan=False)`` accepts."""
    record = _RECORDS[type(result).__name__](result)
    return _plain({**record, "diagnostics": result.diagnostics})
