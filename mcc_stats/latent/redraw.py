"""The choice of K and the fit of its classes, repeated on reweighted people."""

from functools import cache, cached_property

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats.latent.choice import CLOSE, Ladder
from mcc_stats.latent.climbing import climb
from mcc_stats.latent.fits import fit_model, from_tally
from mcc_stats.latent.likelihood import Parameters, expect
from mcc_stats.latent.mixture import Mixture, hard_memberships, refine, tally_of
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
# A cell keeps its class if its lead is this many standard deviations of what a draw can change.
OUT_OF_REACH = 8.0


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
            # With many variables chance gains are large, but a log Bayes factor still varies only
            # by about twice its own size.
            real = np.minimum(real, (np.abs(evidence) + 2 * CLOSE) / np.maximum(gain, 1.0))
            # Nor does much move for classes that the evidence is firmly against.
            behind = ladder.scores[1 : len(fits), 1] - ladder.scores[: len(fits), 1].max()
            real *= np.exp(behind * (ladder.sizes[1 : len(fits)] > ladder.finest()) / CLOSE)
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
        self.responses = responses
        self._leads = cache(self._find_leads)

    @cached_property
    def _samples(self) -> list[Sample]:
        return self._laid_out(self.responses.codes)

    def _laid_out(self, codes: Ints) -> list[Sample]:
        levels = self.responses.levels
        parts = blocks(len(codes), min(BLOCK_ENTRIES // len(levels.margins), LABELLED_CELLS))
        if len(codes) * len(levels.margins) > KEPT_ENTRIES:
            parts = [slice(None)]
        return [Sample(codes[part], np.zeros(0), levels) for part in parts]

    def __call__(self, models: Parameters, samples: list[Sample] | None = None) -> Ints:
        """Return the labels, (..., cells)."""
        log_sums, labels = np.log(models.odds(self.responses.levels)[1]), []
        for sample in samples or self._samples:
            if models.n_gradients:
                labels.append(models.by_class(models.posterior(sample)[0]).argmax(axis=-2))
            else:
                labels.append(models.log_joint(sample, log_sums).argmax(axis=-2))
        return np.concatenate(labels, axis=-1)

    def _find_leads(self, fitted: Parameters) -> tuple[Ints, Floats]:
        """Return each cell's class, and its lead over the next in log odds, up to a limit."""
        levels = self.responses.levels
        shares = Mixture.of_parameters(fitted, levels).memberships(
            self.responses.codes, levels.shape
        )
        second, first = np.log(np.sort(shares, axis=1)[:, -2:].T)
        return shares.argmax(axis=1), first - second

    def near(self, fitted: Parameters, models: Parameters) -> Ints:
        """Return the labels, (models, cells), under models that are small moves from `fitted`.

        Only the cells whose lead such moves could undo are looked at again.
        """
        if fitted.n_gradients:
            return self(models)
        levels, (labels, leads) = self.responses.levels, self._leads(fitted)
        # A cell's log odds move by a sum of one term for each variable.
        before, after = (each.odds(levels) for each in (fitted, models))
        shares = before[0] / levels.spread(before[1])
        moves = np.log(after[0] / levels.spread(after[1]) / shares + 1e-300)
        means = levels.sums(moves[..., None, :] * shares)
        variances = (moves**2 @ shares.T) - (means**2).sum(axis=-1)
        drifts = means.sum(axis=-1) + (models.log_shares - fitted.log_shares)[..., None]
        reach = 2 * np.abs(drifts).max() + OUT_OF_REACH * np.sqrt(2 * variances.max() + 1e-12)
        doubtful = np.flatnonzero(leads < reach)
        if len(doubtful) > len(leads) / 4:
            return self(models)
        result = np.repeat(labels[None], len(models.log_shares), axis=0)
        if len(doubtful):
            result[:, doubtful] = self(models, self._laid_out(self.responses.codes[doubtful]))
        return result


def batches(draws: Ints, model: Parameters, cells: int) -> list[Ints]:
    """Cut draws into batches whose E-steps fit in the processor's cache."""
    size = BLOCK_ENTRIES // 4 // (len(model.log_weights) * cells)
    return [draws[block] for block in blocks(len(draws), size)]
