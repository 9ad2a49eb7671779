"""What can break a comparison of waves, as diagnostics."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.phrases import option
from mcc_stats.applying.drift import Drift
from mcc_stats.applying.measuring import MANY_GAPS, Measured, gaps_beyond_fit
from mcc_stats.clustering.result import Clustering
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.clustering.wide.segments import SegmentModel

# Conventions: transitions are doubtful with fewer matched people than this, or a smaller share.
FEW_MATCHED, LEAST_KEPT = 100, 0.5


def check_wave(fit: Clustering, measured: Measured) -> list[Diagnostic]:
    """Return what is amiss in one wave."""
    wave, notes = measured.wave, list(measured.wave.notes)
    if wave.lacking:
        notes.append(
            Diagnostic(
                "questions_lacking",
                f"{wave.name} has no answers to {listed([repr(each) for each in wave.lacking])}.",
                "They count as unanswered, so that wave's shares rest on less.",
                "If they were asked under other names, rename the columns.",
                variables=tuple(map(str, wave.lacking)),
            )
        )
    if isinstance(fit.model, SegmentModel):
        notes += _notice_gaps(wave.name, gaps_beyond_fit(fit.model, wave))
    elif measured.is_mended and not measured.is_comparable:
        notes.append(
            Diagnostic(
                "placed_by_neighbours",
                f"{wave.partial:.0%} of those in {wave.name} lack an answer that the fit knows.",
                "They are counted with those who answered the rest most like them, which biases "
                "that wave's shares.",
                "Compare only waves that have the same questions, or fit on those that all have.",
                "warning",
            )
        )
    if measured.drifts:
        notes.append(_notice_drift(fit, measured))
    if not measured.is_mended:
        notes.append(
            Diagnostic(
                "segments_changed",
                f"Too many questions have drifted in {wave.name} to set them aside.",
                "These are no longer the same clusters, so that wave's shares cannot be compared "
                "with the others'.",
                "Check that it was coded as the fitted data was. If so, analyse it afresh.",
                "warning",
            )
        )
    return notes


def _notice_gaps(wave: Hashable, excess: float) -> list[Diagnostic]:
    note = Diagnostic(
        "gaps_unlike_fit",
        f"The share of the answers that are lacking is {100 * abs(excess):.0f} points "
        f"{'higher' if excess > 0 else 'lower'} in {wave} than in the fit.",
        "Those who answer little are placed nearer the middle, which biases that wave's shares.",
        "Compare only waves that have the same questions, or fit on those that all have.",
        "warning",
    )
    return [note] if abs(excess) >= MANY_GAPS else []


def _notice_drift(fit: Clustering, measured: Measured) -> Diagnostic:
    assert isinstance(fit.model, WideModel)
    table, first = fit.table, measured.drifts[0]
    members = fit.model.answers_of(table.codes).members
    names = [table.variables[at] for drift in measured.drifts for at in members[drift.variable]]
    variable, level = _answer_of(fit, fit.model, first)
    more = "" if measured.is_mended else ", and perhaps more"
    return Diagnostic(
        "question_drifted",
        f"In {measured.wave.name}, the clusters no longer answer "
        f"{listed([repr(name) for name in names], 8)}{more} as they did in the fit. In "
        f"{fit.names[first.cluster]}, the share who gave {level!r} to {variable!r} went from "
        f"{first.before:.0%} to {first.after:.0%}.",
        "A change in a question or its meaning would pass for a change in the clusters' sizes."
        + " Such questions count as unanswered in that wave." * measured.is_mended,
        "Check the wording, the order and the coding of the answers.",
        "warning",
        tuple(map(str, names)),
    )


def _answer_of(fit: Clustering, model: WideModel, drift: Drift) -> tuple[Hashable, Hashable]:
    """Return the table's variable and level for one of the model's, which may join several."""
    table, answers = fit.table, model.answers_of(fit.table.codes)
    position = answers.members[drift.variable][0]
    people = table.counts * (answers.codes[:, drift.variable] == drift.level)
    level = int(np.bincount(table.codes[:, position], people).argmax())
    return table.variables[position], table.levels[position][level]


def check_panel(panel: pd.DataFrame, are_strangers: list[bool], method: str) -> list[Diagnostic]:
    """Return what the transitions assume, and where they rest on few people or on strangers."""
    notes = [
        Diagnostic(
            "few_matched",
            f"{row.Index} and {row.next} have {row.matched:,} in common, of the "
            f"{row.matched + row.left:,} people in the first.",
            "The transitions rest on those alone, so they are rough and may not hold for others.",
            "If more answered both, check that " + option("id") + " is written alike in them.",
            "warning",
        )
        for row in panel.itertuples()
        if row.matched < max(FEW_MATCHED, LEAST_KEPT * (row.matched + row.left))
    ]
    notes += [
        Diagnostic(
            "matched_strangers",
            f"The people matched in {row.Index} and {row.next} answer no more alike than "
            "strangers would.",
            "They may be different people, and then the transitions mean nothing.",
            "Check that " + option("id") + " names the person, and is no row number.",
            "warning",
        )
        for row, are in zip(panel.itertuples(), are_strangers, strict=True)
        if are
    ]
    if len(panel) and method == "latent":
        notes.append(
            Diagnostic(
                "transitions_assume_independence",
                "The transitions assume that a person's answers are independent across waves, "
                "given their clusters.",
                "If people repeat their answers out of habit, staying is overstated.",
                "Take the moves as a lower bound if the waves were close together.",
            )
        )
    return notes
