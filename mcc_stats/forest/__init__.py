"""Density, ascent and cluster tree, on plain arrays with a leading draw axis."""
