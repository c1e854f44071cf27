"""The metrics and baselines against other tools' recorded results on real meshes."""

import csv
import statistics

import numpy as np
import pytest
from scipy import sparse

import geotool
from geotool.baselines.metis import is_installed


@pytest.fixture(scope="module")
def recorded(real_meshes):
    with (real_meshes / "peers.csv").open() as table:
        return {(row["mesh"], int(row["k"]), row["tool"]): row for row in csv.DictReader(table)}


@pytest.fixture(scope="module")
def meshes(real_meshes):
    def load(path):
        with np.load(path) as stored:
            csr = np.ones(len(stored["indices"])), stored["indices"], stored["indptr"]
            return geotool.Mesh(stored["points"], sparse.csr_array(csr), stored.get("weights"))

    return {path.stem: load(path) for path in (real_meshes / "graphs").glob("*.npz")}


def test_definitions_are_those_of_the_recorded_peers(meshes, recorded, require):
    require(is_installed(), "pymetis")
    import pymetis

    for name, mesh in meshes.items():
        if mesh.weights is None and len(mesh) < 20_000:
            graph = pymetis.CSRAdjacency(mesh.graph.indptr, mesh.graph.indices)
            cut, labels = pymetis.part_graph(64, graph, recursive=False)
            metrics, peer = geotool.evaluate(mesh, labels), recorded[name, 64, "metis"]
            assert metrics.edge_cut == cut == int(peer["edge_cut"])
            assert metrics.total_comm_volume == int(peer["total_comm_volume"])


@pytest.mark.parametrize("method", ["rcb", "rib", "multijagged", "hilbert"])
def test_baselines_cut_no_more_than_zoltan(method, meshes, recorded):
    tool, ratios = method.replace("hilbert", "hsfc"), []
    for name, mesh in meshes.items():
        for k in (16, 64):
            part = geotool.partition(mesh, k, method=method)
            cut = geotool.evaluate(mesh, part, diameters=False).edge_cut
            ratios.append(cut / int(recorded[name, k, tool]["edge_cut"]))
            assert part.balanced
    assert statistics.geometric_mean(ratios) <= 1.05
