"""The rules that pick K, on scores whose answer can be read off."""

import numpy as np
import pytest

from mcc_stats.latent.choice import Ladder, fainter_classes


def ladder(evidence, rule):
    """Each class costs 20 in evidence."""
    evidence = np.array(evidence, float)
    scores = np.column_stack([evidence + 20 * np.arange(len(evidence)), evidence, evidence])
    return Ladder(dict.fromkeys(range(1, len(scores) + 1)), scores, len(scores), rule)


@pytest.mark.parametrize(("rule", "expected"), [("evidence", 6), ("step", 3), ("elbow", 2)])
def test_each_rule_picks_its_own_number(rule, expected):
    assert ladder([0, 900, 1000, 1010, 1017, 1022, 1015, 1005], rule).choose() == expected


@pytest.mark.parametrize("rule", ["evidence", "step", "elbow"])
def test_one_cluster_stands_against_next_to_no_evidence(rule):
    assert ladder([0, 1.5, -8], rule).choose() == 1


def test_evidence_that_never_stops_rising_is_cut_at_its_clearest_step():
    assert ladder([0, 500, 950, 1200, 1420, 1620], "step").choose() == 3


def test_a_rival_is_near_and_close():
    assert ladder([0, 100, 200, 197, 180], "evidence").rival(3) == 4
    assert ladder([0, 100, 200, 190, 180, 199], "evidence").rival(3) is None


def test_classes_that_overlap_more_hide_more():
    assert fainter_classes(3, 0.01) == (1.0,)
    assert fainter_classes(3, 0.1) == pytest.approx(np.array([100, 10, 1]) / 111)
    assert fainter_classes(3, 0.3)[0] < fainter_classes(3, 0.1)[0]
