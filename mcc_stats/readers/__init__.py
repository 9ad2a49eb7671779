"""Bytes or Python objects to a frame."""
