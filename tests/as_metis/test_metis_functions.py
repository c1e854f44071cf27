"""The functions of METIS, with this very process as their host."""

import ctypes
import ctypes.util
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from as_metis.calling import ERROR, ERROR_INPUT, OK, Library, cut_of, helpers
from scipy import sparse

import geotool
from geotool import metis

MESH = geotool.examples.airfoil(1500)
GRAPH, N = MESH.graph, len(MESH)
PTYPE, OBJTYPE, NCUTS, SEED, MINCONN, CONTIG, UFACTOR, NUMBERING = 0, 1, 7, 8, 10, 11, 16, 17
KWAY = "METIS_PartGraphKway"
RANDOM = np.random.default_rng(0)
WEIGHTS = RANDOM.integers(1, 9, (N, 2))
COSTS = (lambda upper: upper + upper.T)(
    sparse.triu(GRAPH).multiply(RANDOM.integers(1, 5, (N, 1))).tocsr()
)
TRIANGLES = MESH.cells.nodes.reshape(-1, 3).tolist()
MIXED = [*TRIANGLES, [0, 1], [5], [7, 8, 9, 10, 11]]


def end_helpers():
    for helper in helpers():
        helper.kill()
        while helper.status() != "zombie" or helper.num_threads() > 1:
            time.sleep(0.01)


@pytest.fixture(scope="module")
def load(installed):
    yield lambda *bits: Library(installed(*bits) / "lib/libmetis.so", *bits)
    waiting = helpers()
    end_helpers()
    for helper in waiting:
        helper.wait()


@pytest.fixture(scope="module")
def call(load):
    return load(32, 32)


@pytest.fixture
def real(require):
    require(name := ctypes.util.find_library("metis"), "libmetis")
    return Library(name)


def options(values):
    return [values.get(place, -1) for place in range(40)]


def graph(k=4, base=0, rows=GRAPH, **changes):
    n = rows.shape[0]
    given = {"nvtxs": n, "ncon": 1, "xadj": rows.indptr + base, "adjncy": rows.indices + base}
    return given | {"nparts": k, "objval": -7, "part": np.full(n, -7)} | changes


def elements(cells=TRIANGLES, base=0, nn=N, **changes):
    starts = np.cumsum([base, *map(len, cells)])
    given = {"ne": len(cells), "nn": nn, "eptr": starts, "eind": np.concatenate(cells) + base}
    return given | {"objval": 0, "epart": np.zeros(len(cells)), "npart": np.zeros(nn)} | changes


def in_python(k, rows=GRAPH, recursive=False, **given):
    adjacency = metis.CSRAdjacency(rows.indptr, rows.indices)
    return metis.part_graph(k, adjacency, recursive=recursive, **given)


@pytest.mark.parametrize("bits", [(32, 32), (64, 64), (64, 32)], ids=str)
def test_weights_and_targets_give_the_labels_of_the_python_module(load, bits, capfd):
    shares = [0.1, 0.2, 0.3, 0.4]
    done = load(*bits)(
        KWAY, **graph(rows=COSTS, vwgt=WEIGHTS[:, 0], adjwgt=COSTS.data, tpwgts=shares)
    )
    expected = in_python(4, COSTS, vweights=WEIGHTS[:, 0], eweights=COSTS.data, tpwgts=shares)
    assert done.code == OK
    assert done.part.tolist() == list(expected.vertex_part)
    cut = cut_of(COSTS, done.part)
    assert done.objval[0] == cut
    fullest = (np.bincount(done.part, WEIGHTS[:, 0]) / WEIGHTS[:, 0].sum() / shares).max()
    assert fullest <= 1.03
    line = f"{N:,} vertices into 4 parts, cut {cut:.0f}, imbalance {fullest - 1:.2%}, in "
    assert capfd.readouterr().err.startswith(f"geotool: {KWAY}: {line}")


@pytest.mark.parametrize(
    ("place", "name", "value"),
    [
        (SEED, "seed", 5),
        (UFACTOR, "ufactor", 2),
        (NCUTS, "ncuts", 3),
        (OBJTYPE, "objtype", 1),
        (MINCONN, "minconn", 1),
    ],
)
def test_each_option_arrives(call, place, name, value):
    done = call(KWAY, **graph(24, options=options({place: value})))
    expected = in_python(24, options=metis.Options(**{name: value}))
    assert (done.objval[0], done.part.tolist()) == (expected[0], list(expected[1]))
    assert expected != in_python(24)


