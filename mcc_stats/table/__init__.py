"""The data model and its codebook. Nothing here opens a file."""

# Here, so that the command can list them without importing pandas.
MISSING_RULES = ("auto", "ignore", "level", "drop", "error")
