"""The one model: a person has a class and a position, and given both answers independently.

Level l of a variable has probability proportional to ``margin[l] * exp(t[k, l] + z @ w[:, l])``
for class k and position z. Each coordinate of z is ``expm1(s * (u - s / 2)) / s`` for a standard
normal u: normal itself when the skew s is 0, and with one hump whatever s is. The u are integrated
over fixed nodes, so every model is a finite mixture whose components pair a class with a node.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats.latent import compiled
from mcc_stats.latent.sample import PASSING_ENTRIES, Expectation, Levels, Sample

# The step and the radius of the grids for one and two gradients, and the points used for more.
# Saved parameters are read on these nodes, so they are part of the format.
GRIDS = {1: (0.55, 3.4), 2: (0.7, 3.45)}
LATTICE_POINTS = {3: 160, 4: 256, 5: 320}
MOST_GRADIENTS = 5


@cache
def nodes(n_classes: int, n_gradients: int) -> Floats:
    """Return a row for each node: its log weight, then its u."""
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
    return np.ascontiguousarray(np.column_stack([log_weights, points]))


@dataclass(frozen=True, eq=False)
class Parameters:
    """A model's parameters.

    Attributes
    ----------
    log_shares : ndarray, shape (classes,)
    effects : ndarray, shape (classes + gradients, levels)
        The rows of t, then those of w.
    skews : ndarray, shape (gradients,)
        Each gradient's s is the hyperbolic tangent of this. Past 1 it would mimic a small class.
    """

    log_shares: Floats
    effects: Floats
    skews: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def n_classes(self) -> int:
        """The number of classes."""
        return len(self.log_shares)

    @property
    def n_gradients(self) -> int:
        """The number of gradients."""
        return len(self.skews)

    def n_free(self, levels: Levels) -> int:
        """Count the parameters as BIC does, with every effect free of its prior."""
        return len(self.effects) * int((levels.shape - 1).sum() + 1) - 1

    @property
    def slopes(self) -> Floats:
        """The rows of w."""
        return self.effects[self.n_classes :]

    @property
    def grid(self) -> Floats:
        """The `nodes`."""
        return nodes(self.n_classes, self.n_gradients)

    @property
    def positions(self) -> Floats:
        """Each node's z."""
        skews = np.tanh(np.copysign(np.abs(self.skews) + 1e-6, self.skews))
        return np.expm1(skews * (self.grid[:, 1:] - skews / 2)) / skews

    @cached_property
    def design(self) -> Floats:
        """Each component's class indicator and position, class after class."""
        classes = np.eye(self.n_classes).repeat(len(self.grid), axis=0)
        if not self.n_gradients:
            return classes
        return np.hstack([classes, np.tile(self.positions, (self.n_classes, 1))])

    @property
    def log_weights(self) -> Floats:
        """The components' log shares."""
        return (self.log_shares[:, None] + self.grid[:, 0]).ravel()

    def log_lifts(self, levels: Levels) -> Floats:
        """Return the log ratios of each component's level shares to the margins."""
        logits = np.clip(self.design @ self.effects, -300, 300)
        return logits - np.log(levels.totals(np.exp(logits) * levels.margins))

    @property
    def flat(self) -> Floats:
        """The shares, skews and effects on one axis. It is new, so never read-only."""
        return np.concatenate([self.log_shares, self.skews, self.effects.ravel()], dtype=float)

    def at(self, flat: Floats) -> "Parameters":
        """Return the model of this size with other `flat` values."""
        count, rows = self.n_classes, len(self.effects)
        return Parameters(flat[:count], flat[rows:].reshape(rows, -1), flat[count:rows])

    def expect(self, sample: Sample, grid: Floats | None = None) -> Expectation:
        """Take an E-step, on the model's own nodes unless a `grid` reweights them."""
        grid = self.grid if grid is None else grid
        return compiled.expect(sample.cells, self.flat, self.n_classes, grid, np.zeros((0, 0)))

    def posterior(self, sample: Sample, onto: Floats | None = None) -> Floats:
        """Return each cell's probability of each component, or its means of the columns `onto`."""
        components, cells, found = self.n_classes * len(self.grid), sample.cells, []
        for block in blocks(len(cells.counts), PASSING_ENTRIES // components) or [slice(0)]:
            some = cells._replace(runs=cells.runs[block], skipped=cells.skipped[block])
            some = some._replace(counts=cells.counts[block])
            kept = np.empty((len(some.counts), -(-components // 4) * 4))  # whole lanes
            compiled.expect(some, self.flat, self.n_classes, self.grid, kept)
            found.append(kept[:, :components] if onto is None else kept[:, :components] @ onto)
        return found[0] if len(found) == 1 else np.concatenate(found)

    def memberships(self, sample: Sample) -> Floats:
        """Return each cell's probability of each class."""
        classes = self.design[:, : self.n_classes] if self.n_gradients else None
        return self.posterior(sample, classes)

    def labels(self, sample: Sample) -> Ints:
        """Return each cell's likeliest class."""
        if self.n_gradients:
            return self.memberships(sample).argmax(axis=1)
        likeliest = np.zeros((len(sample.counts), 1))
        compiled.expect(sample.cells, self.flat, self.n_classes, self.grid, likeliest)
        return likeliest[:, 0].astype(np.intp)
