"""Advice that names an option has its promised effect, as keywords and as the printed flags."""

import ast
import json
import shlex
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats._utils.phrases import option
from mcc_stats.cli import main
from mcc_stats.cli.wording import as_flags
from mcc_stats.survey.columns import screening

EXPORTS = Path(__file__).parent / "data" / "exports"
PEOPLE = 120
ROWS = np.arange(PEOPLE)
PAIR = ms.datasets.independent(PEOPLE, 2, 2).replace({0: "no", 1: "yes"})
WIDE = ms.datasets.independent(PEOPLE, 8, 3) + 1
TEXT = PAIR.to_csv(index=False)
SKIPPED = (ROWS < 50)[:, None] & (np.arange(8) > 1)
ROUTED = WIDE.astype(str).mask(SKIPPED)


class Case(NamedTuple):
    """Data that provokes a diagnostic under the options `given`, and what its advice promises.

    By default the promise is that the diagnostic goes. `chosen` holds what the reader must pick:
    the values that the advice leaves open, and None for alternatives not taken.
    """

    code: str
    data: Any
    effect: Callable[[Any], bool] | None = None
    given: dict = {}  # noqa: RUF012
    chosen: dict = {}  # noqa: RUF012


def table(result):
    return result.clustering.table


def levels(*expected):
    """Promise the last variable's levels."""
    return lambda result: table(result).levels[-1] == expected


def shape(*expected):
    return lambda result: table(result).shape == expected


def people(expected):
    return lambda result: table(result).total == expected


def beside(name, values):
    return PAIR.assign(**{name: np.resize(values, PEOPLE)})


def skippers_beside_classes():
    data, _ = ms.datasets.latent_classes(240, 12, 4, classes=2, signal=0.8)
    data.iloc[:, :3] = np.minimum(data.iloc[:, :3], 1)
    data.iloc[:70, :3] = np.random.default_rng(0).integers(2, 5, (70, 3))
    return data.astype(str).mask((np.arange(240) < 70)[:, None] & (np.arange(12) > 2))


IDS = [f"r{row}" for row in ROWS]
SENTENCES = [f"I have {row} things to say" for row in ROWS]
DATES = pd.date_range("2024-01-01", periods=30).astype(str)
HERBS = [f"herb {row}" for row in range(12)] + [None] * (PEOPLE - 12)
NAMING = {"columns": ["q1", "q2", "x"]}
BERKELEY = ms.datasets.ucb_admissions()
CELLS = PAIR.value_counts().reset_index(name="n")
MANY = np.r_[np.arange(10_050).repeat(2), np.arange(3).repeat(300)]
MANY_CLASSES, _ = ms.datasets.latent_classes(500, 16, 4, classes=15, signal=0.9)
TWO_FORMS = ms.datasets.latent_classes(2 * PEOPLE, 10, 4, classes=2, signal=0.8)[0].astype(str)
TWO_FORMS.iloc[:PEOPLE, 5:] = TWO_FORMS.iloc[PEOPLE:, :5] = None
TOPICS = pd.concat(
    [ms.datasets.latent_traits(150, 3, 3, rng=at)[0].add_prefix(f"t{at}_") for at in range(6)],
    axis="columns",
)
GROUPS, _ = ms.datasets.latent_classes(200, 6, 3, classes=2, signal=0.8)
RIDGE = np.repeat(np.arange(4), 30)

