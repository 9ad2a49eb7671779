"""The product-kernel estimate, with Bayesian-bootstrap draws."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats.estimators.margins import LevelSums
from mcc_stats.estimators.protocol import Estimate, Probabilities
from mcc_stats.estimators.search import maximise
from mcc_stats.estimators.smoothing import GridSmoother, PairSmoother, make_smoother
from mcc_stats.table.table import Table


@dataclass(frozen=True, kw_only=True)
class Kernel:
    """Estimate the cell probabilities by smoothing the counts with a product kernel.

    An unordered variable keeps a person's level with weight ``1 - h`` and spreads ``h`` evenly
    over all its levels (Aitchison and Aitken). In an ordered variable the weight falls
    geometrically with the distance in rank (Li and Racine), and still adds up to 1. Draws are a
    Bayesian bootstrap of the people, smoothed at the fitted bandwidth.

    The full table is built only if it is small. Otherwise time grows with the square of the
    number of observed cells.

    Parameters
    ----------
    bandwidth : float, sequence of float or mapping, optional
        ``h``, from 0 (relative frequencies) to 1 (flat): one for all variables, or one for each,
        in order or by name. By default one ``h`` for all maximises the leave-one-out likelihood.
        statsmodels' ``bw`` is ``h * (c - 1) / c`` for a variable of ``c`` levels.

    References
    ----------
    Aitchison and Aitken (1976). Multivariate binary discrimination by the kernel method.
    Biometrika 63, 413-420.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> table = ms.tabulate([["a", "x"], ["b", "y"]])
    >>> estimate = Kernel(bandwidth=0.5).fit(table, np.random.default_rng(0))
    >>> found = estimate.probabilities
    >>> (found.cells * np.exp(found.log_scale)).round(4).tolist()
    [0.3125, 0.3125]
    """

    bandwidth: float | Sequence[float] | Mapping[Any, float] | None = None

    def __post_init__(self) -> None:
        given: Any = self.bandwidth
        if isinstance(given, np.ndarray):
            given = given.tolist()
        if isinstance(given, Mapping | pd.Series):
            # Names as text, so that the estimator can be saved as JSON.
            given = {str(name): _check_bandwidth(value) for name, value in given.items()}
        elif isinstance(given, list | tuple):
            given = tuple(map(_check_bandwidth, given))
        elif given is not None:
            given = _check_bandwidth(given)
        object.__setattr__(self, "bandwidth", given)

    def fit(self, table: Table, rng: "np.random.Generator") -> Estimate:
        """Estimate the probabilities of the observed cells of `table`.

        Parameters
        ----------
        table : Table
            The data.
        rng : Generator
            The source of random numbers, for an estimator that samples.

        Returns
        -------
        Estimate
            The probabilities, and the means to draw others.
        """
        bandwidths = self._bandwidths(table)
        smoother = make_smoother(table, bandwidths)
        found = _smooth(smoother, table.counts[None])
        assert found.margins is not None
        return Estimate(
            Probabilities(found.cells[0], found.margins[0], found.log_scale),
            draw=partial(_draw, smoother),
            draw_kind="Bayesian bootstrap",
            settings={"bandwidth": bandwidths if len(set(bandwidths)) > 1 else bandwidths[0]},
            diagnostics=(_FLAT,) if min(bandwidths) == 1 else (),
        )

    def _bandwidths(self, table: Table) -> list[float]:
        given, names = self.bandwidth, [str(name) for name in table.variables]
        if given is None:
            given = leave_one_out_bandwidth(table)
        if isinstance(given, Mapping):
            if set(given) != set(names):
                raise DataError(
                    f"bandwidth names {list(given)}, but the variables are {names}; "
                    "give one bandwidth for each variable."
                )
            return [given[name] for name in names]
        if isinstance(given, Sequence):
            if len(given) != len(names):
                raise DataError(
                    f"bandwidth has {len(given)} entries for the {len(names)} variables {names}; "
                    "give one number, or one for each variable."
                )
            return list(given)
        return [given] * len(names)


def leave_one_out_bandwidth(table: Table) -> float:
    """Return the one bandwidth under which the other people best predict each person's cell."""
    if table.n_cells == 1:
        return 0.0
    with progress("Choosing the bandwidth"):
        least = math.log(0.01 / max(table.total, 1))
        return math.exp(maximise(partial(_score, table), np.linspace(least, 0, 10)))


def _score(table: Table, log_bandwidth: float) -> float:
    return make_smoother(table, [math.exp(log_bandwidth)] * table.n_variables).leave_one_out()


def _check_bandwidth(value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and not (value < 0) and value <= 1:
        return float(value)
    raise DataError(
        option("bandwidth", value, owner="kernel")
        + " cannot be used; give a number from 0 (no smoothing) to 1 (flat), "
        "one such number for each variable, or leave it out to have it chosen from the data."
    )


def _smooth(smoother: GridSmoother | PairSmoother, weights: Floats) -> Probabilities:
    shares = weights / weights.sum(axis=1, keepdims=True)
    margins = LevelSums(smoother.table.codes, smoother.table.shape)(shares)
    return Probabilities(smoother.cells(shares), smoother.margins(margins), smoother.log_scale)


def _draw(
    smoother: GridSmoother | PairSmoother, size: int, rng: "np.random.Generator"
) -> Probabilities:
    table = smoother.table
    if table.respondents.has_design:
        return _smooth(smoother, table.draw_counts(size, rng))
    return _smooth(smoother, rng.standard_gamma(table.counts, (size, table.n_cells)))


_FLAT = Diagnostic(
    "bandwidth_flat",
    "The bandwidth is 1, which gives every cell the same probability.",
    "The estimate keeps nothing of the data, so it cannot show clusters.",
    "Read the clusterability test; if it finds association, give a smaller bandwidth.",
    severity="warning",
)
