"""The commands, against the Python calls that they stand for."""

import dataclasses
import gzip
import json
import os
import pty
import re
import shlex
import signal
import subprocess
import sys
import termios
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest
from mesh_samples import FORT14, SU2
from PIL import Image

import geotool
from geotool import io
from geotool.baselines import METHODS
from geotool.cli import main
from geotool.cli.commands import METHODS as OFFERED


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--method rib -e 0.1", {"method": "rib", "epsilon": 0.1}),
        ("--no-refine", {"refine": False}),
        ("--refine volume", {"refine": "volume"}),
        ("--method rcb --refine", {"method": "rcb", "refine": True}),
        ("--targets 3,1,1,1 -w unit", {"targets": [3, 1, 1, 1], "weights": "unit"}),
        ("--preset paper --no-erosion --seed 3", {"preset": "paper", "erosion": False, "seed": 3}),
        ("--sample-growth 2 --tolerance 0.05", {"sample_growth": 2, "tolerance": 0.05}),
    ],
)
def test_partition_writes_the_labels_that_python_gives(cli, ocean, flags, options):
    report = cli(f"partition ocean.graph -k 4 {flags} --json")
    expected = geotool.partition(ocean, 4, **options)
    np.testing.assert_array_equal(io.read_labels("ocean.graph.part.4"), expected.labels)
    assert report["edge_cut"] == geotool.evaluate(ocean, expected).edge_cut
    assert report["imbalance"] == expected.imbalance


def test_the_stencil_and_the_sizes_decide_the_volume_and_the_pieces(cli):
    square = geotool.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], cells={"quad": [[0, 1, 2, 3]]})
    square.point_data["dofs"] = np.array([1, 2, 4, 8])
    io.write_vtu("square.vtu", square)
    Path("labels").write_text("0\n1\n1\n1\n")
    Path("sizes.csv").write_text("id,size\n1,3\n2,3\n3,3\n4,3\n")
    for flags, volume in [("", 4), ("--sizes sizes.csv", 12), ("--stencil edges --sizes dofs", 11)]:
        report = cli(f"evaluate square.vtu labels {flags} --pieces out --json")
        pieces = [dict(np.load(path)) for path in Path("out").glob("*.npz")]
        sent = [each.get("sizes", np.ones(4))[each["send"]].sum() for each in pieces]
        assert report["total_comm_volume"] == sum(sent) == volume
    cli("info square.vtu --sizes dofs --metis square.graph")
    assert geotool.read("square.graph").sizes.tolist() == [1, 2, 4, 8]


def test_previous_brings_its_fixed_points_unless_they_are_dropped(cli, ocean):
    np.savetxt("fixed.txt", np.where(np.arange(len(ocean)) == 7, 2, -1), "%d")
    cli("partition ocean.graph -k 4 --fixed fixed.txt --save old.npz")
    again = "partition ocean.graph -k 4 --previous old.npz --save new.npz"
    cli(f"{again} --same-points")
    assert geotool.load("new.npz").fixed[7] == 2
    assert "fixed" in cli(f"{again} --no-same-points", status=1).output
    cli(f"{again} --no-same-points --fixed none")
    assert geotool.load("new.npz").fixed is None


def test_a_hierarchy_with_two_weights_and_an_epsilon_each(cli, ocean):
    np.savetxt("levels.txt", ocean.weights)
    report = cli("partition ocean.graph -k 2x3 -w unit -w levels.txt -e 0.02 -e 0.1 --json")
    expected = geotool.partition(ocean, (2, 3), weights=["unit", "levels"], epsilon=(0.02, 0.1))
    np.testing.assert_array_equal(io.read_labels("ocean.graph.part.6"), expected.labels)
    assert [level["groups"] for level in report["levels"]] == [2, 6]
    assert len(report["imbalances"]) == 2
    again = cli("evaluate ocean.graph ocean.graph.part.6 -k 2x3 --json")
    assert again["levels"] == report["levels"]


@pytest.mark.parametrize("previous", ["first.npz", "ocean.graph.part.4"])
def test_previous_keeps_the_blocks(cli, ocean, previous):
    cli("partition ocean.graph -k 4 --seed 5 --save first.npz")
    report = cli(f"partition ocean.graph -k 4 --previous {previous} -o second --json")
    changed = io.read_labels("second") != geotool.load("first.npz").labels
    assert report["migration"]["weight"] == ocean.weights[changed].sum()
    assert report["migration"]["share"] < 0.1


