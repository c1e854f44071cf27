"""-k with nodes of unequal size, and targets that differ by weight, in the commands."""

from pathlib import Path

import numpy as np
import pytest

import geotool

MESH = geotool.examples.delaunay(2000)
WEIGHTS = np.column_stack([1 + 20 * (MESH.points[:, 0] < 0.4), np.ones(len(MESH))])
SHARES = np.array([[8, 2], [1, 1], [1, 1], [1, 1]]) / [11, 5]


def fullness(path):
    labels = np.loadtxt(path, int)
    loads = np.column_stack([np.bincount(labels, column) for column in WEIGHTS.T])
    return (loads / WEIGHTS.sum(axis=0) / SHARES).max(axis=0)


def cut_between_nodes(path):
    node_of, (tails, heads) = (
        np.repeat([0, 1, 2], [2, 2, 7])[np.loadtxt(path, int)],
        MESH.graph.nonzero(),
    )
    return np.count_nonzero(node_of[tails] != node_of[heads]) // 2


def test_every_command_takes_unequal_nodes(cli):
    geotool.io.write_metis("a.graph", MESH)
    made = cli("partition a.graph -k 2+2+7 --save a.geotool --json")
    assert (made["k"], made["hierarchy"]) == (11, [3, [2, 2, 7]])
    between = cut_between_nodes("a.graph.part.11")
    for labels in ("a.graph.part.11 -k 2+2+7 --report a.html", "a.geotool"):
        level = cli(f"evaluate a.graph {labels} --json")["levels"][0]
        assert (level["groups"], level["edge_cut"]) == (3, between)
    assert "between 3 groups" in Path("a.html").read_text()
    after = cli("improve a.graph a.graph.part.11 -k 2+2+7 -o better --json")["after"]
    assert after["levels"][0]["edge_cut"] == cut_between_nodes("better") <= between
    assert cli("compare a.graph -k 2+2+7 --method kmeans --method rcb --json")["k"] == 11
    for labels in ("", "better"):
        assert Path(cli(f"plot a.graph {labels} -k 2+2+7 --json")["files"]["plot"]).exists()


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("-k 4+", 2, "a number is missing"),
        ("-k 4+0", 2, "'0' is not a positive"),
        ("-k 2x4+32", 2, "size of each node"),
        ("-k 2 --targets 8:2,1", 1, "equally many shares"),
        ("-k 2 --targets 8:2,1:1", 1, "2 weights, but there is 1"),
    ],
)
def test_a_bad_flag_is_refused_with_its_cause(cli, flags, status, cause):
    assert cause in cli(f"partition example:delaunay:100 {flags}", status).stderr


@pytest.mark.parametrize("targets", ["8:2,1:1,1:1,1:1", "targets.txt"])
def test_the_commands_take_targets_by_weight(cli, targets):
    geotool.io.write_metis("a.graph", geotool.Mesh(MESH.points, MESH.graph, WEIGHTS))
    Path("targets.txt").write_text("8 2\n1 1\n1 1\n1 1\n")
    cli(f"partition a.graph -k 4 --targets {targets} -o labels")
    measured = cli(f"evaluate a.graph labels --targets {targets} --json")
    assert measured["imbalances"] == pytest.approx(fullness("labels") - 1)
    cli(f"improve a.graph labels --targets {targets} -o better")
    assert max(*fullness("labels"), *fullness("better")) <= 1.03


def test_gpmetis_honours_a_share_for_each_weight(cli):
    geotool.io.write_metis("a.graph", geotool.Mesh(None, MESH.graph, WEIGHTS))
    Path("shares").write_text(f"0:0 = {8 / 11:.8f}\n0:1 = 0.4\n")
    assert "Warning" not in cli("gpmetis -tpwgts=shares a.graph 4").output
    assert fullness("a.graph.part.4").max() <= 1.03
