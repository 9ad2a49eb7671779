"""`python -m mcc_stats` is the `mcc-stats` command."""

from mcc_stats.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
