"""Runs a grid of parameters, and finds the best trade-offs between time and quality."""

from geotool.tuning.grid import sweep

__all__ = ["sweep"]
