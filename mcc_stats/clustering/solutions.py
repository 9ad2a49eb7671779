"""The table by which analysts compare numbers of clusters."""

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.onehot import people_by_level
from mcc_stats._utils.threads import in_parallel
from mcc_stats.clustering.model import Model
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.clustering.wide.segment_halves import answers_to_cut
from mcc_stats.clustering.wide.segments import SegmentModel
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import Sample
from mcc_stats.segments.scaling import variance_explained

COLUMNS = ["replication", "weakest", "smallest_share", "log_likelihood", "aic", "bic", "entropy"]


def criteria_of(model: Parameters, sample: Sample) -> dict[str, float]:
    """Return the usual criteria of a latent model, in which every effect counts as free."""
    levels, count = sample.levels, model.n_classes
    found = model.expect(sample)
    answers = people_by_level(sample.codes, sample.counts, levels.shape)
    log_likelihood = found.log_likelihood + answers @ np.log(levels.margins)
    parameters = model.n_free(levels)
    doubt: Floats = scipy.special.entr(model.memberships(sample)).sum(axis=1)
    return {
        "log_likelihood": log_likelihood,
        "parameters": parameters,
        "aic": 2 * parameters - 2 * log_likelihood,
        "bic": parameters * np.log(sample.people) - 2 * log_likelihood,
        "entropy": 1 - doubt @ sample.counts / sample.people / np.log(count)
        if count > 1
        else np.nan,
    }


def solutions_of(model: Model) -> pd.DataFrame:
    """Return `Clustering.solutions`."""
    counts, cuts = model.table.counts, model.compared_cuts
    rows = [
        {"smallest_share": np.bincount(cut.labels, counts).min() / counts.sum()}
        for cut in cuts.values()
    ]
    wide = [cut for cut in cuts.values() if isinstance(cut, WideModel)]
    if wide and wide[0].refits:
        for row, found in zip(rows, wide[0].refits.of(wide), strict=True):
            weakest = found.clusters.min() if len(found.clusters) > 1 else np.nan
            row |= {"replication": found.solution, "weakest": weakest}
    if isinstance(model, WideModel) and model.refine:
        ladder, responses = model.ladder, model.responses
        fits = [ladder.get(cut.cut_to or count) for count, cut in cuts.items()]
        scored = in_parallel(lambda fit: criteria_of(fit, responses) if fit else {}, fits)
        rows = [row | criteria for row, criteria in zip(rows, scored, strict=True)]
    index, partitions = pd.Index(list(cuts), name="n_clusters"), [c.labels for c in cuts.values()]
    return pd.DataFrame(rows, index, COLUMNS, float).assign(
        chosen=index == model.n_clusters,
        variance_explained=variance_explained(*answers_to_cut(model.table), partitions),
        criteria_of_plain_classes=isinstance(model, SegmentModel),
    )
