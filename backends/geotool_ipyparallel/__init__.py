"""Drives geotool on ipyparallel's MPI engines from a notebook."""

from geotool_ipyparallel.local import running_engines, start_engines, stop_engines

__all__ = ["running_engines", "start_engines", "stop_engines"]
