"""Variables that describe the clusters without forming them: shares, intervals and a test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints, blocks, thin
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.clustering.profiles import as_index_level
from mcc_stats.latent.components import Components
from mcc_stats.latent.information import Linearised
from mcc_stats.latent.sample import BLOCK_ENTRIES
from mcc_stats.loglinear.rao_scott import rao_scott
from mcc_stats.table.respondents import Respondents
from mcc_stats.table.table import Table

LEVEL = 0.9
# A convention: the correction divides each contrast between clusters by the part of it that the
# answers reveal. Below this it magnifies the model's own error more than it removes bias.
LEAST_RELIABILITY = 0.2
# A contrast with less variance than this is rounding error.
_NEGLIGIBLE = 1e-9
# Past this many parameters the intervals take the classes as known.
MOST_PARAMETERS = 2_000
# The information and the derivatives are averages, taken over at most this many people, and people
# times parameters.
MOST_TAKEN, MOST_SCORES = 30_000, 20_000_000


def compare(
    table: Table,
    labels: Ints,
    memberships: Floats | None,
    classes: Components | None = None,
    weights_in_fit: Floats | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Describe the clusters by the table's profile variables.

    Parameters
    ----------
    table : Table
    labels : ndarray, shape (n_cells,)
        Each cell's cluster.
    memberships : ndarray, shape (n_cells, K), or None
        Each cell's probability of each class, if the clusters estimate true classes. None if they
        are defined by the answers, as basins and cuts of a gradient are: nobody is then misplaced.
    classes : Components, optional
        The fit that gave the memberships. Without it they are taken as known.
    weights_in_fit : ndarray, shape (n_cells,), optional
        How many times each cell counted in that fit, if not once.

    Returns
    -------
    shares : DataFrame
        By ``variable``, ``level`` and ``cluster``: the weighted ``share`` of those who answered,
        and its 90% interval, ``low`` and ``high``. NaN if nobody in the cluster answered.
    tests : DataFrame
        By ``variable``: the ``statistic``, ``df`` and ``pvalue`` (NaN with nothing to compare) of
        a test that the clusters have the same shares, and whether the shares are ``corrected``.

    Notes
    -----
    With proportional assignment, the correction of Bolck, Croon and Hagenaars is the weighted
    regression of each level's indicator on the memberships. With labels in their place the same
    regression gives the plain shares. The intervals allow for the memberships being estimated.

    References
    ----------
    Bolck, Croon and Hagenaars (2004). Political Analysis 12, 3-27.
    Vermunt (2010). Political Analysis 18, 450-469.
    """
    group, count = table.respondents, int(labels.max()) + 1
    assigned = np.eye(count)[labels[group.cells]]
    likely = None if memberships is None else memberships[group.cells].astype(float)
    keys, tests = [], []
    shares: list[Floats] = [np.empty((0, 3))]
    with one_blas_thread():
        error = _ModelError.of(table, classes, weights_in_fit) if classes else None
        # With more people than that, each of them pulls the fit too little to matter.
        if error and len(error.taken) == len(group.cells):
            likely = error.held_out(group.weights * error.weights_in_fit)
        for variable in group.profile:
            # Those who did not answer stay in the design, with rows of zeros.
            answers = (variable.codes[:, None] == np.arange(len(variable.levels))).astype(float)
            answered = (variable.codes >= 0)[:, None]
            corrected = likely is not None and count > 1 and _can_correct(group, likely * answered)
            members = (likely if likely is not None and corrected else assigned) * answered
            keys += [(variable.name, level, at) for level in variable.levels for at in range(count)]
            shares.append(
                _shares(group, members, answers, error if corrected else None).reshape(-1, 3)
            )
            tests.append((*_test(group, members, answers), corrected))

    owners, levels = (pd.Series([key[part] for key in keys], dtype=object) for part in range(2))
    index = pd.MultiIndex.from_arrays(
        [owners, as_index_level(levels), [key[2] for key in keys]],
        names=["variable", "level", "cluster"],
    )
    names = pd.Index([each.name for each in group.profile], name="variable", tupleize_cols=False)
    kinds = {"statistic": float, "df": float, "pvalue": float, "corrected": bool}
    return (
        pd.DataFrame(np.vstack(shares), index, ["share", "low", "high"]),
        pd.DataFrame(tests, names, list(kinds)).astype(kinds),
    )