def test_the_demo_prints_metrics_and_writes_only_its_picture(cli):
    result = cli("partition example:airfoil:2k -k 16 --plot demo.png")
    assert "2,000 points" in result.stdout and "edge cut" in result.stdout
    assert os.listdir() == ["demo.png"]
    assert len(np.unique(np.reshape(Image.open("demo.png").convert("RGB"), (-1, 3)), axis=0)) > 16


def test_cells_of_a_packed_file_go_to_vtu_and_pieces(cli):
    Path("a.su2.gz").write_bytes(gzip.compress(SU2.encode()))
    cli("partition a.su2.gz -k 2 --cells --vtu a.vtu --pieces out")
    labels = io.read_labels("a.su2.epart.2").tolist()
    assert sorted(labels) == [0, 1]
    assert np.concatenate(meshio.read("a.vtu").cell_data["block"]).tolist() == labels
    assert json.loads(Path("out/pieces.json").read_text())["pieces"][0]["neighbours"] == [1]


def test_bare_points_are_partitioned_without_graph_metrics(cli):
    Path("a.csv").write_text("a;b;c;d\n" + "".join(f"7;{i},5;{i % 3};9\n" for i in range(9)))
    report = cli("partition a.csv -k 3 --columns b,2 --json")
    assert report["block_weights"] == [3, 3, 3] and "edge_cut" not in report


def test_an_unbalanced_result_is_written_with_a_warning_and_status_3(cli):
    Path("a.csv").write_text("x,y,weight\n0,0,100\n1,0,1\n2,0,1\n")
    assert "Warning: the blocks are not balanced" in cli("partition a.csv -k 2", 3).stderr
    assert len(io.read_labels("a.csv.part.2")) == 3


def test_evaluate_gives_valid_json_for_disconnected_blocks(cli, ocean):
    labels = np.arange(2000) % 3
    np.savetxt("theirs", labels, "%d")
    report = cli("evaluate ocean.graph theirs --per-block blocks.csv --json")
    metrics = geotool.evaluate(ocean, labels)
    assert (report["edge_cut"], report["harmonic_diameter"]) == (metrics.edge_cut, None)
    np.testing.assert_array_equal(pd.read_csv("blocks.csv")["cut"], metrics.block_cuts)


@pytest.mark.parametrize("name", ["a.part.8", "a.epart.8", "a.npart.8.gz"])
def test_a_label_file_has_the_blocks_that_its_name_says(cli, ocean, name):
    np.savetxt(name, np.arange(2000) % 4, "%d")
    report = cli(f"evaluate ocean.graph {name} -w unit --pieces p --json")
    assert (report["k"], report["imbalance"], len(list(Path("p").glob("*.npz")))) == (8, 1, 8)
    assert cli(f"evaluate ocean.graph {name} -k 4 --json")["k"] == 4
    assert cli(f"evaluate ocean.graph {name} --targets 1,1,1,1,2 --json")["k"] == 5


def test_a_picture_counts_the_empty_blocks_of_a_label_file(cli, ocean):
    for name in ("bare", "a.part.8"):
        np.savetxt(name, np.arange(2000) % 4, "%d")

    def picture(words):
        cli(f"plot ocean.graph {words} --color-by load --size 200x200 -o a.png")
        return Path("a.png").read_bytes()

    assert picture("a.part.8") == picture("bare -k 8") != picture("a.part.8 -k 4")


@pytest.mark.parametrize("command", ["evaluate", "plot"])
@pytest.mark.parametrize(("k", "message"), [(3, "has the label 3"), (10**12, "too many")])
def test_a_name_that_contradicts_its_labels_is_refused(cli, ocean, command, k, message):
    np.savetxt(f"a.part.{k}", np.arange(2000) % 4, "%d")
    said = cli(f"{command} ocean.graph a.part.{k}", status=1).stderr
    assert re.search(f"its name says {k} blocks.*{message}.*give -k", said)


