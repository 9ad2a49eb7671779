"""What an estimator is given and what it must return."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats.table.table import Table


@dataclass(frozen=True, eq=False)
class Probabilities:
    """One estimate of a table's probabilities, or a stack of draws along a leading axis.

    Attributes
    ----------
    cells : ndarray, shape ([draws,] n_cells)
        The probability of each observed cell, in the order of ``table.codes``. They sum to
        less than 1 where unobserved cells have mass.
    margins : ndarray, shape ([draws,] n_levels), optional
        The one-way margins, variable after variable, unobserved cells included. By default
        they are the sums of `cells`, which must then sum to 1.
    log_scale : float
        The probabilities are ``cells * exp(log_scale)``, for tables so wide that they underflow.
    """

    cells: Floats
    margins: Floats | None = None
    log_scale: float = 0.0


@dataclass(frozen=True, eq=False)
class Estimate(Displayed):
    """A fitted estimator.

    Attributes
    ----------
    probabilities : Probabilities
        The point estimate.
    draw : callable, optional
        ``draw(size, rng)`` returns `Probabilities` with a leading axis of length `size`.
        Without it, draws refit the estimator to bootstrap samples.
    draw_kind : str
        What the draws are, as reports should name them: ``"posterior"`` only if they are one.
    settings : mapping
        The numbers that the fit used or chose, as plain JSON values.
    diagnostics : tuple of Diagnostic
        What the reader should know about the fit.
    trace : InferenceData or DataTree, optional
        The sampler's own output, for an estimator that runs one.
    """

    probabilities: Probabilities
    draw: "Callable[[int, np.random.Generator], Probabilities] | None" = None
    draw_kind: str = "bootstrap"
    settings: Mapping[str, Any] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()
    trace: Any = None


@runtime_checkable
class Estimator(Protocol):
    """Anything with this one method can be passed as ``estimator=``."""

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
        ...
