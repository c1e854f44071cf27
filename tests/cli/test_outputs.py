"""No command replaces a file that it read."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import FORT14, OTHERS, SAMPLES

import geotool


@pytest.fixture
def files(cli, ocean):
    """Fill the folder with inputs, and return a function that reads all its files."""
    for name, content in (OTHERS["triangle"] | SAMPLES["fesom"]).items():
        Path(name).write_text(content)
    Path("deck.bdf").write_text("GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nINCLUDE 'rest'\nENDDATA\n")
    Path("rest").write_text("CROD,1,1,1,2\n")
    for name in ("w.txt", "results.csv"):
        np.savetxt(name, np.ones(len(ocean)))
    np.savetxt("t.txt", [1, 2])
    Path("fort.14").write_text(FORT14)
    Path("old.txt").write_text("0\n0\n0\n1\n1\n1\n")
    os.symlink("w.txt", "link.txt")
    cli("partition ocean.graph -k 2 -o l.txt --save s.npz --pieces p")
    return lambda: {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("partition ocean.graph -k 2 -o ocean.graph", "is an input"),
        ("partition ocean.graph -k 2 -w w.txt -o w.txt", "is an input"),
        ("partition ocean.graph -k 2 -w link.txt --save ./w.txt", "is an input"),
        ("partition ocean.graph -k 2 --targets t.txt -o t.txt", "is an input"),
        ("partition ocean.graph -k 2 -o ocean.graph.xyz", "is an input"),
        ("partition ocean.graph -k 2 --previous s.npz -o s.npz", "is an input"),
        ("partition ocean.graph -k 2 --previous s.npz --times t.txt -o t.txt", "is an input"),
        ("partition a.node -k 2 -o a.ele", "is an input"),
        ("partition . -k 2 -o nod2d.out", "is an input"),
        ("partition elem2d.out -k 2 -o nod2d.out", "is an input"),
        ("partition deck.bdf -k 2 -o rest", "is an input"),
        ("evaluate ocean.graph l.txt --per-block l.txt", "is an input"),
        ("evaluate ocean.graph s.npz --per-block s.npz", "is an input"),
        ("info ocean.graph --metis ocean.graph", "is an input"),
        ("info ocean.graph.xyz --metis ocean.graph --vtu o.vtu", "is an input"),
        ("compare ocean.graph -k 2 -w results.csv --save .", "is an input"),
        ("partition p/piece_0.npz -k 2 -o x --pieces p", "would replace"),
        ("partition ocean.graph -k 2 -o p/x --pieces p", "would replace"),
        ("partition ocean.graph -k 2 -o q --pieces q", "would replace"),
        ("partition ocean.graph -k 2 -o x.vtu --vtu x.vtu", "named twice"),
        ("partition fort.14 -k 2 --for adcirc -o x --save x", "named twice"),
        ("partition fort.14 -k 2 --for schism --save partition.prop", "named twice"),
        ("partition fort.14 -k 2 --for adcirc -o p/x --pieces p", "would replace"),
        ("partition fort.14 -k 2 --for adcirc --previous old.txt -o old.txt", "is an input"),
        ("partition ocean.graph -k 2 --for mpas --previous s.npz -o s.npz", "saved partition"),
        ("partition ocean.graph -k 2 --for mpas -o s.npz", "saved partition"),
        ("partition ocean.graph -k 2 --for mpas -w w.txt -o w.txt", "is an input"),
        ("info ocean.graph --coordinates none --metis ocean.graph.old", "ocean.graph.xyz would be"),
    ],
)
def test_an_output_never_replaces_an_input_or_another_output(cli, files, line, message):
    before = files()
    assert message in cli(line, status=1).output
    assert files() == before


def test_a_file_that_a_child_process_read_is_safe_too(cli):
    geotool.examples.delaunay(50).to_pyvista().save("part.vtu")
    Path("all.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><PPoints><PDataArray type="Float64" '
        'NumberOfComponents="3"/></PPoints><Piece Source="part.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    assert "is an input" in cli("partition all.pvtu -k 2 --vtu part.vtu", status=1).output


@pytest.mark.parametrize(
    "update",
    [
        "--previous s.npz --save s.npz",
        "--previous l.txt -o l.txt",
        "--previous l.txt -o l.txt --for mpas",
    ],
)
def test_a_partition_may_replace_the_one_it_started_from(cli, files, update):
    before, path = files(), Path(update.split()[1])
    cli(f"partition ocean.graph -k 2 --targets 1,2 {update}")
    assert files()[path] != before[path]


def test_names_in_csv_files_are_no_formulas(cli, files):
    cli("compare ocean.graph -k 2 --method rcb --no-spmv --labels @SUM(1)=l.txt --save out")
    for name, column in (("results", 1), ("relative", 0)):
        rows = list(csv.reader(Path(f"out/{name}.csv").read_text().splitlines()))
        assert [row[column] for row in rows] == ["tool", "rcb", "'@SUM(1)"]


def test_the_options_of_the_true_graph_reach_the_mesh(cli, real_meshes):
    square, zones = (
        real_meshes / "formats/gmsh/square_periodic.msh",
        real_meshes / "originals/cht_3cyl/mesh_cht_3cyl.su2",
    )
    assert "20 pairs of points, linked" in cli(f"info {square}").output
    assert cli(f"info {square} --json")["edges"] > 288
    assert cli(f"info {square} --no-periodic --json")["edges"] == 288
    cells = geotool.read(square).cells
    assert cli(f"info {square} --dimensions all --common 1 --json")["points"] == len(cells)
    assert "4 components, and 1,180 points" in cli(f"info {zones}").output
    assert "(--merge)" in cli(f"partition {zones} -k 2 -o l.txt").stderr
    assert cli(f"info {zones} --merge --json")["components"] == 1
