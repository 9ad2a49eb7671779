"""Numbers in their own units, and scales by their mean step, for each cluster."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.reporting.blocks import Figure
from mcc_stats.reporting.names import Names
from mcc_stats.table.measurements import mean_steps
from mcc_stats.table.table import Table

# On a card: the numbers that describe the cluster, those that form it, and the scales.
MOST_PROFILE_NUMBERS, MOST_NUMBERS, MOST_MEANS = 4, 4, 2
MOST_DIGITS = 8


class Line(NamedTuple):
    """A row under a question: a figure for each cluster, and then for everyone."""

    title: str
    figures: list[Figure]


class NumberSummaries:
    """The quartiles of a table's numbers and the means of its scales, under some labels."""

    def __init__(self, table: Table, labels: Ints) -> None:
        self.profile = {each.name for each in table.respondents.profile}
        self.quartiles = {each.name: each.quartiles(labels) for each in table.measurements}
        self.means = {name: (steps, means) for name, steps, means in mean_steps(table, labels)}

    def lines(self) -> dict[Hashable, list[Line]]:
        """The rows to put under each question."""
        found = {
            name: [Line(f"Mean step ({_span(steps)})", [Figure(mean, 2) for mean in means])]
            for name, (steps, means) in self.means.items()
        }
        for name, quartiles in self.quartiles.items():
            titles, digits = ("Lower quartile", "Median", "Upper quartile"), _digits(quartiles)
            found[name] = [
                Line(title, [Figure(value, digits) for value in values])
                for title, values in zip(titles, quartiles.T, strict=True)
            ]
        return found

    def facts(self, cluster: int, names: Names) -> list[tuple[str, str]]:
        """The numbers and scales on which a cluster lies farthest from everyone, for its card."""
        apart = {
            name: abs(each[cluster, 1] - each[-1, 1]) / ((each[-1, 2] - each[-1, 0]) or 1)
            for name, each in self.quartiles.items()
        }
        ranked = _largest(apart)
        chosen = [name for name in ranked if name not in self.profile][:MOST_NUMBERS]
        chosen += [name for name in ranked if name in self.profile][:MOST_PROFILE_NUMBERS]
        facts = []
        for name in chosen:
            digits = _digits(self.quartiles[name])
            low, median, high = (_short(value, digits) for value in self.quartiles[name][cluster])
            facts.append(("Median", f"{names.short[name]} = {median} (quartiles {low} to {high})"))
        apart = {
            name: abs(means[cluster] - means[-1]) / np.ptp(steps)
            for name, (steps, means) in self.means.items()
        }
        for name in _largest(apart)[:MOST_MEANS]:
            steps, means = self.means[name]
            scale = f"on {_span(steps)} (everyone {Figure(means[-1], 1)})"
            facts.append(
                ("Mean step", f"{names.short[name]} = {Figure(means[cluster], 1)} {scale}")
            )
        return facts


def _largest(apart: dict[Hashable, float]) -> list[Hashable]:
    return sorted((name for name in apart if not np.isnan(apart[name])), key=lambda n: -apart[n])


def _short(value: float, digits: int) -> str:
    return Figure(value, digits).rstrip("0").rstrip(".") if digits else Figure(value, 0)


def _span(steps: Floats) -> str:
    return f"{steps[0]:g} to {steps[-1]:g}"


def _digits(quartiles: Floats) -> int:
    """The decimals that show the spread to three figures, or fewer if they are enough."""
    known = quartiles[~np.isnan(quartiles)]
    spread = np.ptp(known) or np.abs(known).max() or 1
    most = int(np.clip(2 - np.floor(np.log10(spread)), 0, MOST_DIGITS))
    return next((n for n in range(most) if np.allclose(known.round(n), known, 0, 1e-9)), most)
