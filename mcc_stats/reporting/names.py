"""What a table's variables and levels are called, in full and where room is short."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from itertools import accumulate, chain, zip_longest
from typing import TYPE_CHECKING

from mcc_stats.reporting import wording
from mcc_stats.table.ranges import spanning

if TYPE_CHECKING:
    from mcc_stats.table.table import Table

# In letters. Prose can wrap, so only words that names share give way at the first length.
COMFORTABLE, LONGEST = 72, 160
# Fewer shared letters than this are a turn of phrase, and not the stem of a battery.
LEAST_STEM = 24
ELLIPSIS = "..."
# A word with its punctuation; in scripts without spaces, a letter.
_WORD = re.compile(r"[\u2e80-\ud7ff]\s*|[^\s_\u2e80-\ud7ff]{1,24}[\s_]*|[\s_]+")
# A stem ends with its sentence, or at the mark before an item. Other shared words are grammar.
_ENDS_STEM = re.compile(r"(?:[?:.!\u3002\uff1a\uff1f]|^[-\u2013\u2014])\s*$")
# What stands between the two statements of an either/or question.
_BETWEEN = re.compile(r"(?:OR|[Vv]s\.?|versus|[|/\u2194]|<-+>)\s+")


def _sharers(texts: list[list[str]]) -> list[list[int]]:
    """For each word of each text, count the texts that are the same up to and including it."""
    nodes: dict[tuple[int, str], int] = {}
    paths = []
    for words in texts:
        path = [-1]
        for word in words:
            path.append(nodes.setdefault((path[-1], word), len(nodes)))
        paths.append(path[1:])
    counts = Counter(node for path in paths for node in path)
    return [[counts[node] for node in path] for path in paths]


def _join(words: list[str], kept: set[int]) -> str:
    return (
        "".join(
            word if at in kept else f"{ELLIPSIS} " if at - 1 in kept or at == 0 else ""
            for at, word in enumerate(words)
        )
        .replace(f" {ELLIPSIS}", ELLIPSIS)
        .strip()
    )


def _item_start(words: list[str], ahead: list[int]) -> int:
    """The first word after the stem that a text shares with others; 0 if it has none."""
    return max(
        (
            at
            for at in range(1, len(words))
            if ahead[at - 1] > 1 and (_ENDS_STEM.search(words[at - 1]) or words[at][0] == "[")
        ),
        default=0,
    )


def _sides(words: list[str], start: int) -> list[int]:
    """For an either/or item: where its statements part from each other, and the mark between."""
    for mark in range(start + 1, len(words) - 1):
        if _BETWEEN.fullmatch(words[mark]):
            pairs = enumerate(zip(words[start:mark], words[mark + 1 :], strict=False))
            same = next((at for at, (left, right) in pairs if left != right), 0)
            return [start + same, mark, mark + 1 + same]
    return []


def _abridge(words: list[str], ahead: list[int], behind: list[int], total: int, room: int) -> str:
    """Keep the words at which a text parts from others, and then as much else as fits."""
    forks = [at for at, count in enumerate(ahead) if count < (ahead[at - 1] if at else total)]
    last, item = forks[-1] if forks else 0, _item_start(words, ahead)
    start = item if sum(map(len, words[item:last])) < LEAST_STEM else last
    kept, runs = {*forks, last}, list[Iterable[int]]()
    if sides := _sides(words, item):
        # The two statements grow in turn, so that neither is read without the other.
        left, mark, right = sides
        turns = zip_longest(range(left, mark), range(right, len(words)), fillvalue=mark)
        runs += [sides, chain.from_iterable(turns), range(left, item - 1, -1)]
        runs.append(range(right, mark, -1))
    else:
        ending = accumulate(map(len, reversed(words)))
        runs.append(
            len(words) - 1 - back
            for back, (length, count) in enumerate(zip(ending, behind, strict=True))
            if count == 1 and length <= room // 3 and len(words) - back > last
        )
    stem = [at for at in range(last) if ahead[at] < total]
    for run in (*runs, range(start, len(words)), range(last, item - 1, -1), stem):
        for at in run:
            if at not in kept and len(_join(words, kept | {at})) > room:
                break
            kept.add(at)
    return _join(words, kept)


@lru_cache(maxsize=16)
def shorten(texts: tuple[str, ...], longest: int = LONGEST) -> tuple[str, ...]:
    """Shorten long texts by what they share. What tells them apart stays, even past `longest`.

    >>> stem = "How would you rate each of these in the garden centre? "
    >>> shorten((stem + "Signs in the car park", stem + "Litter in the car park"), 20)
    ('... Signs in the...', '... Litter in the...')
    """
    if max(map(len, texts), default=0) <= min(longest, COMFORTABLE):
        return texts
    split = [_WORD.findall(text) for text in texts]
    backwards = _sharers([words[::-1] for words in split])
    short = []
    for text, words, ahead, behind in zip(texts, split, _sharers(split), backwards, strict=True):
        stem = sum(map(len, words[: _item_start(words, ahead)]))
        room = longest
        if stem >= LEAST_STEM:
            room = min(longest, max(COMFORTABLE, len(text) - stem + 2 * LEAST_STEM))
        fits = len(text) <= min(room, COMFORTABLE if stem >= LEAST_STEM else room)
        short.append(text if fits else _abridge(words, ahead, behind, len(texts), room))
    repeats = Counter(short)
    return tuple(new if repeats[new] == 1 else old for old, new in zip(texts, short, strict=True))


class Names:
    """The names of a table's variables, profile variables included, and of their levels.

    Attributes
    ----------
    full, short : dict
        Each variable's label, or its name if it has none; and the same within `longest` letters.
    """

    def __init__(self, table: Table, longest: int = LONGEST) -> None:
        profile = table.respondents.profile
        self._longest = longest
        self._levels = dict(zip(table.variables, table.levels, strict=True))
        self._levels |= {each.name: each.levels for each in profile}
        labels = table.variable_labels
        texts = {name: wording.name(labels.get(name) or name) for name in self._levels}
        repeats = Counter(texts.values())
        self.full = {
            name: f"{text} ({wording.name(name)})" if repeats[text] > 1 else text
            for name, text in texts.items()
        }
        self.short = dict(zip(self.full, shorten(tuple(self.full.values()), longest), strict=True))

    def code(self, variable: Hashable) -> str:
        """The variable's name in the data, if its label does not show it."""
        name = wording.name(variable)
        return "" if self.full[variable] == name or f"({name})" in self.full[variable] else name

    def level(self, variable: Hashable, level: Hashable) -> str:
        """One level, shortened beside the variable's others."""
        text = wording.name(level)
        if len(text) <= min(self._longest, COMFORTABLE):
            return text
        texts = tuple(map(wording.name, self._levels[variable]))
        return dict(zip(texts, shorten(texts, self._longest), strict=True)).get(text, text)

    def run(self, variable: Hashable, levels: Sequence[Hashable]) -> str:
        """One level, or neighbouring levels of a scale."""
        first, last = (self.level(variable, levels[at]) for at in (0, -1))
        if len(levels) == 1:
            return first
        return spanning(first, last) or f"{first} {'or' if len(levels) == 2 else 'to'} {last}"

    def answer(self, variable: Hashable, *levels: Hashable) -> str:
        """A variable with its level or run of levels, as ``Sex = Male``."""
        return f"{self.short[variable]} = {self.run(variable, levels)}"
