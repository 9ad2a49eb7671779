"""Arrays, errors, atomic writes, progress and limits, for every layer."""
