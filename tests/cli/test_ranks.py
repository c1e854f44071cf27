"""The command line under mpiexec, on real ranks."""

import json
import shutil
import subprocess
import sys
from itertools import chain
from pathlib import Path

import meshio
import numpy as np
import pytest

import geotool
from geotool import io
from geotool.base import launcher

# Runs several command lines in one launch. Each rank notes its status and the bytes it read.
COMMANDS = """
import contextlib, json, sys, psutil
from mpi4py import MPI
from geotool.cli import main
from geotool.cli.inputs import MeshArgument
from geotool_mpi.communicator import MpiCommunicator

rank = MPI.COMM_WORLD.rank
for number, line in enumerate(sys.argv[1:]):
    with open(f"said{number}.{rank}", "w") as file:
        with contextlib.redirect_stdout(file), contextlib.redirect_stderr(sys.__stdout__):
            try:
                main([*line.split(), "--backend", "mpi"])
            except SystemExit as ending:
                open(f"status{number}.{rank}", "w").write(str(ending.code))

comm, process = MpiCommunicator(MPI.COMM_WORLD), psutil.Process()
before = process.io_counters().read_chars
MeshArgument("large.graph", False, None, {}).load_on(comm)
open(f"bytes.{rank}", "w").write(str(process.io_counters().read_chars - before))
"""

# Runs one command line. Each rank notes the most rows, such as arcs, that it received at once.
WATCHED = """
import sys
from geotool.cli import main
from geotool_mpi.communicator import MPI, MpiCommunicator

sizes = []
def watched(operation):
    def call(self, *arguments):
        result = operation(self, *arguments)
        sizes.append((result[0] if isinstance(result, tuple) else result).nbytes)
        return result
    return call
MpiCommunicator.exchange = watched(MpiCommunicator.exchange)
MpiCommunicator.gather_rows = watched(MpiCommunicator.gather_rows)
try:
    main(sys.argv[1:])
except SystemExit:
    open(f"bytes.{MPI.COMM_WORLD.rank}", "w").write(str(max(sizes)))
"""

# Runs the command lines between plus signs, and notes their statuses.
IN_TURN = """
import sys
from geotool.base.launched import launched_rank
from geotool.cli import main

for line in " ".join(sys.argv[1:]).split(" + "):
    try:
        main(line.split())
    except SystemExit as ending:
        with open(f"statuses.{launched_rank()}", "a") as file:
            file.write(str(ending.code))
"""

CHILD_THEN_SELF = """
import subprocess, sys
from geotool.base.launched import launched_rank
from geotool.cli import main

if launched_rank() == 1:
    subprocess.run([sys.executable, "-m", "geotool", *sys.argv[1:]], stdout=open("child", "w"))
main(sys.argv[1:])
"""


@pytest.fixture(autouse=True)
def _mpi(require):
    try:
        launcher.command(2)
    except geotool.BackendError:
        require(False, "MPI")


def test_mpiexec_geotool_partition_on_four_ranks(cli, ocean):
    expected = geotool.partition(ocean, 6)
    arguments = "-m geotool partition ocean.graph -k 6 --json --save a.npz --vtu a.vtu"
    command = [*launcher.command(4), sys.executable, *arguments.split()]
    said = subprocess.run(command, env=launcher.environment(), stdout=subprocess.PIPE, check=True)
    report = json.loads(said.stdout)
    assert all(400 < count < 600 for count in report["points_read_per_rank"])
    assert report["edge_cut"] == geotool.evaluate(ocean, expected).edge_cut
    np.testing.assert_array_equal(io.read_labels("ocean.graph.part.6"), expected.labels)
    np.testing.assert_array_equal(geotool.load("a.npz").labels, expected.labels)
    np.testing.assert_array_equal(meshio.read("a.vtu").point_data["block"], expected.labels)


def test_ranks_split_and_measure_for_unequal_nodes_with_targets_by_weight(cli, ocean):
    ocean.weights = np.column_stack([ocean.weights, np.ones(len(ocean))])
    io.write_metis("two.graph", ocean)
    machine = "-k 1+4 --targets 3:2,1:1,1:1,1:1,1:1"
    lines = f"partition two.graph {machine} -o labels + evaluate two.graph labels {machine} --json"
    said = launch(lines, lines, lines, script=IN_TURN).stdout
    expected = geotool.partition(ocean, "1+4", targets=[[3, 2], *4 * [[1, 1]]])
    np.testing.assert_array_equal(io.read_labels("labels"), expected.labels)
    report, metrics = json.loads(said[said.index("{") :]), geotool.evaluate(ocean, expected)
    assert report["levels"][0]["edge_cut"] == metrics.levels[0].edge_cut
    assert report["imbalances"] == pytest.approx(metrics.imbalances)


def launch(*lines, script):
    """Start a rank of the script for each line of arguments, and return the finished job."""
    ranks = [[":", "-n", "1", sys.executable, "-c", script, *line.split()] for line in lines]
    command = [*launcher.command(1)[:-2], *list(chain(*ranks))[1:]]
    environment = launcher.environment()
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)


def test_the_first_rank_alone_does_what_ranks_cannot_share(cli, ocean):
    lines = [
        "info ocean.graph --metis copy.graph",
        "partition ocean.graph -k 3 --method rcb",
        "gpmetis ocean.graph 2",
        "info absent.graph",
        "info ocean.graph --nonsense",
    ]
    job = launch(*[" + ".join(lines)] * 2, script=IN_TURN)
    assert job.stdout.count("wrote                copy.graph\n") == 1, job.stderr
    assert job.stdout.count("ocean.graph.part.3") == job.stdout.count("Edgecut") == 1
    assert job.stderr.count("Error: ") == 2
    assert [Path(f"statuses.{rank}").read_text() for rank in range(2)] == ["00012", "00002"]


