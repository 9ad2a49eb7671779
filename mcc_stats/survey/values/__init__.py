"""Detectors of what the values of a column mean, and of their order."""
