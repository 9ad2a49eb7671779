"""The bins of a number, and their names.

A bin holds the numbers above one edge and up to the next. One that starts at a round number
therefore has as its edge the float just below that.
"""

import math
import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

_BOUND = r"(-?inf|-?\d+(?:\.\d+)?(?:e[-+]\d+)?)"
_INTERVAL = re.compile(rf"\({_BOUND}, {_BOUND}(\]|(?<=inf)\))")
_WORDED = re.compile(
    r"(?P<side>under |over )?(?P<low>-?\d[\d,.]*)(?: to (?P<high>-?\d[\d,.]*)| or more| or under)?"
)
# Whole numbers up to this are named "30 to 39"; larger ones "1,000 to 2,000".
_SMALL = 100


def just_below(cut: float) -> float:
    """Return the edge that puts `cut` in the bin above it."""
    return math.nextafter(cut, -math.inf)


def cuts(edges: Sequence[float]) -> list[tuple[float, bool]]:
    """Return each edge as it was written, and whether that number belongs to the bin above."""
    found = []
    for edge in edges:
        above = math.nextafter(edge, math.inf) + 0.0
        starts = float(f"{above:.12g}") == above and (above == 0 or float(f"{edge:.15g}") != edge)
        found.append((above, True) if starts and edge != 0 else (edge, False))
    return found


def _written(number: float, largest: float) -> str:
    """Write a number as a person would. Four digits stay together if they may be a year."""
    is_year = largest < 2_100
    return f"{number + 0.0:{'' if is_year else ','}.12g}"


def interval_labels(edges: Sequence[float]) -> tuple[str, ...]:
    """Name the bins as intervals, such as ``(33, 47]``."""
    if not edges:
        return ("any number",)
    for digits in (7, 17):
        texts = [f"{edge:.{digits}g}" for edge in edges]
        if len(set(texts)) == len(texts):
            break
    lows, highs = ["-inf", *texts], [*(f"{text}]" for text in texts), "inf)"]
    return tuple(f"({low}, {high}" for low, high in zip(lows, highs, strict=True))


def worded_labels(edges: Sequence[float], *, whole: bool, least: float) -> tuple[str, ...]:
    """Name the bins in words, for numbers that may be all `whole`, from the `least` up."""
    bounds = cuts(edges)
    if not bounds:
        return ("any number",)
    if whole:
        bounds = [
            (math.ceil(cut) if starts else math.floor(cut) + 1, True) for cut, starts in bounds
        ]
    largest = max(abs(cut) for cut, _ in bounds)
    small, written = whole and largest <= _SMALL, partial(_written, largest=largest)
    first, starts = bounds[0]
    labels = [f"under {written(first)}" if starts else f"{written(first)} or under"]
    if least == 0 and (first, starts) == ((1, True) if whole else (0, False)):
        labels = ["0"]
    for (low, has_low), (high, _) in pairwise(bounds):
        last = high - 1 if small or (whole and high - low == 1) else high
        opening = written(low) if has_low else f"over {written(low)}"
        labels.append(opening if last == low else f"{opening} to {written(last)}")
    final, starts = bounds[-1]
    return (*labels, f"{written(final)} or more" if starts else f"over {written(final)}")


def in_words(level: object) -> str:
    """Write a level as text, and an interval as a person would.

    >>> [in_words(level) for level in ("(-inf, 33]", "(33, 47]", "(47, inf)", "tea")]
    ['33 or under', 'over 33 to 47', 'over 47', 'tea']
    """
    if not (found := _INTERVAL.fullmatch(str(level))):
        return str(level)
    low, high = (_written(float(found[end]), abs(float(found[end]))) for end in (1, 2))
    if low == "-inf":
        return f"{high} or under"
    return f"over {low}" if high == "inf" else f"over {low} to {high}"


def spanning(first: str, last: str) -> str | None:
    """Write the run of ranges from `first` to `last` as one; None if they are not ranges.

    >>> spanning("under 25", "30 to 39"), spanning("45 to 49", "65 or more")
    ('up to 39', '45 or more')
    """
    low, high = _WORDED.fullmatch(first), _WORDED.fullmatch(last)
    if not (low and high) or (first, last) == (low["low"], high["low"]):
        return None
    is_bottom, is_top = "under" in first, not high["high"] and last != high["low"]
    start = f"{low['side'] or ''}{low['low']}"
    if is_top:
        return "any" if is_bottom else start if low["side"] else f"{start} or more"
    return f"{'up' if is_bottom else start} to {high['high'] or high['low']}"
