"""`geotool gpmetis` and `geotool mpmetis`, beside the real programs."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import geotool
from geotool import io
from geotool.cli import main

MESH = geotool.examples.delaunay(1500)


@pytest.fixture
def both(cli, require):
    """Run a line of a job script with METIS and with us; return what each printed and wrote."""
    require(shutil.which("gpmetis"), "METIS's programs")
    io.write_metis("a.graph", MESH)
    two = np.column_stack([np.ones(1500), 1 + 3 * (MESH.points[:, 0] < 0.3)])
    io.write_metis("two.graph", geotool.Mesh(None, MESH.graph, two))
    triangles = MESH.cells.nodes.reshape(-1, 3) + 1
    np.savetxt("a.mesh", triangles, fmt="%d", header=str(len(triangles)), comments="")
    Path("shares").write_text("0-1 = .1\n2=0.4\n")

    def written(said):
        files = {path.name: np.loadtxt(path, int) for path in Path().glob("*part.*")}
        for name in files:
            Path(name).unlink()
        return said, files

    def run(line):
        words = shlex.split(line)
        theirs = written(subprocess.run(words, check=True, capture_output=True, text=True).stdout)
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return written(result.stdout + result.stderr), theirs

    return run


def figure(name, said):
    return int(re.search(name + r": (\d+)", said)[1])


@pytest.mark.parametrize(
    ("line", "limits"),
    [
        ("gpmetis a.graph 7", 1.03),
        ("gpmetis -ufac 10 a.graph 7 --seed=3 -contig -ncuts=2", 1.01),
        ("gpmetis -ptype=rb -ctype=rm -iptype=grow -niter=5 -no2hop -dbglvl=0 a.graph 4", 1.001),
        ("gpmetis -objtype=vol a.graph 7", 1.03),
        ("gpmetis -tpwgts=shares a.graph 5", 1.03 * np.array([[0.5], [0.5], [2], [1], [1]])),
        ("gpmetis -ubvec='1.02 1.2' two.graph 4", [1.02, 1.2]),
    ],
)
def test_gpmetis_writes_the_same_file_with_no_higher_cut(both, line, limits):
    (said, files), (their_words, their_files) = both(line)
    [(name, labels)] = files.items()
    assert set(labels) == set(their_files[name])
    mesh = geotool.read(name.partition(".part")[0])
    for each, words in ((their_files[name], their_words), (labels, said)):
        metrics = geotool.evaluate(mesh, each)
        assert figure("Edgecut", words) == metrics.edge_cut
        assert figure("volume", words) == metrics.total_comm_volume
    loads = metrics.block_weights.reshape(metrics.k, -1)
    assert (loads / loads.mean(axis=0) <= np.array(limits) + 1e-9).all()
    measure = "volume" if "vol" in line else "Edgecut"
    assert "Warning" not in said
    # On so small a graph, METIS's cuts differ by a fifth between seeds.
    runs = [both(f"{line} -seed={seed}") for seed in range(4)]
    ours, theirs = np.mean([[figure(measure, words) for words, _ in run] for run in runs], axis=0)
    assert ours <= 1.02 * theirs


@pytest.mark.parametrize("flags", ["", "-ncommon=2", "-gtype=nodal"])
def test_mpmetis_writes_the_same_files_with_no_higher_cut(both, flags):
    (said, files), (their_words, their_files) = both(f"mpmetis {flags} a.mesh 6")
    assert {name: len(each) for name, each in files.items()} == {
        name: len(each) for name, each in their_files.items()
    }
    assert 0.8 <= figure("Edgecut", said) / figure("Edgecut", their_words) <= 1.02
    elements, nodes = files["a.mesh.epart.6"], files["a.mesh.npart.6"]
    assert (nodes[MESH.cells.nodes.reshape(-1, 3)] == elements[:, None]).any(axis=1).mean() > 0.99
    assert all(np.bincount(each).max() < 1.1 * len(each) / 6 for each in (elements, nodes))


def test_coordinates_and_the_seed_are_used_and_bad_coordinates_stop_nothing(both):
    def labels(flags=""):
        (said, files), _ = both(f"gpmetis {flags} a.graph 9")
        return said, files["a.graph.part.9"].tolist()

    with_points = labels()[1]
    assert with_points != labels("-seed=5")[1]
    Path("a.graph.xyz").write_text("0 0\n")
    said, without = labels()
    assert "going on without coordinates" in said
    assert without != with_points


def test_known_flags_pass_and_unknown_ones_are_named(both, cli):
    (said, files), _ = both("gpmetis -minconn -nooutput a.graph 3")
    assert "Warning" not in said
    assert not files
    assert "-contig" in cli("gpmetis -c a.graph 3", status=2).stderr
    assert "-ubvec needs" in cli("gpmetis -ubvec=1.1 two.graph 3", status=1).stderr
    assert "-ufactor" in cli("mpmetis --help").stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 = .5\n3 = .1\n", "line 2: the parts are 0 to 2"),
        ("0.5\n", "line 1: expected PART"),
        ("0-1 = .6\n", "more than 1"),
        ("\n", "names no part"),
    ],
)
def test_bad_target_files_are_named(both, cli, text, message):
    Path("shares").write_text(text)
    assert message in cli("gpmetis -tpwgts shares a.graph 3", status=1).stderr


RING = [f"{(i - 1) % 12 + 1} {(i + 1) % 12 + 1}" for i in range(12)]
STRIP = [f"{i} {i + 1} {i + 2}" for i in range(1, 11)]


@pytest.fixture
def small(both):
    """Write the file f, and run a line on it. On a ring or a strip, both find the best cut."""

    def run(line, *rows):
        Path("f").write_text("\n".join(rows) + "\n")
        (said, files), (their_words, their_files) = both(line)
        assert files.keys() == their_files.keys() != set()
        assert all(len(files[name]) == len(their_files[name]) for name in files)
        return said, their_words, files, their_files

    return run


def layout(said):
    """Return the lines from the input's name on, with the times and the memory blanked."""
    lines = said[said.index(" Name:") : said.rindex("*")]
    return re.sub(r"[ \d-]{3}\.\d{3} (sec|MB)", "", lines).splitlines()


