import numpy as np
import pytest
from backends.cases import quadratic_mesh
from metrics.graphs import delaunay, grid, nearest_seed

import geotool
from geotool.comparison.spmv import SpmvCase, check_product, measure_spmv
from geotool.errors import BackendError
from geotool.mesh.stencil import stencil_matrix


def test_ranks_exchange_exactly_the_communication_volume(mpi):
    """Blocks outnumber the ranks, and the last partition leaves a rank without points."""
    mesh, path = delaunay(500, 3), grid(9, 1)
    scattered = np.random.default_rng(0).integers(0, 7, 500)
    weighted = mesh.graph.multiply(np.add.outer(scattered, scattered) + 0.5).tocsr()
    cases = [
        SpmvCase(weighted, [nearest_seed(mesh.points, 7), scattered]),
        SpmvCase(path.graph, [np.arange(9) * 7 // 9, np.zeros(9, int)]),
    ]
    for case, results in zip(cases, measure_spmv(cases, k=7, ranks=2), strict=True):
        tails, heads = case.graph.nonzero()
        for labels, result in zip(case.partitions, results, strict=True):
            pairs = {(a, b) for a, b in zip(labels[tails], labels[heads], strict=True) if a != b}
            assert result.values == geotool.evaluate(case.graph, labels).total_comm_volume
            assert result.messages == len(pairs)
            assert result.seconds > 0


def test_the_matrix_couples_all_nodes_of_a_cell():
    mesh = quadratic_mesh()
    labels = nearest_seed(mesh.points, 7)
    by_matrix, by_cells = (geotool.evaluate(each, labels) for each in (stencil_matrix(mesh), mesh))
    assert (by_matrix.traffic != by_cells.traffic).nnz == 0


@pytest.mark.parametrize("wrong", [3.001, np.nan])
def test_a_wrong_product_is_refused(wrong):
    with pytest.raises(BackendError, match="row 2"):
        check_product(np.array([3, 4, wrong]), grid(3, 1).graph, np.array([1.0, 3, 3]))
