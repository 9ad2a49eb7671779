"""Text, plots and HTML for the results. Nothing here computes a statistic."""
