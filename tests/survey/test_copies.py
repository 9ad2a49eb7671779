import numpy as np
import pandas as pd
import pytest
from scipy.stats.contingency import association

import mcc_stats as ms
from mcc_stats.survey.copies.associations import compare, partial_v, screen_pairs
from mcc_stats.table.answers import answers_of


@pytest.fixture
def noise():
    return ms.datasets.independent(400, 5, 4)


def joined(data, **options):
    table = ms.tabulate(data, **options)
    return [[table.variables[at] for at in sorted(join.members)] for join in table.joins]


def retest(column, kept, rng):
    return column.where(rng.random(len(column)) < kept, rng.permutation(column))


def by_row(table):
    return table.answers.codes[table.row_cells]


def test_recodes_become_their_finest_member(noise):
    data = noise.assign(high=noise.q1 > 1, same=noise.q1, reversed=3 - noise.q1)
    table = ms.tabulate(data)
    assert table.n_variables == 8
    assert table.answers.members == ((0, 5, 6, 7), (1,), (2,), (3,), (4,))
    assert table.answers.variables[0] == "q1 + high + 2 more"
    assert np.array_equal(by_row(table), noise)
    (note,) = table.diagnostics
    assert (note.code, note.variables) == ("near_duplicate_columns", ("q1", *data.columns[5:]))
    assert joined(data, **note.options) == []


@pytest.mark.parametrize("drop_first", [False, True])
@pytest.mark.parametrize("codes", [(0, 1), (2, 1)])
def test_dummies_become_the_answers_that_they_came_from(noise, drop_first, codes):
    dummies = pd.get_dummies(noise.astype(str), drop_first=drop_first)
    table = ms.tabulate(dummies.map(lambda ticked: codes[ticked]))
    assert table.answers.shape.tolist() == [4] * 5
    for found, name in zip(by_row(table).T, noise, strict=True):
        assert len(set(zip(found, noise[name], strict=True))) == 4


def test_an_answer_takes_in_its_own_dummies(noise):
    dummies = pd.get_dummies(noise.q2, prefix="q2")
    assert joined(noise.join(dummies)) == [["q2", *dummies]]


@pytest.mark.parametrize("form", ["ranks", "top ranks", "choices"])
def test_a_ranking_becomes_its_first_choice(noise, form):
    def ranking(seed):
        choices = np.random.default_rng(seed).random((400, 6)).argsort(axis=1)
        ranks = pd.DataFrame(choices.argsort(axis=1) + 1)
        forms = {"ranks": ranks, "top ranks": ranks[ranks <= 3], "choices": choices[:, :3]}
        return noise.join(pd.DataFrame(forms[form]).add_prefix("r")), choices[:, 0]

    (data, first), (new, new_first) = ranking(1), ranking(2)
    table = ms.tabulate(data)
    assert np.array_equal(by_row(table), noise.assign(first=first))
    assert np.array_equal(answers_of(table, table.encode(new).codes).codes[:, -1], new_first)


def test_a_ranking_with_nothing_beside_it_gets_a_warning():
    with pytest.warns(ms.MCCWarning, match="one ranking"):
        assert joined(np.random.default_rng(0).random((100, 5)).argsort(axis=1)) == []


def test_near_copies_are_joined_among_real_classes():
    data, _ = ms.datasets.latent_classes(600, 8, 3)
    data["again"] = retest(data.q3, 0.8, np.random.default_rng(0))
    assert joined(data) == [["q3", "again"]]


def test_a_gap_in_one_member_is_filled_from_the_other(noise):
    data = noise.assign(copy=3 - noise.q1).astype(float)
    data.loc[:39, "q1"] = data.loc[30:69, "copy"] = np.nan
    expected = noise.q1.mask(noise.index.isin(range(30, 40)), -1)
    assert np.array_equal(by_row(ms.tabulate(data))[:, 0], expected)
    as_level = ms.tabulate(data, missing="level")
    assert np.array_equal(by_row(as_level)[:, 0], expected.replace(-1, 4))


