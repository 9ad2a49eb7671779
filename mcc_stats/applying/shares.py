"""Shares of fixed classes by maximum likelihood, and how each person and each error moves them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcc_stats._utils.arrays import Floats

# A hundredth of a person in every class keeps the maximum inside, where Newton's method works.
PRIOR_PEOPLE = 0.01
# In log-likelihood: far less than any difference that matters.
CONVERGED_GAIN = 1e-9
MOST_STEPS = 200


def likeliest_shares(likelihoods: Floats, mass: Floats) -> Floats:
    """Return the mixing shares that best explain people's `likelihoods`, (people, classes).

    This is the fixed point of EM, which crawls when a share tends to 0, as most moves of a panel
    do. The problem is concave, so Newton's method with a line search reaches the same point.
    """
    count = likelihoods.shape[1]
    total = mass.sum() + count * PRIOR_PEOPLE

    def height(shares: Floats) -> float:
        # The last term makes the shares sum to 1 at the maximum.
        prior = PRIOR_PEOPLE * np.log(shares).sum()
        return float(mass @ np.log(likelihoods @ shares) + prior - total * shares.sum())

    shares = (mass @ (likelihoods / likelihoods.sum(axis=1, keepdims=True)) + PRIOR_PEOPLE) / total
    for _ in range(MOST_STEPS):
        # In relative steps the slope is what one step of EM would add.
        posterior = posterior_of(likelihoods, shares)
        slope = mass @ posterior + PRIOR_PEOPLE - total * shares
        curvature = (posterior.T * mass) @ posterior + PRIOR_PEOPLE * np.eye(count)
        step = np.linalg.solve(curvature + np.diag(np.maximum(-slope, 0)), slope)
        if slope @ step < CONVERGED_GAIN:
            break
        step, start = step / max(1, -step.min() / 0.9), height(shares)
        while height(shares * (1 + step)) < start:
            step /= 2
        shares = shares * (1 + step)
    return shares / shares.sum()


def posterior_of(likelihoods: Floats, shares: Floats) -> Floats:
    """Return each person's probability of each class."""
    joint = likelihoods * shares
    return joint / joint.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Shares:
    """The shares of the classes among people with these `likelihoods` and this `mass`."""

    likelihoods: Floats
    mass: Floats

    @cached_property
    def values(self) -> Floats:
        """The estimates, (K,)."""
        return likeliest_shares(self.likelihoods, self.mass)

    @cached_property
    def posterior(self) -> Floats:
        """Each person's probability of each class, given the estimates."""
        return posterior_of(self.likelihoods, self.values)

    @cached_property
    def response(self) -> Floats:
        """How the estimates move, (K, K), for each person more that the answers put in a class."""
        ratios = self.posterior / self.values
        information = (ratios.T * self.mass) @ ratios
        # Classes that the answers cannot tell apart get a huge variance, and not an error.
        inverse = np.linalg.inv(information + 1e-6 * np.eye(len(information)))
        tied = inverse.sum(axis=1)
        return (inverse - np.outer(tied, tied) / tied.sum()) / self.values[:, None]

    @cached_property
    def influence(self) -> Floats:
        """Each person's effect on the estimates, (people, K)."""
        return (self.posterior - self.values) @ self.response
