"""Every guess about a file: summaries of its columns to a proposed codebook."""
