"""Cut numbers into ordered bins. Thresholds are conventions."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.survey.columns.numbers import Numbers
from mcc_stats.survey.items import SEE_CODEBOOK
from mcc_stats.survey.values.off_scale import with_off_scale
from mcc_stats.table.coding import Coding
from mcc_stats.table.ranges import cuts, in_words, interval_labels, just_below, worded_labels
from mcc_stats.table.values import level_order, quote_some

AUTOMATIC_BINS = 8
# Values are clipped to these quantiles, so that an outlier does not stretch the bins.
CLIPPED = 0.01
# Zero is a spike from this share of the people, or from a quarter of it if no value is commoner.
SPIKE = 1 / AUTOMATIC_BINS
# A cut may move by this part of a bin to fall on a round number.
SLACK = 0.3


def quantile_edges(numbers: Numbers, bins: int) -> list[float]:
    """Cut at the quantiles."""
    values = numbers.values
    shares = np.cumsum(numbers.people) / numbers.people.sum()
    found = values[np.searchsorted(shares, np.arange(1, bins) / bins - 1e-12)]
    # A cut at the largest number would leave the last bin empty, so it moves down by one value.
    return np.unique(np.minimum(found, values[-2])).tolist() if len(values) > 1 else []


def automatic_edges(numbers: Numbers) -> list[float]:
    """Cut at equal steps of the mean of the value and the rank, each from 0 to 1.

    Quantiles alone hide the gaps between groups, and equal widths alone fail on skewed numbers.
    """
    values, people, edges, bins = numbers.values, numbers.people, [], AUTOMATIC_BINS
    zeros = people[values == 0].sum()
    if zeros >= SPIKE * people.sum() / (4 if zeros > 2 * people[values != 0].max(initial=0) else 1):
        edges, bins = [just_below(0.0), 0.0], bins - 1 - (values[0] < 0 < values[-1])
        values, people = values[values != 0], people[values != 0]
    if len(values) > 1:
        running = np.cumsum(people) / people.sum()
        low, high = values[np.searchsorted(running, [CLIPPED, 1 - CLIPPED])]
        ranks = running - people / people.sum() / 2
        scores = (np.clip((values - low) / ((high - low) or 1), 0, 1) + ranks) / 2
        for step in range(1, bins):
            window = np.interp((step + np.array([-SLACK, 0, SLACK])) / bins, scores, values)
            edges.append(just_below(_round_cut(values, *window.tolist())))
    # Of the edges that part the same people, the first stays; those that part nobody go.
    parted: dict[int, float] = {}
    for edge in edges:
        parted.setdefault(int(np.searchsorted(numbers.values, edge, "right")), edge)
    return sorted(edge for below, edge in parted.items() if 0 < below < len(numbers.values))


def _round_cut(values: Floats, low: float, wanted: float, high: float) -> float:
    """Return the roundest number that parts the values as one from `low` to `high` would."""
    low = float(values[max(int(np.searchsorted(values, low)) - 1, 0)])
    high = float(values[min(int(np.searchsorted(values, high)), len(values) - 1)])
    top = math.ceil(math.log10(max(abs(low), abs(high), 1e-300)))
    for power in range(top, top - 11, -1):
        for digit in (10, 5, 2):
            step = digit * 10.0 ** (power - 1)
            near = (float(f"{(wanted // step + up) * step:.12g}") for up in (0, 1))
            if found := [cut for cut in near if low < cut <= high]:
                return min(found, key=lambda cut: abs(cut - wanted))
    return float(f"{high:.12g}")


def bin_labels(edges: Sequence[float], numbers: Numbers) -> tuple[str, ...]:
    """Name bins as intervals if all end at a value, as quantiles do; otherwise in words."""
    if not any(starts for _, starts in cuts(edges)):
        return interval_labels(edges)
    return worded_labels(edges, whole=numbers.are_whole, least=numbers.values[0])


def binned(
    name: Hashable, numbers: Numbers, edges: Sequence[float], labels: Sequence[str]
) -> Coding:
    """Make the rule for bins. Values that are not numbers keep levels of their own."""
    return Coding.of_levels(
        name,
        list(dict.fromkeys([*labels, *sorted(numbers.words, key=level_order)])),
        ordered=not numbers.words,
        edges=tuple(edges),
        bin_labels=tuple(labels),
        thousands=numbers.thousands,
        numerals=numbers.numerals,
        unit=numbers.unit,
    )


def with_words_aside(coding: Coding, words: Sequence[str]) -> Coding:
    """Put some of the words beside a number's bins off the scale."""
    aside = [at for at, level in enumerate(coding.levels) if level in words]
    ordered = len(coding.levels) - len(aside) == len(set(coding.bin_labels))
    return with_off_scale(replace(coding, ordered=ordered), aside)


def notice_quantiles(coding: Coding) -> Diagnostic:
    """Say where a column was cut, as was asked."""
    words = coding.levels[len(coding.bin_labels) : len(coding.levels) - len(coding.off_scale)]
    return Diagnostic(
        "binned_column",
        f"{coding.name!r} was cut at its quantiles into "
        f"{quote_some([*map(in_words, coding.bin_labels)])}.",
        f"{quote_some(words)} could not be read as numbers and stay levels of their own."
        if words
        else "Differences within a bin are ignored.",
        "If they stand for no answer, list them in " + option("na_values") + "."
        if words
        else "Try another number of bins to see whether the clusters hold.",
        variables=(str(coding.name),),
    )


def notice_automatic(codings: Sequence[Coding]) -> list[Diagnostic]:
    """Say which numbers were binned without being asked."""
    names = [coding.name for coding in codings if coding.optional]
    if not names:
        return []
    note = Diagnostic(
        "binned_column",
        f"{quote_some(names)} {'are numbers, and were' if names[1:] else 'is a number, and was'} "
        "cut into ordered bins.",
        "Differences within a bin are ignored.",
        "Give "
        + option("bins", 4)
        + " for quartiles, or "
        + option("bins", None)
        + " to leave numbers out. "
        + SEE_CODEBOOK,
        variables=tuple(map(str, names)),
    )
    return [note]
