"""The limits on processor time that containers and batch systems set through cgroups."""

import functools
from contextlib import suppress
from fractions import Fraction
from pathlib import Path, PurePosixPath

# The cores' worth of time that each group may use, by the identity of its folder.
Quotas = dict[tuple[int, int], Fraction]

_GROUPS = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


@functools.cache
def cpu_quotas() -> Quotas:
    """Return the quotas of this process's groups and of those above them."""
    quotas: Quotas = {}
    lines = _GROUPS.read_text(errors="surrogateescape").splitlines() if _GROUPS.exists() else []
    for _, controllers, name in (line.split(":", 2) for line in lines):
        if not controllers:  # version 2
            mount, files = _MOUNT, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, files = _MOUNT / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = PurePosixPath(name.lstrip("/"))
        for folder in (mount / each for each in (group, *group.parents)):
            with suppress(OSError):  # a container sees its own group at the top, and no other
                time, period = " ".join((folder / file).read_text() for file in files).split()
                if time.isdecimal():  # without a limit it is "max" or -1
                    status = folder.stat()
                    quotas[status.st_dev, status.st_ino] = Fraction(int(time), int(period))
    return quotas
