"""Cards tell sibling clusters apart, and draw on more than one battery."""

import json

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.uncertainty.portraits import Portrayal

# Clusters 0 and 1 share six answers against the rest, and differ on two.
SIBLINGS = {f"core{at}": [0.9, 0.9, 0.1, 0.1, 0.1] for at in range(6)}
SIBLINGS |= {"tea": [0.9, 0.1, 0.5, 0.5, 0.5], "milk": [0.15, 0.85, 0.5, 0.5, 0.5]}
SIBLINGS |= {f"rest{at}": [0.5, 0.5, *np.roll([0.9, 0.1, 0.1], at)] for at in range(6)}


def planted(chances):
    """Return people who say "yes" by their cluster's chances, their clusters, and the portrayal."""
    rng, count = np.random.default_rng(0), len(next(iter(chances.values())))
    truth = np.arange(300 * count) % count
    # Coins give nearly everybody a cell of their own.
    chances = chances | {f"coin{at}": [0.5] * count for at in range(12)}
    draws = {name: rng.random(len(truth)) < np.array(each)[truth] for name, each in chances.items()}
    data = pd.DataFrame({name: np.where(yes, "yes", "no") for name, yes in draws.items()})
    table = ms.tabulate(data, join_copies=False)
    labels = np.zeros(table.n_cells, int)
    labels[table.row_cells] = truth
    return data, labels[table.row_cells], Portrayal(table, labels)


def said(answers):
    return [(answer.variable, *answer.levels) for answer in answers]


def test_siblings_are_described_by_what_parts_them():
    data, labels, portrayal = planted(SIBLINGS)
    assert portrayal.nearest[:2] == [1, 0]
    assert all("core" in each.variable for at in (0, 1) for each in portrayal.leading(at, 5))
    assert ("tea", "yes") in said(portrayal.marks(0, 5))
    assert ("tea", "no") in said(portrayal.marks(1, 5))
    apart = portrayal.against(1, 0, 2)
    assert said(apart) == [("tea", "no"), ("milk", "yes")]
    shares = (data["tea"] == "no").groupby(labels).mean()
    assert apart[0][2:4] == pytest.approx((shares[1], shares[0]))


def test_a_card_draws_on_a_second_battery_but_not_on_weak_answers():
    chances = {f"trust_{at}": [0.9, 0.1] for at in range(6)}
    chances |= {f"media_{at}": [0.8, 0.2] for at in range(6)} | {"pets": [0.58, 0.42]}
    *_, portrayal = planted(chances)
    stems = [each.variable.split("_")[0] for each in portrayal.marks(0, 5)]
    assert (stems[0], set(stems)) == ("trust", {"trust", "media"})


def test_clusters_that_are_alike_never_get_one_description():
    *_, portrayal = planted({name: [0.95, 0.95, 0.95, 0.05] for name in "abc"})
    found = [frozenset(said(each)) for each in portrayal.signatures(4)]
    assert len({each for each in found if each}) == sum(map(bool, found)) >= 2


def test_the_reports_show_the_neighbour():
    analysis = ms.analyze(
        planted(SIBLINGS)[0].filter(regex="core|tea|milk|rest"), draws=5, n_clusters=3
    )
    clusters = json.loads(analysis.to_json())["clustering"]["clusters"]
    assert len({each["description"] for each in clusters}) == 3
    page, text = analysis.to_html(), " ".join(repr(analysis).split())
    for each in clusters:
        assert all(f"<span>{part}</span>" in page for part in each["description"].split("; "))
        shares = [f"{answer['share_outside']:.0%}" for answer in each["unlike_nearest"]]
        assert any(f"{share} in Cluster {each['nearest']}" in text for share in shares)
