"""The wide route's model as the keys of the saved format."""

from typing import Any, get_args

import numpy as np

from mcc_stats._utils.arrays import Floats
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.wide.classes import ClassModel
from mcc_stats.clustering.wide.model import WideModel
from mcc_stats.clustering.wide.refits import Refits, Replicated
from mcc_stats.clustering.wide.segments import SegmentModel
from mcc_stats.latent.components import Components
from mcc_stats.latent.findings import Findings, Trial
from mcc_stats.latent.likelihood import MOST_TRAITS, Parameters
from mcc_stats.latent.path import MergeTree
from mcc_stats.latent.selection.decision import Kind
from mcc_stats.saving.segments import segments_from_state, segments_to_state
from mcc_stats.saving.values import State, checked_array

_TRIAL_KEYS = {
    "family": str,
    "n_classes": int,
    "n_gradients": int,
    "log_likelihood": float,
    "evidence": float,
    "converged": bool,
    "chosen": bool,
}


def wide_to_state(model: WideModel) -> State:
    """Return the keys that only this route has."""
    return {
        **(_classes_to_state(model) if isinstance(model, ClassModel) else {}),
        **({"segments": segments_to_state(model)} if isinstance(model, SegmentModel) else {}),
        "models": [_parameters_to_state(each) for each in model.ladder.values()],
        "structure": model.findings and _findings_to_state(model.findings),
        "refits": model.refits and _refits_to_state(model.refits),
        "chances": model.chances,
        "best_bic": model.best_bic,
        "is_capped": model.is_capped,
        "searched": model.searched,
        "is_as_asked": model.is_as_asked,
        "estimator_is_named": model.is_named,
    }


def wide_from_state(state: State, route: Route, **shared: Any) -> WideModel:
    """Undo `wide_to_state`. `shared` holds the fields of every `Model`."""
    table, count = shared["table"], int(shared["labels"].max()) + 1
    seen = table.as_asked if state["is_as_asked"] else table
    width, structure = int(seen.answers.shape.sum()), state["structure"]
    models = [_parameters_from_state(each, width) for each in state["models"]]
    build: Any = SegmentModel
    if route.partition == "segments":
        has_poles = structure["kind"] == "poles"
        own = segments_from_state(state["segments"], table, count, has_poles)
    else:
        mixture = _mixture_from_state(state["mixture"], count, width) if route.refine else None
        build, own = ClassModel, {"merges": _tree_from_state(state["path"], table.n_cells)}
        own["mixture"], counts = mixture, state.get("fitted_to_all")
        own["fitted_to_all"] = None if counts is None else frozenset(map(int, counts))
    return build(
        ladder={model.n_classes: model for model in models},
        findings=structure and _findings_from_state(structure, int(table.answers.shape.sum())),
        refits=state["refits"] and _refits_from_state(state["refits"]),
        chances=chances_from_state(state["chances"]),
        best_bic=int(state["best_bic"]),
        is_capped=bool(state["is_capped"]),
        searched=max(1, int(state["searched"])),
        is_as_asked=bool(state["is_as_asked"]),
        is_named=bool(state["estimator_is_named"]),
        refine=route.refine,
        merge=route.merge,
        **own,
        **shared,
    )


def _classes_to_state(model: ClassModel) -> State:
    return {
        "path": {"merges": model.merges.merges, "basins": model.merges.basins},
        "mixture": model.mixture and _mixture_to_state(model.mixture),
        "fitted_to_all": None if model.fitted_to_all is None else sorted(model.fitted_to_all),
    }


def _tree_from_state(path: State, n_cells: int) -> MergeTree:
    joins = len(path["merges"])
    return MergeTree(
        basins=checked_array(path["basins"], "basins", n_cells, below=joins + 1),
        merges=checked_array(path["merges"], "merges", joins, 2, below=2 * joins),
    )


def chances_from_state(chances: Any) -> Floats | None:
    """Return the chance of each number of clusters, if those were saved."""
    return None if chances is None else checked_array(chances, "chances", len(chances))


def _refits_to_state(refits: Refits) -> State:
    # Arrays, since JSON has no NaN. Each holds a solution's replication, then its clusters'.
    known = [np.append(*refits.known[count]) for count in sorted(refits.known)]
    return {"seed": refits.seed, "replication": known}


def _refits_from_state(state: State) -> Refits:
    known = [np.asarray(each, float).ravel() for each in state["replication"]]
    return Refits(
        int(state["seed"]), {len(each) - 1: Replicated(each[0], each[1:]) for each in known}
    )


def _one_of(value: Any, name: str, choices: Any) -> Any:
    if value not in choices:
        raise ValueError(f"{name!r} is out of range")
    return value


def _parameters_to_state(model: Parameters) -> State:
    return {"log_shares": model.log_shares, "effects": model.effects, "skews": model.skews}


def _parameters_from_state(state: State, width: int) -> Parameters:
    classes = len(state["log_shares"])
    traits = _one_of(len(state["skews"]), "skews", range(MOST_TRAITS + 1))
    return Parameters(
        log_shares=checked_array(state["log_shares"], "log_shares", classes),
        effects=checked_array(state["effects"], "effects", classes + traits, width),
        skews=checked_array(state["skews"], "skews", traits),
    )


def _mixture_to_state(mixture: Components) -> State:
    return {
        "log_shares": mixture.log_shares,
        "log_lifts": mixture.log_lifts,
        "n_nodes": mixture.n_nodes,
    }


def _mixture_from_state(state: State, n_clusters: int, width: int) -> Components:
    nodes = int(state["n_nodes"])
    return Components(
        log_shares=checked_array(state["log_shares"], "log_shares", n_clusters * nodes),
        log_lifts=checked_array(state["log_lifts"], "log_lifts", n_clusters * nodes, width),
        n_nodes=nodes,
    )


def _findings_to_state(findings: Findings) -> State:
    return {
        "kind": findings.kind,
        "reason": findings.reason,
        "trials": [dict(zip(_TRIAL_KEYS, trial, strict=True)) for trial in findings.trials],
        "gradient": findings.traits and _parameters_to_state(findings.traits),
        "converged": findings.converged,
        "n_clusters": findings.n_clusters,
        "rival": findings.rival,
    }


def _findings_from_state(state: State, width: int) -> Findings:
    return Findings(
        kind=_one_of(state["kind"], "kind", get_args(Kind)),
        reason=state["reason"],
        trials=tuple(
            Trial(*(read(trial[key]) for key, read in _TRIAL_KEYS.items()))
            for trial in state["trials"]
        ),
        traits=state["gradient"] and _parameters_from_state(state["gradient"], width),
        converged=state["converged"],
        n_clusters=int(state["n_clusters"]),
        rival=state["rival"],
    )
