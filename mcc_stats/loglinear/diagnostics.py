"""Diagnostics of a table and of its association. Thresholds are conventions."""

from collections.abc import Iterator

import numpy as np

from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.phrases import option
from mcc_stats.loglinear.pairs import Pairs
from mcc_stats.table.table import Table

RARE_PEOPLE = 5
MUCH_MISSING = 0.2
NEAR_DUPLICATE_V = 0.95
# One rare person can tie two rare levels; twins also need this much deviance beyond chance.
TWIN_DEVIANCE = 20.0
TRIVIAL_STRENGTH = 0.1
FEW_UNITS = 10


def check_table(table: Table, objection: str, method: str) -> Iterator[Diagnostic]:
    """Yield what the counts and margins alone show."""
    if objection:
        misused = method in ("chi2", "rao-scott")
        better = option("method", "permutation" if method == "chi2" else "resampling")
        instead = "shuffles were" if method == "permutation" else "resampling was"
        yield Diagnostic(
            "sparse_table",
            f"The table is sparse: {table.total:,.0f} people fill {table.n_cells:,} cells, and "
            f"{objection}.",
            "The chi-square p-value is unreliable here"
            + (", and it is the one reported." if misused else f", so {instead} used instead."),
            "Use " + better + "." if misused else "Nothing needs doing.",
            "warning" if misused else "note",
        )
    names = [str(name) for name in table.variables]
    # Levels are rare by their respondents, whatever those weigh. A gap cannot be pooled.
    people = np.bincount(table.respondents.cells, table.respondents.people)
    rare = [
        int((np.bincount(column, people)[: gap if gap >= 0 else None] < RARE_PEOPLE).sum())
        for column, gap in zip(
            np.ascontiguousarray(table.codes.T), table.missing_codes, strict=True
        )
    ]
    if holders := tuple(name for name, count in zip(names, rare, strict=True) if count):
        yield Diagnostic(
            "rare_levels",
            f"Fewer than {RARE_PEOPLE} people have {sum(rare):,} of the levels, in "
            f"{listed(holders)}.",
            "Their shares are little more than noise.",
            "Pool them with "
            + option("pool_below", RARE_PEOPLE)
            + ", and check for typing errors.",
            variables=holders,
        )
    missing = {
        name: margin[code] / table.total
        for name, margin, code in zip(names, table.margins, table.missing_codes, strict=True)
        if code >= 0 and margin[code] >= MUCH_MISSING * table.total
    }
    if missing and not table.ignores_missing:
        shares = [f"{name} ({share:.0%})" for name, share in missing.items()]
        yield Diagnostic(
            "much_missing",
            f"Much is missing in {listed(shares)}.",
            "Missing counts as a level, so it can shape the test and the clusters.",
            "Compare with " + option("missing", "ignore") + ", or leave those columns out.",
            "warning",
            tuple(missing),
        )


def check_association(
    table: Table, pairs: Pairs, strength: float, associated: bool
) -> Iterator[Diagnostic]:
    """Yield what the two-way tables and the test show."""
    names = table.answers.variables
    first, second = np.triu_indices(len(names), 1)
    is_sure = pairs.deviance >= TWIN_DEVIANCE + 2 * pairs.df
    twins = np.flatnonzero(is_sure & (pairs.cramers_v >= NEAR_DUPLICATE_V))
    found = [(str(names[first[at]]), str(names[second[at]])) for at in twins]
    codings = table.codebook.codings
    spare = [codings[member].column for at in twins for member in table.answers.members[second[at]]]
    spare = list(dict.fromkeys(spare))
    if found:
        yield Diagnostic(
            "near_duplicate_columns",
            f"Some columns nearly repeat each other (Cramer's V of {NEAR_DUPLICATE_V} or more): "
            f"{listed([' with '.join(pair) for pair in found])}.",
            "A question asked twice is enough to pass the test and to make clusters.",
            "If they record the same thing, keep one of each pair"
            + (
                ", with " + option("exclude", spare)
                if len(table.source_columns) - len(spare) > 1
                else ""
            )
            + ".",
            "warning",
            tuple(dict.fromkeys(name for pair in found for name in pair)),
        )
    units = table.respondents.units
    if not associated and units is not None and units.max() + 1 < FEW_UNITS:
        yield Diagnostic(
            "few_sampling_units",
            f"The respondents come from only {units.max() + 1} sampling units.",
            "The test counts its evidence in units, so it can miss even a strong association.",
            "Check that the column names the clusters that were sampled, and not regions or "
            "strata; if it does, read the result as inconclusive.",
            "warning",
        )
    if associated and max(strength, pairs.cramers_v.max()) < TRIVIAL_STRENGTH:
        yield Diagnostic(
            "trivial_association",
            f"The association is significant, but its strength is only {strength:.2g} out of 1.",
            f"With {table.total:,.0f} people, even a tiny departure from independence shows.",
            "Check in the profiles that the clusters differ enough to matter.",
            "warning",
        )
