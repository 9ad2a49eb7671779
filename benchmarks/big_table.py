"""Time big Parquet files beside DuckDB alone.

    python benchmarks/big_table.py [count | label] [--rows 20000000] [--repeats N] [--folder DIR]

`count` times `tabulate` on six columns beside a bare GROUP BY. `label` times the command, from
Parquet to Parquet, on different rows of 30 items beside a copy of the file, and again on a tenth of
the rows. Files in `--folder` are kept, and used again.

Each run is a fresh process, the sides take turns, and the medians are compared. `tabulate` and
DuckDB are timed after the imports, and the command with them. The peak memory is that of the whole
process.
"""

import argparse
import contextlib
import io
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LEVELS = {"region": 8, "plan": 4, "device": 5, "channel": 6, "age_band": 7, "renewed": 2}
ROWS_PER_GROUP = 1_000_000
TIME_TARGET, MEMORY_TARGET = 1.5, 1e9
ITEMS, ANSWERS = 30, ["apple", "bread", "cheese", "dates", "eggs"]
COPIES_TARGET, LABEL_MEMORY_TARGET, GROWTH_TARGET = 8, 2e9, 12


def write_table(path: Path, rows: int) -> None:
    """Write three latent classes over six text variables, with 2% of the values missing."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    rng = np.random.default_rng(0)
    with pq.ParquetWriter(path, pa.schema(dict.fromkeys(LEVELS, pa.string()))) as writer:
        for start in range(0, rows, ROWS_PER_GROUP):
            size = min(ROWS_PER_GROUP, rows - start)
            classes = rng.integers(3, size=size)
            columns = {}
            for name, count in LEVELS.items():
                typical = rng.random(size) < 0.5
                codes = np.where(typical, classes % count, rng.integers(count, size=size))
                levels = pa.array([f"{name}_{level}" for level in range(count)])
                columns[name] = levels.take(pa.array(codes, mask=rng.random(size) < 0.02))
            writer.write_table(pa.table(columns))


def write_items(path: Path, rows: int) -> None:
    """Write four latent classes over 30 text items, with 2% missing. Nearly all rows differ."""
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    rng, answers = np.random.default_rng(0), pa.array(ANSWERS)
    favourites = {f"item{at + 1}": rng.integers(len(ANSWERS), size=4) for at in range(ITEMS)}
    with pq.ParquetWriter(path, pa.schema(dict.fromkeys(favourites, pa.string()))) as writer:
        for start in range(0, rows, ROWS_PER_GROUP // 4):
            size = min(ROWS_PER_GROUP // 4, rows - start)
            classes, columns = rng.choice(4, size, p=[0.4, 0.3, 0.2, 0.1]), {}
            for name, favourite in favourites.items():
                lots = rng.random(size, np.float32)
                codes = np.where(lots < 0.3, favourite[classes], rng.integers(5, size=size))
                columns[name] = answers.take(pa.array(codes, mask=lots > 0.98))
            writer.write_table(pa.table(columns))


def peak_memory() -> int:
    """Return the most bytes that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def rewrite(side: str, path: str) -> dict:
    """Copy the file, or cluster and label it, in this process."""
    import duckdb

    target = str(Path(path).with_name("written.parquet"))
    connection = duckdb.connect()
    connection.execute("SET enable_progress_bar = false")
    start, used = time.perf_counter(), time.process_time()
    if side == "copy":
        connection.read_parquet(path).to_parquet(target)
    else:
        from mcc_stats.cli import main as command

        with contextlib.redirect_stdout(io.StringIO()):
            if command(["cluster", path, "-o", target]):
                raise SystemExit("The command failed.")
    found = {"seconds": time.perf_counter() - start, "cpu": time.process_time() - used}
    found["peak"] = peak_memory()
    counted = "count(*)" if side == "copy" else "count(*) FILTER (cluster >= 0)"
    found["rows"] = connection.read_parquet(target).aggregate(counted).fetchall()[0][0]
    Path(target).unlink()
    return found


def measure(side: str, path: str) -> dict:
    """Count the cells in this process."""
    # Both sides import the same, so that neither has pandas imported within its timed call.
    import duckdb

    from mcc_stats import tabulate

    start, used = time.perf_counter(), time.process_time()
    if side == "tabulate":
        counts = tabulate(path).counts.tolist()
    else:
        connection = duckdb.connect()
        connection.execute("SET enable_progress_bar = false")
        query = "SELECT *, count(*) FROM read_parquet(?) GROUP BY ALL"
        counts = [row[-1] for row in connection.execute(query, [path]).fetchall()]
    seconds, cpu = time.perf_counter() - start, time.process_time() - used
    return {"seconds": seconds, "cpu": cpu, "peak": peak_memory(), "counts": sorted(counts)}


