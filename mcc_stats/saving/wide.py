"""The wide route's model as the keys of the saved format."""

from typing import Any

from mcc_stats.clustering.route import Route
from mcc_stats.clustering.wide import WideModel
from mcc_stats.latent.mixture import Mixture
from mcc_stats.latent.path import MergePath
from mcc_stats.saving.values import State, checked_array
from mcc_stats.table.table import Table


def wide_to_state(model: WideModel) -> State:
    """Return the keys that only this route has."""
    mixture = None if model.mixture is None else _mixture_to_state(model.mixture)
    return {"path": _path_to_state(model.path), "mixture": mixture}


def wide_from_state(state: State, route: Route, **shared: Any) -> WideModel:
    """Undo `wide_to_state`. `shared` holds the fields of every `Model`."""
    table, count = shared["table"], int(shared["labels"].max()) + 1
    return WideModel(
        path=_path_from_state(state["path"], table),
        mixture=_mixture_from_state(state["mixture"], count, table) if route.refine else None,
        refine=route.refine,
        merge=route.merge,
        **shared,
    )


def _path_to_state(path: MergePath) -> State:
    return {
        "sizes": path.sizes,
        "tallies": path.tallies,
        "scores": path.scores,
        "merges": path.merges,
        "basins": path.basins,
    }


def _mixture_to_state(mixture: Mixture) -> State:
    return {"log_shares": mixture.log_shares, "log_lifts": mixture.log_lifts}


def _path_from_state(state: State, table: Table) -> MergePath:
    sizes, joins = state["sizes"], len(state["merges"])
    return MergePath(
        sizes=sizes,
        tallies=tuple(
            checked_array(tally, "tallies", size, sum(table.shape))
            for size, tally in zip(sizes, state["tallies"], strict=True)
        ),
        scores=checked_array(state["scores"], "scores", len(sizes), 4),
        merges=checked_array(state["merges"], "merges", joins, 2, below=2 * joins),
        basins=checked_array(state["basins"], "basins", table.n_cells, below=joins + 1),
    )


def _mixture_from_state(state: State, n_clusters: int, table: Table) -> Mixture:
    return Mixture(
        log_shares=checked_array(state["log_shares"], "log_shares", n_clusters),
        log_lifts=checked_array(state["log_lifts"], "log_lifts", n_clusters, sum(table.shape)),
    )
