"""Unchanged programs under `geotool as-metis`."""

import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from as_metis.calling import AS_METIS, HOSTS, SANITIZERS, WARNINGS, cut_of, helpers, run, succeed

import geotool
from geotool import metis

MESH = geotool.examples.airfoil(3000)
NO_CALL = "made no partitioning call that could be caught"
FREEFEM = """
load "metis"
mesh Th = square(30, 30);
int[int] parts(Th.nt);
metisdual(parts, Th, 7);
ofstream file("parts");
for (int cell = 0; cell < Th.nt; cell++)
    file << Th[cell][0] << " " << Th[cell][1] << " " << Th[cell][2] << " " << parts[cell] << endl;
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_a_graph(programs, tmp_path, monkeypatch):
    programs("cc", "gpmetis")
    monkeypatch.chdir(tmp_path)
    geotool.io.write_metis("a.graph", geotool.Mesh(None, MESH.graph))


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_gpmetis_counts_our_cut():
    done = succeed(*AS_METIS, "--effort", 2, "--", "gpmetis", "-ufactor=10", "a.graph", 16)
    adjacency = metis.CSRAdjacency(MESH.graph.indptr, MESH.graph.indices)
    cut, labels = metis.part_graph(16, adjacency, options=metis.Options(ufactor=10, ncuts=2))
    assert np.loadtxt("a.graph.part.16").tolist() == list(labels)
    assert f"Edgecut: {cut}," in done.stdout
    assert re.fullmatch(rf"geotool: METIS_PartGraphKway: .* cut {cut}, .*\n", done.stderr)


def test_mpmetis_gets_our_labels():
    cells = MESH.cells.nodes.reshape(-1, 3)
    np.savetxt("a.mesh", cells + 1, "%d", header=str(len(cells)), comments="")
    succeed(*AS_METIS, "mpmetis", "-ncommon=2", "a.mesh", 9)
    _, elements, nodes = metis.part_mesh(9, cells, gtype=metis.GType.DUAL, ncommon=2)
    assert np.loadtxt("a.mesh.epart.9").tolist() == list(elements)
    assert np.loadtxt("a.mesh.npart.9").tolist() == list(nodes)


def test_ndmetis_gives_its_usual_ordering():
    succeed("ndmetis", "a.graph")
    usual = np.loadtxt("a.graph.iperm")
    os.remove("a.graph.iperm")
    assert NO_CALL in succeed(*AS_METIS, "ndmetis", "a.graph").stderr
    assert (np.loadtxt("a.graph.iperm") == usual).all()


def test_freefem_gets_our_labels_through_its_plug_in(programs, tmp_path):
    programs("FreeFem++-nw")
    (tmp_path / "a.edp").write_text(FREEFEM)
    plug_ins = {"FF_LOADPATH": "/usr/lib/freefem++"}
    done = succeed(*AS_METIS, "--keep", "calls", "FreeFem++-nw", "a.edp", env=plug_ins)
    labels, dual = np.loadtxt("parts", int)[:, 3], geotool.read("calls/001/call.graph").graph
    assert f"1,800 elements into 7 parts, cut {cut_of(dual, labels):,.0f}," in done.stderr
    assert (labels == np.loadtxt("calls/001/call.graph.part.7")).all()


def other_metis(bits, *flags):
    index, real = bits.split(",")
    widths = f"-DINDEX=int{index}_t", "-DREAL=" + {"32": "float", "64": "double"}[real]
    succeed("cc", "-shared", "-fPIC", *widths, *flags, HOSTS / "other_metis.c", "-o", "other.so")
    return sys.executable, HOSTS / "plug_in.py", "./other.so", bits


@pytest.mark.parametrize(("bits", "place"), [("64,64", 18), ("64,32", 17), ("32,64", 19)])
def test_the_real_library_tells_its_widths_and_keeps_its_inner_calls(bits, place):
    done = succeed(*AS_METIS, *other_metis(bits, f"-DNUMBERING={place}"), place)
    assert done.stdout == "1 1 2 2 2\n77\n"
    assert len(done.stderr.splitlines()) == 1


def test_widths_that_nothing_tells_are_never_guessed():
    host = *other_metis("64,64"), 17
    unknown = succeed(*AS_METIS, *host)
    assert unknown.stdout.startswith("77 ")
    assert "goes to the real library" in unknown.stderr and "--index-bits" in unknown.stderr
    stated = succeed(*AS_METIS, "--index-bits", 64, "--real-bits", 64, *host)
    assert stated.stdout.startswith("1 1 2 2 2")
    wrong = succeed(*AS_METIS, "--index-bits", 64, "gpmetis", "a.graph", 2)
    assert "own METIS has other widths than --index-bits" in wrong.stderr


def test_the_preloaded_relay_is_clean_under_the_sanitizers():
    succeed("cc", *SANITIZERS.split(), HOSTS / "grid.c", "-o", "grid", "-lmetis")
    done = succeed(*AS_METIS, "./grid", env={"CFLAGS": f"{WARNINGS} {SANITIZERS}"})
    [line] = done.stderr.splitlines()
    assert "1,296 vertices into 3 parts" in line


def test_ranks_share_a_folder_for_their_calls(mpi, tmp_path):
    succeed("cc", HOSTS / "grid.c", "-o", "grid", "-lmetis")
    done = succeed(*mpi.command(2), *AS_METIS, "--keep", "calls", "--", "./grid")
    assert NO_CALL not in done.stderr
    assert sorted(each.parent.name for each in tmp_path.glob("calls/*/*.3")) == ["001", "002"]


def test_a_parmetis_that_names_no_metis_gets_the_widths_of_the_hosts(mpi, installed, tmp_path):
    functions = (f"int ParMETIS_V3_{name}() {{ return -9; }}" for name in ("PartKway", "Mesh2Dual"))
    (tmp_path / "par.c").write_text("\n".join(functions))
    succeed("cc", "-shared", "-fPIC", "par.c", "-o", "par.so")
    headers = f"-I{installed() / 'include'}"
    succeed("mpicc", "-DPARALLEL", headers, HOSTS / "grid.c", "-o", "grid", "./par.so", "-lmetis")
    done = succeed(*mpi.command(3), *AS_METIS, "--", "./grid")
    assert f"into 3 parts, cut {done.stdout.split()[-1]}," in done.stderr
    assert len(done.stderr.splitlines()) == done.stderr.count("on 3 ranks") == 2
    other = run(*mpi.command(3), *AS_METIS, "./grid", env={"MPICC": "mpicc.openmpi"})
    assert other.returncode == 9 and other.stderr.count("PartKway goes to the real library") == 3


def test_a_static_host_hears_of_install_at_its_end(tmp_path):
    (tmp_path / "a.c").write_text(
        '#include <stdio.h>\nint main(void) { fputs("last\\n", stderr); }'
    )
    succeed("cc", "-static", "a.c")
    first, second = succeed(*AS_METIS, "./a.out").stderr.splitlines()
    assert first == "last" and NO_CALL in second and "--install" in second


def test_arguments_streams_and_the_status_pass_through():
    script = 'printf "<%s>" "$@"; cat; grep SigIgn /proc/self/status; echo "$LC_CTYPE"; exit 42'
    host = "bash", "-c", script, "name", "--keep", "-h", "", "a b", "*", "--"
    manner = {"input": "typed", "env": {"LANG": "C"}}
    plain, ours = run(*host, **manner), run(*AS_METIS, "--", *host, **manner)
    assert (ours.returncode, ours.stdout) == (42, plain.stdout)
    assert plain.stdout.startswith("<--keep><-h><><a b><*><-->typed")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_host_that_is_killed_leaves_nothing(number, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    command = [*AS_METIS, "--effort", "1000", "gpmetis", "a.graph", "64"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}) as host:
        [helper] = wait_until(lambda: helpers(host.pid))
        wait_until(lambda: helper.cpu_times().user > 2)
        host.send_signal(number)
        assert host.wait() == -number
    wait_until(lambda: is_gone(helper))
    assert not list(scratch.iterdir())
    listed = psutil.process_iter(["cmdline"])
    assert not [each for each in listed if each.info["cmdline"] == command]  # the watcher


def test_a_signal_for_the_hosts_group_reaches_it_once_and_spares_the_helper():
    _, *arguments = other_metis("32,32", "-DNUMBERING=17")
    host = f"""
