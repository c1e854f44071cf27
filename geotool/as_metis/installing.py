"""Puts the relay into a prefix, under the names of METIS and ParMETIS."""

import subprocess
from pathlib import Path

from geotool.as_metis.building import Installed, Ranks, build_ranks, build_relay, c_compiler
from geotool.base.atomic import all_or_none, atomic_text
from geotool.errors import InputError

_TEMPLATES = Path(__file__).with_name("prefix")
_VERSIONS = {"METIS": "5.1.0", "ParMETIS": "4.0.3"}
_SYSTEM_NAMES = "libmetis.so.5", "libmetis.so", "libparmetis.so"


def install(prefix: Path, index_bits: int, real_bits: int) -> tuple[Installed, Ranks]:
    """Write all the files or none, and replace none that is not geotool's."""
    prefix, texts = prefix.expanduser().absolute(), {}
    for package, version in _VERSIONS.items():
        values = {"PACKAGE": package, "LIBRARY": package.lower(), "VERSION": version}
        values |= {"INDEX_BITS": str(index_bits), "REAL_BITS": str(real_bits)}
        for place, template in _places(package).items():
            texts[prefix / place] = _filled(template, values)
    # One library has all the functions, so that a program that links both has one helper.
    libraries = [prefix / "lib" / f"lib{package.lower()}.so" for package in _VERSIONS]
    for path in (*libraries, *texts):
        if path.exists() and not _is_ours(path):
            raise InputError(f"{path} is not geotool's, and would be lost; choose another prefix")
    installed = Installed(libraries[0], index_bits, real_bits, _system_libraries())
    for path in texts:
        path.parent.mkdir(parents=True, exist_ok=True)
    with all_or_none():
        ranks = build_ranks(prefix / "lib" / "libgeotool_ranks.so")
        build_relay(libraries, ranks, installed)
        for path, text in texts.items():
            with atomic_text(path) as file:
                file.write(text)
    return installed, ranks


def _places(package: str) -> dict[str, str]:
    """Return the template of each text file."""
    return {
        f"include/{package.lower()}.h": f"{package.lower()}.h",
        f"lib/pkgconfig/{package.lower()}.pc": "package.pc",
        f"lib/cmake/{package}/{package}Config.cmake": "Config.cmake",
        f"lib/cmake/{package}/{package}ConfigVersion.cmake": "ConfigVersion.cmake",
    }


def _filled(template: str, values: dict[str, str]) -> str:
    text = (_TEMPLATES / template).read_text()
    for name, value in values.items():
        text = text.replace(f"@{name}@", value)
    return text


def _is_ours(path: Path) -> bool:
    marks = (
        b"geotool_is_installed",
        b"geotool as-metis",
        b"geotool in place of",
        b"geotool provides",
    )
    return path.is_file() and any(map(path.read_bytes().__contains__, marks))


def _system_libraries() -> tuple[str, ...]:
    """Return the real libraries that the compiler finds."""
    commands = ([*c_compiler(), f"-print-file-name={name}"] for name in _SYSTEM_NAMES)
    answers = (subprocess.run(each, capture_output=True, text=True).stdout for each in commands)
    paths = [Path(answer.strip()) for answer in answers]
    found = [path.resolve() for path in paths if path.is_absolute() and path.is_file()]
    return tuple(dict.fromkeys(str(path) for path in found if not _is_ours(path)))
