"""What all plots share: axes of a known size, text that fits them, and the results they accept."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from mcc_stats._utils.errors import DataError
from mcc_stats.analysis import Analysis
from mcc_stats.clustering.result import Clustering
from mcc_stats.loglinear.result import Clusterability
from mcc_stats.reporting import wording
from mcc_stats.reporting.banner import reading
from mcc_stats.reporting.figures.palette import GREY, N_COLOURS, PALE, cluster_colour
from mcc_stats.reporting.names import Names, shorten
from mcc_stats.table.table import Table
from mcc_stats.uncertainty.result import Stability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Marks axes whose figure was made for one plot, and so may grow to fit it.
OWN_AXES = "mcc-stats"
FONT = 9
# In inches: an average letter, a line of text, and what titles and notes take of a plot's height.
LETTER = 0.072
LINE = 0.15
FRAME = 1.5


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as a formula."""
    return text.replace("$", r"\$")


def fold(text: str, letters: int, lines: int = 2) -> str:
    """Wrap text into a box, shortening it in the middle until it fits."""
    letters = max(letters, 4)
    for longest in range(letters * lines, 3, -1):
        folded = textwrap.wrap(wording.clip(text, longest), letters)
        if len(folded) <= lines:
            break
    return literal("\n".join(folded))


class Canvas:
    """Axes, and how much fits on them. Sizes are in inches and include the labels."""

    def __init__(self, ax: Axes | None, width: float = 7.0) -> None:
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.figure(figsize=(width, 3.0), layout="constrained").add_subplot(gid=OWN_AXES)
        self.ax = ax
        self.figure: Any = ax.figure
        self.grows = ax.get_gid() == OWN_AXES
        room = self.figure.bbox if len(self.figure.axes) == 1 else ax.bbox.expanded(1.15, 1.15)
        self.width, self.height = room.width / self.figure.dpi, room.height / self.figure.dpi
        self.label_letters = int(0.42 * self.width / LETTER)
        self.body_width = self.width - 0.6
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(PALE)
        ax.tick_params(labelsize=FONT, color=PALE)

    def capacity(self, most: int, pitch: float = 0.32) -> int:
        """How many rows to draw, of at most `most`."""
        return most if self.grows else min(most, max(3, int((self.height - FRAME) / pitch)))

    def grow(self, body: float) -> None:
        """Give the plotted area about this height, if the figure is ours to resize."""
        if self.grows:
            self.height = body + FRAME
            self.figure.set_figheight(self.height)

    def label_rows(self, labels: Sequence[str], pitch: float = 0.24) -> None:
        """Name rows 0, 1, ... from the top, and make room for them."""
        short = shorten(tuple(labels), int((2.5 if self.grows else 1.7) * self.label_letters))
        folded = [fold(label, self.label_letters, 3) for label in short]
        pitch = max(pitch, (1.4 + max(label.count("\n") for label in folded)) * LINE)
        self.body_width -= LETTER * max(len(line) for text in folded for line in text.split("\n"))
        self.grow(max(len(labels) * pitch, 0.8))
        self.ax.set_yticks(range(len(labels)), folded)
        self.ax.set_ylim(len(labels) - 0.5, -0.5)
        self.ax.tick_params(axis="y", length=0)

    def name_axes(self, across: str = "", up: str = "") -> None:
        """Label the axes."""
        if across:
            self.ax.set_xlabel(fold(across, int(0.55 * self.width / LETTER), 3), fontsize=FONT)
        if up:
            letters = int(max(self.height - FRAME, 1.2) / LETTER)
            self.ax.set_ylabel(fold(up, letters, 3), fontsize=FONT)

    def shade_key(self, image: Any) -> None:
        """Add the scale of an image whose shades run from 0 to 1."""
        key = self.figure.colorbar(image, self.ax.inset_axes((1.03, 0, 0.035, 1)), ticks=[0, 1])
        key.ax.tick_params(labelsize=FONT - 1, length=0)
        key.outline.set_edgecolor(PALE)

    def _legend(self, key: Mapping[str, str], side: Literal["left", "right"]) -> int:
        """Put a key of colours above the axes, and return the rows that takes."""
        from matplotlib.lines import Line2D

        names = [literal(name) for name in shorten(tuple(map(wording.name, key)), 24)]
        handles = [Line2D([], [], marker="o", linestyle="", color=each) for each in key.values()]
        columns = max(1, int(self.body_width / (0.3 + LETTER * max(map(len, names)))))
        self.ax.legend(
            handles,
            names,
            ncols=columns,
            loc="lower left" if side == "left" else "lower right",
            bbox_to_anchor=(0, 1, 1, 0),
            frameon=False,
            fontsize=FONT,
            borderaxespad=0,
            handlelength=1,
            handletextpad=0.2,
            columnspacing=0.8,
        )
        return -(-len(names) // columns)

    def finish(
        self, title: str, notes: Iterable[str] = (), key: Mapping[str, str] | None = None
    ) -> Axes:
        """Add the title, a key of colours by name, and notes on what is shown and left out."""
        ax = self.ax
        # Beside long row labels a title has room only if it runs leftwards, over them.
        side: Any = "left" if 1.2 * LETTER * len(title) < self.body_width else "right"
        legend_rows = self._legend(key, side) if key else 0
        ax.set_title(title, loc=side, fontsize=FONT + 1, weight="bold", pad=7 + 14 * legend_rows)
        lines = textwrap.wrap(" ".join(filter(None, notes)), int(self.width / LETTER * 1.05))
        if lines:
            # Hung from the axis labels, so that it clears them whatever their size.
            ax.annotate(
                literal("\n".join(lines)),
                (0, 0),
                xycoords=(ax.yaxis.label, ax.xaxis.label),
                xytext=(0, -7),
                textcoords="offset points",
                va="top",
                fontsize=FONT - 1,
                color=GREY,
                annotation_clip=False,
            )
        if self.grows:
            self.figure.set_figheight(self.height + LINE * (len(lines) + legend_rows - 3))
        return ax


def cluster_key(fit: Clustering) -> dict[str, str]:
    """Each cluster's colour by name. Those that share grey share an entry."""
    names = list(fit.names)
    if len(names) > N_COLOURS + 1:
        names[N_COLOURS:] = ["The smaller clusters"]
    return {name: cluster_colour(cluster) for cluster, name in enumerate(names)}


def telling_variables(fit: Clustering) -> list[int]:
    """The positions of the variables, those that best tell the clusters apart first."""
    position = {variable: at for at, variable in enumerate(fit.table.variables)}
    return [position[variable] for variable in fit.importance.index]


def cell_names(table: Table, cells: Iterable[tuple], shown: Sequence[int]) -> tuple[list[str], str]:
    """Name cells by their levels of the variables at some positions, and name those too."""
    variables, levels, titles = table.variables, Names(table, 20), Names(table, 30).short
    names = [" / ".join(levels.level(variables[at], cell[at]) for at in shown) for cell in cells]
    return names, " / ".join(titles[variables[at]] for at in shown)


def left_out(shown: int, total: int, what: str) -> str:
    """A note that only some are shown; empty if all are."""
    return f"Shown: {shown:,} of {total:,} {what}." if shown < total else ""


def caution(result: object) -> str:
    """A note for plots of clusters that the verdict does not back."""
    if not isinstance(result, Analysis) or result.verdict == "clusterable":
        return ""
    if reading(result) == "gradient":
        return "The clusters are cuts of a continuum."
    return f"Not a finding: the verdict is {result.verdict}."


def _refuse(result: object, wanted: str) -> DataError:
    return DataError(
        f"This plot cannot be drawn from a {type(result).__name__}; "
        f"give it the result of {wanted} or analyze()."
    )


def clustering_of(result: object) -> Clustering:
    """The clustering that a result is or holds."""
    if isinstance(result, Analysis | Stability):
        return result.clustering
    if isinstance(result, Clustering):
        return result
    raise _refuse(result, "cluster(), stability()")


def stability_of(result: object) -> Stability:
    """The stability that a result is or holds."""
    if isinstance(result, Analysis):
        return result.stability
    if isinstance(result, Stability):
        return result
    raise _refuse(result, "stability()")


def clusterability_of(result: object) -> Clusterability:
    """The test that a result is or holds."""
    if isinstance(result, Analysis):
        return result.test
    if isinstance(result, Clusterability):
        return result
    raise _refuse(result, "clusterability()")
