"""Checks what `compare` was given, before any time is spent on partitioning."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geotool.base.arrays import Labels
from geotool.base.checks import as_labels, is_count
from geotool.base.names import unused_name
from geotool.baselines import METHODS
from geotool.baselines.metis import is_installed
from geotool.errors import InputError
from geotool.io.conversion import as_mesh
from geotool.mesh.mesh import Mesh, graph_for
from geotool.results.partition import Partition
from geotool.rules import BUILT_IN, Rules, checked_rules

KMEANS = "kmeans"
REFINED = "kmeans+refine"


def named_meshes(meshes: Any) -> dict[str, Mesh]:
    """Return one mesh, or a list or dict of them, under names that differ."""
    if isinstance(meshes, Mapping):
        given = [(str(name), data) for name, data in meshes.items()]
    else:
        given = [("", data) for data in (meshes if isinstance(meshes, list | tuple) else [meshes])]
    if not given:
        raise InputError("there is no mesh to compare the partitioners on")
    named: dict[str, Mesh] = {}
    for name, data in given:
        mesh = as_mesh(data)
        stem = Path(data).stem if isinstance(data, str | os.PathLike) else "mesh"
        name = unused_name(name or mesh.name or stem, named)
        try:
            graph_for("a comparison", mesh)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        named[name] = mesh
    return named


def one_k(k: Any) -> Any:
    """Refuse a list, which means several ks to `sweep` and a hierarchy to `partition`."""
    is_listed = isinstance(k, list | range) or (isinstance(k, np.ndarray) and k.ndim > 0)
    if is_listed and len(k) > 1 and all(map(is_count, k)):
        ks = tuple(np.ravel(k).tolist())
        raise InputError(
            f"compare takes one k, and got several: {list(ks)}. Call it for each of them, or use "
            f"sweep. For a hierarchy, write the tuple {ks}."
        )
    return k


def chosen_methods(
    methods: Any, refine: Any, several_weights: bool, rules: Any = None
) -> tuple[dict[str, Rules | None], list[str]]:
    """Return the names of the rows to compute, with any rules, and notes on those left out."""
    notes, own = [], [] if rules is None else _listed(rules)
    if methods is not None:
        given = _listed(methods)
        names = _known_methods([each for each in given if not isinstance(each, Rules)])
        own += [each for each in given if isinstance(each, Rules)]
    elif several_weights:
        names = [KMEANS]
        notes.append("The baselines are left out: they balance only one weight.")
    else:
        names = [KMEANS, *(name for name in METHODS if name != "metis" or is_installed())]
        if "metis" not in names:
            notes.append("METIS is left out; `pip install pymetis` adds it.")
    if refine and KMEANS in names and REFINED not in names:
        names.insert(names.index(KMEANS) + 1, REFINED)
    rows: dict[str, Rules | None] = dict.fromkeys(names)
    for each in own:
        rows[unused_name(str(each or BUILT_IN), rows)] = checked_rules(each)
    return rows, notes


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _known_methods(names: list[Any]) -> list[str]:
    known = [KMEANS, REFINED, *METHODS]
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise InputError(
                f"methods must be among {', '.join(known)}, or Rules; got {name!r:.60}"
            )
    return list(dict.fromkeys(names))


def outside_labels(
    labels: Any, meshes: Mapping[str, Mesh], k: int, methods: list[str]
) -> dict[str, dict[str, Labels]]:
    """Return other tools' labels by mesh and then by tool."""
    if not isinstance(labels, Mapping | None):
        raise InputError(
            'labels must map each tool\'s name to its labels, as in {"scotch": labels}'
        )
    found: dict[str, dict[str, Labels]] = {name: {} for name in meshes}
    for tool, given in (labels or {}).items():
        if str(tool) in methods:
            raise InputError(
                f"{tool!r} already names one of the methods; call the labels otherwise"
            )
        for name, values in _by_mesh(tool, given, list(meshes)).items():
            try:
                found[name][str(tool)] = _checked_labels(values, len(meshes[name]), k)
            except InputError as error:
                raise InputError(f"{tool} on {name}: {error}") from None
    return found


def _by_mesh(tool: str, given: Any, names: list[str]) -> Mapping[str, Any]:
    if isinstance(given, Mapping):
        if sorted(map(str, given)) == sorted(names):
            return {str(name): values for name, values in given.items()}
    elif _holds_labelings(given):
        if len(given) == len(names):
            return dict(zip(names, given, strict=True))
    elif len(names) == 1:
        return {names[0]: given}
    raise InputError(
        f"{tool} needs labels for each mesh, in a list or a dict by name: {', '.join(names)}"
    )


def _holds_labelings(given: Any) -> bool:
    if not isinstance(given, list | tuple) or not given:
        return False
    return hasattr(given[0], "__len__") or isinstance(given[0], Partition)


def _checked_labels(values: Any, n: int, k: int) -> Labels:
    labels = as_labels(values, n).copy()
    if labels.max(initial=0) >= k:
        raise InputError(
            f"labels must be 0 to {k - 1} for {k} blocks; the largest is {labels.max()}"
        )
    return labels
