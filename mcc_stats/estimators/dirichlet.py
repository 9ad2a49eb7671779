"""The posterior under a Dirichlet prior, fixed or set by empirical Bayes."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.estimators.conjugate import Support
from mcc_stats.estimators.margins import log_product, observed_shares
from mcc_stats.estimators.protocol import Estimate
from mcc_stats.estimators.resampling import as_evidence
from mcc_stats.estimators.search import maximise
from mcc_stats.table.table import Table

# Beyond this a count of 1 is lost in rounding when added to the prior.
_MAX_PRIOR = 1e15


@dataclass(frozen=True, kw_only=True)
class Dirichlet:
    """Estimate the cell probabilities by their mean under a Dirichlet posterior.

    By default the prior is centred on independence (the product of the observed margins), and
    its total mass maximises the marginal likelihood, up to the number of people. Draws come from
    the conjugate posterior. Unobserved cells are not nodes, but their mass counts in the margins.
    With survey weights the data weigh as much as the effective sample size.

    Parameters
    ----------
    alpha : float, optional
        Instead, add this many people to every cell of the full table. In a big table that
        swamps the data.
    mass : float, optional
        Keep the prior centred on independence, but fix its total mass, in people.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> table = ms.tabulate(ms.datasets.titanic())
    >>> round(Dirichlet().fit(table, np.random.default_rng(0)).settings["mass"])
    28
    """

    alpha: float | None = None
    mass: float | None = None

    def __post_init__(self) -> None:
        if self.alpha is not None and self.mass is not None:
            raise DataError("alpha and mass describe two different priors; give only one.")
        for name in ("alpha", "mass"):
            value = getattr(self, name)
            if value is None:
                continue
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            if not (is_number and 0 < value <= _MAX_PRIOR):
                raise DataError(
                    option(name, value, owner="dirichlet")
                    + f" cannot be used; give a number above 0 (at most "
                    f"{_MAX_PRIOR:g}), or leave it out to have the prior chosen from the data."
                )
            object.__setattr__(self, name, float(value))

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
        support, table = Support(table), as_evidence(table)
        if self.alpha is not None:
            margins: Floats = 1 / np.repeat(table.shape, table.shape)
            log_mass = math.log(self.alpha) + math.log(table.size)
            settings = {"alpha": self.alpha}
        else:
            margins = observed_shares(table)
            mass = empirical_bayes_mass(table) if self.mass is None else self.mass
            log_mass = math.log(mass)
            settings = {"mass": mass}

        diagnostics: tuple[Diagnostic, ...] = ()
        if self == Dirichlet() and settings["mass"] == table.total:
            diagnostics = (_capped(table),)
        elif log_mass > math.log(table.total):
            diagnostics = (_swamped(table, log_mass),)
        posterior = support.posterior(log_mass, margins)
        return Estimate(posterior.mean(), posterior.draw, "posterior", settings, diagnostics)


def empirical_bayes_mass(table: Table) -> float:
    """Return the likeliest mass of a prior centred on independence, at most the table's total."""
    centre = np.exp(log_product(observed_shares(table), table.codes, table.shape))
    # A count of 1 adds only log(mass), and such cells are most of a sparse table.
    informative = table.counts != 1
    counts, centre = table.counts[informative], centre[informative]
    total, gammaln = table.total, scipy.special.gammaln

    def log_likelihood(log_share: float) -> float:
        mass = total * math.exp(log_share)
        prior = mass * centre
        # Gamma(x) = Gamma(1 + x) / x keeps cells whose prior underflows.
        cells = (gammaln(counts + prior) - gammaln(1 + prior)).sum()
        return cells + table.n_cells * math.log(mass) + gammaln(mass) - gammaln(mass + total)

    least = math.log(0.01 / max(total, 1))
    return total * math.exp(maximise(log_likelihood, np.linspace(least, 0, 25)))


def _capped(table: Table) -> Diagnostic:
    return Diagnostic(
        "prior_mass_capped",
        f"The prior's mass was capped at the number of people, {table.total:,.0f}.",
        "The cell counts are close to what independence gives, or too thin to show otherwise, "
        "so the differences in density may be noise.",
        "Read the clusterability test before the clusters.",
    )


def _swamped(table: Table, log_mass: float) -> Diagnostic:
    people = f"{math.exp(log_mass):,.0f}" if log_mass < 25 else f"10^{log_mass / math.log(10):.0f}"
    return Diagnostic(
        "prior_outweighs_data",
        f"The prior weighs as much as {people} people, against {table.total:,.0f} in the data.",
        "The densities, and their uncertainty, reflect the prior more than the data.",
        "Use a smaller prior, or Dirichlet() to have it chosen from the data.",
        severity="warning",
    )
