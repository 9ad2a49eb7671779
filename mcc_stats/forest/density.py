"""A cell's density: its contribution to the multi-information, scaled to lie in [0, 1]."""

from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints

# A log ratio this close to 0 is rounding error; scaling would blow it up into structure.
INDEPENDENT_LOG_RATIO = 1e-10
# Densities closer than one part in 2**32 tie. The bits below hold the cell's number.
_TIE_BITS, _CELL_BITS = 32, 28
_LAST_CELL = (1 << _CELL_BITS) - 1
_TINY = np.finfo(float).tiny


def log_independent(margins: Floats, indicator: Any) -> Floats:
    """Return log q, from margins, (draws, n_levels), and the cells-by-levels indicator."""
    return np.log(np.maximum(margins, _TINY)) @ indicator.T


def cell_density(cells: Floats, log_q: Floats, log_scale: float = 0.0) -> Floats:
    """Return p log(p / q), min-max normalised within each draw.

    Both arrays are (draws, n_cells), and p is ``cells * exp(log_scale)``. A draw whose cells
    all tie has density 0 throughout.
    """
    density = np.log(np.maximum(cells, _TINY))
    density -= log_q
    if log_scale:
        density += log_scale
    density[np.abs(density) < INDEPENDENT_LOG_RATIO] = 0
    density *= cells
    low, high = density.min(axis=1, keepdims=True), density.max(axis=1, keepdims=True)
    flat = high - low <= 1e-12 * np.maximum(np.abs(low), np.abs(high))
    density -= low
    density /= np.where(flat, np.inf, high - low)
    return density


def rank_keys(density: Floats) -> Ints:
    """Return integers that order the cells by density, the earlier cell winning a tie."""
    keys = (density * 2.0**_TIE_BITS + 0.5).astype(np.int64)
    keys <<= _CELL_BITS
    keys |= _LAST_CELL - np.arange(density.shape[-1])
    return keys


def cell_of(keys: Ints) -> Ints:
    """Return the cell that each key belongs to."""
    return _LAST_CELL - (keys & _LAST_CELL)
