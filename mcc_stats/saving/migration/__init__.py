"""Formats 1 and 2 as format 3. They stored inputs, and their rules ran as a file was opened.

Those rules are kept here, frozen, and nowhere else. Nothing here may follow a change of today's.
"""

from mcc_stats.saving.migration.table import upgraded_table
from mcc_stats.saving.values import State

FIRST_WITH_OUTCOMES = 3


def upgraded(state: State) -> State:
    """Return a saved analysis in the keys of the current format."""
    if state["format_version"] >= FIRST_WITH_OUTCOMES:
        return state
    return state | {"table": upgraded_table(state["table"])}
