"""Exports that were once misread in silence, and others of each kind."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mcc_stats as ms
from mcc_stats.survey.values.scales import find_order
from mcc_stats.table.measurements import mean_steps

EXPORTS = Path(__file__).parents[1] / "data" / "exports"
PEOPLE = 400
NOISE = ms.datasets.independent(PEOPLE, 4, 5) + 1
AGREEMENT = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def scales(table):
    """Return the steps of each ordered variable."""
    named = zip(table.variables, table.levels, table.n_answers, table.ordered, strict=True)
    return {name: list(levels[:size]) for name, levels, size, ordered in named if ordered}


def labelled(tmp_path, labels, measure="nominal"):
    codes = np.resize(np.array(list(labels), float), PEOPLE)
    path = tmp_path / "survey.sav"
    options = {"variable_value_labels": {"x": labels}, "variable_measure": {"x": measure}}
    pyreadstat.write_sav(NOISE.assign(x=codes), path, **options)
    return path


def test_a_labelled_scale_runs_as_its_codes_do():
    path = EXPORTS / "scales-marked-nominal.sav"
    labels = pyreadstat.read_sav(path)[1].variable_value_labels
    del labels["voted"]
    assert scales(ms.tabulate(path)) == {name: [*each.values()] for name, each in labels.items()}


def test_graded_labels_are_a_scale_on_any_codes(tmp_path):
    rent = pyreadstat.read_sav(EXPORTS / "scales-marked-nominal.sav")[1].variable_value_labels[
        "rent"
    ]
    path = labelled(tmp_path, dict(enumerate(rent.values(), 1)))
    assert scales(ms.tabulate(path))["x"] == list(rent.values())


@pytest.mark.parametrize("measure", ["nominal", "scale"])
def test_words_never_reorder_codes(tmp_path, measure):
    table = ms.tabulate(labelled(tmp_path, {1: "Better", 2: "Worse", 3: "Same"}, measure))
    assert (table.levels[-1], table.ordered[-1]) == (("Better", "Worse", "Same"), False)
    assert "x" in table.codebook.doubts["column"].tolist()


def test_a_mean_is_on_the_scale_as_it_was_asked():
    path = EXPORTS / "zero-to-ten.sav"
    table, codes = ms.tabulate(path), pyreadstat.read_sav(path)[0]
    for name, places, means in mean_steps(table, np.zeros(table.n_cells, int)):
        assert (places[0], places[-1], means[-1]) == (0, 10, pytest.approx(codes[name].mean()))


@pytest.mark.parametrize(
    ("steps", "first"),
    [
        (["Not at all likely", "1", "2", "3", "Extremely likely"], 0),
        (["0 - Poor", "1", "2", "3 - Fine"], 0),
        (["18-29", "30-44", "45-60"], 1),
    ],
)
def test_worded_ends_take_the_numbers_next_to_the_others(steps, first):
    table = ms.tabulate(NOISE.assign(x=np.resize(steps, PEOPLE)))
    *_, (_, places, _) = mean_steps(table, np.zeros(table.n_cells, int))
    assert places.tolist() == list(range(first, first + len(steps)))


def test_plain_frequencies_amounts_and_times_are_in_order():
    found = scales(ms.tabulate(EXPORTS / "plain-scales.csv"))
    assert list(found.values())[:4] == [
        ["Less often than monthly", "Monthly", "Weekly", "Daily"],
        [
            "使わない",
            "500円未満",
            "500円以上 1,000円未満",
            "1,000円以上 2,000円未満",
            "2,000円以上",
        ],
        ["10歳未満", "10代", "20代", "30代", "40代", "50歳以上"],
        ["日帰り", "1泊", "2泊", "3泊以上"],
    ]
    found = scales(ms.tabulate(EXPORTS / "wrong-order.csv"))
    assert found["revenue"] == ["$10k", "$100k", "$1m", "$10m"]
    assert found["start"] == ["7:30", "8:15", "9:45", "10:10"]


@pytest.mark.parametrize(
    "line",
    [
        "Under $50,000|$50,000-$999,999|$1 million or more",
        "£500k|£1.5M|£2bn",
        "$100k-$500k|$500k-$1m|$1m-$5m|Over $5m",
        "9am|11am|12pm|1pm",
        "8:00-9:00|9:00-10:00|10:00-11:00",
        "Keine|Weniger als 5 Stunden|5 bis 10 Stunden|Mehr als 10 Stunden",
        "Moins de 1 000 €|De 1 000 à 2 000 €|Plus de 2 000 €",
        "3000元以下|3000-5000元|5000元以上",
    ],
)
def test_other_amounts_are_in_order(line):
    steps = line.split("|")
    assert [sorted(steps)[at] for at in find_order(sorted(steps))] == steps


@pytest.mark.parametrize(
    "line",
    [
        "30|45|1 hour",
        "500m|1km|2km",
        "100 €|500 €|1 Mio €",
        "5000円未満|5000円以上|1万円以上",
        "11:30|12:30|1:30",
        "Low, very unfair|Low, slightly unfair|Fair|High, slightly unfair|High, very unfair",
        "Shops try to cheat me|1|2|3|Shops try to be fair",
    ],
)
def test_what_cannot_be_ranked_is_unordered_and_marked(line):
    book = ms.codebook(NOISE.assign(x=np.resize(line.split("|"), PEOPLE)))
    assert book.variables.loc["x", "type"] == "nominal"
    assert "x" in book.doubts["column"].tolist()


def test_yes_no_and_a_third_answer_are_no_scale():
    assert find_order(["Yes", "No", "No internet service"]) is None
    assert find_order(["Yes", "No", "Maybe"]) == [1, 2, 0]


def test_a_tools_records_are_left_out():
    assert ms.tabulate(EXPORTS / "qualtrics-quality.csv").variables == ("Q1", "Q2", "Q3", "Q4")
    data = pd.read_csv(EXPORTS / "qualtrics-quality.csv").rename(columns={"Q1": "Q_age"})
    assert "Q_age" in ms.tabulate(data).variables
    analysis = ms.analyze(EXPORTS / "alchemer.csv")
    fit = analysis.clustering
    assert (analysis.verdict, fit.n_clusters, fit.table.n_variables) == ("clusterable", 2, 6)
    assert (fit.labels == -1).sum() == 193


def test_wenjuanxing_leaves_its_ten_items_and_no_groups():
    fit = ms.cluster(EXPORTS / "wenjuanxing.xlsx")
    assert [name[-2:] for name in fit.table.variables] == ["种茶"] * 10
    assert fit.structure.kind == "gradient"


def battery(rng, stem, size=6):
    steps = rng.normal(size=(PEOPLE, 1)) + rng.normal(size=(PEOPLE, size))
    names = [f"{stem}_{at}" for at in range(size)]
    return pd.DataFrame(np.digitize(steps, [-1.5, -0.5, 0.5, 1.5]) + 1, columns=names)


SCORES = {
    "sum": lambda a, b: a.sum(axis=1),
    "rounded mean": lambda a, b: a.mean(axis=1).round(1),
    "subscale": lambda a, b: a.iloc[:, :3].sum(axis=1),
    "reversed item": lambda a, b: a.sum(axis=1) + 6 - 2 * a.iloc[:, 0],
    "two batteries": lambda a, b: a.sum(axis=1) + b.sum(axis=1),
}


@pytest.mark.parametrize("kind", SCORES)
@pytest.mark.parametrize("name", ["x", "a_9"])
def test_a_score_is_left_out_whatever_its_name(kind, name, rng):
    first, second = battery(rng, "a"), battery(rng, "b")
    worded = first.map(lambda step: AGREEMENT[step - 1]).mask(rng.random(first.shape) < 0.03)
    data = worded.assign(**{name: SCORES[kind](first, second)}).join(second)
    assert ms.tabulate(data).left_out == {name: "score_column"}
    assert name in ms.tabulate(data, columns=["*", name], bins=4).variables


def test_scores_of_ticks_sliders_and_quizzes_are_left_out(rng):
    ticks = (battery(rng, "a") > 3).astype(int)
    sliders = battery(rng, "a") * 15 + rng.integers(0, 15, ticks.shape)
    quiz = battery(rng, "a").replace(dict(enumerate("ABCDE", 1)))
    for items, score in (ticks, ticks), (sliders, sliders), (quiz, quiz == "C"):
        assert ms.tabulate(items.assign(x=score.sum(axis=1))).left_out == {"x": "score_column"}


def test_a_question_that_only_follows_a_battery_is_no_score(rng):
    items = battery(rng, "a")
    overall = (items.sum(axis=1) + rng.normal(0, 1.5, PEOPLE)).round()
    pair = items["a_0"] + items["a_1"]
    assert not ms.tabulate(items.assign(overall=overall, pair=pair)).left_out


def boxes(ticks, stem="Clubs: "):
    names = [
        stem + "".join(chr(97 + (at * k) % 26) for k in (1, 3, 7)) for at in range(ticks.shape[1])
    ]
    return pd.DataFrame(np.where(ticks, "Yes", "No"), columns=names)


def picks(rng, size, most):
    """Tick `most` boxes at random, which may be a number for each person."""
    return rng.random((PEOPLE, size)).argsort(axis=1) < np.reshape(most, (-1, 1))


def test_an_exclusive_box_is_no_evidence_and_is_still_shown():
    analysis = ms.analyze(EXPORTS / "none-of-these.csv")
    assert analysis.verdict == "no_evidence"
    assert "Clubs: None of these" in analysis.clustering.table.variables


def test_exclusive_choices_of_a_multiselect_are_no_evidence(rng):
    choices = np.array(["Art", "Chess", "Judo", "Polo", "Yoga"])
    lists = [
        ";".join(choices[row]) or rng.choice(["Nil", "Lost"])
        for row in rng.random((PEOPLE, 5)) < 0.25
    ]
    data = NOISE.assign(clubs=lists)
    assert not ms.clusterability(data, multiselect=["clubs"]).associated
    assert ms.clusterability(data, multiselect=["clubs"], join_copies=False).associated


def test_groups_survive_an_exclusive_box(rng):
    truth = np.arange(PEOPLE) % 2
    ticks = rng.random((PEOPLE, 8)) < np.where(truth[:, None] == np.arange(8) % 2, 0.55, 0.04)
    table = ms.tabulate(boxes(np.column_stack([ticks, ~ticks.any(axis=1)])))
    assert len(table.answers.variables) == 8
    assert abs((ms.cluster(table).labels == truth).mean() - 0.5) > 0.4


@pytest.mark.parametrize("stem", ["Clubs: ", ""])
@pytest.mark.parametrize("is_exact", [True, False])
def test_a_limit_on_the_ticks_is_no_evidence(stem, is_exact, rng):
    most = 2 if is_exact else rng.choice([1, 2, 3, 3, 3], PEOPLE)
    data = boxes(np.hstack([picks(rng, 7, most), rng.random((PEOPLE, 3)) < 0.4]), stem).join(NOISE)
    test = ms.clusterability(data)
    assert [join.members for join in test.table.joins] == [tuple(range(7))]
    assert not test.associated
    assert ms.clusterability(data, join_copies=False).associated


def test_a_table_of_one_limited_question_is_warned_of(rng):
    with pytest.warns(ms.MCCWarning, match="a limit on their ticks"):
        ms.tabulate(boxes(picks(rng, 6, 2)))


@pytest.mark.parametrize("slips", [0.02, 0.1, 0.5])
def test_free_ticks_and_opposed_camps_are_not_forced(slips, rng):
    camps = np.arange(PEOPLE)[:, None] % 2 == np.arange(10) % 2
    assert not ms.tabulate(boxes(camps ^ (rng.random(camps.shape) < slips))).joins


@pytest.mark.parametrize(("old", "new"), [("", ""), ("\n", ",\n"), ("Judo", "Darts")])
def test_a_header_that_its_ticks_repeat_is_the_header(old, new, tmp_path):
    (tmp_path / "x.csv").write_text((EXPORTS / "typeform.csv").read_text().replace(old, new))
    table = ms.tabulate(tmp_path / "x.csv")
    assert (table.total, table.variables[2:4]) == (200, ("Yoga", "Chess"))


def test_names_count_only_where_the_values_agree(rng):
    table = ms.tabulate(EXPORTS / "misleading-names.csv")
    assert table.left_out == {"idno": "identifier_column", "会員ID": "identifier_column"}
    with pytest.warns(ms.MCCWarning, match="'w' looks like survey weights"):
        assert "w" not in ms.tabulate(EXPORTS / "labelled-weight.sav").variables
    data = NOISE.assign(a=rng.choice(10**5, PEOPLE, replace=False), b=np.linspace(0.3, 1.7, PEOPLE))
    assert ms.codebook(data).doubts["column"].tolist() == ["a", "b"]


def test_typed_numbers_are_numbers():
    for name, column in (
        ("typed-numbers.csv", "Hours of gardening a month"),
        ("dollars.csv", "spend"),
    ):
        data = pd.read_csv(EXPORTS / name, dtype=str)
        plain = data.assign(
            **{column: data[column].str.replace(r"[$,]", "", regex=True).astype(float)}
        )
        table, expected = ms.tabulate(EXPORTS / name), ms.tabulate(plain)
        assert table.levels == expected.levels
        np.testing.assert_array_equal(table.codes, expected.codes)


@pytest.mark.parametrize("form", ["£{:,}", "{} €", "R$ {}", "{}%", "{} kg", "{}秒"])
@pytest.mark.parametrize("bins", ["auto", 4])
def test_amounts_with_a_unit_are_numbers_in_new_rows_too(form, bins, rng, tmp_path):
    plain = NOISE.assign(x=rng.lognormal(6, 1, PEOPLE).astype(int))
    written = plain.assign(x=plain["x"].map(form.format))
    table, expected = ms.tabulate(written, bins=bins), ms.tabulate(plain, bins=bins)
    assert table.levels == expected.levels
    new = written.assign(x=(plain["x"] + 1).map(form.format))
    np.testing.assert_array_equal(
        table.encode(new).codes, expected.encode(plain.assign(x=plain["x"] + 1)).codes
    )


def test_postcodes_and_mixed_currencies_are_no_numbers(rng):
    numbers = rng.integers(1_000, 20_000, PEOPLE)
    mixed = [f"{'$€'[at % 2]}{number}" for at, number in enumerate(numbers)]
    data = NOISE.assign(a=[f"{number:05}" for number in numbers], b=mixed)
    with warnings.catch_warnings(action="ignore"):
        assert set(ms.tabulate(data).left_out) == {"a", "b"}


@pytest.mark.parametrize("label", ["Total", "Summe", "TOTAL:", "All respondents", ""])
@pytest.mark.parametrize("times", [1, 8])
def test_a_closing_row_of_totals_is_no_respondent(label, times, tmp_path):
    data = pd.concat([NOISE] * times, ignore_index=True)
    data.insert(0, "name", [f"p{at}" for at in data.index])
    data.loc[len(data)] = [label, *data.iloc[:, 1:].sum()]
    data.to_csv(tmp_path / "survey.csv", index=False)
    for source in data, tmp_path / "survey.csv":
        table = ms.tabulate(source)
        assert (table.total, table.shape) == (PEOPLE * times, (5,) * 4)


def test_a_last_respondent_with_large_codes_is_one(tmp_path):
    data = NOISE.copy()
    data.loc[PEOPLE] = [9999, 9998, 9999, 9999]
    data.to_csv(tmp_path / "survey.csv", index=False)
    assert ms.tabulate(tmp_path / "survey.csv", na_values=[]).total == PEOPLE + 1
