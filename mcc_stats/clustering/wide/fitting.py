"""Fit the wide route: weigh groups against gradients, and then take classes or segments."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.onehot import one_hot
from mcc_stats._utils.progress import progress
from mcc_stats._utils.threads import threads_for
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.clustering.model import densities
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.wide.classes import ClassModel
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.clustering.wide.refits import Refits, split
from mcc_stats.clustering.wide.segment_halves import SegmentHalves, answers_to_cut
from mcc_stats.clustering.wide.segments import SegmentModel
from mcc_stats.estimators.kernel import Kernel
from mcc_stats.estimators.protocol import Estimate, Estimator
from mcc_stats.estimators.registry import estimator_name
from mcc_stats.latent.basins import BANDWIDTH, LANDMARKS, find_basins, smoothed_density
from mcc_stats.latent.findings import findings_of
from mcc_stats.latent.fits import Fit
from mcc_stats.latent.path import BASINS, MergeTree
from mcc_stats.latent.selection.choice import (
    FINER_SEGMENTS,
    USUAL_SEGMENTS,
    chances_of_segments,
    choose_segments,
)
from mcc_stats.latent.selection.decision import CLOSE
from mcc_stats.latent.selection.families import MOST_CLASSES
from mcc_stats.latent.selection.search import (
    LEAST_EVIDENCE,
    Choice,
    Search,
    Weighing,
    weigh,
)
from mcc_stats.segments.axes import Axes, find_axes
from mcc_stats.segments.continuum import MOST_SEGMENTS, Continuum
from mcc_stats.segments.kmeans import nearest
from mcc_stats.table.table import Table

# The diagnostics of a table that is one ranking, or one question such as "pick two".
_ONE_QUESTION = ("ranking_columns", "forced_choices")
_METHODS = {
    "modes": "The forest's basins were merged, and left whole.",
    "classes": "Latent classes set the borders and the number of clusters.",
    "segments": "The clusters are segments, cut from the main axes of the answers.",
}


@dataclass(eq=False)
class WideFitting:
    """A table, and the options of `cluster` that the wide route takes."""

    table: Table
    estimator: Estimator | None
    estimate: Estimate | None
    refine: bool
    merge: bool
    partition: str
    seed: int

    def fit(self, reason: str) -> tuple[WideModel, Route]:
        """Grow the forest, search the latent models from its basins, and choose the clusters."""
        responses, splitter = responses_of(self.table), partial(split, self.table, self.seed)
        with threads_for(responses.codes.size), progress("Weighing groups against gradients"):
            basins = find_basins(responses, self.density, BASINS[0])
            weighing = self._unless_forced(
                weigh(responses, basins, splitter, lambda: self.continuum)
            )
            partition = self.partition if self.refine else "modes"
            if partition == "auto":
                partition = "classes" if weighing.decision.kind == "groups" else "segments"
            model, scores = (self._segments if partition == "segments" else self._classes)(weighing)
        assert model.estimator is not None
        return model, Route(
            name="wide",
            reason=f"{reason} {_METHODS[partition]}",
            estimator=estimator_name(model.estimator),
            min_overlap=None,
            ascent="nearest",
            refine=self.refine,
            merge=self.merge,
            scores=scores.assign(chosen=scores.index == model.n_clusters),
            notes=self._notes(model.searched),
            partition=partition,
        )

    @cached_property
    def density(self) -> Floats:
        """Each cell's density, from which the forest grows and the modes are read."""
        if self.estimate is None:
            return smoothed_density(responses_of(self.table))
        indicator = one_hot(self.table.codes, self.table.shape)
        return densities(self.estimate.probabilities, indicator)[0]

    @cached_property
    def axes(self) -> Axes:
        """The axes on which segments are cut, and a valley between poles is looked for."""
        return find_axes(*answers_to_cut(self.table))

    @cached_property
    def continuum(self) -> Continuum:
        """The cells on the `axes`."""
        return Continuum(self.axes.scores(self.table.as_asked.answers.codes), self.table.counts)

    def _unless_forced(self, weighing: Weighing) -> Weighing:
        """Claim no groups or poles where the form of one question ties all the answers together."""
        is_forced = any(note.code in _ONE_QUESTION for note in self.table.diagnostics)
        if not is_forced or weighing.decision.kind not in ("groups", "poles"):
            return weighing
        reason = "The form of the question ties the answers together, whatever the people think."
        decision = weighing.decision._replace(kind="unclear", reason=reason)
        return weighing._replace(decision=decision, valley=None)

    def _classes(self, weighing: Weighing) -> tuple[ClassModel, pd.DataFrame]:
        search, winner, asked = weighing.search, weighing.winner, responses_of(self.table.as_asked)
        if weighing.decision.kind == "gradient" and asked is not search.table:
            # These classes only cut a continuum, so near-copies count as often as they were asked.
            search, winner = Search(asked, search.basins, search.most, search.splitter), None
        choice = search.choose(winner, self.seed) if weighing.has_evidence else Choice((1, 0))
        count, n_traits = choice.size
        unrefined = None if self.refine else search.merge_down(refine=False)
        fits = search.fits_by_count(n_traits, unrefined)
        scores, final = _score_table(search, fits), search.final_fits(fits, count)
        rival = _rival(scores["marginal_likelihood"], count)
        model = ClassModel(
            findings=findings_of(weighing, count, final[count], rival),
            refits=Refits(self.seed, halves=search),
            chances=choice.chances,
            merges=MergeTree(search.basins, (unrefined or search.families.path).merges),
            fitted_to_all=frozenset(k for k in final if final[k] is not fits[k]),
            **self._shared(search, final, scores),
        )
        return model.with_clusters(count if self.merge else max(fits)), scores

    def _segments(self, weighing: Weighing) -> tuple[SegmentModel, pd.DataFrame]:
        search, continuum, refits = weighing.search, self.continuum, Refits(self.seed)
        count = min(USUAL_SEGMENTS if weighing.has_evidence else 1, continuum.n_places)
        chances = None
        if weighing.valley:
            count, continuum = 2, continuum.with_poles(weighing.valley.centres)
        elif count == USUAL_SEGMENTS and search.halves:
            count, chances = self._choose_segments(search, refits)
        fits = search.fits_by_count(0, None)
        scores, fits = _score_table(search, fits), search.final_fits(fits, None)
        model = SegmentModel(
            findings=findings_of(weighing, count),
            refits=refits,
            chances=chances,
            axes=self.axes,
            continuum=continuum,
            centres=continuum.centres(count),
            **self._shared(search, fits, scores),
        )
        finest = min(MOST_SEGMENTS, continuum.n_places)
        return model.with_clusters(count if self.merge else finest), scores

    def _choose_segments(self, search: Search, refits: Refits) -> tuple[int, Floats]:
        """Return the number of segments and the chance of each, and keep the halves in `refits`."""
        continuum = self.continuum
        refits.halves = SegmentHalves(self.table, continuum, search.cells, search.sample, self.seed)
        counts = [k for k in (USUAL_SEGMENTS, *FINER_SEGMENTS) if k <= continuum.n_places]
        found = refits.halves.replicate(
            [nearest(continuum.scores, continuum.centres(k)) for k in counts]
        )
        splits = {k: each.splits for k, each in zip(counts, found, strict=True)}
        count = choose_segments({k: each.mean() for k, each in splits.items()})
        return count, chances_of_segments(splits, np.random.default_rng(self.seed))

    def _shared(self, search: Search, fits: dict[int, Fit], scores: pd.DataFrame) -> dict[str, Any]:
        """Return the fields that both models have. The labels wait for a number of clusters."""
        return {
            "table": self.table,
            "labels": search.basins,
            "density": self.density,
            "estimator": Kernel(bandwidth=BANDWIDTH) if self.estimator is None else self.estimator,
            "estimate": self.estimate,
            "diagnostics": self.estimate.diagnostics if self.estimate else (),
            "ladder": {count: fit.parameters for count, fit in fits.items()},
            "best_bic": int(scores["penalised_likelihood"].loc[:MOST_CLASSES].idxmax()),
            "is_capped": search.families.is_capped,
            "searched": search.most,
            "is_as_asked": search.table is not responses_of(self.table),
            "is_named": self.estimator is not None,
            "refine": self.refine,
            "merge": self.merge,
        }

    def _notes(self, searched: int) -> tuple[str, ...]:
        limits = {"The starting forest": LANDMARKS, "The search and its halves": searched}
        cells = self.table.n_cells
        return tuple(
            f"{part} used a fixed subsample of at most {most:,} of the {cells:,} cells."
            for part, most in limits.items()
            if cells > most
        )


