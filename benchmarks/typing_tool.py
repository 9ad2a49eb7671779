"""Does a typing tool's stated accuracy hold on new people, and how few questions does it need?

Each table of ten or more columns is shuffled, and one half is fitted. The other half is labelled
by the fit and by the tool. The peer is scikit-learn's decision tree on the fit's labels, grown
leaf by leaf and given the best size for the other half: it needs every question that it splits on.
NaN says that the target was never reached.

    python benchmarks/typing_tool.py FOLDER [--shuffles 2]
    python benchmarks/typing_tool.py FOLDER --times

FOLDER holds CSV files of answers alone: the repeat/ folder of replication.py.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mcc_stats as ms

TARGET = 0.8
LEAVES = [*range(2, 33), 48, 64, 96, 128, 256]


def tree_questions(data: pd.DataFrame, labels: pd.Series, half: int) -> float:
    """Return the fewest questions in a tree that reaches the target on the second half."""
    from sklearn.tree import DecisionTreeClassifier

    parts = [
        pd.concat([pd.get_dummies(column), column.to_frame().select_dtypes("number")], axis=1)
        for _, column in data.items()
    ]
    owners = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    features, found = np.hstack([part.to_numpy(float) for part in parts]), []
    for leaves in LEAVES:
        tree = DecisionTreeClassifier(max_leaf_nodes=leaves, random_state=0)
        tree.fit(features[:half], labels[:half])
        if tree.score(features[half:], labels[half:]) >= TARGET:
            found.append(len(set(owners[tree.tree_.feature[tree.tree_.feature >= 0]])))
    return min(found, default=np.nan)


def measure(data: pd.DataFrame, seed: int) -> dict:
    """Return the stated and the seen accuracy, and the questions needed for the target."""
    data, half = data.sample(frac=1, random_state=seed, ignore_index=True), len(data) // 2
    fit = ms.cluster(data[:half])
    labels = fit.predict(data)
    other = data[half:][labels[half:] >= 0]

    def seen(tool: ms.TypingTool) -> float:
        return (tool.predict(other) == labels[other.index]).mean()

    tool = ms.typing_tool(fit)
    enough = (n for n in tool.accuracy.index if seen(ms.typing_tool(fit, n)) >= TARGET)
    kept = labels >= 0
    return {
        "K": fit.n_clusters,
        "asked": len(tool.questions),
        "stated": tool.accuracy.loc[len(tool.questions), "accuracy"],
        "seen": seen(tool),
        "for 80%": next(enough, np.nan),
        "tree": tree_questions(
            data[kept][fit.table.source_columns], labels[kept], kept[:half].sum()
        ),
    }


def time_commands(path: Path) -> dict:
    """Return the best of three wall times of the analysis, and of each command that follows it."""
    with tempfile.TemporaryDirectory() as folder:
        commands = [
            ["report", path, "-o", "report.html", "--save", "saved.mcc"],
            ["typing", "saved.mcc", "-o", "tool.xlsx"],
            ["track", "saved.mcc", path, path, "--wave-names", "a,b", "-o", "tracking.html"],
        ]
        times: dict[str, float] = {}
        for words in commands * 3:
            start = time.perf_counter()
            call = [sys.executable, "-m", "mcc_stats", *words]
            subprocess.run(call, cwd=folder, check=True, capture_output=True)
            times[words[0]] = min(times.get(words[0], np.inf), time.perf_counter() - start)
    return times


def main() -> None:
    """Print a row for each table, and the means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--shuffles", type=int, default=2)
    parser.add_argument("--times", action="store_true", help="time the commands instead")
    flags = parser.parse_args()
    warnings.simplefilter("ignore", ms.MCCWarning)
    rows = {}
    for path in sorted(flags.folder.resolve().glob("*.csv")):
        data = pd.read_csv(path, keep_default_na=False, na_values=[""])
        if data.shape[1] >= 10 and flags.times:
            rows[path.stem, 0] = time_commands(path)
        elif data.shape[1] >= 10:
            rows |= {(path.stem, seed): measure(data, seed) for seed in range(flags.shuffles)}
    results = pd.DataFrame(rows).T
    if not flags.times:
        results["gap"] = results["stated"] - results["seen"]
        results["size of gap"] = results["gap"].abs()
    results = results.groupby(level=0).agg(lambda values: values.mean(skipna=False))
    print(pd.concat([results, results.mean(skipna=False).to_frame("mean").T]).round(3).to_string())


if __name__ == "__main__":
    main()
