import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geotool
from backends import cases
from geotool import InputError


@settings(max_examples=30)
@given(
    n=st.integers(0, 200),
    k=st.sampled_from([1, 3, 4, 300]),
    deal=st.lists(st.integers(0, 5), min_size=1, max_size=4).filter(any),
    chosen_owners=st.booleans(),
)
def test_each_rank_gets_its_blocks_rows_in_order(ranks, n, k, deal, chosen_owners):
    rng, size = np.random.default_rng(n), len(deal)
    labels, tensors = rng.integers(k, size=n), rng.random((n, 2, 3)).astype(np.float32)
    owners = rng.integers(size, size=k) if chosen_owners else None

    def work(comm):
        rows = cases.rows_of(n, deal, comm.rank)
        arrays = np.arange(n)[rows], np.asfortranarray(tensors[rows])
        return geotool.redistribute(labels[rows], *arrays, owners=owners, backend=comm)

    rank_of = owners[labels] if chosen_owners else labels * size // (labels.max(initial=0) + 1)
    for rank, (numbers, moved) in enumerate(ranks.results(work, size)):
        assert numbers.tolist() == sorted(np.flatnonzero(rank_of == rank), key=labels.__getitem__)
        np.testing.assert_array_equal(moved, tensors[numbers], strict=True)


def test_a_partition_is_followed_by_its_move_and_ranks_without_points_pass_anything(ranks):
    points = cases.uniform(3000)

    def work(comm):
        own = points if comm.rank == 1 else np.empty((0, 2))
        part = geotool.partition(own, 8, backend="mpi")
        return geotool.redistribute(part, own if len(own) else [], part.labels)

    labels = geotool.partition(points, 8).labels
    for rank, (moved, blocks) in enumerate(ranks.results(work)):
        first, second = (points[labels == block] for block in (2 * rank, 2 * rank + 1))
        np.testing.assert_array_equal(moved, np.vstack([first, second]))
        assert blocks.tolist() == [2 * rank] * len(first) + [2 * rank + 1] * len(second)


@settings(max_examples=20)
@given(
    n=st.integers(0, 30),
    most=st.sampled_from([1, 4]),
    deal=st.lists(st.integers(0, 5), min_size=1, max_size=4).filter(any),
)
def test_ragged_data_keeps_its_form_and_follows_its_points(ranks, n, most, deal):
    rng, size = np.random.default_rng(n), len(deal)
    labels, counts = rng.integers(size, size=n + 2), np.r_[0, most, rng.integers(most + 1, size=n)]
    particles = [rng.random((count, 2)).astype(np.float32) for count in counts]

    def work(comm):
        rows = cases.rows_of(n + 2, deal, comm.rank)
        values = np.concatenate([np.empty((0, 2), np.float32), *particles[rows]])
        listed = [each if len(each) else [] for each in particles[rows]]
        forms = listed, (values, counts[rows]), (values, np.r_[0, counts[rows].cumsum()])
        return geotool.redistribute(labels[rows], *forms, owners=range(size), backend=comm)

    for rank, (listed, counted, bounded) in enumerate(ranks.results(work, size)):
        expected = [particles[point].tolist() for point in np.flatnonzero(labels == rank)]
        assert [each.tolist() for each in listed] == expected
        assert {(each.dtype, each.shape[1:]) for each in listed} <= {(np.dtype("f4"), (2,))}
        for values, ends in ((counted[0], counted[1].cumsum()), (bounded[0], bounded[1][1:])):
            assert [each.tolist() for each in np.split(values, ends)[:-1]] == expected


def test_a_list_of_equally_long_rows_is_still_one_array():
    [moved] = geotool.redistribute([1, 0], [np.array([1, 2]), np.array([3, 4])], backend="numba")
    assert moved.tolist() == [[3, 4], [1, 2]]


GOOD = {"labels": [0, 1, 2], "arrays": [np.zeros(3)], "owners": None}


@pytest.mark.parametrize(
    ("everywhere", "on_rank_1", "message"),
    [
        ({}, {"arrays": [np.zeros(2)]}, "on rank 1: array 0 must have 3 rows"),
        ({}, {"arrays": [np.zeros(3, int)]}, "float64 rows of shape () on rank 0, but int64"),
        ({}, {"arrays": [np.zeros((3, 2))]}, "shape (2,) on rank 1"),
        ({}, {"arrays": [np.zeros(3)] * 2}, "rank 0 passes 1 arrays, but rank 1 2"),
        ({}, {"arrays": [[None, 1, "a"]]}, "Python objects"),
        ({}, {"arrays": [[[1], [1, 2], []]]}, "not an array"),
        ({}, {"arrays": [(np.zeros(5), np.array([1, 2, 3]))]}, "3 counts that add up to that"),
        ({}, {"arrays": [(np.zeros(5), np.array([0, 3, 2, 5]))]}, "4 offsets that rise"),
        ({}, {"arrays": [[[1], [[1, 2], [3, 4]], []]]}, "must be alike"),
        ({"arrays": [[[1], [1, 2], []]]}, {"arrays": [[[0.5], [], []]]}, "but float64 rows"),
        ({}, {"arrays": [np.ma.masked_less([1.0, 2, 3], 2)]}, "masked"),
        ({}, {"labels": [0, -1, 2]}, "row 1 is -1"),
        ({}, {"labels": [0.5, 1, 2]}, "whole numbers"),
        ({}, {"owners": [0, 0, 1]}, "disagree on owners"),
        ({"owners": [0, 1, 1]}, {"owners": [0, 0, 1]}, "disagree on owners"),
        ({"owners": [0, 1]}, {}, "each of 3 blocks"),
        ({"owners": [0, 1, 2]}, {}, "names rank 2"),
        ({"arrays": []}, {}, "name the arrays"),
    ],
)
def test_bad_input_raises_the_same_error_on_all_ranks(ranks, everywhere, on_rank_1, message):
    def work(comm):
        given = GOOD | everywhere | (on_rank_1 if comm.rank else {})
        geotool.redistribute(
            given["labels"], *given["arrays"], owners=given["owners"], backend=comm
        )

    first, second = ranks.outcomes(work, 2)
    assert isinstance(first, InputError)
    assert (type(second), str(second)) == (InputError, str(first))
    assert message in str(first)


def test_in_one_process_it_groups_the_rows_by_block():
    [moved] = geotool.redistribute([2, 0, 1, 0], list("abcd"), backend="numba")
    assert "".join(moved) == "bdca"