def _rival(evidence: pd.Series, chosen: int) -> int | None:
    """Return the best number of classes within two of `chosen`, if its evidence is close."""
    near = evidence.loc[chosen - 2 : chosen + 2].drop(chosen)
    return int(near.idxmax()) if len(near) and near.max() > evidence[chosen] - CLOSE else None


def _score_table(search: Search, fits: dict[int, Fit]) -> pd.DataFrame:
    """Return `Route.scores`. Its elbows and support describe the fits, and decide nothing."""
    scores = np.array([search.criteria(fit) for fit in fits.values()])
    sizes, (fit, evidence, _) = np.array(list(fits)), scores.T
    steps = sizes[:, None] - sizes
    slopes = (fit[:, None] - fit) / np.where(steps == 0, 1, steps)
    # Even a class that is not there gains about half of what the evidence charges for one.
    chance = np.maximum((fit - evidence) / np.maximum(sizes - 1, 1) / 2, 1.0)
    way_in = np.where(steps > 0, slopes, np.inf).min(axis=1)
    way_out = np.maximum(np.where(steps < 0, slopes, -np.inf).max(axis=1), chance)
    columns = ["log_likelihood", "marginal_likelihood", "penalised_likelihood"]
    return pd.DataFrame(scores, pd.Index(sizes, name="n_clusters"), columns).assign(
        elbow=np.where(sizes > 1, way_in / way_out, np.nan),
        supported=sizes <= sizes[(evidence - LEAST_EVIDENCE * (sizes > 1)).argmax()],
        chosen=False,
        n_gradients=[each.size[1] for each in fits.values()],
    )
