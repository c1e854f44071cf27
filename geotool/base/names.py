"""Makes the names of files and fields fit to be shown."""

import re

# Control characters, and what Python makes of a file name's bytes that are not UTF-8.
_ILLEGIBLE = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def legible(name: str) -> str:
    """Spell out the characters that fonts, XML or UTF-8 cannot hold, as in ``caf\\xe9``."""
    return _ILLEGIBLE.sub(lambda found: ascii(found[0])[1:-1].replace("udc", "x"), name)
