"""The choice of K and the fit of its classes, repeated on reweighted people."""

from functools import cache

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats.latent.choice import Ladder
from mcc_stats.latent.climbing import climb
from mcc_stats.latent.fits import fit_model, from_tally
from mcc_stats.latent.likelihood import Parameters, expect
from mcc_stats.latent.mixture import hard_memberships, refine, tally_of
from mcc_stats.latent.path import merge_cheapest
from mcc_stats.latent.prior import Penalty, learn
from mcc_stats.latent.sample import BLOCK_ENTRIES, Responses, Sample

STEPS = 10
# The least share of the variance of a step in log-likelihood that counts.
LEAST_REAL = 0.1
# A refit stops once a step promises this much for each effect. Reweighting gains about 1 for each.
TOLERANCE = 0.002
# Cells are labelled in blocks of this many. Past KEPT_ENTRIES, the indicator is kept sparse.
LABELLED_CELLS, KEPT_ENTRIES = 4_000, 10 * BLOCK_ENTRIES


class Redraw:
    """Refits of a ladder's models to one sample. With `fixed`, K is not chosen again."""

    def __init__(self, ladder: Ladder, sample: Sample, fixed: int | None) -> None:
        self.ladder, self.sample, self.fixed = ladder, sample, fixed
        if fixed is None:
            # Models far past the last that can be chosen only set the elbows' way out.
            models = [model for size, model in ladder.models.items() if size <= ladder.most + 1]
            fits = np.array([model.posterior(sample)[1] for model in models], float)
            # Reweighting moves a gain made by chance as if it were real, but in a second sample a
            # class of its own would make about the same gain again. So only the real part moves.
            gain, evidence = np.diff(ladder.scores[: len(fits), :2], axis=0).T
            real = np.clip(0.5 + 0.5 * evidence / np.maximum(gain, 1.0), LEAST_REAL, 1)
            self.steps = np.zeros((len(ladder.models), fits.shape[1]))
            self.steps[1 : len(fits)] = np.diff(fits, axis=0) * np.sqrt(real)[:, None]
        self._anchor = cache(self._find_anchor)

    def choose(self, weights: Floats) -> int:
        """Choose K again, each score moved by what the new weights do to its log-likelihood."""
        if self.fixed is not None:
            return self.fixed
        return self.ladder.choose(np.cumsum(self.steps @ (weights - self.sample.counts)))

    def _find_anchor(self, count: int) -> tuple[Penalty, Floats]:
        model, sample = self.ladder.models[count], self.sample
        found = expect(model, sample, sample.counts)
        penalty = Penalty(learn(model, found, sample.levels)[0], sample.levels, model, found)
        return penalty, penalty.add_to(model, found)[1]

    def refit(self, count: int, weights: Floats) -> Parameters:
        """Refit the model of `count` classes to each row of `weights`.

        The model need not be this sample's optimum: it may have come from a larger sample, or from
        the merge path. So its gradient here is taken off, and only the reweighting moves it.
        """
        model, sample = self.ladder.models[count], self.sample
        (penalty, tilt), weights = self._anchor(count), weights.astype(sample.dtype)

        def objective(step: Floats) -> tuple[Floats, Floats]:
            moved = model.moved(step)
            value, gradient = penalty.add_to(moved, expect(moved, sample, weights))
            return value - step @ tilt, gradient - tilt

        start = objective(np.zeros((len(weights), len(tilt))))
        tolerance = TOLERANCE * model.effects.size
        return model.moved(climb(objective, penalty.step, start, STEPS, tolerance))

    def settle(self, weights: Floats, basins: Ints) -> Parameters:
        """Fit K classes from these basins, or from the fitted model if that ends better."""
        count, sample = self.choose(weights), self.sample.reweighted(weights)
        starts = [self.ladder.models[count]]
        tally = merged_to(count, basins, sample, rounds=1)[0]
        if len(tally) == count > 1:
            plain, fitted = from_tally(tally, sample.levels), starts[0]
            effects = np.vstack([plain.effects, fitted.slopes])
            starts.append(Parameters(plain.log_shares, effects, fitted.skews))
        fits = [fit_model(start, sample, 2, 1e-4) for start in starts]
        return max(fits, key=lambda fit: fit.evidence).parameters


def merged_to(count: int, basins: Ints, sample: Sample, rounds: int) -> tuple[Floats, Ints]:
    """Merge the sample's basins down to `count`; return the tally, and where each basin went."""
    homes = np.arange(basins.max() + 1)
    tally = tally_of(hard_memberships(basins, len(homes)), sample)
    while len(tally) > count:
        # EM after every merge would take most of the time, and the first merges are easy.
        if len(tally) == len(homes) or len(tally) <= 2 * count:
            tally = refine(tally, sample, rounds)[0]
        tally, kept, gone = merge_cheapest(tally, sample.levels)
        homes = np.where(homes == gone, kept, homes - (homes > gone))
    return tally, homes


class Labeller:
    """Gives all of a table's cells their likeliest class, under many models at once."""

    def __init__(self, responses: Responses) -> None:
        codes, levels = responses.codes, responses.levels
        parts = blocks(len(codes), min(BLOCK_ENTRIES // len(levels.margins), LABELLED_CELLS))
        is_dense = len(codes) * len(levels.margins) <= KEPT_ENTRIES
        self.samples = (
            [Sample(codes[part], np.zeros(0), levels) for part in parts]
            if is_dense
            else [Sample(codes, np.zeros(0), levels)]
        )

    def __call__(self, models: Parameters) -> Ints:
        """Return the labels, (..., cells)."""
        log_sums, labels = np.log(models.odds(self.samples[0].levels)[1]), []
        for sample in self.samples:
            if models.n_gradients:
                labels.append(models.by_class(models.posterior(sample)[0]).argmax(axis=-2))
            else:
                labels.append(models.log_joint(sample, log_sums).argmax(axis=-2))
        return np.concatenate(labels, axis=-1)


def batches(draws: Ints, model: Parameters, cells: int) -> list[Ints]:
    """Cut draws into batches whose E-steps fit in the processor's cache."""
    size = BLOCK_ENTRIES // 4 // (len(model.log_weights) * cells)
    return [draws[block] for block in blocks(len(draws), size)]
