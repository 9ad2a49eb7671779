"""Pearson's test on a weighted table, with Rao and Scott's second-order correction."""

import math

import numpy as np
import scipy

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.phrases import option
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.loglinear.deviance import SMALLEST_PVALUE
from mcc_stats.table.table import Table

# The design effects are a square matrix with nearly this many rows.
MOST_CELLS = 1_024


def rao_scott(table: Table) -> tuple[float, dict[str, float]]:
    """Return the p-value, and the ``F`` statistic with its two degrees of freedom.

    Rao and Scott (1984), Annals of Statistics 12(1); the form is that of Thomas and Rao (1987),
    JASA 82(398), as in R's ``survey::svychisq``.
    """
    answers, group, people = table.answers, table.sample, table.total
    shape = answers.shape.tolist()
    if answers.has_gaps or math.prod(shape) > MOST_CELLS:
        raise DataError(
            option("method", "rao-scott")
            + f" needs whole cells, and a full table of at most {MOST_CELLS:,} of them; give "
            + option("method", "resampling")
            + ", which has no such limits."
        )
    places = np.ravel_multi_index(tuple(answers.codes.T), shape)
    shares = np.bincount(places, table.counts, math.prod(shape)) / people
    main_effects = one_hot(np.array(list(np.ndindex(*shape))), shape).toarray()
    with one_blas_thread():
        expected = np.exp(main_effects @ np.log(np.maximum(shares @ main_effects, 1e-300)))
        pearson = people * float(((shares - expected) ** 2 / np.maximum(expected, 1e-300)).sum())
        contrasts = scipy.linalg.null_space(main_effects.T)
        # An empty cell is given no say, as in R.
        scaled = contrasts / np.where(shares > 0, shares, np.inf)[:, None]
        influence = scaled - shares @ scaled
        members = one_hot(places[group.cells, None], [len(shares)])
        covariance = influence.T @ group.covariance(members) @ influence / people
        effects = np.linalg.pinv(contrasts.T @ scaled, 1e-12, hermitian=True) @ covariance
    total, squares = float(np.trace(effects)), float((effects * effects.T).sum())
    if total < 1e-9:
        raise DataError(
            "The design shows no sampling error in the association, as when many cells are "
            "empty, so the Rao-Scott correction is not defined; give "
            + option("method", "resampling")
            + "."
        )
    top = total**2 / squares
    bottom, ratio = top * group.nominal_degrees, pearson / total
    pvalue = max(float(scipy.special.fdtrc(top, bottom, ratio)), SMALLEST_PVALUE)
    return pvalue, {"F": ratio, "numerator_df": top, "denominator_df": bottom}
