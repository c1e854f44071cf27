"""Answers the host's calls, one after the other."""

import warnings
from time import monotonic_ns

from geotool.api.like_metis import Request
from geotool.as_metis import metis_calls, parmetis_calls
from geotool.as_metis.arguments import Arguments
from geotool.as_metis.host import Call, Code, Host, RanksParted
from geotool.as_metis.keeping import keep
from geotool.as_metis.ranks import HostRanks
from geotool.as_metis.settings import Settings
from geotool.base.communicator import Alone, error_report, require_agreement
from geotool.base.launched import has_fellow_ranks
from geotool.base.threads import chosen_threads
from geotool.errors import InputError

FUNCTIONS = metis_calls.FUNCTIONS | parmetis_calls.FUNCTIONS


def answer(host: Host, call: Call) -> tuple[Code, str]:
    """Return the call's code, and the line that the host is to print."""
    try:
        return Code.OK, _run(host, call)
    except RanksParted:
        return Code.ERROR, ""
    except MemoryError:
        return Code.ERROR_MEMORY, "there is not enough memory for this"
    except Exception as error:
        kind, message = error_report(error)
        return Code.ERROR_INPUT if kind is InputError else Code.ERROR, message


def _run(host: Host, call: Call) -> str:
    settings, function = Settings.from_environment(), FUNCTIONS[call.name]
    comm = HostRanks(host, call.rank, call.ranks) if call.ranks > 1 else Alone()
    require_agreement(comm, {"whether to keep the calls": settings.keep is not None})
    # The other cores belong to the job's other ranks, even while those only wait.
    threads = chosen_threads() or (1 if comm.size > 1 or has_fellow_ranks() else None)
    wishes = Request(effort=settings.effort, aim=settings.refine, threads=threads)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        work = function.run(Arguments(host, call, function.parameters), wishes, comm)
        ranks = f" on {comm.size:,} ranks" * (comm.size > 1)
        line = f"{work.line}, in {(monotonic_ns() - call.began) / 1e9:.2f} s{ranks}"
        line += keep(work, settings.keep, comm) if settings.keep else ""
    notes = dict.fromkeys(str(each.message) for each in caught)
    return "" if comm.rank or (settings.quiet and not notes) else "; ".join([line, *notes])
