"""Files and frames to a sparse table of counts."""
