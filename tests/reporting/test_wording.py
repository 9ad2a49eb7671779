"""Numbers are never rounded into untruths, and names never shortened into one another."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcc_stats as ms
from mcc_stats.reporting import wording
from mcc_stats.reporting.names import Names, shorten

STEM = "Thinking about your last visit to the {}, how would you rate each of these? "


@pytest.mark.parametrize(
    ("value", "is_bound", "shown"),
    [
        (0.0, False, "p < 1e-300"),
        (5e-324, True, "p < 1e-300"),
        (2.5e-212, False, "p = 2.5e-212"),
        (0.0499, False, "p = 0.0499"),
        (1 / 1000, True, "p <= 0.001"),
        (1 / 300, True, "p <= 0.0034"),
    ],
)
def test_a_pvalue_is_never_zero_and_a_bound_stays_true(value, is_bound, shown):
    assert wording.pvalue(value, is_bound) == shown


def test_rounding_never_claims_none_or_all():
    shares = [0, 0.001, 0.5, 0.999, 1]
    assert [wording.percent(share) for share in shares] == ["0%", "<1%", "50%", ">99%", "100%"]
    assert wording.number(4**1000) == "1.1e+602"


def test_shares_in_everyday_words():
    said = [wording.in_ten(share) for share in (0, 0.01, 0.12, 0.9, 0.97, 1)]
    assert said == [
        *("nobody is", "hardly anyone is", "about one in ten is", "about nine in ten are"),
        *("nearly everyone is", "everyone is"),
    ]


@pytest.mark.parametrize("longest", [30, 50, 160])
def test_a_battery_keeps_the_words_that_tell_its_items_apart(longest):
    places, items = ("garden centre", "farm shop"), ("Signs", "Lighting", "Litter")
    parts = [(place, item) for place in places for item in items]
    texts = tuple(
        f"{STEM.format(place)}[{item} in the building and car park]" for place, item in parts
    )
    for (place, item), text, short in zip(parts, texts, shorten(texts, longest), strict=True):
        assert item in short
        assert place.split()[0] in short
        assert len(short) <= min(longest, len(text) - 1)


def test_the_end_of_a_shared_stem_is_not_kept_as_an_items_own():
    stem = "Please say whether you view these towns well, badly, or are unfamiliar with them: "
    short = shorten((stem + "Ely", stem + "Bath", "Age"))
    assert short[0] == "Please say whether you view these towns well, badly, or are... Ely"


def test_a_long_question_that_shares_nothing_is_left_whole():
    texts = (STEM.format("garden centre and its newly opened restaurant"), "Age")
    assert shorten(texts) == texts


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.sets(st.lists(st.sampled_from(["a ", "bb_", "c" * 30, "語", " "]), max_size=14).map("".join))
)
def test_distinct_texts_stay_distinct(texts):
    assert len(set(shorten(tuple(sorted(texts)), 12))) == len(texts)


def test_variable_labels_stand_for_names_and_a_shared_label_keeps_its_name():
    data = pd.DataFrame({"v1": [1, 2] * 9, "v2": [1, 1, 2] * 6, "v3": [2, 1, 1] * 6})
    labels = {"v1": "How often do you bake", "v2": "Why", "v3": "Why"}
    table = replace(ms.tabulate(data), variable_labels=labels)
    names = Names(table)
    assert list(names.short.values()) == ["How often do you bake", "Why (v2)", "Why (v3)"]
    assert [names.code(name) for name in data] == ["v1", "", ""]
    assert "How often do you bake" in ms.analyze(table, draws=20).to_html()


def test_statements_that_differ_late_stay_whole_sentences():
    start = "Stricter environmental laws and regulations for all of industry "
    texts = (start + "cost too many jobs", start + "are worth the cost")
    assert shorten(texts) == texts
    assert shorten(texts, 40) == (
        "... all of industry cost too many jobs",
        "... all of industry are worth the cost",
    )


def test_an_item_keeps_its_subject_when_its_stem_goes():
    items = ("My bank treats me fairly when I complain", "My bank is easy to reach")
    short = shorten(tuple(f"{STEM.format('bank')}- {item}" for item in items))
    assert short == tuple(f"... {item}" for item in items)


@pytest.mark.parametrize("longest", [40, 72])
def test_both_sides_of_an_either_or_question_are_kept(longest):
    side = "When I choose a hotel for a family holiday I look first at the "
    pairs = (("price", "comfort"), ("pool", "view"))
    short = shorten(tuple(f"{side}{left} | {side}{right}" for left, right in pairs), longest)
    for (left, right), text in zip(pairs, short, strict=True):
        assert text.index(left) < text.index("|") < text.index(right)
        assert len(text) <= longest
