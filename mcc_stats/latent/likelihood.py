"""The one model: a person has a class and a position, and given both answers independently.

For class k and position z, level l of a variable has the probability::

    margins[l] * exp(effects[k, l] + z @ slopes[:, l]) / normaliser

where the normaliser is the sum of the numerators over that variable's levels. With no trait this is
the latent class model, with one class the nominal response model, and with several classes and a
trait a factor mixture model.

Each coordinate of z is ``expm1(s * (u - s / 2)) / s`` for a standard normal u: normal itself when
the skew s is 0, and with mean 0 and one hump whatever s is. The u are integrated over fixed nodes,
so every model is a finite mixture whose components pair a class with a node.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats.latent import em
from mcc_stats.latent.sample import BLOCK_ENTRIES, Levels, Sample

# The spacing and the radius of the grids for one and two traits, and the points used for more.
# Saved parameters are read on these nodes, so they are part of the format.
GRIDS = {1: (0.55, 3.4), 2: (0.7, 3.45)}
LATTICE_POINTS = {3: 160, 4: 256, 5: 320}
MOST_TRAITS = 5
# Logits are clipped to this, so that their exponentials are finite and positive.
_LARGEST_LOGIT = 300


@cache
def nodes(n_classes: int, n_traits: int) -> Floats:
    """Return a quadrature rule for the standard normal, (Q, 1 + D): each log weight, then its u.

    The weights sum to 1, and the nodes are scaled to have exactly the identity as their covariance.
    With no trait there is one node.
    """
    points, log_weights = np.zeros((1, 0)), np.zeros(1)
    if n_traits in GRIDS:
        spacing, radius = GRIDS[n_traits]
        # Class effects along the slopes can act as offsets of the nodes, so a factor mixture could
        # gain from finer quadrature alone. One trait in one class gets a finer grid to match.
        if n_classes == n_traits == 1:
            spacing /= 2
        axis = spacing * np.arange(-(radius // spacing), radius // spacing + 1)
        points = np.stack(np.meshgrid(*[axis] * n_traits), -1).reshape(-1, n_traits)
        points = points[np.linalg.norm(points, axis=1) <= radius]
        log_weights = -(points**2).sum(axis=1) / 2
    elif n_traits:
        # Quasi-random points of equal weight: a Kronecker sequence on the generalised golden ratio,
        # with each point's mirror image.
        ratio = np.roots([1, *[0] * (n_traits - 1), -1, -1]).real.max()
        terms = np.arange(1, LATTICE_POINTS[n_traits] // 2 + 1)[:, None]
        points = scipy.special.ndtri((0.5 + terms / ratio ** np.arange(1, n_traits + 1)) % 1)
        points = np.vstack([points, -points])
        log_weights = np.zeros(len(points))
    log_weights -= np.log(np.exp(log_weights).sum())
    covariance = (points.T * np.exp(log_weights)) @ points
    points = points @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    return np.ascontiguousarray(np.column_stack([log_weights, points]))


@dataclass(frozen=True, eq=False)
class Parameters:
    """A model's parameters.

    Attributes
    ----------
    log_shares : ndarray, shape (K,)
    effects : ndarray, shape (K + D, L)
        A row for each class, then the slopes of each trait.
    skews : ndarray, shape (D,)
        Each trait's s is the hyperbolic tangent of this. An s past 1 would mimic a small class.
    """

    log_shares: Floats
    effects: Floats
    skews: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def n_classes(self) -> int:
        """The number of classes, K."""
        return len(self.log_shares)

    @property
    def n_traits(self) -> int:
        """The number of traits, D."""
        return len(self.skews)

    def n_free(self, levels: Levels) -> int:
        """Count the parameters as BIC does: (K + D) * (L - J) effects, K - 1 shares and D skews."""
        return len(self.effects) * int((levels.shape - 1).sum() + 1) - 1

    @property
    def slopes(self) -> Floats:
        """The traits' rows of the effects, (D, L)."""
        return self.effects[self.n_classes :]

    @property
    def grid(self) -> Floats:
        """The model's `nodes`, (Q, 1 + D)."""
        return nodes(self.n_classes, self.n_traits)

    @property
    def _bounded_skews(self) -> Floats:
        """Each trait's s, (D,)."""
        return np.tanh(np.copysign(np.abs(self.skews) + em.LEAST_SKEW, self.skews))

    @property
    def positions(self) -> Floats:
        """Each node's z, (Q, D)."""
        s, u = self._bounded_skews, self.grid[:, 1:]
        return np.expm1(s * (u - s / 2)) / s

    @property
    def position_derivatives(self) -> Floats:
        """The derivative of each coordinate of z in its entry of `skews`, (Q, D)."""
        s, u, z = self._bounded_skews, self.grid[:, 1:], self.positions
        return ((1 + s * z) * (u - s) - z) / s * (1 - s**2)

    @cached_property
    def design(self) -> Floats:
        """Each component's class indicators and position, (C, K + D)."""
        classes = np.eye(self.n_classes).repeat(len(self.grid), axis=0)
        if not self.n_traits:
            return classes
        return np.hstack([classes, np.tile(self.positions, (self.n_classes, 1))])

    @property
    def log_weights(self) -> Floats:
        """Each component's log share, (C,): its class's plus its node's."""
        return (self.log_shares[:, None] + self.grid[:, 0]).ravel()

    @property
    def _logits(self) -> Floats:
        """``design @ effects``, (C, L)."""
        return np.clip(self.design @ self.effects, -_LARGEST_LOGIT, _LARGEST_LOGIT)

    def log_normalisers(self, levels: Levels) -> Floats:
        """Return the log of each variable's sum of ``margin * exp(logit)``, (C, J)."""
        return np.log(levels.sums(np.exp(self._logits) * levels.margins))

    def log_lifts(self, levels: Levels) -> Floats:
        """Return ``log(P(level | component) / margin)``, (C, L)."""
        return self._logits - levels.spread(self.log_normalisers(levels))

    @property
    def flat(self) -> Floats:
        """The log shares, skews and effects on one axis, (P,). It is new, so never read-only."""
        return np.concatenate([self.log_shares, self.skews, self.effects.ravel()], dtype=float)

    def at(self, flat: Floats) -> "Parameters":
        """Return the model of this size with other `flat` values."""
        n_classes, n_rows = self.n_classes, len(self.effects)
        effects = flat[n_rows:].reshape(n_rows, -1)
        return Parameters(flat[:n_classes], effects, flat[n_classes:n_rows])

    def expect(self, sample: Sample, grid: Floats | None = None) -> em.Expectation:
        """Take an E-step, on the model's own nodes unless a `grid` reweights them."""
        return em.e_step(self, sample, self.grid if grid is None else grid)

    def posterior(self, sample: Sample, values: Floats | None = None) -> Floats:
        """Return each cell's probability of each component, (N, C).

        Given `values`, (C, any), return their posterior means instead, (N, any).
        """
        size = BLOCK_ENTRIES // (self.n_classes * len(self.grid))
        parts = []
        for block in blocks(len(sample.counts), size) or [slice(0)]:
            probabilities = em.posterior(self, sample, block)
            parts.append(probabilities if values is None else probabilities @ values)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def memberships(self, sample: Sample) -> Floats:
        """Return each cell's probability of each class, (N, K)."""
        classes = self.design[:, : self.n_classes] if self.n_traits else None
        return self.posterior(sample, classes)

    def labels(self, sample: Sample) -> Ints:
        """Return each cell's likeliest class, (N,)."""
        if self.n_traits:
            return self.memberships(sample).argmax(axis=1)
        return em.likeliest_component(self, sample)
