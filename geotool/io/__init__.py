"""Reads users' meshes, and writes partitions in the forms that solvers and viewers take."""

from geotool.io.labels import read_labels, write_labels
from geotool.io.reading import read
from geotool.io.splitting import Piece, pieces, write_pieces
from geotool.io.writing import write_metis, write_vtu

__all__ = [
    "Piece",
    "pieces",
    "read",
    "read_labels",
    "write_labels",
    "write_metis",
    "write_pieces",
    "write_vtu",
]
