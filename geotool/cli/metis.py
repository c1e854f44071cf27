"""geotool gpmetis and geotool mpmetis"""

import math
import warnings
from typing import Any

import click
import numpy as np

from geotool.api.like_metis import Request, split_graph, split_mesh
from geotool.base.arrays import Labels
from geotool.base.atomic import all_or_none
from geotool.cli.outputs import check_outputs
from geotool.cli.terminal import warn
from geotool.errors import BalanceWarning, InputError
from geotool.io import read, write_labels
from geotool.io.formats.metis_targets import read_metis_targets
from geotool.mesh import Mesh
from geotool.metrics.result import Metrics


def run_gpmetis(graphfile: str, nparts: int, **given: Any) -> None:
    mesh = _read(graphfile, "metis")
    outputs = _outputs([f"{graphfile}.part.{nparts}"], given)
    labels, metrics = split_graph(mesh, nparts, _request(mesh.weights, nparts, given))
    edges = 0 if mesh.graph is None else mesh.graph.nnz // 2
    _finish(f"{graphfile}, #Vertices: {len(mesh)}, #Edges: {edges}", metrics, outputs, [labels])


def run_mpmetis(meshfile: str, nparts: int, gtype: str | None, ncommon: int, **given: Any) -> None:
    mesh = _read(meshfile, "metis-mesh", select="weighted lines")
    outputs = _outputs([f"{meshfile}.{kind}.{nparts}" for kind in ("epart", "npart")], given)
    request = _request(mesh.cell_weights, nparts, given)
    elements, nodes, metrics = split_mesh(
        mesh, nparts, request, nodal=gtype == "nodal", common=ncommon
    )
    sizes = f"{meshfile}, #Elements: {len(elements)}, #Nodes: {len(nodes)}"
    _finish(sizes, metrics, outputs, [elements, nodes])


def _read(path: str, format: str, **choices: Any) -> Mesh:
    """METIS knows no coordinates, so unusable ones must not stop a job."""
    warnings.simplefilter("always", BalanceWarning)  # no report lists the notes
    try:
        return read(path, format=format, **choices)
    except InputError as error:
        mesh = read(path, format=format, coordinates=False, **choices)
        warn(f"going on without coordinates: {error}")
        return mesh


def _outputs(paths: list[str], given: dict[str, Any]) -> list[str]:
    paths = [] if given["nooutput"] else paths
    check_outputs(*((path, ()) for path in paths))
    return paths


def _request(weights: Any, k: int, given: dict[str, Any]) -> Request:
    m = 1 if weights is None or weights.ndim == 1 else weights.shape[1]
    targets = None
    if given["tpwgts"]:
        shares = read_metis_targets(given["tpwgts"], k, m)
        targets = shares.mean(axis=1)
        if not np.allclose(shares, targets[:, None]):
            warn("-tpwgts is not honoured in full: all weights get the mean of a part's shares")
    return Request(
        ufactor=given["ufactor"],
        ubvec=_ubvec(given["ubvec"], m) if given.get("ubvec") else (),
        recursive=given["ptype"] == "rb",
        targets=targets,
        volume=given["objtype"] == "vol",
        **{name: given[name] for name in ("contig", "minconn", "seed", "ncuts")},
    )


def _ubvec(text: str, m: int) -> tuple[float, ...]:
    try:
        limits = tuple(float(word) for word in text.replace(",", " ").split())
    except ValueError:
        limits = ()
    if len(limits) < m or not all(1 <= limit < math.inf for limit in limits):
        raise InputError(
            f"-ubvec needs a number of at least 1 for each of {m} weights; got {text!r}"
        )
    return limits[:m]


def _finish(sizes: str, metrics: Metrics, outputs: list[str], labels: list[Labels]) -> None:
    """Write the files, and print the lines of METIS that scripts look for."""
    with all_or_none():
        for path, each in zip(outputs, labels, strict=False):
            write_labels(path, each)
    loads, targets = (
        a.reshape(metrics.k, -1) for a in (metrics.block_weights, metrics.block_targets)
    )
    exact = targets * loads.sum(axis=0) / np.maximum(targets.sum(axis=0), 1e-300)
    balances = np.divide(loads, exact, out=np.zeros(loads.shape), where=exact > 0).max(axis=0)
    neighbours, split = metrics.block_neighbours, metrics.disconnected_blocks
    lines = [
        f" Name: {sizes}, #Parts: {metrics.k}",
        f" - Edgecut: {metrics.edge_cut}, communication volume: {metrics.total_comm_volume}.",
        " - Balance:",
        *(f"     constraint #{number}:  {each:.3f}" for number, each in enumerate(balances)),
        f" - Subdomain connectivity: max: {neighbours.max()}, min: {neighbours.min()}, "
        f"avg: {neighbours.mean():.2f}",
        f" - There are {split} non-contiguous partitions."
        if split
        else " - Each partition is contiguous.",
        *(f" Wrote {path}" for path in outputs),
    ]
    click.echo("\n".join(lines))
