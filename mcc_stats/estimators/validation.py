"""Checks on what a user's own estimator returns."""

import math
from numbers import Real

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.errors import DataError
from mcc_stats.estimators.margins import LevelSums, variable_totals
from mcc_stats.estimators.protocol import Probabilities
from mcc_stats.table.table import Table

# Loose enough for an estimator that works in single precision.
_TOLERANCE = 1e-5


def checked(found: object, table: Table, source: str, draws: int | None = None) -> Probabilities:
    """Return `found` with its margins filled in, or say how `source` broke the protocol."""
    if not isinstance(found, Probabilities):
        raise DataError(
            f"{source} gave a {type(found).__name__} as its probabilities; "
            "wrap the array as Probabilities(cells)."
        )
    if not (isinstance(found.log_scale, Real) and math.isfinite(found.log_scale)):
        raise DataError(f"{source} gave log_scale={found.log_scale!r}; give one finite number.")
    leading = () if draws is None else (draws,)
    cells = _as_probabilities(
        found.cells, (*leading, table.n_cells), source, "observed cell, as in table.codes"
    )
    if not cells.any(axis=-1).all():
        raise DataError(
            f"{source} gave every cell probability 0; if they underflow, set log_scale."
        )
    with np.errstate(divide="ignore", over="ignore"):
        sums = np.exp(np.log(LevelSums(table.codes, table.shape)(cells)) + found.log_scale)

    if found.margins is None:
        margins = sums
        fault = "cell probabilities that add up to"
        advice = "divide by their sum, or give margins too if unobserved cells have mass"
    else:
        margins = _as_probabilities(
            found.margins, (*leading, sum(table.shape)), source, "level, variable after variable"
        )
        fault = "a variable a margin that adds up to"
        advice = "include the mass of the unobserved cells, and divide by the sum"
    totals = variable_totals(margins, table.shape).ravel()
    wrong = totals[np.abs(totals - 1) > _TOLERANCE]
    if wrong.size:
        raise DataError(f"{source} gave {fault} {wrong[0]:.6g}, not 1; {advice}.")
    if (sums > margins * (1 + _TOLERANCE)).any():
        raise DataError(
            f"{source} gave the cells of a level more probability than that level's margin; "
            "compute cells and margins from the same distribution."
        )
    return Probabilities(cells, margins, float(found.log_scale))


def _as_probabilities(values: object, shape: tuple[int, ...], source: str, unit: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise DataError(f"{source} gave probabilities that are not an array of real numbers.")
    if array.shape != shape:
        raise DataError(
            f"{source} gave probabilities of shape {array.shape}; "
            f"give shape {shape}, with one for each {unit}."
        )
    if not np.isfinite(array).all():
        raise DataError(f"{source} gave NaN or infinite probabilities; give numbers from 0 to 1.")
    if (array < 0).any():
        raise DataError(
            f"{source} gave negative probabilities (down to {array.min():.3g}); "
            "give numbers from 0 to 1."
        )
    return array.astype(float)
