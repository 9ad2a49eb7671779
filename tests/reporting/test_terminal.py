"""What a client is told first, and how long the summary is."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats._utils.diagnostic import Diagnostic, grouped
from mcc_stats.uncertainty.portraits import Portrayal

EXPORTS = Path(__file__).parents[1] / "data" / "exports"


def omnibus(shared):
    """Return eight batteries, whose traits have a `shared` part, and many useless columns."""
    rng = np.random.default_rng(0)
    common, columns = shared * rng.normal(size=300), {}
    for topic in ["Buses", "Parks", "Shops", "Schools", "Doctors", "Banks", "Trains", "Police"]:
        trait = common + rng.normal(size=300)
        for item in range(4):
            columns[f"{topic} [{item}]"] = np.digitize(trait + rng.normal(size=300), [-1, 0, 1])
    return pd.DataFrame(columns | {f"empty{at}": "x" for at in range(200)})


def test_a_file_of_many_topics_needs_a_choice_and_its_summary_is_short():
    analysis = ms.analyze(omnibus(0), draws=5)
    text = repr(analysis)
    assert text.count("\n") < 120
    top = " ".join(text.partition("Data:")[0].split())
    assert "needs a choice" in top
    assert "'Police' (4)" in top
    assert "199 more" in " ".join(text.split())
    assert sum(note.code == "constant_column" for note in analysis.diagnostics) == 200


@pytest.mark.parametrize(("shared", "options"), [(2, {}), (0, {"columns": ["*]"]})])
def test_related_or_chosen_batteries_need_no_choice(shared, options):
    fit = ms.cluster(omnibus(shared), **options)
    assert "many_batteries" not in [note.code for note in fit.diagnostics]


def test_like_notes_are_told_once():
    notes = [Diagnostic("a", f"{name} is odd.", "", "", variables=(name,)) for name in "wxyz"]
    assert grouped(notes[:2]) == notes[:2]
    (note,) = grouped(notes)
    assert note.finding == "w is odd. The like holds for 3 more: 'x', 'y', 'z'."


def test_clusters_of_demographics_get_a_caution_beside_the_headline():
    text = repr(ms.analyze(EXPORTS / "demographics-first.csv", draws=5))
    assert "Beware: Demographics account for" in text.partition("Data:")[0]


def test_the_headline_says_what_was_left_out():
    with pytest.warns(ms.MCCWarning, match="multi-select"):
        text = repr(ms.analyze(EXPORTS / "multiselect.csv", draws=5))
    assert "2 multi-select questions were left out" in text.splitlines()[0]


def test_pick_two_is_never_groups():
    picks = np.random.default_rng(0).random((400, 6)).argsort(axis=1) < 2
    with pytest.warns(ms.MCCWarning, match="a limit on their ticks"):
        analysis = ms.analyze(pd.DataFrame(picks).add_prefix("Q: "), draws=5)
    assert (analysis.verdict, analysis.structure.kind) == ("associated_only", "unclear")


def test_the_middle_of_yes_and_no_is_headed_by_neither():
    data, trait = ms.datasets.latent_traits(900, 10, 2, traits=1, rng=0)
    total = (data.corrwith(pd.Series(np.ravel(trait))).map(np.sign) * data).sum(axis=1)
    table = ms.tabulate(data)
    labels = np.zeros(table.n_cells, int)
    labels[table.row_cells] = np.digitize(total, total.quantile([0.35, 0.7]))
    portrayal = Portrayal(table, labels)
    assert portrayal.middle == 1
    assert [len(each) for each in portrayal.signatures(3)] == [2, 0, 2]


def test_a_middle_segment_is_described_as_the_middle():
    data = pd.read_csv(EXPORTS / "middle-segment.csv")
    table, labels = ms.tabulate(data), np.zeros(793, int)
    labels[table.row_cells] = np.digitize(data.mean(axis=1), [3.6, 6.4])
    low, middle, high = Portrayal(table, labels).signatures(3)
    assert [each.levels[0] for each in low] == [0, 0]
    assert [each.levels[-1] for each in high] == [10, 10]
    assert [5 in each.levels and {0, 10}.isdisjoint(each.levels) for each in middle] == [True] * 2