CASES = [
    # Reading
    Case("guessed_encoding", beside("x", ["çà", "où"]).to_csv(index=False).encode("cp850"),
         levels("où", "çà"), chosen={"encoding": "cp850"}),
    Case("several_sheets", {"a": PAIR, "b": PAIR[:60]}, people(60), chosen={"sheet": "b"}),
    Case("extra_header_rows", TEXT.replace("\n", "\nDo you like tea?,Do you like milk?\n", 1),
         people(PEOPLE + 1)),
    Case("skipped_lines", "tea,,\n" + beside("x", ["a", "b"]).to_csv(index=False),
         lambda result: table(result).variables[0].startswith("tea")),
    Case("no_header", PAIR.to_csv(index=False, header=False), people(PEOPLE - 1)),
    Case("doubtful_header", "maybe,yes\n" + PAIR.to_csv(index=False, header=False)),
    Case("repeated_header", TEXT + TEXT, people(2 * PEOPLE + 2)),
    Case("duplicate_columns", PAIR[["q1", "q2", "q2"]], shape(2, 2),
         chosen={"columns": ["q1", "q2"]}),
    Case("order_not_stored",
         PAIR.assign(x=pd.Categorical(ROWS % 3, [2, 0, 1], ordered=True)).to_parquet(),
         levels(2, 0, 1), chosen={"order": {"x": [2, 0, 1]}}),
    Case("crosstab", "size,a,b\nS,1,2\nM,1,3\nL,4,2\n", people(3), {"crosstab": True}),
    # Columns
    Case("identifier_column", beside("x", IDS), shape(2, 2, PEOPLE)),
    Case("metadata_column", beside("Last page", [1, 2]), shape(2, 2, 2)),
    Case("identifier_column", beside("x", IDS), shape(2, 2), NAMING),
    Case("free_text_column", beside("x", SENTENCES), shape(2, 2), NAMING),
    Case("date_column", beside("x", DATES), shape(2, 2), NAMING),
    Case("write_in_column", beside("x", np.array(HERBS)), shape(2, 2), NAMING),
    Case("constant_column", beside("x", ["a"]), shape(2, 2), NAMING),
    Case("continuous_column", beside("x", ROWS % 20), shape(2, 2, 4), NAMING),
    Case("continuous_column", beside("zip", 10_000 + ROWS % 50), shape(2, 2, 4)),
    Case("binned_column", beside("x", ROWS / 7), shape(2, 2, 4)),
    Case("many_levels_column",
         pd.DataFrame({"a": MANY % 2, "b": MANY % 3, "x": [f"v{each}" for each in MANY]}),
         shape(2, 3, 4)),
    Case("most_columns_left_out", PAIR.assign(a=ROWS / 7, b=ROWS % 50 / 7, c=ROWS % 40 / 7),
         None, {"bins": None}),
    Case("most_columns_left_out", PAIR.assign(a=SENTENCES, b=SENTENCES, c=SENTENCES)),
    Case("multiselect_column", beside("Which, if any?", ["a;b", "a", "b;c", "c"]),
         shape(2, 2, 2, 2, 2)),
    Case("near_duplicate_columns", WIDE.assign(x=WIDE.q1), lambda result: not table(result).joins),
    Case("near_duplicate_columns", PAIR.assign(x=PAIR.q1)),
    Case("possible_counts", CELLS, people(PEOPLE)),
    Case("design_column", beside("psu", ROWS % 30).assign(w=1 + ROWS % 2),
         lambda result: table(result).sample.units is not None, {"weights": "w"}),
    Case("replicate_weights", beside("PWGTP", [5, 15]).assign(PWGTP1=ROWS % 7),
         lambda result: table(result).effective_size == pytest.approx(0.8 * PEOPLE)),
    Case("repeated_respondents", pd.concat([WIDE.assign(id=ROWS)] * 2)),
    Case("non_responses", beside("Status", ["Survey Preview", "IP Address"]), people(PEOPLE)),
    Case("weight_column", beside("weight", [0.5, 1.5]),
         lambda result: table(result).effective_size == pytest.approx(0.8 * PEOPLE)),
    Case("counts_look_like_weights", beside("w", [500, 1500]), people(PEOPLE), {"counts": "w"}),
    # Levels and gaps
    Case("merged_levels", beside("x", ["Tea", "tea", "milk"]), shape(2, 2, 3)),
    Case("case_sensitive_levels", beside("x", ["AA", "Aa", "aa"])),
    Case("rare_levels", beside("x", ["a", "b"] * 57 + list("ccddee"))),
    Case("pooled_levels", beside("x", ["a", "b"] * 57 + list("ccddee")), shape(2, 2, 5),
         {"pool_below": 5}, {"pool_below": 2}),
    Case("binned_column", beside("x", [*ROWS[1:] / 7, "none"]),
         lambda result: table(result).levels[-1][-1] == "(missing)", {"bins": 2},
         {"na_values": ["none"]}),
    Case("unmatched_na_values", beside("x", ["a", "b", "none"]), None, {"na_values": ["nine"]},
         {"na_values": ["none"]}),
    Case("missing_codes", WIDE.mask(SKIPPED, -99), levels("-99", "1", "2", "3")),
    Case("off_scale_answers", WIDE.mask(SKIPPED, "Don't know"),
         lambda result: not table(result).answers.has_gaps),
    Case("tick_boxes", PAIR.assign(x=np.resize(["Kiwi", None], PEOPLE)),
         levels("Kiwi", "(missing)")),
    Case("dropped_rows", beside("x", ["a", "b", None]), people(PEOPLE), {"missing": "drop"}),
    Case("much_missing", beside("x", ["a", "b", None])),
    # The test, the clusters and the draws
    Case("sparse_table", WIDE, lambda result: result.test.method == "permutation",
         {"method": "chi2"}),
    Case("sparse_table", WIDE.iloc[:, :5].assign(w=1 + ROWS % 3),
         lambda result: result.test.method == "resampling",
         {"method": "rao-scott", "weights": "w"}),
    Case("clusters_from_skipping", WIDE.mask(SKIPPED, "Refused"),
         lambda result: result.verdict == "no_evidence", {"missing": "error"}),
    Case("clusters_from_skipping", ROUTED, None, {"missing": "level"}),
    Case("clusters_from_skipping", ROUTED.iloc[:, 2:4].assign(owns=ROWS >= 50)),
    Case("cluster_of_skippers", skippers_beside_classes()),
    Case("unlinked_forms", TWO_FORMS, people(PEOPLE)),
    Case("over_segmentation", pd.DataFrame({"a": RIDGE, "b": RIDGE})),
    Case("more_classes_supported", MANY_CLASSES,
         lambda result: result.clustering.n_clusters == 15, chosen={"n_clusters": 15}),
    Case("borders_depend_on_ascent", BERKELEY,
         lambda result: not result.clustering.labels.equals(ms.cluster(BERKELEY).labels)),
    Case("batteries", GROUPS.assign(age=np.resize(["young", "old"], len(GROUPS))),
         lambda result: "age" in result.clustering.profile_tests.index),
    Case("clusters_from_demographics", pd.read_csv(EXPORTS / "demographics-first.csv")),
    Case("many_batteries", TOPICS),
    Case("score_column", GROUPS.assign(total=GROUPS.sum(axis=1)),
         lambda result: "total" in result.clustering.profile_tests.index),
    Case("forced_ticks", pd.read_csv(EXPORTS / "none-of-these.csv")[:300]),
    Case("independent_sets", pd.read_csv(Path(__file__).parent / "data" / "three-echoes.csv")),
    Case("uncertain_n_clusters", ms.datasets.latent_traits(300, 8, 3, traits=2, rng=2)[0]),
    Case("few_draws", beside("x", ["a", "b", "c"]), None, {"draws": 5}),
]  # fmt: skip


