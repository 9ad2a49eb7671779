"""Clustering for categorical data, with a test before it and uncertainty after it."""

from typing import TYPE_CHECKING, Any

from mcc_stats import datasets, plots
from mcc_stats._diagnostic import Diagnostic
from mcc_stats._errors import DataError, MCCWarning
from mcc_stats._version import __version__
from mcc_stats.analysis import Analysis, analyze
from mcc_stats.clustering.fitting import cluster
from mcc_stats.clustering.result import Clustering
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.tree import ClusterTree
from mcc_stats.estimators.dirichlet import Dirichlet
from mcc_stats.estimators.hierarchical import Hierarchical
from mcc_stats.estimators.kernel import Kernel
from mcc_stats.estimators.mle import MLE
from mcc_stats.estimators.protocol import Estimate, Estimator, Probabilities
from mcc_stats.loglinear.explained import ExplainedAssociation
from mcc_stats.loglinear.independence import clusterability
from mcc_stats.loglinear.models import LogLinearFit, compare_models, fit_loglinear
from mcc_stats.loglinear.result import Clusterability
from mcc_stats.saving import load
from mcc_stats.tables.build import tabulate
from mcc_stats.tables.table import Table
from mcc_stats.uncertainty.result import Stability
from mcc_stats.uncertainty.run import stability
from mcc_stats.uncertainty.sensitivity_table import sensitivity
from mcc_stats.uncertainty.variation import Consensus

if TYPE_CHECKING:
    from mcc_stats.clustering.scikit import MCC

__all__ = [
    "MCC",
    "MLE",
    "Analysis",
    "ClusterTree",
    "Clusterability",
    "Clustering",
    "Consensus",
    "DataError",
    "Diagnostic",
    "Dirichlet",
    "Estimate",
    "Estimator",
    "ExplainedAssociation",
    "Hierarchical",
    "Kernel",
    "LogLinearFit",
    "MCCWarning",
    "Probabilities",
    "Route",
    "Stability",
    "Table",
    "__version__",
    "analyze",
    "cluster",
    "clusterability",
    "compare_models",
    "datasets",
    "fit_loglinear",
    "load",
    "plots",
    "sensitivity",
    "stability",
    "tabulate",
]


def __getattr__(name: str) -> Any:
    # Importing scikit-learn takes a second, so its clusterer waits until it is asked for.
    if name == "MCC":
        from mcc_stats.clustering.scikit import MCC

        return MCC
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
