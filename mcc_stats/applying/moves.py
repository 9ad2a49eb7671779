"""Who moves between the clusters from one wave to the next, and how sure that is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.applying.measuring import Gauge, Measured
from mcc_stats.applying.waves import Wave
from mcc_stats.clustering.profile_variables import share_interval

# Conventions: matched people are alike if their agreement exceeds that of strangers by this many
# standard errors, and by this share of the most that it could (Cohen's kappa).
LEAST_Z, LEAST_KAPPA = 2.5, 0.01
# The row of a cluster that rounds to nobody would show only the prior.
LEAST_PEOPLE = 0.5


@dataclass(frozen=True, eq=False)
class Moves:
    """The people who are `matched` in two waves.

    Attributes
    ----------
    flows : ndarray, shape (K, K)
        The share of them in each pair of clusters.
    low, high : ndarray, shape (K, K)
        The 90% interval of each flow as a share of its row.
    by_chance : float
        For segments, the share of them whom the noise in the answers alone would move; else NaN.
    are_strangers : bool
        Whether they answer no more like themselves than like one another.
    """

    matched: int
    flows: Floats
    low: Floats
    high: Floats
    by_chance: float
    are_strangers: bool


def measure_moves(gauge: Gauge, old: Measured, new: Measured) -> Moves:
    """Estimate the flows, at the later wave's weights, and their intervals by the delta method."""
    before, after = _matches(old.wave, new.wave)
    count, sample = len(old.shares), new.wave.sample
    if not len(after):
        unknown = np.full((count, count), np.nan)
        return Moves(0, unknown, unknown, unknown, np.nan, are_strangers=False)
    mass = new.wave.mass[after]
    crossed = gauge.cross(old.taking(before), new.taking(after), mass)
    origins = crossed.flows.sum(axis=1, keepdims=True)
    origins = np.where(origins * len(after) >= LEAST_PEOPLE, origins, np.nan)
    transitions = crossed.flows / origins

    def on_transitions(effects: Floats) -> Floats:
        effects = effects.reshape(-1, count, count)
        moved = (effects - transitions * effects.sum(axis=2, keepdims=True)) / origins
        return np.nan_to_num(moved).reshape(len(effects), -1)

    # The matched people are a domain of the later wave's sample.
    influence = np.zeros((len(sample.cells), count**2))
    influence[after] = on_transitions(crossed.influence)
    variances = np.diag(sample.covariance(influence))
    variances = variances + gauge.fit_variances(on_transitions(crossed.fit_effects))
    sizes = origins * mass.sum() ** 2 / (mass * sample.weights[after]).sum()
    low, high = share_interval(sample, transitions, variances.reshape(count, count), sizes)
    by_chance = np.nan
    if old.chance_moves is not None and new.chance_moves is not None:
        chances = (old.chance_moves[before] + new.chance_moves[after]) / 2
        by_chance = float(np.average(chances, weights=mass))
    are_strangers = _are_strangers(old.wave.codes[before], new.wave.codes[after])
    return Moves(len(after), crossed.flows, low, high, by_chance, are_strangers)


def _matches(old: Wave, new: Wave) -> tuple[Ints, Ints]:
    """Return the rows, in each of two waves, of the people who are in both."""
    known = np.flatnonzero(pd.notna(old.ids))
    found = pd.Index(old.ids[known], object).get_indexer(pd.Index(new.ids, object))
    return known[found[found >= 0]], np.flatnonzero(found >= 0)


def _are_strangers(before: Ints, after: Ints) -> bool:
    """Test whether matched rows give the same answers more often than rows paired at random.

    Each pair's agreements are centred on both its rows' chances of agreeing with anybody, so that
    their scatter gives the variance under random pairing, however the questions are related.
    """
    excess, room = np.zeros(len(before)), 0.0
    for old, new in zip(before.T, after.T, strict=True):
        both = (old >= 0) & (new >= 0)
        if both.any():
            old, new = old[both], new[both]
            size = max(old.max(), new.max()) + 1
            first, second = (np.bincount(each, minlength=size) / len(each) for each in (old, new))
            excess[both] += (old == new) - second[old] - first[new] + first @ second
            room += len(old) * float(1 - first @ second)
    return bool(excess.sum() <= max(LEAST_Z * np.sqrt((excess**2).sum()), LEAST_KAPPA * room))
