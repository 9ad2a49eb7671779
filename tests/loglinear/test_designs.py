"""The test under a survey design and with gaps, against R's survey, SciPy and simulation."""

import json
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

import mcc_stats as ms
from mcc_stats.loglinear import permutation
from mcc_stats.loglinear.pairs import pair_statistics
from mcc_stats.table import pairs as kernel

LINES = (Path(__file__).parents[1] / "data" / "r_survey_cases.jsonl").read_text().splitlines()
CASES = [json.loads(line) for line in LINES]
DESIGN = {"weights": "weight", "strata": "stratum", "psu": "psu"}


def tabulated(case):
    design = dict(list(DESIGN.items())[: case["design"].count("+") + 1])
    return ms.tabulate(case["rows"], columns=[n for n in "abc" if n in case["rows"]], **design)


@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["id"]))
def test_deviance_shares_and_rao_scott_equal_rs(case):
    test = ms.clusterability(tabulated(case), method="rao-scott")
    assert (test.deviance, test.df) == (
        pytest.approx(case["loglin"]["deviance"]),
        case["loglin"]["df"],
    )
    cells = pd.DataFrame(case["cells"]).set_index(list(test.table.variables)).sort_index()
    np.testing.assert_allclose(test.shares, cells[["mean", "se"]], rtol=1e-8)
    if expected := case.get("svychisq_F"):
        found = [*test.observed_statistics.values(), test.pvalue]
        np.testing.assert_allclose(found, list(expected.values()), rtol=1e-8)


