"""The design columns of public surveys, and how a design's values are read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mcc_stats as ms

pytestmark = pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")

EXPORTS = Path(__file__).parents[1] / "data" / "exports"
ANSWERS = ms.datasets.independent(200, 4)
ROWS = np.arange(200)
WEIGHTS = np.random.default_rng(0).choice([5, 12, 17, 30], 200)


def advised(table):
    return [note.options for note in table.diagnostics if note.severity == "warning"]


@pytest.mark.parametrize(
    ("file", "weight"), [("replicate-weights.csv", "PWGTP"), ("design-weights.csv", "pspwght")]
)
def test_weights_are_no_variables_and_are_never_binned(file, weight):
    for options in {}, {"bins": 4}, {"weights": weight}:
        table = ms.tabulate(EXPORTS / file, **options)
        assert table.variables == tuple(f"q{at}" for at in range(1, 7))
        assert advised(table) == ([] if "weights" in options else [{"weights": weight}])
        assert not any("bins" in note.options for note in table.diagnostics)
        named = {name for note in table.diagnostics for name in note.variables}
        assert named == set(table.left_out)


@pytest.mark.parametrize(
    ("weights", "strata", "psu", "others"),
    [
        ("PERWT", "STRATA", "CLUSTER", ["HHWT", "REPWTP1", "REPWTP2"]),
        ("anweight", "stratum", "psu", ["dweight", "prob"]),
        ("wtssps", "vstrat", "vpsu", ["wtssall", "wtssnr"]),
        ("WTMEC2YR", "SDMVSTRA", "SDMVPSU", ["WTINT2YR", "WTSAF2YR"]),
        ("v005", "v022", "v021", ["v001", "v023"]),
        ("final_weight", "stratum", "PSU", [f"repwt_{at}" for at in range(1, 21)]),
    ],
)
def test_a_design_is_left_out_with_the_options_that_use_it(weights, strata, psu, others):
    columns = {weights: WEIGHTS * 1000, strata: ROWS % 5, psu: ROWS % 20}
    data = ANSWERS.assign(**dict.fromkeys(others, WEIGHTS * 100), **columns)
    table = ms.tabulate(data)
    assert table.variables == tuple(ANSWERS)
    assert advised(table) == [{"weights": weights}, {"psu": psu}]
    assert {"strata": strata} in [note.options for note in table.diagnostics]
    used = ms.tabulate(data, weights=weights, strata=strata, psu=psu)
    assert (used.variables, advised(used)) == (tuple(ANSWERS), [])


def test_answers_with_such_names_are_kept():
    names = ["v001", "v005", "v021", "v022", "cluster", "domain", "stratum", "prob"]
    answers = ms.datasets.independent(200, len(names), 5).set_axis(names, axis="columns")
    assert ms.tabulate(answers).left_out == {}
    assert ms.tabulate(answers.assign(wgt=10 + ROWS / 3, hgt=ROWS % 50 + 80.5)).left_out == {}


def test_a_unit_marked_na_is_missing():
    with pytest.raises(ms.DataError, match=r"'psu' is missing for 32 .* row 1 and then in rows 5,"):
        ms.tabulate(EXPORTS / "unit-marked-NA.csv", weights="w", psu="psu")
    kept = ms.tabulate(EXPORTS / "unit-marked-NA.csv", psu="psu", na_values={"psu": []})
    units = pd.read_csv(EXPORTS / "unit-marked-NA.csv", keep_default_na=False)["psu"]
    assert kept.sample.units.max() + 1 == units.nunique()


@pytest.mark.parametrize("role", ["psu", "strata"])
@pytest.mark.parametrize(
    ("code", "na_values"), [("N/A", None), (-99, None), (99, 99), ("none", "none"), (3, {"u": 3})]
)
def test_every_kind_of_missing_value_is_missing_in_a_design(role, code, na_values):
    data = ANSWERS.assign(u=[code] * 2 + [4, 5, 6] * 66)
    with pytest.raises(ms.DataError, match="'u' is missing for 2 "):
        ms.tabulate(data, **{role: "u"}, na_values=na_values)


def test_names_that_only_look_missing_are_units():
    regions = ANSWERS.assign(u=np.resize(["NA", "EU", "AS", "AF"], 200))
    assert ms.tabulate(regions, strata="u").sample.strata.max() == 3
    assert ms.tabulate(ANSWERS.assign(u=ROWS % 12), psu="u", na_values=9).sample.units.max() == 11


def test_a_labelled_weight_is_read_by_its_codes():
    codes, _ = pyreadstat.read_sav(EXPORTS / "labelled-weight.sav")
    table = ms.tabulate(EXPORTS / "labelled-weight.sav", weights="w")
    assert table.total == 295
    np.testing.assert_array_equal(table.counts, ms.tabulate(codes, weights="w").counts)


def test_what_a_file_declares_missing_is_no_unit_and_no_weight(tmp_path):
    data = ANSWERS.assign(u=ROWS % 10 + 1.0, w=np.where(ROWS < 3, 0, WEIGHTS * 1.0))
    pyreadstat.write_sav(data, tmp_path / "x.sav", missing_ranges={"u": [10], "w": [0]})
    assert ms.tabulate(tmp_path / "x.sav", weights="w").total == 197
    with pytest.raises(ms.DataError, match="'u' is missing for 20 "):
        ms.tabulate(tmp_path / "x.sav", psu="u")
