"""The test and the log-linear models, against R, SciPy, statsmodels and simulation."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import mcc_stats as ms
from mcc_stats.loglinear import permutation

CASES = (Path(__file__).parents[1] / "data" / "r_mcc_cases.jsonl").read_text().splitlines()
BERKELEY = ms.datasets.ucb_admissions()


def counted(counts):
    return pd.DataFrame(list(np.ndindex(np.shape(counts)))).assign(n=np.ravel(counts))


def codes(result):
    return {diagnostic.code for diagnostic in result.diagnostics}


def two_way(data, first, second, **options):
    return stats.chi2_contingency(pd.crosstab(data[first], data[second]), False, **options)


def test_deviance_and_df_equal_rs():
    for case in map(json.loads, CASES):
        frame = pd.DataFrame(case["cells"]).assign(n=case["counts"])
        test = ms.clusterability(frame, counts="n", method="chi2")
        assert (test.deviance, test.df) == (pytest.approx(case["deviance"]), case["df"])


@pytest.mark.parametrize("seed", range(8))
def test_closed_forms_equal_the_glm_with_empty_cells(seed):
    test = ms.clusterability(ms.datasets.latent_classes(80, 2 + seed % 3, rng=seed)[0])
    assert (test.deviance, test.df) == (pytest.approx(test.model.deviance), test.model.df_resid)
    adjusted = test.model.resid_pearson / np.sqrt(1 - test.model.get_hat_matrix_diag())
    np.testing.assert_allclose(test.residuals["residual"], adjusted, atol=1e-4)


def test_exact_independence_and_perfect_association():
    flat = ms.clusterability(counted(np.outer([10, 30], [2, 3])), counts="n")
    assert (flat.deviance, flat.pvalue, flat.strength) == (0, 1, 0)
    assert flat.model.deviance == pytest.approx(0, abs=1e-8)
    diagonal = ms.clusterability(counted([[5000, 0], [0, 5000]]), counts="n")
    assert diagonal.deviance == pytest.approx(20_000 * np.log(2))
    assert diagonal.strength == pytest.approx(1)
    assert (diagonal.pvalue > 0, diagonal.pvalue_is_bound) == (True, True)


def test_shuffled_statistics_equal_direct_ones():
    data = ms.datasets.latent_classes(150, 4)[0]
    test = ms.clusterability(data, method="permutation")
    pairs = [two_way(data, *pair, lambda_=0).statistic for pair in combinations(data, 2)]
    expected = {"deviance": test.deviance, "pairwise": sum(pairs)}
    assert test.observed_statistics == pytest.approx(expected)


def test_permutation_agrees_with_the_exact_distribution():
    test = ms.clusterability(counted([[7, 3], [3, 7]]), counts="n", resamples=20_000, alpha=0.2)
    exact = stats.fisher_exact([[7, 3], [3, 7]]).pvalue
    assert test.pvalue == pytest.approx(exact, abs=4 * test.mc_error)


@pytest.mark.parametrize("shape", [(300, 5, 3), (100, 20, 2)])
@pytest.mark.extended
def test_false_alarms_hold_on_sparse_tables(shape):
    tables = [ms.datasets.independent(*shape, rng=seed) for seed in range(120)]
    tests = [ms.clusterability(data, resamples=39, alpha=0.1, rng=999) for data in tables]
    assert 4 <= sum(test.associated for test in tests) <= 22  # 99% of Binomial(120, 0.1)
    assert np.mean([test.strength for test in tests]) < 0.03


def test_power_on_parity_and_on_unique_rows():
    bits = np.random.default_rng(0).integers(2, size=(60, 4))
    assert ms.clusterability(np.column_stack([bits, bits.sum(axis=1) % 2])).associated
    wide = ms.clusterability(ms.datasets.latent_classes(300, 40, signal=0.2)[0])
    assert (wide.associated, wide.method, wide.model) == (True, "permutation", None)


def test_a_subsample_keeps_the_power_of_all_rows(monkeypatch):
    monkeypatch.setattr(permutation, "MOST_ROWS", 100)
    test = ms.clusterability(ms.datasets.latent_classes(20_000, 10, signal=0.2)[0], resamples=99)
    assert test.pvalue < 1e-6
    assert "100 people" in test.reason


def test_shuffles_do_not_depend_on_the_block_size(monkeypatch):
    data = ms.datasets.independent(100, 6)
    before = ms.clusterability(data).null_statistics["pairwise"]
    monkeypatch.setattr(permutation, "BLOCK_ENTRIES", 1)
    np.testing.assert_allclose(ms.clusterability(data).null_statistics["pairwise"], before)


@pytest.mark.parametrize("levels", [3, 14])
def test_pairs_equal_scipys(levels):
    data = ms.datasets.latent_classes(20_000, 4, levels, signal=0.05)[0]
    pairs = ms.clusterability(data, method="chi2").pairs
    for pair in pairs.itertuples():
        expected = two_way(data, pair.first, pair.second)
        assert (pair.pvalue, pair.df) == (pytest.approx(expected.pvalue), expected.dof)
    holm = multipletests(pairs["pvalue"], method="holm")[1]
    np.testing.assert_allclose(pairs["adjusted_pvalue"], holm)


@pytest.mark.parametrize(
    ("model", "deviance", "df"),
    [
        ("Admit*Dept + Gender:Dept", 21.74, 6),
        ("Freq ~ (Admit + Gender) * Dept", 21.74, 6),
        ([["Admit", "Dept"], ["Gender", "Dept"]], 21.74, 6),
        ("pairwise", 20.20, 5),
        ("(Admit + Gender + Dept)^2", 20.20, 5),
        ("Admit*Gender*Dept", 0, 0),
    ],
)
def test_berkeley_models_equal_rs(model, deviance, df):
    fit = ms.fit_loglinear(BERKELEY, model)
    assert (fit.deviance, fit.df) == (pytest.approx(deviance, abs=0.005), df)


def test_comparison_and_names_that_look_like_code():
    data = BERKELEY.set_axis(["got in?", "exit(1)", "a + b"], axis=1)
    table = ms.compare_models(data, {"given": "got in? * `a + b` + exit(1)*a + b"})
    assert table.loc["given", "aic"] == pytest.approx(21.74 - 12, abs=0.005)
    assert ms.compare_models(BERKELEY)["bic"].idxmin() == "Admit*Dept + Gender*Dept"
    for formula in ("Admit*Sex", "Admit*", "(Admit", "Admit - Dept"):
        with pytest.raises(ms.DataError):
            ms.fit_loglinear(BERKELEY, formula)


def test_an_empty_margin_costs_its_degrees_of_freedom():
    fit = ms.fit_loglinear(ms.datasets.titanic(age=True).drop(columns="Sex"), "pairwise")
    assert fit.df == 2  # no child was crew: 3 on the full table, less 2 cells and 1 parameter


def test_fractional_counts_are_refused():
    with pytest.warns(ms.MCCWarning), pytest.raises(ms.DataError, match=r"voids.*weights='n'"):
        ms.clusterability(counted([[1.5, 2], [3, 4]]), counts="n")


def test_planted_classes_explain_their_association():
    data = ms.datasets.latent_classes(1000, 10, signal=0.7)[0]
    assert ms.cluster(data).explained.share > 0.97
    left = (
        ms.cluster(data.assign(twin=data["q1"]), join_copies=False).cut(2).explained.pairs.iloc[0]
    )
    assert (left["first"], left["second"]) == ("q1", "twin")


def test_diagnostics_fire_only_when_due():
    assert codes(ms.clusterability(BERKELEY)) == set()
    twins = BERKELEY.assign(copy=BERKELEY["Dept"].str.lower())
    assert {"near_duplicate_columns"} <= codes(ms.clusterability(twins))
    faint = counted([[251_000, 249_000], [249_000, 251_000]])
    assert codes(ms.clusterability(faint, counts="n")) == {"trivial_association"}
    assert "rare_levels" in codes(ms.clusterability(counted([[50, 1], [50, 2]]), counts="n"))
    assert "over_segmentation" in codes(ms.cluster(counted(np.eye(4) * 50), counts="n"))
    routed = ms.datasets.independent(400, 8).astype(object)
    routed.iloc[:200, :4] = None
    assert {"much_missing", "clusters_from_skipping"} <= codes(
        ms.analyze(routed, missing="level", draws=10)
    )
    assert "much_missing" not in codes(ms.clusterability(routed))


def test_blank_rows_do_not_hide_a_duplicate():
    twins = BERKELEY.drop(columns="Gender").assign(copy=BERKELEY["Dept"].str.lower()).astype(object)
    twins.iloc[:2, 1] = None
    (note,) = (n for n in ms.clusterability(twins).diagnostics if n.severity == "warning")
    assert (note.code, note.options) == ("near_duplicate_columns", {"exclude": ["copy"]})
