"""`geotool.metis` beside pymetis."""

import inspect
import warnings

import numpy as np
import pymetis
import pytest
from refine.refine_cases import count_pieces, cut, grid, linked, volume
from scipy import sparse

from geotool import BalanceWarning, InputError, examples, metis
from geotool.errors import InputWarning

MESH = examples.delaunay(2001)
GRAPH, N = MESH.graph, len(MESH)
LISTS = [row.tolist() for row in np.split(GRAPH.indices, GRAPH.indptr[1:-1])]
COSTS = (GRAPH.tocoo().row + GRAPH.indices) % 5 + 1

CALLS = {
    "lists": lambda module: module.part_graph(4, LISTS),
    "dict": lambda module: module.part_graph(12, adjacency=dict(enumerate(LISTS))),
    "one part": lambda module: module.part_graph(1, LISTS),
    "weights": lambda module: module.part_graph(
        9,
        module.CSRAdjacency(GRAPH.indptr, GRAPH.indices),
        vweights=[1] * N,
        eweights=COSTS.tolist(),
    ),
    "targets": lambda module: module.part_graph(3, LISTS, tpwgts=[0.5, 0.3, 0.2], recursive=False),
    "options": lambda module: module.part_graph(
        10, LISTS, options=module.Options(ufactor=10, seed=4, contig=1, ctype=module.CType.RM)
    ),
    "volume": lambda module: module.part_graph(
        10, LISTS, options=pymetis.Options(objtype=pymetis.ObjType.VOL)
    ),
}
ALLOWED = {"lists": 0.001, "options": 0.01}


@pytest.mark.parametrize("name", CALLS)
def test_part_graph_answers_as_pymetis_does(name):
    ours, theirs = CALLS[name](metis), CALLS[name](pymetis)
    assert ours._fields == theirs._fields
    graph = GRAPH.copy()
    graph.data = COSTS if name == "weights" else graph.data
    for edge_cuts, parts in (ours, theirs):
        assert edge_cuts == (volume if name == "volume" else cut)(graph, np.array(parts))
    assert ours.edge_cuts <= 1.02 * theirs.edge_cuts
    sizes = np.bincount(ours.vertex_part)
    exact = N * (np.array([0.5, 0.3, 0.2]) if name == "targets" else 1 / len(sizes))
    assert set(ours.vertex_part) == set(theirs.vertex_part)
    assert (sizes <= np.maximum((1 + ALLOWED.get(name, 0.03)) * exact, np.ceil(exact))).all()


def test_several_weights_come_vertex_after_vertex():
    weights = np.column_stack([np.ones(N, int), MESH.points[:, 0] < 0.3])
    arrays = {"xadj": GRAPH.indptr, "adjncy": GRAPH.indices}
    _, parts = metis.part_graph(4, vweights=weights.ravel(), recursive=False, **arrays)
    assert all(np.bincount(parts, each).max() <= 1.03 * each.sum() / 4 for each in weights.T)


@pytest.mark.parametrize(("gtype", "ncommon"), [(None, 1), ("DUAL", 1), ("DUAL", 2)])
def test_part_mesh_answers_as_pymetis_does(gtype, ncommon):
    corners = np.arange(900).reshape(30, 30)[:-1, :-1].ravel()
    quads = (corners[:, None] + [0, 1, 31, 30]).tolist()
    elements = quads[29:] + [half for a, b, c, d in quads[:29] for half in ([a, b, c], [a, c, d])]
    ours, theirs = (
        module.part_mesh(6, elements, None, None, gtype and getattr(module.GType, gtype), ncommon)
        for module in (metis, pymetis)
    )
    assert ours._fields == theirs._fields
    their_cut = theirs.edge_cuts
    if gtype:  # pymetis reports 0
        uses = np.array([np.isin(range(900), nodes) for nodes in elements], float)
        dual = sparse.csr_array(uses @ uses.T >= ncommon)
        their_cut = cut(dual, np.array(theirs.element_part))
        assert ours.edge_cuts == cut(dual, np.array(ours.element_part))
    assert 0.8 * their_cut <= ours.edge_cuts <= 1.02 * their_cut
    for own, other in zip(ours[1:], theirs[1:], strict=True):
        assert len(own) == len(other)
        assert np.bincount(own).max() <= 1.1 * len(own) / 6
    parts = zip(ours.element_part, elements, strict=True)
    assert all(part in {ours.vertex_part[node] for node in nodes} for part, nodes in parts)


def test_contig_comes_before_the_balance():
    legs = np.arange(1, 91)
    spider = linked(legs, np.where(legs % 30 == 1, 0, legs - 1), 91)
    adjacency = metis.CSRAdjacency(spider.indptr, spider.indices)
    with pytest.warns(BalanceWarning, match="contiguous"):
        _, parts = metis.part_graph(2, adjacency, contiguous=True)
    assert count_pieces(spider, np.array(parts)) == 2


