"""Plots of the results. Each takes a result and optional matplotlib axes, and returns the axes.

Each cluster has one colour-blind-safe colour throughout. Where not everything fits, a plot shows
what tells most, and a note beneath it says what was left out.

Examples
--------
>>> import mcc_stats as ms
>>> from matplotlib.figure import Figure
>>> ax = Figure(layout="constrained").add_subplot()
>>> ms.plots.bubble_table(ms.cluster(ms.datasets.titanic()), ax=ax) is ax
True
"""

from mcc_stats.reporting.figures.bubbles import bubble_table
from mcc_stats.reporting.figures.clusters import cell_forest, cluster_profiles, cluster_tree
from mcc_stats.reporting.figures.draws import cluster_count, coassignment_matrix
from mcc_stats.reporting.figures.evidence import cell_residuals, null_distribution, pair_association
from mcc_stats.reporting.figures.people import diverging_bars, people_map
from mcc_stats.reporting.figures.waves import wave_flows, wave_shares

__all__ = [
    "bubble_table",
    "cell_forest",
    "cell_residuals",
    "cluster_count",
    "cluster_profiles",
    "cluster_tree",
    "coassignment_matrix",
    "diverging_bars",
    "null_distribution",
    "pair_association",
    "people_map",
    "wave_flows",
    "wave_shares",
]
