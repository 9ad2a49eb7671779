"""Saved analyses of every kind, and the outcomes that they must keep. Run in a release's checkout:

    PYTHONPATH=. python path/to/outcomes.py FOLDER NAME

Fixtures of earlier releases are never written again.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mcc_stats as ms

ROWS, NEW_ROWS = 400, 40


def classes(**options):
    return ms.datasets.latent_classes(ROWS + NEW_ROWS, 8, **{"signal": 0.65, **options})[0]


def gradient():
    return ms.datasets.latent_traits(ROWS + NEW_ROWS, 8, 4, traits=2)[0]


def poles():
    rng, rows = np.random.default_rng(1), ROWS + NEW_ROWS
    places = rng.choice([-1.0, 1.0], rows) + 0.5 * rng.standard_normal(rows)
    uncut = 2.5 * places[:, None] + rng.normal(0, 2, 20) + rng.logistic(size=(rows, 20))
    return pd.DataFrame((uncut > 0).astype(int)).add_prefix("q")


def skipped():
    data = gradient()
    return data.mask(np.random.default_rng(0).random(data.shape) < 0.15)


def inner_gradient():
    return ms.datasets.likert_classes(ROWS + NEW_ROWS, 16, separation=0.9, style=0.8)[0]


def closing():
    data = classes().astype(object)
    data.iloc[::7] = None
    data.iloc[::7, 0] = "never"
    return data


def copies():
    data = gradient()
    near = data["q2"].where(np.arange(len(data)) % 40 > 0, 1)
    dummies = pd.get_dummies(data["q3"], prefix="d", dtype=int)
    return data.assign(recode=3 - data["q1"], near=near).join(dummies)


def amounts():
    data = classes()
    noise = np.random.default_rng(0).random((2, len(data)))
    return data.assign(amount=10 * data["q1"] + 30 * noise[0], w=0.5 + noise[1])


# The rows, and the options of `analyze`. The last rows are held out, to be predicted.
CASES = {
    "gradient": (gradient, {}),
    "poles": (poles, {}),
    "skipped": (skipped, {}),
    "classes-of-a-gradient": (gradient, {"partition": "classes"}),
    "inner-gradient": (inner_gradient, {}),
    "closing": (closing, {}),
    "copies": (copies, {}),
    "bins": (lambda: amounts().drop(columns="w"), {"bins": 4}),
    "weights": (amounts, {"weights": "w"}),
    "cut": (gradient, {"n_clusters": 4}),
    "unmerged": (classes, {"merge": False}),
    "named": (classes, {"estimator": "dirichlet"}),
    "many": (lambda: ms.datasets.latent_classes(440, 16, 4, classes=14, signal=0.9)[0], {}),
}


def outcomes(analysis, case):
    """What no later rule may move."""
    fit, spread, found = analysis.clustering, analysis.stability, analysis.structure
    new = CASES[case][0]().iloc[ROWS:]
    return {
        "verdict": analysis.verdict,
        "kind": found.kind,
        "n_clusters": [fit.n_clusters, found.n_clusters, found.rival],
        "labels": fit.labels.tolist(),
        "route": fit.route.scores.fillna(-1).to_dict("list"),
        "drawn": {str(count): share for count, share in spread.n_clusters_drawn.items()},
        "jaccard": spread.clusters["jaccard"].tolist(),
        "confidence": spread.confidence.fillna(-1).round(7).tolist(),
        "new": fit.predict(new).tolist(),
        "probabilities": fit.predict_proba(new).fillna(-1).round(7).to_numpy().tolist(),
        "scores": found.scores_of(new).fillna(-9).round(7).to_numpy().tolist(),
        "cuts": {
            str(k): [*fit.cut(k).labels.tolist(), *fit.cut(k).predict(new).tolist()]
            for k in fit.tree.available
        },
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MCCWarning)
    folder, record = Path(sys.argv[1]) / sys.argv[2], {}
    folder.mkdir()
    for case, (rows, options) in CASES.items():
        ms.analyze(rows().iloc[:ROWS], draws=10, **options).save(folder / f"{case}.mcc")
        record[case] = outcomes(ms.load(folder / f"{case}.mcc"), case)
    (folder / "outcomes.json").write_text(json.dumps(record, separators=(",", ":")) + "\n")