def test_ranks_with_different_arguments_are_refused_unless_each_works_alone(cli, ocean):
    first = ["partition ocean.graph -k 2 -o a", "info ocean.graph", "info ocean.graph"]
    second = ["partition ocean.graph -k 2 -o b", "plot ocean.graph", "info ocean.graph --nonsense"]
    first.append("partition ocean.graph -k 2 --backend numba")
    second.append("partition ocean.graph -k 3 --backend numba")
    job = launch(" + ".join(first), " + ".join(second), script=IN_TURN)
    assert [Path(f"statuses.{rank}").read_text() for rank in range(2)] == ["1110", "1120"]
    assert job.stderr.count("With --backend numba") == 3
    assert "disagree on --output: rank 0 has 'a', rank 1 has 'b'" in job.stderr
    assert not Path("a").exists()
    assert [io.read_labels(f"ocean.graph.part.{k}").max() for k in (2, 3)] == [1, 2]


@pytest.mark.parametrize("library", ["MPICH", "Open MPI"])
def test_a_rank_uses_mpi_but_its_child_works_alone(cli, ocean, require, monkeypatch, library):
    if library == "Open MPI":
        require(shutil.which("ompi_info"), library)
        monkeypatch.setenv("MPI4PY_LIBMPI", "libmpi.so.40")
    job = launch(*["partition ocean.graph -k 2 --json --no-refine"] * 2, script=CHILD_THEN_SELF)
    assert len(json.loads(job.stdout)["points_read_per_rank"]) == 2, job.stderr
    assert json.loads(Path("child").read_text())["points_read_per_rank"] == [2000]
    assert "add --backend mpi" in job.stderr


def test_a_batch_script_is_no_rank(cli, monkeypatch):
    for name in ("SLURM_NTASKS", "SLURM_STEP_NUM_TASKS", "PMI_SIZE"):
        monkeypatch.setenv(name, "4")
    assert cli("partition example:delaunay:100 -k 2 --json")["points_read_per_rank"] == [100]


def test_four_ranks_embed_and_refine_a_large_graph_in_shares(cli):
    mesh = geotool.examples.airfoil(270_000)
    io.write_metis("big.graph", geotool.Mesh(None, mesh.graph))
    arguments = ["partition", "big.graph", "-k", "6", "--refine", "--json"]
    cli(" ".join([*arguments, "-o", "serial"]))
    said = launcher.run(4, ["-c", WATCHED, *arguments, "--backend", "mpi", "-o", "parallel"])
    report = json.loads(said.stdout)
    assert Path("parallel").read_text() == Path("serial").read_text()
    assert max(report["points_read_per_rank"]) < 0.3 * report["points"]
    whole = 8 * mesh.graph.nnz  # the bytes of all neighbours and costs
    assert all(int(Path(f"bytes.{rank}").read_text()) < 0.35 * whole for rank in range(4))


def test_ranks_give_the_serial_results_and_errors(cli, ocean):
    np.save("flat.npy", np.column_stack([ocean.points, np.ones(2000)]))
    np.save("levels.npy", ocean.weights)
    io.write_metis("large.graph", geotool.examples.airfoil(30_000))
    Path("tiny.graph").write_text("%" * 40 + "\n3 1\n\n%\n3\n2\n\n\n")
    Path("tiny.xyz").write_text("0 0\n1 0\n\n2 1")
    Path("one-way.graph").write_text("3 2\n2\n1 3\n1\n")
    cli("partition ocean.graph -k 4 --seed 2 --save old.npz -o old")
    sound = [
        ("partition flat.npy -k 5 -w levels.npy", [666, 667, 667]),
        ("partition tiny.graph -k 2", [0, 0, 3]),
        ("partition ocean.graph -k 3 --coordinates none", None),
        ("partition example:ocean:500 -k 2x2 -w unit -w levels", [500, 0, 0]),
        ("partition example:airfoil:500 -k 3 --cells", None),
        ("partition ocean.graph -k 4 -w unit --previous old.npz", None),
        ("partition ocean.graph -k 4 -w unit --previous old --refine", None),
    ]
    serial = [cli(f"{line} --json -o serial{number}") for number, (line, _) in enumerate(sound)]
    evaluation = "evaluate ocean.graph old --json"
    faulty = ["partition one-way.graph -k 2", "partition ocean.graph -k 2 -o absent/out"]
    lines = [f"{line} --json -o parallel{number}" for number, (line, _) in enumerate(sound)]
    errors = launcher.run(3, ["-c", COMMANDS, *lines, evaluation, *faulty], timeout=300).stdout

    statuses = [{path.read_text() for path in Path().glob(f"status{n}.*")} for n in range(10)]
    assert statuses == [{"0"}] * 8 + [{"1"}] * 2, errors
    for number, (line, counts) in enumerate(sound):
        report = json.loads(Path(f"said{number}.0").read_text())
        assert Path(f"parallel{number}").read_text() == Path(f"serial{number}").read_text(), line
        assert report.get("edge_cut") == serial[number].get("edge_cut")
        assert counts in (None, report["points_read_per_rank"])
        assert Path(f"said{number}.1").read_text() == ""
    assert json.loads(Path("said7.0").read_text()) == cli(evaluation)
    assert errors.count("Error: ") == 2
    assert "Error: one-way.graph, line 3: one-way edge" in errors
    size = sum(path.stat().st_size for path in Path().glob("large.graph*"))
    assert all(int(Path(f"bytes.{rank}").read_text()) < 0.45 * size for rank in range(3))
