"""Compare the compiled latent model with its NumPy twin, or with another checkout.

    python benchmarks/twin.py FOLDER [--against CHECKOUT] [--rounds N] [--only NAME,NAME]

Each CSV file in the folder is analysed by both sides in turn, after a first call that loads the
code. The script prints the least time of each side, and how far their JSON differs.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

# Reads a path from each line, and answers with one line of JSON.
WORKER = """
import json, sys, time, warnings
import mcc_stats as ms

warnings.simplefilter("ignore", ms.MCCWarning)
ms.analyze(ms.datasets.latent_classes(100, 5)[0], draws=2)
for line in sys.stdin:
    wall, processor = time.perf_counter(), time.process_time()
    record = ms.analyze(line.strip()).to_json()
    times = time.perf_counter() - wall, time.process_time() - processor
    print(json.dumps([times, json.loads(record)]), flush=True)
"""


def start(checkout, **variables):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve()), **variables}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=checkout, env=environment, **pipes)


def analyse(worker, file):
    print(file.resolve(), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def leaves(value, path=""):
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(each, f"{path}/{key}")
    else:
        yield path, value


def differences(one, other):
    """Return the largest difference of two numbers, relative above 1; and the other changes."""
    one, other = dict(leaves(one)), dict(leaves(other))
    largest, changed = (0.0, ""), sorted(one.keys() ^ other.keys())
    for path in sorted(one.keys() & other.keys()):
        a, b = one[path], other[path]
        if isinstance(a, float) and isinstance(b, float):
            largest = max(largest, (abs(a - b) / max(abs(a), 1), path))
        elif a != b:
            changed.append(path)
    return largest, changed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    files = sorted(options.folder.glob("*.csv"))
    files = [file for file in files if not options.only or file.stem in options.only.split(",")]
    here = Path(__file__).parents[1]
    other = start(options.against) if options.against else start(here, NUMBA_DISABLE_JIT="1")
    name = "the other checkout" if options.against else "NumPy"
    with start(here) as own, other:
        for file in files:
            runs = [[analyse(side, file) for side in (own, other)] for _ in range(options.rounds)]
            print(file.stem)
            for at, clock in enumerate(("wall-clock", "processor")):
                ours, theirs = (min(run[side][0][at] for run in runs) for side in (0, 1))
                print(f"  {clock}: {ours:.2f} s; {name} {theirs:.2f} s, {theirs / ours:.2f} times")
            (largest, where), changed = differences(runs[0][0][1], runs[0][1][1])
            print(f"  numbers differ by at most {largest:.1e} ({where}); other changes: {changed}")
