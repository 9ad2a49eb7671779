"""What sets each cluster apart."""

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.onehot import level_offsets
from mcc_stats.table.table import Table

# A convention: a level is telling when its share inside exceeds its share outside by this much.
TELLING_GAP = 0.1


def people_by_level(table: Table, labels: Ints) -> Floats:
    """Return the people by cluster and level, (K, levels)."""
    count = int(labels.max()) + 1
    return np.hstack(
        [
            np.bincount(labels * size + column, table.counts, count * size).reshape(count, size)
            for column, size in zip(table.codes.T, table.shape, strict=True)
        ]
    )


def level_profiles(table: Table, labels: Ints) -> pd.DataFrame:
    """Return each level's share inside and outside each cluster, the widest gap first."""
    tally, sizes = people_by_level(table, labels), np.bincount(labels, table.counts)[:, None]
    overall = tally.sum(axis=0)
    inside = tally / sizes
    outside = (overall - tally) / (table.total - sizes if len(sizes) > 1 else np.nan)
    names = [
        (variable, level)
        for variable, levels in zip(table.variables, table.levels, strict=True)
        for level in levels
    ]
    order = np.argsort(outside - inside, axis=1, kind="stable").ravel()
    cluster = np.repeat(np.arange(len(sizes)), len(names))
    return pd.DataFrame(
        {
            "cluster": cluster,
            "variable": pd.Series([names[position][0] for position in order], dtype=object),
            "level": pd.Series([names[position][1] for position in order], dtype=object),
            "share_inside": inside[cluster, order],
            "share_outside": outside[cluster, order],
            "lift": (inside * table.total / overall)[cluster, order],
            "telling": (inside - outside)[cluster, order] >= TELLING_GAP,
        }
    )


def variable_importance(table: Table, labels: Ints) -> pd.Series:
    """Return the share of the clusters' entropy that each variable accounts for, largest first."""
    joint = people_by_level(table, labels) / table.total
    shares = np.bincount(labels, table.counts) / table.total
    terms = scipy.special.rel_entr(joint, np.outer(shares, joint.sum(axis=0))).sum(axis=0)
    information = np.add.reduceat(terms, level_offsets(table.shape))
    entropy = scipy.special.entr(shares).sum() if len(shares) > 1 else np.inf
    index = pd.Index(table.variables, name="variable", tupleize_cols=False)
    importance = pd.Series(np.clip(information / entropy, 0, 1), index, name="importance")
    return importance.sort_values(ascending=False, kind="stable")
