"""Graph partitioners to measure against. Each gets its input before the clock starts."""

import functools
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pymetis
from numpy.typing import ArrayLike

from benchmarks.scotch import scotch_graph, scotch_labels
from geotool import Mesh
from geotool.io import write_metis

EPSILON = 0.03

# Takes k and a seed, and returns the labels.
Partitioner = Callable[[int, int], ArrayLike]


def metis(mesh: Mesh, objective: int = pymetis.ObjType.CUT, minconn: int = 0) -> Partitioner:
    """Return METIS's k-way partitioner, whose default imbalance is `EPSILON`."""
    assert mesh.graph is not None
    index = pymetis.zero_copy_dtype()
    graph = pymetis.CSRAdjacency(mesh.graph.indptr.astype(index), mesh.graph.indices.astype(index))
    weights = None if mesh.weights is None else mesh.weights.astype(index)

    def run(k: int, seed: int) -> Sequence[int]:
        options = pymetis.Options(objtype=objective, minconn=minconn, seed=seed + 1)
        result = pymetis.part_graph(k, graph, vweights=weights, recursive=False, options=options)
        return result.vertex_part

    return run


def scotch(mesh: Mesh, nodes: int = 1) -> Partitioner:
    """Return Scotch at its best quality. It maps to a tree if there are several `nodes`."""
    graph = _from_file(mesh, scotch_graph)

    def run(k: int, seed: int) -> ArrayLike:
        with tempfile.TemporaryDirectory() as folder:
            machine = Path(folder, "machine.tgt")
            machine.write_text(f"tleaf 2 {nodes} 100 {k // nodes} 1" if nodes > 1 else f"cmplt {k}")
            command = ["scotch_gmap", "-cq", f"-b{EPSILON}", "-Cr", "-", str(machine)]
            return scotch_labels(command, graph)

    return run


def kaminpar(mesh: Mesh, preset: str, threads: int) -> Partitioner:
    import kaminpar as peer

    graph = _from_file(mesh, lambda path: peer.load_graph(path, peer.GraphFileFormat.METIS))

    def run(k: int, seed: int) -> Sequence[int]:
        peer.reseed(seed)
        solver = peer.KaMinPar(threads, peer.context_by_name(preset))
        return solver.compute_partition(graph, k, EPSILON)

    return run


def mtkahypar(mesh: Mesh, threads: int) -> Partitioner:
    """Return Mt-KaHyPar's quality preset."""
    import mtkahypar as peer

    library = _mtkahypar_on(threads)
    context = library.context_from_preset(peer.PresetType.QUALITY)
    context.logging = False
    graph = _from_file(mesh, lambda path: library.graph_from_file(path, context))

    def run(k: int, seed: int) -> Sequence[int]:
        peer.set_seed(seed)
        context.set_partitioning_parameters(k, EPSILON, peer.Objective.CUT)
        return graph.partition(context).get_partition()

    return run


@functools.cache
def _mtkahypar_on(threads: int) -> Any:
    import mtkahypar as peer

    return peer.initialize(threads, False)


def _from_file(mesh: Mesh, load: Callable[[str], Any]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "mesh.graph")
        write_metis(path, Mesh(None, mesh.graph, mesh.weights))
        return load(str(path))
