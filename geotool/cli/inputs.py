"""Loads what the commands' arguments name: meshes, weights, targets and partitions."""

import dataclasses
import math
import re
import zipfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import geotool
from geotool.base.arrays import Array, Floats, Labels
from geotool.base.checks import SPARE_BLOCKS, as_weights
from geotool.base.communicator import Communicator, on_any_rank, together
from geotool.cli.terminal import announce
from geotool.errors import InputError
from geotool.io import read
from geotool.io.labels import blocks_in_name, read_numbers, read_whole_numbers
from geotool.io.parsing.source import Choices, as_path, note_read
from geotool.io.reading import checked_choices
from geotool.io.shares import read_share
from geotool.io.sharing import on_first_rank
from geotool.mesh.mesh import UNIT, Mesh
from geotool.results.partition import Partition
from geotool.solvers.handover import Handover

_EXAMPLE = "example:"
_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6}


@dataclass(frozen=True)
class MeshArgument:
    """MESH, with the options that say how to read it."""

    spec: str
    cells: bool
    format: str | None
    choices: dict[str, Any]
    merge: bool | float = False
    dual: dict[str, Any] = dataclasses.field(default_factory=dict)
    stencil: str | None = None
    sizes: str | None = None
    solver: Handover | None = None  # reads the mesh instead

    @classmethod
    def of(cls, spec: str, parameters: dict[str, Any]) -> "MeshArgument":
        choices = {each.name: parameters[each.name] for each in dataclasses.fields(Choices)}
        dual = {key: parameters[key] for key in ("dimensions", "common") if parameters[key]}
        within = parameters["merge_within"]
        if choices["coordinates"] == "none":
            choices["coordinates"] = False
        if choices["columns"] is not None:
            names = (name.strip() for name in choices["columns"].split(","))
            choices["columns"] = [int(name) if name.isdecimal() else name for name in names]
        return cls(
            spec,
            parameters["cells"] or bool(dual),
            parameters["format"],
            choices,
            parameters["merge"] if within is None else within,
            dual,
            parameters["stencil"],
            parameters["sizes"],
        )

    @property
    def is_example(self) -> bool:
        return self.spec.startswith(_EXAMPLE)

    @property
    def name(self) -> str:
        """What to name output files after."""
        if self.is_example:
            return self.spec.split(":")[1]
        path = as_path(self.spec)
        return path.resolve().name if path.is_dir() else path.name.removesuffix(".gz")

    def load(self) -> Mesh:
        announce(f"Reading {self.spec}")
        mesh = self._read()
        if self.stencil is not None:
            mesh.stencil = self.stencil
        if self.sizes is not None:
            is_file = self.sizes not in mesh.point_data and as_path(self.sizes).is_file()
            mesh.sizes = mesh.resolve_sizes(
                read_numbers(self.sizes, "size") if is_file else self.sizes
            )
        return mesh

    def _read(self) -> Mesh:
        if self.solver is not None:
            return self.solver.mesh
        if self.is_example:
            mesh = _example(self.spec)
        else:
            mesh = read(self.spec, format=self.format, merge=self.merge, **self.choices)
        return mesh.dual(**self.dual) if self.cells else mesh

    def load_on(self, comm: Communicator) -> "Share":
        """Give each rank its share of the file, or if the format forbids that, rank 0 all of it."""
        if comm.size == 1:
            mesh = self.load()
            return Share(mesh, 0, len(mesh), comm, is_split=False)
        own = None
        is_plain = not (self.is_example or self.cells or self.solver or self.stencil or self.sizes)
        if is_plain and self.merge is False and self.format in (None, "npy", "metis"):
            own = read_share(as_path(self.spec), comm, checked_choices(**self.choices))
        mesh = on_first_rank(self.load, comm) if own is None else own
        counts = comm.gather(len(mesh))
        return Share(mesh, sum(counts[: comm.rank]), sum(counts), comm, is_split=own is not None)


class Labelled(NamedTuple):
    """Labels, and the number of their blocks, of which the last may be empty."""

    labels: Labels
    k: int


