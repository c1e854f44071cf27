"""Turns this process into the host, with the relay loaded before its own libraries."""

import os
import re
import signal
from pathlib import Path
from typing import NoReturn

from geotool.as_metis.building import PRELOADED, cached_relay
from geotool.as_metis.settings import PREFIX
from geotool.as_metis.watcher import watching
from geotool.base.launched import launched_rank
from geotool.errors import BackendError


def become(command: list[str], settings: dict[str, object]) -> NoReturn:
    """The host keeps the process id, so signals and its exit status need no passing on."""
    library = str(cached_relay().library)
    if re.search(r"[\s:$]", library):
        raise BackendError(
            f"the system cannot preload {library}, as its path has a space, a colon or a dollar "
            "sign; set XDG_CACHE_HOME to another folder"
        )
    variables = _variables_at_start()
    earlier = re.findall(r"[^\s:]+", variables.get("LD_PRELOAD", ""))
    others = [each for each in earlier if Path(each).name != PRELOADED]
    variables["LD_PRELOAD"] = ":".join([*others, library])
    # AddressSanitizer would stop a host because it is no longer the first library.
    variables["ASAN_OPTIONS"] = "verify_asan_link_order=0:" + variables.get("ASAN_OPTIONS", "")
    variables |= {PREFIX + name.upper(): str(value) for name, value in settings.items() if value}
    # Many solvers call METIS on their first rank alone, so only that one can tell.
    with watching(command[0], is_needed=launched_rank() == 0) as watcher:
        for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores them
            signal.signal(number, signal.SIG_DFL)
        os.execvpe(command[0], command, variables | watcher)


def _variables_at_start() -> dict[str, str]:
    """Python and its modules have set some since, such as LC_CTYPE."""
    entries = os.fsdecode(Path("/proc/self/environ").read_bytes()).split("\0")
    return {name: value for name, _, value in (each.partition("=") for each in entries) if name}
