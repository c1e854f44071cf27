"""What the solvers that read a partition from a file have in common."""

from abc import ABC, abstractmethod
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from geotool.api.partition import partition
from geotool.base.arrays import Labels
from geotool.base.hierarchy import block_count, checked_hierarchy
from geotool.base.names import legible
from geotool.errors import InputError
from geotool.io import read
from geotool.io.parsing.source import PathLike, as_path, recording_reads
from geotool.mesh import Mesh
from geotool.results.partition import Partition
from geotool.results.storage import is_saved
from geotool.solvers.defaults import SOLVER_DEFAULTS


class Handover(ABC):
    """One mesh on its way to a solver. `reading` has keywords of `geotool.read`."""

    form: ClassVar[str]  # of `output`, as `io.labels` names it; labels in it may be renewed
    by_cells: ClassVar[bool] = True
    takes_any_path: ClassVar[bool] = True  # as `output`
    takes_names: ClassVar[bool] = False  # of its own, as `keep_together`
    ghost_layers: int | None = None  # in `output`; None if that cannot hold any

    def __init__(self, path: PathLike, k: Any, output: PathLike | None, **reading: Any) -> None:
        self.path, self.k, self.reading = as_path(path), block_count(checked_hierarchy(k)), reading
        self._output = None if output is None else as_path(output)

    @cached_property
    def mesh(self) -> Mesh:
        """Has a point for each cell or node that the solver wants a block for."""
        return self.read()

    @property
    def output(self) -> Path:
        return self._output or self.usual_output()

    @property
    def outputs(self) -> list[Path]:
        """All the files that `write` makes."""
        return [self.output]

    @abstractmethod
    def read(self) -> Mesh: ...

    @abstractmethod
    def usual_output(self) -> Path:
        """Return where the solver looks."""

    @abstractmethod
    def write(self, labels: Labels) -> list[str]:
        """Write the solver's files, and return the lines that say how to go on."""

    def read_as(self, format: str | None, path: Path) -> Mesh:
        reading: dict[str, Any] = {"format": format} | self.reading
        return read(path, **reading)

    def groups(self, keep_together: Any) -> Any:
        """Add what the solver needs kept together to what the caller asks for."""
        return keep_together

    def spare_saved_partition(self) -> None:
        if is_saved(self.output):
            raise InputError(f"cannot write {self.output}: it holds a saved partition")

    def run(self, k: Any, options: dict[str, Any]) -> Partition:
        """Partition, write, and print what comes next."""
        if options.get("backend") == "mpi" or hasattr(options.get("backend"), "Get_rank"):
            raise InputError("under mpiexec, use: geotool partition --for SOLVER")
        with recording_reads() as inputs:
            mesh, output = self.mesh, self.output
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"cannot write {output}: it is a part of the mesh")
        self.spare_saved_partition()
        groups = self.groups(options.get("keep_together"))
        part = partition(mesh, k, **{**SOLVER_DEFAULTS, **options, "keep_together": groups})
        lines = [f"Wrote {output}", *self.write(part.labels)]
        print(*map(legible, lines), sep="\n")
        return part
