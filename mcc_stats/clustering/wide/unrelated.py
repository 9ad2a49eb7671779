"""Sets of variables that are unrelated to each other, whose clusters can only be combinations."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import scipy

from mcc_stats._utils.arrays import Ints
from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.phrases import option
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.latent.sample import Sample
from mcc_stats.latent.selection.chains import MOST_LEVELS, TwoWayTables

if TYPE_CHECKING:
    from mcc_stats.clustering.wide.model import WideModel

# Conventions: the level of significance at which variables, or sets of them, count as related,
# and the share of a set's own association below which its tie to another is small.
RELATED, SMALL_TIE = 0.01, 0.25
MOST_SETS_NAMED = 6


def _unrelated_sets(sample: Sample) -> list[Ints]:
    """Return sets of variables that are related within and not between, if there are several."""
    if len(sample.levels.margins) > MOST_LEVELS:
        return []
    pairs, tail, graph = TwoWayTables(sample), scipy.special.chdtrc, scipy.sparse.csgraph
    squares, apart = pairs.by_pair(pairs.correlations**2), ~np.eye(len(pairs.gains), dtype=bool)
    linked = tail(np.maximum(pairs.degrees, 1), 2 * pairs.gains) < RELATED / max(apart.sum(), 1)
    members = np.eye(len(apart))[graph.connected_components(linked & apart)[1]].T
    members = members[members.sum(axis=1) > 1]
    # Faint ties add up. The sum of Pearson's statistics between two sets is referred to a scaled
    # chi-square, whose variance grows with the association inside each (Satterthwaite).
    pearson, mean = (members @ each @ members.T for each in (squares * pairs.people, pairs.degrees))
    inside = np.diag(members @ squares @ members.T)
    scale = np.outer(inside, inside) / np.maximum(mean, 1)
    excess = (2 * pairs.gains - pairs.degrees) * apart
    within = np.diag(members @ excess @ members.T) / 2
    # Sets stay together too if the sample could hide a tie that is not small beside their own.
    could_hide = pearson - mean + 2 * np.sqrt(2 * mean * scale) > SMALL_TIE * np.minimum.outer(
        within, within
    )
    tied = (tail(mean / scale, pearson / scale) < RELATED) | could_hide | (pearson == 0)
    count, joined = graph.connected_components(tied)
    sets: list[Ints] = [np.flatnonzero(members[joined == at].any(axis=0)) for at in range(count)]
    sets.sort(key=len, reverse=True)
    return sets if len(sets) > 1 else []


def check_sets(model: "WideModel") -> Iterator[Diagnostic]:
    """Name the unrelated sets among a model's variables."""
    table = model.table
    with one_blas_thread():
        found = _unrelated_sets(responses_of(table).thinned(model.searched)[1])
    if not found:
        return
    sets = [sorted(at for each in own for at in table.answers.members[each]) for own in found]
    names = [[str(table.variables[at]) for at in own] for own in sets]
    shown = "; ".join(listed([repr(name) for name in own]) for own in names[:MOST_SETS_NAMED])
    columns = list(dict.fromkeys(table.codebook.codings[at].column for at in sets[0]))
    yield Diagnostic(
        "independent_sets",
        f"The variables fall into {len(sets):,} sets that are unrelated to each other: {shown}.",
        "The clusters can only combine those of the sets, so their number says little. A set may "
        "be just one question asked several times.",
        "Cluster each set alone, starting with " + option("columns", columns) + ".",
        # Unrelated traits are common, and their segments claim to be no more than cuts.
        "note" if model.findings and model.findings.kind == "gradient" else "warning",
        tuple(name for own in names for name in own),
    )
