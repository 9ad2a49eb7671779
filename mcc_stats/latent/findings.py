"""From a table's answers to what is kept of the search: its decision, and a model for each K."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.latent.choice import LEAST_EVIDENCE, Ladder
from mcc_stats.latent.fits import Fit, Residuals, fit_best, fit_model, from_tally
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.mixture import Mixture
from mcc_stats.latent.path import (
    MOST_CLASSES,
    QUICK_ROUNDS,
    MergePath,
    MergeTree,
    fills,
    merge_down,
)
from mcc_stats.latent.sample import Responses, Sample
from mcc_stats.latent.selection.decision import Decision, Kind, decide
from mcc_stats.latent.selection.search import CLASS_SLACK, Search, best

# A big table is searched on FIRST_CELLS, and on MOST_CELLS if that leaves doubt. A row of a wide
# table tells more, so past FIRST_ENTRIES cells times levels that shrinks, down to FEWEST_CELLS.
FEWEST_CELLS, FIRST_CELLS, MOST_CELLS = 1_000, 3_000, 20_000
FIRST_ENTRIES = 1_000_000
# A subsample is worth its second look only if it leaves out this share of the cells.
LEAST_SAVING = 0.4
# A convention: a subsample settles the kind if it does so by this much evidence.
SETTLED = 25.0
FINAL_ROUNDS = 12


class Trial(NamedTuple):
    """A model that was tried. Both scores are above independence."""

    family: str
    n_classes: int
    n_gradients: int
    log_likelihood: float
    evidence: float
    converged: bool
    chosen: bool


@dataclass(frozen=True, eq=False)
class Findings:
    """What the search decided.

    Attributes
    ----------
    kind, reason : str
    trials : tuple of Trial
    gradient : Parameters or None
        The pure gradient on which rows are scored.
    converged : bool
        Whether the fit that gives the clusters did.
    """

    kind: Kind
    reason: str
    trials: tuple[Trial, ...]
    gradient: Parameters | None
    converged: bool


class Exploration(NamedTuple):
    """The findings, the partitions, their tree, and the most cells that were searched."""

    findings: Findings
    ladder: Ladder
    tree: MergeTree
    searched: int


def explore(responses: Responses, basins: Ints, *, refine: bool) -> Exploration:
    """Search the models, on a subsample if that is enough, and converge the chosen one."""
    first = int(np.clip(FIRST_ENTRIES // len(responses.levels.margins), FEWEST_CELLS, FIRST_CELLS))
    is_small = first >= (1 - LEAST_SAVING) * len(responses.counts)
    cells, large = responses.sample(MOST_CELLS)
    for most in (MOST_CELLS,) if is_small else (first, MOST_CELLS):
        own, sample = (cells, large) if most == MOST_CELLS else responses.sample(most)
        path = merge_down(basins, own, sample, QUICK_ROUNDS)
        search = Search(sample, path)
        decision = decide(search)
        if not refine:
            path = merge_down(basins, own, sample, 0)
        ladder = _ladder(search, decision, path)
        count = ladder.choose()
        final = fit_model(ladder.models[count], large, FINAL_ROUNDS, CLASS_SLACK)
        if sample is large or not _leaves_doubt(decision, ladder, final, large, search):
            break
    if sample is not large and ladder.rule == "evidence":
        # The larger sample showed no further class, so the smaller one's doubts are void.
        ladder = replace(ladder, most=count)
    if fills(Mixture.of_parameters(final.parameters, large.levels), large):
        ladder = replace(ladder, models=ladder.models | {count: final.parameters})
    models = {size: model.in_single_precision() for size, model in ladder.models.items()}
    findings = _findings(search, decision, final)
    return Exploration(findings, replace(ladder, models=models), path.tree, most)


def _leaves_doubt(
    decision: Decision, ladder: Ladder, final: Fit, large: Sample, search: Search
) -> bool:
    """Say whether the kind is in doubt, or a larger sample shows one more of the groups."""
    if decision.margin < SETTLED:
        return True
    count = final.size[0]
    if decision.rule == "elbow" or count >= MOST_CLASSES or count != ladder.finest():
        return False
    start = Residuals(final.parameters, large, search.ordered).split_class()
    return fit_best([start], large, 2, CLASS_SLACK).evidence > final.evidence + LEAST_EVIDENCE


def scores_of(fit: Fit, base: Fit, sample: Sample) -> list[float]:
    """Return the log-likelihood, the evidence and minus half the BIC, above those of `base`."""
    gain, rows = fit.log_likelihood - base.log_likelihood, sum(fit.size) - 1
    parameters = rows * (1 + int((sample.levels.shape - 1).sum()))
    price = parameters * np.log(max(sample.people, 2.0)) / 2
    return [gain, fit.evidence - base.evidence, gain - price]


def _ladder(search: Search, decision: Decision, path: MergePath) -> Ladder:
    """Give each K the deciding family's fit, or plain classes, or the merge path's as it stands."""
    sample, fits = search.sample, dict[int, Fit]()
    for fit in (*decision.family, *search.classes):
        size = fit.size[0]
        is_wanted = size not in fits and size <= len(path.tree.merges) + 1
        if is_wanted and fills(Mixture.of_parameters(fit.parameters, sample.levels), sample):
            fits[size] = fit
    for size, tally in path.tallies.items():
        if size not in fits:
            fits[size] = fit_model(from_tally(tally, sample.levels), sample, 0)
    fits = dict(sorted(fits.items()))
    scores: Floats = np.array([scores_of(fit, search.classes[0], sample) for fit in fits.values()])
    models = {size: fit.parameters for size, fit in fits.items()}
    return Ladder(models, scores, len(decision.family), decision.rule)


def _findings(search: Search, decision: Decision, final: Fit) -> Findings:
    gradient = best(search.gradients)
    winner = gradient.size if decision.kind in ("gradient", "poles") else final.size
    base, trials = search.classes[0], []
    chain = decision.chain
    is_chain = decision.kind == "gradient" and chain and chain.evidence > gradient.evidence
    for fit in search.fits:
        classes, gradients = fit.size
        family = " and ".join(["classes"] * (classes > 1) + ["gradient"] * (gradients > 0))
        fitted, evidence, _ = scores_of(fit, base, search.sample)
        converged = final.converged if fit.size == final.size else fit.converged
        chosen = fit.size == winner and not is_chain
        row = (classes, gradients, fitted, evidence, converged, chosen)
        trials.append(Trial(family or "independence", *row))
    if chain:
        row = (1, 0, chain.log_likelihood, chain.evidence, True, bool(is_chain))
        trials.append(Trial("chain", *row))
    if decision.kind == "groups":
        # Two axes, so that a map can be drawn.
        gradient = best(search.gradients[2:] or search.gradients[1:])
    elif final.size[0] > 1:
        gradient = best(search.gradients[1:])
    scored = gradient.parameters.in_single_precision() if gradient.size[1] else None
    return Findings(decision.kind, decision.reason, tuple(trials), scored, final.converged)


def extended(ladder: Ladder, path: MergePath, responses: Responses) -> Ladder:
    """Add a finer path's models, unscored, for the numbers of clusters past the ladder's last."""
    finer = {
        size: from_tally(tally, responses.levels)
        for size, tally in path.tallies.items()
        if size > max(ladder.models)
    }
    scores = np.pad(ladder.scores, ((0, len(finer)), (0, 0)), mode="edge")
    return replace(ladder, models=ladder.models | finer, scores=scores)
