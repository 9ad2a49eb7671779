"""A Dirichlet prior around independence whose mass and margins are themselves unknown."""

import math
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.onehot import level_offsets
from mcc_stats._utils.phrases import option
from mcc_stats.estimators.chains import check_nuts, quiet_libraries, sample
from mcc_stats.estimators.conjugate import Support
from mcc_stats.estimators.dirichlet import empirical_bayes_mass
from mcc_stats.estimators.margins import observed_shares
from mcc_stats.estimators.protocol import Estimate, Probabilities
from mcc_stats.estimators.resampling import as_evidence
from mcc_stats.table.table import Table

# The point estimate averages conditional means over at most this many NUTS samples.
_SAMPLES_IN_MEAN = 1_000


@dataclass(frozen=True, kw_only=True)
class Hierarchical:
    """Estimate the cell probabilities by their posterior mean in a hierarchical model.

    The cells are ``Dirichlet(kappa * product of margins)``. Each margin has a flat Dirichlet
    prior, and the weight of independence, ``kappa / (kappa + N)``, a uniform one. PyMC's NUTS
    samples ``kappa`` and the margins with the cells integrated out; each posterior draw then
    takes one of those samples and draws the cells from their conjugate posterior.

    The first fit on a machine compiles the model, which takes up to a minute. Chains run one
    after another, so a script needs no ``__main__`` guard.

    Parameters
    ----------
    draws, tune : int
        The NUTS samples kept, and those spent on tuning, in each chain.
    chains : int
        The number of chains; R-hat needs at least 2.
    target_accept : float
        NUTS's target acceptance rate. Raise it towards 1 if there are divergences.

    Examples
    --------
    >>> Hierarchical(draws=2000)
    Hierarchical(draws=2000, tune=500, chains=4, target_accept=0.9)
    """

    draws: int = 1000
    tune: int = 500
    chains: int = 4
    target_accept: float = 0.9

    def __post_init__(self) -> None:
        for name, least in (("draws", 10), ("tune", 0), ("chains", 2)):
            object.__setattr__(
                self, name, check_integer(name, getattr(self, name), least, owner="hierarchical")
            )
        rate: Any = self.target_accept
        if not (isinstance(rate, Real) and 0 < float(rate) < 1):
            raise DataError(
                option("target_accept", rate, owner="hierarchical")
                + " cannot be used; give a number between 0 and 1."
            )
        object.__setattr__(self, "target_accept", float(rate))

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
        with quiet_libraries():
            trace = sample(
                _model(table), self.draws, self.tune, self.chains, self.target_accept, rng
            )
            health, diagnostics = check_nuts(trace, ["kappa", "margins"])
        kappas = trace.posterior["kappa"].to_numpy().ravel()
        margins = trace.posterior["margins"].to_numpy().reshape(len(kappas), -1)
        kappa = float(np.median(kappas))
        if kappa > table.total:
            diagnostics += (_near_independence(table, kappa),)
        return Estimate(
            _mean(support, kappas, margins),
            draw=partial(_draw, support, kappas, margins),
            draw_kind="posterior",
            settings={"kappa": kappa, **health},
            diagnostics=diagnostics,
            trace=trace,
        )


def _model(table: Table) -> Any:
    """Build the PyMC model. All margins share one vector, so the graph is small at any width."""
    import pymc as pm
    import pytensor.tensor as pt

    shares, offsets = observed_shares(table), level_offsets(table.shape)
    variable_of = np.repeat(np.arange(table.n_variables), table.shape)
    # Log odds against the commonest level are the least correlated, which suits NUTS.
    commonest: Any = offsets + [part.argmax() for part in np.split(shares, offsets[1:])]
    free = np.delete(np.arange(len(shares)), commonest)
    names = [
        f"{variable}={level}"
        for variable, levels in zip(table.variables, table.levels, strict=True)
        for level in levels
    ]
    if len(set(names)) < len(names):
        names = [f"{name} ({position})" for position, name in enumerate(names)]

    with pm.Model(coords={"level": names, "free_level": [names[i] for i in free]}) as model:
        # A logistic log(kappa / N) is a uniform kappa / (kappa + N).
        start = math.log(empirical_bayes_mass(table))
        log_kappa = pm.Logistic("log_kappa", mu=math.log(table.total), s=1, initval=start)
        kappa = pm.Deterministic("kappa", pt.exp(log_kappa))

        observed_odds = np.log(shares / shares[commonest][variable_of])[free]
        log_odds = pm.Flat("log_odds", dims="free_level", initval=observed_odds)
        logits = pt.zeros(len(shares))[free].set(log_odds)
        totals = pt.zeros(table.n_variables)[variable_of].inc(pt.exp(logits))
        log_margins = logits - pt.log(totals)[variable_of]
        pm.Deterministic("margins", pt.exp(log_margins), dims="level")
        # The density of log odds whose margin is flat on the simplex.
        pm.Potential("margin_prior", log_margins.sum())

        # The Dirichlet-multinomial likelihood, to which an unobserved cell adds nothing.
        # Gamma(x) = Gamma(1 + x) / x keeps cells whose prior underflows.
        levels = (table.codes + offsets).ravel()
        log_prior = log_kappa + log_margins[levels].reshape(table.codes.shape).sum(axis=1)
        prior = pt.exp(log_prior)
        cells = pt.gammaln(table.counts + prior) - pt.gammaln(1 + prior) + log_prior
        pm.Potential("counts", cells.sum() + pt.gammaln(kappa) - pt.gammaln(kappa + table.total))
    return model


def _mean(support: Support, kappas: Floats, margins: Floats) -> Probabilities:
    chosen = range(0, len(kappas), math.ceil(len(kappas) / _SAMPLES_IN_MEAN))
    mean_cells, mean_margins = np.zeros(support.n_observed), np.zeros(margins.shape[1])
    for index in chosen:
        found = support.posterior(math.log(kappas[index]), margins[index]).mean()
        assert found.margins is not None
        mean_cells += found.cells
        mean_margins += found.margins
    return Probabilities(mean_cells / len(chosen), mean_margins / len(chosen))


def _draw(
    support: Support, kappas: Floats, margins: Floats, size: int, rng: "np.random.Generator"
) -> Probabilities:
    cells, drawn_margins = np.empty((size, support.n_observed)), np.empty((size, margins.shape[1]))
    for row in range(size):
        index = rng.integers(len(kappas))
        found = support.posterior(math.log(kappas[index]), margins[index]).draw(1, rng)
        cells[row], drawn_margins[row] = found.cells, found.margins
    return Probabilities(cells, drawn_margins)


def _near_independence(table: Table, kappa: float) -> Diagnostic:
    return Diagnostic(
        "near_independence",
        f"Independence weighs as much as {kappa:,.0f} people in the posterior, "
        f"against {table.total:,.0f} in the data.",
        "The cell counts are close to what independence gives, or too thin to show otherwise, "
        "so the differences in density may be noise.",
        "Read the clusterability test before the clusters.",
    )
