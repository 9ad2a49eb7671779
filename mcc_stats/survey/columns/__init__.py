"""Detectors of what a whole column is: an answer, a number, a record or part of the design."""
