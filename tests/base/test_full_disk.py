"""A write that runs out of room fails, names its file, and leaves the old one."""

import errno
import resource
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
from PIL import Image

import geotool
from geotool import io
from geotool.solvers.gmsh_file import Gmsh
from geotool.view.render.picture import Picture, write_gif


@contextmanager
def files_of_at_most(size):
    """Make writes fail part-way, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def check_nothing_is_lost(write, path):
    """Cut the largest file just short of its end, where a buffer's failure is easily missed."""

    def files():
        return [each for each in path.parent.rglob("*") if each.is_file()]

    write(path)
    room = max(each.stat().st_size for each in files()) - 30
    for each in files():
        each.write_text("old")
    before = sorted(path.parent.rglob("*"))
    with files_of_at_most(room), pytest.raises(OSError) as caught:
        write(path)
    assert caught.value.errno == errno.EFBIG
    assert caught.value.filename.startswith(str(path))
    assert sorted(path.parent.rglob("*")) == before
    assert {each.read_text() for each in files()} == {"old"}


@pytest.fixture(scope="module")
def part():
    return geotool.partition(geotool.examples.ocean(400), 4, refine=False)


WRITERS = {
    "a.part.4": io.write_labels,
    "a.npy": io.write_labels,
    "a.graph": lambda path, part: io.write_metis(path, part.mesh),
    "a.vtu": lambda path, part: io.write_vtu(path, part.mesh, part),
    "pieces": lambda path, part: io.write_pieces(path, part.mesh, part),
    "a.geotool": lambda path, part: part.save(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_partition_on_a_full_disk(tmp_path, part, name):
    check_nothing_is_lost(lambda path: WRITERS[name](path, part), tmp_path / name)


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "pdf", "tif", "gif"])
def test_a_picture_on_a_full_disk(tmp_path, suffix):
    picture = Picture(Image.radial_gradient("L").convert("RGB"))
    write = picture.save if suffix != "gif" else lambda path: write_gif(path, [picture] * 2, 5)
    check_nothing_is_lost(write, tmp_path / f"a.{suffix}")


def test_gmshs_own_file_on_a_full_disk(tmp_path, real_meshes, gmsh):
    solver = Gmsh(Path(real_meshes, "formats/gmsh/square_periodic.msh"), 2, tmp_path / "a.msh")
    labels = geotool.partition(solver.mesh, 2, refine=False).labels
    check_nothing_is_lost(lambda path: solver.write(labels), solver.output)
