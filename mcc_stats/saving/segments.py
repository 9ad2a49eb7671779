"""The axes and centres of segments as the keys of the saved format."""

from mcc_stats.clustering.wide.segments import SegmentModel
from mcc_stats.saving.values import State, checked_array
from mcc_stats.segments.axes import Axes
from mcc_stats.segments.continuum import Continuum
from mcc_stats.table.table import Table


def segments_to_state(model: SegmentModel) -> State:
    """Return the rule. Every cut on offer is made now, so that no later method can move one."""
    axes, continuum = model.axes, model.continuum
    return {
        "weights": axes.weights,
        "overlaps": axes.overlaps,
        "noise": axes.noise,
        "signal": axes.signal,
        "shrinkage": axes.shrinkage,
        "centres": model.centres,
        "cuts": [continuum.centres(count) for count in model.available],
    }


def segments_from_state(state: State, table: Table, n_clusters: int, has_poles: bool) -> State:
    """Return the fields that only a `SegmentModel` has."""
    answers, count = table.as_asked.answers, len(state["signal"])
    variables, levels = len(answers.shape), int(answers.shape.sum())
    axes = Axes(
        shape=answers.shape,
        weights=checked_array(state["weights"], "weights", levels, count),
        overlaps=checked_array(state["overlaps"], "overlaps", variables, count, count),
        noise=checked_array(state["noise"], "noise", variables),
        signal=checked_array(state["signal"], "signal", count),
        shrinkage=checked_array(state["shrinkage"], "shrinkage", count),
    )
    cuts = {k: checked_array(each, "cuts", k, count) for k, each in enumerate(state["cuts"], 1)}
    continuum = Continuum(axes.scores(answers.codes), table.counts, cuts=cuts)
    return {
        "axes": axes,
        "continuum": continuum.with_poles(cuts[2]) if has_poles else continuum,
        "centres": checked_array(state["centres"], "centres", n_clusters, count),
    }
