"""Which of the two routes a table takes, and the record of that choice."""

from dataclasses import dataclass

import pandas as pd

from mcc_stats._utils.display import Displayed
from mcc_stats.table.table import Table


@dataclass(frozen=True, eq=False)
class Route(Displayed):
    """How a clustering was found.

    Attributes
    ----------
    name : {"published", "wide"}
        The paper's three steps, or the forest followed by latent classes or segments.
    reason : str
        Why this route was taken.
    estimator : str
        The name of the estimator behind the densities.
    min_overlap : int or None
        The levels that neighbours share; None on the wide route.
    ascent : {"steepest", "nearest"}
        The rule by which a cell picks its parent.
    refine, merge : bool
        Whether borders were refined and basins merged.
    scores : DataFrame
        On the wide route, a row for each number of latent classes, whatever the `partition`:
        ``log_likelihood``, ``marginal_likelihood`` (the log evidence) and ``penalised_likelihood``
        (minus half the BIC), all above independence, so that higher is better; the ``elbow``
        ratio; whether that K is ``supported`` and was ``chosen``; and the ``n_gradients`` inside
        its classes.
    notes : tuple of str
        Any approximation that was made.
    partition : {"modes", "classes", "segments"}
        What the clusters are: the forest's own trees, latent classes, or cuts of a continuum,
        which include the two sides of poles.
    """

    name: str
    reason: str
    estimator: str
    min_overlap: int | None
    ascent: str
    refine: bool
    merge: bool
    scores: pd.DataFrame
    notes: tuple[str, ...] = ()
    partition: str = "modes"


def pick_route(table: Table) -> tuple[str, str]:
    """Return the route that "auto" takes, and the reason."""
    varying = sum(levels > 1 for levels in table.shape)
    if table.is_narrow and table.answers.has_gaps:
        return "wide", (
            "Unanswered items were to be ignored, and the published method needs whole cells."
        )
    if cause := table._why_wide:
        return "wide", f"{cause}, where the published method seldom finds real clusters."
    return "published", (
        f"The table has {varying} variables and is well filled, "
        "which is where the published method has been shown to work."
    )
