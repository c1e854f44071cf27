"""geotool gpmetis and geotool mpmetis"""

import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any

import click

from geotool.api.like_metis import Request, as_metis_counts, split_graph, split_mesh
from geotool.base.arrays import Floats, Labels
from geotool.base.atomic import all_or_none, atomic_text
from geotool.base.balance import target_shares
from geotool.cli import metis_report
from geotool.cli.outputs import check_outputs
from geotool.cli.terminal import warn
from geotool.errors import BalanceWarning, InputError
from geotool.io import read
from geotool.io.formats import metis_lenient
from geotool.io.formats.metis_targets import read_metis_targets
from geotool.io.parsing.source import Source, opened
from geotool.mesh import Mesh

_REALS = re.compile(r"(?:[\s,]*\+?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\d.]))*")


def run_gpmetis(graphfile: str, nparts: int, **given: Any) -> None:
    began = perf_counter()
    mesh = _read(graphfile, "metis", metis_lenient.read_graph)
    outputs = _outputs([f"{graphfile}.part.{nparts}"], given)
    request, shares = _request(mesh.weights, nparts, given)
    edges = 0 if mesh.graph is None else mesh.graph.nnz // 2
    facts = f"{graphfile}, #Vertices: {len(mesh)}, #Edges: {edges}, #Parts: {nparts}"
    _echo(metis_report.opening("Graph", facts, shares.shape[1], request, given))
    loaded = perf_counter()
    labels, metrics = split_graph(mesh, nparts, request)
    split = perf_counter()
    lines = metis_report.graph_quality(mesh, metrics, shares)
    _finish(outputs, [labels], lines, began, loaded, split)


def run_mpmetis(meshfile: str, nparts: int, **given: Any) -> None:
    began = perf_counter()
    mesh = _read(meshfile, "metis-mesh", metis_lenient.read_mesh, select="weighted lines")
    outputs = _outputs([f"{meshfile}.{kind}.{nparts}" for kind in ("epart", "npart")], given)
    request, shares = _request(mesh.cell_weights, nparts, given)
    facts = f"{meshfile}, #Elements: {len(mesh.cells or ())}, #Nodes: {len(mesh)}, #Parts: {nparts}"
    _echo(metis_report.opening("Mesh", facts, shares.shape[1], request, given))
    loaded, is_nodal = perf_counter(), given["gtype"] == "nodal"
    elements, nodes, _, metrics = split_mesh(
        mesh, nparts, request, nodal=is_nodal, common=given["ncommon"]
    )
    figure = as_metis_counts(request.objective(metrics))
    lines = [f" - {'Volume' if request.volume else 'Edgecut'}: {figure}.", "", ""]
    _finish(outputs, [elements, nodes], lines, began, loaded, perf_counter())


def _read(path: str, format: str, like_metis: Callable[[Source], Mesh], **choices: Any) -> Mesh:
    """Neither unusable coordinates nor a flaw that METIS overlooks may stop a job."""
    warnings.simplefilter("always", BalanceWarning)  # no report lists the notes
    try:
        return read(path, format=format, **choices)
    except InputError as error:
        flaw = error
    with suppress(InputError):
        mesh = read(path, format=format, coordinates=False, **choices)
        warn(f"going on without coordinates: {flaw}")
        return mesh
    with suppress(InputError), opened(path) as source:
        mesh = like_metis(source)
        warn(f"going on as METIS does, which overlooks this: {flaw}")
        return mesh
    raise flaw


def _outputs(paths: list[str], given: dict[str, Any]) -> list[str]:
    paths = [] if given["nooutput"] else paths
    check_outputs(*((path, ()) for path in paths))
    return paths


def _request(weights: Any, k: int, given: dict[str, Any]) -> tuple[Request, Floats]:
    """Also return the share of each weight that each part is to get."""
    m = 1 if weights is None or weights.ndim == 1 else weights.shape[1]
    shares, targets = target_shares(None, k)[:, None].repeat(m, axis=1), None
    path = Path(given["tpwgts"] or "")
    if given["tpwgts"] and not (path.is_file() and path.stat().st_size == 0):
        shares = targets = read_metis_targets(path, k, m)
    request = Request(
        ubvec=_ubvec(given["ubvec"], m) if given.get("ubvec") else (),
        recursive=given["ptype"] == "rb",
        targets=targets,
        volume=given["objtype"] == "vol",
        **{name: given[name] for name in ("ufactor", "contig", "minconn", "seed", "ncuts")},
    )
    return request, shares


def _ubvec(text: str, m: int) -> tuple[float, ...]:
    """As in METIS, whatever follows the m numbers is ignored."""
    limits = tuple(map(float, _REALS.findall(text)[0].replace(",", " ").split()[:m]))
    if len(limits) < m or not all(1 <= limit < math.inf for limit in limits):
        raise InputError(
            f"-ubvec needs a number of at least 1 for each of {m} weights; got {text!r}"
        )
    return limits


def _finish(
    outputs: list[str],
    labels: list[Labels],
    quality: list[str],
    began: float,
    loaded: float,
    split: float,
) -> None:
    """Write the files, and print the `quality` with the times between the stages."""
    measured = perf_counter()
    with all_or_none():
        for path, each in zip(outputs, labels, strict=False):
            with atomic_text(path) as file:
                file.write("\n".join(map(str, each.tolist())) + "\n")
    seconds = loaded - began + perf_counter() - measured, split - loaded, measured - split
    _echo([*quality, *metis_report.closing(seconds)])


def _echo(lines: list[str]) -> None:
    click.echo("\n".join(lines))
