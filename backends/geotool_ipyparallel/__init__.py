"""Drives geotool on ipyparallel's MPI engines from a notebook or script."""

from geotool_ipyparallel.backend import IpyparallelBackend
from geotool_ipyparallel.local import running_engines, start_engines, stop_engines

__all__ = ["IpyparallelBackend", "running_engines", "start_engines", "stop_engines"]