def test_contig_joins_the_parts_of_a_graph_that_is_no_mesh(call):
    path = sparse.diags_array([np.ones(299)] * 2, offsets=[-1, 1]).tocsr()
    weights = np.repeat([[1, 0], [0, 1]], 150, axis=0)  # only parts in pieces can balance both
    for contig, cut in ((0, 2), (1, 1)):
        given = graph(2, rows=path, ncon=2, vwgt=weights, options=options({CONTIG: contig}))
        assert call(KWAY, **given).objval[0] == cut


def test_defaults_that_are_spelled_out_change_nothing(call):
    ones = {"vwgt": np.ones(N), "vsize": np.ones(N), "adjwgt": np.ones(GRAPH.nnz)}
    given = graph(7, tpwgts=np.full(7, 1 / 7), ubvec=1.03, options=options({}), **ones)
    assert call(KWAY, **given).part.tolist() == list(in_python(7).vertex_part)


def test_recursive_bisection_is_held_to_its_tighter_balance(call):
    done = call("METIS_PartGraphRecursive", **graph(5))
    assert done.part.tolist() == list(in_python(5, recursive=True).vertex_part)
    assert np.bincount(done.part).max() <= np.ceil(N / 5 * 1.001)


def test_each_of_several_weights_has_its_targets_and_its_limit(call):
    shares = np.array([[0.5, 0.4], [0.3, 0.3], [0.2, 0.3]])
    done = call(KWAY, **graph(3, ncon=2, vwgt=WEIGHTS, tpwgts=shares, ubvec=[1.01, 1.05]))
    loads = np.array([np.bincount(done.part, each) / each.sum() for each in WEIGHTS.T]).T
    assert ((loads / shares).max(axis=0) <= [1.01, 1.05]).all()


def test_the_volume_is_weighed_by_the_sizes(call):
    done = call(KWAY, **graph(vsize=WEIGHTS[:, 1], options=options({OBJTYPE: 1})))
    around = ({*done.part[GRAPH[[row]].indices]} - {done.part[row]} for row in range(N))
    assert done.objval[0] == WEIGHTS[:, 1] @ [*map(len, around)]


def test_numbering_from_one_leaves_the_input_as_it_is(call):
    done = call(KWAY, **graph(base=1, options=options({NUMBERING: 1})))
    assert (done.part == call(KWAY, **graph()).part + 1).all()
    assert (done.xadj == GRAPH.indptr + 1).all() and (done.adjncy == GRAPH.indices + 1).all()


@pytest.mark.parametrize(("n", "k", "labels"), [(0, 2, []), (3, 1, [0, 0, 0]), (3, 5, [0, 1, 2])])
def test_the_smallest_jobs(call, n, k, labels):
    done = call(KWAY, **graph(k, rows=sparse.csr_array((n, n)), adjncy=None))
    assert (done.code, done.objval[0], done.part.tolist()) == (OK, 0, labels)


def test_a_part_without_a_target_stays_empty_even_if_vertices_are_few(call):
    done = call(KWAY, **graph(rows=GRAPH[:3, :3], tpwgts=[0, 0.4, 0, 0.6]))
    assert done.part.tolist() == [3, 1, 3]


def test_the_line_has_the_balance_that_the_host_would_count(call, capfd):
    fullest = np.bincount(call(KWAY, **graph(77)).part).max()
    assert f"imbalance {fullest * 77 / N - 1:.2%}," in capfd.readouterr().err


