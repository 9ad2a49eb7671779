"""Groups, poles and gradients on data with a known answer, and the textbook table."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import entr
from scipy.stats import skew
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import adjusted_rand_score

import mcc_stats as ms
from mcc_stats.datasets import independent, latent_classes, latent_traits, likert_classes


def chain():
    rng = np.random.default_rng(0)
    answers = rng.integers(3, size=(8, 800))
    for item in range(1, 8):
        answers[item] = np.where(rng.random(800) < 0.5, answers[item - 1], answers[item])
    return pd.DataFrame(answers.T)


def one_line(draw_places, items=12):
    rng = np.random.default_rng(0)
    place = draw_places(rng)
    uncut = 0.8 * place[:, None] + rng.normal(size=(len(place), items))
    return pd.DataFrame(np.digitize(uncut, [-2.4, -0.8, 0.8, 2.4]))


def two_humps():
    return one_line(lambda rng: rng.choice([-2.0, 2.0], 1000) + rng.normal(size=1000))


def steep_trait_with_shuffled_names():
    rng = np.random.default_rng(3)
    data = latent_traits(2000, 15, 7, loading=0.85, rng=rng)[0]
    return data.apply(lambda column: rng.permutation(7)[column])


def flat_trait():
    return one_line(lambda rng: rng.uniform(-2.5, 2.5, 3000), items=10)


@pytest.mark.parametrize(
    ("make", "kind", "family"),
    [
        (lambda: latent_traits(600)[0], "gradient", "gradient"),
        (lambda: latent_traits(1000, skew=0.5)[0], "gradient", "gradient"),
        pytest.param(
            lambda: latent_traits(300, 1000, 2)[0],
            "gradient",
            "gradient",
            marks=pytest.mark.extended,
        ),
        (steep_trait_with_shuffled_names, "gradient", "gradient"),
        (flat_trait, "gradient", "gradient"),
        (chain, "gradient", "chain"),
        (two_humps, "poles", "gradient"),
        (lambda: independent(400, 8), "unclear", "independence"),
    ],
    ids=[
        "trait",
        "skewed trait",
        "a thousand items",
        "steep",
        "flat trait",
        "chain",
        "poles",
        "noise",
    ],
)
def test_data_with_no_groups_get_their_kind(make, kind, family):
    found = ms.structure(make())
    assert (found.kind, found.evidence.query("chosen")["family"].item()) == (kind, family)


@pytest.mark.parametrize(
    ("make", "family"),
    [
        (lambda: latent_classes(500, 10, signal=0.65, rng=1), "classes"),
        (lambda: likert_classes(600, 15), "classes"),
        (lambda: likert_classes(800, 16, style=0.8), "classes and gradient"),
    ],
    ids=["nominal", "Likert", "response style"],
)
def test_planted_groups_are_found(make, family):
    data, truth = make()
    fit = ms.cluster(data)
    assert (fit.structure.kind, fit.structure.n_clusters) == ("groups", 3)
    assert fit.structure.evidence.query("chosen")["family"].item() == family
    given = pd.get_dummies(data.astype(str)) if data.max(axis=None) < 3 else data
    told = LinearDiscriminantAnalysis().fit(given, truth).predict(given)
    assert adjusted_rand_score(truth, fit.labels) > 0.8 * adjusted_rand_score(truth, told)
    assert fit.structure.scores.shape[1] >= 2


def test_the_published_route_weighs_no_gradient():
    found = ms.structure(ms.datasets.titanic())
    assert (found.kind, found.n_clusters, len(found.evidence)) == ("unclear", 2, 0)
    assert found.scores.shape == (2201, 0)


def test_scores_and_loadings_recover_two_traits():
    data, truth = latent_traits(800, 10, traits=2, loading=0.8)
    data = data.assign(q3=4 - data["q3"]).astype(float).set_axis(data.index + 5)
    data.iloc[:40, 1:] = np.nan
    found = ms.structure(data)
    own = found.loadings.loc["q1"].abs().idxmax()
    scores, loadings = found.scores[[own, 1 - own]], found.loadings[[own, 1 - own]].to_numpy()
    assert np.diag(np.corrcoef(scores[40:].T, truth[40:].T), 2).min() > 0.88
    assert scores[:40].std().iloc[1] < 0.3 * scores[40:].std().iloc[1]
    expected = np.tile(np.eye(2), (5, 1)) * np.where(data.columns == "q3", -0.8, 0.8)[:, None]
    np.testing.assert_allclose(loadings, expected, atol=0.2)
    pd.testing.assert_frame_equal(found.scores_of(data), found.scores, atol=1e-5)


def test_classes_with_a_gradient_survive_saving(tmp_path):
    data, _ = likert_classes(700, 16, style=0.8)
    before, new = ms.analyze(data[:600], draws=5), data[600:]
    assert before.structure.evidence.query("chosen")["n_gradients"].item() == 1
    before.save(tmp_path / "style.mcc")
    after = ms.load(tmp_path / "style.mcc")
    for read in (
        lambda each: each.clustering.predict_proba(new),
        lambda each: each.clustering.cut(2).cells,
        lambda each: each.structure.scores_of(new),
        lambda each: each.structure.evidence,
        lambda each: ms.stability(each.clustering, draws=5).clusters,
    ):
        pd.testing.assert_frame_equal(read(after), read(before))


def test_the_textbook_table_is_that_of_a_naive_em():
    data, truth = latent_classes(300, 5, classes=2, signal=0.6, rng=2)
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.1).dropna(how="all")
    given = (data.to_numpy()[..., None] == np.arange(3)).astype(float)
    with pytest.warns(ms.MCCWarning, match="boundary"):
        found = ms.compare_classes(data, max_classes=2)
    for count, members in ((1, np.ones((len(data), 1))), (2, np.eye(2)[truth[data.index]])):
        for _ in range(500):
            tally = np.einsum("ik,ijl->kjl", members, given) + 1e-12
            logs = np.einsum("ijl,kjl->ik", given, np.log(tally / tally.sum(axis=2, keepdims=True)))
            joint = np.exp(logs) * members.mean(axis=0)
            members = joint / joint.sum(axis=1, keepdims=True)
        fit, parameters = np.log(joint.sum(axis=1)).sum(), 11 * count - 1
        expected = {
            "log_likelihood": fit,
            "parameters": parameters,
            "aic": 2 * parameters - 2 * fit,
            "bic": np.log(len(data)) * parameters - 2 * fit,
            "smallest_share": members.mean(axis=0).min(),
            "converged": True,
        }
        assert found.loc[count, list(expected)].to_dict() == pytest.approx(expected, abs=1e-3)
    doubt = entr(members).sum(axis=1).mean()
    assert found.loc[2, "entropy"] == pytest.approx(1 - doubt / np.log(2), abs=1e-3)


def test_simulated_traits_have_the_stated_moments():
    _, truth = latent_traits(40_000, 2, traits=2, correlation=0.4)
    np.testing.assert_allclose(truth.cov(), [[1, 0.4], [0.4, 1]], atol=0.03)
    data, truth = latent_traits(40_000, 2, 30, skew=0.5, loading=0.6)
    assert [truth[0].mean(), truth[0].var()] == pytest.approx([0, 1], abs=0.05)
    assert skew(truth[0]) == pytest.approx(1.75, abs=0.2)
    assert data["q1"].corr(truth[0]) == pytest.approx(0.6, abs=0.08)


@pytest.mark.parametrize("style", [0, 1])
def test_only_a_response_style_correlates_answers_within_simulated_classes(style):
    data, truth = likert_classes(10_000, 2, 15, classes=[3, 1], style=style)
    assert truth.mean() == pytest.approx(0.25, abs=0.02)
    assert data[truth == 0].corr().iloc[0, 1] == pytest.approx(style / 2, abs=0.05)


@pytest.mark.extended
def test_noise_variables_do_not_make_a_chain_of_a_small_sample():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        kind = rng.integers(2, size=(60, 1))
        answers = np.where(rng.random((60, 4)) < 0.9, kind, 1 - kind)
        data = np.hstack([answers, rng.integers(5, size=(60, 12))])
        assert ms.structure(data, join_copies=False).kind != "gradient"


@pytest.mark.extended
def test_the_oddest_person_of_a_wide_table_is_no_class():
    data, _ = latent_classes(1000, 150, 5, classes=4, signal=0.3, rng=1)
    assert ms.cluster(data).n_clusters == 4


@pytest.mark.parametrize("count", [2, 3])
def test_a_few_numbers_are_weighed_as_a_gradient(count):
    rng = np.random.default_rng(count)
    trait, noise = rng.normal(size=(1500, 1)), rng.normal(size=(1500, count))
    assert ms.structure(pd.DataFrame(1.5 * trait + noise)).kind == "gradient"
    assert (
        adjusted_rand_score(
            trait[:, 0] > 0, ms.cluster(pd.DataFrame(5 * (trait > 0) + noise)).labels
        )
        > 0.9
    )


def test_the_other_engine_still_leaves_numbers_out():
    data = ms.datasets.titanic().assign(fare=np.random.default_rng(0).lognormal(size=2201))
    assert ms.cluster(data, engine="edmonds").sizes.tolist() == [1246, 955]


def test_sharp_classes_on_many_levels_are_no_chain():
    data = latent_classes(300, 4, 60, signal=0.7)[0].astype(str).radd("x")
    assert ms.structure(data).kind == "groups"
