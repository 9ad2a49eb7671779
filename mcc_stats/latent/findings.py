"""From a table's answers to what is kept of the search: its decision, and a model for each K."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.threads import in_parallel, side_by_side
from mcc_stats.latent.fits import ROUNDS, Fit, best, fit_model
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.path import MergePath, merge_down
from mcc_stats.latent.plain import fills
from mcc_stats.latent.sample import Sample
from mcc_stats.latent.selection.choice import Size, chances_of_each, choose
from mcc_stats.latent.selection.decision import CLOSE, SETTLED, Contest, Decision, Kind, weigh
from mcc_stats.latent.selection.families import ALWAYS_FITTED, Families
from mcc_stats.latent.selection.halves import Halves

# A big table is searched on FIRST_CELLS, and on MOST_CELLS if that leaves doubt. A row of a wide
# table tells more, so past FIRST_ENTRIES cells times levels that shrinks, down to FEWEST_CELLS.
FEWEST_CELLS, FIRST_CELLS, MOST_CELLS = 1_000, 3_000, 20_000
FIRST_ENTRIES = 1_000_000
# A subsample is worth its second look only if it leaves out this share of the cells.
LEAST_SAVING = 0.4
# One cluster stands unless some model has this much evidence.
LEAST_EVIDENCE = 2.0
# A cluster of fewer people than this cannot be found in both halves, so its K is never chosen.
FEWEST_MEMBERS = 2.5

# Given some of a table's cells, their shares in the first half of each split; None if too few.
Splitter = Callable[[Ints], Floats | None]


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
    n_clusters, rival
        The K that was chosen, and a neighbour whose evidence is close or better, if any.
    """

    kind: Kind
    reason: str
    trials: tuple[Trial, ...]
    gradient: Parameters | None
    converged: bool
    n_clusters: int
    rival: int | None


@dataclass(eq=False)
class Search:
    """The models of at most `most` cells of a table, and of the halves of those."""

    table: Sample
    basins: Ints
    most: int
    splitter: Splitter

    def __post_init__(self) -> None:
        self.cells, self.sample = self.table.thinned(self.most)
        self.families = families = Families(self.sample, self.merge_down(refine=True))
        shares = self.splitter(self.cells)
        self.halves = None if shares is None else Halves(families, shares)
        families.fit(1, 1)
        side_by_side(families.classes, partial(families.fit, 1, 2))

    @cached_property
    def large(self) -> Sample:
        """The most cells that any model is fitted to."""
        return self.table.thinned(MOST_CELLS)[1]

    def merge_down(self, refine: bool) -> MergePath:
        """Merge the table's basins by the answers of this sample."""
        return merge_down(self.basins[self.cells], self.sample, refine, int(self.basins.max()) + 1)

    def scores(self, fit: Fit) -> list[float]:
        """Return the log-likelihood, the evidence and minus half the BIC, above independence."""
        base, levels = self.families.fit(1), self.sample.levels
        parameters = fit.parameters.n_free(levels) - base.parameters.n_free(levels)
        gain = fit.log_likelihood - base.log_likelihood
        price = parameters * np.log(max(self.sample.people, 2.0)) / 2
        return [gain, fit.evidence - base.evidence, gain - price]

    def _holds_enough(self, fit: Fit) -> bool:
        sizes = np.bincount(fit.parameters.labels(self.sample), self.sample.counts, fit.size[0])
        least = min(FEWEST_MEMBERS, self.sample.people / 10)
        return 1 < len(sizes) <= len(self.families.path.models) and sizes.min() > least

    @cached_property
    def _bics(self) -> dict[int, float]:
        """The BIC's score for each K that may be chosen, in this sample or one like it."""
        fits = filter(self._holds_enough, self.families.classes())
        scores = {fit.size[0]: self.scores(fit)[2] for fit in fits}
        last = max(scores, key=scores.__getitem__, default=0) + 2
        return {count: score for count, score in scores.items() if count <= last}

    def weigh(self) -> tuple[Contest, Decision, Size | None, bool]:
        """Decide the kind, and if it leaves doubt, while other threads get on with the halves."""

        def decide() -> tuple[Contest, Decision, Size | None, bool]:
            contest, decision, winner = weigh(self.families)
            may_grow = self.most < MOST_CELLS
            return contest, decision, winner, may_grow and self._leaves_doubt(decision, winner)

        tasks: list[Callable[[], object]] = [decide]
        may_split = self.scores(best(self.families.classes()))[1] >= LEAST_EVIDENCE
        if may_split and (halves := self.halves) and (count := max(self._bics, default=0)):
            tasks += [partial(halves.labels, at, count, 0) for at in range(len(halves.shares))]
        return side_by_side(*tasks)[0]

    def _leaves_doubt(self, decision: Decision, winner: Size | None) -> bool:
        """Say whether the kind is in doubt, or a larger sample shows one more class."""
        if decision.margin < SETTLED or winner is None:
            return decision.margin < SETTLED
        fit = fit_model(self.families.fit(*winner).parameters, self.large, 2)
        start = self.families.left_by(fit.parameters, self.large).split_class()
        return fit_model(start, self.large, 2).evidence > fit.evidence + LEAST_EVIDENCE

    def choose(self, winner: Size | None, rng: "np.random.Generator") -> tuple[Size, Floats | None]:
        """Return the size of the model that gives the clusters, and the chances of each K."""
        if winner:
            family = [fit for size, fit in self.families.fits.items() if size[1] == winner[1]]
            held = list(filter(self._holds_enough, family))
            winner = best(held).size if held else None
        if not (bic := self._bics):
            return winner or (1, 0), None
        if self.halves is None:
            return winner or (max(bic, key=bic.__getitem__), 0), None
        sizes = dict.fromkeys([*((count, 0) for count in bic), *filter(None, [winner])])
        labels = {size: self.families.fit(*size).parameters.labels(self.sample) for size in sizes}
        splits = {size: found.splits for size, found in self.halves.replicate(labels).items()}
        chosen = choose(bic, {size: each.mean() for size, each in splits.items()}, winner)
        swings = {count: self.halves.swings(count) for count in bic}
        return chosen, chances_of_each(bic, swings, splits, winner, rng)

    def ladder(self, gradients: int, unrefined: MergePath | None) -> dict[int, Fit]:
        """Return a fit for each K on offer. Those past the families' are scored as they stand."""
        families, fits = self.families, {}
        families.fit(ALWAYS_FITTED, gradients)
        known = {id(fit.parameters): fit for fit in families.fits.values()}
        for count in sorted(families.path.models):
            spare = unrefined and unrefined.models[count]
            if model := families.partition(count, gradients) or spare:
                fits[count] = known.get(id(model)) or fit_model(model, self.sample, 0)
        return fits


