import os
import re
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement

import geotool

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CONDA_NAMES = {"gmsh": "python-gmsh", "matplotlib": "matplotlib-base"}
PARTITION = """
import sys, numpy, geotool
print(geotool.__file__, geotool.partition(numpy.random.default_rng(0).random((500, 2)), 4).balanced)
"""


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    python("-m", "build", "--no-isolation", "--outdir", folder, ROOT)  # by way of the sdist
    return next(folder.glob("*.whl"))


@pytest.fixture
def installed(wheel, tmp_path):
    """The environment in which the wheel comes before the checkout."""
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", tmp_path / "site", wheel)
    (tmp_path / "work").mkdir()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return {"env": environment | {"PYTHONPATH": str(tmp_path / "site")}, "cwd": tmp_path / "work"}


def test_the_lowest_versions_are_pins_within_the_declared_bounds():
    declared = {each.name: each.specifier for each in map(Requirement, PROJECT["dependencies"])}
    pins = dict(
        line.split("==") for line in python(ROOT / "scripts/lowest_versions.py").stdout.split()
    )
    assert declared.keys() - pins.keys() == {"ipykernel"}
    assert all(pins[name] in declared[name] for name in declared.keys() & pins.keys())


@pytest.mark.parametrize("name", ["numba", "ipykernel"])
def test_packages_whose_internals_we_use_have_an_upper_bound(name):
    [allowed] = (r.specifier for r in map(Requirement, PROJECT["dependencies"]) if r.name == name)
    assert distribution(name).version in allowed
    assert "999" not in allowed


def test_conda_and_pip_give_users_the_same_packages():
    extras = [
        each
        for name in ("mpich", "metis", "gmsh")
        for each in PROJECT["optional-dependencies"][name]
    ]
    wanted = {"pip", "--editable .", "python" + PROJECT["requires-python"]}
    for requirement in PROJECT["dependencies"] + extras:
        name, version = re.fullmatch(r"([\w-]+)([^;]*).*", requirement).groups()
        wanted.add(CONDA_NAMES.get(name, name) + version)
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert {*conda, *pip["pip"]} == wanted


def test_the_wheel_holds_the_whole_toolkit(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    packages = {name.split("/")[0] for name in names if ".dist-info" not in name}
    assert packages == {"geotool", "geotool_numba", "geotool_mpi", "geotool_ipyparallel"}
    assets = [
        *(ROOT / "geotool" / "view" / "widget" / "static").iterdir(),
        *ROOT.glob("geotool/as_metis/relay/*"),
        *ROOT.glob("geotool/as_metis/prefix/*"),
        *ROOT.glob("notebooks/*.ipynb"),
    ]
    assert {asset.name for asset in assets} <= {Path(name).name for name in names}
    assert not [name for name in names if "__pycache__" in name]


def test_the_installed_wheel_copies_its_notebooks(installed):
    python("-m", "geotool", "lab", "--copy-only", **installed)
    copied = sorted(path.name for path in installed["cwd"].iterdir())
    assert copied == sorted(path.name for path in ROOT.glob("notebooks/*.ipynb"))


def test_an_unwritable_install_compiles_once(installed, tmp_path):
    # Permissions would not stop root; a file in the cache folder's place stops anyone.
    for package in (tmp_path / "site").rglob("__init__.py"):
        shutil.rmtree(package.parent / "__pycache__", ignore_errors=True)
        (package.parent / "__pycache__").touch()
    installed["env"] |= {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    fewest_kernels = PARTITION.replace(", 4)", ", 4, method='hilbert')")
    first, second = (python("-c", fewest_kernels, **installed) for _ in range(2))
    assert first.stdout == second.stdout == f"{tmp_path}/site/geotool/__init__.py True\n"
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""


def test_partitioning_loads_no_heavy_library():
    loaded = python("-c", PARTITION + "print(*sys.modules)").stdout.split()
    heavy = {"vtkmodules", "pyvista", "bokeh", "mpi4py", "ipyparallel", "pandas", "matplotlib"}
    assert "geotool_numba" in loaded
    assert not heavy.intersection(loaded)


@pytest.mark.parametrize("words", ["--version", "--help", "partition --help", "compile --help"])
def test_help_does_not_load_numba(words):
    imports = python("-X", "importtime", "-m", "geotool", *words.split()).stderr
    assert "click" in imports
    assert "numba" not in imports


@pytest.fixture(scope="module")
def lean(tmp_path_factory):
    """Run geotool in an environment with only the packages of the documented lean install."""
    folder = tmp_path_factory.mktemp("lean")
    venv.create(folder, symlinks=True)
    site = next(folder.glob("lib/*/site-packages"))
    listed = re.search(r"^pip install (numba .*)", (ROOT / "docs/install.md").read_text(), re.M)
    added_by_pip = ["llvmlite", "packaging", "soupsieve", "typing_extensions"]
    names = [*listed[1].split(), *added_by_pip, "geotool"]
    for package in map(distribution, names):
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            (site / top).symlink_to(package.locate_file(top))
    mesh = geotool.examples.ocean(500)
    geotool.io.write_metis(folder / "a.graph", mesh)
    geotool.io.write_vtu(folder / "a.vtu", mesh)
    mesh.to_pyvista().save(folder / "a.vtk")

    def run(words):
        command = [folder / "bin/python", "-m", "geotool", *words.split()]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True)

    run.folder = folder
    return run


def test_a_lean_install_partitions_refines_and_measures(lean):
    for words in (
        "partition a.vtu -k 4 --refine --cells --pieces pieces --save saved.npz",
        "partition a.graph -k 4 -o labels",
        "evaluate a.graph labels --json",
        "info a.graph",
        "compile",
    ):
        assert (done := lean(words)).returncode == 0, done.stderr
    assert "needs the package jupyterlab" in lean("doctor").stdout


@pytest.mark.parametrize(
    ("words", "package"),
    [
        ("partition a.graph -k 3 -o new --vtu b.vtu", "pyvista"),
        ("partition a.graph -k 3 -o new --plot b.png", r"\w+"),
        ("partition a.graph -k 3 -o new --backend ipyparallel", r"\w+"),
        ("partition a.graph -k 3 -o new --method metis", "pymetis"),
        ("partition a.vtk -k 3 -o new", "pyvista"),
        ("evaluate a.graph new --per-block b.csv", "pandas"),
        ("compare a.graph -k 3 --no-spmv", r"\w+"),
        ("plot a.graph", r"\w+"),
        ("lab", "jupyterlab"),
    ],
)
def test_a_lean_install_names_what_is_missing_in_one_line(lean, words, package):
    done = lean(words)
    assert done.returncode == 1
    assert re.fullmatch(rf"Error: .*needs .*pip install {package}\n", done.stderr)
    assert not (lean.folder / "new").exists()