@pytest.mark.parametrize(
    ("line", "rows"),
    [
        ("gpmetis -ufactor=1.01 -seed=15 f 2", ["12 12", *RING]),
        ("gpmetis -p RB -ni 4x -d=0 -seed -7 -ufactor=-1 -- f 2.0", ["12 12 0 0 7", *RING, "x"]),
        ("gpmetis -ubvec='1.1 1.2 x' f 2", ["12 12 10 2", *(f"1 2 {row}.0" for row in RING)]),
        ("gpmetis -o=VOL -tpwgts=empty f 2", ["12 12 20", *(f"{row} ; 3" for row in RING)]),
        ("mpmetis -ncom=2.5 -u=40 f 2", ["10 triangles", *STRIP, "1 2 3"]),
        ("mpmetis -g NODAL -objtype=vol f 2", ["10", *STRIP]),
    ],
)
def test_the_same_lines_are_printed(small, line, rows):
    Path("empty").touch()
    said, their_words, *_ = small(line, *rows)
    assert layout(said) == layout(their_words)


def test_the_printed_figures_are_true(small):
    """The graph is three rings, whose edges weigh differently from their two ends."""
    rng = np.random.default_rng(0)
    heads = np.array([row.split() for row in RING], int) + 12 * np.arange(3)[:, None, None]
    heads, costs, weights = heads.reshape(36, 2), rng.integers(1, 9, (36, 2)), 1 + np.arange(36) % 3
    table = np.column_stack([weights, np.dstack([heads, costs]).reshape(36, 4)])
    rows = (" ".join(map(str, row)) for row in table)
    said, their_words, files, their_files = small("gpmetis f 2", "36 36 011", *rows)
    for words, labels in ((said, files["f.part.2"]), (their_words, their_files["f.part.2"])):
        is_cut, loads = labels[heads - 1] != labels[:, None], np.bincount(labels, weights)
        pieces = np.maximum(is_cut[:, 0].reshape(3, 12).sum(axis=1), 1).sum()
        assert figure("Edgecut", words) == costs[is_cut].sum() // 2
        assert figure("volume", words) == is_cut.any(axis=1).sum()
        assert f"#0:  {loads.max() / 36:.3f} out of {3 / 36:.3f}\n" in words
        assert f"pid: {loads.argmax()}, actual: {loads.max():.0f}, desired: 36," in words
        assert "had 3 connected components" in words and f"has {pieces} components." in words


def test_a_node_without_elements_is_marked(small):
    *_, files, their_files = small("mpmetis f 2", "11", *STRIP, "11 12 15")
    for each in (files, their_files):
        assert np.flatnonzero(each["f.npart.2"] == -2).tolist() == [12, 13]


def test_one_part_and_what_metis_refuses_too(cli):
    Path("f").write_text("\n".join(["12 12", *RING]))
    assert " - Edgecut: 0, " in cli("gpmetis f 1").stdout
    assert Path("f.part.1").read_text() == "0\n" * 12
    assert "positive whole number" in cli("gpmetis -ufactor=0.03 f 2", status=2).stderr
    Path("f").write_text("\n".join(["12 13", *RING]))
    assert "says 13 edges" in cli("gpmetis f 2", status=1).stderr
