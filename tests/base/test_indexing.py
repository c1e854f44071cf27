"""The kernels that stand in for numpy's indexing, and the exchange of several arrays at once."""

import numpy as np
import pytest
from scipy import sparse
from thread_ranks import on_ranks

from geotool.base.communicator import Alone
from geotool.base.contacts import Contacts
from geotool.base.crossings import crossings
from geotool.base.errands import exchanged_at_once
from geotool.base.indexing import counts_of, put_rows, taken

N = 40_000  # enough for two threads


@pytest.mark.parametrize("shape", [(), (0,), (3,)])
@pytest.mark.parametrize("dtype", [np.bool_, np.int16, np.int32, np.float64])
def test_rows_are_taken_and_put_as_numpy_does(dtype, shape):
    rng = np.random.default_rng(0)
    values, places = rng.integers(0, 9, (N, *shape)).astype(dtype), rng.permutation(N)
    places = places.astype(np.int32)
    assert np.array_equal(taken(values, places, 2), values[places])
    put_rows(values, places, half := np.empty_like(values[: N // 2]), 2)
    assert np.array_equal(half, values[places.argsort()[: N // 2]])
    assert np.array_equal(counts_of(places % 7, 9), np.bincount(places % 7, minlength=9))


def test_crossings_lead_to_another_label_or_out_of_the_rows():
    rng, first = np.random.default_rng(0), 500
    ends = rng.integers(0, N, 3 * N), rng.integers(0, N + 2 * first, 3 * N)
    rows, labels = sparse.csr_array((np.ones(3 * N), ends)), rng.integers(0, 2, N, np.int32)
    tails = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
    arcs = np.flatnonzero(labels[tails] != np.pad(labels, first, constant_values=-1)[rows.indices])
    assert np.array_equal(
        crossings(rows.indptr, rows.indices, labels, 2, first), [tails[arcs], arcs]
    )


def exchanges_agree(comm):
    rng, parts = np.random.default_rng(comm.rank), []
    for shape, dtype in [((), np.bool_), ((2,), np.float64), ((0,), np.int32), ((), np.int32)]:
        counts = rng.integers(0, 3, comm.size) * (comm.rank != 1)
        parts.append((rng.integers(0, 9, (counts.sum(), *shape)).astype(dtype), counts))
    arrived, received = exchanged_at_once(parts, comm)
    apart = [comm.exchange(*part) for part in parts]
    for one, (other, _) in zip(arrived, apart, strict=True):
        assert one.dtype == other.dtype
        assert np.array_equal(one, other)
    return np.array_equal(received, apart[0][1])


@pytest.mark.parametrize("size", [1, 2, 5])
def test_arrays_arrive_at_once_as_they_would_one_by_one(size):
    assert all(on_ranks(size, exchanges_agree))


def test_scattered_contacts_are_gathered_about_once():
    rng, k = np.random.default_rng(0), 12
    tails, heads = np.sort(rng.integers(0, k, (2, 4000)), axis=0)
    amounts = rng.integers(1, 5, 4000).astype(float)

    def work(comm):
        own = slice(comm.rank, None, comm.size)
        return Contacts.of_scattered(tails[own], heads[own], amounts[own], k, comm), comm

    for contacts, comm in on_ranks(4, work):
        assert all(map(np.array_equal, contacts, Contacts.of(tails, heads, amounts, k, Alone())))
        assert comm.most_gathered == len(contacts.others)
