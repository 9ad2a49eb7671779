"""Fitting one model, and starting it from a smaller neighbour.

The symbols are those of `latent/__init__.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.onehot import indicators
from mcc_stats._utils.threads import check_wanted
from mcc_stats.latent.em import Expectation
from mcc_stats.latent.evidence import learn
from mcc_stats.latent.lbfgs import run_lbfgs
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.prior import Penalty, Prior
from mcc_stats.latent.sample import Sample

# A round is this many steps of L-BFGS under one prior, and a fit has at most so many rounds.
ROUND_STEPS, ROUNDS = 8, 6
# A round ends once a step is predicted to gain less log posterior than the tolerance: the first of
# these, or if that is more a share of the log-likelihood. Steep traits crawl and gain little by it,
# so a model with a trait has the larger share.
LEAST_TOLERANCE, CLASS_TOLERANCE, TRAIT_TOLERANCE = 0.005, 1e-5, 5e-5
# A fit has converged once a round changes its evidence by less than this many tolerances.
ROUND_TOLERANCES = 40
# The steps of the power method that finds the residuals' leading direction.
POWER_STEPS = 10

# A model's numbers of classes and of traits, (K, D).
Size = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model. Its log-likelihood and its evidence are measured from independence.

    Under a prior that was given and not learnt, the `evidence` is only the log posterior.
    """

    parameters: Parameters
    prior: Prior
    log_likelihood: float
    evidence: float
    converged: bool

    @property
    def size(self) -> Size:
        """The numbers of classes and of traits."""
        return self.parameters.n_classes, self.parameters.n_traits


def best(fits: Sequence[Fit]) -> Fit:
    """Return the fit with the most evidence."""
    return max(fits, key=lambda fit: fit.evidence)


def run_round(
    model: Parameters,
    sample: Sample,
    expectation: Expectation,
    penalty: Penalty,
    tolerance: float,
    grid: Floats | None = None,
) -> tuple[Parameters, Expectation, float]:
    """Take one round of L-BFGS from a model and its E-step, on its own nodes or on `grid`.

    Returns the model that it reaches, its E-step and its log posterior.
    """
    check_wanted()
    grid = model.grid if grid is None else grid
    return run_lbfgs(model, sample, grid, expectation, penalty, ROUND_STEPS, tolerance)


def fit_model(
    start: Parameters | Fit,
    sample: Sample,
    rounds: int,
    given: Prior | None = None,
    strictness: float = 1.0,
) -> Fit:
    """Alternate a round of L-BFGS with learning the prior, or keep to a prior that is `given`.

    If the start is a `Fit`, this goes on from where it stopped, with its prior. `strictness`
    divides the tolerance's share of the log-likelihood.
    """
    model = start.parameters if isinstance(start, Fit) else start
    expectation, levels, converged = model.expect(sample), sample.levels, False
    if isinstance(start, Fit):
        prior, evidence = start.prior, start.evidence
    elif given:
        prior, evidence = given, -np.inf
    else:
        prior, evidence = learn(model, expectation, levels)
    share = (TRAIT_TOLERANCE if model.n_traits else CLASS_TOLERANCE) / strictness
    for _ in range(rounds):
        tolerance, before = max(LEAST_TOLERANCE, share * expectation.log_likelihood), evidence
        penalty = Penalty.of(prior, levels, model, expectation)
        model, expectation, log_posterior = run_round(
            model, sample, expectation, penalty, tolerance
        )
        prior, evidence = (given, log_posterior) if given else learn(model, expectation, levels)
        converged = abs(evidence - before) < ROUND_TOLERANCES * tolerance
        if converged:
            break
    return Fit(model, prior, expectation.log_likelihood, evidence, converged)


def fit_best(starts: Sequence[Parameters], sample: Sample, given: Prior | None = None) -> Fit:
    """Give each start a round, and fit the one that then leads."""
    if len(starts) == 1:
        return fit_model(starts[0], sample, ROUNDS, given)
    leader = best([fit_model(start, sample, 1, given) for start in starts])
    return leader if leader.converged else fit_model(leader, sample, ROUNDS - 1, given)


