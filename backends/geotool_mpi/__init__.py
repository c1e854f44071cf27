"""Runs geotool on MPI ranks, each with its own points.

Importing this package does not initialise MPI.
"""

from geotool_mpi.backend import MpiBackend

__all__ = ["MpiBackend"]
