"""The sizes past which the library samples or refuses, instead of running out of memory."""

MAX_VARIABLES = 2_000
MAX_LEVELS = 10_000
MAX_CELLS = 2_000_000
# Observed cells times variables: the size of a table's array of codes.
MAX_CODES = 100_000_000
MAX_DRAWS = 100_000
# Draws times observed cells: the labels that `stability` keeps.
MAX_DRAW_LABELS = 1_000_000_000
MAX_COASSIGNMENT_CELLS = 10_000
# A file read whole, after unpacking. Bigger data is counted by a backend.
MAX_FILE_BYTES = 200_000_000


def most_cells(n_variables: int) -> int:
    """Return the most observed cells that a table of this width holds."""
    return min(MAX_CELLS, MAX_CODES // n_variables)
