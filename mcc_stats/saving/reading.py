"""An analysis from the keys of the saved format."""

import numpy as np
import pandas as pd

from mcc_stats.analysis import Analysis
from mcc_stats.clustering.published import PublishedModel
from mcc_stats.clustering.result import Clustering
from mcc_stats.clustering.route import Route
from mcc_stats.loglinear.result import Clusterability
from mcc_stats.saving.estimators import estimator_from_state
from mcc_stats.saving.migration import FIRST_WITH_OUTCOMES
from mcc_stats.saving.migration.model import upgraded_model
from mcc_stats.saving.migration.table import upgraded_table
from mcc_stats.saving.tables import table_from_state
from mcc_stats.saving.values import State, checked_array, diagnostics_from_state
from mcc_stats.saving.wide import chances_from_state, wide_from_state
from mcc_stats.table.table import Table
from mcc_stats.uncertainty.result import Stability


def analysis_from_state(state: State) -> Analysis:
    """Rebuild an analysis. Arrays that do not fit the table raise ValueError."""
    is_old = state["format_version"] < FIRST_WITH_OUTCOMES
    saved = upgraded_table(state["table"]) if is_old else state["table"]
    table = table_from_state(saved["description"], saved["arrays"])
    checked_array(
        table.codes, "codes", table.n_cells, table.n_variables, below=np.array(table.shape)
    )
    state = upgraded_model(state, table) if is_old else state
    fit = _clustering(state["clustering"], table)
    return Analysis(
        verdict=state["verdict"],
        reason=state["reason"],
        test=_test(state["test"], table),
        clustering=fit,
        stability=_stability(state["stability"], fit),
        diagnostics=diagnostics_from_state(state["diagnostics"]),
        settings=state["settings"],
    )


def _test(state: State, table: Table) -> Clusterability:
    return Clusterability(
        table=table,
        deviance=state["deviance"],
        df=int(state["df"], 16),
        pvalue=state["pvalue"],
        pvalue_is_bound=state["pvalue_is_bound"],
        method=state["method"],
        reason=state["reason"],
        alpha=state["alpha"],
        associated=state["associated"],
        strength=state["strength"],
        mc_error=state["mc_error"],
        n_resamples=state["n_resamples"],
        observed_statistics=state["observed_statistics"],
        null_statistics=state["null_statistics"],
        diagnostics=diagnostics_from_state(state["diagnostics"]),
    )


def _clustering(state: State, table: Table) -> Clustering:
    cells, route = table.n_cells, _route(state["route"])
    estimator, names = state["estimator"], dict(state["names"])
    shared: State = {
        "table": table,
        "labels": checked_array(state["labels"], "labels", cells, below=cells),
        "density": checked_array(state["density"], "density", cells),
        "estimator": None if estimator is None else estimator_from_state(estimator),
        "diagnostics": diagnostics_from_state(state["diagnostics"]),
        "cut_to": state["cut_to"],
    }
    if route.name == "wide":
        return Clustering(wide_from_state(state, route, **shared), route).rename(names)
    parents = checked_array(state["forest"], "forest", cells, below=cells)
    model = PublishedModel(
        parents=parents, min_overlap=route.min_overlap or 1, ascent=route.ascent, **shared
    )
    return Clustering(model, route).rename(names)


def _route(state: State) -> Route:
    scores = pd.DataFrame(state["scores"])
    # Before format 4 there were no segments.
    partition = state.get("partition", "classes" if state["refine"] else "modes")
    return Route(
        name=state["name"],
        reason=state["reason"],
        estimator=state["estimator"],
        min_overlap=state["min_overlap"],
        ascent=state["ascent"],
        refine=state["refine"],
        merge=state["merge"],
        scores=scores if scores.empty else scores.set_index("n_clusters"),
        notes=tuple(state["notes"]),
        partition=partition,
    )


def _stability(state: State, fit: Clustering) -> Stability:
    draws, cells = len(state["labels"]), fit.table.n_cells
    return Stability(
        clustering=fit,
        kind=state["kind"],
        caveat=state["caveat"],
        seed=state["seed"],
        _labels=checked_array(state["labels"], "labels", draws, cells, below=cells),
        _mode_counts=checked_array(state["mode_counts"], "mode_counts", cells, below=draws + 1),
        _chances=chances_from_state(state["chances"]),
    )
