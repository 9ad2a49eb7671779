"""What a reader must know about a maximum: whether it is the highest, and whether it is unique."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.errors import MCCWarning
from mcc_stats._utils.phrases import option
from mcc_stats.classes.curvature import MOST_PARAMETERS, Curvature, on_boundary
from mcc_stats.classes.ladder import Ladder
from mcc_stats.classes.search import Maximum
from mcc_stats.table.table import Table
from mcc_stats.table.values import quote_some


def warn_of(diagnostics: Iterable[Diagnostic]) -> None:
    """Raise a Python warning, at the caller's caller, for each diagnostic that is one."""
    for note in diagnostics:
        if note.severity == "warning":
            warnings.warn(MCCWarning(note.message), stacklevel=3)


def most_identified(maximum: Maximum) -> int:
    """Return the most parameters that a table can identify: under its cells and its people."""
    sample = maximum.sample
    return min(math.prod(sample.levels.shape.tolist()), round(sample.people)) - 1


def is_identified(curvature: Curvature) -> bool:
    """Say whether a maximum is a single point, and not a ridge of equally good estimates."""
    maximum = curvature.maximum
    return maximum.n_parameters <= most_identified(maximum) and not curvature.inverse.flat.size


def _with(maxima: Sequence[Maximum]) -> str:
    counts = list(dict.fromkeys(str(each.n_classes) for each in maxima))
    return f"With {listed(counts, 8)} classes"


def check_search(maxima: Sequence[Maximum]) -> list[Diagnostic]:
    """Warn of maxima that only one start found, or at which EM was still climbing."""
    found = []
    if once := [each for each in maxima if each.n_best == 1 and each.n_classes > 1]:
        most = max(each.n_starts for each in once)
        note = Diagnostic(
            "maximum_found_once",
            f"{_with(once)}, the best log-likelihood was reached by only one start.",
            "A higher maximum may exist, with other classes.",
            "Give " + option("starts", max(5 * most, 200)) + ", or use fewer classes.",
            "warning",
        )
        found.append(note)
    if climbing := [each for each in maxima if not each.converged]:
        note = Diagnostic(
            "classes_not_converged",
            f"{_with(climbing)}, the likelihood was still rising when EM stopped.",
            "It is nearly flat there, so the estimates are poorly determined.",
            "Use fewer classes.",
            "warning",
        )
        found.append(note)
    return found


def check_identification(
    maxima: Sequence[Maximum], curvatures: Sequence[Curvature | None]
) -> list[Diagnostic]:
    """Warn of models whose parameters the table cannot determine."""
    found, most = [], most_identified(maxima[0])
    if excess := [each for each in maxima if each.n_parameters > most]:
        note = Diagnostic(
            "too_many_parameters",
            f"{_with(excess)}, the model has more parameters than the {most:,} that this table "
            "can identify.",
            "Many different classes fit equally well, so standard errors and tests are withheld.",
            "Use fewer classes, or more variables.",
            "warning",
        )
        found.append(note)
    ridges = [each.maximum for each in curvatures if each and not is_identified(each)]
    if ridges := [each for each in ridges if each not in excess]:
        note = Diagnostic(
            "not_identified",
            f"{_with(ridges)}, the model is not identified: its information matrix is singular.",
            "Other estimates fit equally well, so standard errors and the "
            "Vuong-Lo-Mendell-Rubin test are withheld.",
            "Use fewer classes, or more variables.",
            "warning",
        )
        found.append(note)
    if large := [each for each in maxima if each.n_parameters > MOST_PARAMETERS]:
        note = Diagnostic(
            "too_large_for_errors",
            f"{_with(large)}, the model has over {MOST_PARAMETERS:,} parameters.",
            "Its standard errors and the Vuong-Lo-Mendell-Rubin test are not computed.",
            "Use fewer variables, or pool rare levels with " + option("pool_below") + ".",
        )
        found.append(note)
    return found


def check_boundary(maximum: Maximum, table: Table) -> list[Diagnostic]:
    """Warn of probabilities that are estimated at 0 or 1."""
    fixed = on_boundary(maximum)
    if not fixed.any():
        return []
    owners = np.unique(maximum.sample.levels.owner[fixed.any(axis=0)])
    names = [table.variables[at] for at in owners]
    count = int(fixed.sum())
    note = Diagnostic(
        "boundary_estimates",
        f"{_with([maximum])}, {count:,} {'probability is' if count == 1 else 'probabilities are'} "
        f"on the boundary, at 0 or 1, in {quote_some(names, 3)}.",
        "They are held fixed: their standard errors are 0, and the others do not allow for their "
        "uncertainty.",
        "Say so when you report the model. Many of them are a sign of too many classes.",
        "warning",
        tuple(map(str, names)),
    )
    return [note]


def check_off_scale(table: Table) -> list[Diagnostic]:
    """Say that answers such as "Don't know" do not count, and how to count them."""
    codings = [each for each in table.codebook.codings if each.off_scale]
    if not (codings and table.ignores_missing):
        return []
    answers = list(dict.fromkeys(each.levels[at] for each in codings for at in each.off_scale))
    note = Diagnostic(
        "off_scale_answers",
        f"The latent classes take {quote_some(answers, 3)} as unanswered, in "
        f"{quote_some([each.name for each in codings], 3)}.",
        "A program that counts such answers fits more parameters, and prints other figures.",
        "To count them as answers, give "
        + option("na_values", [])
        + ", or change their kind in the codebook.",
        variables=tuple(str(each.name) for each in codings),
    )
    return [note]


def table_notes(ladder: Ladder) -> list[Diagnostic]:
    """Return a table's diagnostics as they bear on plain classes, in which copies all count."""
    notes = [
        replace(
            note,
            meaning="In latent classes each counts in full, so they can make a class of their own.",
            advice="To count them once, leave the others out with " + option("exclude") + ".",
            severity="warning",
        )
        if note.code == "near_duplicate_columns"
        else note
        for note in ladder.table.diagnostics
        if note.code != "off_scale_answers"
    ]
    return notes + check_off_scale(ladder.table)


def warnings_first(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Return each diagnostic once, the warnings first."""
    return tuple(sorted(dict.fromkeys(diagnostics), key=lambda note: note.severity != "warning"))
