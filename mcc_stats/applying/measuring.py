"""Measure the clusters in a wave: by a latent model where there is one, and else by counting."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from mcc_stats._utils.arrays import Floats, Ints, thin
from mcc_stats.applying.drift import Drift, set_aside_drift
from mcc_stats.applying.fit_error import FitError
from mcc_stats.applying.shares import Shares
from mcc_stats.applying.waves import Wave
from mcc_stats.clustering.model import Model
from mcc_stats.clustering.wide.classes import ClassModel
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.clustering.wide.segments import SegmentModel
from mcc_stats.latent.components import Components
from mcc_stats.latent.information import shares_of
from mcc_stats.table.answers import answers_of

# A convention: counted shares are biased if this share of people are placed by their neighbours.
MANY_PARTIAL = 0.05
# A convention: gaps draw people towards the middle segment, by a point or more once a wave and the
# fit differ by this share of the answers.
MANY_GAPS = 0.2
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
    is_mended : bool
        Whether the drifts were few enough to be set aside.
    chance_moves : ndarray, shape (rows,), or None
        For segments, the chance that the same person, asked again, would be put in another.
    """

    wave: Wave
    shares: Floats
    codes: Ints
    likelihoods: Floats
    influence: Floats
    derivatives: Floats
    is_comparable: bool
    drifts: tuple[Drift, ...] = ()
    is_mended: bool = True
    chance_moves: Floats | None = None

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
        weighted = effects * self.model.weights_in_fit[:, None]
        return np.diag(sample.covariance(weighted[sample.cells]))


def _pairs(before: Rows, after: Rows) -> Floats:
    """Return each person's likelihood of each pair of clusters, (people, K * K)."""
    products = before.likelihoods[:, :, None] * after.likelihoods[:, None]
    return products.reshape(len(products), -1)


def gauge_of(model: Model) -> Gauge:
    """Return the gauge that suits a model."""
    if isinstance(model, SegmentModel):
        return _Segments(model)
    if isinstance(model, ClassModel) and model.mixture is not None:
        return _Latent(model, model.mixture)
    return _Counting(model)


class _Counting(Gauge):
    """Clusters that are sets of cells, so that nobody is in the wrong one."""

    name = "counted"

    def __init__(self, model: Model) -> None:
        self.model = model

    def measure(self, wave: Wave, n_waves: int) -> Measured:
        return _counted(wave, self.model.memberships(wave.codes), wave.partial < MANY_PARTIAL)

    def cross(self, before: Rows, after: Rows, mass: Floats) -> Crossed:
        pairs = _pairs(before, after)
        flows = np.average(pairs, axis=0, weights=mass)
        unmoved = np.zeros((self.model.table.n_cells, len(flows)))
        return Crossed(
            flows.reshape(self.model.n_clusters, -1), (pairs - flows) / mass.sum(), unmoved
        )

    def fit_effects(self, waves: list[Measured]) -> Floats:
        return np.zeros((len(waves), self.model.table.n_cells, len(waves[0].shares)))


def _counted(wave: Wave, memberships: Floats, is_comparable: bool) -> Measured:
    labels = np.eye(memberships.shape[1])[memberships.argmax(axis=1)]
    shares = np.average(labels, axis=0, weights=wave.mass)
    influence = (labels - shares) / wave.mass.sum()
    return Measured(wave, shares, wave.codes, labels, influence, np.empty(0), is_comparable)


