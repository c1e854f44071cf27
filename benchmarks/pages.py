"""Writes measured figures into the docs, so that nobody copies one by hand.

A page marks the place of a table or a number as `<!-- NAME -->` ... `<!-- /NAME -->`.
"""

import os
import re
from pathlib import Path

PAGES = "README.md", "docs/benchmarks.md"


def publish(place: str, text: str) -> None:
    """Put `text` at its place, in the checkout that GEOTOOL_PUBLISH names, as `make bench` does."""
    if not (checkout := os.environ.get("GEOTOOL_PUBLISH")):
        return
    marked = re.compile(rf"(?<=<!-- {place} -->).*?(?=<!-- /{place} -->)", re.DOTALL)
    pages = [page for name in PAGES if marked.search((page := Path(checkout, name)).read_text())]
    if not pages:
        raise LookupError(f"none of {', '.join(PAGES)} has a place for {place!r}")
    for page in pages:
        page.write_text(marked.sub(lambda _: text, page.read_text()))
