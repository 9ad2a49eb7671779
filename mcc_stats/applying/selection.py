"""Forward selection of questions for a linear rule, on plain arrays, all folds at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.onehot import indicator_of

# Pseudo-counts that pull each cluster's answers towards everyone's, so that none has odds of 0.
PRIOR_PEOPLE = 2.0
# The precision of the normal prior that holds each coefficient near its naive Bayes value.
RIDGE = 0.5
# Each new question starts from the last rule, so a few steps of conjugate gradients suffice.
STEPS = 5
# The curvature at the start of a step can be nearly 0, so no step may move a score further.
LONGEST_STEP = 4.0


@dataclass(frozen=True, eq=False)
class Rules:
    """A rule for each fold: a cluster's score is its intercept plus its answers' coefficients.

    Attributes
    ----------
    questions : ndarray of int, shape (folds, chosen)
        In the order in which they were added.
    intercepts : ndarray, shape (folds, K)
        The log shares of the clusters, which is all that is known of someone without answers.
    coefficients : ndarray, shape (folds, K, levels)
    labels : ndarray of int, shape (folds, cells)
        The cluster with the highest score; -1 for a cell that answered none of the questions.
    """

    questions: Ints
    intercepts: Floats
    coefficients: Floats
    labels: Ints


@dataclass(frozen=True, eq=False)
class Candidates:
    """The questions to choose from. A question with several choices has several variables.

    Attributes
    ----------
    codes : ndarray, shape (cells, variables)
        Level numbers, or -1 for what says nothing.
    shape, owners : ndarray, shape (variables,)
        Each variable's number of levels, and its question, numbered from 0.
    answered : ndarray of bool, shape (questions, cells)
    is_box : ndarray of bool, shape (questions,)
        An empty tick box shows no answer, unless nothing but boxes is asked.
    """

    codes: Ints
    shape: Ints
    owners: Ints
    answered: Bools
    is_box: Bools

    def placed(self, chosen: Ints) -> Bools:
        """Mark the cells that answered any of the `chosen` questions, (..., questions)."""
        only_boxes = np.asarray(self.is_box[chosen].all(axis=-1, keepdims=True))
        return self.answered[chosen].any(axis=-2) | only_boxes


def softmax(scores: Floats) -> Floats:
    """Turn scores, (..., K, rows), into probabilities."""
    # The floor keeps single precision out of its slow subnormal range.
    odds = np.exp(np.maximum(scores - scores.max(axis=-2, keepdims=True), -30))
    return odds / odds.sum(axis=-2, keepdims=True)


def add_questions(
    candidates: Candidates, targets: Floats, people: Floats, first: list[int]
) -> Iterator[Rules]:
    """Yield the rules of one question, of two, and so on. No fold sees the people that it omits.

    Parameters
    ----------
    candidates : Candidates
    targets : ndarray, shape (K, cells)
        The memberships to give back.
    people : ndarray, shape (folds, cells)
        Those whom each fold learns from.
    first : list of int
        The questions to begin with.

    Notes
    -----
    The rule is a multinomial regression that is shrunk towards naive Bayes. Regression keeps
    related questions from counting twice; naive Bayes gives a blank its meaning, a coefficient
    of 0. The next question is the one whose answers explain most of the squared residuals.
    """
    indicator = indicator_of(candidates.codes, candidates.shape)
    question_of = np.repeat(candidates.owners, candidates.shape)
    membership = np.eye(len(candidates.is_box), dtype=np.float32)[question_of]
    weights, targets = people[:, None].astype(np.float32), targets.astype(np.float32)
    given = _by_level(weights, indicator)
    naive = _naive_bayes(_by_level(weights * targets, indicator), candidates.shape) * (given > 0)
    sizes = (weights * targets).sum(axis=-1) + PRIOR_PEOPLE / len(targets)
    intercepts = np.log(sizes / sizes.sum(axis=1, keepdims=True))

    coefficients, chosen = np.zeros_like(naive), np.empty((len(people), 0), int)
    # Whoever has answered nothing so far is in no cluster, so all of their target is left over.
    fitted = np.zeros((len(people), *targets.shape), np.float32)
    for step in range(membership.shape[1]):
        if step < len(first):
            best = np.full(len(people), first[step])
        else:
            residuals = targets - fitted
            explained = (_by_level(weights * residuals, indicator) ** 2).sum(axis=1, keepdims=True)
            # What chance explains is taken off, or questions of many levels would win by it.
            chance = _by_level(weights * (residuals**2).sum(axis=1, keepdims=True), indicator)
            gains = ((explained - chance) / (given + PRIOR_PEOPLE))[:, 0] @ membership
            np.put_along_axis(gains, chosen, -np.inf, axis=1)
            best = gains.argmax(axis=1)
        chosen = np.column_stack([chosen, best])
        free = (question_of == chosen[..., None]).any(axis=1)[:, None]
        coefficients = np.where((question_of == best[:, None])[:, None], naive, coefficients)
        used = np.flatnonzero(free.any(axis=(0, 1)))
        coefficients[..., used], scores = _regress(
            indicator[:, used],
            weights,
            targets,
            intercepts,
            coefficients[..., used],
            naive[..., used],
            free[..., used],
        )
        placed = candidates.placed(chosen)
        fitted = softmax(scores) * placed[:, None]
        yield Rules(chosen, intercepts, coefficients, np.where(placed, scores.argmax(axis=1), -1))


def _by_level(values: Floats, indicator: Floats) -> Floats:
    """Sum (folds, rows, cells) over the cells that have each level, in one product."""
    return (values.reshape(-1, values.shape[-1]) @ indicator).reshape(*values.shape[:2], -1)


def _naive_bayes(tally: Floats, shape: Ints) -> Floats:
    """Return the log ratios of each cluster's shares of the levels to everyone's."""

    def shares(people: Floats) -> Floats:
        totals = np.add.reduceat(people, np.cumsum(shape) - shape, axis=-1)
        return people / np.repeat(totals, shape, axis=-1)

    overall = shares(tally.sum(axis=1, keepdims=True) + 1e-6)
    return np.log(shares(tally + PRIOR_PEOPLE * overall) / overall)


def _regress(
    indicator: Floats,
    weights: Floats,
    targets: Floats,
    intercepts: Floats,
    coefficients: Floats,
    centre: Floats,
    free: Bools,
) -> tuple[Floats, Floats]:
    """Improve the `free` coefficients of all folds together; return them, and the scores."""

    def total(values: Floats) -> Floats:
        return values.sum(axis=(1, 2), keepdims=True)

    scores = intercepts[..., None] + _by_level(coefficients, indicator.T)
    chances = softmax(scores)
    scale = free / (_by_level(weights * chances * (1 - chances), indicator) + RIDGE)
    direction, previous, length = (
        np.zeros_like(centre),
        np.zeros_like(centre),
        np.ones_like(centre[:, :1, :1]),
    )
    for _ in range(STEPS):
        slope = _by_level(weights * (targets - chances), indicator)
        slope -= RIDGE * (coefficients - centre)
        turn = np.maximum(total(scale * slope * (slope - previous)) / length, 0)
        direction = scale * slope + turn * direction
        previous, length = slope, total(scale * slope**2) + 1e-12
        change = _by_level(direction, indicator.T)
        change_about_mean = change - (chances * change).sum(axis=1, keepdims=True)
        curvature = total(weights * chances * change_about_mean**2) + RIDGE * total(direction**2)
        reach = LONGEST_STEP / (np.abs(change).max(axis=(1, 2), keepdims=True) + 1e-12)
        size = np.clip(total(slope * direction) / (curvature + 1e-12), -reach, reach)
        coefficients = coefficients + size * direction
        scores += size * change
        chances = softmax(scores)
    return coefficients, scores
