"""Runs geotool on MPI ranks."""