class Exploration(NamedTuple):
    """The findings; the search that gave the clusters; each K's model, merge, scores and chance."""

    findings: Findings
    search: Search
    models: dict[int, Parameters]
    merges: Ints
    scores: Floats
    chances: Floats | None


def explore(
    table: Sample, asked: Sample, basins: Ints, splitter: Splitter, refine: bool, seed: int
) -> Exploration:
    """Search the models, on a subsample if that is enough, and choose the clusters.

    A gradient's segments are cut from `asked`, in which near-copies are not joined.
    """
    first = int(np.clip(FIRST_ENTRIES // len(table.levels.margins), FEWEST_CELLS, FIRST_CELLS))
    for most in (first, MOST_CELLS)[first >= (1 - LEAST_SAVING) * len(table.counts) :]:
        search = weighed = Search(table, basins, most, splitter)
        contest, decision, winner, leaves_doubt = search.weigh()
        if not leaves_doubt:
            break
    if decision.kind == "gradient" and asked is not table:
        search, winner = Search(asked, basins, most, splitter), None
    size, chances = (1, 0), None
    if max(contest[:3]) >= LEAST_EVIDENCE:
        size, chances = search.choose(winner, np.random.default_rng(seed))
    unrefined = None if refine else search.merge_down(refine=False)
    fits = search.ladder(size[1], unrefined)
    scores = np.array([search.scores(fit) for fit in fits.values()])
    fits |= _polished(search, fits, size[0])
    evidence = dict(zip(fits, scores[:, 1], strict=True))
    near = max((k for k in fits if 0 < abs(k - size[0]) <= 2), key=evidence.__getitem__, default=0)
    rival = near if near and evidence[near] > evidence[size[0]] - CLOSE else None
    findings = _findings(weighed, contest, decision, fits[size[0]], rival)
    models, path = {k: fit.parameters for k, fit in fits.items()}, unrefined or search.families.path
    return Exploration(findings, search, models, path.merges, scores, chances)


def _polished(search: Search, fits: dict[int, Fit], chosen: int) -> dict[int, Fit]:
    """Converge the chosen fit, and bring those that a subsample gave to the larger sample."""
    large, counts = search.sample, [chosen]
    if len(large.counts) < min(len(search.table.counts), MOST_CELLS) and search.most < MOST_CELLS:
        large = search.large
        counts += [k for k, fit in fits.items() if k != chosen and fit.size in search.families.fits]
    found = in_parallel(
        lambda k: fit_model(fits[k].parameters, large, 2 * ROUNDS if k == chosen else 1), counts
    )
    return {fit.size[0]: fit for fit in found if fills(fit.parameters, large)}


def _findings(
    search: Search, contest: Contest, decision: Decision, final: Fit, rival: int | None
) -> Findings:
    sizes = sorted(search.families.fits, key=lambda size: (size[0] > 1 <= size[1], size[::-1]))
    fits = [search.families.fits[size] for size in sizes]
    gradients = [fit for fit in fits if fit.size[0] == 1]
    kind, gradient, chain, trials = decision.kind, best(gradients), contest.chain, []
    winner = gradient.size if kind in ("gradient", "poles") else final.size
    is_chain = bool(kind == "gradient" and chain and chain.evidence > contest.gradient)
    for fit in fits:
        family = " and ".join(["classes"] * (fit.size[0] > 1) + ["gradient"] * (fit.size[1] > 0))
        converged = final.converged if fit.size == final.size else fit.converged
        row = (*fit.size, *search.scores(fit)[:2], converged, fit.size == winner and not is_chain)
        trials.append(Trial(family or "independence", *row))  # type: ignore[arg-type]
    if chain:
        trials.append(Trial("chain", 1, 0, chain.log_likelihood, chain.evidence, True, is_chain))
    if kind == "groups" or final.size[0] > 1:
        # Groups get two axes, so that a map can be drawn.
        gradient = best(gradients[1 + (kind == "groups") :])
    scored = gradient.parameters if gradient.size[1] else None
    chosen = final.converged, final.size[0], rival
    return Findings(kind, decision.reason, tuple(trials), scored, *chosen)
