"""Cut a continuum by k-means, on a smoothed cloud so that the cuts follow the density."""

from functools import cache

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints

# The kernel's standard deviation, as a share of that of each axis.
BANDWIDTH = 0.6
# The points in the clouds on which a cut is found. The random starts are tried on the first, and
# the best few go on to the second. The noise is itself a source of doubt, so the cuts that are
# reported get the most, and a draw, which only moves a start, the fewest.
QUICK, CAREFUL = (2**10, 2**13), (2**12, 2**15)
FROM_A_START = (2**11,)
STARTS, FINALISTS = 10, 3
# Lloyd's steps crawl on a smooth cloud, so they are lengthened by this factor (over-relaxation).
# They stop once no centre moves by this many standard errors of the cloud's mean.
RELAXATION, TOLERANCE, MOST_STEPS = 1.8, 0.3, 60
# The noise spills past the end of a scale, where no real person is. A segment that holds less than
# this share of an equal one's people shows that.
LEAST_FILLED = 0.05
PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19])


@cache
def _normal_points(pairs: int, axes: int) -> Floats:
    """Return points, (axes, pairs), that fill a standard normal more evenly than draws would.

    They are Richtmyer's: the fractional parts of the multiples of each prime's square root.
    """
    uniform = np.sqrt(PRIMES[:axes])[:, None] * (np.arange(pairs) + 0.5) % 1
    return scipy.special.ndtri(uniform).astype(np.float32)


def cloud_of(scores: Floats, counts: Floats, size: int, bandwidth: float = BANDWIDTH) -> Floats:
    """Return `size` points, (axes, size), from a kernel estimate of the people's density.

    Each point is (s + h d e) / sqrt(1 + h^2), for a person's scores s, the bandwidth h, the axes'
    standard deviations d and normal noise e, which comes once with each sign. The divisor keeps
    the variance.
    """
    order, total = np.argsort(scores[:, 0]), counts.sum()
    quantiles = (np.arange(size // 2) + 0.5) * (2 * total / size)
    mean = counts @ scores / total
    deviations = np.sqrt(counts @ (scores - mean) ** 2 / total).astype(np.float32)
    people = (scores - mean).T.astype(np.float32)
    people = people.take(order[np.searchsorted(counts[order].cumsum(), quantiles)], axis=1)
    noise = bandwidth * deviations[:, None] * _normal_points(size // 2, scores.shape[1])
    cloud = np.hstack([people + noise, people - noise]) / (1 + bandwidth**2) ** 0.5
    return cloud + mean[:, None].astype(np.float32)


def nearest(scores: Floats, centres: Floats) -> Ints:
    """Return the number of the centre, (K, axes), that is nearest to each row of scores."""
    return (scores @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)


def lloyd(cloud: Floats, starts: Floats) -> tuple[Floats, Floats]:
    """Move each start's centres, (starts, K, axes), to the means of their points until they rest.

    Returns them, and each start's sum of squares between its segments, of which more is better.
    """
    points = np.vstack([cloud, np.ones(cloud.shape[1], np.float32)])
    centres = starts.astype(np.float32)
    tolerance = TOLERANCE * np.sqrt(cloud.var(axis=1).sum() / cloud.shape[1])
    for _ in range(MOST_STEPS):
        # c.x - |c|^2 / 2 is largest for the centre c that is nearest to x.
        rule = np.concatenate([centres, -(centres**2).sum(axis=2, keepdims=True) / 2], axis=2)
        closeness = rule @ points
        is_nearest = closeness == closeness.max(axis=1, keepdims=True)
        sums = is_nearest.astype(np.float32) @ points.T
        sizes = sums[..., -1:]
        means = np.where(sizes > 0, sums[..., :-1] / np.maximum(sizes, 1), centres)
        if np.abs(means - centres).max() <= tolerance:
            break
        centres = centres + RELAXATION * (means - centres)
    return means.astype(float), (sizes * means.astype(float) ** 2).sum(axis=(1, 2))


def _random_starts(cloud: Floats, count: int) -> Floats:
    """Return starts, (STARTS, count, axes), by k-means++."""
    rng, points = np.random.default_rng(count), cloud.T
    squares, picks = np.full((STARTS, len(points)), 1e30), []
    for _ in range(count):
        below = squares.cumsum(axis=1)
        picks.append(points[(below < rng.random((STARTS, 1)) * below[:, -1:]).sum(axis=1)])
        squares = np.minimum(squares, ((cloud - picks[-1][..., None]) ** 2).sum(axis=1))
    return np.stack(picks, axis=1)


def cut(
    scores: Floats, counts: Floats, count: int, clouds: tuple[int, ...], start: Floats | None = None
) -> Floats:
    """Return the centres, (count, axes), of the best cut from random starts, or from `start`.

    If the smoothed cloud leaves a segment with next to no real people, the people are cut as they
    stand.
    """
    # An axis's sign is arbitrary, and must not steer the result.
    signs = np.where(counts @ (scores * scores * scores) < 0, -1, 1)
    scores = scores * signs
    for bandwidth in (BANDWIDTH, 0.0):
        centres = None if start is None else start[None] * signs
        for size in clouds:
            cloud = cloud_of(scores, counts, size, bandwidth)
            found, between = lloyd(
                cloud, _random_starts(cloud, count) if centres is None else centres
            )
            centres = found[np.argsort(-between, kind="stable")[:FINALISTS]]
        best = found[between.argmax()]
        people = np.bincount(nearest(scores, best), counts, count)
        if people.min() >= LEAST_FILLED * people.mean():
            break
    return best * signs
