"""Array types and random seeds, named once."""

from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = "int | np.random.Generator | None"


def as_generator(rng: Seed) -> "np.random.Generator":
    """Turn the `rng` argument into a Generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(
            option("rng", rng)
            + " is not a seed; give a whole number from 0 up or a numpy Generator."
        ) from None


def as_seed(rng: Seed) -> int:
    """Return a whole number that reproduces the run, whatever `rng` was."""
    generator = as_generator(rng)
    return int(rng) if isinstance(rng, Integral) else int(generator.integers(2**32))


def whole_if_possible(counts: Floats) -> Any:
    """Return counts as integers, unless some are fractions."""
    return counts.astype(np.int64) if (counts % 1 == 0).all() else counts


def blocks(total: int, size: int) -> list[slice]:
    """Cut `range(total)` into consecutive slices of at most `size`."""
    size = max(1, size)
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


def thin(counts: Floats, most: int, order: Ints | None = None) -> tuple[Ints, Floats]:
    """Pick at most `most` cells, in proportion to their people, and say what each stands for.

    The pick is systematic along `order`, or along a fixed shuffle: it is the same on every run.
    """
    if order is None:
        order = np.arange(len(counts))
        order = order if len(counts) <= most else np.random.default_rng(0).permutation(order)
    if len(counts) <= most:
        return order, counts[order]
    step = counts.sum() / most
    hits = np.searchsorted(np.cumsum(counts[order]), (np.arange(most) + 0.5) * step)
    places, times = np.unique(hits, return_counts=True)
    # Never claim more people than the cells hold: that would overstate the evidence.
    return order[places], times * min(step, counts[order[places]].sum() / most)
