"""What the other benchmarks run on: the machine, the versions and the real meshes. Linux only."""

import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.meshes import SOURCES, real_mesh
from benchmarks.report import print_table
from geotool.base.threads import available_threads

PACKAGES = "numba", "numpy", "pymetis", "kaminpar", "mtkahypar"


def main() -> None:
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    memory = psutil.virtual_memory().total / 2**30
    rows = [
        ("Machine", f"{available_threads()} cores of an {processor}, {memory:.0f} GiB"),
        ("Python", platform.python_version()),
        ("Packages", ", ".join(f"{name} {version(name)}" for name in PACKAGES)),
    ]
    print_table("The setting", ["What", "In these measurements"], rows, place="machine")
    meshes = []
    for name, (source, *_) in SOURCES.items():
        owner, repository, commit, path = source.split("/", 3)
        meshes.append((name, len(real_mesh(name)), f"{owner}/{repository}", commit, f"`{path}`"))
    header = ["mesh", "points", "repository", "commit", "path"]
    print_table("The real meshes", header, meshes, place="meshes")


if __name__ == "__main__":
    main()
