"""The search of one sample's models: the kind, the number of classes, and a fit for each K."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.threads import in_parallel, side_by_side
from mcc_stats.latent.axes import positions_of
from mcc_stats.latent.fits import ROUNDS, Fit, best, fit_model
from mcc_stats.latent.path import MergePath, merge_down
from mcc_stats.latent.plain import fills
from mcc_stats.latent.sample import Sample
from mcc_stats.latent.selection.choice import Size, chances_of_each, choose
from mcc_stats.latent.selection.decision import SETTLED, Contest, Decision, hold_contest
from mcc_stats.latent.selection.families import ALWAYS_FITTED, Families
from mcc_stats.latent.selection.halves import Halves
from mcc_stats.latent.selection.poles import axis_with_humps
from mcc_stats.segments.continuum import Continuum
from mcc_stats.segments.valley import Valley, find_valley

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
# Between two poles, the density of the people's scores falls under this share of the lower peak.
HIGHEST_VALLEY = 0.7

# Given some of a table's cells, their shares in the first half of each split; None if too few.
Splitter = Callable[[Ints], Floats | None]


class Choice(NamedTuple):
    """The classes that were chosen, their replication, and the chance of each K from 0 up.

    Without halves the replication is NaN, and the chances None.
    """

    size: Size
    replication: float = np.nan
    chances: Floats | None = None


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
        penalty = parameters * np.log(max(self.sample.people, 2.0)) / 2
        return [gain, fit.evidence - base.evidence, gain - penalty]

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

    def choose(self, winner: Size | None, seed: int) -> Choice:
        """Choose the classes. `winner` is the size of those that beat all their rivals, if any."""
        if winner:
            family = [fit for size, fit in self.families.fits.items() if size[1] == winner[1]]
            held = list(filter(self._holds_enough, family))
            winner = best(held).size if held else None
        if not (bic := self._bics):
            return Choice(winner or (1, 0))
        if self.halves is None:
            return Choice(winner or (max(bic, key=bic.__getitem__), 0))
        sizes = dict.fromkeys([*((count, 0) for count in bic), *filter(None, [winner])])
        labels = {size: self.families.fit(*size).parameters.labels(self.sample) for size in sizes}
        splits = {size: found.splits for size, found in self.halves.replicate(labels).items()}
        chosen = choose(bic, {size: each.mean() for size, each in splits.items()}, winner)
        swings = {count: self.halves.swings(count) for count in bic}
        chances = chances_of_each(bic, swings, splits, winner, np.random.default_rng(seed))
        return Choice(chosen, float(splits[chosen].mean()), chances)

    def find_poles(self, continuum: Callable[[], Continuum]) -> Valley | None:
        """Return the valley between two poles, if the model has two humps and the scores agree.

        Neither test does alone. The model's shape bends to a floor or a ceiling, and steep yes/no
        items show a valley on one normal trait.
        """
        gradient = self.families.best_gradient
        if (axis := axis_with_humps(gradient, self.sample)) is None:
            return None
        guide = positions_of(gradient.parameters, self.sample.codes, self.sample.levels) @ axis
        valley = find_valley(continuum().scores[self.cells], self.sample.counts, guide)
        return valley if valley and valley.depth < HIGHEST_VALLEY else None

    def leaves_doubt(self, decision: Decision, winner: Size | None) -> bool:
        """Say whether the kind is in doubt, or a larger sample shows one more class."""
        if decision.margin < SETTLED or winner is None:
            return decision.margin < SETTLED
        fit = fit_model(self.families.fit(*winner).parameters, self.large, 2)
        start = self.families.left_by(fit.parameters, self.large).split_class()
        return fit_model(start, self.large, 2).evidence > fit.evidence + LEAST_EVIDENCE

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

    def polished(self, fits: dict[int, Fit], chosen: int | None) -> dict[int, Fit]:
        """Converge the chosen fit, and bring those that a subsample gave to the larger sample."""
        large, counts = self.sample, [chosen] if chosen else []
        if len(large.counts) < min(len(self.table.counts), MOST_CELLS) and self.most < MOST_CELLS:
            large = self.large
            counts += [k for k in fits if k != chosen and fits[k].size in self.families.fits]
        found = in_parallel(
            lambda k: fit_model(fits[k].parameters, large, 2 * ROUNDS if k == chosen else 1), counts
        )
        return fits | {fit.size[0]: fit for fit in found if fills(fit.parameters, large)}


class Weighing(NamedTuple):
    """A search and what it decided.

    Attributes
    ----------
    winner : tuple or None
        The size of the classes that beat all their rivals.
    valley : Valley or None
        That between the poles.
    """

    search: Search
    contest: Contest
    winner: Size | None
    decision: Decision
    valley: Valley | None

    @property
    def has_evidence(self) -> bool:
        """Whether any model beats independent answers. If none does, K is 1."""
        return max(self.contest[:3]) >= LEAST_EVIDENCE


def weigh(
    table: Sample, basins: Ints, splitter: Splitter, continuum: Callable[[], Continuum]
) -> Weighing:
    """Decide the kind, on a subsample if that leaves no doubt."""

    def weigh_on(most: int) -> Weighing:
        search = Search(table, basins, most, splitter)
        contest, winner = hold_contest(search.families)
        poles = cache(partial(search.find_poles, continuum))
        decision = contest.decide(lambda: search.choose(winner, 0).replication, poles)
        valley = poles() if decision.kind == "poles" else None
        return Weighing(search, contest, winner, decision, valley)

    first = int(np.clip(FIRST_ENTRIES // len(table.levels.margins), FEWEST_CELLS, FIRST_CELLS))
    if first < (1 - LEAST_SAVING) * len(table.counts):
        found = weigh_on(first)
        if not found.search.leaves_doubt(found.decision, found.winner):
            return found
    return weigh_on(MOST_CELLS)
