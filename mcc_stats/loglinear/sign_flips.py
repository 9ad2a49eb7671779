"""The design's test for sparse tables: flip the signs of the sampling units' contributions.

Shuffles would break the tie between a person's answers, weight and unit. Instead each unit has a
vector of weighted, centred cross-products, for all pairs of levels. The vectors add up to the
Pearson residuals of the two-way tables, and under independence each has mean 0, so its sign is
as good as random: a wild bootstrap.
"""

from collections.abc import Iterator

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import indicators
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.loglinear.permutation import by_frequency, pooled_shape
from mcc_stats.table.pairs import CACHED_ENTRIES, answered_by_level, summing_matrix
from mcc_stats.table.respondents import Respondents
from mcc_stats.table.table import Table

PAIR_LEVELS = 1_024
# Units are merged at random into this many at most. Sums of independent units are independent, and
# everybody still counts, so this costs what a t test's degrees of freedom do.
FEWEST_PARTS, MOST_PARTS = 50, 200
MOST_ENTRIES = 20_000_000
BLOCK_ENTRIES = 4_000_000
# Below this effective size, whether a level is rare depends on what a few heavy people answered,
# and the others then seem to agree. In simulations the reference failed at 7 and held at 13.
FEWEST_PEOPLE = 15


def is_dominated(table: Table) -> bool:
    """Say whether a handful of people hold so much of the weight that no reference is valid."""
    return table.effective_size < min(FEWEST_PEOPLE, table.total / 2)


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


def _crossed_by_part(codes: Ints, mass: Floats, parts: Ints, shape: Ints) -> Iterator[Floats]:
    """Yield each part's weighted people at every two levels."""
    levels = int(shape.sum())
    for part in range(parts.max() + 1):
        rows, crossed = np.flatnonzero(parts == part), np.zeros((levels, levels))
        for block in blocks(len(rows), BLOCK_ENTRIES // levels):
            dense = indicators(codes[rows[block]].T, shape, float) * np.sqrt(mass[rows[block]])
            crossed += dense @ dense.T
        yield crossed


def _inner_products(codes: Ints, mass: Floats, parts: Ints, shape: Ints) -> tuple[Floats, Floats]:
    """Return the inner products of the parts' vectors, and what centring alone adds to each."""
    variable, margins = (
        np.repeat(np.arange(len(shape)), shape),
        answered_by_level(codes, mass, shape),
    )
    summing = summing_matrix(shape)
    both = summing @ margins
    shares = margins / np.maximum(both[variable], 1e-300)
    upper, wide_shares = variable[:, None] < variable, shares[:, variable]
    expected = (margins[:, variable] * wide_shares.T)[upper]
    scale, inverse = (1 / np.where(each > 0, each, np.inf) for each in (np.sqrt(expected), margins))
    count, pairs = parts.max() + 1, np.triu(np.ones(both.shape, bool), 1)
    vectors = np.empty((count, len(scale)), np.float32)
    own, pulls = np.empty((count, pairs.sum())), np.empty((2, count, pairs.sum()))
    for part, crossed in enumerate(_crossed_by_part(codes, mass, parts, shape)):
        # Each side in turn is centred on its shares among those who answered both.
        held = (summing @ crossed).T
        people = summing @ held
        apart = held - shares * people[variable]
        crossed -= wide_shares * held.T[variable] + apart[:, variable] * wide_shares.T
        vectors[part] = crossed[upper] * scale
        pull = summing @ (apart**2 * inverse) / np.maximum(people, 1e-300)
        own[part], pulls[:, part] = people[pairs], (pull[pairs], pull.T[pairs])
    echoes, both = np.zeros((count, count)), both[pairs]
    for block in blocks(len(both), CACHED_ENTRIES // count):
        echoes += _echoes(own[:, block], pulls[:, :, block], both[block])
    return (vectors @ vectors.T).astype(float), echoes


def _echoes(own: Floats, pulls: Floats, both: Floats) -> Floats:
    """Return the inner products, (parts, parts), that come of centring on estimated margins.

    `own` is each part's weight in each pair, of `both` in all. `pulls` has, for the two sides, the
    part's share of that times the squared distance of its margin from the centre. Centring adds a
    term for each of two parts to the inner product of their margins. As the margins sum to 0,
    ``(1 - 2 shares) terms + shares @ terms = -pulls``, which holds however heavy a part is.
    """
    shares = own / np.maximum(both, 1e-300)
    top = shares.argmax(axis=0), np.arange(len(both))
    # Only the heaviest part can hold half or more, so it is solved for apart.
    slack, inverse = 1 - 2 * shares[top], 1 / np.maximum(1 - 2 * shares, 1e-12)
    inverse[top] = 0
    gain = 1 + (shares * inverse).sum(axis=0)
    pivot, is_solved = slack * gain + shares[top], np.count_nonzero(shares > 1e-6, axis=0) > 2
    sides = []
    for pull in pulls:
        heaviest = (shares * pull * inverse).sum(axis=0) - pull[top] * gain
        heaviest /= np.where(is_solved, pivot, np.inf)
        terms = (slack * heaviest + pull[top] - pull) * inverse
        terms[top] = heaviest
        # Two parts have one inner product, which they halve.
        halves = -(shares * pull).sum(axis=0) / np.maximum(2 - 2 * (shares**2).sum(axis=0), 1e-6)
        sides.append(np.where(is_solved, terms, halves))
    half = (own * sides[0] * sides[1]) @ shares.T + (own * sides[0]) @ (shares * sides[1]).T
    return half + half.T


def _least_variance(codes: Ints, mass: Floats, squares: Floats, shape: Ints) -> float:
    """Return the statistic's variance if only the weights counted; `squares` sums their squares."""
    spreads = []
    for column, size in zip(codes.T, shape.tolist(), strict=True):
        shares, second = (np.bincount(column + 1, each, size + 1)[1:] for each in (mass, squares))
        shares, second = (each / max(each.sum(), 1e-300) for each in (shares, second))
        root, centre = np.sqrt(np.where(shares > 0, shares, np.inf)), np.eye(size) - shares
        spreads.append((((centre.T * second) @ centre / np.outer(root, root)) ** 2).sum())
    answered, pairs = codes >= 0, np.triu_indices(len(shape), 1)
    both, both_squares = ((answered.T * values) @ answered for values in (mass, squares))
    effects = both_squares / np.maximum(both, 1e-300)
    return 2 * float((effects**2 * np.outer(spreads, spreads))[pairs].sum())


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
        products, echoes = _inner_products(codes, mass, parts, shape)
        least = _least_variance(codes, mass, mass * group.weights[pieces], shape)
        observed = products.sum()
        products -= echoes
        np.fill_diagonal(products, 0)
        flips = []
        for block in blocks(resamples, BLOCK_ENTRIES // len(products)):
            signs = 2.0 * rng.integers(2, size=(block.stop - block.start, len(products))) - 1
            flips.append(((signs @ products) * signs).sum(axis=1))
    # Where rare levels happen never to meet, the units agree closely and understate the variance.
    least *= 1 - ((np.bincount(parts, mass) / mass.sum()) ** 2).sum()
    stretch = max(1.0, np.sqrt(least / max(2 * (products**2).sum(), 1e-300)))
    null = observed - products.sum() + stretch * np.concatenate(flips)
    return np.append(observed, null), bool(shape.sum() < answers.shape.sum())
