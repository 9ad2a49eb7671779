"""Time `tabulate` on a big Parquet file beside a bare DuckDB GROUP BY.

    python benchmarks/big_table.py [--rows 20000000] [--repeats 5]

Each run is a fresh process, the two sides take turns, and the medians are compared. The call is
timed after the imports; the peak memory is that of the whole process.
"""

import argparse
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
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return {"seconds": seconds, "cpu": cpu, "peak": peak, "counts": sorted(counts)}


def run_alone(*arguments: str) -> dict:
    """Run one step in a new process, so that no step inherits another's caches or memory."""
    output = subprocess.check_output([sys.executable, __file__, *arguments])
    return json.loads(output or "{}")


def compare(rows: int, repeats: int) -> None:
    runs = {"GROUP BY": [], "tabulate": []}
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "big.parquet")
        run_alone("--step", "write", path, "--rows", str(rows))
        for _ in range(repeats):
            for side, results in runs.items():
                results.append(run_alone("--step", side, path))
    counts = runs["tabulate"][0]["counts"]
    if counts != runs["GROUP BY"][0]["counts"]:
        raise SystemExit("The two sides counted differently.")
    print(f"{rows:,} rows, {len(counts):,} cells, median of {repeats} runs\n")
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
    ratio = medians["tabulate"] / medians["GROUP BY"]
    met = ratio <= TIME_TARGET and peaks["tabulate"] < MEMORY_TARGET
    print(f"\nRatio {ratio:.2f}; at most {TIME_TARGET} in under 1 GB: {'met' if met else 'missed'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step is None:
        compare(options.rows, options.repeats)
    elif options.step[0] == "write":
        write_table(Path(options.step[1]), options.rows)
    else:
        print(json.dumps(measure(*options.step)))


if __name__ == "__main__":
    main()
