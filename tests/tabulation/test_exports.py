import warnings

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms

PEOPLE = 300
RNG = np.random.default_rng(0)
ANSWERS = ms.datasets.independent(PEOPLE, 4)
TIMES = pd.Series(pd.Timestamp("2024-03-01") + pd.to_timedelta(RNG.integers(3e6, size=PEOPLE), "s"))
TOOLS = ["Rake", "Hoe", "Fork", "Spade (flat, or pointed)", "Shears"]


def pick(*values):
    return RNG.choice(np.array(values, object), PEOPLE)


def few_of(texts):
    return pd.Series(texts).reindex(range(PEOPLE))


def tabulate(columns, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MCCWarning)
        return ms.tabulate(ANSWERS.assign(**columns), **options)


def lists_of(choices, separator):
    ticks = np.random.default_rng(1).random((PEOPLE, len(choices))) < 0.4
    ticks[~ticks.any(axis=1), 0] = True
    return ticks, [separator.join(np.array(choices)[row]) for row in ticks]


EXPORTS = {
    "Qualtrics": {
        "Status": pick("IP Address", "Survey Preview"),
        "Progress": pick(100, 50, 12),
        "Finished": pick(True, False),
        "DistributionChannel": pick("email", "anonymous"),
        "UserLanguage": pick("EN", "FR"),
        "Q5_Click Count": pick(1, 2, 3),
        **{f"Q9_{part}": pick("a", "b") for part in ("Browser", "Version", "Resolution")},
        "Q9_Operating System": pick("a", "b"),
        "Q3_DO": pick("1|2", "2|1"),
    },
    "LimeSurvey": {"lastpage": pick(1, 2), "startlanguage": pick("en", "de"), "seed": pick(7, 9)},
    "Kobo": {
        "_validation_status": pick("Approved", "On hold"),
        "_submitted_by": pick("ab", "cd"),
        "__version__": pick("v1", "v2"),
        "username": pick("ab", "cd"),
    },
    "REDCap": {"redcap_event_name": pick("arm_1", "arm_2"), "intake_complete": pick(0, 2)},
}


@pytest.mark.parametrize("tool", EXPORTS)
def test_metadata_is_left_out(tool):
    table = tabulate(EXPORTS[tool])
    assert table.left_out == dict.fromkeys(EXPORTS[tool], "metadata_column")
    assert set(EXPORTS[tool]) <= set(table.as_typed().variables)


def test_questions_that_sound_like_metadata_are_kept():
    questions = {
        "Status": pick("Single", "Married"),
        "Progress": pick("Good", "Poor"),
        "Finished": pick("Yes", "No"),
        "Language": pick("English", "Welsh"),
        "Duration": pick("Short", "Long"),
        "Browser": pick("Lynx", "Other"),
        "Survey length": pick(1, 2, 3),
        "Question time": pick("Watch it", "Never"),
        "Device": pick("Phone", "Laptop"),
        "Start time": pick("08:00", "09:00"),
        "Did you read the last page?": pick("Yes", "No"),
        "school_complete": pick(0, 1),
        "Weight": pick("Under", "Normal", "Over"),
        "weight_concern": pick(1, 2, 3),
        "Trust - Other": pick("Low", "High", None, None, None),
        "Wave": pick("2023-01-01", "2023-07-01", "2024-01-01"),
        "Born in": few_of([f"Land {letter}" for letter in "abcdefghijkl"]).fillna("Here"),
        "Country": pick(*(f"Country {letter}" for letter in "abcdefghijklmnopqrst")),
    }
    assert tabulate(questions).left_out == {}


@pytest.mark.parametrize(
    "spelling",
    [None, "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y %H:%M", "%d %b %Y", "%Y/%m/%d %I:%M:%S %p GMT+1"],
)
def test_dates_are_left_out_however_they_are_written(spelling):
    dates = TIMES.dt.strftime(spelling) if spelling else TIMES.dt.normalize()
    assert tabulate({"when": dates}).left_out == {"when": "date_column"}


def test_write_ins_are_left_out():
    columns = {
        "Q4_7_TEXT": few_of(["kale", "okra", "okra", "yam"]),
        "Q5_other": few_of(["kale", "okra", "yam"]).fillna("-99"),
        "crop": few_of([f"herb {letter}" for letter in "abcdefghijklaab"]),
    }
    assert tabulate(columns).left_out == dict.fromkeys(columns, "write_in_column")


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("weight", RNG.lognormal(size=PEOPLE)),
        ("WT", pick(0.8, 1.2)),
        ("final_weight", RNG.integers(500, 3000, PEOPLE)),
    ],
)
def test_weights_are_left_out_with_advice_that_works(name, weights):
    table = tabulate({name: weights}, bins=4)
    (note,) = table.diagnostics
    assert (note.code, note.severity) == ("weight_column", "warning")
    assert tabulate({name: weights}, **note.options).effective_size < PEOPLE


@pytest.mark.parametrize("through_a_backend", [False, True])
def test_many_levels_under_counts_are_no_identifier(tmp_path, through_a_backend):
    rows = np.arange(6000 if through_a_backend else 250)
    towns = [f"town {chr(97 + row % 15)}{chr(97 + row % 150 // 15)}" for row in rows]
    frame = pd.DataFrame({"town": towns, "a": rows % 2, "b": rows % 3, "n": 5})
    frame.to_parquet(tmp_path / "part.parquet")
    table = ms.tabulate(tmp_path if through_a_backend else frame, counts="n")
    assert table.shape == (150, 2, 3)


@pytest.mark.parametrize(
    ("choices", "separator"),
    [(TOOLS, ", "), (TOOLS, ";"), (list("12345"), ","), (["rake", "hoe", "fork", "spade"], " ")],
)
@pytest.mark.parametrize("write_ins", [0, 25])
def test_check_all_columns_are_noticed_and_split(choices, separator, write_ins):
    ticks, answers = lists_of(choices, separator)
    for row in range(write_ins):
        answers[row] += f"{separator}gadget{row}"
    notes = tabulate({"tools": answers}).diagnostics
    (note,) = [note for note in notes if note.code == "multiselect_column"]
    table = tabulate({"tools": answers}, **note.options)
    assert table.n_variables == 4 + len(choices)
    codes = table.encode(ANSWERS.assign(tools=answers)).codes
    for choice, ticked in zip(choices, ticks.T, strict=True):
        assert np.array_equal(codes[:, table.variables.index(f"tools: {choice}")], ticked)


@pytest.mark.parametrize(
    "values",
    [
        ["Yes, often", "Yes, sometimes", "No, never", "No, but I would"],
        ["1", "1,5", "2", "2,5", "3"],
        ["1,1", "1,2", "2,1", "2,2", "1", "2"],
        ["1,000", "2,000", "1,500", "2,500"],
        ["Agree", "Strongly Agree", "Disagree", "Strongly Disagree"],
        ["Portland, Maine", "Portland, Oregon", "Salem, Oregon", "Salem, Maine"],
        ["Asian (Chinese, Indian)", "White (Irish, other)", "Asian"],
    ],
)
def test_a_comma_within_one_answer_is_no_list(values):
    notes = tabulate({"x": pick(*values)}).diagnostics
    assert "multiselect_column" not in {note.code for note in notes}
