"""An analysis as the keys of the saved format.

Each key is spelled out here and in `reading`, so that renaming an attribute cannot silently
change the format.
"""

import numpy as np

from mcc_stats.analysis import Analysis
from mcc_stats.clustering.result import Clustering
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.loglinear.result import Clusterability
from mcc_stats.saving.estimators import estimator_to_state
from mcc_stats.saving.tables import table_to_state
from mcc_stats.saving.values import State, diagnostics_to_state
from mcc_stats.saving.wide import wide_to_state
from mcc_stats.uncertainty.result import Stability


def analysis_to_state(analysis: Analysis) -> State:
    """Return an analysis as JSON values and arrays."""
    description, arrays = table_to_state(analysis.clustering.table)
    return {
        "verdict": analysis.verdict,
        "reason": analysis.reason,
        "settings": analysis.settings,
        "diagnostics": diagnostics_to_state(analysis.diagnostics),
        "table": {"description": description, "arrays": arrays},
        "test": _test(analysis.test),
        "clustering": _clustering(analysis.clustering),
        "stability": _stability(analysis.stability),
    }


def _test(test: Clusterability) -> State:
    return {
        "deviance": test.deviance,
        # In hexadecimal, since a wide table's df has more digits than JSON readers accept.
        "df": hex(test.df),
        "pvalue": test.pvalue,
        "pvalue_is_bound": test.pvalue_is_bound,
        "method": test.method,
        "reason": test.reason,
        "alpha": test.alpha,
        "associated": test.associated,
        "strength": test.strength,
        "mc_error": test.mc_error,
        "n_resamples": test.n_resamples,
        "observed_statistics": test.observed_statistics,
        "null_statistics": test.null_statistics,
        "diagnostics": diagnostics_to_state(test.diagnostics),
    }


def _clustering(fit: Clustering) -> State:
    model = fit.model
    if isinstance(model, WideModel) and model.refits:
        _ = fit.solutions  # Measured now, so that no later rule can move them.
    return {
        "labels": model.labels,
        "density": model.density,
        "cut_to": model.cut_to,
        "names": [[number, name] for number, name in fit.given_names.items()],
        "route": _route(fit.route),
        "estimator": None if model.estimator is None else estimator_to_state(model.estimator),
        **(wide_to_state(model) if isinstance(model, WideModel) else {"forest": model.forest()}),
        "diagnostics": diagnostics_to_state(model.diagnostics),
    }


def _route(route: Route) -> State:
    scores = route.scores.reset_index()
    return {
        "name": route.name,
        "reason": route.reason,
        "estimator": route.estimator,
        "min_overlap": route.min_overlap,
        "ascent": route.ascent,
        "refine": route.refine,
        "merge": route.merge,
        "notes": route.notes,
        "partition": route.partition,
        "scores": None if scores.empty else {name: np.array(scores[name]) for name in scores},
    }


def _stability(spread: Stability) -> State:
    return {
        "kind": spread.kind,
        "caveat": spread.caveat,
        "seed": spread.seed,
        "labels": spread._labels,
        "mode_counts": spread._mode_counts,
        "chances": spread._chances,
    }
