"""Learn a column's levels: merge spellings, and pool rare levels."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.table.coding import NOT_TEXT, Coding
from mcc_stats.table.values import (
    Column,
    fold,
    is_case_code,
    level_order,
    normalise,
    quote_some,
    unused_label,
)

_PLAIN_MARKS = {0x2018: "'", 0x2019: "'", 0x201C: '"', 0x201D: '"', 0x2013: "-", 0x2014: "-"}


def learn_levels(
    name: Hashable, present: Sequence[tuple[Any, float]], *, ordered: bool, merge: bool
) -> tuple[Coding, list[Diagnostic]]:
    """Make one level of the values that differ only in spelling, named after the commonest."""
    people: dict[tuple[str, bool], float] = {}
    values = {}
    for value, count in present:
        spelling = str(value), isinstance(value, str)
        people[spelling] = people.get(spelling, 0) + count
        values[spelling] = value

    groups: dict[Any, list[tuple[str, bool]]] = {}
    for spelling in people:
        groups.setdefault(fold(spelling[0]) if merge else spelling, []).append(spelling)
    notes = []
    coded = sorted(
        text
        for key, group in groups.items()
        if len(group) > 1
        and len({normalise(text) for text, _ in group}) > 1
        and is_case_code(key, groups)
        for text, _ in group
    )
    if coded:
        notes.append(_case_kept(name, coded))
        groups = {}
        for spelling in people:
            groups.setdefault(normalise(spelling[0]), []).append(spelling)

    ranked = [sorted(group, key=lambda s: (-people[s], s)) for group in groups.values()]
    if not ordered:
        ranked.sort(key=lambda group: (level_order(group[0][0]), group[0][1]))
    levels = [values[group[0]] for group in ranked]
    if len(set(levels)) < len(levels):
        # Python holds True equal to 1, and an index could not tell them apart.
        levels = [str(level) if isinstance(level, bool) else level for level in levels]
    if merged := [[values[spelling] for spelling in group] for group in ranked if len(group) > 1]:
        notes.append(_merged(name, merged))
    spellings = {
        text if merge or is_text or (text, True) not in people else NOT_TEXT + text: code
        for code, group in enumerate(ranked)
        for text, is_text in group
    }
    return Coding(name, name, tuple(levels), spellings, ordered, merge and not coded), notes


def pool_levels(coding: Coding, column: Column, below: int) -> tuple[Coding, list[Diagnostic]]:
    """Gather the levels with fewer than `below` people into one."""
    codes = coding.code(column.values)
    people = np.bincount(codes[codes >= 0], column.people[codes >= 0], len(coding.levels))
    rare = [level for level, count in zip(coding.levels, people, strict=True) if count < below]
    if not rare:
        return coding, []
    kept = coding.keeping(np.flatnonzero(people >= below).tolist())
    pooled = len(kept.levels)
    label = unused_label("(other)", kept.levels)
    note = Diagnostic(
        "pooled_levels",
        f"In {coding.name!r}, levels with fewer than {below:,} people were pooled as {label!r}: "
        f"{quote_some(rare)}.",
        "They count as one level, which new values also join.",
        "Lower " + option("pool_below") + " to keep more of them.",
        variables=(str(coding.name),),
    )
    spellings = {text: pooled if code < 0 else code for text, code in kept.spellings.items()}
    levels = (*kept.levels, label)
    return replace(kept, levels=levels, spellings=spellings, pooled=pooled, ordered=False), [note]


def notice_similar(name: Hashable, levels: Sequence[Any]) -> list[Diagnostic]:
    """Report levels that differ only in inner spaces, curly marks, a full stop or a ``.0``."""
    groups: dict[str, list[Any]] = {}
    for level in levels:
        key = " ".join(str(level).translate(_PLAIN_MARKS).split()).removesuffix(".0").rstrip(".")
        groups.setdefault(key, []).append(level)
    alike = [level for group in groups.values() if len(set(map(str, group))) > 1 for level in group]
    if not alike:
        return []
    note = Diagnostic(
        "similar_levels",
        f"In {name!r}, some levels are written almost alike: {quote_some(alike, 6)}.",
        "They were kept apart, as typed.",
        "If they are the same answer, give them one label in the codebook.",
        variables=(str(name),),
    )
    return [note]


def _merged(name: Hashable, groups: list[list[Any]]) -> Diagnostic:
    shown = "; ".join(f"{quote_some(group[1:], 3)} into {group[0]!r}" for group in groups[:3])
    more = f"; and {len(groups) - 3:,} more" if len(groups) > 3 else ""
    return Diagnostic(
        "merged_levels",
        f"In {name!r}, levels that differ only in letter case, Unicode form or type were merged: "
        f"{shown}{more}.",
        "Each counts as one level.",
        "Give " + option("merge_levels", False) + " to keep them apart.",
        variables=(str(name),),
    )


def _case_kept(name: Hashable, texts: list[str]) -> Diagnostic:
    return Diagnostic(
        "case_sensitive_levels",
        f"In {name!r}, {quote_some(texts)} differ only in letter case and were kept apart.",
        "They look like codes in which case carries meaning, such as genotypes.",
        "If they are the same answer, correct them in the data; if not, "
        + option("merge_levels", False)
        + " confirms it.",
        "warning",
        (str(name),),
    )
