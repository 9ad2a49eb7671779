"""The wide route's model as the keys of the saved format."""

from typing import Any, get_args

import numpy as np

from mcc_stats.clustering.gradients import responses_of
from mcc_stats.clustering.route import Route
from mcc_stats.clustering.wide import WideModel
from mcc_stats.latent.choice import Ladder, Rule
from mcc_stats.latent.findings import MOST_CELLS, Findings, Trial
from mcc_stats.latent.fits import from_tally
from mcc_stats.latent.likelihood import MOST_GRADIENTS, Parameters
from mcc_stats.latent.mixture import Mixture
from mcc_stats.latent.path import MergeTree
from mcc_stats.latent.selection.decision import Kind
from mcc_stats.saving.values import State, checked_array
from mcc_stats.table.table import Table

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
    ladder, mixture, findings = model.ladder, model.mixture, model.findings
    return {
        "path": {"merges": model.merges.merges, "basins": model.merges.basins},
        "ladder": {
            "models": [_parameters_to_state(each) for each in ladder.models.values()],
            "scores": ladder.scores,
            "most": ladder.most,
            "rule": ladder.rule,
        },
        "mixture": mixture and _mixture_to_state(mixture),
        "structure": findings and _findings_to_state(findings),
        "searched": model.searched,
        "estimator_is_named": model.is_named,
    }


def wide_from_state(state: State, route: Route, **shared: Any) -> WideModel:
    """Undo `wide_to_state`. `shared` holds the fields of every `Model`."""
    table, count = shared["table"], int(shared["labels"].max()) + 1
    path, width = state["path"], int(table.answers.shape.sum())
    joins, structure = len(path["merges"]), state.get("structure")
    return WideModel(
        ladder=_ladder_from_state(state["ladder"], width)
        if "ladder" in state
        else _ladder_of_tallies(path, route, table),
        merges=MergeTree(
            basins=checked_array(path["basins"], "basins", table.n_cells, below=joins + 1),
            merges=checked_array(path["merges"], "merges", joins, 2, below=2 * joins),
        ),
        findings=structure and _findings_from_state(structure, width),
        searched=max(1, int(state.get("searched", MOST_CELLS))),
        is_named=bool(state.get("estimator_is_named", False)),
        mixture=_mixture_from_state(state["mixture"], count, width) if route.refine else None,
        refine=route.refine,
        merge=route.merge,
        **shared,
    )


def _one_of(value: Any, name: str, choices: Any) -> Any:
    if value not in choices:
        raise ValueError(f"{name!r} is out of range")
    return value


def _parameters_to_state(model: Parameters) -> State:
    return {"log_shares": model.log_shares, "effects": model.effects, "skews": model.skews}


def _parameters_from_state(state: State, width: int) -> Parameters:
    classes = len(state["log_shares"])
    gradients = _one_of(len(state["skews"]), "skews", range(MOST_GRADIENTS + 1))
    return Parameters(
        log_shares=checked_array(state["log_shares"], "log_shares", classes),
        effects=checked_array(state["effects"], "effects", classes + gradients, width),
        skews=checked_array(state["skews"], "skews", gradients),
    )


def _ladder_from_state(state: State, width: int) -> Ladder:
    models = [_parameters_from_state(each, width) for each in state["models"]]
    by_size = {model.n_classes: model for model in models}
    scores = checked_array(state["scores"], "scores", len(by_size), 3)
    return Ladder(
        by_size, scores, int(state["most"]), _one_of(state["rule"], "rule", get_args(Rule))
    )


def _ladder_of_tallies(path: State, route: Route, table: Table) -> Ladder:
    """Read format 1, whose tallies define its mixtures."""
    sizes, levels = path["sizes"].tolist(), responses_of(table).levels
    models = {
        size: from_tally(checked_array(tally, "tallies", size, sum(table.shape)), levels)
        for size, tally in zip(sizes, path["tallies"], strict=True)
    }
    scores = checked_array(path["scores"], "scores", len(sizes), 4)[:, :3].copy()
    # It took the finer of two criteria's best, or an elbow below that.
    scores[:, 1] = scores[:, 1 + int(np.diff(scores[:, 1:].argmax(axis=0))[0] > 0)]
    is_finest = route.scores["chosen"].idxmax() >= sizes[scores[:, 1].argmax()]
    return Ladder(models, scores, sizes[-1], "evidence" if is_finest else "elbow")


def _mixture_to_state(mixture: Mixture) -> State:
    return {
        "log_shares": mixture.log_shares,
        "log_lifts": mixture.log_lifts,
        "n_nodes": mixture.n_nodes,
    }


def _mixture_from_state(state: State, n_clusters: int, width: int) -> Mixture:
    nodes = int(state.get("n_nodes", 1))
    return Mixture(
        log_shares=checked_array(state["log_shares"], "log_shares", n_clusters * nodes),
        log_lifts=checked_array(state["log_lifts"], "log_lifts", n_clusters * nodes, width),
        n_nodes=nodes,
    )


def _findings_to_state(findings: Findings) -> State:
    return {
        "kind": findings.kind,
        "reason": findings.reason,
        "trials": [dict(zip(_TRIAL_KEYS, trial, strict=True)) for trial in findings.trials],
        "gradient": findings.gradient and _parameters_to_state(findings.gradient),
        "converged": findings.converged,
    }


def _findings_from_state(state: State, width: int) -> Findings:
    return Findings(
        kind=_one_of(state["kind"], "kind", get_args(Kind)),
        reason=state["reason"],
        trials=tuple(
            Trial(*(read(trial[key]) for key, read in _TRIAL_KEYS.items()))
            for trial in state["trials"]
        ),
        gradient=state["gradient"] and _parameters_from_state(state["gradient"], width),
        converged=state["converged"],
    )
