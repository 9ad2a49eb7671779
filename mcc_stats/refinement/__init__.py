"""Borders, merges and the choice of K for wide tables, on plain arrays."""