@dataclass(frozen=True)
class Share:
    """This rank's points: those from `first` on, of `total`."""

    mesh: Mesh
    first: int
    total: int
    comm: Communicator
    is_split: bool

    def own(self, rows: Array) -> Array:
        return rows[self.first : self.first + len(self.mesh)]

    def weights(self, specs: tuple[str, ...]) -> Floats | None:
        with together(self.comm):
            columns = [self._weight(spec) for spec in specs] if len(self.mesh) else []
            weights = np.column_stack(columns) if columns else None
        count = max(self.comm.gather(0 if weights is None else weights.shape[1]))
        return np.empty((0, count)) if weights is None and count else weights

    def _weight(self, spec: str) -> Any:
        mesh = self.mesh
        if spec in (*mesh.point_data, *mesh.cell_data, UNIT) or not as_path(spec).is_file():
            try:
                return mesh.resolve_weights(spec)
            except InputError as error:
                no_file = "; nor is there a file of that name" * ("has no field" in str(error))
                raise InputError(f"--weights: {error}{no_file}") from None
        rows = read_numbers(spec, "weight")
        if len(rows) != self.total:
            raise InputError(f"{spec}: it has {len(rows):,} rows for {self.total:,} points")
        return as_weights(self.own(rows), len(mesh))

    def constraint(self, spec: str, name: str) -> str | Array | bool:
        """Return the name of a field as it is, of a file this rank's rows, and False for none."""
        mesh = self.mesh
        if on_any_rank(spec in (*mesh.point_data, *mesh.point_sets), self.comm):
            return spec
        with together(self.comm):
            if not as_path(spec).is_file():
                if spec == "none":
                    return False
                if spec in (*mesh.cell_data, *mesh.cell_sets):
                    return spec  # for the error that explains it
                known = ", ".join(map(repr, [*mesh.point_data, *mesh.point_sets])) or "none"
                raise InputError(
                    f"--{name.replace('_', '-')}: {spec!r} is neither a file nor a field; "
                    f"the mesh offers {known}"
                )
            what = "block number" if name == "fixed" else "group number"
            return self.own(read_whole_numbers(spec, what, self.total, least=-1))

    def partition(self, path: str, *, any_size: bool = False) -> Partition | Labels:
        """Load a saved partition or a file of labels, and keep this rank's rows.

        With `any_size`, a saved partition may be of another mesh, and a label -1 for a new point.
        """
        with together(self.comm):
            if not zipfile.is_zipfile(as_path(path)):
                return self.own(
                    read_whole_numbers(path, "block number", self.total, -1 if any_size else 0)
                )
            note_read(as_path(path))
            saved = geotool.load(path)
            if not isinstance(saved, Partition):
                raise InputError(f"{path}: this is a checkpoint of a run, not a partition")
            n = len(saved.labels)
            if n != self.total and not any_size:
                raise InputError(f"{path}: it has {n:,} labels, but the mesh {self.total:,} points")
        if n == self.total and self.comm.size > 1:
            return dataclasses.replace(saved, labels=self.own(saved.labels))
        return saved

    def blocks(self, path: str, hierarchy: tuple[int, ...] | None) -> Partition | Labelled | Labels:
        """Like `partition`, with the given blocks, or else the K of a name like MESH.part.K."""
        k = None if hierarchy is None else math.prod(hierarchy)
        labels, named = self.partition(path), blocks_in_name(path)
        if isinstance(labels, Partition):
            if k not in (None, labels.k):
                raise InputError(f"k is {k}, but the partition has {labels.k} blocks")
            return labels
        if k is not None:
            claim, remedy = f"there are to be {k} blocks", ""
        elif named is not None:
            k = named
            claim, remedy = f"its name says {k} blocks", "; rename it, or give -k"
        else:
            return labels
        largest = self.comm.max(np.array([labels.max(initial=0)], np.int64))[0]
        if largest >= k:
            raise InputError(
                f"{path}: {claim}, which count from 0, but it has the label {largest}{remedy}"
            )
        if k > max(self.total, SPARE_BLOCKS):
            raise InputError(f"{path}: {claim}, too many for {self.total:,} points{remedy}")
        return Labelled(labels, k)


def _example(spec: str) -> Mesh:
    from geotool import examples

    makers: dict[str, Any] = {name: getattr(examples, name) for name in examples.__all__}
    makers["delaunay3d"] = partial(examples.delaunay, dim=3)
    found = re.fullmatch(r"example:(\w+)(?::(\d{1,10})([kKmM]?))?", spec)
    if not found or found[1] not in makers:
        raise InputError(
            f"{spec!r} is no example; write example:NAME or example:NAME:POINTS, "
            f"with one of {', '.join(sorted(makers))}"
        )
    size = [int(found[2]) * _MULTIPLES[found[3].lower()]] if found[2] else []
    return makers[found[1]](*size)


def load_targets(spec: str | None) -> Array | None:
    if spec is None:
        return None
    try:
        return np.array([float(number) for number in spec.split(",")])
    except ValueError:
        if not Path(spec).is_file():
            raise InputError(
                f"--targets: {spec!r} is neither a list such as 2,1,1 nor a file"
            ) from None
    return np.ravel(read_numbers(spec, "target"))