def test_a_mesh_may_have_no_elements(call):
    given = {
        "ne": 0,
        "nn": 2,
        "ncommon": 1,
        "numflag": 0,
        "nparts": 2,
        "objval": 5,
        "npart": [0, 0],
    }
    assert call.rows(call("METIS_MeshToDual", **given), 0) == []
    assert call.rows(call("METIS_MeshToNodal", **given), 2) == [[], []]
    done = call("METIS_PartMeshDual", **given)
    assert (done.code, done.objval[0], done.npart.tolist()) == (OK, 0, [-2, -2])


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("kind", ["Dual", "Nodal"])
def test_meshes_get_the_labels_of_the_python_module(call, kind, base):
    given = elements(base=base, nparts=6, ncommon=2, options=options({NUMBERING: base}))
    done, gtype = call(f"METIS_PartMesh{kind}", **given), metis.GType[kind.upper()]
    cut, of_elements, of_nodes = metis.part_mesh(6, TRIANGLES, gtype=gtype, ncommon=2)
    assert (done.code, done.objval[0]) == (OK, cut)
    assert (done.epart - base).tolist() == list(of_elements)
    assert (done.npart - base).tolist() == list(of_nodes)


@pytest.mark.parametrize(("kind", "part"), [("Dual", "epart"), ("Nodal", "npart")])
def test_a_meshs_weights_are_those_of_the_graph_that_is_cut(call, kind, part):
    given = elements(nparts=2, ncommon=2, nn=N + 1, tpwgts=[0.25, 0.75])
    weights = 1 + 9 * (np.arange(len(given[part])) < 300)
    done = call(f"METIS_PartMesh{kind}", vwgt=weights, **given)
    assert (np.bincount(vars(done)[part], weights) / weights.sum() / [0.25, 0.75]).max() <= 1.03


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("common", [None, 1, 2, 3])
def test_a_meshs_graphs_are_those_of_the_real_library(call, real, common, base):
    name, count = ("METIS_MeshToDual", len(MIXED)) if common else ("METIS_MeshToNodal", N + 2)
    given = elements(MIXED, base, N + 2, ncommon=common, numflag=base)
    ours, theirs = (each.rows(each(name, **given), count, base) for each in (call, real))
    # METIS makes an element of one node its own neighbour.
    assert ours == [[head for head in row if head != own] for own, row in enumerate(theirs, base)]


def test_an_ordering_is_that_of_the_real_library(call, real):
    given = graph(perm=np.zeros(N), iperm=np.zeros(N))
    assert (call("METIS_NodeND", **given).perm == real("METIS_NodeND", **given).perm).all()


def test_an_ordering_is_refused_if_the_real_library_has_other_widths(load, real, capfd):
    assert load(64, 64)("METIS_NodeND", **graph(perm=np.zeros(N), iperm=np.zeros(N))).code == ERROR
    assert "the real library has other widths" in capfd.readouterr().err


