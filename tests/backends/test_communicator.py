import os
import signal
import threading
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from geotool import BackendError, InputError
from geotool.base.communicator import together


def wrap(comm, **options):
    # Imported on the ranks only: it initialises MPI.
    from geotool_mpi.communicator import MpiCommunicator

    return MpiCommunicator(comm, **options)


def test_open_mpi_replaces_the_wheel(open_mpi_ranks):
    def vendor(comm):
        from mpi4py import MPI

        return MPI.get_vendor()[0], comm.size

    assert open_mpi_ranks.results(vendor) == [("Open MPI", 4)] * 4


@pytest.mark.parametrize("size", [1, 3, 4])
def test_reductions_and_gather(either_mpi, size):
    values = np.arange(size * 6).reshape(size, 3, 2) * (2**55 + 1) * (-1) ** np.arange(2)

    def work(comm):
        ours, mine = wrap(comm), values[comm.rank]
        return (
            ours.sum(mine.T),
            ours.max(mine / 2),
            ours.sum_before(mine),
            ours.sum(np.empty(0)),
            ours.gather("x" * comm.rank),
        )

    for rank, (total, most, before, nothing, names) in enumerate(either_mpi.results(work, size)):
        np.testing.assert_array_equal(total, values.sum(0).T, strict=True)
        np.testing.assert_array_equal(most, values.max(0) / 2, strict=True)
        np.testing.assert_array_equal(before, values[:rank].sum(0), strict=True)
        assert nothing.shape == (0,)
        assert names == ["x" * other for other in range(size)]


@pytest.mark.parametrize("counts", [(3, 0, 1, 2), (0, 0, 0, 0)])
def test_gather_rows(either_mpi, counts):
    rows = np.arange(3 * sum(counts), dtype=np.int32).reshape(3, -1).T
    shares = np.split(rows, np.cumsum(counts))
    for gathered in either_mpi.results(lambda comm: wrap(comm).gather_rows(shares[comm.rank])):
        np.testing.assert_array_equal(gathered, rows, strict=True)


def test_every_collective_goes_in_messages_of_a_bounded_size(either_mpi):
    values = np.arange(4 * 21).reshape(4, 7, 3)
    shares = np.split(values.reshape(-1, 3), [13, 13, 14])

    def work(comm):
        ours, sizes = wrap(comm, message_bytes=50), []
        inner = ours._comm

        class Watched:
            def __getattr__(self, name):
                def call(sent, received, *how):
                    sizes.append(np.sum(received[1]) if name == "Iallgatherv" else sent.nbytes)
                    return getattr(inner, name)(sent, received, *how)

                return call if name.startswith("I") else getattr(inner, name)

        with ours.guard(), pytest.MonkeyPatch.context() as patch:
            patch.setattr(ours, "_comm", Watched())
            patch.setattr(ours._lockstep, "comm", Watched())
            mine = values[comm.rank]
            reduced = ours.sum(mine), ours.max(mine), ours.sum_before(mine)
            return reduced, ours.gather_rows(shares[comm.rank]), ours.gather(mine), max(sizes)

    for rank, (reduced, rows, gathered, largest) in enumerate(either_mpi.results(work)):
        np.testing.assert_array_equal(reduced, [values.sum(0), values[3], values[:rank].sum(0)])
        np.testing.assert_array_equal(rows, values.reshape(-1, 3))
        np.testing.assert_array_equal(gathered, values)
        assert largest == 50


@pytest.mark.parametrize("world", ["ranks", "open_mpi_ranks"])
def test_exchange_delivers_rows_in_the_senders_order(world, request):
    world = request.getfixturevalue(world)

    @settings(max_examples=25)
    @given(
        counts=arrays(np.int64, (4, 4), elements=st.sampled_from([0, 0, 1, 7])),
        shape=st.sampled_from([(), (3,), (2, 2), (0,)]),
        dtype=st.sampled_from(["u1", "f8", "i4,f8", "M8[s]"]),
        message_bytes=st.sampled_from([50, 2**30]),
    )
    def check(counts, shape, dtype, message_bytes):
        rows = np.arange(counts.sum() * np.prod(shape, dtype=int)).astype(dtype)
        rows = rows.reshape(counts.sum(), *shape)
        sender, receiver = np.divmod(np.repeat(np.arange(16), counts.ravel()), 4)

        def work(comm):
            ours = wrap(comm, message_bytes=message_bytes)
            return ours.exchange(rows[sender == comm.rank], counts[comm.rank])

        for rank, (received, arriving) in enumerate(world.results(work)):
            np.testing.assert_array_equal(received, rows[receiver == rank], strict=True)
            np.testing.assert_array_equal(arriving, counts[:, rank])

    check()


def test_exchange_of_more_than_2_to_the_31_elements(either_mpi):
    count = 2**31 + 11
    marks = [0, 2**30 - 1, 2**30, 2**31 - 1, 2**31, count - 1]

    def work(comm):
        if comm.rank == 0:
            rows, counts = np.zeros(count, np.uint8), [0, count]
            rows[marks] = range(1, 7)
        else:
            rows, counts = np.array([7, 8], np.uint8), [0, 2]
        received, arriving = wrap(comm).exchange(rows, np.array(counts))
        found = np.flatnonzero(received.view(bool))
        return arriving.tolist(), found.tolist(), received[found].tolist()

    sender, receiver = either_mpi.results(work, 2)
    assert sender == ([0, 0], [], [])
    assert receiver == ([count, 2], [*marks, count, count + 1], list(range(1, 9)))


