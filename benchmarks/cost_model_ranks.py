"""What each rank does for `benchmarks.cost_model`: a run whose collectives are all recorded."""

import inspect
import json
import math
import pickle
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from timeit import timeit
from typing import Any, TypeVar
from unittest import mock

import numpy as np
from mpi4py import MPI
from scipy import sparse

import geotool
from geotool.base.arrays import Array, Ints, offsets_of
from geotool.base.communicator import Communicator
from geotool.base.threads import even_ranges
from geotool.mesh import Mesh
from geotool.mesh.adjacency import Checked
from geotool.refine.distributed import compose
from geotool.refine.workers import Workers
from geotool_mpi.communicator import MpiCommunicator

T = TypeVar("T")

_PLUMBING = (
    *("communicator.py", "errands.py", "halo.py", "sums.py", "contextlib.py"),
    Path(__file__).name,
)


class Recorder(Communicator):
    """Notes, for each caller and operation, the calls and the bytes that this rank received."""

    def __init__(self, inner: Communicator) -> None:
        self._inner = inner
        self.rank, self.size = inner.rank, inner.size
        self.calls: defaultdict[str, list[int]] = defaultdict(list)
        self.unpickling: dict[str, float] = {}
        self.partners: defaultdict[str, int] = defaultdict(int)  # the most others that sent to it
        self.cpu_seconds = 0.0

    def sum(self, values: Array) -> Array:
        return self._record("reduce", self._inner.sum, values)

    def max(self, values: Array) -> Array:
        return self._record("reduce", self._inner.max, values)

    def sum_before(self, values: Array) -> Array:
        return self._record("reduce", self._inner.sum_before, values)

    def gather(self, value: T) -> list[T]:
        return self._record("gather", self._inner.gather, value)

    def gather_rows(self, rows: Array) -> Array:
        return self._record("gather_rows", self._inner.gather_rows, rows)

    def exchange(self, rows: Array, counts: Ints) -> tuple[Array, Ints]:
        return self._record("exchange", self._inner.exchange, rows, counts)

    def _record(self, kind: str, operation: Callable[..., Any], *arguments: Any) -> Any:
        start = time.process_time()
        result, site = operation(*arguments), f"{_caller()} {kind}"
        if kind == "gather":
            pickles = [pickle.dumps(value, pickle.HIGHEST_PROTOCOL) for value in result]
            size = sum(map(len, pickles))
            self.unpickling[site] = _seconds_to_load(pickles[-1])
        else:
            size = (result[0] if kind == "exchange" else result).nbytes
        if kind == "exchange":
            others = np.count_nonzero(np.delete(result[1], self.rank))
            self.partners[site] = max(self.partners[site], int(others))
        self.calls[site].append(size)
        self.cpu_seconds += time.process_time() - start
        return result


def _seconds_to_load(pickled: bytes) -> float:
    return timeit(lambda: pickle.loads(pickled), timer=time.process_time, number=50) / 50


def _caller() -> str:
    frame: Any = inspect.currentframe()
    while frame.f_code.co_filename.endswith(_PLUMBING):
        frame = frame.f_back
    return f"{Path(frame.f_code.co_filename).stem}.{frame.f_code.co_name}"


def shuffled_triangles(comm: MPI.Comm, per_rank: int) -> Mesh:
    """Return a rank's rows of a triangulated square whose vertices are numbered at random."""
    side = math.isqrt(per_rank * comm.size)
    places = np.random.default_rng(0).permutation(side * side)
    numbers = np.pad(np.argsort(places).reshape(side, side), 1, constant_values=-1)
    x, y = np.divmod(places[slice(*even_ranges(len(places), comm.size)[comm.rank])], side)
    steps = (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)
    heads = np.sort(np.column_stack([numbers[x + 1 + dx, y + 1 + dy] for dx, dy in steps]))
    parts = np.ones((heads >= 0).sum()), heads[heads >= 0], offsets_of((heads >= 0).sum(axis=1))
    return Mesh(np.column_stack([x, y]), Checked(sparse.csr_array(parts, (len(x), side * side))))


@contextmanager
def _timing(owner: Any, name: str, size: Callable[..., int]) -> Iterator[list[float]]:
    """Add up the seconds of the calls of one of refinement's functions, and their `size`."""
    function, totals = getattr(owner, name), [0.0, 0.0]

    def timed(*arguments: Any) -> Any:
        start, result = time.process_time(), function(*arguments)
        totals[:] = totals[0] + time.process_time() - start, totals[1] + size(*arguments)
        return result

    with mock.patch.object(owner, name, timed):
        yield totals


@contextmanager
def _overview_timing() -> Iterator[list[float]]:
    """Time the search of the overview as if each piece of work that it shares out had a rank."""
    search, each, seconds = compose.Gathered.__call__, Workers.each, [0.0]

    def shared_out(workers: Workers, work: Callable[[int], T], count: int) -> list[T]:
        pieces = [0.0]

        def timed(number: int) -> T:
            with mock.patch.object(Workers, "each", each):  # a rank does its piece alone
                start, result = time.process_time(), work(number)
            pieces.append(time.process_time() - start)
            return result

        results = each(workers, timed, count)
        seconds[0] -= sum(pieces) - max(pieces)
        return results

    def timed_search(*arguments: Any) -> Any:
        with mock.patch.object(Workers, "each", shared_out):
            start, result = time.process_time(), search(*arguments)
        seconds[0] += time.process_time() - start
        return result

    with mock.patch.object(compose.Gathered, "__call__", timed_search):
        yield seconds


def recorded_run(comm: MPI.Comm, per_rank: int, k: int, options: dict[str, Any]) -> dict[str, Any]:
    points = np.random.default_rng(comm.rank).random((per_rank, 2))
    data = shuffled_triangles(comm, per_rank) if options.get("refine") else points
    recorder = Recorder(MpiCommunicator(comm))
    start = time.process_time()
    with (
        _overview_timing() as overview,
        _timing(
            compose, "refine_sectors", lambda _, __, band, *___: int(band.begins[-1])
        ) as sectors,
    ):
        part = geotool.partition(data, k, backend=recorder, threads=1, **options)
    computing = time.process_time() - start - recorder.cpu_seconds
    everyones = comm.allgather(recorder.calls)
    partners = comm.allgather(recorder.partners)
    return {
        "steps": len(part.history),
        "computing": comm.allreduce(computing, MPI.MAX),
        "overview": overview[0],
        "sectors": sectors,
        "partners": {site: max(each[site] for each in partners) for site in recorder.partners},
        "unpickling": recorder.unpickling,
        "calls": {
            site: np.max([calls[site] for calls in everyones], axis=0).tolist()
            for site in recorder.calls
        },
    }


def main(plan: list[tuple[int, int, int, dict[str, Any]]]) -> None:
    world, results = MPI.COMM_WORLD, []
    everyone = MpiCommunicator(world)
    recorded_run(
        world, 8000, 4, {"refine": True, "epsilon": 0.0, "final_rounds": 1}
    )  # loads the kernels
    for ranks, per_rank, k, options in plan:
        comm = world.Split(world.rank < ranks)
        if world.rank < ranks:
            results.append(recorded_run(comm, per_rank, k, options))
        everyone.gather(None)  # the others nap here; in MPI's barrier they would spin
    if world.rank == 0:
        print(json.dumps(results))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
