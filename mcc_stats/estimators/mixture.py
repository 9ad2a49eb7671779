"""A Dirichlet mixture of product multinomials, sampled by Gibbs."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.phrases import option
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.estimators.chains import as_inference_data, check_convergence
from mcc_stats.estimators.gaps import Gaps, WithGaps, has_ignored_gaps
from mcc_stats.estimators.margins import observed_shares, variable_totals
from mcc_stats.estimators.protocol import Estimate, Probabilities
from mcc_stats.estimators.resampling import as_evidence
from mcc_stats.forest.density import cell_density
from mcc_stats.table.table import Table

# The total mass of the symmetric Dirichlet prior on the components' shares.
CONCENTRATION = 1.0
# Every sweep visits every cell in every component; beyond this a fit would take hours.
MAX_MEMBERSHIPS = 4_000_000
# The sweeps from which draws start, and the memory that they may take, in numbers.
_MOST_KEPT, _MOST_KEPT_VALUES = 1_000, 2**23
_WATCHED_CELLS = 10
# "auto" doubles the draws while draws times cells stay within this; a sweep's fixed cost in cells.
_FEWEST_DRAWS, _AUTO_WORK, _SWEEP_OVERHEAD = 1_000, 8_000_000, 500
# A convention: there are too few components if all are in use in this share of the sweeps.
_OFTEN = 0.05
# Dense products are the faster up to this many levels a variable.
_DENSE_LEVELS, _DENSE_ENTRIES = 8, 2**24
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """Estimate the cell probabilities by their posterior mean in a mixture of latent classes.

    Variables are independent within a component, so a cell borrows strength from all who gave
    some of its answers. That gives real posterior probabilities in a sparse table, where other
    estimators see only that each row occurred once. An ignored gap drops out of the likelihood.

    Parameters
    ----------
    components : int
        The most components. The prior empties those that the data do not need. They shape the
        probabilities, and are not the clusters.
    draws : int or "auto"
        The Gibbs sweeps kept in each chain. "auto" takes 1,000, and doubles that until ArviZ is
        satisfied or the table's size makes it too slow.
    tune : int
        The sweeps discarded before those.
    chains : int
        The number of chains; R-hat needs at least 2.

    Notes
    -----
    The shares are ``Dirichlet(1 / components)``, a finite form of the Dirichlet process, and each
    component's answers to each variable are ``Dirichlet(1)``. ArviZ judges only what does not
    depend on the components' labels: the log-likelihood and some cells' log probabilities.

    References
    ----------
    Dunson and Xing (2009). Nonparametric Bayes modeling of multivariate categorical data.
    Journal of the American Statistical Association 104, 1042-1051.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> table = ms.tabulate(ms.datasets.latent_classes(200, 8, classes=2, signal=0.7)[0])
    >>> estimate = Mixture(draws=200, tune=200, chains=2).fit(table, np.random.default_rng(0))
    >>> estimate.draw(5, np.random.default_rng(0)).cells.shape == (5, table.n_cells)
    True
    """

    components: int = 20
    draws: int | str = "auto"
    tune: int = 500
    chains: int = 4

    def __post_init__(self) -> None:
        for name, least in (("components", 2), ("draws", 10), ("tune", 0), ("chains", 2)):
            value = getattr(self, name)
            if not (name == "draws" and isinstance(value, str) and value == "auto"):
                object.__setattr__(self, name, check_integer(name, value, least, owner="mixture"))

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
        if table.n_cells * self.components > MAX_MEMBERSHIPS:
            raise DataError(
                f"A mixture of {self.components:,} components takes at most "
                f"{MAX_MEMBERSHIPS // self.components:,} cells, not {table.n_cells:,}; use a "
                "sample of the rows, or " + option("estimator", "dirichlet") + "."
            )
        gibbs = _Gibbs(table, self.components)
        run = _Chains(gibbs, self.chains, rng)
        run.extend(self.tune, keep=False)
        affordable = _AUTO_WORK / (table.n_cells + _SWEEP_OVERHEAD) if self.draws == "auto" else 0
        while True:
            run.extend(run.draws or (_FEWEST_DRAWS if self.draws == "auto" else int(self.draws)))
            trace = run.trace()
            longer = f"Run longer chains, as in Mixture(draws={8 * run.draws}, tune={run.draws})."
            health, diagnostics = check_convergence(trace, ["log_fit", "log_cell"], longer)
            if not diagnostics or 2 * run.draws > affordable:
                break
        occupied = trace.posterior["occupied"].to_numpy()
        if (occupied == self.components).mean() > _OFTEN:
            diagnostics += (_all_occupied(self.components),)
        log_mean = run.log_sum - math.log(occupied.size)
        log_scale = float((log_mean + gibbs.log_gaps).max())
        return Estimate(
            gibbs.probabilities(log_mean, run.margin_sum / occupied.size, log_scale),
            draw=partial(_draw, gibbs, run.kept, log_scale),
            draw_kind="posterior",
            settings={"occupied": int(np.median(occupied)), "draws": run.draws, **health},
            diagnostics=diagnostics,
            trace=trace,
        )


class _Chains:
    """Chains that can be run further, with their sums and an evenly thinned list of states."""

    def __init__(self, gibbs: "_Gibbs", chains: int, rng: "np.random.Generator") -> None:
        n_cells, n_levels = gibbs.indicator.shape
        self.gibbs, self.rng, self.draws = gibbs, rng, 0
        self.log_sum, self.margin_sum = np.full(n_cells, -np.inf), np.zeros(n_levels)
        self.kept: list[_State] = []
        # People start spread over all the components, since these empty more easily than they fill.
        self._memberships: list[Floats] = [np.ones((gibbs.components, n_cells))] * chains
        self._watched = np.unique(np.linspace(0, n_cells - 1, _WATCHED_CELLS).astype(int))
        self._records = np.empty((chains, 0, 2 + len(self._watched)))
        self._room = min(_MOST_KEPT, _MOST_KEPT_VALUES // (gibbs.components * n_levels))
        self._every = 1

    def extend(self, sweeps: int, *, keep: bool = True) -> None:
        """Run each chain for more sweeps."""
        gibbs, chains = self.gibbs, len(self._memberships)
        records = np.empty((chains, sweeps, self._records.shape[2]))
        with one_blas_thread(), progress("Sampling the mixture", sweeps) as advance:
            for sweep in range(sweeps):
                states = []
                for chain, record in enumerate(records[:, sweep]):
                    people = gibbs.allocate(self._memberships[chain], self.rng) * gibbs.counts
                    states.append(gibbs.update(people, self.rng))
                    self._memberships[chain], log_p = gibbs.assign(states[-1])
                    if keep:
                        record[:2] = gibbs.counts @ log_p, people.any(axis=1).sum()
                        record[2:] = log_p[self._watched]
                        np.logaddexp(self.log_sum, log_p, out=self.log_sum)
                        self.margin_sum += states[-1].shares @ states[-1].levels
                if keep:
                    self._keep(states)
                advance()
        if keep:
            self._records = np.concatenate([self._records, records], axis=1)

    def _keep(self, states: list["_State"]) -> None:
        if self.draws % self._every == 0:
            self.kept += states
        self.draws += 1
        if len(self.kept) > max(self._room, len(states)):
            self.kept = [each for at, each in enumerate(self.kept) if at // len(states) % 2 == 0]
            self._every *= 2

    def trace(self) -> Any:
        """Return, for ArviZ, what does not depend on the components' labels."""
        values = {
            "log_fit": self._records[..., 0],
            "occupied": self._records[..., 1].astype(int),
            "log_cell": self._records[..., 2:],
        }
        return as_inference_data(values, {"log_cell": ["cell"]}, {"cell": self._watched})