def test_a_copy_put_to_few_does_not_cost_the_others_their_answer(noise):
    again = retest(noise.q1, 0.9, np.random.default_rng(0)).where(noise.index < 150)
    table = ms.tabulate(noise.assign(again=again))
    assert np.array_equal(by_row(table), noise)


def test_new_rows_follow_the_first_member_where_the_members_disagree(noise):
    table = ms.tabulate(noise.assign(high=(noise.q1 > 1).astype(int)))
    rows = np.zeros((4, 6), int)
    rows[:, [0, 5]] = [[3, 0], [2, -1], [-1, 1], [-1, -1]]
    assert answers_of(table, rows).codes[:, 0].tolist() == [3, 2, -1, -1]


def test_counts_and_weights_decide_what_is_a_near_copy(noise):
    data = noise.assign(other=np.random.default_rng(0).permutation(noise.q1))
    data["n"] = np.where(data.q1 == data.other, 60, 1)
    assert joined(data.drop(columns="n")) == []
    counted = data.groupby(list(data.columns[:-1]), as_index=False).sum()
    assert joined(counted, counts="n") == joined(data, weights="n") == [["q1", "other"]]


def test_two_or_three_variables_are_never_joined(noise):
    assert joined(noise[["q1", "q2"]].assign(copy=noise.q1)) == []
    assert joined(pd.get_dummies(noise.q1, prefix="q")) == []


@pytest.mark.parametrize("seed", range(3))
def test_sharp_classes_chains_and_traits_are_no_copies(seed):
    rng = np.random.default_rng(seed)
    truth = pd.Series(rng.integers(3, size=500))
    noise = ms.datasets.independent(500, 3, rng=seed)
    for kept, items in ((0.9, 3), (0.99, 6), (1, 8)):
        sharp = {f"s{at}": retest(truth, kept, rng) for at in range(items)}
        assert joined(noise.assign(**sharp)) == []
    chain = [truth]
    for _ in range(7):
        chain.append(retest(chain[-1], 0.85, rng))
    assert joined(np.column_stack(chain)) == []
    trait = rng.normal(size=(500, 1)) + 0.3 * rng.normal(size=(500, 8))
    assert joined(np.digitize(trait, [-1, 0, 1])) == []
    assert joined(trait > np.linspace(-1.5, 1.5, 8)) == []


def test_the_only_two_items_that_part_two_classes_are_no_copies():
    rng = np.random.default_rng(0)
    favourites = np.array([[0, 1, 0], [0, 1, 0], *[[0, 0, 1]] * 4])
    answers = favourites.T[rng.integers(3, size=600)] ^ (rng.random((600, 6)) < 0.04)
    assert joined(answers) == []


def test_rare_answers_that_coincide_are_no_copies():
    assert joined(np.random.default_rng(0).random((150, 80)) < 0.02) == []


def test_associations_match_scipy_and_numpy():
    rng = np.random.default_rng(0)
    data, _ = ms.datasets.latent_classes(3000, 3, 2, signal=0.7, rng=3)
    columns, people = list(data.to_numpy().T.copy()), np.ones(3000)
    precision = np.linalg.inv(data.corr())
    expected = abs(precision[0, 1]) / np.sqrt(precision[0, 0] * precision[1, 1])
    assert partial_v(*columns[:2], columns[2:], people) == pytest.approx(expected, abs=0.01)
    columns[1] = np.where(rng.random(3000) < 0.3, -1, columns[0] + rng.integers(3, size=3000))
    expected = association(pd.crosstab(*columns[:2]).drop(columns=-1).to_numpy())
    assert compare(*columns[:2], people).cramers_v == pytest.approx(expected, abs=0.005)
    assert screen_pairs(columns, people)[1, 0] == pytest.approx(expected, abs=0.005)
