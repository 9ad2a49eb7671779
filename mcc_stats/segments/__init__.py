"""Segments of a continuum, on plain arrays: principal axes, and k-means on a smoothed cloud."""
