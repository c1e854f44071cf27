"""Split meshes into equal, compact blocks with balanced k-means, and watch it happen."""

import lazy_loader

# The names in __init__.pyi load on first use, so a script pays only for what it calls.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ = sorted({*__all__} - {"backend", "errors", "io", "metis", "solvers", "view"})
__version__ = "0.2.0"
