"""The axes of a continuum: the principal components that stand above noise."""

from dataclasses import dataclass

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints, blocks
from mcc_stats._utils.onehot import indicator_of
from mcc_stats.segments.scaling import BLOCK_ENTRIES, Scaling

MOST_AXES = 8
# A pair of variables that fewer people answered takes its covariance from the other pairs, in at
# most this many rounds for each axis, or until none moves by the last figure.
FEWEST_PAIRED, COMPLETION_ROUNDS, COMPLETION_TOLERANCE = 10, 5, 0.02
# Small tables of noise are repeated, and large ones scaled down, to about this many features.
NOISE_FEATURES = 200
# A first axis that is no better than noise is still the best on offer, so it keeps this weight.
LEAST_SHRINKAGE = 0.01
# No answer is taken to be free of noise: that would let it fix a person's place by itself.
LEAST_NOISE = 0.05
# Past this many features, Lanczos's method finds the few leading components sooner.
MOST_DENSE = 400


@dataclass(frozen=True, eq=False)
class Axes:
    """Principal components of the scaled answers, with a model by which gaps are filled.

    With x the features and V the unit eigenvectors, a person's components are V'x. The model is
    probabilistic PCA: x = V (signal * z) + noise, for independent standard normal factors z.

    Attributes
    ----------
    shape : ndarray, shape (variables,)
    weights : ndarray, shape (levels, axes)
        What each answer adds to each component.
    overlaps : ndarray, shape (variables, axes, axes)
        V'V over the features of each variable. Over all variables they sum to the identity.
    noise : ndarray, shape (variables,)
        The variance of the noise in each feature of a variable.
    signal : ndarray, shape (axes,)
        The standard deviation that each factor gives its component.
    shrinkage : ndarray, shape (axes,)
        1 - w0 / w, for a component's variance w and that of the same component of noise, w0.
    """

    shape: Ints
    weights: Floats
    overlaps: Floats
    noise: Floats
    signal: Floats
    shrinkage: Floats

    def components(self, codes: Ints) -> Floats:
        """Return the components, (rows, axes), with each gap filled by its expected value."""
        found = np.empty((len(codes), len(self.signal)))
        noise = self.noise.repeat(self.shape)[:, None]
        for block in blocks(len(codes), BLOCK_ENTRIES // max(self.weights.shape[0], 256)):
            indicator = indicator_of(codes[block], self.shape)
            found[block] = indicator @ self.weights
            if len(rows := np.flatnonzero((codes[block] < 0).any(axis=1))):
                gap_loadings, covariance = self._posterior(codes[block][rows])
                projected = indicator[rows] @ (self.weights * self.signal / noise)
                factors = covariance @ projected[:, : covariance.shape[1], None]
                found[block.start + rows] += (gap_loadings @ factors)[..., 0]
        return found

    def scores(self, codes: Ints) -> Floats:
        """Return the places, (rows, axes), that are cut: the components times their shrinkage."""
        return self.components(codes) * self.shrinkage

    def errors(self, codes: Ints) -> Floats:
        """Return the covariance, (rows, axes, axes), of the scores' error, from noise and gaps."""
        errors = np.tile(np.tensordot(self.noise, self.overlaps, 1), (len(codes), 1, 1))
        if len(rows := np.flatnonzero((codes < 0).any(axis=1))):
            gap_loadings, covariance = self._posterior(codes[rows])
            errors[rows] += gap_loadings @ covariance @ gap_loadings.swapaxes(1, 2)
        return errors * np.outer(self.shrinkage, self.shrinkage)

    def _posterior(self, codes: Ints) -> tuple[Floats, Floats]:
        """Return the gaps' loadings, (rows, axes, factors), and the factors' posterior covariance.

        The first takes the factors to what a row's unanswered features add to its components. The
        last axes may have no signal, and then have no factor.
        """
        count = int(np.count_nonzero(self.signal))
        signal, overlaps = self.signal[:count], self.overlaps[..., :count]
        gap_loadings = np.tensordot(codes < 0, overlaps, 1) * signal
        precision = np.tensordot((codes >= 0) / self.noise, overlaps[:, :count], 1)
        precision = np.eye(count) + precision * np.outer(signal, signal)
        return gap_loadings, np.linalg.inv(precision)


def find_axes(codes: Ints, counts: Floats, shape: Ints, ordered: Bools, spare: int = 0) -> Axes:
    """Keep the leading components, up to the first that is no larger than that of noise.

    There are at least one and at most `MOST_AXES`. Up to `spare` more follow, with no signal and a
    shrinkage of 0.
    """
    scaling = Scaling.of(codes, counts, shape, ordered)
    covariance, is_unseen = _covariance(scaling, codes, counts)
    totals = scaling.by_variable(covariance.diagonal())
    degrees = np.maximum(np.minimum(np.bincount(scaling.owner), shape - 1), 1)
    by_chance = _noise_variances(covariance, scaling, counts.sum())
    if is_unseen.any():
        covariance = _completed(covariance, is_unseen, by_chance)
    variances, vectors = leading_components(covariance, MOST_AXES + spare)
    kept = max(int(np.cumprod(variances[:MOST_AXES] > by_chance).sum()), 1)
    variances, vectors = variances[: kept + spare], vectors[:, : kept + spare]

    residual = (totals.sum() - variances[:kept].sum()) / max(degrees.sum() - kept, 1)
    signal, shrinkage = np.zeros((2, len(variances)))
    signal[:kept] = np.sqrt(np.maximum(variances[:kept] - residual, 0))
    shrinkage[:kept] = 1 - by_chance[:kept] / np.maximum(variances[:kept], 1e-12)
    shrinkage[0] = max(shrinkage[0], LEAST_SHRINKAGE)
    overlaps = scaling.by_variable(vectors[:, :, None] * vectors[:, None])
    unexplained = totals - overlaps.diagonal(axis1=1, axis2=2) @ signal**2
    noise = np.maximum(unexplained, LEAST_NOISE * totals + 1e-9) / degrees
    return Axes(shape, scaling.matrix @ vectors, overlaps, noise, signal, shrinkage)


def leading_components(covariance: Floats, most: int) -> tuple[Floats, Floats]:
    """Return the `most` largest eigenvalues, largest first, and their eigenvectors as columns."""
    size = len(covariance)
    if size > MOST_DENSE and covariance.any():
        start = np.random.default_rng(0).standard_normal(size)
        variances, vectors = scipy.sparse.linalg.eigsh(covariance, most, which="LA", v0=start)
    else:
        variances, vectors = scipy.linalg.eigh(
            covariance, subset_by_index=(max(size - most, 0), size - 1)
        )
    return variances[::-1], vectors[:, ::-1]


def _covariance(scaling: Scaling, codes: Ints, counts: Floats) -> tuple[Floats, Bools]:
    """Return each pair of features' covariance among those who answered both, and where few did."""
    owner = scaling.owner
    products, paired = np.zeros((len(owner),) * 2), np.zeros((len(scaling.shape),) * 2)
    for block in blocks(len(codes), BLOCK_ENTRIES // len(owner)):
        roots = np.sqrt(counts[block])[:, None]
        values, answered = scaling.values(codes[block]) * roots, (codes[block] >= 0) * roots
        products += values.T @ values
        paired += answered.T @ answered
    is_unseen = (paired < min(FEWEST_PAIRED, counts.sum() / 2)) & ~np.eye(len(paired), dtype=bool)
    products /= np.where(is_unseen, np.inf, np.maximum(paired, 1e-300))[np.ix_(owner, owner)]
    return products, is_unseen[np.ix_(owner, owner)]


def _noise_variances(covariance: Floats, scaling: Scaling, people: float) -> Floats:
    """Return the variances of the leading components if the variables were independent.

    This is Horn's parallel analysis. The tables of noise are drawn as Wishart matrices, by
    Bartlett's decomposition, from the sorted variances. So they cost the same for any number of
    people, and ignore the order of the columns.
    """
    own = np.split(np.arange(len(covariance)), np.flatnonzero(np.diff(scaling.owner)) + 1)
    variances = np.concatenate([np.linalg.eigvalsh(covariance[np.ix_(at, at)]) for at in own])
    paired = max(round(people * scaling.answering.mean() ** 2) - 1, 2)
    # The answer depends on the features and the people mostly through their ratio.
    step = max(min(len(variances), paired) // NOISE_FEATURES, 1)
    deviations = np.sqrt(np.sort(np.maximum(variances, 0))[::-step])
    size, paired = len(deviations), paired // step
    rng, rank = np.random.default_rng(0), min(size, paired)
    tables, diagonal = max(NOISE_FEATURES // size, 1), np.arange(rank)
    factors = np.tril(rng.standard_normal((tables, size, rank)))
    factors[:, diagonal, diagonal] = np.sqrt(rng.chisquare(paired - diagonal, (tables, rank)))
    factors *= (deviations / np.linalg.norm(factors, axis=2))[..., None]
    found = np.linalg.eigvalsh(factors.swapaxes(1, 2) @ factors).mean(axis=0)[::-1]
    # Rounding must not let a component that has no variance at all pass for one above noise.
    return np.pad(found, (0, size - rank))[:MOST_AXES] + 1e-9


def _completed(covariance: Floats, is_unseen: Bools, by_chance: Floats) -> Floats:
    """Give pairs that were not asked together the covariance that the components imply.

    Components are added one by one. Left at 0, such pairs would make an axis that only tells
    the forms of a questionnaire apart.
    """
    for count in range(1, len(by_chance) + 1):
        variances, vectors = leading_components(covariance, count)
        if variances[-1] <= by_chance[count - 1]:
            break
        for _ in range(COMPLETION_ROUNDS):
            residual = (covariance.trace() - variances.sum()) / max(len(covariance) - count, 1)
            change = (vectors * (variances - residual) @ vectors.T - covariance) * is_unseen
            if np.abs(change).max() < COMPLETION_TOLERANCE:
                break
            covariance = covariance + change
            variances, vectors = leading_components(covariance, count)
    return covariance