@pytest.mark.parametrize("waiting_in", ["sum", "gather", "exchange", "nothing"])
def test_one_rank_that_raises_frees_the_others(either_mpi, waiting_in):
    def work(comm):
        ours = wrap(comm)
        with pytest.raises(BackendError) as caught, ours.guard(), ours.guard():
            ours.sum(np.ones(3))
            if comm.rank == 2:
                raise MemoryError("no room")
            if waiting_in == "sum":
                ours.sum(np.ones(1000))
            elif waiting_in == "gather":
                ours.gather(comm.rank)
            elif waiting_in == "exchange":
                ours.exchange(np.ones(4), np.ones(4, int))
        return str(caught.value), ours.sum(np.ones(1))[0]

    assert either_mpi.results(work) == [("on rank 2: MemoryError: no room", 4)] * 4


def test_an_error_that_all_ranks_share_is_left_as_it_is(ranks):
    def work(comm):
        ours = wrap(comm)
        with ours.guard(), together(ours):
            if comm.rank > 0:
                raise InputError(f"bad row {comm.rank}")

    errors = {(type(error), str(error)) for error in ranks.outcomes(work)}
    assert errors == {(InputError, "on rank 1: bad row 1")}


def test_ranks_that_are_out_of_step_are_told_so(ranks):
    def work(comm):
        ours = wrap(comm)
        with ours.guard():
            ours.sum(np.ones(5 if comm.rank else 6))

    for error in ranks.outcomes(work):
        assert isinstance(error, BackendError)
        assert "out of step" in str(error)


def test_the_callers_own_messages_are_left_alone(ranks):
    def work(comm):
        pending = comm.irecv()
        wrap(comm).exchange(np.ones(4), np.ones(4, int))
        comm.send(comm.rank, (comm.rank + 1) % 4)
        return pending.wait()

    assert ranks.results(work) == [3, 0, 1, 2]


def test_ranks_of_a_split_communicator_count_the_whole_job(either_mpi):
    threads = either_mpi.results(lambda comm: wrap(comm).threads, 1)
    assert threads[0] <= max(1, os.cpu_count() // 4)


@pytest.mark.parametrize(
    ("bindings", "launched", "expected"),
    [
        ([range(16)], 1, [16]),
        ([range(16)] * 3, 3, [Fraction(16, 3)] * 3),
        ([range(8), range(8), range(8, 16)], 3, [4, 4, 8]),
        ([[0], [1]], 2, [1, 1]),
        ([range(16)] * 2, 8, [2, 2]),
    ],
)
def test_cores_are_split_among_the_ranks_bound_to_them(ranks, bindings, launched, expected):
    def work(comm):
        from geotool_mpi.cores import fair_share

        everyones = [frozenset(cores) for cores in bindings]
        return [fair_share(mine, everyones, launched) for mine in everyones]

    assert ranks.results(work, 1) == [expected]


@pytest.mark.parametrize(
    ("groups", "chosen", "expected"), [("aa", None, 3), ("ab", None, 6), ("aa", 16, 8)]
)
def test_ranks_share_the_cpu_quota_of_their_container(ranks, groups, chosen, expected):
    def work(comm):
        from geotool_mpi import cores

        with pytest.MonkeyPatch.context() as patch:
            for name in cores._LOCAL_SIZE_VARIABLES:
                patch.delenv(name, raising=False)
            patch.setattr(cores, "usable_cores", lambda: frozenset(range(16)))
            patch.setattr(cores, "cpu_quotas", lambda: {groups[comm.rank]: Fraction(6)})
            patch.setattr(cores, "chosen_threads", lambda: chosen)
            return cores.core_share(comm)

    assert ranks.results(work, 2) == [expected] * 2


def test_an_interrupt_on_one_rank_stops_all_at_the_same_point(either_mpi):
    def work(comm):
        ours, finished = wrap(comm), 0
        with pytest.raises(KeyboardInterrupt), ours.guard():
            for step in range(10):
                if (step, comm.rank) == (3, 1):
                    signal.raise_signal(signal.SIGINT)
                ours.sum(np.ones(2))
                finished += 1
        return finished, ours.sum(np.ones(1))[0]

    assert either_mpi.results(work) == [(3, 4)] * 4


def test_a_call_that_only_one_rank_makes_can_be_interrupted(either_mpi):
    def work(comm):
        ours = wrap(comm)
        if comm.rank == 0:
            threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
            with pytest.raises(KeyboardInterrupt), ours.guard():
                ours.sum(np.ones(7))
        own = comm.allreduce(1)
        with ours.guard():
            return own, ours.sum(np.ones(1))[0]

    assert either_mpi.results(work, 2) == [(2, 2)] * 2


def test_short_lived_communicators_do_not_use_up_mpis_supply(ranks):
    def work(comm):
        for _ in range(2100):  # MPICH has 2048
            own = comm.Dup()
            ours = wrap(own)
            own.Free()
        with ours.guard():
            pass

    [error] = ranks.outcomes(work, 1)
    assert "has been freed" in str(error)
