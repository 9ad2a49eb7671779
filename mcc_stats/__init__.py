"""Clustering for categorical data, with a test before it and uncertainty after it."""

from mcc_stats import datasets
from mcc_stats._diagnostic import Diagnostic
from mcc_stats._errors import DataError, MCCWarning
from mcc_stats._version import __version__
from mcc_stats.tables.build import tabulate
from mcc_stats.tables.table import Table

__all__ = [
    "DataError",
    "Diagnostic",
    "MCCWarning",
    "Table",
    "__version__",
    "datasets",
    "tabulate",
]
