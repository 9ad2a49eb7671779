"""Measure the clusters in a wave: by a latent model where there is one, and else by counting."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, thin
from mcc_stats.applying.drift import Drift, Tally, worst_drift
from mcc_stats.applying.fit_error import FitError, shares_of
from mcc_stats.applying.fitted import variables_of
from mcc_stats.applying.shares import Shares, posterior_of
from mcc_stats.applying.waves import Wave
from mcc_stats.clustering.model import Model
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.latent.components import Components

# A convention: drifted questions are set aside only while at least this share of them are sound.
LEAST_SOUND = 2 / 3
# A convention: counted shares are biased if this share of people are placed by their neighbours.
MANY_PARTIAL = 0.05
# A derivative is an average, for which this many matched people are plenty.
MOST_PAIRS = 5_000


class Rows(NamedTuple):
    """Some people's answers, as the gauge read them, and their likelihoods, (rows, K)."""

    codes: Ints
    likelihoods: Floats


class Crossed(NamedTuple):
    """The shares of the pairs of clusters, (K, K), and how they move.

    `influence`, (people, K * K), has the effect of each matched person on them, and `fit_effects`,
    (cells, K * K), that of each fitted cell.
    """

    flows: Floats
    influence: Floats
    fit_effects: Floats


@dataclass(frozen=True, eq=False)
class Measured:
    """One wave's `shares` of the clusters.

    Attributes
    ----------
    codes : ndarray
        The answers that were used, as the model takes them.
    likelihoods, influence : ndarray, shape (rows, K)
        How well each cluster explains each row, up to a factor; and its effect on the shares.
    derivatives : ndarray
        How the shares move with the fit; empty if they are counted.
    is_comparable : bool
        Whether the shares are still those of the fit's clusters, with any `drifts` set aside.
    """

    wave: Wave
    shares: Floats
    codes: Ints
    likelihoods: Floats
    influence: Floats
    derivatives: Floats
    is_comparable: bool
    drifts: tuple[Drift, ...] = ()

    def taking(self, rows: Ints) -> Rows:
        """Return some of the wave's people."""
        return Rows(self.codes[rows], self.likelihoods[rows])


class Gauge(ABC):
    """A way to measure a fit's clusters in other samples."""

    name: str
    model: Model

    @abstractmethod
    def measure(self, wave: Wave, n_waves: int) -> Measured:
        """Return the shares of one of `n_waves` waves."""

    @abstractmethod
    def cross(self, before: Rows, after: Rows, mass: Floats) -> Crossed:
        """Return the shares of the pairs of clusters, from the same people in two waves."""

    @abstractmethod
    def fit_effects(self, waves: list[Measured]) -> Floats:
        """Return each fitted cell's effect on each wave's shares, (waves, cells, K)."""

    def fit_variances(self, effects: Floats) -> Floats:
        """Return the variances that come from the fit, given its cells' `effects`.

        They add to a wave's own even if that is the fitted sample: an efficient fit is
        uncorrelated with the score of the shares.
        """
        sample = self.model.table.sample
        return np.diag(sample.covariance(effects[sample.cells]))


def _pairs(before: Rows, after: Rows) -> Floats:
    """Return each person's likelihood of each pair of clusters, (people, K * K)."""
    products = before.likelihoods[:, :, None] * after.likelihoods[:, None]
    return products.reshape(len(products), -1)


def gauge_of(model: Model) -> Gauge:
    """Return the gauge that suits a model."""
    if isinstance(model, WideModel) and model.mixture is not None:
        return _Latent(model, model.mixture)
    return _Counting(model)


