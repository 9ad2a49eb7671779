"""The flags stand for the library's options."""

import inspect

import pytest

import mcc_stats as ms
from mcc_stats.cli.options import library_options
from mcc_stats.cli.parser import build_parser


def test_every_option_of_the_library_has_a_flag():
    flags = (
        'report f --columns a,"b,c" --columns d --counts n --missing drop --na-values=-9,? '
        "--no-merge-levels --bins age=4 --pool-below 5 --multiselect m --multiselect-separator / "
        "--thousands . --crosstab --format csv --sheet s --encoding utf-8 --delimiter ; "
        "--no-header --skip-rows 1 --header-rows 2 --method chi2 --alpha 0.1 --seed 1 "
        "--clusters 3 --draws 9 --bandwidth 0.2 --min-overlap 1 --ascent nearest "
        "--exclude e --profile p --weights w --strata s --psu u --order a=x,y --no-join-copies "
        "--engine edmonds --no-refine --no-merge --id i --keep-previews --codebook c --suggest "
        "--partition classes"
    )
    options = library_options(build_parser().parse_args(flags.split()))
    named = {*inspect.signature(ms.tabulate).parameters, *inspect.signature(ms.analyze).parameters}
    assert set(options) == named - {"data", "table_options"}
    assert options["columns"] == ["a", "b,c", "d"]
    assert options["na_values"] == ["-9", "?"]
    assert (options["bins"], options["multiselect"]) == ({"age": 4}, {"m": "/"})
    assert options["estimator"] == ms.Kernel(bandwidth=0.2)


def parsed(*flags):
    return library_options(build_parser().parse_args(["report", "f", *flags]))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (["--na-values", "a=8,9,b=7"], {"na_values": {"a": ["8", "9"], "b": ["7"]}}),
        (["--na-values", "a=8", "--na-values=-9"], {"na_values": {"a": ["8"], "*": ["-9"]}}),
        (["--na-values", ""], {"na_values": []}),
        (["--order", 'a=<=5,">5, or so",>=9'], {"order": {"a": ["<=5", ">5, or so", ">=9"]}}),
        (["--order", "a="], {"order": {"a": []}}),
        (["--no-order"], {"order": False}),
    ],
)
def test_values_by_column(flags, options):
    assert parsed(*flags) == options


@pytest.mark.parametrize("flags", [["--order", "x,y"], ["--order", "a=x", "--no-order"]])
def test_an_order_that_cannot_be_used(flags):
    with pytest.raises(ms.DataError, match="--order"):
        parsed(*flags)


def test_a_missing_value_may_hold_an_equals_sign():
    data = {"a": ["1=Yes", "2=No", "9=Refused", "?"] * 3, "b": [*"xyz"] * 4}
    table = ms.tabulate(data, **parsed("--na-values", "9=Refused,?"))
    assert table.levels[0] == ("1=Yes", "2=No", "(missing)")