def run_alone(*arguments: str) -> dict:
    """Run one step in a new process, so that no step inherits another's caches or memory."""
    output = subprocess.check_output([sys.executable, __file__, *arguments])
    return json.loads(output or "{}")


def written(folder: Path, kind: str, rows: int) -> str:
    """Return the path of a file of this kind, and write it unless it is there."""
    path = folder / f"{kind}-{rows}.parquet"
    if not path.exists():
        run_alone("--step", kind, draft := str(path.with_suffix(".draft")), "--rows", str(rows))
        Path(draft).rename(path)
    return str(path)


def report(runs: dict[str, list[dict]]) -> tuple[dict, dict]:
    """Print a row for each side. Return their median seconds, and their peaks of memory."""
    print("| | Call (s) | Range (s) | CPU (s) | Peak memory (MB) |\n|---|---|---|---|---|")
    medians, peaks = {}, {}
    for side, results in runs.items():
        seconds = [result["seconds"] for result in results]
        medians[side] = statistics.median(seconds)
        peaks[side] = max(result["peak"] for result in results)
        cpu = statistics.median(result["cpu"] for result in results)
        print(
            f"| {side} | {medians[side]:.2f} | {min(seconds):.2f} to {max(seconds):.2f} "
            f"| {cpu:.2f} | {peaks[side] / 1e6:.0f} |"
        )
    return medians, peaks


def verdict(met: bool) -> str:
    return "met" if met else "missed"


def compare_counting(folder: Path, rows: int, repeats: int) -> None:
    path, runs = written(folder, "table", rows), {"GROUP BY": [], "tabulate": []}
    for _ in range(repeats):
        for side, results in runs.items():
            results.append(run_alone("--step", side, path))
    counts = runs["tabulate"][0]["counts"]
    if counts != runs["GROUP BY"][0]["counts"]:
        raise SystemExit("The two sides counted differently.")
    print(f"{rows:,} rows, {len(counts):,} cells, median of {repeats} runs\n")
    medians, peaks = report(runs)
    ratio = medians["tabulate"] / medians["GROUP BY"]
    met = ratio <= TIME_TARGET and peaks["tabulate"] < MEMORY_TARGET
    print(f"\nRatio {ratio:.2f}; at most {TIME_TARGET} in under 1 GB: {verdict(met)}\n")


def compare_labelling(folder: Path, rows: int, repeats: int, with_tenth: bool) -> None:
    sides = {"DuckDB copy": ("copy", rows), "cluster": ("cluster", rows)}
    if with_tenth:
        sides["cluster, a tenth"] = ("cluster", rows // 10)
    runs = {name: [] for name in sides}
    for _ in range(repeats):
        for name, (step, size) in sides.items():
            runs[name].append(run_alone("--step", step, written(folder, "items", size)))
            if runs[name][-1]["rows"] != size:
                raise SystemExit(f"{name} lost rows, or left some without a cluster.")
    print(f"{rows:,} rows of {ITEMS} items, median of {repeats} runs\n")
    medians, peaks = report(runs)
    ratio = medians["cluster"] / medians["DuckDB copy"]
    met = ratio <= COPIES_TARGET and peaks["cluster"] <= LABEL_MEMORY_TARGET
    print(f"\nRatio {ratio:.2f}; at most {COPIES_TARGET} within 2 GB: {verdict(met)}")
    if with_tenth:
        growth = medians["cluster"] / medians["cluster, a tenth"]
        met = growth <= GROWTH_TARGET
        print(f"Ten times the rows: {growth:.2f} times; at most {GROWTH_TARGET}: {verdict(met)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", nargs="?", choices=["count", "label"], help="by default both")
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--repeats", type=int, help="by default 5 to count, and 1 to label")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--no-tenth", action="store_true", help="leave out the smaller file")
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step is None:
        with tempfile.TemporaryDirectory() as scratch:
            folder, rows = options.folder or Path(scratch), options.rows
            if options.part != "label":
                compare_counting(folder, rows, options.repeats or 5)
            if options.part != "count":
                compare_labelling(folder, rows, options.repeats or 1, not options.no_tenth)
        return
    step, path = options.step
    if step in ("table", "items"):
        (write_table if step == "table" else write_items)(Path(path), options.rows)
    else:
        print(json.dumps((rewrite if step in ("copy", "cluster") else measure)(step, path)))


if __name__ == "__main__":
    main()
