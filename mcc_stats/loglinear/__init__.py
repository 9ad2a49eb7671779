"""Null models and the clusterability test."""
