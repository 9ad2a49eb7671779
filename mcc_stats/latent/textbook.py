"""Plain latent classes by maximum likelihood, with no prior and no order, as poLCA fits them."""

from collections.abc import Iterator

import numpy as np

from mcc_stats._utils.arrays import Ints
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.plain import classes_of, refined
from mcc_stats.latent.sample import Sample

# Just enough of a pseudo-count to keep logarithms finite.
NO_PRIOR = 1e-9
# Every start takes the first number of steps of EM, and the FINALISTS best take up to so many more.
TRIAL_STEPS, MOST_STEPS, FINALISTS = 40, 5000, 3
TOLERANCE = 1e-8


def fit_by_likelihood(
    sample: Sample, max_classes: int, starts: int, rng: "np.random.Generator"
) -> Iterator[tuple[Parameters, bool]]:
    """Yield the best fit found for each K from 1, and whether it converged.

    Half the starts are random. The others split a class of the fit before at random.
    """
    labels: Ints = np.zeros(len(sample.counts), np.intp)

    def climbed(model: Parameters, steps: int) -> tuple[float, Parameters, bool]:
        # In short runs, between which an interrupt is seen.
        for _ in range(steps // TRIAL_STEPS):
            fit, model, converged = refined(model, sample, TRIAL_STEPS, NO_PRIOR, TOLERANCE)
            if converged:
                break
        return fit, model, converged

    def start(number: int, count: int) -> Parameters:
        if number % 2:
            return classes_of(rng.integers(count, size=len(labels)), sample, count)
        moved = (labels == number // 2 % max(count - 1, 1)) & (rng.random(len(labels)) < 0.5)
        return classes_of(np.where(moved, count - 1, labels), sample, count)

    for count in range(1, max_classes + 1):
        trials = [
            climbed(start(at, count), TRIAL_STEPS) for at in range(starts if count > 1 else 1)
        ]
        trials.sort(key=lambda trial: -trial[0])
        finals = [climbed(model, MOST_STEPS) for _, model, _ in trials[:FINALISTS]]
        _, model, converged = max(finals, key=lambda final: final[0])
        labels = model.labels(sample)
        yield model, converged
