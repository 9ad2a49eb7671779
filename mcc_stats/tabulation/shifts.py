"""Notice a batch of new rows whose answers to a question are far from the fitted ones."""

from collections.abc import Collection

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats.table.ranges import in_words
from mcc_stats.table.table import Table

# Conventions: a batch is far if some answers' share of it exceeds their fitted share by this much.
# Few true changes or subgroups are so large.
FAR_APART = 0.6
# The chance of a warning for a batch of the same people, at most; and the least that is a batch.
FALSE_ALARMS, LEAST_ROWS = 0.005, 10


def notice_shifts(
    table: Table, codes: Ints, people: Floats | None, told: Collection[str]
) -> list[Diagnostic]:
    """Warn of the variables, but for those already `told` of, whose answers have moved far.

    Without each row's `people`, only what nobody gave is evidence.
    """
    names, findings = [], []
    for position, name in enumerate(table.variables if len(codes) >= LEAST_ROWS else ()):
        size, column = table.n_answers[position], codes[:, position]
        rows = (column >= 0) & (column < size)
        fitted = table.margins[position][:size]
        new = np.bincount(column[rows], None if people is None else people[rows], size)
        if new.sum() < LEAST_ROWS or not fitted.any() or str(name) in told:
            continue
        before, after = fitted / fitted.sum(), new / new.sum()
        grown = after > (0 if people is None else before)
        if after[grown].sum() - before[grown].sum() < FAR_APART:
            continue
        both = np.array([fitted, new])[:, fitted + new > 0]
        expected = both.sum(axis=1, keepdims=True) * both.sum(axis=0) / both.sum()
        deviance = 2 * scipy.special.kl_div(both, expected).sum()
        if scipy.special.chdtrc(both.shape[1] - 1, deviance) < FALSE_ALARMS / table.n_variables:
            levels = [repr(in_words(table.levels[position][at])) for at in np.flatnonzero(grown)]
            names.append(str(name))
            findings.append(
                f"{after[grown].sum():.0%} have {listed(levels, 3)} in {name!r}, for "
                f"{before[grown].sum():.0%} in the fit"
            )
    if not names:
        return []
    more = f"; and so for {listed([*map(repr, names[2:])], 8)}" if names[2:] else ""
    note = Diagnostic(
        "far_from_fit",
        f"The new rows are far from the fitted answers: {'; '.join(findings[:2])}{more}.",
        "Unless these people were picked for such answers, their clusters may be wrong.",
        "Check that the units and the codes are those of the fitted data.",
        "warning",
        tuple(names),
    )
    return [note]