def write(data, folder):
    path = folder / ("data.xlsx" if isinstance(data, dict) else "data.csv")
    if isinstance(data, dict):
        with pd.ExcelWriter(path) as book:
            for name, frame in data.items():
                frame.to_excel(book, sheet_name=name, index=False)
    elif isinstance(data, pd.DataFrame):
        data.to_csv(path, index=False)
    else:
        path.write_bytes(data.encode() if isinstance(data, str) else data)
    return path


def analyze(path, options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.MCCWarning)
        return ms.analyze(path, **options)


def findings(text):
    """Return a report's JSON without the parts that spell options as keywords or as flags."""
    record = json.loads(text)
    return {key: record[key] for key in ("verdict", "reason")} | {
        "pvalue": record["test"]["pvalue"],
        "diagnostics": [(note["code"], note["variables"]) for note in record["diagnostics"]],
    }


@pytest.mark.parametrize("case", CASES, ids=[case.code for case in CASES])
def test_advice_works_when_followed(case, tmp_path, capsys):
    path, given = write(case.data, tmp_path), {"draws": 2, **case.given}
    before = analyze(path, given)
    (note,) = [note for note in before.diagnostics if note.code == case.code]
    assert case.chosen.keys() <= note.options.keys()
    advised = note.options | case.chosen
    options = {name: value for name, value in (given | advised).items() if value is not None}
    after = analyze(path, options)
    if case.effect is None:
        assert case.code not in [note.code for note in after.diagnostics]
    else:
        assert case.effect(after)
        assert not case.effect(before)

    for name, value in note.options.items():
        assert as_flags(option(name, ... if value is None else value)) in as_flags(note.advice)
    flags = " ".join(as_flags(option(name, value)) for name, value in options.items())
    assert main(["report", str(path), "--json", *shlex.split(flags)]) == 0, capsys.readouterr().err
    assert findings(capsys.readouterr().out) == findings(after.to_json())


def names_an_option(node, definitions):
    """Say whether an expression calls `option`, itself or through its module's other names."""
    names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
    rest = {name: found for name, found in definitions.items() if name not in names}
    return "option" in names or any(
        names_an_option(found, rest) for name in names for found in definitions.get(name, ())
    )


def test_all_advice_that_names_an_option_is_followed_here():
    advising = set(screening.REASONS)
    for path in Path(ms.__file__).parent.rglob("*.py"):
        if {path.parent.name, path.stem} & {"applying", "classes"}:
            continue  # Their options are not those of `analyze`; their own tests follow the advice.
        nodes, definitions = list(ast.walk(ast.parse(path.read_text("utf-8")))), {}
        for node in nodes:
            if isinstance(node, ast.FunctionDef):
                definitions.setdefault(node.name, []).append(node)
            elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
                definitions.setdefault(node.targets[0].id, []).append(node.value)
        for node in nodes:
            is_note = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Diagnostic"
            if is_note and node.args and names_an_option(node.args[3], definitions):
                code = node.args[0]
                codes = (code.body, code.orelse) if isinstance(code, ast.IfExp) else (code,)
                texts = [getattr(each, "value", None) for each in codes]
                advising |= {text for text in texts if isinstance(text, str)}
    assert advising == {case.code for case in CASES}
