import functools
import shutil

import pytest
from as_metis.calling import AS_METIS, WARNINGS, succeed


@pytest.fixture(scope="session")
def programs(require):
    def check(*names):
        for name in names:
            require(shutil.which(name), name)

    return check


@pytest.fixture(scope="session")
def installed(programs, tmp_path_factory):
    """Return a prefix, for which the relay has compiled without a warning."""
    programs("cc", "mpicc")

    @functools.cache
    def install(index_bits=32, real_bits=32, mpicc="mpicc", flags=""):
        prefix = tmp_path_factory.mktemp("prefix")
        widths = "--index-bits", index_bits, "--real-bits", real_bits
        variables = {"MPICC": mpicc, "CFLAGS": f"{WARNINGS} {flags}"}
        said = succeed(*AS_METIS, "--install", prefix, *widths, env=variables).stdout
        assert "for the MPI of" in said
        return prefix

    return install


@pytest.fixture(autouse=True)
def with_a_cache_of_the_tests_own(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
