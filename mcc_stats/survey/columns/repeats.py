"""Find rows that repeat a respondent."""

import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.backends.source import Source
from mcc_stats.table.options import Options


def inspect(
    preview: pd.DataFrame, source: Source, options: Options
) -> tuple[Options, list[Diagnostic]]:
    """Return the options to count the rows of `source` by, and what was noticed."""
    return options, []
