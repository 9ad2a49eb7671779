"""The elbow plot and the profile plot, as SVG pictures whose text the browser draws."""

from __future__ import annotations

import base64
import io
import warnings
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mcc_stats.reporting.classes.tables import answer_rows, class_names
from mcc_stats.reporting.figures.canvas import OWN_AXES, Canvas, left_out
from mcc_stats.reporting.figures.palette import GREY, PALE, cluster_colour
from mcc_stats.reporting.names import Names
from mcc_stats.reporting.wording import name

if TYPE_CHECKING:
    from mcc_stats.classes.fit import ClassFit

MOST_ANSWERS = 48
# Shapes tell the lines apart in print, where colours may not.
MARKERS = "osD^vP"


def _canvas(width: float) -> Canvas:
    from matplotlib.figure import Figure

    return Canvas(Figure((width, 3.0), layout="constrained").add_subplot(gid=OWN_AXES))


def _as_address(canvas: Canvas, key: int) -> str:
    """Add a key of so many columns, and return the picture as a data address."""
    import matplotlib

    legend = {"frameon": False, "fontsize": 9, "handletextpad": 0.3, "columnspacing": 1.0}
    canvas.figure.legend(loc="outside upper right", ncols=key, **legend)
    stream, style = io.BytesIO(), {"svg.fonttype": "none", "svg.hashsalt": OWN_AXES}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        # The browser has fonts for the scripts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        canvas.figure.savefig(stream, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def elbow_plot(models: pd.DataFrame, chosen: int) -> str:
    """Draw the information criteria against the number of classes."""
    canvas = _canvas(6.0)
    labels = {"aic": "AIC", "bic": "BIC", "abic": "aBIC", "caic": "CAIC"}
    for at, (key, label) in enumerate(labels.items()):
        look: dict[str, Any] = {"color": cluster_colour(at), "marker": MARKERS[at], "markersize": 4}
        canvas.ax.plot(models.index, models[key], label=label, linewidth=1.3, **look)
    canvas.ax.axvline(chosen, color=GREY, linestyle=":", linewidth=1, zorder=0)
    canvas.ax.set_xticks(models.index[:: -(-len(models) // 20)])
    canvas.ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    canvas.name_axes("Number of classes", "Criterion")
    return _as_address(canvas, len(labels))


def profile_rows(fit: ClassFit) -> tuple[list[str], np.ndarray, str]:
    """The answers to plot, their columns of `ClassFit.answers`, and a note on any left out.

    Of two answers the second tells all. Past `MOST_ANSWERS`, those that differ most are kept.
    """
    keys, values = answer_rows(fit)
    sizes, names = Counter(variable for variable, _ in keys), Names(fit.table, 60).short
    is_last = [at + 1 == len(keys) or keys[at + 1][0] != key[0] for at, key in enumerate(keys)]
    telling = np.flatnonzero(
        [sizes[key[0]] > 2 or last for key, last in zip(keys, is_last, strict=True)]
    )
    spread = np.ptp(values[telling, :, 0], axis=1)
    shown = np.sort(telling[np.argsort(-spread, kind="stable")[:MOST_ANSWERS]])
    labels = [f"{names[keys[at][0]]} = {name(keys[at][1])}" for at in shown]
    return (
        labels,
        values[shown],
        left_out(len(shown), len(telling), "answers, those that differ most"),
    )


def profile_plot(fit: ClassFit) -> str:
    """Draw each class's probabilities of the answers, with their intervals."""
    labels, values, _ = profile_rows(fit)
    canvas, count = _canvas(7.5), fit.n_classes
    canvas.label_rows(labels, pitch=0.1 + 0.075 * count)
    canvas.figure.set_figheight(canvas.height - 0.6)
    for at, (label, share) in enumerate(zip(class_names(count), fit.shares, strict=True)):
        places = np.arange(len(labels)) + 0.7 * ((at + 0.5) / count - 0.5)
        chances, _, low, high = values[:, at].T
        look: dict[str, Any] = {"color": cluster_colour(at)}
        canvas.ax.hlines(places, low, high, linewidth=1.3, **look)
        marker = MARKERS[at % len(MARKERS)]
        canvas.ax.plot(
            chances, places, marker, markersize=4.5, label=f"{label} ({share:.0%})", **look
        )
    canvas.ax.hlines(np.arange(1, len(labels)) - 0.5, 0, 1, color=PALE, linewidth=0.5, zorder=0)
    canvas.ax.set_xlim(-0.015, 1.015)
    canvas.name_axes("Probability of the answer")
    return _as_address(canvas, min(count, 5))
