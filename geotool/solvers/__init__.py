"""Partitions a solver's own mesh, and hands the result over in the form that it takes."""

import lazy_loader

# The names in __init__.pyi load on first use, so no solver's library is needed for another's.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
