"""A METIS graph that is read in chunks is the one that is read whole, and so are its errors."""

import numpy as np
import pytest

import geotool
from geotool import InputError, Mesh
from geotool.io.formats import metis_chunks
from geotool.io.parsing.source import Choices, Source

N = 120


def lines_of(fmt):
    """Some vertices have no edges, and all list their neighbours in any order."""
    rng, rows = np.random.default_rng(0), [{} for _ in range(N)]
    for a, b in rng.integers(0, N, (N, 2)):
        if a != b:
            rows[a][b] = rows[b][a] = rng.integers(0, 9)
    lines = [f"{N} {sum(map(len, rows)) // 2} {fmt} {2 * (fmt[1] == '1')}"]
    for row in rows:
        words = [*rng.integers(1, 9, int(fmt[0]) + 2 * int(fmt[1]))]
        words += [each for b in row for each in (b + 1, row[b])[: 1 + int(fmt[2])]]
        lines.append(" ".join(map(str, words)))
    return lines


def outcome(path):
    try:
        mesh = geotool.read(path)
    except InputError as error:
        return str(error)
    arrays = mesh.graph.toarray(), mesh.weights, mesh.sizes
    return [None if each is None else each.tolist() for each in arrays]


def read_both_ways(lines, path, monkeypatch, ending="\n"):
    path.write_bytes(ending.join(lines).encode())
    whole = outcome(path)
    monkeypatch.setattr(metis_chunks, "_CHUNK_BYTES", 64)
    assert outcome(path) == whole
    return metis_chunks.read_in_chunks(Source(path, path), Choices())


@pytest.mark.parametrize("ending", ["\n", "\r\n", " \n% a remark\n"])
@pytest.mark.parametrize("fmt", ["000", "001", "010", "111"])
def test_chunks_give_the_same_mesh(fmt, ending, tmp_path, monkeypatch):
    lines = ["% first", *lines_of(fmt), ""]
    assert isinstance(read_both_ways(lines, tmp_path / "a.graph", monkeypatch, ending), Mesh)


@pytest.mark.parametrize("fmt", ["000", "111"])
@pytest.mark.parametrize(
    "change",
    [
        lambda lines: lines[:-9],
        lambda lines: [*lines, "1 1 1 1 1"],
        lambda lines: [*lines[:60], lines[60] + " x 1", *lines[61:]],
        lambda lines: [*lines[:60], lines[60] + " 7 1", *lines[61:]],
        lambda lines: [*lines[:60], lines[60] + " 7 7 7 7", *lines[61:]],
        lambda lines: [*lines[:60], lines[60] + " 999 1", *lines[61:]],
        lambda lines: [lines[0].replace(" ", " 1", 1), *lines[1:]],
        lambda lines: [f"{N} 3 {lines[0][-5:]}", *lines[1:]],
        lambda lines: [f"{10**15} {10**15} {lines[0][-5:]}", *lines[1:]],
        lambda lines: [f"{N} 100 010 {10**15}", *lines[1:]],
    ],
)
def test_a_fault_is_left_to_the_reader_that_names_it(fmt, change, tmp_path, monkeypatch):
    assert read_both_ways(change(lines_of(fmt)), path := tmp_path / "a.graph", monkeypatch) is None
    assert isinstance(outcome(path), str)
