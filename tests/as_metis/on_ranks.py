"""One of three ranks that call the functions of ParMETIS: on_ranks.py LIBRARY FOLDER."""

import ctypes
import os
import pickle
import signal
import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
from calling import Library, helpers
from mpi4py import MPI

world, call, folder = MPI.COMM_WORLD, Library(sys.argv[1]), Path(sys.argv[2])


def outcome(name, given, comm=world):
    """Return the result, with what the call has printed."""
    with tempfile.TemporaryFile("w+") as log:
        stderr = os.dup(2)
        os.dup2(log.fileno(), 2)
        done = call(name, comm=ctypes.c_void_p(MPI._addressof(comm)), **given)
        os.dup2(stderr, 2)
        log.seek(0)
        done.said = log.read()
    if name.endswith("Mesh2Dual") and done.code == 1:
        count = np.diff(given["elmdist"])[comm.rank]
        done.rows = call.rows(done, count, given["numflag"])
    return done


results = {}
for case, (name, of_ranks) in pickle.loads((folder / "cases").read_bytes()).items():
    if case == "a helper dies" and world.rank == 1:
        [helper] = helpers()
        helper.send_signal(signal.SIGSTOP)
        threading.Timer(0.3, helper.kill).start()
    comm = world.Split(0 if world.rank < len(of_ranks) else MPI.UNDEFINED)
    results[case] = outcome(name, of_ranks[min(world.rank, len(of_ranks) - 1)], comm)
(folder / f"results{world.rank}").write_bytes(pickle.dumps(results))