class _State(NamedTuple):
    """The components' shares, (components,), and their answers, (components, levels)."""

    shares: Floats
    levels: Floats


class _Gibbs:
    """The steps of a sweep. With weights, the people add up to the effective sample size."""

    def __init__(self, table: Table, components: int) -> None:
        self.table, self.components, self.gaps = table, components, Gaps(table)
        self.counts = as_evidence(table).counts
        self.indicator = one_hot(self.gaps.codes, self.gaps.shape)
        is_small = math.prod(self.indicator.shape) <= _DENSE_ENTRIES
        if is_small and np.mean(self.gaps.shape) <= _DENSE_LEVELS:
            self.indicator = self.indicator.toarray()
        group = table.sample
        people = np.bincount(group.cells, group.people).round().clip(1, 2**62).astype(np.int64)
        self._shared = np.flatnonzero(people > 1)
        self._people = people[self._shared]
        # A cell's probability includes that of its gaps, each independent of everything else.
        self._gap_margins = np.where(self.gaps.is_answer, 0, observed_shares(table))
        skipped = variable_totals(self._gap_margins, table.shape)
        self._answered = np.repeat(1 - skipped, self.gaps.shape)
        with np.errstate(divide="ignore"):
            self.log_gaps = np.log(np.where(self.gaps.codes < 0, skipped, 1 - skipped)).sum(axis=1)

    def assign(self, state: _State) -> tuple[Floats, Floats]:
        """Return unscaled memberships, (components, cells), and each cell's log probability."""
        joint = np.ascontiguousarray(np.log(state.levels) @ self.indicator.T)
        joint += np.log(state.shares)[:, None]
        top = joint.max(axis=0)
        joint -= top
        # The floor keeps the exponential out of its slow subnormal range.
        np.exp(np.maximum(joint, -100, out=joint), out=joint)
        return joint, top + np.log(joint.sum(axis=0))

    def allocate(self, memberships: Floats, rng: "np.random.Generator") -> Floats:
        """Draw everyone's component; return the part of each cell in each, (components, cells)."""
        running = memberships.cumsum(axis=0)
        chosen = (running[:-1] < rng.random(running.shape[1]) * running[-1]).sum(axis=0)
        parts = (chosen == np.arange(self.components)[:, None]).astype(float)
        if len(self._shared):
            chances = (memberships[:, self._shared] / running[-1, self._shared]).T
            parts[:, self._shared] = rng.multinomial(self._people, chances).T / self._people
        return parts

    def update(self, people: Floats, rng: "np.random.Generator") -> _State:
        """Draw the components, given the `people`, (components, cells), in each."""
        shares = rng.standard_gamma(people.sum(axis=1) + CONCENTRATION / self.components)
        return self._state(shares, rng.standard_gamma(people @ self.indicator + 1))

    def update_by_design(self, parts: Floats, rng: "np.random.Generator") -> _State:
        """Draw the components, with the design's bootstrap in place of the people's variates."""
        people = parts * self.table.draw_counts(1, rng) * (self.counts.sum() / self.table.total)
        shares = rng.standard_gamma(CONCENTRATION / self.components, self.components)
        levels = rng.standard_exponential((self.components, self.indicator.shape[1]))
        return self._state(shares + people.sum(axis=1), levels + people @ self.indicator)

    def _state(self, shares: Floats, levels: Floats) -> _State:
        levels /= np.repeat(variable_totals(levels, self.gaps.shape), self.gaps.shape, axis=1)
        return _State(np.maximum(shares / shares.sum(), _TINY), np.maximum(levels, _TINY))

    def probabilities(self, log_p: Floats, margins: Floats, log_scale: float) -> Probabilities:
        """Wrap the log probabilities of the cells' answers, and the answers' margins."""
        cells = np.exp(log_p + self.log_gaps - log_scale)
        if not has_ignored_gaps(self.table):
            return Probabilities(cells, margins, log_scale)
        whole = np.tile(self._gap_margins, (*margins.shape[:-1], 1))
        whole[..., self.gaps.is_answer] = margins * self._answered
        # Fewer answers are likelier, so each gap is charged what a typical answer would cost.
        log_p, margins = np.atleast_2d(log_p), np.atleast_2d(margins)
        logs = np.log(margins)
        typical = variable_totals(margins * logs, self.gaps.shape) @ (self.gaps.codes < 0).T
        typical -= (log_p + typical).max(axis=1, keepdims=True)
        density = cell_density(np.exp(log_p + typical), logs @ self.indicator.T + typical)
        return WithGaps(cells, whole, log_scale, density=self.gaps.discount(density))


def _draw(
    gibbs: _Gibbs, kept: list[_State], log_scale: float, size: int, rng: "np.random.Generator"
) -> Probabilities:
    """Take one more sweep from a kept state, so that no two draws are the same."""
    log_p, margins = (np.empty((size, width)) for width in gibbs.indicator.shape)
    with one_blas_thread():
        for row in range(size):
            parts = gibbs.allocate(gibbs.assign(kept[rng.integers(len(kept))])[0], rng)
            if gibbs.table.respondents.has_design:
                state = gibbs.update_by_design(parts, rng)
            else:
                state = gibbs.update(parts * gibbs.counts, rng)
            log_p[row], margins[row] = gibbs.assign(state)[1], state.shares @ state.levels
    return gibbs.probabilities(log_p, margins, log_scale)


def _all_occupied(components: int) -> Diagnostic:
    return Diagnostic(
        "all_components_used",
        f"The mixture often used all {components:,} of its components.",
        "The data may need more, so the probabilities may be smoother than they should be.",
        f"Allow more, as in Mixture(components={2 * components}).",
    )
