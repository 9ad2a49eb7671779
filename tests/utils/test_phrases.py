"""Errors and diagnostics carry the options that they name."""

import pickle
import shlex

import pytest

import mcc_stats as ms
from mcc_stats._utils.phrases import option
from mcc_stats.cli.options import library_options
from mcc_stats.cli.parser import build_parser
from mcc_stats.cli.wording import as_flags


def test_an_error_names_its_option_even_after_pickling():
    with pytest.raises(ms.DataError, match="ascent='up' is not known") as caught:
        ms.cluster(ms.datasets.titanic(), ascent="up")
    assert pickle.loads(pickle.dumps(caught.value)).options == {"ascent": "up"}


def test_a_diagnostic_gives_the_options_that_follow_its_advice():
    cells = ms.datasets.titanic().value_counts().reset_index()
    with pytest.warns(ms.MCCWarning):
        (note,) = (note for note in ms.tabulate(cells).diagnostics if note.severity == "warning")
    assert ms.tabulate(cells, **note.options).total == 2201


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("columns", ["it's", 'a "b", c', "d"]),
        ("na_values", ["-9", "?"]),
        ("bins", {"age": 4}),
        ("na_values", {"a": ["-9", "x"], "b": ["7"]}),
        ("na_values", []),
        ("order", False),
        ("header", False),
        ("crosstab", True),
        ("n_clusters", 3),
    ],
)
def test_a_flag_in_a_message_can_be_pasted(name, value):
    words = shlex.split(as_flags(option(name, value)))
    assert library_options(build_parser().parse_args(["report", "f", *words])) == {name: value}