class _Counting(Gauge):
    """Clusters that are sets of cells, so that nobody is in the wrong one."""

    name = "counted"

    def __init__(self, model: Model) -> None:
        self.model = model

    def measure(self, wave: Wave, n_waves: int) -> Measured:
        memberships = self.model.memberships(wave.codes)
        labels = np.eye(memberships.shape[1])[memberships.argmax(axis=1)]
        shares = np.average(labels, axis=0, weights=wave.mass)
        influence = (labels - shares) / wave.mass.sum()
        is_comparable = wave.partial < MANY_PARTIAL
        return Measured(wave, shares, wave.codes, labels, influence, np.empty(0), is_comparable)

    def cross(self, before: Rows, after: Rows, mass: Floats) -> Crossed:
        pairs = _pairs(before, after)
        flows = np.average(pairs, axis=0, weights=mass)
        unmoved = np.zeros((self.model.table.n_cells, len(flows)))
        return Crossed(
            flows.reshape(self.model.n_clusters, -1), (pairs - flows) / mass.sum(), unmoved
        )

    def fit_effects(self, waves: list[Measured]) -> Floats:
        return np.zeros((len(waves), self.model.table.n_cells, len(waves[0].shares)))


class _Latent(Gauge):
    """Classes whose probabilities of the answers stay as fitted, while their shares are free."""

    name = "latent"
    model: WideModel

    def __init__(self, model: WideModel, mixture: Components) -> None:
        self.model, self.mixture, self.prior = model, mixture, shares_of(mixture)
        responses = model.responses
        self.levels = responses.levels
        self.error = FitError(mixture, self.levels, responses.codes, model.table.counts)

    def _likelihoods(self, codes: Ints) -> Floats:
        return self.mixture.memberships(codes, self.levels.shape).astype(float) / self.prior

    def measure(self, wave: Wave, n_waves: int) -> Measured:
        table, model = self.model.table, self.model
        # The fit is compared on the questions that the wave has.
        fitted = table.codes.copy() if wave.lacking else table.codes
        if wave.lacking:
            fitted[:, variables_of(table, wave.lacking)] = -1
        old, new = (model.answers_of(codes).codes for codes in (fitted, wave.codes))
        spare = int((new >= 0).any(axis=0).sum() * (1 - LEAST_SOUND) + 1e-9)
        drifts: list[Drift] = []
        tried: list[tuple[Ints, Shares]] = []
        # One drifted question misplaces people, and so makes others look drifted too.
        while True:
            aside = np.isin(np.arange(new.shape[1]), [drift.variable for drift in drifts])
            before, after = (np.where(aside, -1, codes) for codes in (old, new))
            shares = Shares(self._likelihoods(after), wave.mass)
            tried = [*tried[:1], (after, shares)]
            posterior = posterior_of(self._likelihoods(before), self.prior)
            drift = worst_drift(
                Tally(before, posterior, table.sample, self.levels),
                Tally(after, shares.posterior, wave.sample, self.levels),
                n_waves,
            )
            drifts += [drift] if drift else []
            if drift is None or len(drifts) > spare:
                break
        is_mended = len(drifts) <= spare
        codes, shares = tried[-1 if is_mended else 0]
        derivatives = self.error.derivatives(codes, wave.mass, shares.values, shares.response)
        return Measured(
            wave,
            shares.values,
            codes,
            shares.likelihoods,
            shares.influence,
            derivatives,
            is_mended,
            tuple(drifts),
        )

    def cross(self, before: Rows, after: Rows, mass: Floats) -> Crossed:
        count, flows = len(self.prior), Shares(_pairs(before, after), mass)
        rows, people = thin(mass, MOST_PAIRS)
        posterior = flows.posterior[rows]
        weighted = posterior.T * people * (mass.sum() / people.sum())
        # How each flow moves with a person's log-likelihood of each pair, (flows, K, K, people).
        pulls = weighted * (flows.response.T[..., None] - (posterior @ flows.response).T[:, None])
        pulls = pulls.reshape(-1, count, count, len(rows))
        derivatives = self.error.gradient(before.codes[rows], pulls.sum(axis=2))
        derivatives += self.error.gradient(after.codes[rows], pulls.sum(axis=1))
        return Crossed(
            flows.values.reshape(count, count), flows.influence, self.error.influence(derivatives)
        )

    def fit_effects(self, waves: list[Measured]) -> Floats:
        effects = self.error.influence(np.concatenate([each.derivatives for each in waves]))
        return effects.reshape(len(effects), len(waves), -1).swapaxes(0, 1)
