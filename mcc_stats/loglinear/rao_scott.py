"""Pearson's test on a weighted table, with Rao and Scott's second-order correction."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.phrases import option
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.loglinear.deviance import SMALLEST_PVALUE
from mcc_stats.table.respondents import Respondents
from mcc_stats.table.table import Table

# The design effects are a square matrix with nearly this many rows.
MOST_CELLS = 1_024


class Corrected(NamedTuple):
    """Pearson's statistic over the sum of the design effects, and the F that it is referred to."""

    F: float
    numerator_df: float
    denominator_df: float

    @property
    def pvalue(self) -> float:
        """The upper tail; never 0."""
        tail = scipy.special.fdtrc(self.numerator_df, self.denominator_df, self.F)
        return max(float(tail), SMALLEST_PVALUE)


def rao_scott(
    group: Respondents, members: Any, shape: Sequence[int], *, is_thin: bool = False
) -> Corrected | None:
    """Test a table for independence. Return None if the design shows no sampling error in it.

    Parameters
    ----------
    group : Respondents
    members : ndarray or sparse array, shape (groups, cells)
        Each group's share in each cell of the full table. A row of zeros is outside the domain.
    shape : sequence of int
    is_thin : bool
        Scale the design effects by the expected shares, which holds where cells may be nearly
        empty. Otherwise the observed ones are used, as in R's ``survey::svychisq``.

    References
    ----------
    Rao and Scott (1984). Annals of Statistics 12(1). Thomas and Rao (1987). JASA 82(398).
    """
    mass = (group.people * group.weights) @ members
    people, shares = mass.sum(), mass / mass.sum()
    main_effects = one_hot(np.array(list(np.ndindex(*shape))), shape).toarray()
    with one_blas_thread():
        expected = np.exp(main_effects @ np.log(np.maximum(shares @ main_effects, 1e-300)))
        pearson = people * float(((shares - expected) ** 2 / np.maximum(expected, 1e-300)).sum())
        contrasts = scipy.linalg.null_space(main_effects.T)
        # An empty cell is given no say, as in R.
        basis = expected if is_thin else shares
        scaled = contrasts / np.where(basis > 0, basis, np.inf)[:, None]
        influence = scaled - shares @ scaled
        covariance = influence.T @ group.covariance(members) @ influence / people
        effects = np.linalg.pinv(contrasts.T @ scaled, 1e-12, hermitian=True) @ covariance
    total, squares = float(np.trace(effects)), float((effects * effects.T).sum())
    if total < 1e-9:
        return None
    top = total**2 / squares
    return Corrected(pearson / total, top, top * group.degrees_among(members.sum(axis=1) > 0))


def rao_scott_of(table: Table) -> Corrected:
    """Test the full table of all the variables, or say why that cannot be done."""
    answers, group = table.answers, table.sample
    shape = answers.shape.tolist()
    if answers.has_gaps or math.prod(shape) > MOST_CELLS:
        raise DataError(
            option("method", "rao-scott")
            + f" needs whole cells, and a full table of at most {MOST_CELLS:,} of them; give "
            + option("method", "resampling")
            + ", which has no such limits."
        )
    places = np.ravel_multi_index(tuple(answers.codes.T), shape)
    found = rao_scott(group, one_hot(places[group.cells, None], [math.prod(shape)]), shape)
    if found is None:
        raise DataError(
            "The design shows no sampling error in the association, as when many cells are "
            "empty, so the Rao-Scott correction is not defined; give "
            + option("method", "resampling")
            + "."
        )
    return found
