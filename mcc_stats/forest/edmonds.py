"""The readable reference: Chu-Liu/Edmonds on the explicit graph of cells."""

from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.forest.ascent import shared_levels
from mcc_stats.forest.density import rank_keys

MAX_CELLS = 2_048


def candidate_graph(codes: Ints, density: Floats, min_overlap: int, ascent: str) -> Any:
    """Return the graph with an edge from each cell to each less dense neighbour.

    The paper's weights tie for all of a cell's candidate parents, so these weights rank the
    candidates by the ascent rule instead.
    """
    import networkx as nx

    rank = np.argsort(np.argsort(rank_keys(density))) + 1
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(codes)))
    for block, shared in shared_levels(codes, codes):
        rows, parents = np.nonzero((shared >= min_overlap) & (rank > rank[block, None]))
        weights = rank[parents]
        if ascent == "nearest":
            weights = weights + shared[rows, parents].astype(np.int64) * len(codes)
        edges = zip(parents.tolist(), (rows + block.start).tolist(), weights.tolist(), strict=True)
        graph.add_weighted_edges_from(edges)
    return graph


def branching_parents(graph: Any) -> Ints:
    """Return each cell's parent in the maximum branching of `graph`."""
    import networkx as nx

    parents = np.arange(len(graph))
    for parent, child in nx.maximum_branching(graph).edges:
        parents[child] = parent
    return parents