def independence(sample: Sample) -> Parameters:
    """Return the model with one class and no trait, whose probabilities are the margins."""
    return Parameters(np.zeros(1), np.zeros((1, len(sample.levels.margins))))


class Residuals:
    """What a model leaves of the answers, and the starts of larger models that this suggests.

    Attributes
    ----------
    values : ndarray, shape (N, L)
        Each level's indicator less its posterior mean probability; 0 in a gap.
    members : ndarray, shape (K, N)
        Each cell's people in each class.
    is_ordered : ndarray of bool, shape (L,)
        Whether the level's variable counts only by its scale, which leaves far less noise.
    scale : ndarray, shape (L,)
        `Levels.scale`, with mean 0 and variance 1 over the people.
    """

    def __init__(self, model: Parameters, sample: Sample, ordered: Bools) -> None:
        self.model, self.sample, levels = model, sample, sample.levels
        posterior = model.posterior(sample).astype(np.float32)
        probabilities = np.exp(model.log_lifts(levels)) * levels.margins
        expected = probabilities.astype(np.float32).T @ posterior.T
        if sample.codes.min() < 0:
            expected *= (sample.codes.T >= 0)[levels.owner]
        observed = indicators(sample.codes.T, levels.shape, bool)
        self.values = np.subtract(observed, expected, out=expected).T
        self.members = (posterior @ model.design[:, : model.n_classes]).T * sample.counts
        self.is_ordered = levels.spread(ordered)
        scale = levels.scale - levels.totals(levels.margins * levels.scale)
        self.scale = scale / np.sqrt(levels.totals(levels.margins * scale**2) + 1e-12)

    def _first_component(self, people: Floats) -> tuple[Floats, Floats]:
        """Find the residuals' first principal component for each weighting of the cells.

        This is the power method, in the chi-square metric of correspondence analysis. `people` is
        (weightings, N). Returns the change of the effects for one standard deviation of the
        component, (weightings, L), and the variance that it explains, (weightings,).
        """
        levels, sizes = self.sample.levels, people.sum(axis=1, keepdims=True) + 1
        # Rare levels are given less than their due, or single people would lead.
        margins, people = levels.margins + 1 / np.sqrt(sizes), people.astype(np.float32)
        scores = np.random.default_rng(0).standard_normal(people.shape[1], np.float32)
        for _ in range(POWER_STEPS):
            weighted = scores * people
            deviation = np.sqrt(np.vecdot(weighted, scores)[:, None] / sizes + 1e-12)
            covariances = weighted @ self.values / (sizes * deviation)
            effects = covariances / margins
            if self.is_ordered.any():
                along_scale = self.scale * levels.totals(self.scale * covariances)
                effects = np.where(self.is_ordered, along_scale, effects)
            scores = effects.astype(np.float32) @ self.values.T
        return effects, np.vecdot(effects, covariances)

    def add_trait(self) -> Parameters:
        """Return the model with one more trait, along everybody's first component."""
        slopes, old = self._first_component(self.sample.counts[None])[0], self.model
        return Parameters(old.log_shares, np.vstack([old.effects, slopes]), np.r_[old.skews, 0])

    def split_class(self) -> Parameters:
        """Return the model with one more class, by halving the one that leaves most association.

        The halves lie one standard deviation to either side, along the class's first component.
        """
        directions, variances = self._first_component(self.members)
        sizes, old = self.members.sum(axis=1), self.model
        k = int((sizes * variances**2).argmax())
        rows = np.sort(np.append(np.arange(len(old.effects)), k))
        effects, log_shares = old.effects[rows], old.log_shares[rows[: old.n_classes + 1]]
        effects[k : k + 2] += directions[k] * [[-1], [1]]
        log_shares[k : k + 2] -= np.log(2)
        return Parameters(log_shares, effects, old.skews)
