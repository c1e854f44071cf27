"""Messages that are too long for one call of MPI, with threads in place of the hosts."""

import numpy as np
import pytest
from thread_ranks import on_ranks

from geotool.as_metis import ranks
from geotool.as_metis.host import Kind
from geotool.base.arrays import bytes_of


class ThreadHost:
    """Does what relay/ranks.c does, and refuses what MPI could not count."""

    def __init__(self, comm):
        self.comm = comm

    def collective(self, kind, *sent, into):
        assert max(sent[-1].nbytes, into.nbytes) <= ranks.MESSAGE_BYTES + self.comm.size
        if kind == Kind.MAX:
            into[:] = self.comm.max(sent[0])
        elif kind == Kind.COUNT:
            into[:] = self.comm.exchange(sent[0], np.ones(self.comm.size, np.int64))[0]
        elif kind == Kind.GATHER:
            assert sent[1].nbytes == sent[0][0, self.comm.rank]
            bytes_of(into)[:] = self.comm.gather_rows(bytes_of(sent[1]))
        else:
            into[:], counts = self.comm.exchange(sent[2], sent[0][0].astype(np.int64))
            assert (counts == sent[1][0]).all()
        return into


@pytest.mark.parametrize("seed", range(5))
def test_long_messages_travel_in_turns(seed, monkeypatch):
    monkeypatch.setattr(ranks, "MESSAGE_BYTES", 50)

    def compare(comm):
        rng = np.random.default_rng([seed, comm.rank])
        counts = rng.integers(0, 9, comm.size) * rng.integers(0, 2, comm.size)
        rows = rng.random((counts.sum(), 3), np.float32)
        relayed = ranks.HostRanks(ThreadHost(comm), comm.rank, comm.size)
        np.testing.assert_equal(relayed.exchange(rows, counts), comm.exchange(rows, counts))
        np.testing.assert_equal(relayed.gather_rows(rows), comm.gather_rows(rows))
        np.testing.assert_equal(relayed.gather(rows), comm.gather(rows))

    on_ranks(4, compare)
