"""C and Fortran programs that are linked against --install."""

import shlex

import numpy as np
import pytest
from as_metis.calling import AS_METIS, HOSTS, SANITIZERS, run, succeed
from scipy import sparse

from geotool import metis

OPEN_MPI = "mpiexec.openmpi", "--allow-run-as-root", "--oversubscribe", "--host", "localhost:3"


@pytest.fixture(scope="module")
def expected():
    """The labels and the cut that every program is to print."""
    path = sparse.diags_array([np.ones(35)] * 2, offsets=[-1, 1])
    grid = sparse.kronsum(path, path).tocsr()
    adjacency = metis.CSRAdjacency(grid.indptr, grid.indices)
    cut, labels = metis.part_graph(3, adjacency, tpwgts=[0.5, 0.25, 0.25], recursive=False)
    return [*map(str, labels), str(cut)]


@pytest.fixture
def build(programs, tmp_path):
    def built(compiler, source, prefix, flags=""):
        programs(compiler, "pkg-config")
        variables = {"PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}
        found = succeed("pkg-config", "--cflags", "--libs", "parmetis", "metis", env=variables)
        words = shlex.split(f"-Wall -Werror {flags} {found.stdout}")
        succeed(compiler, HOSTS / source, "-o", tmp_path / "grid", *words)
        return tmp_path / "grid"

    return built


def test_c_is_clean_under_the_sanitizers(build, installed, expected):
    program = build("cc", "grid.c", installed(flags=SANITIZERS), SANITIZERS)
    forking = succeed(program, 3, "and in a child")
    assert forking.stdout.split() == expected
    assert forking.stderr.count("1,296 vertices into 3 parts") == 3
    failing = run(program, 0)
    assert failing.returncode == 2
    assert failing.stderr.splitlines() == [
        "geotool: METIS_PartGraphKway failed: nparts must be at least 1; got 0"
    ]


def test_c_on_three_ranks_is_clean_under_the_sanitizers(build, installed, mpi, expected):
    program = build("mpicc", "grid.c", installed(flags=SANITIZERS), f"{SANITIZERS} -DPARALLEL")
    done = succeed(*mpi.command(3), program, env={"ASAN_OPTIONS": "detect_leaks=0"})  # MPI has some
    assert done.stdout.split() == expected
    assert len(done.stderr.splitlines()) == done.stderr.count("on 3 ranks") == 2


def test_fortran(build, installed, expected):
    program = build("gfortran", "grid.F90", installed(64, 64, "mpicc.openmpi"))
    assert succeed(program).stdout.split() == expected


def test_fortran_on_three_ranks_of_open_mpi(build, installed, expected):
    program = build("mpif90.openmpi", "grid.F90", installed(64, 64, "mpicc.openmpi"), "-DPARALLEL")
    assert succeed(*OPEN_MPI, "-n", 3, program).stdout.split() == expected


def test_another_mpi_is_an_error_on_all_ranks(build, installed):
    program = build("mpicc.openmpi", "grid.c", installed(), "-DPARALLEL")
    done = run(*OPEN_MPI, "-n", 3, program)
    assert done.returncode == 4
    assert done.stderr.count("PartKway failed: the program has not started the MPI of") == 3


def test_cmake_finds_it_and_as_metis_passes_options_on(programs, installed, expected, tmp_path):
    programs("cmake")
    succeed("cmake", "-S", HOSTS, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={installed(64, 32)}")
    succeed("cmake", "--build", tmp_path)
    done = succeed(*AS_METIS, "--keep", tmp_path / "calls", "--", tmp_path / "grid")
    assert done.stdout.split() == expected
    assert (tmp_path / "calls/001/call.graph.part.3").read_text().split() == expected[:-1]
    assert len(done.stderr.splitlines()) == 1


def test_an_ordering_without_a_real_library_fails_with_a_line(installed):
    call = f"import ctypes; print(ctypes.CDLL({str(installed() / 'lib/libmetis.so')!r})"
    done = succeed(AS_METIS[0], "-c", f"{call}.ParMETIS_V3_NodeND(*[None] * 8))")
    assert done.stdout == "-4\n" and "geotool computes no orderings" in done.stderr


def test_installing_replaces_only_its_own_files(programs, tmp_path):
    programs("cc")
    prefix = tmp_path / 'a "prefix", $HOME'
    for _ in range(2):
        said = succeed(*AS_METIS, "--install", prefix, env={"MPICC": "absent"}).stdout
    assert "its calls will fail: there is no absent" in said
    (prefix / "include/metis.h").write_text("/* the real one */")
    before = {path: path.read_bytes() for path in prefix.rglob("*.*")}
    done = run(*AS_METIS, "--install", prefix, "--index-bits", 64)
    assert done.returncode == 1 and "metis.h is not geotool's" in done.stderr
    assert {path: path.read_bytes() for path in prefix.rglob("*.*")} == before
