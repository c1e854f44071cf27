"""Runs Debian's OpenFOAM, on copies of its tutorials."""

import gzip
import os
import re
import shutil
import subprocess
from pathlib import Path

TUTORIALS = Path("/usr/share/doc/openfoam-examples/examples")
MPIRUN = ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "--host", "localhost", "-n"]


def run(case: Path, *command: str) -> str:
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | os.environ | {"PWD": str(case)}
    done = subprocess.run(command, cwd=case, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{(done.stdout + done.stderr)[-2000:]}")
    return done.stdout


def tutorial(name: str, folder: Path) -> Path:
    """Unpack and mesh a tutorial, without its own decomposeParDict."""
    case = Path(shutil.copytree(next(TUTORIALS.glob(f"**/{name}")), folder / Path(name).name))
    for packed in case.rglob("*.gz"):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
        packed.unlink()
    (case / "system/decomposeParDict").unlink(missing_ok=True)
    if (case / "system/blockMeshDict").exists():
        run(case, "blockMesh")
    return case


def decomposed(case: Path) -> tuple[int, list[int]]:
    """Return decomposePar's count of the faces between ranks, and each rank's cells."""
    said = run(case, "decomposePar", "-force")
    [faces] = re.findall(r"\nNumber of processor faces = (\d+)", said)
    return int(faces), [int(count) for count in re.findall(r"Number of cells = (\d+)", said)]
