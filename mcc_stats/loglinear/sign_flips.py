"""The design's test for sparse tables: flip the signs of the sampling units' contributions.

Shuffles would break the tie between a person's answers, weight and unit. Instead each unit has a
vector of weighted, centred cross-products, for all pairs of levels. The vectors add up to the
Pearson residuals of the two-way tables, and under independence each has mean 0, so its sign is
as good as random: a wild bootstrap.
"""

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import level_offsets, one_hot
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.loglinear.pairs import answered_by_level
from mcc_stats.loglinear.permutation import by_frequency, pooled_shape
from mcc_stats.table.respondents import Respondents
from mcc_stats.table.table import Table

PAIR_LEVELS = 1_024
# Units are merged at random into this many at most. Sums of independent units are independent, and
# everybody still counts, so this costs what a t test's degrees of freedom do.
FEWEST_PARTS, MOST_PARTS = 50, 200
MOST_ENTRIES = 20_000_000
BLOCK_ENTRIES = 4_000_000


def _deal(group: Respondents, parts: int, rng: "np.random.Generator") -> tuple[Ints, Ints, Floats]:
    """Deal the sampling units into parts. Return each piece's group, its part and its people."""
    if group.units is not None:
        dealt = rng.permutation(group.units.max() + 1) % parts
        return np.arange(len(group.cells)), dealt[group.units], group.people
    people = group.people.astype(np.int64)
    singly, crowds = np.repeat(np.arange(len(people)), people * (people <= parts)), people > parts
    spread = rng.multinomial(people[crowds], np.full(parts, 1 / parts))
    rows, columns = np.nonzero(spread)
    return (
        np.append(singly, np.flatnonzero(crowds)[rows]),
        np.append(rng.permutation(len(singly)) % parts, columns),
        np.append(np.ones(len(singly)), spread[rows, columns]),
    )


def _contributions(codes: Ints, mass: Floats, parts: Ints, shape: Ints) -> Floats:
    """Return each part's share of every pair's Pearson residuals, (parts, pairs of levels)."""
    offsets, variable = level_offsets(shape), np.repeat(np.arange(len(shape)), shape)
    margins = answered_by_level(codes, mass, shape)
    both = np.add.reduceat(margins, offsets)[variable]
    shares = (margins / np.maximum(both, 1e-300)).astype(np.float32)
    upper = variable[:, None] < variable
    expected = (margins[:, variable] * shares[:, variable].T)[upper]
    scale = 1 / np.sqrt(np.where(expected > 0, expected, np.inf))
    indicator, wide_shares = one_hot(codes, shape, np.float32), shares[:, variable]
    result = np.empty((parts.max() + 1, len(scale)), np.float32)
    for part, row in enumerate(result):
        rows, crossed = np.flatnonzero(parts == part), np.zeros(upper.shape, np.float32)
        for block in blocks(len(rows), BLOCK_ENTRIES // len(variable)):
            dense = indicator[rows[block]].toarray()
            crossed += (dense.T * mass[rows[block]].astype(np.float32)) @ dense
        # Each side in turn is centred on its shares among those who answered both.
        for _ in range(2):
            crossed -= wide_shares * np.add.reduceat(crossed, offsets)[variable]
            crossed = np.ascontiguousarray(crossed.T)
        row[:] = crossed[upper] * scale
    return result


def _allowances(
    codes: Ints, mass: Floats, squares: Floats, parts: Ints, shape: Ints
) -> tuple[float, float]:
    """Return what centring on estimated margins adds to the statistic, and its least variance.

    `squares` holds the sums of squared weights. The variance is that if only the weights counted.
    """
    count, echoes, spreads = int(parts.max()) + 1, [], []
    for column, size in zip(codes.T, shape.tolist(), strict=True):
        slots = parts * (size + 1) + column + 1
        held = np.bincount(slots, mass, count * (size + 1)).reshape(count, -1)[:, 1:]
        held /= max(held.sum(), 1e-300)
        own, shares = held.sum(axis=1), held.sum(axis=0)
        root = np.sqrt(np.where(shares > 0, shares, np.inf))
        # Each part's piece of the variance of the margin, which centring echoes in all other parts.
        pieces = (
            (((held - own[:, None] * shares) / root) ** 2).sum(axis=1) * count / max(count - 1, 1)
        )
        pull = pieces / np.maximum(own, 1e-300)
        echo = (pieces.sum() - pull[:, None] - pull) * np.sqrt(np.outer(own, own))
        echoes.append(echo[np.triu_indices(count, 1)])
        second = np.bincount(column + 1, squares, size + 1)[1:]
        second, centre = second / max(second.sum(), 1e-300), np.eye(size) - shares
        spreads.append((((centre.T * second) @ centre / np.outer(root, root)) ** 2).sum())
    answered, pairs = codes >= 0, np.triu_indices(len(shape), 1)
    both, both_squares = ((answered.T * values) @ answered for values in (mass, squares))
    bias = 2 * (both * (np.array(echoes) @ np.array(echoes).T))[pairs].sum()
    effects = both_squares / np.maximum(both, 1e-300)
    return float(bias), 2 * float((effects**2 * np.outer(spreads, spreads))[pairs].sum())


def flip_signs(table: Table, resamples: int, rng: "np.random.Generator") -> tuple[Floats, bool]:
    """Return the summed two-way Pearson statistics of the data (first) and of each resample.

    Also say whether levels had to be pooled.
    """
    answers, group = table.answers, table.sample
    shape = pooled_shape(answers.shape, PAIR_LEVELS)
    ranked = [by_frequency(column, table.counts) for column in answers.codes.T[: len(shape)]]
    most = int(np.clip(MOST_ENTRIES // shape.sum() ** 2, FEWEST_PARTS, MOST_PARTS))
    pieces, parts, people = _deal(group, most, rng)
    codes = np.minimum(np.column_stack(ranked), shape - 1)[group.cells[pieces]]
    mass = people * group.weights[pieces]
    with one_blas_thread():
        vectors = _contributions(codes, mass, parts, shape)
        products = (vectors @ vectors.T).astype(float)
        bias, least = _allowances(codes, mass, mass * group.weights[pieces], parts, shape)
        observed, own = products.sum(), np.trace(products)
        np.fill_diagonal(products, 0)
        flips = []
        for block in blocks(resamples, BLOCK_ENTRIES // len(products)):
            signs = 2.0 * rng.integers(2, size=(block.stop - block.start, len(products))) - 1
            flips.append(((signs @ products) * signs).sum(axis=1))
    # Where rare levels happen never to meet, the units agree closely and understate the variance.
    least *= 1 - ((np.bincount(parts, mass) / mass.sum()) ** 2).sum()
    stretch = max(1.0, np.sqrt(least / max(2 * (products**2).sum(), 1e-300)))
    null = own + bias + stretch * np.concatenate(flips)
    return np.append(observed, null), bool(shape.sum() < answers.shape.sum())
