"""Runs the real Zoltan2 as a peer. `python -m benchmarks.zoltan` only builds its driver."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from geotool.base.arrays import Labels
from geotool.base.atomic import atomic_path

METHODS = ("multijagged", "rcb", "rib", "hsfc")

_SOURCE = Path(__file__).with_name("zoltan_driver.cpp")
_DRIVER = _SOURCE.parents[1] / "build" / "zoltan_driver"
_INCLUDES = Path("/usr/include")
_PACKAGES = "g++ libopenmpi-dev libptscotch-dev trilinos-all-dev"
_TRILINOS = (
    "zoltan2 zoltan xpetra tpetra tpetraclassic kokkoscontainers kokkoscore teuchoscomm "
    "teuchoscore teuchoskokkoscomm teuchoskokkoscompat teuchosnumerics teuchosparameterlist"
)


def available() -> bool:
    """Return whether Debian's Zoltan2 and Open MPI are installed."""
    headers = ["trilinos/Zoltan2_Adapter.hpp", "trilinos/Tpetra_Map.hpp", "scotch/ptscotch.h"]
    programs = ["mpicxx.openmpi", "mpirun.openmpi"]
    return all((_INCLUDES / h).exists() for h in headers) and all(map(shutil.which, programs))


def build_driver() -> Path:
    """Compile the driver, unless build/ holds a current one, and return its path."""
    if not available():
        raise SystemExit(f"the Zoltan2 peer needs Debian's packages: apt-get install {_PACKAGES}")
    if _DRIVER.exists() and _DRIVER.stat().st_mtime >= _SOURCE.stat().st_mtime:
        return _DRIVER
    print("building the Zoltan2 driver (a minute or two, once)", file=sys.stderr, flush=True)
    _DRIVER.parent.mkdir(exist_ok=True)
    headers = [f"-I{_INCLUDES / name}" for name in ("trilinos", "scotch", "suitesparse")]
    libraries = [f"-ltrilinos_{name}" for name in _TRILINOS.split()]
    libraries += ["-lptscotch", "-lscotch", "-lptscotcherr"]
    # Zoltan2 is all templates, so these flags decide how fast the peer is.
    compiler = ["mpicxx.openmpi", "-std=c++14", "-O3", "-march=native", "-w"]
    with atomic_path(_DRIVER) as output:
        output_of([*compiler, *headers, str(_SOURCE), "-o", str(output), *libraries])
    return _DRIVER


class ZoltanPeer:
    """Zoltan2 on one set of points, which a scratch folder holds until the `with` block ends.

    No rank outlives a `run`, so none spins while another partitioner is timed.
    """

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._driver = build_driver()
        self._scratch = tempfile.TemporaryDirectory(prefix="zoltan-")
        self._folder = Path(self._scratch.name)
        self._shape = np.shape(points)
        self._store("points", points)
        if weights is not None:
            self._store("weights", weights)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._scratch.cleanup()

    def run(
        self, method: str, k: int, *, ranks: int = 2, epsilon: float = 0.03, repeats: int = 1
    ) -> tuple[float, Labels]:
        """Return the least seconds of `repeats` solves, and the labels in input order.

        Starting MPI, reading the points and writing the labels are not timed.
        """
        if method not in METHODS:
            raise ValueError(f"method must be one of {METHODS}; got {method!r}")
        launcher = ["mpirun.openmpi", "--mca", "btl", "self,vader", "-n", str(ranks)]
        if os.geteuid() == 0:
            launcher.append("--allow-run-as-root")
        if ranks > len(os.sched_getaffinity(0)):
            launcher.append("--oversubscribe")
        arguments = [self._driver, self._folder, method, k, *self._shape, epsilon, repeats]
        seconds = float(output_of([*launcher, *map(str, arguments)]).split()[-1])
        files = [self._folder / f"labels.{rank}" for rank in range(ranks)]
        labels = np.concatenate([np.fromfile(path, np.int32) for path in files])
        for path in files:
            path.unlink()
        return seconds, labels

    def _store(self, name: str, values: ArrayLike) -> None:
        with (self._folder / name).open("wb") as file:
            np.asarray(values, np.float64).tofile(file)
            os.fsync(file.fileno())  # or the kernel would write it back during a timing


def output_of(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return done.stdout


if __name__ == "__main__":
    print(build_driver())
