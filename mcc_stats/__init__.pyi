from . import datasets, plots
from ._utils.diagnostic import Diagnostic
from ._utils.errors import DataError, MCCWarning
from ._version import __version__
from .analysis import Analysis, analyze
from .applying.tool import TypingTool, typing_tool
from .applying.tracking import Tracking, track
from .classes.bch import Outcomes, outcomes
from .classes.comparison import compare_classes
from .classes.fit import ClassFit, fit_classes
from .classes.groups import compare_groups
from .classes.three_step import Predictors, predictors
from .clustering.comparison import structure
from .clustering.fitting import cluster
from .clustering.gradients import Structure
from .clustering.result import Clustering
from .clustering.route import Route
from .clustering.scikit import MCC
from .clustering.tree import ClusterTree
from .estimators.dirichlet import Dirichlet
from .estimators.hierarchical import Hierarchical
from .estimators.kernel import Kernel
from .estimators.mixture import Mixture
from .estimators.mle import MLE
from .estimators.protocol import Estimate, Estimator, Probabilities
from .loglinear.explained import ExplainedAssociation
from .loglinear.independence import clusterability
from .loglinear.models import LogLinearFit, compare_models, fit_loglinear
from .loglinear.result import Clusterability
from .saving import load
from .table.book import Codebook
from .table.table import Table
from .tabulation.build import codebook, tabulate
from .uncertainty.consensus import Consensus
from .uncertainty.result import Stability
from .uncertainty.run import stability
from .uncertainty.sensitivity_table import sensitivity

__all__ = [
    "MCC",
    "MLE",
    "Analysis",
    "ClassFit",
    "ClusterTree",
    "Clusterability",
    "Clustering",
    "Codebook",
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
    "Mixture",
    "Outcomes",
    "Predictors",
    "Probabilities",
    "Route",
    "Stability",
    "Structure",
    "Table",
    "Tracking",
    "TypingTool",
    "__version__",
    "analyze",
    "cluster",
    "clusterability",
    "codebook",
    "compare_classes",
    "compare_groups",
    "compare_models",
    "datasets",
    "fit_classes",
    "fit_loglinear",
    "load",
    "outcomes",
    "plots",
    "predictors",
    "sensitivity",
    "stability",
    "structure",
    "tabulate",
    "track",
    "typing_tool",
]
