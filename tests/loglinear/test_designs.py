"""The test under a survey design and with gaps, against R's survey, SciPy and simulation."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcc_stats as ms
from mcc_stats.loglinear import permutation
from mcc_stats.loglinear.pairs import pair_statistics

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


def test_pairs_are_of_those_who_answered_both():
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
def test_false_alarms_hold(simulate, least):
    alarms = 0
    for seed in range(100):
        data, design = simulate(np.random.default_rng(seed))
        alarms += ms.clusterability(data, resamples=39, alpha=0.1, rng=999, **design).associated
    assert least <= alarms <= 19  # 99% of Binomial(100, 0.1)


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
