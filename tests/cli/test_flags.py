"""The flags stand for the library's options."""

import inspect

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
        "--engine edmonds --no-refine --no-merge"
    )
    options = library_options(build_parser().parse_args(flags.split()))
    named = {*inspect.signature(ms.tabulate).parameters, *inspect.signature(ms.analyze).parameters}
    assert set(options) == named - {"data", "table_options"}
    assert options["columns"] == ["a", "b,c", "d"]
    assert options["na_values"] == ["-9", "?"]
    assert (options["bins"], options["multiselect"]) == ({"age": 4}, {"m": "/"})
    assert options["estimator"] == ms.Kernel(bandwidth=0.2)
