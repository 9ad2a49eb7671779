"""Fitting one model, and starting it from a smaller neighbour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, blocks
from mcc_stats._utils.threads import in_parallel
from mcc_stats.latent.climbing import climb
from mcc_stats.latent.likelihood import Expectation, Parameters, expect
from mcc_stats.latent.mixture import Mixture
from mcc_stats.latent.prior import Penalty, Prior, learn
from mcc_stats.latent.sample import PASSING_ENTRIES, Levels, Sample

# The prior is learnt again after this many steps.
ROUND_STEPS = 8
# A fit has converged once a step promises less log posterior than this.
CONVERGED_GAIN = 0.005
POWER_STEPS = 12


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model. Both scores are above those of the table's margins."""

    parameters: Parameters
    prior: Prior
    log_likelihood: float
    evidence: float
    converged: bool

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of classes and of gradients."""
        return self.parameters.n_classes, self.parameters.n_gradients


def fit_model(start: Parameters, sample: Sample, rounds: int, slack: float = 0.0) -> Fit:
    """Climb the posterior and learn the prior in turn; with no rounds, only score the start.

    `slack` loosens the tolerance to that share of the log-likelihood.
    """
    parameters, before = start, -np.inf
    for done in range(rounds + 1):
        found = expect(parameters, sample, sample.counts)
        prior, evidence = learn(parameters, found, sample.levels)
        tolerance = max(CONVERGED_GAIN, slack * float(found.log_likelihood))
        converged = abs(evidence - before) < 40 * tolerance
        if converged or done == rounds:
            break
        before = evidence
        penalty = Penalty(prior, sample.levels, parameters, found)
        parameters = _ascend(parameters, found, penalty, sample, tolerance)
    return Fit(parameters, prior, float(found.log_likelihood), evidence, converged)


def _ascend(
    start: Parameters, found: Expectation, penalty: Penalty, sample: Sample, tolerance: float
) -> Parameters:
    """Take a round of steps under a fixed prior, from `start` and its E-step."""

    def objective(step: Floats) -> tuple[Floats, Floats]:
        moved = start.moved(step)
        return penalty.add_to(moved, expect(moved, sample, sample.counts))

    here = penalty.add_to(start, found)
    return start.moved(climb(objective, penalty.step, here, ROUND_STEPS, tolerance))


def fit_best(starts: Sequence[Parameters], sample: Sample, rounds: int, slack: float) -> Fit:
    """Give each start a round, and fit the one that then leads."""
    if len(starts) == 1:
        return fit_model(starts[0], sample, rounds, slack)
    each = in_parallel if sample.is_large else map
    fits = each(lambda start: fit_model(start, sample, 1, slack), starts)
    best = max(fits, key=lambda fit: fit.evidence)
    return best if best.converged else fit_model(best.parameters, sample, rounds - 1, slack)


def independence(sample: Sample) -> Parameters:
    """Return the model with one class and no gradient."""
    return Parameters(np.zeros(1), np.zeros((1, len(sample.levels.margins))))


def from_tally(tally: Floats, levels: Levels) -> Parameters:
    """Return the plain classes that a tally describes."""
    mixture = Mixture.of_tally(tally, levels)
    return Parameters(mixture.log_shares, mixture.log_lifts)


class Residuals:
    """What a model leaves of the answers, and the directions in which that is most correlated.

    Variables marked in `ordered` count only by their scale, which leaves far less noise.
    """

    def __init__(self, parameters: Parameters, sample: Sample, ordered: Bools) -> None:
        self.parameters, self.sample, levels = parameters, sample, sample.levels
        posterior = parameters.posterior(sample)[0]
        odds, sums = parameters.odds(levels)
        shares = (odds / levels.spread(sums)).astype(sample.dtype)
        values = np.empty(sample.indicator.shape, sample.dtype)

        def fill(cells: slice) -> None:
            expected = np.matmul(posterior[:, cells].T, shares, out=values[cells])
            if len(sample.gappy):
                expected *= levels.spread(sample.codes[cells] >= 0)
            values[cells] = sample.indicator[cells] - expected

        in_parallel(fill, blocks(len(values), PASSING_ENTRIES // shares.shape[1]))
        self.values = sample.with_entries(values)
        self.members = parameters.by_class(posterior) * sample.counts
        self.is_ordered = levels.spread(ordered)
        scale = levels.scale - levels.totals(levels.margins * levels.scale)
        self.scale = scale / np.sqrt(levels.totals(levels.margins * scale**2) + 1e-12)

    def _leading(self, people: Floats) -> tuple[Floats, Floats]:
        """For each row of `people`, return the leading direction as effects, and its variance."""
        levels, sizes = self.sample.levels, people.sum(axis=1, keepdims=True) + 1
        # Rare levels are given less than their due, or single people would lead.
        shares = levels.margins + 1 / np.sqrt(sizes)
        effects = np.random.default_rng(0).standard_normal(shares.shape)
        for _ in range(POWER_STEPS):
            scores = self.values.by_cell(effects)
            weighted = scores * people
            norm = np.sqrt(np.vecdot(weighted, scores)[:, None] / sizes + 1e-12)
            moments = self.values.by_level(weighted) / (sizes * norm)
            effects = np.where(
                self.is_ordered, self.scale * levels.totals(self.scale * moments), moments / shares
            )
        return effects, np.vecdot(effects, moments)

    def add_gradient(self) -> Parameters:
        """Return the model with one more gradient."""
        slopes, old = self._leading(self.sample.counts[None])[0], self.parameters
        return Parameters(old.log_shares, np.vstack([old.effects, slopes]), np.r_[old.skews, 0])

    def split_class(self) -> Parameters:
        """Return the model with one more class, by halving the one that leaves most association."""
        directions, variances = self._leading(self.members)
        sizes, old = self.members.sum(axis=1), self.parameters
        at = int((sizes * variances**2).argmax())
        effects = np.insert(old.effects, at, old.effects[at] - directions[at], axis=0)
        effects[at + 1] += directions[at]
        log_shares = np.insert(old.log_shares, at, old.log_shares[at])
        log_shares[at : at + 2] -= np.log(2)
        return Parameters(log_shares, effects, old.skews)
