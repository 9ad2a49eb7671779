"""What sets each cluster apart. Shares are weighted, and of those who answered."""

import hashlib
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.onehot import level_offsets
from mcc_stats.table.table import Table

# A convention: a level is telling when its share inside exceeds its share outside by this much.
TELLING_GAP = 0.1
EVERYONE = "everyone"


@dataclass(frozen=True, eq=False)
class LevelTally:
    """The `people` by cluster and level, (K, levels), with each level's variable and name."""

    people: Floats
    shape: list[int]
    variables: pd.Series
    levels: pd.Series

    def shares(self, people: Floats) -> Floats:
        """Divide rows of people by those who answered each variable; NaN if nobody did."""
        answered = np.add.reduceat(people, level_offsets(self.shape), axis=-1)
        return people / np.repeat(np.where(answered > 0, answered, np.nan), self.shape, axis=-1)


# A report asks for the tallies of the same few partitions again and again.
MOST_KEPT = 16
_TALLIES: WeakKeyDictionary[Table, dict[bytes, list[Floats]]] = WeakKeyDictionary()


def tally_variables(table: Table, labels: Ints) -> list[Floats]:
    """Return the people by cluster and level, (K, levels), for each variable. Do not alter them."""
    known, count = _TALLIES.setdefault(table, {}), int(labels.max()) + 1
    key = hashlib.sha256(np.ascontiguousarray(labels, np.int32).data).digest()
    if key not in known:
        if len(known) >= MOST_KEPT:
            known.clear()
        stride = max(table.shape)
        starts = labels.astype(np.intp) * stride
        columns = table.codes.T.astype(np.int16, "C")
        tallies = (np.bincount(starts + codes, table.counts, count * stride) for codes in columns)
        known[key] = [
            tally.reshape(count, stride)[:, :size].astype(float)
            for tally, size in zip(tallies, table.shape, strict=True)
        ]
    return known[key]


def tally_levels(table: Table, labels: Ints, *, with_profile: bool = False) -> LevelTally:
    """Count the answers in each cluster. A variable that nobody answered is left out."""
    count, group = int(labels.max()) + 1, table.respondents
    columns = [
        (name, levels[:missing] if table.ignores_missing and missing >= 0 else levels, people)
        for name, levels, missing, people in zip(
            table.variables,
            table.levels,
            table.missing_codes,
            tally_variables(table, labels),
            strict=True,
        )
    ]
    for each in group.profile if with_profile else ():
        # No answer, coded -1, lands in a spare last column.
        size = len(each.levels) + 1
        slots = labels[group.cells] * size + each.codes % size
        people = np.bincount(slots, group.people * group.weights, count * size)
        columns.append((each.name, each.levels, people.reshape(count, size).astype(float)))
    columns = [column for column in columns if column[1]]
    return LevelTally(
        np.hstack([people[:, : len(levels)] for _, levels, people in columns]),
        [len(levels) for _, levels, _ in columns],
        pd.Series([name for name, levels, _ in columns for _ in levels], dtype=object),
        pd.Series([level for _, levels, _ in columns for level in levels], dtype=object),
    )


def as_index_level(levels: pd.Series) -> pd.Series:
    """Spell True and False out if numbers are among the levels: an index takes True for 1."""
    if all(isinstance(level, bool) or level not in (0, 1) for level in levels):
        return levels
    return pd.Series(
        [str(each) if isinstance(each, bool) else each for each in levels], dtype=object
    )


def level_crosstab(table: Table, labels: Ints, headings: list[str | int]) -> pd.DataFrame:
    """Return each level's share in each cluster and among everyone."""
    tally = tally_levels(table, labels, with_profile=True)
    shares = tally.shares(np.vstack([tally.people, tally.people.sum(axis=0)]))
    index = pd.MultiIndex.from_arrays(
        [tally.variables, as_index_level(tally.levels)], names=["variable", "level"]
    )
    return pd.DataFrame(shares.T, index, pd.Index([*headings, EVERYONE], name="cluster"))


def level_profiles(table: Table, labels: Ints) -> pd.DataFrame:
    """Return each level's share inside and outside each cluster, the widest gap first."""
    tally = tally_levels(table, labels)
    overall = tally.people.sum(axis=0)
    inside, outside = tally.shares(tally.people), tally.shares(overall - tally.people)
    order = np.argsort(outside - inside, axis=1, kind="stable").ravel()
    cluster = np.repeat(np.arange(len(inside)), len(overall))
    return pd.DataFrame(
        {
            "cluster": cluster,
            "variable": tally.variables.take(order).reset_index(drop=True),
            "level": tally.levels.take(order).reset_index(drop=True),
            "share_inside": inside[cluster, order],
            "share_outside": outside[cluster, order],
            "lift": (inside / tally.shares(overall))[cluster, order],
            "telling": (inside - outside)[cluster, order] >= TELLING_GAP,
        }
    )


def variable_importance(table: Table, labels: Ints) -> pd.Series:
    """Return the share of the clusters' entropy that each variable accounts for, largest first.

    An unanswered item accounts for nothing, so a question put to few people counts for little.
    """
    tally = tally_levels(table, labels)
    joint, offsets = tally.people / table.total, level_offsets(tally.shape)
    answered = np.repeat(np.add.reduceat(joint, offsets, axis=1), tally.shape, axis=1)
    terms = scipy.special.rel_entr(joint, answered * tally.shares(joint.sum(axis=0))).sum(axis=0)
    shares = np.bincount(labels, table.counts) / table.total
    entropy = scipy.special.entr(shares).sum() if len(shares) > 1 else np.inf
    found = dict(zip(tally.variables[offsets], np.add.reduceat(terms, offsets), strict=True))
    information = np.array([found.get(name, 0.0) for name in table.variables])
    index = pd.Index(table.variables, name="variable", tupleize_cols=False)
    importance = pd.Series(np.clip(information / entropy, 0, 1), index, name="importance")
    return importance.sort_values(ascending=False, kind="stable")
