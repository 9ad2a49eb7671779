"""Draws of partitions, and their summaries."""
