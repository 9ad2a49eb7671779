"""Diagnostics of a table, of its association and of its clusters. Thresholds are conventions."""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.loglinear.pairs import Pairs
from mcc_stats.table.table import Table

RARE_PEOPLE = 5
MUCH_MISSING = 0.2
NEAR_DUPLICATE_V = 0.95
TRIVIAL_STRENGTH = 0.1
# Over-segmented: more clusters than this, or most of three or more clusters holding a single cell.
MANY_CLUSTERS = 20
# Skipping drives the clusters when it carries this share of what the variables say about them.
SKIPPING_SHARE = 0.5


def _listed(items: Sequence[str], most: int = 4) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def check_table(table: Table, objection: str, method: str) -> Iterator[Diagnostic]:
    """Yield what the counts and margins alone show."""
    if objection:
        misused = method == "chi2"
        yield Diagnostic(
            "sparse_table",
            f"The table is sparse: {table.total:,.0f} people fill {table.n_cells:,} cells, and "
            f"{objection}.",
            "The chi-square p-value is unreliable here"
            + (", and it is the one reported." if misused else ", so shuffles were used instead."),
            "Use method='permutation'." if misused else "Nothing needs doing.",
            "warning" if misused else "note",
        )
    names = [str(name) for name in table.variables]
    rare = [int((margin < RARE_PEOPLE).sum()) for margin in table.margins]
    if holders := tuple(name for name, count in zip(names, rare, strict=True) if count):
        yield Diagnostic(
            "rare_levels",
            f"Fewer than {RARE_PEOPLE} people have {sum(rare):,} of the levels, in "
            f"{_listed(holders)}.",
            "Their shares are little more than noise.",
            f"Pool them with pool_below={RARE_PEOPLE} (--pool-below), and check for typing errors.",
            variables=holders,
        )
    missing = {
        name: margin[code] / table.total
        for name, margin, code in zip(names, table.margins, table.missing_codes, strict=True)
        if code >= 0 and margin[code] >= MUCH_MISSING * table.total
    }
    if missing:
        shares = [f"{name} ({share:.0%})" for name, share in missing.items()]
        yield Diagnostic(
            "much_missing",
            f"Much is missing in {_listed(shares)}.",
            "Missing counts as a level, so it can shape the test and the clusters.",
            "Compare with missing='drop' (--missing drop), or leave those columns out.",
            "warning",
            tuple(missing),
        )


def check_association(
    table: Table, pairs: Pairs, strength: float, associated: bool
) -> Iterator[Diagnostic]:
    """Yield what the two-way tables and the test show."""
    first, second = np.triu_indices(table.n_variables, 1)
    twins = (pairs.cramers_v >= NEAR_DUPLICATE_V) & (pairs.rows == pairs.columns)
    twins &= pairs.least_expected >= 1
    found = [
        (str(table.variables[one]), str(table.variables[other]))
        for one, other in zip(first[twins], second[twins], strict=True)
    ]
    if found:
        yield Diagnostic(
            "near_duplicate_columns",
            f"Some columns nearly repeat each other (Cramer's V of {NEAR_DUPLICATE_V} or more): "
            f"{_listed([' with '.join(pair) for pair in found])}.",
            "A question asked twice is enough to pass the test and to make clusters.",
            "If they record the same thing, keep one of each pair.",
            "warning",
            tuple(dict.fromkeys(name for pair in found for name in pair)),
        )
    if associated and max(strength, pairs.cramers_v.max()) < TRIVIAL_STRENGTH:
        yield Diagnostic(
            "trivial_association",
            f"The association is significant, but its strength is only {strength:.2g} out of 1.",
            f"With {table.total:,.0f} people, even a tiny departure from independence shows.",
            "Check in the profiles that the clusters differ enough to matter.",
            "warning",
        )


def _information(labels: Ints, column: Ints, counts: Floats) -> float:
    joint = scipy.sparse.coo_array((counts / counts.sum(), (labels, column))).toarray()
    return float(scipy.special.rel_entr(joint, np.outer(joint.sum(1), joint.sum(0))).sum())


def check_clusters(table: Table, labels: Ints) -> Iterator[Diagnostic]:
    """Yield what is suspect about a partition of the cells."""
    cells = np.bincount(labels)
    if len(cells) > MANY_CLUSTERS or (len(cells) > 2 and np.mean(cells == 1) > 0.5):
        yield Diagnostic(
            "over_segmentation",
            f"There are {len(cells):,} clusters for {table.n_cells:,} observed cells.",
            "So many clusters can be a sign that there are no real ones.",
            "Read the test, and try a coarser cut of the tree (--clusters).",
            "warning",
        )
    if len(cells) == 1 or max(table.missing_codes) < 0:
        return
    total = sum(_information(labels, column, table.counts) for column in table.codes.T)
    skipping = {
        str(name): _information(labels, (column == code).astype(int), table.counts)
        for name, column, code in zip(
            table.variables, table.codes.T, table.missing_codes, strict=True
        )
        if code >= 0
    }
    if sum(skipping.values()) > SKIPPING_SHARE * total > 0:
        names = tuple(sorted(skipping, key=skipping.__getitem__, reverse=True))
        yield Diagnostic(
            "clusters_from_skipping",
            f"Who skipped which questions accounts for {sum(skipping.values()) / total:.0%} of "
            f"what separates the clusters, led by {_listed(names)}.",
            "The clusters may reflect the questionnaire's routing more than the answers.",
            "Compare with missing='drop' (--missing drop), or use the questions put to everyone.",
            "warning",
            names,
        )
