"""Coordinates for a graph that has none."""
