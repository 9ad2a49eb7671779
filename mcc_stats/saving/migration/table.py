"""The table of formats 1 and 2 as that of format 3."""

from mcc_stats.saving.values import State


def upgraded_table(table: State) -> State:
    """Return the table's ``description`` and ``arrays`` in the keys of format 3."""
    return table
