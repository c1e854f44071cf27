"""The partition files of ocean and atmosphere models: SCHISM, ADCIRC and MPAS."""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from geotool.base.arrays import Labels
from geotool.base.atomic import atomic_text
from geotool.errors import InputError
from geotool.io.labels import PLAIN, write_labels
from geotool.io.parsing.source import PathLike
from geotool.mesh import Mesh
from geotool.pipeline.constraints import Constraints
from geotool.results.partition import Partition
from geotool.solvers.grouping import linked_groups, links_within
from geotool.solvers.handover import Handover


def schism(grid: PathLike, k: Any, *, output: PathLike | None = None, **options: Any) -> Partition:
    """Partition the elements of hgrid.gr3, and write partition.prop beside it.

    Parameters
    ----------
    grid : path
        The file, or its folder.
    k : int, tuple or str
        The number of ranks that compute, without the scribes.
    output : path, optional
    **options
        As for `geotool.partition`, but with ``refine=True, effort=2`` by default.
    """
    return Schism(grid, k, output).run(k, options)


def adcirc(grid: PathLike, k: Any, *, output: PathLike | None = None, **options: Any) -> Partition:
    """Partition the nodes of fort.14, and write partmesh.txt beside it; see `schism`."""
    return Adcirc(grid, k, output).run(k, options)


def mpas(mesh: PathLike, k: Any, *, output: PathLike | None = None, **options: Any) -> Partition:
    """Partition the cells of an MPAS mesh or graph.info, and write graph.info.part.K beside it.

    The other arguments are those of `schism`.
    """
    return Mpas(mesh, k, output).run(k, options)


class _OceanGrid(Handover):
    """A model that reads a grid in the format of fort.14, and needs work for every rank."""

    grid_name: ClassVar[str]
    output_name: ClassVar[str]

    @property
    def grid(self) -> Path:
        return self.path / self.grid_name if self.path.is_dir() else self.path

    def read(self) -> Mesh:
        mesh = self.read_as("fort14", self.grid)
        return mesh.dual() if self.by_cells else mesh

    def usual_output(self) -> Path:
        return self.grid.with_name(self.output_name)

    def require_no_empty_block(self, labels: Labels) -> None:
        if not np.bincount(labels, minlength=self.k).all():
            raise InputError(f"{self.output_name} must give every rank work, so no target may be 0")


class Schism(_OceanGrid):
    grid_name, output_name, form = "hgrid.gr3", "partition.prop", "schism"

    def write(self, labels: Labels) -> list[str]:
        self.require_no_empty_block(labels)
        with atomic_text(self.output) as file:
            file.writelines(f"{row} {rank}\n" for row, rank in enumerate(labels.tolist(), 1))
        return [
            f"Next, with SCHISM built with NO_PARMETIS, and S scribes beside the {self.k} ranks:",
            f"  mpirun -np $(({self.k} + S)) pschism $S",
        ]


class Adcirc(_OceanGrid):
    grid_name, output_name, form, by_cells = "fort.14", "partmesh.txt", "adcirc", False

    def groups(self, keep_together: Any) -> Any:
        """A periodic node takes its values from its image without a message."""
        pairs = [seam.nodes for seam in self.mesh.couplings.seams if seam.is_periodic]
        if not pairs:
            return keep_together
        if keep_together is not None:
            asked = Constraints(keep_together).checked(self.mesh, np.ones(self.k)).keep_together
            pairs.append(links_within(asked))
        return linked_groups(pairs, len(self.mesh))

    def write(self, labels: Labels) -> list[str]:
        self.require_no_empty_block(labels)
        write_labels(self.output, labels + 1)
        return [
            "Next, without adcprep --partmesh, which would replace the file:",
            f"  adcprep --np {self.k} --prepall",
            f"  mpirun -np {self.k} padcirc",
        ]


class Mpas(Handover):
    """The mesh's points are MPAS's cells already."""

    form, by_cells = PLAIN, False

    def read(self) -> Mesh:
        mesh = self.read_as("metis" if self._is_graph else None, self.path)
        if "graph" not in vars(mesh):
            raise InputError(f"{self.path} is neither an MPAS mesh with cellsOnCell nor a graph")
        return mesh

    @property
    def _is_graph(self) -> bool:
        return self.path.name.endswith("graph.info")

    def usual_output(self) -> Path:
        name = self.path.name if self._is_graph else "graph.info"
        return self.path.with_name(f"{name}.part.{self.k}")

    def write(self, labels: Labels) -> list[str]:
        write_labels(self.output, labels)
        prefix = self.output.name.removesuffix(str(self.k))
        renaming = [f"MPAS appends {self.k} to a prefix, so give the file that ending."]
        return [
            *renaming * (prefix == self.output.name),
            f"Next, with config_block_decomp_file_prefix = {prefix!r} in the namelist:",
            f"  mpirun -np {self.k} ./atmosphere_model  # or ./ocean_model",
        ]
