"""The partitions on offer, one for each K, and the rules that pick among them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.latent.likelihood import Parameters

Rule = Literal["evidence", "step", "elbow"]
# Conventions. Another K is a close rival within this much evidence.
CLOSE = 5.0
# A step is clear if it gains STEP times what any later one does, counted as at least LEAST_STEP.
STEP, LEAST_STEP = 2.0, 4.0
# One cluster stands unless more have at least this much evidence.
LEAST_EVIDENCE = 2.0
# The odds of each further unseen class: with none seen; at most otherwise; and per squared share of
# people in the wrong class. They were set on simulated classes, from clear to too faint to see.
NONE_SEEN, MOST_UNSEEN, UNSEEN_BY_DOUBT = 0.5, 0.4, 10.0


@dataclass(frozen=True, eq=False)
class Ladder:
    """A model for each K.

    Attributes
    ----------
    models : dict
        The parameters by K, ascending from 1.
    scores : ndarray, shape (len(models), 3)
        The log-likelihood, the log evidence and minus half the BIC, all above independence.
    most : int
        The rule picks no K above this.
    rule : {"evidence", "step", "elbow"}
        The best evidence; the last clear step in evidence; or the sharpest elbow in fit.
    """

    models: dict[int, Parameters]
    scores: Floats
    most: int
    rule: Rule

    @property
    def sizes(self) -> Ints:
        """The numbers of clusters held."""
        return np.array(list(self.models))

    def finest(self, shift: Floats | float = 0.0) -> int:
        """Return the K with the best evidence. `shift` is added to each K's scores."""
        evidence = (self.scores[:, 1] + shift - LEAST_EVIDENCE * (self.sizes > 1))[self._allowed]
        return int(self.sizes[evidence.argmax()])

    @property
    def _allowed(self) -> slice:
        return slice(int(np.searchsorted(self.sizes, self.most, "right")))

    def elbows(self, shift: Floats | float = 0.0) -> Floats:
        """Return each K's elbow ratio, in log-likelihood."""
        # Even a class that is not there gains about half of what the evidence charges for one.
        chance = (self.scores[:, 0] - self.scores[:, 1]) / np.maximum(self.sizes - 1, 1) / 2
        return _ratios(self.sizes, self.scores[:, 0] + shift, np.maximum(chance, 1.0))

    def choose(self, shift: Floats | float = 0.0) -> int:
        """Return the K that the rule picks."""
        finest = self.finest(shift)
        last = int(np.searchsorted(self.sizes, finest))
        if self.rule == "evidence" or last < 2:
            return finest
        if self.rule == "elbow":
            return int(self.sizes[1 + self.elbows(shift)[1 : last + 1].argmax()])
        # Real groups have dependence inside them, which goes on buying classes ever more thinly.
        sizes, evidence = self.sizes[self._allowed], (self.scores[:, 1] + shift)[self._allowed]
        # Nothing is known of the way out of the last K that was tried.
        ratios = _ratios(sizes, evidence, LEAST_STEP)[1 : min(last + 1, len(sizes) - 1)]
        if last == len(sizes) - 1:
            # Evidence that never stops rising has neither a last step nor a best K.
            return int(sizes[1 + ratios.argmax()])
        clear = np.flatnonzero(ratios >= STEP)
        return int(sizes[1 + clear[-1]]) if len(clear) else finest

    def rival(self, chosen: int) -> int | None:
        """Return the K within two of `chosen` whose evidence is best, if it is close or better."""
        evidence = dict(zip(self.models, self.scores[self._allowed, 1], strict=False))
        near = [size for size in evidence if 0 < abs(size - chosen) <= 2]
        best = max(near, key=evidence.__getitem__, default=None)
        return best if best and evidence[best] > evidence[chosen] - CLOSE else None


def fainter_classes(seen: int, doubt: float) -> tuple[float, ...]:
    """Return the chances of 0, 1, ... further classes, too faint for this sample to show.

    `doubt` is the expected share of people in the wrong class. Classes that are barely told apart
    often hide another, and sharp ones seldom do.
    """
    odds = NONE_SEEN if seen == 1 else min(MOST_UNSEEN, UNSEEN_BY_DOUBT * doubt**2)
    chances = odds ** np.arange(4)
    chances = chances[chances >= 0.01]
    return tuple((chances / chances.sum()).tolist())


def _ratios(sizes: Ints, values: Floats, least: Floats | float) -> Floats:
    """Return, for each K, the gain per class on the way in over that on the way out."""
    steps = sizes[:, None] - sizes
    slopes = (values[:, None] - values) / np.where(steps == 0, 1, steps)
    way_in = np.where(steps > 0, slopes, np.inf).min(axis=1)
    way_out = np.maximum(np.where(steps < 0, slopes, -np.inf).max(axis=1), least)
    return np.where(np.isfinite(way_in), way_in / way_out, np.nan)
