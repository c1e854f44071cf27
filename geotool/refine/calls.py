"""The public calls: `improve` and `embed`."""

from numbers import Integral
from typing import Any

import numpy as np

from geotool.arrays import Floats
from geotool.errors import InputError
from geotool.mesh import as_mesh
from geotool.options import DEFAULTS
from geotool.refine.embedding import graph_coordinates
from geotool.refine.graph import from_matrix
from geotool.refine.steps import Corners, graph_of

# A larger graph is embedded through a coarse version of about this size.
_EMBEDDED_SIZE = 20_000


def embed(data: Any, dim: int = 3, seed: int = 0) -> Floats:
    """Compute coordinates from the graph alone.

    Distances follow the number of edges between points, so stretched and graded cells come out
    round and equally large. Connected components lie side by side. Edge weights play no part.

    Parameters
    ----------
    data : Mesh, pyvista or meshio mesh, scipy sparse matrix, or path
    dim : {2, 3}
    seed : int

    Returns
    -------
    ndarray of shape (n, dim)
        A mid-side node lies on the corner that it follows.
    """
    if not isinstance(dim, Integral) or dim not in (2, 3):
        raise InputError(f"dim must be 2 or 3; got {dim!r}")
    rng = np.random.default_rng(DEFAULTS.changed(seed=seed).seed)
    mesh = as_mesh(data)
    graph = from_matrix(graph_of(mesh, "an embedding"), np.ones((len(mesh), 1)), edge_weights=False)
    if graph.size == 0:
        return np.empty((0, dim))
    corners = Corners.of(mesh)
    if corners is None:
        return graph_coordinates(graph, dim, _EMBEDDED_SIZE, rng)
    return graph_coordinates(corners.graph(graph), dim, _EMBEDDED_SIZE, rng)[corners.leaders]
