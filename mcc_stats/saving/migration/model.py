"""The wide route's model of formats 1 and 2 as that of format 3, by the rules that they ran."""

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.clustering.gradients import responses_of
from mcc_stats.latent.components import Components
from mcc_stats.saving.values import State, checked_array
from mcc_stats.table.table import Table

_PRIOR_PEOPLE, _MOST_CELLS, _MOST_CLASSES = 4.0, 20_000, 12
_LEAST_EVIDENCE, _CLOSE, _STEP, _LEAST_STEP = 2.0, 5.0, 2.0, 4.0
_NONE_SEEN, _MOST_UNSEEN, _UNSEEN_BY_DOUBT = 0.5, 0.4, 10.0


def upgraded_model(state: State, table: Table) -> State:
    """Return the analysis with the outcomes that format 3 stores."""
    fit = {"names": []} | state["clustering"]
    spread = state["stability"] | {"chances": None}
    if fit["route"]["name"] != "wide":
        return state | {"clustering": fit, "stability": spread}
    fit = {"structure": None, "searched": _MOST_CELLS, "estimator_is_named": False} | fit
    fit["mixture"] = fit["mixture"] and {"n_nodes": 1} | fit["mixture"]
    fit |= {"refits": None, "chances": None, "is_as_asked": False, "is_capped": False}
    drawn = np.bincount(spread["labels"].max(axis=1).astype(int) + 1)
    spread["chances"] = drawn / drawn.sum()  # These draws chose their own K.
    if "ladder" not in fit:
        fit["ladder"] = _ladder_of_tallies(fit["path"], table)
    ladder, found = fit["ladder"], fit["structure"]
    sizes = np.array([len(model["log_shares"]) for model in ladder["models"]])
    scores = checked_array(ladder["scores"], "scores", len(sizes), 3)
    allowed = int(np.searchsorted(sizes, ladder["most"], "right"))
    finest = int((scores[:allowed, 1] - _LEAST_EVIDENCE * (sizes[:allowed] > 1)).argmax())
    fit |= {"models": ladder["models"], "best_bic": int(sizes[scores[:, 2].argmax()])}
    if found:
        at = _chosen(sizes, scores, allowed, finest, ladder["rule"])
        near = [k for k in range(allowed) if 0 < abs(sizes[k] - sizes[at]) <= 2]
        rival = max(near, key=lambda k: scores[k, 1], default=at)
        is_close = rival != at and scores[rival, 1] > scores[at, 1] - _CLOSE
        outcome = {"n_clusters": int(sizes[at]), "rival": int(sizes[rival]) if is_close else None}
        plain = max(
            (each for each in found["trials"] if not each["n_gradients"]),
            key=lambda each: each["evidence"],
        )
        fit["is_capped"] = max(sizes[finest], plain["n_classes"]) >= _MOST_CLASSES
        fit["structure"] = found | outcome
        is_chosen = fit["cut_to"] is None and fit["route"]["merge"] and fit["route"]["refine"]
        if is_chosen and found["kind"] != "gradient":
            spread["chances"] = np.convolve(spread["chances"], _fainter(fit["mixture"], table))
    return state | {"clustering": fit, "stability": spread}


def _ladder_of_tallies(path: State, table: Table) -> State:
    """Read format 1, whose tallies define its mixtures."""
    sizes, levels, models = path["sizes"].tolist(), responses_of(table).levels, []
    for size, tally in zip(sizes, path["tallies"], strict=True):
        checked_array(tally, "tallies", size, sum(table.shape))
        people = tally[:, : levels.shape[0]].sum(axis=1) + _PRIOR_PEOPLE
        lifts = (tally / levels.margins.astype(tally.dtype) + _PRIOR_PEOPLE) / people[:, None]
        shares = np.log(people / people.sum())
        models.append({"log_shares": shares, "effects": np.log(lifts), "skews": np.zeros(0)})
    scores = checked_array(path["scores"], "scores", len(sizes), 4)[:, :3]
    return {"models": models, "scores": scores, "most": sizes[-1]}


def _chosen(sizes: Ints, scores: Floats, allowed: int, finest: int, rule: str) -> int:
    """Return the place of the K that format 2's rule picked."""
    if rule == "evidence" or finest < 2:
        return finest
    if rule == "elbow":
        chance = (scores[:, 0] - scores[:, 1]) / np.maximum(sizes - 1, 1) / 2
        return 1 + int(
            _ratios(sizes, scores[:, 0], np.maximum(chance, 1.0))[1 : finest + 1].argmax()
        )
    ratios = _ratios(sizes[:allowed], scores[:allowed, 1], _LEAST_STEP)[
        1 : min(finest + 1, allowed - 1)
    ]
    if finest == allowed - 1:
        return 1 + int(ratios.argmax())
    clear = np.flatnonzero(ratios >= _STEP)
    return 1 + int(clear[-1]) if len(clear) else finest


def _ratios(sizes: Ints, values: Floats, least: Floats | float) -> Floats:
    steps = sizes[:, None] - sizes
    slopes = (values[:, None] - values) / np.where(steps == 0, 1, steps)
    way_in = np.where(steps > 0, slopes, np.inf).min(axis=1)
    return way_in / np.maximum(np.where(steps < 0, slopes, -np.inf).max(axis=1), least)


def _fainter(mixture: State, table: Table) -> Floats:
    """Return the chances that format 2 gave to 0, 1, ... classes too faint to see."""
    shares = Components(**mixture).memberships(table.answers.codes, table.answers.shape)
    doubt = 1 - shares.max(axis=1) @ table.counts / table.total
    odds = _NONE_SEEN if shares.shape[1] == 1 else min(_MOST_UNSEEN, _UNSEEN_BY_DOUBT * doubt**2)
    chances = odds ** np.arange(4)
    return chances[chances >= 0.01] / chances[chances >= 0.01].sum()
