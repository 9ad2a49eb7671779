"""Do the four backends draw the same sample and give the same labels, on millions of rows?

    python benchmarks/big_backends.py [--rows 3000000] [--folder DIR] [--only spark ...]

Each backend reads the same Parquet file, fits its own clusters, and labels every row where it lies.
Dask and Spark run as local clusters of two worker processes. The reference is `predict` on pandas
frames. Dask needs the package `distributed`, and Spark needs Java.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from big_table import ITEMS, written

import mcc_stats as ms

COLUMNS, HOST = [f"item{at + 1}" for at in range(ITEMS)], "127.0.0.1"


def in_duckdb(path: str) -> tuple[ms.Clustering, pd.DataFrame]:
    fit = ms.cluster(path, columns=COLUMNS)
    return fit, fit.label(path).project("serial, cluster").df()


def in_polars(path: str) -> tuple[ms.Clustering, pd.DataFrame]:
    import polars as pl

    rows = pl.scan_parquet(path)
    fit = ms.cluster(rows, columns=COLUMNS)
    return fit, fit.label(rows).select("serial", "cluster").collect(engine="streaming").to_pandas()


def in_dask(path: str) -> tuple[ms.Clustering, pd.DataFrame]:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    local = f"{HOST}:0"
    workers = {"n_workers": 2, "threads_per_worker": 1, "worker_dashboard_address": local}
    with LocalCluster(host=HOST, dashboard_address=local, **workers) as cluster, Client(cluster):
        rows = dd.read_parquet(path, split_row_groups=True)
        fit = ms.cluster(rows, columns=COLUMNS)
        return fit, fit.label(rows)[["serial", "cluster"]].compute()


def in_spark(path: str) -> tuple[ms.Clustering, pd.DataFrame]:
    import pyspark
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP=HOST, SPARK_LOCAL_HOSTNAME=HOST, PYSPARK_PYTHON=sys.executable)
    # The workers of a local cluster look for these, which only Spark's own scripts set.
    os.environ.setdefault("SPARK_HOME", str(Path(pyspark.__file__).parent))
    os.environ.setdefault("SPARK_SCALA_VERSION", "2.13")
    settings = {
        "spark.driver.host": HOST,
        "spark.driver.bindAddress": HOST,
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "4",
    }
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings)
    with builder.getOrCreate() as session:
        rows = session.read.parquet(path)
        fit = ms.cluster(rows, columns=COLUMNS)
        return fit, fit.label(rows).select("serial", "cluster").toArrow().to_pandas()


BACKENDS = {"duckdb": in_duckdb, "polars": in_polars, "dask": in_dask, "spark": in_spark}


def numbered(folder: Path, rows: int) -> str:
    """Return the file of items with a serial number added, since Spark keeps no order."""
    path = folder / f"numbered-{rows}.parquet"
    if not path.exists():
        items = pq.read_table(written(folder, "items", rows))
        serial = pa.array(np.arange(rows))
        pq.write_table(items.append_column("serial", serial), path, row_group_size=250_000)
    return str(path)


def compare(path: str, names: list[str]) -> None:
    """Print how each backend's sample and labels differ from the first one's sample and fit."""
    distinct = duckdb.read_parquet(path).aggregate(f"count(DISTINCT hash({', '.join(COLUMNS)}))")
    print(f"{distinct.fetchall()[0][0]:,} different rows\n")
    print("| Backend | Rows drawn | Same sample | Clusters | Labels that differ | Seconds |")
    print("|---|---|---|---|---|---|")
    first = expected = None
    for name in names:
        start = time.perf_counter()
        fit, labelled = BACKENDS[name](path)
        seconds = time.perf_counter() - start
        if first is None:
            first, parts = fit.table, pq.ParquetFile(path).iter_batches(333_333)
            expected = np.concatenate([fit.predict(part.to_pandas()) for part in parts])
        table, labels = fit.table, labelled.sort_values("serial")["cluster"].to_numpy()
        same = np.array_equal(table.codes, first.codes) and (table.counts == first.counts).all()
        print(
            f"| {name} | {table.total:,.0f} | {same} | {fit.n_clusters} "
            f"| {(labels != expected).sum():,} | {seconds:.0f} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=3_000_000)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=BACKENDS, default=list(BACKENDS))
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare(numbered(flags.folder or Path(scratch), flags.rows), flags.only)


if __name__ == "__main__":
    main()
