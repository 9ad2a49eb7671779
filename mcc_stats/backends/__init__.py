"""Rows that stay in DuckDB, Polars, Dask or Spark."""
