"""What the user may add to the host's calls. It travels in environment variables."""

import os
from pathlib import Path
from typing import NamedTuple

from geotool.errors import InputError
from geotool.options import DEFAULTS, OBJECTIVE_NAMES

PREFIX = "GEOTOOL_METIS_"


class Settings(NamedTuple):
    effort: float | None = None
    refine: str | None = None
    keep: Path | None = None
    quiet: bool = False

    @classmethod
    def from_environment(cls) -> "Settings":
        effort, refine, keep, quiet = (
            os.environ.get(PREFIX + name.upper()) or None for name in cls._fields
        )
        if refine not in (None, *OBJECTIVE_NAMES):
            names = ", ".join(OBJECTIVE_NAMES)
            raise InputError(f"{PREFIX}REFINE must be one of {names}; got {refine!r}")
        try:
            number = None if effort is None else DEFAULTS.changed(effort=float(effort)).effort
        except ValueError as error:
            raise InputError(f"{PREFIX}EFFORT is {effort!r}: {error}") from None
        return cls(number, refine, Path(keep) if keep else None, quiet not in (None, "0"))
