"""Are tracked shares unbiased, do their intervals cover, and is drift named only when it is there?

Overlapping classes are fitted on one sample and tracked in others, in which the shares have
changed, nobody or some have moved, or one question has been drawn afresh.
Counted labels stand beside. Then segments of two normal traits are tracked, by counting.

    python benchmarks/tracking.py [--repeats 100] [--rows 1000]
"""

import argparse

import numpy as np
import pandas as pd
import scipy

import mcc_stats as ms

BEFORE, AFTER = np.array([0.45, 0.35, 0.2]), np.array([0.25, 0.3, 0.45])
MOVES = np.array([[0.7, 0.2, 0.1], [0.1, 0.75, 0.15], [0.15, 0.25, 0.6]])
# Variables, levels, the chance of a class's favourite answer, and whether the waves have a design.
DESIGNS = {
    "10 items": (10, 3, 0.4, False),
    "10 faint items": (10, 3, 0.3, False),
    "30 items": (30, 5, 0.2, False),
    "10 items, weights and units": (10, 3, 0.4, True),
}
# Items, and their loading on one of two traits.
CONTINUA = {"9 items": (9, 0.7), "24 items": (24, 0.7), "24 faint items": (24, 0.45)}


def answers(classes: np.ndarray, chances: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Draw people's answers from their classes' `chances`, (classes, variables, levels)."""
    draws = rng.random((len(classes), chances.shape[1], 1))
    codes = (draws > chances[classes].cumsum(axis=2)[..., :-1]).sum(axis=2)
    return pd.DataFrame(np.array([*"abcde"])[codes]).add_prefix("q")


def sample(
    shares: np.ndarray, rows: int, has_design: bool, rng: np.random.Generator
) -> tuple[np.ndarray, dict]:
    """Draw classes. A design takes units that differ in their shares, and class 0 too seldom."""
    if not has_design:
        return rng.choice(len(shares), rows, p=shares), {}
    units = rng.integers(rows // 10, size=2 * rows)
    local = rng.dirichlet(8 * shares, rows // 10)[units]
    classes = (rng.random((len(units), 1)) > local.cumsum(axis=1)[:, :-1]).sum(axis=1)
    weights = np.where(classes == 0, 2.0, 1.0)
    kept = np.flatnonzero(rng.random(len(units)) < 1 / weights)[:rows]
    return classes[kept], {"weight": weights[kept], "unit": units[kept]}


def covered(tracking: ms.Tracking, order: np.ndarray, truth: np.ndarray) -> float:
    """Return the share of the transitions whose intervals hold the `truth`."""
    low, high = tracking.transition_intervals.to_numpy().T.reshape(2, 3, 3)[:, order][:, :, order]
    return ((low <= truth) & (truth <= high)).mean()


def trial(design: tuple, rows: int, seed: int) -> dict:
    """Return the errors of one fit. Each is averaged over the classes."""
    variables, levels, signal, has_design = design
    rng = np.random.default_rng(seed)
    favourites = rng.permuted(np.tile(np.arange(levels), (variables, 1)), axis=1)[:, :3].T
    chances = (1 - signal) / levels + signal * np.eye(levels)[favourites]
    (old, first), (new, second) = (sample(each, rows, has_design, rng) for each in (BEFORE, AFTER))
    before = answers(old, chances, rng).assign(**first)
    after = answers(new, chances, rng).assign(**second)
    roles = {"weights": "weight", "psu": "unit"} if has_design else {}
    fit = ms.cluster(before, partition="classes", **roles)
    fit = fit if fit.n_clusters == 3 else fit.cut(3)
    order = scipy.optimize.linear_sum_assignment(pd.crosstab(old, fit.labels), maximize=True)[1]

    found = ms.track(fit, {0: before, 1: after})
    shares, change = found.shares.to_numpy()[:, order], found.changes.loc[1].iloc[order]
    low, high = found.intervals.to_numpy().T.reshape(2, 2, 3)[..., order]
    covers = (low <= [BEFORE, AFTER]) & (high >= [BEFORE, AFTER])
    counted = np.bincount(fit.predict(after), second.get("weight"), 3)[order]

    again = answers(old, chances, rng).assign(**first)
    waves = {0: before.assign(id=before.index), 1: again.assign(id=again.index)}
    panel = ms.track(fit, waves, id="id")
    redrawn = after.assign(q0=rng.permutation(after["q0"].to_numpy()))
    notes = ms.track(fit, {0: before, 1: redrawn}).diagnostics
    named = {name for note in notes if note.code == "question_drifted" for name in note.variables}

    def followed(classes: np.ndarray, people: pd.DataFrame, design: dict) -> ms.Tracking:
        later = (rng.random((rows, 1)) > MOVES[classes].cumsum(axis=1)[:, :-1]).sum(axis=1)
        both = people, answers(later, chances, rng).assign(**design)
        return ms.track(fit, {at: each.assign(id=each.index) for at, each in enumerate(both)}, "id")

    moved, moved_anew = followed(old, before, first), followed(new, after, second)
    return {
        "share (truly 0.45)": shares[1, 2],
        "counted share": counted[2] / counted.sum(),
        "cover, fitted wave": covers[0].mean(),
        "cover, new wave": covers[1].mean(),
        "cover, change": (change["low"] <= AFTER - BEFORE)
        .mul(change["high"] >= AFTER - BEFORE)
        .mean(),
        "false warning": any(note.severity == "warning" for note in found.diagnostics),
        "staying": 1 - panel.panel["moved"].iloc[0],
        "staying, worst class": np.diag(panel.transitions.loc[0]).min(),
        "counted staying": (fit.labels == fit.predict(again)).mean(),
        "panel p < 0.1": (panel.changes["pvalue"] < 0.1).mean(),
        "cover, transitions from the fitted wave": covered(moved, order, MOVES),
        "cover, transitions between new waves": covered(moved_anew, order, MOVES),
        "cover, transitions of 0 or 1": covered(panel, order, np.eye(3)),
        "called strangers": any(note.code == "matched_strangers" for note in moved.diagnostics),
        "redrawn named": "q0" in named,
        "another named": bool(named - {"q0"}),
    }


def rated(traits: np.ndarray, loadings: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Draw five-point ratings of items with these `loadings`, (items, traits), and add an id."""
    noise = np.sqrt(1 - (loadings**2).sum(axis=1)) * rng.normal(size=(len(traits), len(loadings)))
    steps = np.digitize(traits @ loadings.T + noise, [-1.3, -0.5, 0.3, 1.1]) + 1
    return pd.DataFrame(steps).add_prefix("q").assign(id=range(len(traits)))


def segments_trial(design: tuple, rows: int, seed: int) -> dict:
    """Return the errors of one fit of segments. The truth is what its rule gives a huge sample."""
    items, loading = design
    rng = np.random.default_rng(seed)
    loadings = loading * np.eye(2)[(np.arange(items) % 3 == 0).astype(int)]

    def panel(size: int, kept: float, shift: float) -> dict:
        old, fresh = rng.normal(size=(2, size, 2))
        new = kept * old + np.sqrt(1 - kept**2) * fresh + [shift, 0]
        return {0: rated(old, loadings, rng), 1: rated(new, loadings, rng)}

    fit = ms.cluster(panel(rows, 1, 0)[0], exclude=["id"], partition="segments").cut(3)
    old, new = map(fit.predict, panel(50_000, 0.7, 0.3).values())
    shares = np.array([np.bincount(each) / len(each) for each in (old, new)]).ravel()
    moves = pd.crosstab(old, new, normalize="index").to_numpy()
    found, still = (ms.track(fit, panel(rows, *each), "id") for each in ((0.7, 0.3), (1, 0)))
    # The item is of the larger trait, since the segments may not differ on the other.
    later = panel(rows, 1, 0)[1]
    notes = ms.track(fit, {0: later.assign(q1=rng.permutation(later["q1"].to_numpy()))}).diagnostics
    low, high = found.intervals.to_numpy().T
    return {
        "cover, shares": ((low <= shares) & (shares <= high)).mean(),
        "cover, transitions": covered(found, np.arange(3), moves),
        "false warning": any(note.severity == "warning" for note in found.diagnostics),
        "moved, though nobody changed": still.panel["moved"].iloc[0],
        "said to move by chance": still.panel["moved_by_chance"].iloc[0],
        "redrawn named": any("q1" in note.variables for note in notes),
    }


def main() -> None:
    """Print the mean of each measure for each design."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--rows", type=int, default=1000)
    flags = parser.parse_args()
    for run, designs in ((trial, DESIGNS), (segments_trial, CONTINUA)):
        means = {
            name: pd.DataFrame(run(each, flags.rows, seed) for seed in range(flags.repeats)).mean()
            for name, each in designs.items()
        }
        print(pd.DataFrame(means).round(3).to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
