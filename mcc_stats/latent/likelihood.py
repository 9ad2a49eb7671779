"""The one model: a person has a class and a position, and given both answers independently.

Level l of a variable has probability proportional to ``margin[l] * exp(t[k, l] + z @ w[:, l])``
for class k and position z. Each coordinate of z is ``expm1(s * (u - s / 2)) / s`` for a standard
normal u: normal itself when the skew s is 0, and with one hump whatever s is. The u are integrated
over fixed nodes, so every model is a finite mixture whose components pair a class with a node.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats.latent.sample import Levels, Sample, exponentiate

# The step and the radius of the grids for one and two gradients, and the points used for more.
GRIDS = {1: (0.55, 3.4), 2: (0.7, 3.45)}
LATTICE_POINTS = {3: 160, 4: 256, 5: 320}
MOST_GRADIENTS = 5


@cache
def nodes(n_classes: int, n_gradients: int) -> tuple[Floats, Floats, Floats]:
    """Return each component's class indicator, its node, and the node's log weight."""
    points, log_weights = np.zeros((1, 0)), np.zeros(1)
    if n_gradients in GRIDS:
        step, radius = GRIDS[n_gradients]
        # Several classes have several grids. One has a finer one, or they would win by that alone.
        step /= 2 if n_classes == n_gradients == 1 else 1
        axis = step * np.arange(-(radius // step), radius // step + 1)
        points = np.stack(np.meshgrid(*[axis] * n_gradients), -1).reshape(-1, n_gradients)
        points = points[np.linalg.norm(points, axis=1) <= radius]
        log_weights = -(points**2).sum(axis=1) / 2
    elif n_gradients:
        # A Kronecker sequence on the generalised golden ratio, with each point's mirror image.
        ratio = np.roots([1, *[0] * (n_gradients - 1), -1, -1]).real.max()
        turns = np.arange(1, LATTICE_POINTS[n_gradients] // 2 + 1)[:, None]
        points = scipy.special.ndtri((0.5 + turns / ratio ** np.arange(1, n_gradients + 1)) % 1)
        points = np.vstack([points, -points])
        log_weights = np.zeros(len(points))
    log_weights -= np.log(np.exp(log_weights).sum())
    covariance = (points.T * np.exp(log_weights)) @ points
    points = points @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    classes = np.repeat(np.eye(n_classes), len(points), axis=0)
    return classes, np.tile(points, (n_classes, 1)), np.tile(log_weights, n_classes)


@dataclass(frozen=True, eq=False)
class Parameters:
    """A model's parameters. Leading axes, if any, hold several models of one size.

    Attributes
    ----------
    log_shares : ndarray, shape (..., classes)
    effects : ndarray, shape (..., classes + gradients, levels)
        The rows of t, then those of w.
    skews : ndarray, shape (..., gradients)
        Each gradient's s is the hyperbolic tangent of this. Past 1 it would mimic a small class.
    """

    log_shares: Floats
    effects: Floats
    skews: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def n_classes(self) -> int:
        """The number of classes."""
        return self.log_shares.shape[-1]

    @property
    def n_gradients(self) -> int:
        """The number of gradients."""
        return self.skews.shape[-1]

    @property
    def slopes(self) -> Floats:
        """The rows of w."""
        return self.effects[..., self.n_classes :, :]

    @cached_property
    def _positions(self) -> tuple[Floats, Floats]:
        normal = nodes(self.n_classes, self.n_gradients)[1]
        skews = np.tanh(np.copysign(np.abs(self.skews) + 1e-6, self.skews))[..., None, :]
        positions = np.expm1(skews * (normal - skews / 2)) / skews
        bends = ((1 + skews * positions) * (normal - skews) - positions) / skews
        return positions, bends * (1 - skews**2)

    @property
    def positions(self) -> Floats:
        """Each component's z, (..., components, gradients)."""
        return self._positions[0]

    @property
    def bends(self) -> Floats:
        """The derivatives of `positions` in the skews."""
        return self._positions[1]

    @cached_property
    def design(self) -> Floats:
        """Each component's class indicator and position, class after class."""
        classes = nodes(self.n_classes, self.n_gradients)[0]
        if not self.n_gradients:
            return classes
        classes = np.broadcast_to(classes, (*self.skews.shape[:-1], *classes.shape))
        return np.concatenate([classes, self.positions], axis=-1)

    @property
    def log_weights(self) -> Floats:
        """The components' log shares."""
        classes, _, log_weights = nodes(self.n_classes, self.n_gradients)
        return self.log_shares @ classes.T + log_weights

    def odds(self, levels: Levels) -> tuple[Floats, Floats]:
        """Return each component's unscaled probabilities of the levels, and their sums."""
        logits = self.design @ self.effects if self.n_gradients else self.effects
        odds = np.exp(np.clip(logits, -300, 300), dtype=float) * levels.margins
        return odds, levels.sums(odds)

    def log_joint(self, sample: Sample, log_sums: Floats) -> Floats:
        """Return each component's log weight for each cell, above independence."""
        # Logits are linear in the design, so the big product has a row per effect, not per node.
        joint = sample.by_cell(self.effects)
        if self.n_gradients:
            joint = self.design.astype(sample.dtype) @ joint
        joint += (self.log_weights - log_sums.sum(axis=-1)).astype(sample.dtype)[..., None]
        if len(sample.gappy):
            joint += log_sums[..., sample.gappy].astype(sample.dtype) @ sample.gaps
        return joint

    def posterior(self, sample: Sample) -> tuple[Floats, Floats]:
        """Return each component's probability for each cell, and the cells' log-likelihoods."""
        joint = self.log_joint(sample, np.log(self.odds(sample.levels)[1]))
        total, fit = exponentiate(joint)
        joint /= total[..., None, :]
        return joint, fit

    def by_class(self, posterior: Floats) -> Floats:
        """Sum (..., components, cells) over each class's nodes."""
        *lead, _, cells = posterior.shape
        return posterior.reshape(*lead, self.n_classes, -1, cells).sum(axis=-2)

    def in_single_precision(self) -> "Parameters":
        """Return the parameters as they are kept, so that products with them are quick."""
        return replace(self, effects=self.effects.astype(np.float32))

    def moved(self, step: Floats) -> "Parameters":
        """Return the parameters after a step that is laid out as `flatten` does."""
        count, rows = self.n_classes, self.effects.shape[-2]
        log_shares = self.log_shares + step[..., :count]
        log_shares -= np.log(np.exp(log_shares).sum(axis=-1, keepdims=True))
        effects = self.effects + step[..., rows:].reshape(*step.shape[:-1], rows, -1)
        return Parameters(log_shares, effects, self.skews + step[..., count:rows])


