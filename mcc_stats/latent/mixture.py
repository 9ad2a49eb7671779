"""Mixtures that assign rows, and plain EM on tallies of people by class and level."""

from dataclasses import dataclass, replace

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints, blocks
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.threads import in_parallel
from mcc_stats.latent.likelihood import Parameters, nodes
from mcc_stats.latent.sample import PASSING_ENTRIES, Levels, Sample, exponentiate, indicator_of

# Pseudo-counts added to each class's answers to each variable, spread as the whole sample answers.
# They keep small classes from fitting their own noise. Saved tallies are read with this value.
PRIOR_PEOPLE = 4.0
# EM has converged once a step gains less log-likelihood than this.
CONVERGED_GAIN = 0.005


@dataclass(frozen=True, eq=False)
class Mixture:
    """Components as log shares, and log ratios of their level shares to the table's.

    Each cluster is `n_nodes` consecutive components: more than one if a gradient runs through it.
    """

    log_shares: Floats
    log_lifts: Floats
    n_nodes: int = 1

    @classmethod
    def of_tally(cls, tally: Floats, levels: Levels, prior: float = PRIOR_PEOPLE) -> "Mixture":
        """Return the classes that a tally describes."""
        sizes = sizes_of(tally, levels) + prior
        lifts = (tally / levels.margins.astype(tally.dtype) + prior) / sizes[:, None]
        return cls(np.log(sizes / sizes.sum()), np.log(lifts))

    @classmethod
    def of_parameters(cls, parameters: Parameters, levels: Levels) -> "Mixture":
        """Return the components of a fitted model."""
        log_sums = levels.spread(np.log(parameters.odds(levels)[1]))
        # A tally's lifts are scaled already, and stay as they are to the last digit.
        log_sums[np.abs(log_sums) < 1e-5] = 0
        log_lifts = parameters.design @ parameters.effects - log_sums
        count = len(log_lifts) // parameters.n_classes
        return cls(parameters.log_weights, log_lifts.astype(parameters.effects.dtype), count)

    def reordered(self, order: Ints) -> "Mixture":
        """Return the mixture of the clusters in `order`."""
        rows = (order[:, None] * self.n_nodes + np.arange(self.n_nodes)).ravel()
        return Mixture(self.log_shares[rows], self.log_lifts[rows], self.n_nodes)

    def assign(self, indicator: Floats) -> tuple[Floats, Floats]:
        """Return memberships, (K, cells), and each cell's log-likelihood over independence."""
        joint = np.ascontiguousarray(self.log_lifts @ indicator.T)
        joint += self.log_shares[:, None]
        total, fit = exponentiate(joint)
        if self.n_nodes > 1:
            joint = joint.reshape(len(joint) // self.n_nodes, self.n_nodes, len(total)).sum(axis=1)
        joint /= total
        return joint, fit

    def memberships(self, codes: Ints, shape: Ints) -> Floats:
        """Return the memberships, (rows, K), of any number of coded rows."""
        parts = blocks(len(codes), PASSING_ENTRIES // max(self.log_lifts.shape)) or [slice(0)]
        found = in_parallel(lambda part: self.assign(indicator_of(codes[part], shape))[0], parts)
        return np.concatenate(found, axis=1, dtype=np.float32).T

    def scores(self, sample: Sample) -> tuple[Floats, Floats]:
        """Return each class's part of the derivatives of the cells' log-likelihoods.

        The first, (cells, K, levels + 1), are in the class's own logits, its share's last. The
        second, (cells, K, levels or 0), are in the slopes of the gradient that all classes share.
        """
        levels, count = sample.levels, len(self.log_shares) // self.n_nodes
        posterior = replace(self, n_nodes=1).assign(sample.indicator)[0].astype(float)
        posterior = posterior.reshape(count, self.n_nodes, -1).mT
        chances = (np.exp(self.log_lifts) * levels.margins).reshape(count, self.n_nodes, -1)
        given = one_hot(sample.codes, levels.shape).toarray()
        answered = levels.spread(sample.codes >= 0)

        def residuals(weights: Floats) -> Floats:
            return weights.sum(axis=2, keepdims=True) * given - answered * (weights @ chances)

        own = np.dstack([residuals(posterior), posterior.sum(axis=2)])
        shared = own[..., :0]
        if self.n_nodes > 1:
            shared = residuals(posterior * nodes(count, 1)[1][: self.n_nodes, 0])
        return own.swapaxes(0, 1), shared.swapaxes(0, 1)


def sizes_of(tally: Floats, levels: Levels) -> Floats:
    """Return the people in each class."""
    return tally[..., : levels.shape[0]].sum(axis=-1)


def tally_of(memberships: Floats, sample: Sample, prior: float = PRIOR_PEOPLE) -> Floats:
    """Return the people by class and level. Gaps are shared out as the class's answers are."""
    people, levels = memberships * sample.counts, sample.levels
    tally = sample.by_level(people)
    if len(sample.gappy):
        answered = levels.totals(tally)
        shares = (tally + prior * levels.margins) / (answered + prior)
        tally += np.maximum(people.sum(axis=1, keepdims=True) - answered, 0) * shares
    return tally


def reassign(tally: Floats, sample: Sample, prior: float) -> tuple[Floats, float]:
    """Return the tally after one step of EM, and the log posterior before it."""
    mixture = Mixture.of_tally(tally, sample.levels, prior)
    memberships, fit = mixture.assign(sample.indicator)
    log_prior = (mixture.log_lifts @ sample.levels.margins).sum() + mixture.log_shares.sum()
    posterior = np.vecdot(sample.counts, fit, dtype=float) + prior * log_prior
    return tally_of(memberships, sample, prior), float(posterior)


def refine(
    tally: Floats,
    sample: Sample,
    rounds: int,
    prior: float = PRIOR_PEOPLE,
    tolerance: float = CONVERGED_GAIN,
) -> tuple[Floats, bool]:
    """Run EM for at most `rounds` rounds of three steps; return the tally, and if it converged.

    The third step starts from an extrapolation of the first two (SQUAREM, Varadhan and Roland
    2008), since plain steps crawl where classes overlap.
    """
    reach, levels = 4.0, sample.levels
    for _ in range(rounds):
        first, start = reassign(tally, sample, prior)
        second, middle = reassign(first, sample, prior)
        if middle - start < tolerance:
            return second, True
        step = first - tally
        bend = second - first - step
        length = min(reach, max(1.0, float(np.linalg.norm(step) / (np.linalg.norm(bend) + 1e-9))))
        leap = np.maximum(tally + 2 * length * step + length**2 * bend, second / 10 + 1e-12)
        totals = levels.sums(leap)
        leap *= levels.spread(totals[:, :1] / totals)
        third, end = reassign(leap, sample, prior)
        tally, reach = (third, 2 * reach) if end >= middle else (second, max(1.0, length / 2))
    return tally, False


def hard_memberships(labels: Ints, count: int) -> Floats:
    """Return a partition as memberships, (count, cells). A label of -1 is in no class."""
    return (labels == np.arange(count)[:, None]).astype(np.float32)