@pytest.mark.parametrize(
    "line",
    [
        "partition X.graph -k 2 --json --save X.npz --plot X.pdf",
        "info X.vtk --vtu X.vtu",
        "plot X.graph -k 2 --title X",
        "compare X.graph -k 2 --no-spmv --method rcb --labels X=X.txt --save X",
    ],
)
def test_file_names_need_not_be_utf_8(cli, line):
    name, mesh = os.fsdecode(b"caf\xe9"), geotool.examples.delaunay(100)
    geotool.io.write_metis(f"{name}.graph", mesh)
    geotool.io.write_labels(f"{name}.txt", np.arange(100) % 2)
    mesh.to_pyvista().save("a.vtk")
    os.rename("a.vtk", f"{name}.vtk")
    result = cli(line.replace("X", name))
    assert result["mesh"] == f"{name}.graph" if "--json" in line else "caf\\" in result.stdout


def test_info_describes_and_converts(cli):
    Path("fort.14").write_text(FORT14)
    facts = cli("info fort.14 --metis a.graph --json")
    assert [facts[key] for key in ("points", "edges", "isolated_points", "dim")] == [6, 6, 1, 2]
    assert facts["cells"] == {"triangle": 1, "quad": 1} and facts["point_fields"] == ["depth"]
    assert "6 without coordinates" in cli("info a.graph --coordinates none").stdout
    assert "on the unit sphere" in cli("info fort.14 --sphere").stdout


def test_partition_records_the_run_that_it_made(cli):
    cli("partition example:airfoil:500 -k 3 --max-moves 1 --record run.html -o labels.txt")
    part = geotool.partition(geotool.examples.airfoil(500), 3, max_moves=1)
    assert np.array_equal(np.loadtxt("labels.txt"), part.labels)
    assert Path("run.html").read_text("utf-8").count('"whole":') == len(part.history) + 1


def test_plot_draws_labels_a_new_partition_or_the_bare_mesh(cli, ocean):
    np.savetxt("halves", np.arange(2000) // 1000, "%d")
    pictures = set()
    for arguments in ("halves", "-k 5 --show cut --hide edges --theme dark", ""):
        cli(f"plot ocean.graph {arguments} --size 320x240")
        assert Image.open("ocean.graph.png").width == 320
        pictures.add(Path("ocean.graph.png").read_bytes())
    assert len(pictures) == 3


def test_compare_takes_other_tools_labels(cli, ocean):
    labels = np.arange(2000) // 500
    io.write_labels("theirs", labels)
    flags = "--method kmeans --method rcb --labels other=theirs --no-spmv --no-refine"
    rows = cli(f"compare ocean.graph -k 4 {flags} --json")["results"]
    assert [row["tool"] for row in rows] == ["kmeans", "rcb", "other"]
    assert rows[2]["edge_cut"] == geotool.evaluate(ocean, labels).edge_cut


def test_compare_takes_the_refined_row_by_name(cli, ocean):
    flags = "--method kmeans+refine --no-spmv --no-refine"
    [row] = cli(f"compare ocean.graph -k 4 {flags} --json")["results"]
    assert row["tool"] == "kmeans+refine"
    assert (
        row["edge_cut"]
        < geotool.evaluate(ocean, geotool.partition(ocean, 4, refine=False)).edge_cut
    )


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("partition absent.su2 -k 2", 1, "absent.su2: no such file"),
        ("partition ocean.graph -k 0", 2, "positive number"),
        ("partition ocean.graph -k 2001", 1, "2,?001"),
        ("partition ocean.graph -k 2 -e lots", 2, "not a number"),
        ("partition ocean.graph -k 2 --max-moves -1", 1, "max_moves must be"),
        ("partition ocean.graph -k 2 --erosoin", 2, "--erosion"),
        ("partition ocean.graph -k 2 -w cost", 1, "no field 'cost'"),
        ("partition ocean.graph -k 2 --targets 1,2,3", 1, "targets must have"),
        ("partition ocean.graph -k 2 --targets absent", 1, "neither a list"),
        ("partition ocean.graph -k 2 --backend gpu", 1, "unknown backend"),
        ("partition ocean.graph -k 2 --cells", 1, "no cells"),
        ("partition ocean.graph -k 2 -o ocean.graph", 1, "it is an input"),
        ("partition ocean.graph -k 2 -o absent/labels", 1, "does not exist"),
        ("partition ocean.graph -k 2 --plot a.txt", 1, "must end in .png"),
        ("partition ocean.graph -k 2 --pieces .", 1, "in use"),
        ("partition example:teapot -k 2", 1, "one of adaptive, airfoil"),
        ("evaluate ocean.graph ocean.graph.xyz", 1, "line 1: expected 1 values"),
        ("partition ocean.graph -k 2 --record a.png", 1, "must end in .html, .gif"),
        ("partition ocean.graph -k 2 --record a.html --method rcb", 2, "steps of --method kmeans"),
        ("plot ocean.graph --show everything", 1, "everything"),
        ("compare ocean.graph -k 2 --labels theirs", 2, "TOOL=FILE"),
    ],
)
def test_a_users_error_is_one_message_and_leaves_no_files(cli, ocean, line, status, message):
    result = cli(line, status)
    assert result.stdout == ""
    assert re.search(f"Error: .*{message}", result.stderr)
    assert sorted(os.listdir()) == ["ocean.graph", "ocean.graph.xyz"]