def test_rao_scott_with_an_empty_cell_and_a_weightless_unit_follows_the_formulas():
    rng = np.random.default_rng(0)
    a, b = rng.integers(3, size=(2, 240))
    b[(a == 2) & (b == 2)] = 0
    unit = np.arange(240) % 12
    w = rng.lognormal(size=240) * (unit > 0)
    y = np.eye(9)[3 * a + b]
    p = w @ y / w.sum()
    z = np.eye(12)[unit].T @ (w[:, None] * (y - p)) / w.sum()
    covariance = 6 * (np.cov(z[:6].T) + np.cov(z[6:].T))
    contrasts = np.kron(*[np.diff(np.eye(3))] * 2)
    scaled = contrasts / np.where(p > 0, p, np.inf)[:, None]
    delta = np.linalg.solve(contrasts.T @ scaled / 240, scaled.T @ covariance @ scaled)
    pearson = stats.chi2_contingency(240 * p.reshape(3, 3)).statistic
    top = np.trace(delta) ** 2 / np.trace(delta @ delta)
    data = {"a": a, "b": b, "weight": w, "psu": unit, "stratum": unit // 6}
    test = ms.clusterability(data, method="rao-scott", **DESIGN)
    assert test.pvalue == pytest.approx(stats.f.sf(pearson / np.trace(delta), top, top * 9))
    np.testing.assert_allclose(test.shares["standard_error"] ** 2, covariance.diagonal())


@pytest.mark.parametrize("spread", [1, 2])
@pytest.mark.parametrize("case", [CASES[0], CASES[8], CASES[16]], ids=lambda case: case["design"])
def test_draws_vary_as_the_linearised_errors_say(case, spread):
    table = tabulated(case)
    drawn = table.draw_counts(4000, np.random.default_rng(0), spread) / table.total
    errors = ms.clusterability(table).shares["standard_error"]
    assert drawn.var(axis=0).sum() / (errors**2).sum() == pytest.approx(spread, rel=0.15)


def test_two_units_a_stratum_do_not_understate_the_draws():
    data = ms.datasets.independent(1200, 2).assign(psu=np.arange(1200) % 60)
    table = ms.tabulate(data.assign(stratum=data["psu"] // 2), psu="psu", strata="stratum")
    drawn = table.draw_counts(2000, np.random.default_rng(0), 2) / table.total
    errors = ms.clusterability(table).shares["standard_error"]
    assert drawn.var(axis=0).sum() / (errors**2).sum() == pytest.approx(2, rel=0.25)


def with_gaps(rows=300, variables=5, signal=0.5):
    data = ms.datasets.latent_classes(rows, variables, signal=signal)[0].astype(float)
    return data.mask(np.random.default_rng(0).random(data.shape) < 0.15)


def two_way(data, pair, weights=None, **options):
    counts = pd.crosstab(
        data[pair[0]],
        data[pair[1]],
        np.ones(len(data)) if weights is None else weights,
        aggfunc="sum",
    )
    return stats.chi2_contingency(counts.fillna(0), False, **options)


@pytest.mark.parametrize("levels", [3, 20])
@pytest.mark.parametrize("scale", [1, 0.37])
def test_pairs_crossed_in_small_blocks_equal_scipys(monkeypatch, levels, scale):
    monkeypatch.setattr(kernel, "BLOCK_ENTRIES", 150)
    monkeypatch.setattr(kernel, "CACHED_ENTRIES", 80)
    rng, shape = np.random.default_rng(0), levels + np.arange(5) % 3
    codes, counts = rng.integers(-1, shape, (90, 5)), scale * rng.integers(1, 4, 90)
    found, data = pair_statistics(codes, counts, shape), pd.DataFrame(codes).mask(codes < 0)
    for at, pair in enumerate(combinations(data, 2)):
        pearson, deviance = (two_way(data, pair, counts, lambda_=power) for power in (1, 0))
        assert [found.pearson[at], found.deviance[at], found.df[at], found.least_expected[at]] == (
            pytest.approx([pearson[0], deviance[0], pearson.dof, pearson.expected_freq.min()])
        )


def test_pairs_are_of_those_who_answered_both(monkeypatch):
    monkeypatch.setattr(permutation, "BLOCK_LEVELS", 4)
    data = with_gaps()
    test = ms.clusterability(data, resamples=19)
    expected = {pair: two_way(data, pair, lambda_=0).statistic for pair in combinations(data, 2)}
    assert test.pairs.set_index(["first", "second"])["deviance"].to_dict() == pytest.approx(
        expected
    )
    assert test.observed_statistics["pairwise"] == pytest.approx(sum(expected.values()))


def test_the_deviance_sums_the_tables_of_each_pattern_of_gaps():
    data, deviance, df = with_gaps(), 0, 0
    for _, part in data.groupby([data[name].isna() for name in data]):
        counts = stats.contingency.crosstab(*part.dropna(axis=1).to_numpy().T).count
        found = stats.chi2_contingency(counts, False, lambda_=0)
        deviance, df = deviance + found.statistic, df + found.dof
    test = ms.clusterability(data, resamples=19)
    assert (test.deviance, test.observed_statistics["deviance"]) == pytest.approx((deviance,) * 2)
    assert test.df == df
    assert test.residuals["observed"].sum() == test.model.model.endog.sum() == len(data.dropna())


def test_shuffles_keep_the_gaps_and_the_margins():
    statistics = permutation.Statistics(ms.tabulate(with_gaps()).answers.codes.T)
    before, (after,) = statistics.answers, statistics.shuffle(1, np.random.default_rng(0))
    np.testing.assert_array_equal(after < 0, before < 0)
    np.testing.assert_array_equal(np.sort(after), np.sort(before))
    assert (after != before).mean() > 0.4


def test_the_resampled_statistic_sums_weighted_pearson_statistics():
    data, weights = with_gaps(), np.random.default_rng(1).lognormal(size=300)
    test, scaled = (ms.clusterability(data.assign(w=k * weights), weights="w") for k in (1, 1000))
    expected = sum(
        two_way(data, pair, weights / weights.mean()).statistic for pair in combinations(data, 2)
    )
    assert (test.method, test.associated) == ("resampling", True)
    assert test.observed_statistics["pairwise"] == pytest.approx(expected, rel=1e-4)
    np.testing.assert_allclose(scaled.null_statistics["pairwise"], test.null_statistics["pairwise"])


def routed(rng):
    data = ms.datasets.independent(150, 6, 2, rng=rng).astype(float)
    data.iloc[(data["q1"] == 0).to_numpy(), 3:] = np.nan
    return data, {}


def leaning(rng):
    units = np.arange(300) % 30
    data = pd.DataFrame(rng.random((300, 12)) < rng.beta(2, 2, (30, 12))[units])
    return data.assign(unit=units), {"psu": "unit"}


def rare(rng):
    return pd.DataFrame(rng.random((400, 2)) < 0.05).assign(w=rng.lognormal(0, 0.3, 400)), {
        "weights": "w"
    }


@pytest.mark.parametrize(("simulate", "least"), [(routed, 3), (leaning, 3), (rare, 0)])
@pytest.mark.extended
def test_false_alarms_hold(simulate, least):
    alarms = 0
    for seed in range(100):
        data, design = simulate(np.random.default_rng(seed))
        alarms += ms.clusterability(data, resamples=39, alpha=0.1, rng=999, **design).associated
    assert least <= alarms <= 19  # 99% of Binomial(100, 0.1)


def one_heavy_person(rng):
    return ms.datasets.independent(40, 16, 2, rng=rng).assign(w=[40] + [1] * 39), {"weights": "w"}


def one_big_unit(rng):
    units = np.maximum(np.arange(300) % 30, 11) - 11
    data = pd.DataFrame(rng.random((300, 30)) < rng.beta(2, 2, (19, 30))[units])
    return data.assign(unit=units), {"psu": "unit"}


def half_answered(rng):
    data = ms.datasets.independent(60, 50, 2, rng=rng).mask(rng.random((60, 50)) < 0.4)
    return data.assign(w=rng.lognormal(0, 0.5, 60)), {"weights": "w"}


@pytest.mark.parametrize("simulate", [one_heavy_person, one_big_unit, half_answered])
@pytest.mark.extended
def test_the_resampled_reference_is_centred_on_independent_answers(simulate):
    distances = []
    for seed in range(12):
        data, design = simulate(np.random.default_rng(seed))
        test = ms.clusterability(data, resamples=99, join_copies=False, **design)
        null = test.null_statistics["pairwise"]
        distances.append((test.observed_statistics["pairwise"] - null.mean()) / null.std())
    assert abs(np.mean(distances)) < 3 / np.sqrt(12)


@pytest.mark.parametrize("heavy", [[200], [1e8], [1e4, 1e4], [200] * 3])
def test_dominant_weights_do_not_make_noise_significant(heavy):
    data = ms.datasets.independent(100, 30, 5).assign(w=heavy + [1] * (100 - len(heavy)))
    with pytest.warns(ms.MCCWarning, match="very uneven"):
        test = ms.clusterability(data, weights="w", resamples=99)
    assert not test.associated
    assert "handful of people" in test.reason


def test_equal_weights_give_the_unweighted_test():
    data = with_gaps(signal=0.15)
    plain, weighted = ms.clusterability(data), ms.clusterability(data.assign(w=2.7), weights="w")
    assert (weighted.method, weighted.pvalue) == ("permutation", plain.pvalue)


def test_too_few_units_to_reject_are_a_warning():
    data = with_gaps(signal=0.8)
    few, many = (ms.clusterability(data.assign(u=np.arange(300) % m), psu="u") for m in (3, 30))
    assert (few.associated, few.diagnostics[-1].code) == (False, "few_sampling_units")
    assert many.associated
    assert "few_sampling_units" not in [note.code for note in many.diagnostics]


@pytest.mark.parametrize("design", [{}, {"weights": "w"}])
def test_threads_change_nothing(design):
    data, found = with_gaps(600, 40, 0.1).assign(w=np.linspace(1, 3, 600)), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            test = ms.clusterability(data, columns=["q*"], resamples=19, **design)
        found.append([test.deviance, test.strength, *test.null_statistics["pairwise"]])
    assert found[0] == found[1]


def test_scores_have_mean_0_and_variance_1_over_all_shuffles():
    first, shape = np.array([0, 0, 0, 1, 1, 2, 2]), np.array([3, 3])
    scores = [
        pair_statistics(np.column_stack([first, second]), np.ones(7), shape).scores()
        for second in set(permutations([0, 0, 0, 0, 1, 1, 2]))
    ]
    assert (np.mean(scores), np.var(scores)) == pytest.approx((0, 1))


def test_many_faint_pairs_settle_the_test_together():
    test = ms.clusterability(ms.datasets.latent_classes(300, 200, signal=0.3)[0])
    assert "Together the pairs" in test.reason
    assert (test.pvalue < 5e-4, test.pvalue_is_bound, test.n_resamples < 20) == (True,) * 3


def test_dear_shuffles_stop_early_on_noise():
    test = ms.clusterability(ms.datasets.independent(60, 350, 3))
    assert (test.pvalue > 0.25, test.n_resamples < 99) == (True, True)


def test_stopping_dear_shuffles_changes_no_answer(monkeypatch):
    tables = [ms.datasets.latent_classes(80, 8, signal=0.25, rng=seed)[0] for seed in range(20)]
    whole = [ms.clusterability(table, resamples=99) for table in tables]
    monkeypatch.setattr(permutation, "DEAR_ENTRIES", 0)
    monkeypatch.setattr(permutation, "HOPELESS", 1)
    stopped = [ms.clusterability(table, resamples=99) for table in tables]
    assert [test.associated for test in stopped] == [test.associated for test in whole]
    assert {test.n_resamples < 99 for test in stopped} == {True, False}


def test_rao_scott_on_a_domain_has_the_degrees_of_the_units_that_hold_it():
    data = ms.datasets.independent(1200, 2, 2).assign(psu=np.arange(1200) % 40)
    data = data.assign(stratum=data["psu"] // 10, weight=data["psu"].isin([0, 1, 2, 10, 11]) * 1.0)
    found = ms.clusterability(data, method="rao-scott", **DESIGN).observed_statistics
    assert found["denominator_df"] == pytest.approx(5 - 2)


def test_a_far_out_pair_settles_the_test_with_few_shuffles():
    data = ms.datasets.latent_classes(2000, 30, signal=0.6)[0]
    test = ms.clusterability(data)
    assert (test.pvalue < 1e-30, test.pvalue_is_bound, test.n_resamples < 100) == (True,) * 3
    assert ms.clusterability(data, resamples=120).n_resamples == 120


def test_the_bound_lies_above_the_exact_tail():
    tables = np.array(
        [(*head, 20 - sum(head)) for head in np.ndindex(21, 21, 21) if sum(head) <= 20]
    )
    codes, shape = np.array(list(np.ndindex(2, 2))), np.array([2, 2])
    bounds = np.array(
        [pair_statistics(codes, row * 1.0, shape).tail_bound(shape) for row in tables]
    )
    assert bounds.min() < 0.01
    for share in (0.5, 0.2):
        chances = stats.multinomial.pmf(
            tables, 20, np.outer([share, 1 - share], [0.5, 0.5]).ravel()
        )
        assert all(chances[bounds <= bound].sum() <= bound + 1e-12 for bound in np.unique(bounds))


def test_what_cannot_follow_a_design_refuses_it():
    table = tabulated(CASES[0])
    assert (ms.clusterability(table).method, ms.clusterability(table).model) == ("rao-scott", None)
    with pytest.raises(ms.DataError, match="simple random sample"):
        ms.clusterability(table, method="chi2")
    with pytest.raises(ms.DataError, match=r"compare_models .* cannot take weights"):
        ms.compare_models(table)
    with pytest.raises(ms.DataError, match="whole cells"):
        ms.clusterability(with_gaps(), method="rao-scott")
