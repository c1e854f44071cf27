"""The functions of ParMETIS on three real ranks, which make all the calls in one run."""

import pickle
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from as_metis.calling import ERROR, OK, cut_of
from scipy import sparse

import geotool
from geotool import metis

MESH = geotool.examples.airfoil(1500)
GRAPH, N, X = MESH.graph, len(MESH), MESH.points[:, 0]
CELLS = [*MESH.cells.nodes.reshape(-1, 3).tolist(), [0, 1], [5], [7, 8, 9, 10, 11]]
EVEN, WITH_A_GAP, ON_ONE = [0, 500, 1000, N], [0, 700, 700, N], [0, 0, N, N]
WEIGHTS = np.column_stack([1 + 3 * (np.median(X) < X), np.arange(N) % 3])
COSTS = GRAPH.multiply(1 + np.add.outer(np.arange(N), np.arange(N)) % 4).tocsr()
OLD = geotool.partition(MESH, 6).labels
STRIPS = X.argsort().argsort() * 6 // N
LARGE = geotool.examples.airfoil(120_000).graph  # so that refinement leaves it on the ranks
SHARES = [0.1, 0.2, 0.3, 0.4]
KWAY, ADAPTIVE = "ParMETIS_V3_PartKway", "ParMETIS_V3_AdaptiveRepart"


def shares_of(starts, base, by_row, given):
    """Return each rank's arguments. One that has no rows passes NULL for their arrays."""
    plain = {"numflag": base, "wgtflag": 0, "ncon": 1, "ubvec": 1.03, "options": [0], "edgecut": -7}
    plain |= dict.fromkeys(("vtxdist", "elmdist"), np.add(starts, base)) | given
    return [plain | (by_row(slice(a, b)) if a < b else {}) for a, b in pairwise(starts)]


def graph(starts=EVEN, k=4, base=0, rows=GRAPH, part=np.zeros(N), vwgt=None, **given):  # noqa: B008
    def by_row(own):
        arrays = {"xadj": rows[own].indptr + base, "adjncy": rows[own].indices + base}
        arrays |= {"adjwgt": rows[own].data, "xyz": MESH.points[own], "part": part[own] + base}
        return arrays | {"vwgt": None if vwgt is None else vwgt[own]}

    return shares_of(starts, base, by_row, {"nparts": k, "ndims": 2} | given)


def elements(base=0, **given):
    def by_row(own):
        starts, nodes = np.cumsum([base, *map(len, CELLS[own])]), np.concatenate(CELLS[own])
        return {"eptr": starts, "eind": 7 * nodes + base, "part": np.zeros(len(starts) - 1)}

    return shares_of([0, 900, 900, len(CELLS)], base, by_row, {"nparts": 5} | given)


def on_rank_one(**changes):
    first, second, third = graph()
    return [first, second | changes, third]


def adapted(itr, **given):
    heavier = 1 + (OLD == 0) * (np.arange(N) % 2)
    return graph(k=6, part=OLD, vwgt=heavier, wgtflag=2, itr=itr, **given)


