"""Runs Scotch's programs."""

import io
import subprocess
from pathlib import Path

import numpy as np

from geotool.base.arrays import Labels


def scotch_graph(metis_file: str | Path) -> bytes:
    return subprocess.run(["gcv", "-ic", metis_file], check=True, stdout=subprocess.PIPE).stdout


def scotch_labels(command: list[str], graph: bytes) -> Labels:
    """Run a `command` that reads the `graph` from its input, and prints a mapping."""
    mapping = subprocess.run(command, input=graph, check=True, stdout=subprocess.PIPE).stdout
    vertices, blocks = np.loadtxt(io.BytesIO(mapping), np.int32, skiprows=1).T
    return blocks[np.argsort(vertices)]
