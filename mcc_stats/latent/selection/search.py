"""The search of one sample's models: the kind, the number of classes, and a fit for each K."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.threads import in_parallel, side_by_side
from mcc_stats.latent.axes import positions_of
from mcc_stats.latent.fits import ROUNDS, Fit, Size, best, fit_model
from mcc_stats.latent.path import MergePath, merge_down
from mcc_stats.latent.plain import has_no_empty_class
from mcc_stats.latent.sample import Sample
from mcc_stats.latent.selection.choice import chances_of_classes, choose_classes
from mcc_stats.latent.selection.decision import SETTLED, Contest, Decision, hold_contest
from mcc_stats.latent.selection.families import ALWAYS_FITTED, Families
from mcc_stats.latent.selection.halves import Halves
from mcc_stats.latent.selection.poles import axis_with_humps, humps_beat_plateau
from mcc_stats.segments.continuum import Continuum
from mcc_stats.segments.valley import Valley, find_valley

# A big table is searched on FIRST_CELLS, and on MOST_CELLS if that leaves doubt. A row of a wide
# table tells more, so past FIRST_ENTRIES cells times levels that shrinks, down to FEWEST_CELLS.
FEWEST_CELLS, FIRST_CELLS, MOST_CELLS = 1_000, 3_000, 20_000
FIRST_ENTRIES = 1_000_000
# The smaller search comes first only if it leaves out at least this share of the cells.
LEAST_SAVING = 0.4
# One cluster stands unless some model has this much evidence.
LEAST_EVIDENCE = 2.0
# A cluster of so few people cannot be found in both halves, so its K is not chosen. In a tiny
# sample a tenth of the people is enough.
FEWEST_MEMBERS = 2.5
# A second sample's best BIC may lie this many classes past this one's, so those are refitted too.
PAST_BEST_BIC = 2
# Between two poles, the density of the people's scores falls under this share of the lower peak.
HIGHEST_VALLEY = 0.7

# Given some of a table's cells, their shares in the first half of each split; None if too few.
Splitter = Callable[[Ints], Floats | None]


class Criteria(NamedTuple):
    """A fit's log-likelihood, its evidence and minus half its BIC, each less independence's."""

    log_likelihood: float
    evidence: float
    penalised: float


class Choice(NamedTuple):
    """The classes that were chosen, their replication, and the chance of each K from 0 up.

    Without halves the replication is NaN, and the chances None.
    """

    size: Size
    replication: float = np.nan
    chances: Floats | None = None


@dataclass(eq=False)
class Search:
    """The models of a subsample of a table, and of the halves of that.

    Attributes
    ----------
    table : Sample
    basins : ndarray, shape (N,)
        Each of the table's cells' basin in the forest.
    most : int
        The most cells in the subsample.
    cells, sample : ndarray, Sample
        Which cells it holds, and the subsample itself.
    families : Families
    halves : Halves or None
        None if there are too few people to halve.
    """

    table: Sample
    basins: Ints
    most: int
    splitter: Splitter

    def __post_init__(self) -> None:
        self.cells, self.sample = self.table.thinned(self.most)
        self.families = families = Families(self.sample, self.merge_down(refine=True))
        shares = self.splitter(self.cells)
        self.halves = None if shares is None else Halves(families, shares)
        # Every later start needs the fit of one trait, so it is made before the threads begin.
        families.fit(1, 1)
        side_by_side(families.classes, partial(families.fit, 1, 2))

    @cached_property
    def large_sample(self) -> Sample:
        """The most cells on which models are compared."""
        return self.table.thinned(MOST_CELLS)[1]

    def merge_down(self, refine: bool) -> MergePath:
        """Merge the table's basins by the answers of this sample."""
        return merge_down(self.basins[self.cells], self.sample, refine, int(self.basins.max()) + 1)

    def criteria(self, fit: Fit) -> Criteria:
        """Measure a fit from that of independence. BIC counts the effective sample size."""
        base, levels = self.families.fit(1), self.sample.levels
        n_parameters = fit.parameters.n_free(levels) - base.parameters.n_free(levels)
        gain = fit.log_likelihood - base.log_likelihood
        penalty = n_parameters * np.log(max(self.sample.people, 2.0)) / 2
        return Criteria(gain, fit.evidence - base.evidence, gain - penalty)

    def _may_be_chosen(self, fit: Fit) -> bool:
        """Say whether a fit has 2 or more classes, no more than the basins, and none too small."""
        sizes = np.bincount(fit.parameters.labels(self.sample), self.sample.counts, fit.size[0])
        least = min(FEWEST_MEMBERS, self.sample.people / 10)
        return 1 < len(sizes) <= len(self.families.path.models) and sizes.min() > least

    @cached_property
    def _candidates(self) -> dict[int, float]:
        """Minus half the BIC of each number of plain classes that this or a like sample may get."""
        fits = filter(self._may_be_chosen, self.families.classes())
        penalised = {fit.size[0]: self.criteria(fit).penalised for fit in fits}
        most = max(penalised, key=penalised.__getitem__, default=0) + PAST_BEST_BIC
        return {k: value for k, value in penalised.items() if k <= most}

    def choose(self, winner: Size | None, seed: int) -> Choice:
        """Refit the candidates on the halves, and apply `choose_classes`.

        `winner` is the size that `hold_contest` returns, if it returns any. If one of that model's
        classes is too small, the best of its family with none such takes its place.
        """
        if winner:
            family = [fit for size, fit in self.families.fits.items() if size[1] == winner[1]]
            allowed = list(filter(self._may_be_chosen, family))
            winner = best(allowed).size if allowed else None
        if not (penalised := self._candidates):
            return Choice(winner or (1, 0))
        if self.halves is None:
            return Choice(winner or (max(penalised, key=penalised.__getitem__), 0))
        sizes = [(k, 0) for k in penalised] + ([winner] if winner else [])
        labels = {size: self.families.fit(*size).parameters.labels(self.sample) for size in sizes}
        splits = {size: found.splits for size, found in self.halves.replicate(labels).items()}
        replication = {size: each.mean() for size, each in splits.items()}
        chosen = choose_classes(penalised, replication, winner)
        differences = {k: self.halves.likelihood_differences(k) for k in penalised}
        rng = np.random.default_rng(seed)
        chances = chances_of_classes(penalised, differences, splits, winner, rng)
        return Choice(chosen, float(replication[chosen]), chances)

    def find_poles(self, continuum: Callable[[], Continuum]) -> Valley | None:
        """Return the valley between two poles, if a trait has two humps and the scores agree.

        The scores are the `continuum`'s, which assume no model. Neither test does alone: a trait's
        distribution bends to a floor or a ceiling, and steep yes/no items show a valley in the
        scores of one normal trait.
        """
        traits = self.families.best_traits
        if (axis := axis_with_humps(traits, self.sample)) is None:
            return None
        guide = positions_of(traits.parameters, self.sample.codes, self.sample.levels) @ axis
        valley = find_valley(continuum().scores[self.cells], self.sample.counts, guide)
        if valley is None or valley.depth >= HIGHEST_VALLEY:
            return None
        return valley if humps_beat_plateau(traits, self.sample, axis) else None

    def leaves_doubt(self, decision: Decision, winner: Size | None) -> bool:
        """Say whether the kind is in doubt, or the large sample shows one more class."""
        if decision.lead < SETTLED:
            return True
        if winner is None:
            return False
        large = self.large_sample
        fit = fit_model(self.families.fit(*winner).parameters, large, rounds=2)
        start = self.families.residuals_of(fit.parameters, large).split_class()
        return fit_model(start, large, rounds=2).evidence > fit.evidence + LEAST_EVIDENCE

    def fits_by_count(self, n_traits: int, unrefined: MergePath | None) -> dict[int, Fit]:
        """Return a fit for each K on offer, with `n_traits` if there is such a one.

        A model that the families did not fit, such as merged basins, is measured as it stands. If
        no model fills all its classes, that of the `unrefined` path is taken, if there is a path.
        """
        families, fits = self.families, {}
        families.fit(ALWAYS_FITTED, n_traits)
        known = {id(fit.parameters): fit for fit in families.fits.values()}
        for k in sorted(families.path.models):
            model = families.partition(k, n_traits)
            if model is None and unrefined:
                model = unrefined.models[k]
            if model is not None:
                fits[k] = known.get(id(model)) or fit_model(model, self.sample, rounds=0)
        return fits

    def final_fits(self, fits: dict[int, Fit], chosen: int | None) -> dict[int, Fit]:
        """Fit the chosen K to convergence. After a subsample, move the fits to the whole table."""
        sample, counts = self.sample, [chosen] if chosen else []
        if len(sample.counts) < len(self.table.counts):
            sample = self.table
            counts += [k for k in fits if k != chosen and fits[k].size in self.families.fits]
        # Sampling error costs as much log-likelihood at any size, so the tolerance must not grow.
        strictness = max(len(sample.counts) / MOST_CELLS, 1)

        def refit(k: int) -> Fit:
            rounds = 2 * ROUNDS if k == chosen else 1
            return fit_model(fits[k].parameters, sample, rounds, strictness=strictness)

        refits = in_parallel(refit, counts)
        return fits | {
            fit.size[0]: fit for fit in refits if has_no_empty_class(fit.parameters, sample)
        }


class Weighing(NamedTuple):
    """A search and what it decided.

    Attributes
    ----------
    winner : tuple or None
        The size of the classes that the evidence favours, as `hold_contest` defines it.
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
        return self.contest.best_evidence >= LEAST_EVIDENCE


def weigh(
    table: Sample, basins: Ints, splitter: Splitter, continuum: Callable[[], Continuum]
) -> Weighing:
    """Search the models and decide the kind, on a small subsample if that leaves no doubt."""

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
