"""Plots of the test's evidence: its null distribution, its residuals and the pairs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy

from mcc_stats._utils.errors import DataError, check_choice
from mcc_stats.analysis import Analysis
from mcc_stats.loglinear.result import Clusterability
from mcc_stats.reporting import wording
from mcc_stats.reporting.figures.canvas import FONT, Canvas, cell_names, clusterability_of, left_out
from mcc_stats.reporting.figures.palette import GREY, INK, PALE
from mcc_stats.reporting.names import Names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_CELLS = 12
MOST_VARIABLES = 16
MOST_NAMED_VARIABLES = 4
_STATISTICS = {"deviance": "Deviance", "pairwise": "Sum of two-way statistics", "F": "Rao-Scott F"}


def _draw_null(ax: Axes, test: Clusterability, statistic: str) -> tuple[float, float, str]:
    """Draw what chance gives; return its range and what it is."""
    if not test.null_statistics:
        df = float(min(max(test.df, 1), 10**300))
        reference, source = scipy.stats.chi2(df), f"chi-square, {wording.number(test.df)} df"
        if statistic == "F":
            df, below = (
                test.observed_statistics[f"{end}_df"] for end in ("numerator", "denominator")
            )
            reference, source = scipy.stats.f(df, below), f"F, {df:,.1f} and {below:,.1f} df"
        # Under two degrees of freedom the density is infinite at 0.
        start = reference.ppf(0.0005 if df >= 2 else 0.1)
        grid = np.linspace(start, reference.ppf(0.9995), 200)
        ax.fill_between(grid, reference.pdf(grid), color=PALE, lw=0)
        return grid[0], grid[-1], source
    drawn = test.null_statistics[statistic]
    low, high = drawn.min(), drawn.max()
    source = wording.counted(len(drawn), "resample")
    if np.isclose(low, high, rtol=1e-9):
        ax.bar(low, 1, 0.4, color=PALE)
        return low - 1, high + 1, f"{source}, all equal"
    ax.hist(drawn, min(30, 2 + int(np.sqrt(len(drawn)))), color=PALE, histtype="stepfilled")
    return low, high, source


def null_distribution(
    result: Analysis | Clusterability, *, statistic: str = "deviance", ax: Axes | None = None
) -> Axes:
    """Draw what the test statistic would be by chance, and what it was.

    Parameters
    ----------
    result : Analysis or Clusterability
    statistic : {"deviance", "pairwise"}
        ``"pairwise"``, the sum of the two-way statistics, exists if the test resampled. Under a
        survey design the deviance has no null of its own, and the test's statistic is drawn.
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    test = clusterability_of(result)
    drawn = list(test.null_statistics) or ["F" if "F" in test.observed_statistics else "deviance"]
    statistic = drawn[0] if statistic == "deviance" else statistic
    check_choice("statistic", statistic, drawn)
    canvas = Canvas(ax)
    ax = canvas.ax
    observed = test.observed_statistics.get(statistic, test.deviance)
    low, high, source = _draw_null(ax, test, statistic)
    span = high - low
    # Far out, the observed value would squeeze the distribution into a line.
    off_scale = observed > high + 2 * span
    left, right = min(low, observed), high + 0.5 * span if off_scale else max(high, observed)
    ax.set_xlim(left - 0.04 * span, right + 0.04 * span)
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
    label = f"Observed: {observed:,.1f}"
    if off_scale:
        ax.annotate(
            f"{label}\n(far off the scale)",
            (1, 0.85),
            (-22, 0),
            xycoords="axes fraction",
            textcoords="offset points",
            arrowprops={"arrowstyle": "-|>", "color": INK},
            ha="right",
            va="center",
            fontsize=FONT,
        )
    else:
        ax.axvline(observed, ymax=0.85, color=INK, lw=2)
        side = "left" if observed < (left + right) / 2 else "right"
        ax.text(observed, 0.88, label, transform=ax.get_xaxis_transform(), ha=side, fontsize=FONT)
    ax.set_yticks([])
    ax.spines["left"].set_visible(False)
    ax.locator_params(axis="x", nbins=4)
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    canvas.grow(1.6)
    canvas.name_axes(_STATISTICS[statistic])
    together = ", both statistics together" if len(test.null_statistics) > 1 else ""
    notes = [
        f"Grey: what unrelated variables would give ({source}).",
        f"The test{together}: {wording.pvalue(test.pvalue, test.pvalue_is_bound)}.",
    ]
    if statistic == "deviance" and test.table.counts.max() == 1:
        notes.append("No two rows are alike, so the deviance cannot show association.")
    if not np.isclose(test.observed_statistics.get("deviance", test.deviance), test.deviance):
        notes.append("Both are for the sample of rows that was shuffled.")
    return canvas.finish("The data against chance", notes)


