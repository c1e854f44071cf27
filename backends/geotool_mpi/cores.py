"""Shares a machine's cores among the ranks that run on it."""

import os
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from mpi4py import MPI

from geotool.base.cpu_quota import Quotas, cpu_quotas
from geotool.base.threads import chosen_threads, usable_cores

# Where launchers say how many ranks of the whole job run on this machine.
_LOCAL_SIZE_VARIABLES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE", "PALS_LOCAL_SIZE")


def fair_share(mine: frozenset[int], everyones: Sequence[frozenset[int]], ranks: int) -> Fraction:
    """Return the cores that fall to a rank bound to `mine`, each split among its users.

    `everyones` are the bindings of this machine's known ranks, this one included. If the machine
    runs more `ranks` than that, the others are taken to share the same cores.
    """
    users = Counter(core for cores in everyones for core in cores)
    share = sum((Fraction(1, users[core]) for core in mine), Fraction())
    return share * len(everyones) / max(ranks, len(everyones))


def quota_shares(mine: Quotas, everyones: Sequence[Quotas], ranks: int) -> list[Fraction]:
    """Like `fair_share`, for each CPU quota that a rank is under."""
    users = Counter(group for quotas in everyones for group in quotas)
    known = Fraction(len(everyones), max(ranks, len(everyones)))
    return [cores / users[group] * known for group, cores in mine.items()]


def core_share(comm: MPI.Comm) -> Fraction:
    """Return this rank's share of its machine's cores. Collective."""
    cores, quotas = usable_cores(), cpu_quotas()
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    all_cores, all_quotas = zip(*machine.allgather((cores, quotas)), strict=True)
    machine.Free()
    launched = max(int(os.environ.get(name) or 1) for name in _LOCAL_SIZE_VARIABLES)
    limits = [] if chosen_threads() else quota_shares(quotas, all_quotas, launched)
    return min([fair_share(cores, all_cores, launched), *limits])