def flatten(shares: Floats, skews: Floats, effects: Floats) -> Floats:
    """Lay values for the shares, the skews and the effects on one axis."""
    return np.concatenate([shares, skews, effects.reshape(*shares.shape[:-1], -1)], axis=-1)


class Expectation(NamedTuple):
    """What an E-step finds: the log-likelihood, its gradient, and the complete data's tallies."""

    log_likelihood: Floats
    gradient: Floats  # in the effects
    skew_gradient: Floats
    sizes: Floats  # people by class
    squares: Floats  # sums of the squared posterior means of the design
    observed: Floats  # sums of the design by level
    expected: Floats  # people by component and level
    normalisers: Floats  # by variable, what the sums of the odds take from the log-likelihood


def expect(parameters: Parameters, sample: Sample, counts: Floats) -> Expectation:
    """Take an E-step, with `counts`, (..., cells), people in each cell."""
    levels, rows = sample.levels, parameters.effects.shape[-2]
    odds, sums = parameters.odds(levels)
    log_sums = np.log(sums)
    joint = parameters.log_joint(sample, log_sums)
    total, fit = exponentiate(joint)
    weights = (counts / total)[..., None, :]
    mass = (joint @ weights.mT).astype(float)
    answered = np.repeat(mass, len(levels.shape), axis=-1)
    if len(sample.gappy):
        skipped = (joint * weights) @ sample.gaps.T
        answered[..., sample.gappy] = np.maximum(mass - skipped, 0)
    fitted = expected = odds * levels.spread(answered / sums)
    if parameters.n_gradients:
        columns = np.concatenate([parameters.design, parameters.bends], axis=-1).mT
        joint, fitted = columns.astype(sample.dtype) @ joint, columns @ expected
    weighted = joint * weights
    observed = sample.by_level(weighted)
    gradient = observed - fitted
    return Expectation(
        np.vecdot(counts, fit, dtype=float),
        gradient[..., :rows, :],
        np.vecdot(gradient[..., rows:, :], parameters.slopes),
        parameters.by_class(mass)[..., 0],
        np.vecdot(weighted[..., :rows, :], joint[..., :rows, :] / total[..., None, :]),
        observed[..., :rows, :],
        expected,
        (answered * log_sums).sum(axis=-2),
    )
