"""On the wide route a named estimator supplies the draws, and the forest is grown on each."""

from dataclasses import dataclass

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms
from mcc_stats._utils.onehot import one_hot
from mcc_stats.clustering.model import densities
from mcc_stats.clustering.wide.forest_draws import ForestDraws, tilted
from mcc_stats.latent.basins import find_basins

MIXTURE = ms.Mixture(components=6, draws=50, tune=100, chains=2)


@pytest.fixture(scope="module")
def planted():
    return ms.datasets.latent_classes(300, 8, signal=0.65, rng=1)


def block_of(draws, *sizes):
    found = list(draws.blocks(list(sizes), np.random.default_rng(0), True))
    return [np.vstack([getattr(each, name) for each in found]) for name in vars(found[0])]


def test_each_estimator_supplies_draws_of_its_own_kind(planted):
    kinds, partitions = [], set()
    for estimator in ("mle", "kernel", "dirichlet", MIXTURE):
        fit = ms.cluster(planted[0], estimator=estimator)
        labels, is_mode, density = block_of(fit.model.draws(), 2, 3)
        own = fit.estimate.draw(5, np.random.default_rng(0))
        np.testing.assert_allclose(
            density, densities(own, one_hot(fit.table.codes, fit.table.shape))
        )
        assert is_mode[np.arange(5), density.argmax(axis=1)].all()
        assert min(adjusted_rand_score(fit.cell_labels, each) for each in labels) > 0.7
        np.testing.assert_array_equal(block_of(fit.model.draws(), 2)[0], labels[:2])
        kinds.append(fit.model.draws().kind)
        partitions.add(labels.tobytes())
    assert kinds == ["bootstrap", "Bayesian bootstrap", "posterior", "posterior"]
    assert len(partitions) == 4


def test_the_mle_gives_whole_bootstrap_samples_and_a_new_forest_for_each(planted):
    model, given = ms.cluster(planted[0], estimator="mle").model, []

    def settle(counts, density):
        given.append((counts, find_basins(model.responses.reweighted(counts), density, 20)))
        return given[-1][1]

    block_of(ForestDraws(model, settle), 3)
    expected = np.random.default_rng(0).multinomial(300, model.table.counts / 300, 3)
    np.testing.assert_allclose([counts for counts, _ in given], expected)
    assert adjusted_rand_score(given[0][1], given[1][1]) < 0.9


@dataclass
class Dropping:
    """A user's estimator, each of whose draws keeps only some cells."""

    kept: np.ndarray

    def fit(self, table, rng):
        shares = table.counts * self.kept / (table.counts @ self.kept)

        def draw(size, rng):
            return ms.Probabilities(np.tile(shares, (size, 1)))

        return ms.Estimate(ms.Probabilities(table.counts / table.total), draw, "trial")


@pytest.mark.parametrize("refine", [True, False])
def test_a_users_draws_decide_the_partitions(planted, refine):
    table = ms.tabulate(planted[0])
    labels = ms.cluster(table).cell_labels

    def stability(kept):
        return ms.stability(ms.cluster(table, estimator=Dropping(kept), refine=refine), draws=2)

    whole, part, one = map(stability, (labels >= 0, labels != 2, np.arange(len(labels)) == 0))
    assert whole.kind == "trial"
    assert whole.clusters["jaccard"].min() > 0.97
    assert part.clusters.loc[2, "jaccard"] < 0.7
    assert one.clusters["jaccard"].max() < 0.6


def test_draws_follow_a_cut_and_survive_saving(planted, tmp_path):
    found = ms.analyze(planted[0], estimator="dirichlet", n_clusters=2, draws=5)
    assert found.stability.n_clusters_drawn.to_dict() == {2: 1}
    found.save(tmp_path / "named.mcc")
    again = ms.stability(ms.load(tmp_path / "named.mcc").clustering, draws=5)
    assert again.kind == "posterior"
    assert again.clusters.equals(found.stability.clusters)


@pytest.mark.parametrize("estimator", ["mle", MIXTURE], ids=["mle", "mixture"])
def test_those_who_left_early_form_no_cluster_and_no_mode(planted, estimator):
    data = planted[0].astype(str)
    data.iloc[:100, 2:] = None
    fit = ms.cluster(data, estimator=estimator)
    left = (fit.table.codes == fit.table.missing_codes).any(axis=1)
    labels, is_mode, _ = block_of(fit.model.draws(), 5)
    assert not is_mode[:, left].any()
    assert max(adjusted_rand_score(left, each) for each in labels) < 0.1


def test_a_tilt_that_would_leave_nobody_is_flattened():
    counts, drawn = np.ones(500), np.random.default_rng(0).lognormal(0, 10, 500)
    weights = tilted(counts, drawn, counts)
    assert weights.sum() == pytest.approx(500)
    assert 125 <= 500**2 / (weights @ weights) < 300
    assert (weights.argsort() == drawn.argsort()).all()


@pytest.mark.parametrize("estimator", ["mle", "kernel"])
def test_those_who_do_not_know_make_no_mode(estimator, planted):
    data = planted[0].map(["Disagree", "Neutral", "Agree"].__getitem__)
    data.iloc[:60, 1:] = "Don't know"
    modes = ms.cluster(data, estimator=estimator).cells.nlargest(3, "density").index
    assert "Don't know" not in modes.to_frame().to_numpy()
