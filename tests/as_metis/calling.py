"""Calls a library's functions from Python, by the names that the headers give their parameters."""

import ctypes
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil

import geotool

OK, ERROR_INPUT, ERROR = 1, -2, -4
HOSTS = Path(__file__).with_name("hosts")
AS_METIS = [sys.executable, "-m", "geotool", "as-metis"]
WARNINGS = "-Werror -Wshadow -Wconversion"
SANITIZERS = "-g -fsanitize=address,undefined -fno-sanitize-recover=all"
HEADERS = "".join(
    path.read_text() for path in (Path(geotool.__file__).parent / "as_metis/prefix").glob("*.h")
)


class Library:
    def __init__(self, path, index_bits=32, real_bits=32):
        self.functions = ctypes.CDLL(str(path))
        self.types = {"idx_t": f"i{index_bits // 8}", "real_t": f"f{real_bits // 8}"}

    def __call__(self, name, **given):
        """Return the code and every array after the call. What is not given is NULL."""
        listed = re.search(rf"int {name}\((.*?)\);", HEADERS, re.DOTALL)[1]
        parameters = re.findall(r"(\w+) (\*+)(\w+)", listed)
        arrays, addresses = {}, []
        for kind, stars, parameter in parameters:
            value = given.get(parameter)
            if stars == "**":
                value = arrays[parameter] = np.zeros(1, np.uintp)
            elif value is not None and not isinstance(value, ctypes.c_void_p):
                value = arrays[parameter] = np.array(value, self.types[kind], ndmin=1)
            is_array = isinstance(value, np.ndarray)
            addresses.append(ctypes.c_void_p(value.ctypes.data) if is_array else value)
        return SimpleNamespace(code=getattr(self.functions, name)(*addresses), **arrays)

    def rows(self, result, count, base=0):
        """Return the graph that a call has allocated, as sorted lists, and free it."""
        starts = self._taken(result.xadj, count + 1) - base
        heads = self._taken(result.adjncy, starts[-1])
        return [sorted(row.tolist()) for row in np.split(heads, starts[1:-1])][:count]

    def _taken(self, pointer, count):
        address, dtype = int(pointer[0]), np.dtype(self.types["idx_t"])
        values = np.frombuffer(ctypes.string_at(address, int(count) * dtype.itemsize), dtype)
        assert self.functions.METIS_Free(ctypes.c_void_p(address)) == OK
        return values


def run(*words, env=None, **options):
    command, variables = [str(word) for word in words], os.environ | (env or {})
    return subprocess.run(
        command, capture_output=True, text=True, timeout=200, env=variables, **options
    )


def succeed(*words, **options):
    done = run(*words, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def helpers(parent=None):
    found = (each for each in psutil.Process(parent).children() if each.status() != "zombie")
    return [each for each in found if "as_metis.helper" in " ".join(each.cmdline())]


def cut_of(graph, labels):
    edges = graph.tocoo()
    return edges.data[labels[edges.row] != labels[edges.col]].sum() / 2
