"""Programs written for a release, and files saved by it, keep working."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import mcc_stats as ms

pytestmark = pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")

HERE = Path(__file__).parent
now = SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))
kinds = SimpleNamespace(**runpy.run_path(str(HERE / "outcomes.py")))
OUTCOMES = {path.parent: json.loads(path.read_text()) for path in HERE.glob("*/outcomes.json")}
# Reports may improve: their wording, their advice and the answers that they pick.
MAY_IMPROVE = {"diagnostics", "typical_answers"}
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}


def assert_holds(found, expected, where=""):
    """Check that all that was there still is. Keys may be added."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            if key not in MAY_IMPROVE:
                assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for one, other in zip(found, expected, strict=True):
            assert_holds(one, other, where)
    else:
        assert found == (
            pytest.approx(expected, abs=1e-5) if isinstance(expected, float) else expected
        ), where


def test_every_name_parameter_flag_and_json_key_still_exists(tmp_path):
    found = {"names": now.names(), "flags": now.flags(), "json_keys": now.json_keys(tmp_path)}
    assert "format1" in RELEASES
    for release in RELEASES.values():
        assert {kind: sorted(set(release[kind]) - set(found[kind])) for kind in found} == {
            kind: [] for kind in found
        }


@pytest.mark.parametrize("prepare", [pd.DataFrame, ms.tabulate], ids=["frame", "table"])
@pytest.mark.parametrize("case", now.PINNED)
def test_pinned_results_do_not_move(case, prepare):
    found = now.pinned(*now.PINNED[case], prepare)
    for release in RELEASES.values():
        assert_holds(found, release["pinned"][case])


@pytest.mark.parametrize(
    ("release", "case"), [(name, case) for name, held in RELEASES.items() for case in held["saved"]]
)
def test_saved_files_report_predict_and_cut_as_they_did(release, case, tmp_path):
    analysis = ms.load(HERE / f"{release}-{case}.mcc")
    analysis.save(tmp_path / "again.mcc")
    for loaded in (analysis, ms.load(tmp_path / "again.mcc")):
        assert_holds(now.behaviour(loaded), RELEASES[release]["saved"][case])
    assert "</html>" in analysis.to_html()


@pytest.mark.parametrize(
    ("folder", "case"),
    [(folder.name, case) for folder in sorted(OUTCOMES) for case in OUTCOMES[folder]],
)
def test_saved_files_of_every_kind_keep_their_outcomes(folder, case, tmp_path):
    analysis = ms.load(HERE / folder / f"{case}.mcc")
    analysis.save(tmp_path / "again.mcc")
    for loaded in (analysis, ms.load(tmp_path / "again.mcc")):
        assert_holds(kinds.outcomes(loaded, case), OUTCOMES[HERE / folder][case])
    assert "</html>" in analysis.to_html()


def test_new_draws_of_an_old_fit_claim_no_probability_for_its_k():
    old = ms.load(HERE / "format2" / "poles.mcc")
    again = ms.stability(old.clustering, draws=20)
    assert "n_clusters_not_measured" in {each.code for each in again.diagnostics}
    assert "90% set" not in str(again)
    assert "90% set" in str(old.stability)