@dataclass(frozen=True, eq=False)
class _ModelError:
    """How each person moves the fitted classes, linearised.

    `own` and `shared` are `Linearised.scores` and `slope_scores`; `scores` has both on one axis.
    `inverse` is the inverse of their covariance, which stands for the information because the
    observed one does not cover the slopes. They are those of the groups `taken`, which stand for
    `mass` people each: all of them, unless they are very many.
    """

    table: Table
    classes: Components
    weights_in_fit: Floats
    taken: Ints
    own: Floats
    shared: Floats
    scores: Floats
    inverse: Floats
    mass: Floats

    @classmethod
    def of(
        cls, table: Table, classes: Components, weights_in_fit: Floats | None = None
    ) -> "_ModelError | None":
        group, levels = table.respondents, responses_of(table).levels
        size = len(classes.log_shares) // classes.n_nodes * (len(levels.margins) + 1)
        if size > MOST_PARAMETERS:
            return None
        everyone = group.people * group.weights
        taken, mass = thin(everyone, min(MOST_TAKEN, MOST_SCORES // size))
        mass = mass * (everyone.sum() / mass.sum())
        people = Linearised(classes, levels, table.answers.codes[group.cells[taken]], dtype=float)
        own, shared = people.scores(), people.slope_scores()
        scores = np.hstack([own.reshape(len(mass), -1), shared.sum(axis=1)])
        total = mass @ scores
        information = (scores.T * mass) @ scores - np.outer(total, total) / mass.sum()
        # A unit ridge stands for the fit's weak prior, and fixes the logits' arbitrary origin.
        inverse = np.linalg.inv(information + np.eye(len(total)))
        counted = np.ones(len(everyone)) if weights_in_fit is None else weights_in_fit[group.cells]
        return cls(table, classes, counted, taken, own, shared, scores, inverse, mass)

    def held_out(self, weights: Floats) -> Floats:
        """Return each person's memberships under the fit to everybody else.

        The fit leans towards its own people, so their memberships are too sure.
        """
        memberships, size = self.own[..., -1], self.own[0].size
        pull = self.scores @ self.inverse * weights[:, None]
        lean = np.vecdot(self.own, pull[:, :size].reshape(self.own.shape))
        lean += np.vecdot(self.shared, pull[:, None, size:])
        return scipy.special.softmax(np.log(memberships) - lean / memberships, axis=1)

    def effect(self, influence: Floats, shares: Floats, fitted: Floats) -> Floats:
        """Return each person's effect on a cluster's shares through the fit, (groups, levels)."""
        weights, fitted = self.mass * influence[self.taken], fitted[self.taken]
        own = np.tensordot(weights, self.own, 1)[..., None] * shares[:, None]
        shared = np.tensordot(weights, self.shared, 1).T @ shares
        gradient = np.vstack([*own, shared]) - self.scores.T @ (weights[:, None] * fitted)
        group = self.table.respondents
        effects = self._scores_times(self.inverse @ gradient)[group.cells]
        mean = np.average(effects, axis=0, weights=group.people * group.weights)
        return (mean - effects) * self.weights_in_fit[:, None]

    def _scores_times(self, directions: Floats) -> Floats:
        """Multiply every cell's scores by `directions`, (parameters, m), without holding them."""
        responses, size = responses_of(self.table), self.own[0].size
        own, slopes = directions[:size].T.reshape(-1, *self.own.shape[1:]), directions[size:].T
        width = max(len(own) * len(self.classes.log_shares), self.own.shape[2])
        parts = []
        for block in blocks(len(responses.codes), BLOCK_ENTRIES // width):
            rows = Linearised(self.classes, responses.levels, responses.codes[block], dtype=float)
            effects = rows.log_weight_changes(own) + (
                rows.slope_effects(slopes) if slopes.size else 0
            )
            parts.append(rows.mean(effects)[:, 0, 0].T)
        return np.vstack(parts)


def _can_correct(group: Respondents, members: Floats) -> bool:
    """Say whether the matrix of classification errors is far enough from singular."""
    mass = group.people * group.weights
    sizes = mass @ members
    if sizes.min() < 1:
        return False
    symmetric = (members.T * mass) @ members / np.sqrt(np.outer(sizes, sizes))
    return bool(np.linalg.eigvalsh(symmetric)[0] >= LEAST_RELIABILITY)


def _shares(
    group: Respondents, members: Floats, answers: Floats, error: _ModelError | None
) -> Floats:
    """Return each share with its interval, (levels, K, 3)."""
    mass = group.people * group.weights
    found = np.full((answers.shape[1], members.shape[1], 3), np.nan)
    present = np.flatnonzero(mass @ members > 0)
    members = members[:, present]
    influence = members @ np.linalg.inv((members.T * mass) @ members)
    raw = (influence.T * mass) @ answers
    fitted = members @ raw
    # The correction can overshoot a share that is near 0 or 1.
    shares = np.maximum(raw, 0)
    shares /= shares.sum(axis=1, keepdims=True)
    for cluster, share, own in zip(present, shares, influence.T, strict=True):
        effects = own[:, None] * (answers - fitted)
        if error is not None:
            effects += error.effect(own, raw, fitted)
        variance = np.diag(group.covariance(effects))
        size = 1 / (mass * group.weights @ own**2)
        found[:, cluster] = np.column_stack([share, *share_interval(group, share, variance, size)])
    return found


def share_interval(
    group: Respondents, share: Floats, variance: Floats, size: Floats | float, level: float = LEVEL
) -> tuple[Floats, Floats]:
    """Return Wilson's interval, around the design's variance instead of the binomial one.

    Away from the estimate the variance changes as that of a share of `size` people does, so a
    level that nobody in a cluster gave still gets an interval.
    """
    critical = scipy.special.stdtrit(group.degrees_of_freedom, (1 + level) / 2) ** 2
    bend = critical / size
    shift = bend * (0.5 - share) / (1 + bend)
    half = np.sqrt(shift**2 + critical * variance / (1 + bend))
    return np.clip(share + shift - half, 0, share), np.clip(share + shift + half, share, 1)


def _test(group: Respondents, members: Floats, answers: Floats) -> tuple[float, float, float]:
    """Return Pearson's test, with Rao and Scott's second-order correction if there is a design.

    If classes do not differ, neither do memberships, so misclassification needs no allowance.
    """
    mass = group.people * group.weights * answers.sum(axis=1)
    if not mass.any():
        return 0.0, 0.0, np.nan
    left, right = _contrasts(members, mass), _contrasts(answers, mass)
    df = float(left.shape[1] * right.shape[1])
    if not df:
        return 0.0, 0.0, np.nan
    statistic = float((((left.T * mass) @ right) ** 2).sum() / mass.sum())
    if group.has_design:
        left, right = (part[:, mass @ part > 0] for part in (members, answers))
        cells = (left[:, :, None] * right[:, None]).reshape(len(mass), -1)
        if found := rao_scott(group, cells, [left.shape[1], right.shape[1]], is_thin=True):
            return found.F * found.numerator_df, found.numerator_df, found.pvalue
    return statistic, df, float(scipy.special.chdtrc(df, statistic))


def _contrasts(values: Floats, mass: Floats) -> Floats:
    """Return uncorrelated columns of mean 0 and variance 1 that span the columns of `values`."""
    centred = values - mass @ values / mass.sum()
    variances, axes = np.linalg.eigh((centred.T * mass) @ centred / mass.sum())
    kept = variances > _NEGLIGIBLE
    return centred @ (axes[:, kept] / np.sqrt(variances[kept]))
