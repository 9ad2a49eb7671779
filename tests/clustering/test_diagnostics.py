import numpy as np
import pytest

import mcc_stats as ms
from mcc_stats.clustering.diagnostics import check_clusters

PEOPLE = 400
SKIPPERS = np.arange(PEOPLE) < 120


def routed(marker, data=None):
    """Return independent answers, most of which some people were never asked."""
    data = ms.datasets.independent(PEOPLE, 10) if data is None else data
    data = data.astype(str)
    data.iloc[SKIPPERS, 3:] = marker
    return data


def check(data, labels, **options):
    table = ms.tabulate(data, **options)
    by_cell = np.zeros(table.n_cells, int)
    by_cell[table.row_cells] = labels
    return list(check_clusters(table, by_cell))


@pytest.mark.parametrize("word", ["Skipped", "Refused", "Don't know"])
def test_clusters_of_non_answers_are_named_with_advice_that_removes_them(word):
    assert check(routed(word), SKIPPERS)[0].options == check(routed(None), SKIPPERS)[0].options
    (note,) = check(routed(word), SKIPPERS, missing="error")
    assert (note.code, note.severity) == ("clusters_from_skipping", "warning")
    assert note.options == {"na_values": [word], "missing": "ignore"}
    assert not ms.clusterability(routed(word), **note.options).associated


@pytest.mark.parametrize("missing", ["auto", "level"])
def test_a_level_that_the_user_calls_an_answer_is_one(missing):
    data = routed("Don't know")
    book = ms.codebook(data)
    book.levels["kind"] = "answer"
    book.variables["type"] = "nominal"
    book.levels["rank"] = np.nan
    assert check(data, SKIPPERS, codebook=book, missing=missing) == []
    assert check(data, SKIPPERS, na_values=[], missing=missing) == []


def test_asking_to_cluster_on_gaps_makes_it_a_note():
    (note,) = check(routed(None), SKIPPERS, missing="level")
    assert (note.code, note.severity) == ("clusters_from_skipping", "note")


def test_skippers_against_the_rest_are_noticed_though_gaps_are_ignored():
    (note,) = check(routed(None), SKIPPERS)
    assert (note.code, note.severity) == ("clusters_from_skipping", "warning")
    assert note.options == {"columns": ["q1", "q2", "q3"]}
    assert check(routed(None), SKIPPERS, **note.options) == []


def test_skippers_beside_real_clusters_or_with_answers_of_their_own_keep_the_verdict():
    data, truth = ms.datasets.latent_classes(PEOPLE, 10, classes=2)
    (note,) = check(routed(None, data), np.where(SKIPPERS, 2, truth))
    assert note.code == "cluster_of_skippers"
    data.iloc[:, :3] = (data.iloc[:, :3] == 0).mul(1).add(2 * SKIPPERS, axis=0)
    closing, note = check(routed(None, data), SKIPPERS, join_copies=False)
    assert closing.code == "closing_answers"
    assert note.code == "cluster_of_skippers"


def test_skippers_spread_over_real_clusters_are_no_concern():
    data, truth = ms.datasets.latent_classes(PEOPLE, 10, classes=2)
    assert check(routed(None, data), truth) == []
