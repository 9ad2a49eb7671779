"""A saved analysis comes back the same, and a bad file is refused clearly."""

import datetime
import io
import json
import os
import subprocess
import sys
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import mcc_stats as ms
from mcc_stats.saving import load

pytestmark = pytest.mark.filterwarnings("ignore::mcc_stats.MCCWarning")

FIXTURES = Path(__file__).parents[1] / "data"
TITANIC = ms.datasets.titanic()
SURVEY = ms.datasets.latent_classes(200, 8, classes=3, signal=0.7)[0]


class Frequencies:
    def fit(self, table, rng):
        return ms.Estimate(ms.Probabilities(table.counts / table.total))


def typed():
    """Return levels, column names and an index that JSON alone would not bring back."""
    levels = [
        pd.to_datetime(["2020-01-01", "2021-06-01", "2022-01-01"], utc=True),
        [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        [True, False, None],
        [0.5, 1.5, np.nan],
        ["$array", "<b>é</b>", "two"],
        [2**62, -1, 0],
    ]
    names = ["when", 7, "flag", 2.5, "$array", "big"]
    frame = pd.DataFrame(
        {
            name: pd.Series(values).take(SURVEY.iloc[:, place]).array
            for place, (name, values) in enumerate(zip(names, levels, strict=True))
        }
    )
    frame["grade"] = pd.Categorical.from_codes(SURVEY["q7"], ["low", "mid", "high"], ordered=True)
    return frame.set_axis(pd.date_range("2024-01-01", periods=len(frame), name="day"))


CASES = {
    "published": (TITANIC, {}),
    "wide": (SURVEY, {}),
    "cut": (SURVEY, {"n_clusters": 2}),
    "unrefined": (SURVEY, {"refine": False, "draws": 3}),
    "kernel": (TITANIC, {"estimator": ms.Kernel(bandwidth=0.1), "min_overlap": 2}),
    "own estimator": (TITANIC, {"estimator": Frequencies()}),
    "noise": (ms.datasets.independent(200, 5), {}),
    "counts": (TITANIC.value_counts().reset_index(), {"counts": "count"}),
    "dropped rows": (SURVEY.mask(np.eye(200, 8, dtype=bool)), {"missing": "drop"}),
    "types": (typed(), {}),
}


@cache
def analysed(case):
    data, options = CASES[case]
    return ms.analyze(data, **{"draws": 20, **options})


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "survey.mcc"
    analysed("wide").save(path)
    return path


def rewrite(path, change):
    """Let `change(document, members)` edit a saved file, keeping its checksums sound."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members.pop("analysis.json"))
    change(document, members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in {"analysis.json": json.dumps(document), **members}.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("case", CASES)
def test_round_trip(case, tmp_path):
    before = analysed(case)
    before.save(tmp_path / "first.mcc")
    after = load(tmp_path / "first.mcc")
    assert after.to_json() == before.to_json()
    assert repr(after) == repr(before)
    assert repr(after.clustering.table.levels) == repr(before.clustering.table.levels)
    assert_series_equal(after.clustering.labels, before.clustering.labels, check_freq=False)
    assert_frame_equal(after.stability.cells, before.stability.cells)
    assert_frame_equal(after.clustering.route.scores, before.clustering.route.scores)
    # Shuffling each column makes cells that were never observed.
    rng = np.random.default_rng(0)
    new = pd.DataFrame(
        {
            name: values.array[rng.permutation(len(values))]
            for name, values in CASES[case][0].items()
        }
    )
    assert_series_equal(after.clustering.predict(new), before.clustering.predict(new))
    assert_frame_equal(after.clustering.predict_proba(new), before.clustering.predict_proba(new))
    finest = before.clustering.tree.available[-1]
    assert_frame_equal(after.clustering.cut(finest).cells, before.clustering.cut(finest).cells)
    after.save(tmp_path / "second.mcc")
    assert load(tmp_path / "second.mcc").to_json() == before.to_json()


def test_a_loaded_analysis_writes_the_same_report(saved):
    assert load(saved).to_html() == analysed("wide").to_html()


@pytest.mark.parametrize("case", ["published", "wide"])
def test_a_loaded_analysis_draws_as_the_original(case, tmp_path):
    analysed(case).save(tmp_path / "saved.mcc")
    fits = load(tmp_path / "saved.mcc").clustering, analysed(case).clustering
    assert_frame_equal(*(ms.stability(fit, draws=20, rng=5).cells for fit in fits))


def test_new_draws_ask_for_the_estimator_that_a_file_cannot_hold(tmp_path):
    analysed("own estimator").save(tmp_path / "own.mcc")
    with pytest.raises(ms.DataError, match="your own estimator"):
        ms.stability(load(tmp_path / "own.mcc").clustering)


def test_a_new_process_gives_the_same_json_and_predictions(saved):
    program = (
        "import json, sys, mcc_stats as ms\n"
        "analysis = ms.load(sys.argv[1])\n"
        "labels = analysis.clustering.predict(ms.datasets.independent(100, 8)).tolist()\n"
        "print(json.dumps([analysis.to_json(), labels]))"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", program, saved],
        cwd=FIXTURES.parents[1],
        env={**os.environ, "PYTHONHASHSEED": "1"},
    )
    labels = analysed("wide").clustering.predict(ms.datasets.independent(100, 8)).tolist()
    assert json.loads(output) == [analysed("wide").to_json(), labels]


def test_the_same_analysis_gives_the_same_bytes(saved, tmp_path):
    ms.analyze(SURVEY, draws=20).save(tmp_path / "again.mcc")
    assert (tmp_path / "again.mcc").read_bytes() == saved.read_bytes()


def test_a_newer_format_asks_for_an_upgrade(saved):
    rewrite(saved, lambda document, _: document.update(format_version=99, table=None))
    with pytest.raises(ms.DataError, match=r"format 99, newer .* Upgrade"):
        load(saved)


def test_damaged_bytes_are_refused_or_harmless(saved):
    sound, rng = saved.read_bytes(), np.random.default_rng(0)
    for content in (b"", b"a,b\n1,2\n", sound[: len(sound) // 2], sound[:-1]):
        saved.write_bytes(content)
        with pytest.raises(ms.DataError, match="damaged or is not a saved analysis"):
            load(saved)
    refused = 0
    for place in rng.integers(len(sound), size=60):
        saved.write_bytes(sound[:place] + bytes([sound[place] ^ 0xFF]) + sound[place + 1 :])
        try:
            # A zip archive has bytes that nothing reads, such as dates.
            load(saved).save(saved)
            assert saved.read_bytes() == sound
        except ms.DataError:
            refused += 1
    assert refused > 45


@pytest.mark.parametrize(
    "labels",
    [
        lambda sound: sound[1:],
        lambda sound: sound - 1,
        lambda sound: sound + 1,
        lambda sound: sound / 1,
        lambda sound: sound.astype(object),
    ],
    ids=["short", "negative", "beyond the mixture", "fractional", "pickled"],
)
def test_an_array_that_does_not_fit_is_refused(saved, labels):
    stream = io.BytesIO()
    np.save(stream, labels(analysed("wide").clustering.cell_labels))

    def change(document, members):
        members[document["clustering"]["labels"]["$array"]] = stream.getvalue()

    rewrite(saved, change)
    with pytest.raises(ms.DataError, match="damaged"):
        load(saved)


@pytest.mark.parametrize(
    "change", [lambda document, _: document.pop("test"), lambda _, members: members.popitem()]
)
def test_a_missing_part_is_refused(saved, change):
    rewrite(saved, change)
    with pytest.raises(ms.DataError, match="damaged"):
        load(saved)


def test_unusable_paths(tmp_path):
    for path in (tmp_path / "absent.mcc", tmp_path):
        with pytest.raises(ms.DataError, match="Cannot read"):
            load(path)
    with pytest.raises(ms.DataError, match="Cannot write"):
        analysed("published").save(tmp_path / "absent" / "titanic.mcc")


def test_a_lone_level_spelt_like_the_array_marker_loads(tmp_path):
    data = TITANIC.assign(odd="$array")
    ms.analyze(data, columns=list(data), draws=5).save(tmp_path / "odd.mcc")
    assert load(tmp_path / "odd.mcc").clustering.table.levels[-1] == ("$array",)


def test_unknown_keys_are_ignored(tmp_path):
    original = ms.analyze(TITANIC, estimator="kernel", draws=5)
    original.save(tmp_path / "old.mcc")
    with (
        zipfile.ZipFile(tmp_path / "old.mcc") as old,
        zipfile.ZipFile(tmp_path / "new.mcc", "w") as new,
    ):
        document = json.loads(old.read("analysis.json"))
        table = document["table"]["description"]
        estimator = document["clustering"]["estimator"]["options"]
        for part in (document, table["codings"][0], table["options"]["reading"], estimator):
            part["later"] = 1
        for name in old.namelist():
            new.writestr(name, json.dumps(document) if name == "analysis.json" else old.read(name))
    assert load(tmp_path / "new.mcc").to_json() == original.to_json()


def test_advice_keeps_its_options(tmp_path):
    ms.analyze(ms.datasets.ucb_admissions(), draws=200).save(tmp_path / "berkeley.mcc")
    assert [note.options for note in load(tmp_path / "berkeley.mcc").diagnostics] == [
        {"ascent": "nearest"}
    ]