FAULTS = {
    "on rank 1: xadj is NULL": on_rank_one(xadj=None),
    "on rank 1: adjncy[0] must be at most": on_rank_one(adjncy=np.full(GRAPH.nnz, N)),
    "on rank 1: part is NULL": on_rank_one(part=None),
    "on rank 1: vtxdist must not fall": on_rank_one(vtxdist=[0, 9, 3, N]),
    "disagree on nparts: rank 0 has 4, rank 1 has 5": on_rank_one(nparts=5),
    "disagree on vtxdist": on_rank_one(vtxdist=[0, 501, 1000, N]),
    "disagree on targets": on_rank_one(tpwgts=SHARES),
    "failed: nparts must be at least 1": graph(k=0),
    "not symmetric": on_rank_one(adjncy=(GRAPH[500:1000].indices + 1) % N),
}
CASES = {
    "even": (KWAY, graph()),
    "with a gap": (KWAY, graph(WITH_A_GAP)),
    "on one": (KWAY, graph(ON_ONE)),
    "from one": (KWAY, graph(WITH_A_GAP, base=1)),
    "two of three": (KWAY, graph([0, 600, N])),
    "weighted": (
        KWAY,
        graph(
            WITH_A_GAP, 4, 0, COSTS, vwgt=WEIGHTS[:, 0], wgtflag=3, tpwgts=SHARES, options=[1, 0, 9]
        ),
    ),
    "two weights": (KWAY, graph(WITH_A_GAP, vwgt=WEIGHTS, wgtflag=2, ncon=2, ubvec=[1.02, 1.05])),
    "large": (KWAY, graph([0, 50_000, 50_000, LARGE.shape[0]], rows=LARGE, part=LARGE.indptr[1:])),
    "tiny": (KWAY, graph([0, 1, 1, 2], rows=sparse.csr_array([[0, 1], [1, 0]]))),
    "empty": (KWAY, graph([0, 0, 0, 0])),
    "with points": ("ParMETIS_V3_PartGeomKway", graph(WITH_A_GAP)),
    "points": ("ParMETIS_V3_PartGeom", graph(WITH_A_GAP)),
    "mesh": ("ParMETIS_V3_PartMeshKway", elements(ncommonnodes=2)),
    "dual 1": ("ParMETIS_V3_Mesh2Dual", elements(ncommonnodes=1)),
    "dual 2": ("ParMETIS_V3_Mesh2Dual", elements(1, ncommonnodes=2)),
    "refined": ("ParMETIS_V3_RefineKway", graph(WITH_A_GAP, 6, 1, part=STRIPS)),
    "cheap to move": (ADAPTIVE, adapted(1000, starts=WITH_A_GAP)),
    "dear to move": (ADAPTIVE, adapted(0.01)),
    "coupled": (ADAPTIVE, graph(k=3, part=OLD % 3, itr=1e-3)),
    "uncoupled": (ADAPTIVE, graph(k=3, part=STRIPS // 2, itr=1e-3, options=[1, 0, 0, 2])),
    **{cause: (KWAY, given) for cause, given in FAULTS.items()},
    "a helper dies": (KWAY, graph()),
    "afterwards": (KWAY, graph()),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ranks")


@pytest.fixture(scope="module")
def results(mpi, installed, folder):
    (folder / "cases").write_bytes(pickle.dumps(CASES))
    script, library = Path(__file__).with_name("on_ranks.py"), installed() / "lib/libparmetis.so"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GEOTOOL_METIS_KEEP", str(folder / "kept"))
        mpi.run(3, [script, library, folder], timeout=300)
    ranks = [pickle.loads((folder / f"results{rank}").read_bytes()) for rank in range(3)]
    return {case: [rank[case] for rank in ranks] for case in CASES}


def labels_of(ranks, rows=GRAPH, base=0):
    """Check that all ranks went well and tell the true cut, and that one has said so."""
    assert [each.code for each in ranks] == [OK] * len(ranks), ranks[0].said
    assert [len(each.said.splitlines()) for each in ranks] == [1] + [0] * (len(ranks) - 1)
    labels = np.concatenate([each.part for each in ranks if hasattr(each, "part")]) - base
    if rows is not None:
        assert {each.edgecut[0] for each in ranks} == {cut_of(rows, labels)}
    return labels


def in_python(rows=GRAPH, **given):
    adjacency = metis.CSRAdjacency(rows.indptr, rows.indices)
    return list(metis.part_graph(4, adjacency, recursive=False, **given).vertex_part)


def dual(common):
    sets = [*map(set, CELLS)]
    return [
        [j for j, other in enumerate(sets) if i != j and len(own & other) >= common]
        for i, own in enumerate(sets)
    ]


@pytest.mark.parametrize("case", ["even", "with a gap", "on one", "from one", "afterwards"])
def test_the_labels_are_those_of_one_process(results, case):
    assert labels_of(results[case], base=case == "from one").tolist() == in_python()


def test_a_large_graph_gets_them_too(results):
    assert labels_of(results["large"], LARGE).tolist() == in_python(LARGE)


def test_a_communicator_of_some_ranks_serves_those(results):
    *members, outsider = results["two of three"]
    assert labels_of(members).tolist() == in_python()
    assert outsider.code == ERROR and "comm is null" in outsider.said


def test_weights_targets_and_the_seed_arrive(results):
    given = {"vweights": WEIGHTS[:, 0], "eweights": COSTS.data, "tpwgts": SHARES}
    expected = in_python(COSTS, options=metis.Options(seed=9), **given)
    assert labels_of(results["weighted"], COSTS).tolist() == expected
    labels = labels_of(results["two weights"])
    fullest = [np.bincount(labels, each).max() * 4 / each.sum() for each in WEIGHTS.T]
    assert (np.array(fullest) <= [1.02, 1.05]).all()


def test_the_smallest_jobs(results):
    assert labels_of(results["tiny"], sparse.csr_array([[0, 1], [1, 0]])).tolist() == [0, 1]
    assert [(each.code, each.edgecut[0]) for each in results["empty"]] == [(OK, 0)] * 3


def test_coordinates_are_used(results):
    points = MESH.points.astype(np.float32)
    assert (
        labels_of(results["points"], None) == geotool.partition(points, 3, epsilon=0).labels
    ).all()
    expected = geotool.partition(geotool.Mesh(points, GRAPH), 4, underload=1).labels
    assert cut_of(GRAPH, labels_of(results["with points"])) <= 1.1 * cut_of(GRAPH, expected)


@pytest.mark.parametrize("common", [1, 2])
def test_the_dual_links_elements_with_enough_common_nodes(results, common):
    rows = [row for each in results[f"dual {common}"] for row in each.rows]
    assert [[head - (common - 1) for head in row] for row in rows] == dual(common)


def test_a_mesh_is_cut_on_its_dual(results):
    lists = dual(2)
    starts = np.cumsum([0, *map(len, lists)])
    rows = sparse.csr_array((np.ones(starts[-1]), np.concatenate(lists), starts))
    assert np.bincount(labels_of(results["mesh"], rows)).max() <= 1.03 * len(CELLS) / 5


def test_refining_lowers_the_cut_of_balanced_parts(results):
    assert cut_of(GRAPH, labels_of(results["refined"], base=1)) < 0.9 * cut_of(GRAPH, STRIPS)


def test_itr_trades_the_cut_against_the_migration(results):
    cheap, dear = (labels_of(results[f"{price} to move"]) for price in ("cheap", "dear"))
    assert (dear != OLD).sum() < min((cheap != OLD).sum(), 0.15 * N)
    assert cut_of(GRAPH, cheap) < cut_of(GRAPH, dear)
    assert f"{(dear != OLD).sum():,} moved" in results["dear to move"][0].said
    weights = 1 + (OLD == 0) * (np.arange(N) % 2)
    assert np.bincount(dear, weights).max() <= 1.03 * weights.sum() / 6


def test_the_old_parts_are_the_ranks_unless_the_options_say_otherwise(results):
    assert (labels_of(results["coupled"]) == np.repeat([0, 1, 2], np.diff(EVEN))).all()
    assert (labels_of(results["uncoupled"]) == STRIPS // 2).all()


@pytest.mark.parametrize("case", [*FAULTS, "a helper dies"])
def test_a_fault_on_one_rank_is_an_error_and_a_line_on_all(results, case):
    cause = case if case in FAULTS else "on rank 1: the helper process died (Killed)"
    for each in results[case]:
        assert each.code == ERROR and cause in each.said and len(each.said.splitlines()) == 1


@pytest.mark.parametrize("case", ["weighted", "points"])
def test_the_first_rank_keeps_the_whole_call(results, case):
    kept = Path(results[case][0].said.split("kept in ")[1].strip()) / "call.graph"
    labels, mesh = labels_of(results[case], None), geotool.read(kept)
    with geotool.inspect(kept, f"{kept}.part.{labels.max() + 1}") as inspector:
        assert inspector.table()["weight"].tolist() == np.bincount(labels, mesh.weights).tolist()
    if case == "weighted":
        assert (mesh.graph != COSTS).nnz == 0 and (mesh.weights == WEIGHTS[:, 0]).all()
    else:
        assert (mesh.points == MESH.points.astype(np.float32)).all()
