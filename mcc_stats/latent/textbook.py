"""Plain latent classes by maximum likelihood, with no prior and no order, as poLCA fits them."""

from collections.abc import Iterator

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.mixture import Mixture, refine, tally_of
from mcc_stats.latent.sample import Sample

# Just enough of a pseudo-count to keep logarithms finite.
NO_PRIOR = 1e-9
# Every start takes the first number of rounds of EM, and the FINALISTS best go on to converge.
TRIAL_ROUNDS, MOST_ROUNDS, FINALISTS = 12, 1000, 3
TOLERANCE = 1e-7


def fit_by_likelihood(
    sample: Sample, max_classes: int, starts: int, rng: "np.random.Generator"
) -> Iterator[tuple[Mixture, bool]]:
    """Yield the best fit found for each K from 1, and whether it converged.

    Half the starts are random. The others split a class of the fit before at random.
    """
    cells = len(sample.counts)

    def climbed(tally: Floats, rounds: int) -> tuple[float, Floats, bool]:
        tally, converged = refine(tally, sample, rounds, NO_PRIOR, TOLERANCE)
        fit = Mixture.of_tally(tally, sample.levels, NO_PRIOR).assign(sample.indicator)[1]
        return float(sample.counts @ fit), tally, converged

    def start(number: int, before: Floats) -> Floats:
        if number % 2 or not len(before):
            return tally_of(rng.dirichlet(np.full(len(before) + 1, 0.5), cells).T, sample)
        members, at = np.vstack([before, np.zeros(cells)]), number // 2 % len(before)
        members[[at, -1]] = before[at] * rng.dirichlet([0.5, 0.5], cells).T
        # A level that a class has lost for good would never come back.
        return tally_of(members + 0.01 / len(members), sample)

    members: Floats = np.empty((0, cells))
    for count in range(1, max_classes + 1):
        trials = [
            climbed(start(at, members), TRIAL_ROUNDS) for at in range(starts if count > 1 else 1)
        ]
        trials.sort(key=lambda trial: -trial[0])
        finals = [climbed(tally, MOST_ROUNDS) for _, tally, _ in trials[:FINALISTS]]
        _, tally, converged = max(finals, key=lambda final: final[0])
        mixture = Mixture.of_tally(tally, sample.levels, NO_PRIOR)
        members = mixture.assign(sample.indicator)[0]
        yield mixture, converged
