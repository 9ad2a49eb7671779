"""The published method, against R, the paper, Edmonds' algorithm and naive twins."""

import json
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy

import mcc_stats as ms
from mcc_stats.forest import ascent

CASES = (Path(__file__).parents[1] / "data" / "r_mcc_cases.jsonl").read_text().splitlines()


def same_partition(first, second):
    return np.array_equal(pd.factorize(np.asarray(first))[0], pd.factorize(np.asarray(second))[0])


def counted(counts):
    counts = np.asarray(counts)
    frame = pd.DataFrame(list(np.ndindex(counts.shape))).add_prefix("v")
    return frame.assign(n=counts.ravel())


def random_counts(seed, most):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 4, rng.integers(2, 5))
    counts = rng.integers(1, most, shape) * (rng.random(shape) < 0.8)
    counts.flat[[0, -1]] += 1
    return counted(counts), int(rng.integers(1, len(shape)))


@pytest.mark.parametrize("engine", ["array", "edmonds"])
@pytest.mark.parametrize("line", CASES, ids=range(len(CASES)))
def test_agrees_with_r(line, engine):
    case = json.loads(line)
    frame = pd.DataFrame(case["cells"], columns=case["variables"]).assign(n=case["counts"])
    fit = ms.cluster(
        frame, counts="n", estimator="mle", min_overlap=case["min_overlap"], engine=engine
    )
    assert same_partition(fit.labels, case["cluster"])
    density = fit.cells["density"].loc[[tuple(cell) for cell in case["cells"]]]
    np.testing.assert_allclose(density, case["density"], atol=1e-6)


def test_the_papers_examples():
    titanic = ms.datasets.titanic()
    assert ms.cluster(titanic).sizes.tolist() == [1246, 955]
    assert ms.cluster(titanic, ascent="nearest").sizes.tolist() == [1559, 642]
    assert ms.cluster(ms.datasets.ucb_admissions()).sizes.tolist() == [3275, 1251]
    modes = ms.cluster(ms.datasets.religion()).modes.to_numpy().tolist()
    assert modes == [["Asia-Pacific", "Islam"], ["America", "Christianity"]]


@pytest.mark.parametrize("estimator", ["auto", "mle"])
def test_flat_densities(estimator):
    diagonal = ms.cluster(counted([[50, 0], [0, 50]]), counts="n", estimator=estimator)
    assert diagonal.n_clusters == 2
    independent = counted(np.einsum("i,j,k->ijk", [1, 3, 7], [2, 5], [3, 1, 4]))
    fit = ms.cluster(independent, counts="n", estimator=estimator)
    assert fit.n_clusters == 1
    assert np.isfinite(fit.cells["density"]).all()


@pytest.mark.parametrize("rule", ["steepest", "nearest"])
@pytest.mark.parametrize("seed", range(15))
def test_arrays_equal_edmonds_even_with_ties(seed, rule):
    frame, overlap = random_counts(seed, most=4)
    options = {"counts": "n", "min_overlap": overlap, "ascent": rule}
    expected = ms.cluster(frame, engine="edmonds", **options).parents
    np.testing.assert_array_equal(ms.cluster(frame, **options).parents, expected)


@pytest.mark.parametrize("overlap", [1, 3, 5, 9])
def test_grouped_and_pairwise_neighbours_equal_a_naive_search(overlap):
    rng = np.random.default_rng(overlap)
    codes = np.unique(rng.integers(2, size=(80, 10)), axis=0)
    keys = np.array([rng.permutation(len(codes)) for _ in range(3)])
    near = (codes[:, None] == codes).sum(axis=2) >= overlap
    expected = np.where(near, keys[:, None], -1).max(axis=2)
    np.testing.assert_array_equal(ascent.Neighbours(codes, overlap).highest(keys), expected)


@pytest.mark.parametrize("seed", range(10))
def test_order_and_form_of_the_input_do_not_matter(seed):
    frame, overlap = random_counts(seed, most=200)
    frame = frame[frame["n"] > 0]
    labels = ms.cluster(frame, counts="n", min_overlap=overlap).labels
    people = frame.loc[frame.index.repeat(frame["n"])].drop(columns="n")
    people = people.sample(frac=1, random_state=seed).iloc[:, ::-1]
    assert same_partition(ms.cluster(people, min_overlap=overlap).labels, labels[people.index])


def test_tree_joins_basins_at_their_highest_edge():
    frame = counted(np.random.default_rng(3).integers(1, 99, (4, 4, 3)))
    fit = ms.cluster(frame, counts="n", min_overlap=2)
    codes, cells = fit.table.codes, fit.cells
    density, labels = cells["density"].to_numpy(), fit.cell_labels
    saddles = np.zeros((fit.n_clusters,) * 2)
    for i, j in product(range(len(codes)), repeat=2):
        if (codes[i] == codes[j]).sum() >= 2:
            pair = labels[i], labels[j]
            saddles[pair] = max(saddles[pair], min(density[i], density[j]))
    expected = hierarchy.linkage(1 - saddles[np.triu_indices(fit.n_clusters, 1)], "single")
    assert fit.n_clusters > 3
    np.testing.assert_allclose(fit.tree.linkage, expected)
    assert [fit.cut(k).n_clusters for k in fit.tree.available] == list(range(1, len(saddles) + 1))
    with pytest.raises(ms.DataError, match="holds 1 to"):
        fit.cut(99)


def test_prominence_and_graph_of_the_religion_table():
    fit = ms.cluster(ms.datasets.religion(), min_overlap=1)
    saddle = fit.tree.merges["height"].item()
    heights = fit.tree.leaves["height"]
    assert fit.tree.leaves["prominence"].tolist() == pytest.approx([heights[0] - saddle, 1])
    graph = fit.to_networkx()
    assert nx.is_forest(graph)
    roots = {cell for cell, degree in graph.out_degree if degree == 0}
    assert roots == {("America", "Christianity"), ("Asia-Pacific", "Islam")}


@pytest.mark.parametrize(
    "options", [{"min_overlap": 0}, {"min_overlap": 3}, {"ascent": "up"}, {"engine": "gpu"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ms.DataError, match=next(iter(options))):
        ms.cluster(ms.datasets.titanic(), **options)