class _Segments(_Counting):
    """Cuts of a continuum. They are a rule, and no latent variable, so their labels are counted."""

    model: SegmentModel

    def measure(self, wave: Wave, n_waves: int) -> Measured:
        model = self.model

        def posteriors(old: Ints, new: Ints) -> tuple[Floats, Floats]:
            tilt = self._tilt(old, new, wave.mass)
            return model.memberships(old) * tilt[:, None], model.memberships(new)

        codes, drifts, is_mended = set_aside_drift(model, wave, n_waves, posteriors)
        memberships = model.memberships(codes)
        is_comparable = is_mended and abs(gaps_beyond_fit(model, wave)) < MANY_GAPS
        # Two answerings with independent noise agree with the sum of the squared probabilities.
        chance_moves = 1 - (memberships**2).sum(axis=1)
        measured = _counted(wave, memberships, is_comparable)
        return replace(measured, drifts=drifts, is_mended=is_mended, chance_moves=chance_moves)

    def _tilt(self, old: Ints, new: Ints, mass: Floats) -> Floats:
        """Return weights that move the fit's mean place on the continuum to the wave's.

        A true shift also changes the answers inside each segment, and would pass for drift. The
        weights are the ratio of two normal densities with the fit's covariance.
        """
        table, axes = self.model.table, self.model.axes
        before, after = (axes.scores(answers_of(table.as_asked, each).codes) for each in (old, new))
        shift = np.average(after, axis=0, weights=mass) - table.counts @ before / table.total
        covariance = np.atleast_2d(np.cov(before.T, aweights=table.counts, bias=True))
        tilt = scipy.special.softmax(before @ np.linalg.lstsq(covariance, shift)[0])
        return tilt / np.average(tilt, weights=table.counts)


def gaps_beyond_fit(model: WideModel, wave: Wave) -> float:
    """Return the share of a wave's answers that are lacking, less that of the fit's."""
    table = model.table
    old, new = (
        np.average((model.answers_of(codes).codes < 0).mean(axis=1), weights=mass)
        for codes, mass in ((table.codes, table.counts), (wave.codes, wave.mass))
    )
    return float(new - old)


class _Latent(Gauge):
    """Classes whose probabilities of the answers stay as fitted, while their shares are free."""

    name = "latent"
    model: ClassModel

    def __init__(self, model: ClassModel, mixture: Components) -> None:
        self.model, self.prior = model, shares_of(mixture)
        responses = model.responses
        self.error = FitError(mixture, responses.levels, responses.codes, model.table.counts)

    def _shares(self, codes: Ints, wave: Wave) -> Shares:
        return Shares(self.model.memberships(codes).astype(float) / self.prior, wave.mass)

    def measure(self, wave: Wave, n_waves: int) -> Measured:
        def posteriors(old: Ints, new: Ints) -> tuple[Floats, Floats]:
            return self.model.memberships(old), self._shares(new, wave).posterior

        kept, drifts, is_mended = set_aside_drift(self.model, wave, n_waves, posteriors)
        codes, shares = self.model.answers_of(kept).codes, self._shares(kept, wave)
        derivatives = self.error.derivatives(codes, wave.mass, shares.values, shares.response)
        return Measured(
            wave,
            shares.values,
            codes,
            shares.likelihoods,
            shares.influence,
            derivatives,
            is_mended,
            drifts,
            is_mended,
        )

    def cross(self, before: Rows, after: Rows, mass: Floats) -> Crossed:
        count, flows = len(self.prior), Shares(_pairs(before, after), mass)
        rows, people = thin(mass, MOST_PAIRS)
        posterior = flows.posterior[rows]
        weighted = posterior.T * people * (mass.sum() / people.sum())
        # How each flow moves with a person's log-likelihood of each pair, (flows, K, K, people).
        centred = flows.response.T[..., None] - (posterior @ flows.response).T[:, None]
        by_pair = (weighted * centred).reshape(-1, count, count, len(rows))
        derivatives = self.error.likelihood_derivatives(before.codes[rows], by_pair.sum(axis=2))
        derivatives += self.error.likelihood_derivatives(after.codes[rows], by_pair.sum(axis=1))
        return Crossed(
            flows.values.reshape(count, count), flows.influence, self.error.influence(derivatives)
        )

    def fit_effects(self, waves: list[Measured]) -> Floats:
        effects = self.error.influence(np.concatenate([each.derivatives for each in waves]))
        return effects.reshape(len(effects), len(waves), -1).swapaxes(0, 1)
