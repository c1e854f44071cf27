"""Names the package that a lean installation lacks, and puts off the import of others."""

import gc
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

_PACKAGE_OF_MODULE = {
    "IPython": "ipython",
    "PIL": "pillow",
    "bs4": "beautifulsoup4",
    "vtkmodules": "pyvista",
}


def missing_in_words(module: str | None) -> str:
    name = str(module).partition(".")[0]
    package = _PACKAGE_OF_MODULE.get(name, name)
    return f"needs the package {package}, which is not installed: pip install {package}"


def require(*modules: str) -> None:
    """Fail now, and not after the work, if one of the modules cannot be found."""
    for module in modules:
        if find_spec(module) is None:
            raise ModuleNotFoundError(f"this {missing_in_words(module)}", name=module)


def start_quickly() -> None:
    """Shorten the imports of a process that is geotool's own. Its modules last to the end."""
    gc.set_threshold(200_000)
    import_when_used("numpy.f2py", "numpy.testing")  # scipy imports all of numpy


def import_when_used(*submodules: str) -> None:
    """Let others import these, but run each only once one of its names is asked for."""
    for name in submodules:
        spec = None if name in sys.modules else find_spec(name)
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            package, _, attribute = name.rpartition(".")
            setattr(sys.modules[package], attribute, module)