import os, runpy, signal, sys
signal.signal(signal.SIGTERM, lambda *_: print("signal"))
sys.argv = {[*map(str, arguments), "17"]}
import psutil
for _ in range(2):
    runpy.run_path(sys.argv[0])
    os.killpg(0, signal.SIGTERM)
    print("helper", *[each.pid for each in psutil.Process().children()], file=sys.stderr)
"""
    done = succeed(*AS_METIS, "--quiet", sys.executable, "-c", host, start_new_session=True)
    assert done.stdout == "1 1 2 2 2\n77\nsignal\n" * 2
    [line] = set(done.stderr.splitlines())
    assert not psutil.pid_exists(int(line.removeprefix("helper")))


@pytest.mark.parametrize(
    ("words", "variables", "status", "cause"),
    [
        ([], {}, 2, "give either a program"),
        (["--install", "p", "--effort", 2], {}, 2, "set GEOTOOL_METIS_EFFORT"),
        (["--effort", 0, "true"], {}, 1, "effort must"),
        (["./absent"], {}, 127, "cannot run ./absent"),
        (["./a.graph"], {}, 126, "cannot run ./a.graph"),
        (["true"], {"CC": "absent"}, 1, "needs a C compiler"),
        (["true"], {"XDG_CACHE_HOME": "/dev/null"}, 1, "set XDG_CACHE_HOME"),
    ],
)
def test_what_cannot_run_is_named(words, variables, status, cause):
    done = run(*AS_METIS, *words, env=variables)
    assert done.returncode == status and cause in done.stderr and NO_CALL not in done.stderr
