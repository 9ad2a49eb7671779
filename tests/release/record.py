"""What a release offers and computes. Run in a checkout of it to write its fixtures:

    PYTHONPATH=. python path/to/record.py FOLDER NAME

Fixtures of earlier releases are never written again.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mcc_stats as ms
from mcc_stats.cli import main

SCALE = ["Disagree", "Neutral", "Agree"]


def messy(rows=200, seed=0):
    """Two classes, with missing codes, a worded scale, tick boxes, a copy and a page number."""
    rng = np.random.default_rng(seed)
    kind = rng.integers(2, size=rows)

    def item(levels, gap):
        picks = np.where(rng.random(rows) < 0.7, 2 * kind, rng.integers(3, size=rows))
        return np.where(rng.random(rows) < 0.08, gap, np.array(levels, object)[picks])

    columns = {"a": item(SCALE, "NA"), "b": item(SCALE, "NA"), "c": item([1, 2, 3], -9)}
    columns |= {"d": item([1, 2, 3], -9), "e": item(["x", "y", "z"], None)}
    columns |= {f"likes - {name}": item([name, None, None], None) for name in ("tea", "milk")}
    return pd.DataFrame({**columns, "a2": columns["a"], "lastpage": rng.integers(1, 4, rows)})


def designed():
    """The same with a design, a profile variable, and an answer that closes the questionnaire."""
    data, rows = messy(), np.arange(200)
    data.iloc[:30], data.loc[:29, "e"] = None, "never"
    design = {"w": rows % 7 / 2, "unit": rows % 20, "stratum": rows % 2, "age": rows % 3}
    options = {"weights": "w", "psu": "unit", "strata": "stratum", "profile": ["age"]}
    return ms.analyze(data.assign(**design), draws=5, **options).rename({0: "First"})


SAVED = {
    "gaps": lambda: ms.analyze(messy(), draws=5),
    "cut": lambda: ms.analyze(messy(), draws=5, n_clusters=2),
    "unrefined": lambda: ms.analyze(messy(), draws=5, refine=False),
    "published": lambda: ms.analyze(messy()[["a", "b", "c"]], draws=5),
    "designed": designed,
}


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [f"{each.name}:{each.kind.name}" for each in found if each.name[0] != "_"]


def names():
    """Each public name, member and parameter. Results are made by the library, not by users."""
    found = []
    for module in (ms, ms.datasets, ms.plots):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found.append(path)
            is_built = hasattr(value, "fit") or name in ("Estimate", "Probabilities", "Diagnostic")
            if inspect.isfunction(value) or (is_built and name != "Estimator"):
                found += [f"{path}({each})" for each in parameters(value)]
            if inspect.isclass(value):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
                for member in {*vars(value), *(field.name for field in fields)}:
                    method = getattr(value, member, None)
                    if member[0] != "_":
                        found.append(f"{path}.{member}")
                    if member[0] != "_" and inspect.isroutine(method) and callable(method):
                        found += [f"{path}.{member}({each})" for each in parameters(method)]
    return found


def flags():
    parser = next(
        each
        for name, each in sys.modules.items()
        if name.startswith("mcc_stats.") and hasattr(each, "build_parser")
    )
    (commands,) = (
        a for a in parser.build_parser()._actions if isinstance(a, argparse._SubParsersAction)
    )
    return [
        f"{name} {flag} {choice}".strip()
        for name, command in commands.choices.items()
        for action in command._actions
        for flag in action.option_strings
        for choice in ("", *(action.choices or ()))
    ]


def paths(value, prefix):
    if isinstance(value, list):
        return [path for item in value for path in paths(item, prefix)]
    # Below these, the keys are the user's variables or numbers of clusters.
    if not isinstance(value, dict) or prefix.endswith(
        (".mode", ".cell", ".importance", ".n_clusters")
    ):
        return [prefix]
    return [prefix, *(path for key in value for path in paths(value[key], f"{prefix}.{key}"))]


def json_keys(folder):
    found, saved = [], str(folder / "fit.mcc")
    for route, data in (("published", ms.datasets.titanic()), ("wide", messy())):
        file = str(folder / f"{route}.csv")
        data.to_csv(file, index=False)
        for command in (
            ["test", file],
            ["cluster", file, "--draws", "30"],
            ["report", file, "--draws", "30", "--save", saved],
            ["predict", saved, file],
            ["codebook", file],
            ["typing", saved],
            ["classes", file, "--max-classes", "2", "--starts", "4"],
            ["track", saved, file, file, "--wave-names", "a,b"],
        ):
            with contextlib.redirect_stdout(io.StringIO()) as output:
                assert main([*command, "--json"]) == 0
            found += paths(json.loads(output.getvalue()), f"{route} {command[0]}")
    return found


def pinned(estimator, columns, prepare=lambda data: data):
    fit = ms.cluster(prepare(messy()[columns]), estimator=estimator, min_overlap=len(columns) - 2)
    return {
        "labels": fit.labels.tolist(),
        "density": fit.cells["density"].round(9).tolist(),
        "new": fit.predict(messy(40, 1)).tolist(),
    }


def behaviour(analysis):
    """What a saved analysis reports, predicts and cuts."""
    fit, new = analysis.clustering, messy(40, 1)
    return {
        "record": json.loads(analysis.to_json()),
        "new": fit.predict(new).tolist(),
        "probabilities": fit.predict_proba(new).to_numpy().tolist(),
        "cuts": {str(k): fit.cut(k).labels.tolist() for k in fit.tree.available[:5]},
    }


PINNED = {
    f"{estimator} {len(columns)}": (estimator, columns)
    for estimator in ("mle", "kernel", "dirichlet")
    for columns in (["a", "b", "c"], list(messy()))
}

if __name__ == "__main__":
    import tempfile

    warnings.simplefilter("ignore", ms.MCCWarning)
    folder, release = Path(sys.argv[1]), sys.argv[2]
    for case, analyse in SAVED.items():
        analyse().save(folder / f"{release}-{case}.mcc")
    with tempfile.TemporaryDirectory() as scratch:
        record = {
            "names": sorted(set(names())),
            "flags": sorted(flags()),
            "json_keys": sorted(set(json_keys(Path(scratch)))),
            "pinned": {case: pinned(*arguments) for case, arguments in PINNED.items()},
            "saved": {case: behaviour(ms.load(folder / f"{release}-{case}.mcc")) for case in SAVED},
        }
    (folder / f"{release}.json").write_text(json.dumps(record) + "\n")
