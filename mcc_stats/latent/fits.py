"""Fitting one model, and starting it from a smaller neighbour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.onehot import indicators
from mcc_stats._utils.threads import check_wanted
from mcc_stats.latent import compiled
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.prior import Penalty, Prior, learn
from mcc_stats.latent.sample import Expectation, Sample

# The prior is learnt again, or laid out again, after this many steps.
ROUND_STEPS, ROUNDS = 8, 6
# A fit has converged once a step promises less log posterior than this, or than these shares of the
# log-likelihood. Steep gradients crawl, and gain little by it.
CONVERGED_GAIN, CLASS_SLACK, GRADIENT_SLACK = 0.005, 1e-5, 5e-5
POWER_STEPS = 10


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model. Both scores are above those of the table's margins.

    Under a prior that was given and not learnt, the `evidence` is only the log posterior.
    """

    parameters: Parameters
    prior: Prior
    log_likelihood: float
    evidence: float
    converged: bool

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of classes and of gradients."""
        return self.parameters.n_classes, self.parameters.n_gradients


# A fit goes on from where it stopped, with its prior.
Start = Parameters | Fit


def best(fits: Sequence[Fit]) -> Fit:
    """Return the fit with the most evidence."""
    return max(fits, key=lambda fit: fit.evidence)


def ascend(
    model: Parameters,
    sample: Sample,
    found: Expectation,
    penalty: Penalty,
    tolerance: float,
    grid: Floats | None = None,
) -> tuple[Parameters, Expectation, float]:
    """Take a round of steps from a model's E-step; return the next, its E-step and its value."""
    check_wanted()
    start = model.flat, model.n_classes, model.grid if grid is None else grid, found
    point, found, value = compiled.ascend(sample.cells, *start, penalty, ROUND_STEPS, tolerance)
    return model.at(point), found, value


def fit_model(start: Start, sample: Sample, rounds: int, given: Prior | None = None) -> Fit:
    """Climb the posterior and, unless it is `given`, learn the prior in turn."""
    model = start.parameters if isinstance(start, Fit) else start
    found, levels, converged = model.expect(sample), sample.levels, False
    if isinstance(start, Fit):
        prior, evidence = start.prior, start.evidence
    else:
        prior, evidence = (given, -np.inf) if given else learn(model, found, levels)
    slack = GRADIENT_SLACK if model.n_gradients else CLASS_SLACK
    for _ in range(rounds):
        tolerance, before = max(CONVERGED_GAIN, slack * found.log_likelihood), evidence
        penalty = Penalty.of(prior, levels, model, found)
        model, found, evidence = ascend(model, sample, found, penalty, tolerance)
        if not given:
            prior, evidence = learn(model, found, levels)
        if converged := abs(evidence - before) < 40 * tolerance:
            break
    return Fit(model, prior, found.log_likelihood, evidence, converged)


def fit_best(starts: Sequence[Parameters], sample: Sample, given: Prior | None = None) -> Fit:
    """Give each start a round, and fit the one that then leads."""
    if len(starts) == 1:
        return fit_model(starts[0], sample, ROUNDS, given)
    leader = best([fit_model(start, sample, 1, given) for start in starts])
    return leader if leader.converged else fit_model(leader, sample, ROUNDS - 1, given)


def independence(sample: Sample) -> Parameters:
    """Return the model with one class and no gradient."""
    return Parameters(np.zeros(1), np.zeros((1, len(sample.levels.margins))))


class Residuals:
    """What a model leaves of the answers, and the directions in which that is most correlated.

    Variables marked in `ordered` count only by their scale, which leaves far less noise.
    """

    def __init__(self, parameters: Parameters, sample: Sample, ordered: Bools) -> None:
        self.parameters, self.sample, levels = parameters, sample, sample.levels
        posterior = parameters.posterior(sample).astype(np.float32)
        chances = np.exp(parameters.log_lifts(levels)) * levels.margins
        expected = chances.astype(np.float32).T @ posterior.T
        if sample.codes.min() < 0:
            expected *= (sample.codes.T >= 0)[levels.owner]
        given = indicators(sample.codes.T, levels.shape, bool)
        self.values = np.subtract(given, expected, out=expected).T
        self.members = (posterior @ parameters.design[:, : parameters.n_classes]).T * sample.counts
        self.is_ordered = levels.spread(ordered)
        scale = levels.scale - levels.totals(levels.margins * levels.scale)
        self.scale = scale / np.sqrt(levels.totals(levels.margins * scale**2) + 1e-12)

    def _leading(self, people: Floats) -> tuple[Floats, Floats]:
        """For each row of `people`, return the leading direction as effects, and its variance."""
        levels, sizes = self.sample.levels, people.sum(axis=1, keepdims=True) + 1
        # Rare levels are given less than their due, or single people would lead.
        shares, people = levels.margins + 1 / np.sqrt(sizes), people.astype(np.float32)
        scores = np.random.default_rng(0).standard_normal(people.shape[1], np.float32)
        for _ in range(POWER_STEPS):
            weighted = scores * people
            norm = np.sqrt(np.vecdot(weighted, scores)[:, None] / sizes + 1e-12)
            moments = weighted @ self.values / (sizes * norm)
            effects = moments / shares
            if self.is_ordered.any():
                along = self.scale * levels.totals(self.scale * moments)
                effects = np.where(self.is_ordered, along, effects)
            scores = effects.astype(np.float32) @ self.values.T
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
        rows = np.sort(np.append(np.arange(len(old.effects)), at))
        effects, log_shares = old.effects[rows], old.log_shares[rows[: old.n_classes + 1]]
        effects[at : at + 2] += directions[at] * [[-1], [1]]
        log_shares[at : at + 2] -= np.log(2)
        return Parameters(log_shares, effects, old.skews)
