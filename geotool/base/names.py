"""Makes names fit to be shown, and keeps them apart."""

import re
from collections.abc import Iterable

# Control characters, and what Python makes of a file name's bytes that are not UTF-8.
_ILLEGIBLE = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def legible(name: str) -> str:
    """Spell out the characters that fonts, XML or UTF-8 cannot hold, as in ``caf\\xe9``."""
    return _ILLEGIBLE.sub(lambda found: ascii(found[0])[1:-1].replace("udc", "x"), name)


def unused_name(wanted: str, taken: Iterable[str]) -> str:
    """Return `wanted`, with a number if another name is the same or differs only in case."""
    folded = {name.casefold() for name in taken}
    name, number = wanted, 1
    while name.casefold() in folded:
        number += 1
        name = f"{wanted}-{number}"
    return name