def cell_residuals(result: Analysis | Clusterability, *, ax: Axes | None = None) -> Axes:
    """Draw the cells that hold far more, or far fewer, people than independence predicts.

    Parameters
    ----------
    result : Analysis or Clusterability
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    test = clusterability_of(result)
    if test.residuals.empty:
        raise DataError(
            "Nobody answered every question, so no cell has a residual; try pair_association."
        )
    canvas = Canvas(ax)
    ax, table, residuals = canvas.ax, test.table, test.residuals["residual"]
    furthest = np.argsort(-residuals.abs().to_numpy(), kind="stable")[: canvas.capacity(MOST_CELLS)]
    shown = residuals.iloc[furthest].sort_values(ascending=False)
    ax.barh(range(len(shown)), shown, 0.66, color=[INK if value > 0 else PALE for value in shown])
    ax.axvline(0, color=GREY, lw=0.8)
    ax.locator_params(axis="x", nbins=4)
    named = min(table.n_variables, MOST_NAMED_VARIABLES)
    labels, variables = cell_names(table, shown.index, range(named))
    canvas.label_rows(labels)
    canvas.name_axes("Adjusted residual", variables)
    notes = [
        "Right of 0: more people than unrelated variables would give. Left: fewer.",
        left_out(len(shown), len(residuals), "cells, the most surprising"),
        left_out(named, table.n_variables, "variables in the labels"),
    ]
    return canvas.finish("Surprising cells", notes)


def pair_association(result: Analysis | Clusterability, *, ax: Axes | None = None) -> Axes:
    """Draw Cramer's V for each pair among the most related variables.

    Parameters
    ----------
    result : Analysis or Clusterability
    ax : matplotlib Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib Axes
    """
    test, canvas = clusterability_of(result), Canvas(ax)
    ax, variables, pairs = canvas.ax, test.table.answers.variables, test.pairs
    position = {variable: at for at, variable in enumerate(variables)}
    first, second = ([position[name] for name in pairs[end]] for end in ("first", "second"))
    strengths = np.zeros((len(variables), len(variables)))
    strengths[first, second] = strengths[second, first] = pairs["cramers_v"].fillna(0)
    most = canvas.capacity(min(MOST_VARIABLES, max(3, int(2.4 * canvas.width))))
    chosen = np.argsort(-strengths.max(axis=1), kind="stable")[:most]
    shown = strengths[np.ix_(chosen, chosen)]
    np.fill_diagonal(shown, np.nan)
    image = ax.imshow(shown, cmap="Purples", vmin=0, vmax=1, aspect="auto", interpolation="none")
    if len(chosen) <= 1.2 * canvas.width:
        for row, column in np.argwhere(~np.isnan(shown)):
            value = shown[row, column]
            colour = "white" if value > 0.6 else INK
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", c=colour, size=FONT - 1)
    names = Names(test.table, int(1.7 * canvas.label_letters) - 5).short
    called = [names.get(variables[at], wording.name(variables[at])) for at in chosen]
    labels = [f"{name} ({place + 1})" for place, name in enumerate(called)]
    canvas.label_rows(labels, pitch=max(0.22, 1.6 / len(chosen)))
    ax.set_xticks(range(len(chosen)), [str(place + 1) for place in range(len(chosen))])
    ax.tick_params(length=0)
    canvas.shade_key(image)
    notes = [
        "Shade: Cramer's V, from 0 (unrelated) to 1. Columns are numbered as the rows are.",
        left_out(len(chosen), len(variables), "variables, the most related"),
    ]
    return canvas.finish("Related variables", notes)
