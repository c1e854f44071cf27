"""Loads what the commands' arguments name: meshes, weights, targets and partitions."""

import dataclasses
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geotool.api.labelled import Labelled, labelled_on
from geotool.base.arrays import Array, Floats
from geotool.base.checks import as_weights
from geotool.base.communicator import Alone, Communicator, on_any_rank, together
from geotool.cli.terminal import announce
from geotool.errors import InputError
from geotool.io import read
from geotool.io.number_files import read_numbers, read_whole_numbers
from geotool.io.parsing.source import Choices, as_path
from geotool.io.reading import checked_choices
from geotool.io.shares import read_share
from geotool.io.sharing import on_first_rank
from geotool.mesh.mesh import UNIT, Mesh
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
        return self.load_on(Alone()).mesh

    def load_on(self, comm: Communicator) -> "Share":
        return self.with_halo(self.read_on(comm))

    def labelled_on(self, comm: Communicator, given: Any, k: Any) -> tuple["Share", Labelled]:
        """Load the mesh that the labels in PARTITION are of, and those."""
        share, labelled = self.read_on(comm).labelled(given or None, k)
        return self.with_halo(share), labelled

    def with_halo(self, share: "Share") -> "Share":
        """Apply --stencil and --sizes, once it is known whether the points are cells."""
        mesh = share.mesh
        with together(share.comm):
            if self.stencil is not None and len(mesh):
                mesh.stencil = self.stencil
            if self.sizes is not None and len(mesh):
                is_file = self.sizes not in mesh.point_data and as_path(self.sizes).is_file()
                mesh.sizes = mesh.resolve_sizes(
                    read_numbers(self.sizes, "size", mesh) if is_file else self.sizes
                )
        return share

    def _read(self) -> Mesh:
        announce(f"Reading {self.spec}")
        if self.solver is not None:
            return self.solver.mesh
        if self.is_example:
            mesh = _example(self.spec)
        else:
            mesh = read(self.spec, format=self.format, merge=self.merge, **self.choices)
        return mesh.dual(**self.dual) if self.cells else mesh

    def read_on(self, comm: Communicator) -> "Share":
        """Give each rank its share of the file, or if the format forbids that, rank 0 all of it."""
        if comm.size == 1:
            return Share.of(self._read(), comm, is_split=False)
        own = None
        is_plain = not (self.is_example or self.cells or self.solver or self.stencil or self.sizes)
        if is_plain and self.merge is False and self.format in (None, "npy", "metis"):
            own = read_share(as_path(self.spec), comm, checked_choices(**self.choices))
        mesh = on_first_rank(self._read, comm) if own is None else own
        return Share.of(mesh, comm, is_split=own is not None)


@dataclass(frozen=True)
class Share:
    """This rank's points: those from `first` on, of `total`."""

    mesh: Mesh
    first: int
    total: int
    comm: Communicator
    is_split: bool
    of_cells: bool

    @classmethod
    def of(cls, mesh: Mesh, comm: Communicator, *, is_split: bool) -> "Share":
        counts, duals = zip(*comm.gather((len(mesh), mesh.primal is not None)), strict=True)
        return cls(mesh, sum(counts[: comm.rank]), sum(counts), comm, is_split, any(duals))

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
        rows = read_numbers(spec, "weight", mesh)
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
            if not len(mesh):  # the file may go by ids that only another rank has
                return np.empty(0, np.int32)
            return self.own(read_whole_numbers(spec, what, mesh, self.total, least=-1))

    def labelled(
        self, given: Any, k: Any, *, is_previous: bool = False
    ) -> tuple["Share", Labelled]:
        """Read this rank's labels. If they are of the cells, so is the share that is returned."""
        found = labelled_on(self.comm, self.mesh, given, k, is_previous=is_previous)
        return Share.of(found.mesh, self.comm, is_split=self.is_split), found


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
    """Take a list such as 2,1,1, 8:2,1:1 for two weights, or a file with a row for each block."""
    if spec is None:
        return None
    try:
        rows = [[float(number) for number in row.split(":")] for row in spec.split(",")]
    except ValueError:
        if not Path(spec).is_file():
            raise InputError(
                f"--targets: {spec!r} is neither a list such as 2,1,1 or 8:2,1:1, nor a file"
            ) from None
        table = read_numbers(spec, "target")
        return np.ravel(table) if len(table) == 1 else table
    if len(set(map(len, rows))) > 1:
        raise InputError(f"--targets: the blocks in {spec!r} must all have equally many shares")
    return np.array(rows)