@pytest.mark.parametrize("bits", [(32, 32), (64, 64)], ids=str)
def test_the_default_options_fill_exactly_their_array(load, bits):
    done = load(*bits)("METIS_SetDefaultOptions", options=np.zeros(41))
    assert done.options.tolist() == [-1] * 40 + [0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"nvtxs": -1}, "nvtxs must be at least 0; got -1"),
        ({"nvtxs": None}, "nvtxs is NULL"),
        ({"nvtxs": 2**31 - 1}, "xadj does not point to 2,147,483,648 values"),
        ({"ncon": 0}, "ncon must be at least 1"),
        ({"nparts": 0}, "nparts must be at least 1"),
        ({"nparts": 2**31 - 1}, "nparts must be at most 65,536"),
        ({"xadj": GRAPH.indptr + 1}, "xadj[0] must be 0"),
        ({"xadj": np.r_[0, 9, 3, GRAPH.indptr[3:]]}, "xadj must not fall, but xadj[2] is 3"),
        ({"adjncy": np.r_[N, GRAPH.indices[1:]]}, f"adjncy[0] must be at most {N - 1:,}"),
        ({"adjncy": ctypes.c_void_p(8)}, "adjncy does not point to"),
        ({"adjncy": ctypes.c_void_p(2**64 - 8)}, "adjncy does not point to"),
        ({"vwgt": np.r_[1, -2, np.ones(N)]}, "vwgt[1] is -2"),
        ({"adjwgt": -GRAPH.data}, "adjwgt must not be negative"),
        ({"tpwgts": [1, 1, 1, 1]}, "adds up to 4"),
        ({"tpwgts": [np.nan, 1, 0, 0]}, "adds up to nan"),
        ({"tpwgts": [-1, 1, 0.5, 0.5]}, "must be positive"),
        ({"ubvec": 0.03}, "ubvec must hold numbers from 1 up"),
        ({"options": options({NUMBERING: 2})}, "options[METIS_OPTION_NUMBERING] must be at most 1"),
        ({"options": options({UFACTOR: -5})}, "options[METIS_OPTION_UFACTOR] must be at least"),
        ({"part": None}, "part is NULL"),
        ({"part": ctypes.c_void_p(8)}, "values that can be written"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_argument_is_named_and_the_helper_stays(call, changes, cause, capfd):
    assert call(KWAY, **graph()).code == OK
    before, _ = helpers(), capfd.readouterr()
    done = call(KWAY, **graph(**changes))
    [line] = capfd.readouterr().err.splitlines()
    assert done.code == ERROR_INPUT and done.objval[0] == -7
    assert line.startswith(f"geotool: {KWAY} failed: ") and cause in line
    assert call(KWAY, **graph()).code == OK and helpers() == before


def test_threads_share_the_helper(call):
    with ThreadPoolExecutor(3) as pool:
        parts = list(pool.map(lambda k: call(KWAY, **graph(k)).part, range(2, 8)))
    assert [part.tolist() for part in parts] == [list(in_python(k)[1]) for k in range(2, 8)]


def test_a_helper_that_dies_fails_one_call(call, capfd):
    end_helpers()
    assert call(KWAY, **graph()).code == OK
    [helper] = helpers()
    helper.send_signal(signal.SIGSTOP)
    threading.Timer(0.3, helper.kill).start()
    assert call(KWAY, **graph()).code == ERROR
    assert "failed: the helper process died (Killed)" in capfd.readouterr().err
    assert call(KWAY, **graph()).code == OK


def test_the_helper_holds_nothing_that_others_could_reach(call, tmp_path):
    end_helpers()
    with (tmp_path / "log").open("w") as log:
        os.set_inheritable(log.fileno(), True)
        assert call(KWAY, **graph()).code == OK
    [helper] = helpers()
    assert log.name not in [each.path for each in helper.open_files()]
    assert [(each.laddr, each.raddr) for each in helper.net_connections("all")] == [("", "")]


def test_the_variables_reach_the_calls(call, monkeypatch, tmp_path, capfd):
    for name, value in {"EFFORT": 3, "REFINE": "volume", "KEEP": tmp_path, "QUIET": 1}.items():
        monkeypatch.setenv(f"GEOTOOL_METIS_{name}", str(value))
    end_helpers()
    shares = [0.1, 0.2, 0.3, 0.4]
    calls = [call(KWAY, **graph(vwgt=WEIGHTS[:, 0], tpwgts=shares)) for _ in range(2)]
    asked = metis.Options(ncuts=3, objtype=metis.ObjType.VOL)
    expected = in_python(4, vweights=WEIGHTS[:, 0], tpwgts=shares, options=asked)
    assert calls[0].part.tolist() == list(expected.vertex_part)
    assert calls[0].objval[0] == cut_of(GRAPH, calls[0].part)
    assert not capfd.readouterr().err
    assert sorted(each.name for each in tmp_path.iterdir()) == ["001", "002"]
    files, targets = tmp_path / "002/call.graph", np.loadtxt(tmp_path / "002/targets.txt")
    with geotool.inspect(files, f"{files}.part.4", targets=targets) as inspector:
        assert inspector.metrics.edge_cut == calls[1].objval[0]
        assert (inspector.metrics.block_weights == np.bincount(calls[1].part, WEIGHTS[:, 0])).all()
        assert inspector.metrics.imbalance <= 0.03
    end_helpers()


@pytest.mark.parametrize(
    ("name", "value", "code", "words"),
    [
        ("EFFORT", "much", ERROR_INPUT, "GEOTOOL_METIS_EFFORT is 'much'"),
        ("KEEP", "/dev/null/calls", OK, "the call was not kept"),
    ],
)
def test_a_bad_variable_is_named(call, monkeypatch, capfd, name, value, code, words):
    monkeypatch.setenv(f"GEOTOOL_METIS_{name}", value)
    end_helpers()
    assert call(KWAY, **graph()).code == code
    assert words in capfd.readouterr().err
    end_helpers()