@pytest.mark.parametrize("command", [main, *main.commands.values()], ids=lambda c: c.name)
def test_the_examples_in_the_help_parse(cli, command):
    text = cli(f"{command.name.removeprefix('geotool')} --help").stdout
    examples = text.partition("Examples:\n")[2].partition("\n\n")[0].splitlines()
    assert len(examples) >= 2
    for example in examples:
        name, *arguments = shlex.split(example.partition("geotool ")[2])
        main.commands[name].make_context(name, arguments)


def test_every_option_and_method_is_offered():
    flags = {parameter.name for parameter in main.commands["partition"].params}
    assert {field.name for field in dataclasses.fields(geotool.Options)} <= flags
    assert set(OFFERED) == {"kmeans", *METHODS}


def test_a_terminal_sees_progress_and_ctrl_c_ends_with_status_130(tmp_path):
    endless = "--tolerance 0 --relaxation 2 --max-moves 100000000"
    terminal, child_end = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    with subprocess.Popen(
        [sys.executable, *f"-m geotool partition example:airfoil -k 64 -o out {endless}".split()],
        stderr=child_end,
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(child_end)
        try:
            seen = b""
            while b"imbalance" not in seen:
                seen += os.read(terminal, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(terminal)
    assert b"Partitioning 20,000 points" in seen and not os.listdir(tmp_path)


def test_constraints_come_from_files_and_fields(cli, tmp_path):
    points = geotool.examples.delaunay(900).points
    table = np.column_stack([points, np.arange(900) // 3])
    np.savetxt("mesh.csv", table, delimiter=",", header="x,y,column", comments="")
    np.savetxt("pins.txt", np.where(np.arange(900) == 4, 3, -1), fmt="%d")
    line = "partition mesh.csv -k 4 --targets 0,1,1,1 --underload 0.01 --fixed pins.txt -o labels"
    report = cli(f"{line} --keep-together column --json")
    labels = geotool.io.read_labels("labels").reshape(-1, 3)
    assert not np.ptp(labels, axis=1).any()
    assert (labels[1, 0], labels.min()) == (3, 1)
    assert report["underload"] <= 0.01
    assert "lightest block" in cli(line).stdout
    assert "neither a file nor a field" in cli(f"{line} --keep-together row", status=1).stderr
    (tmp_path / "pins.txt").write_text("-1\n-2\n")
    assert "line 2" in cli(line, status=1).stderr


def test_rounds_of_times_build_on_the_saved_partition(cli, ocean):
    costs = np.where(ocean.points[:, 0] > np.quantile(ocean.points[:, 0], 0.9), 6, 1)
    line = "partition ocean.graph -k 4 -w unit --save s.npz --no-metrics"
    cli(line)
    for _ in range(4):
        seconds = np.bincount(geotool.load("s.npz").labels, costs)
        rows = (f"{rank};{time}" for rank, time in reversed(list(enumerate(seconds))))
        Path("times.csv").write_text("\n".join(["Rank;Time [ms]", *rows]))
        cli(f"{line} --previous s.npz --times times.csv")
    seconds = np.bincount(geotool.load("s.npz").labels, costs)
    assert seconds.max() < 1.1 * seconds.mean()
    assert "needs --previous" in cli(f"{line} --times times.csv", status=2).output