def test_contig_with_two_weights_is_better_balanced_than_by_metis():
    graph = grid(40, 60).graph
    weights = np.column_stack([np.ones(2400), 1 + 4 * (np.arange(2400) < 600)])
    given = {"vweights": weights.ravel(), "recursive": False, "contiguous": True}
    with warnings.catch_warnings(action="ignore", category=BalanceWarning):
        found, parts = metis.part_graph(8, metis.CSRAdjacency(graph.indptr, graph.indices), **given)
    loads = np.array([np.bincount(parts, each) / each.sum() for each in weights.T])
    assert count_pieces(graph, np.array(parts)) == 8
    # gpmetis -contig cuts 293 edges at 23% over; eight even strips cut 420.
    assert 8 * loads.max() < 1.23
    assert found <= 420


@pytest.mark.parametrize("objective", [pymetis.ObjType.CUT, pymetis.ObjType.VOL])
def test_minconn_leaves_as_few_neighbours_as_metis_does(objective):
    graph = examples.tetrahedra(10_000).graph
    tails, heads = graph.nonzero()

    def most_neighbours(module, minconn):
        options = module.Options(objtype=objective, minconn=minconn)
        adjacency = module.CSRAdjacency(graph.indptr, graph.indices)
        parts = np.array(module.part_graph(96, adjacency, options=options)[1])
        pairs = np.unique(parts[tails] * 96 + parts[heads])
        return np.bincount(pairs // 96).max() - 1

    ours = most_neighbours(metis, 1)
    assert ours <= most_neighbours(pymetis, 1) + 1
    assert ours < most_neighbours(metis, 0)


def test_what_cannot_be_honoured_is_said():
    path = grid(3, 1).graph
    with pytest.warns(InputWarning, match="only 3 vertices"):
        assert metis.part_graph(5, metis.CSRAdjacency(path.indptr, path.indices)).edge_cuts == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"adjacency": [[1], [2]]}, "lists the neighbour 2"),
        ({"adjacency": [[1], [-1]]}, "whole numbers from 0 up"),
        ({"xadj": [0, 3, 2], "adjncy": [1, 0]}, "xadj must rise"),
        ({"adjacency": [[1], [0]], "eweights": [1, -1]}, "none negative"),
        ({"adjacency": [[1], [0]], "vweights": [1, 1, 1]}, r"shape \(2,\)"),
    ],
)
def test_bad_graphs_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        metis.part_graph(2, **arguments)


def test_a_huge_node_number_is_refused_before_memory_is_spent_on_it():
    with pytest.raises(InputError, match="names the node 1,000,000,000,000"):
        metis.part_mesh(2, [[0, 1, 2], [1, 2, 10**12]])


def test_the_names_of_pymetis_are_there_with_their_values_and_signatures():
    for name in set(pymetis.__all__) - {"nested_dissection", "verify_nd"}:
        ours, theirs = getattr(metis, name), getattr(pymetis, name)
        for key, member in getattr(theirs, "__members__", {}).items():
            assert ours[key] == int(member)
        if inspect.isfunction(theirs):
            signatures = (inspect.signature(each).parameters.values() for each in (ours, theirs))
            own, other = ([(x.name, x.kind, x.default) for x in each] for each in signatures)
            assert own == other
    options = metis.Options(seed=3, dbglvl=metis.DebugLevel.INFO | metis.DebugLevel.TIME)
    assert (options.seed, options.dbglvl) == (3, 3)
    options.set_defaults()
    assert options.seed == -1


def test_numbering_from_one():
    path, options = grid(8, 1).graph, metis.Options(numbering=1)
    lists = [row + 1 for row in np.split(path.indices, path.indptr[1:-1])]
    arrays = metis.CSRAdjacency(path.indptr + 1, path.indices + 1)
    for adjacency in (arrays, lists, dict(enumerate(lists, 1))):
        cuts, parts = metis.part_graph(2, adjacency, options=options)
        assert cuts == 1 and list(parts) in ([1] * 4 + [2] * 4, [2] * 4 + [1] * 4)
    _, elements, nodes = metis.part_mesh(2, [[1, 2], [2, 3], [3, 4]], options)
    assert (set(elements), sorted(nodes)) == ({1, 2}, [1, 1, 2, 2])
    with pytest.raises(InputError, match="from 1 up"):
        metis.part_mesh(2, [[0, 1], [1, 2]], options)


def test_an_edge_weighs_the_mean_of_its_ends():
    for module in (metis, pymetis):
        edge_cuts, parts = module.part_graph(2, [[1], [0]], eweights=[6, 6])
        assert (edge_cuts, type(parts).__name__) == (6, "array")
    assert metis.part_graph(2, [[1], [0]], eweights=[5, 8]).edge_cuts == 6


@pytest.mark.parametrize(("gtype", "side"), [("NODAL", 1), ("DUAL", 2)])
def test_the_side_that_follows_is_balanced_as_in_metis(gtype, side):
    tets = examples.delaunay(700, 3).cells.nodes.reshape(-1, 4)
    ours, theirs = (
        module.part_mesh(8, tets.tolist(), gtype=getattr(module.GType, gtype), ncommon=3)
        for module in (metis, pymetis)
    )
    assert np.bincount(ours[side]).max() <= np.bincount(theirs[side]).max()
    agree = np.array(ours.vertex_part)[tets] == np.array(ours.element_part)[:, None]
    assert agree.any(axis=1).all() if side == 1 else set(tets[agree]) == set(tets.flat)
