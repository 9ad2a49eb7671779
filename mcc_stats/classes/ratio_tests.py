"""Tests of K classes against K - 1, for which the chi-square reference does not hold."""

from collections.abc import Callable

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.threads import in_parallel
from mcc_stats.classes.curvature import Curvature
from mcc_stats.classes.search import Effort, Maximum, Starts, climb
from mcc_stats.latent.sample import Sample
from mcc_stats.table.cells import add_up, number_cells

# In a bootstrap draw the larger model takes so many short runs, of which the best few go on.
DRAW_STARTS, DRAW_FINALISTS = 16, 3
SHORT_RUN, FINALIST = Effort(30, 1e-3), Effort(600, 1e-4)
# The path of integration leans to the right, where exp(-s x) damps the oscillations.
RAY = np.exp(0.4j * np.pi)


def vlmr_weights(larger: Curvature, smaller: Curvature) -> Floats:
    """Return the weights of the chi-squares whose sum is the Vuong-Lo-Mendell-Rubin reference.

    They are the eigenvalues of ``B @ diag(V_K, -V_(K-1))``, where B is the covariance of the two
    models' scores together, and each V is a model's sandwich covariance. That is Mplus's version;
    Vuong (1989) has the inverse information for V.
    """
    sample, size = larger.maximum.sample, int(larger.free.sum())
    products = np.zeros(())
    for block in larger.blocks_of(len(sample.counts)):
        scores = np.hstack([each.scores(sample.codes[block]) for each in (larger, smaller)])
        products = products + (scores.T * sample.counts[block] / sample.people) @ scores
    upper, lower = larger.inverse.matrix, smaller.inverse.matrix
    signed = scipy.linalg.block_diag(
        upper @ products[:size, :size] @ upper, -lower @ products[size:, size:] @ lower
    )
    # With B = R R', the symmetric R' V R has the eigenvalues of B V.
    variances, axes = np.linalg.eigh(products)
    root = axes * np.sqrt(np.maximum(variances, 0))
    return np.linalg.eigvalsh(root.T @ signed @ root)


def weighted_chi2_tail(weights: Floats, statistic: float) -> float:
    """Return the chance that a weighted sum of chi-squares, each of 1 df, exceeds `statistic`.

    This inverts the moment generating function M, as the integral of ``M(s) exp(-s x) / s`` along
    a ray. From the saddle point the integrand falls at once, so that a small tail keeps its digits.
    The statistic must not be negative.
    """
    if not len(weights) or (largest := weights.max()) <= 0:
        return float(statistic == 0)
    weights, statistic = weights / largest, statistic / largest

    def log_integrand(s: complex) -> complex:
        return -np.log(1 - 2 * weights * s).sum() / 2 - s * statistic - np.log(s)

    saddle = scipy.optimize.minimize_scalar(log_integrand, bounds=(0, 0.5), method="bounded")
    width = min(saddle.x, 0.5 - saddle.x)

    def integrand(length: float) -> float:
        return (RAY * np.exp(log_integrand(saddle.x + RAY * width * length) - saddle.fun)).imag

    area = scipy.integrate.quad(integrand, 0, np.inf, epsrel=1e-6, limit=200)[0]
    return float(np.clip(np.exp(saddle.fun) * area * width / np.pi, 0, 1))


def bootstrap_pvalue(
    smaller: Maximum, statistic: float, draws: int, seed: int, advance: Callable[[], None]
) -> float:
    """Return the p-value of a likelihood ratio among samples drawn from the `smaller` model."""
    sample = smaller.sample
    example, pattern = number_cells(list((sample.codes >= 0).T), [2] * sample.codes.shape[1])
    answered, people = sample.codes[example] >= 0, add_up(pattern, sample.counts)

    def draw(number: int) -> float:
        rng = np.random.default_rng([seed, smaller.n_classes, number])
        ratio = _drawn_ratio(smaller, simulate(smaller, answered, people, rng), rng)
        advance()
        return ratio

    ratios = np.array(in_parallel(draw, range(draws)))
    return float((1 + (ratios >= statistic - FINALIST.tolerance).sum()) / (1 + draws))


def simulate(model: Maximum, answered: Bools, people: Floats, rng: "np.random.Generator") -> Sample:
    """Draw a sample from a model, in which `people` answer each pattern of `answered` variables.

    Groups of people are split by one variable after another, so the cost is that of the cells.
    """
    levels = model.sample.levels
    chances = np.outer(people / people.sum(), model.shares)
    counts = rng.multinomial(max(round(people.sum()), 1), chances.ravel() / chances.sum())
    patterns, classes = np.divmod(np.flatnonzero(counts), model.n_classes)
    counts, codes = counts[counts > 0], np.zeros((len(classes), 0), np.int16)
    for start, size in zip(levels.offsets, levels.shape, strict=True):
        own = model.chances[:, start : start + size]
        split = rng.multinomial(counts, (own / own.sum(axis=1, keepdims=True))[classes])
        groups, answers = np.nonzero(split)
        counts, patterns, classes = split[groups, answers], patterns[groups], classes[groups]
        codes = np.column_stack([codes[groups], answers.astype(np.int16)])
    codes = np.where(answered[patterns], codes, -1).astype(np.int32)
    example, cells = number_cells(list(codes.T + 1), (levels.shape + 1).tolist())
    return Sample(codes[example], add_up(cells, counts.astype(float)), levels)


def _drawn_ratio(smaller: Maximum, sample: Sample, rng: "np.random.Generator") -> float:
    """Fit both models to a drawn sample. The smaller one starts from the truth."""
    null = climb(smaller.parameters, sample, FINALIST)
    starts = Starts(sample, smaller.n_classes + 1, null.parameters, rng)
    runs = [climb(start, sample, SHORT_RUN) for start in starts.draw(DRAW_STARTS, varied=True)]
    runs.sort(key=lambda run: -run.height)
    best = max(climb(run.parameters, sample, FINALIST).height for run in runs[:DRAW_FINALISTS])
    return 2 * max(best - null.height, 0.0)
