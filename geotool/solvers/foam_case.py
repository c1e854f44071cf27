"""The `manual` decomposition of an OpenFOAM case."""

import re
import shlex
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from geotool.base.arrays import Ints, Labels
from geotool.errors import InputError
from geotool.io.finishing import finish
from geotool.io.formats.openfoam.case import case_and_region, mesh_file, owner_file
from geotool.io.formats.openfoam.polymesh import PolyMesh, mesh_of, read_polymesh
from geotool.io.parsing.source import PathLike, opened
from geotool.io.reading import checked_choices
from geotool.mesh import Mesh
from geotool.mesh.cells import groups, select_cells
from geotool.pipeline.constraints import as_numbers
from geotool.results.partition import Partition
from geotool.solvers import foam_dictionary
from geotool.solvers.grouping import chain, linked_groups, links_within
from geotool.solvers.handover import Handover


def openfoam(case: PathLike, k: Any, *, region: str | None = None, **options: Any) -> Partition:
    """Partition the cells of a case for ``decomposePar``, and print what to run next.

    Cyclic patches are edges, and the two cells at each face of a baffle share a block. If the
    case has no system/decomposeParDict, one is written; otherwise the lines to change are printed.
    They suit OpenFOAM.com and OpenFOAM.org alike. A region's own dictionary is treated likewise.

    Parameters
    ----------
    case : path
    k : int, tuple or str
    region : str, optional
        In a case with several meshes.
    **options
        As for `geotool.partition`, but with ``refine=True, effort=2`` by default. `keep_together`
        may also be the names of patches and zones. No face of a cyclic patch or a face zone is
        then cut. Any other patch, with its partner if it has one, or a cell zone, lies in one
        block.
    """
    return OpenFoam(case, k, None, select=region).run(k, options)


class OpenFoam(Handover):
    takes_any_path, takes_names, form = False, True, "openfoam"

    @cached_property
    def _owner(self) -> Path:
        if not self.path.exists():
            raise InputError(f"{self.path}: no such folder")
        owner = owner_file(self.path, checked_choices(select=self.reading.get("select")))
        if owner is None:
            raise InputError(f"{self.path} is no OpenFOAM case: found no polyMesh/owner in it")
        return owner

    @cached_property
    def _case_and_region(self) -> tuple[Path, str]:
        if found := case_and_region(self._owner):
            return found
        raise InputError(f"{self._owner.parent} lies in no case: found no system folder")

    @cached_property
    def _dictionaries(self) -> dict[Path, foam_dictionary.Entries | None]:
        """OpenFOAM.org reads only the case's decomposeParDict, and OpenFOAM.com a region's own."""
        case, region = self._case_and_region
        found: dict[Path, foam_dictionary.Entries | None] = {}
        for folder in (case / "system", case / "system" / region):
            path = mesh_file(folder, "decomposeParDict")
            if path is None:
                found[folder / "decomposeParDict"] = None
            elif not any(other.exists() and path.samefile(other) for other in found):
                found[path] = foam_dictionary.read_entries(path)
        return found

    def read(self) -> Mesh:
        with opened(self._owner) as source:
            self._faces = read_polymesh(source)
            mesh = mesh_of(self._faces, source)
        mesh.file, self._application = self._owner.absolute(), self._read_application()
        finish(mesh, self.reading.get("periodic"), merge=False)
        return mesh.dual()

    def _read_application(self) -> str:
        case = self._case_and_region[0]
        control = foam_dictionary.read_entries(mesh_file(case / "system", "controlDict"))
        # From OpenFOAM.org 11 on, two programs load the solvers that a case names.
        runners = {"regionSolvers": "foamMultiRun", "solver": "foamRun"}
        implied = [program for key, program in runners.items() if key in control]
        return [*foam_dictionary.words_of(control, "application"), *implied, "SOLVER"][0]

    @property
    def outputs(self) -> list[Path]:
        new = [path for path, entries in self._dictionaries.items() if entries is None]
        return [self.output, *(path for path in new if path.parent.is_dir())]

    def usual_output(self) -> Path:
        """Take the name that the case asks for, unless that is another file's."""
        names = (foam_dictionary.data_file(each or {}) for each in self._dictionaries.values())
        folder, name = self._owner.parents[1], next(filter(None, names), None)
        is_free = name and (not (folder / name).exists() or _holds_labels(folder / name))
        return folder / (name if name and is_free else "cellDecomposition")

    def groups(self, keep_together: Any) -> Ints | None:
        n, links = len(self.mesh), [_baffles(self._faces)]
        names = [keep_together] if isinstance(keep_together, str) else keep_together
        if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
            links += [self._linked_by(name) for name in names]
        elif keep_together is not None:
            links.append(links_within(as_numbers(keep_together, "keep_together", n)))
        return linked_groups(links, n)

    def _linked_by(self, name: str) -> Ints:
        """Return the (p, 2) cells that a patch or zone ties together."""
        _, _, owners, neighbours, patches, face_zones, pairs = self._faces
        cyclic = np.concatenate([np.empty((0, 2), np.int64), *pairs])
        cell_zones = self.mesh.point_sets
        if name in patches and np.isin(patches[name].faces, cyclic).any():
            return owners[cyclic[np.isin(cyclic, patches[name].faces).any(axis=1)]]
        if name in patches:
            sides = (
                patches[each].faces for each in (name, patches[name].partner) if each in patches
            )
            return chain(owners[np.concatenate(list(sides))])
        if name in face_zones:
            faces = face_zones[name]
            inner = faces[faces < len(neighbours)]
            across = owners[cyclic[np.isin(cyclic, faces).any(axis=1)]]
            return np.concatenate([np.column_stack([owners[inner], neighbours[inner]]), across])
        if name in cell_zones:
            return chain(cell_zones[name])
        known = ", ".join([*patches, *face_zones, *cell_zones])
        raise InputError(
            f"keep_together: no patch or zone is called {name!r}; there are {known:.400}"
        )

    def write(self, labels: Labels) -> list[str]:
        rows = "\n".join(map(str, labels.tolist()))
        foam_dictionary.write_foam_file(self.output, "labelList", f"{len(labels)}\n(\n{rows}\n)")
        name, region, lines = self.output.name, self._case_and_region[1], []
        for path, entries in self._dictionaries.items():
            if entries is None:
                path.parent.mkdir(parents=True, exist_ok=True)
                body = foam_dictionary.new_dictionary(self.k, name)
                foam_dictionary.write_foam_file(path, "dictionary", body)
                lines.append(f"Wrote {path}")
            elif changes := foam_dictionary.changes(entries, self.k, name, region):
                lines += [f"In {path}:", *(f"  {line}" for line in changes)]
        return lines + self._regions_left() + self._next_commands()

    def _regions_left(self) -> list[str]:
        """The case's dictionary holds for all regions, so each needs a file of the same name."""
        if not self._case_and_region[1]:
            return []
        regions = (mesh.parent for mesh in sorted(self._owner.parents[2].glob("*/polyMesh")))
        left = ", ".join(each.name for each in regions if not (each / self.output.name).exists())
        return [f"Partition the other regions too, with the same k: {left}"] if left else []

    def _next_commands(self) -> list[str]:
        case, region = self._case_and_region
        where = [] if case == Path.cwd() else ["-case", str(case)]
        solve = ["mpirun", "-np", str(self.k), self._application, "-parallel", *where]
        decompose, heading = ["decomposePar", *where], "Next:"
        if region:
            decompose += ["-region", region]
        elif any(case.glob("processor*")):
            decompose.append("-force")
            heading = "Next (-force deletes the processor folders; reconstruct any results first):"
        return [heading, *(f"  {shlex.join(command)}" for command in (decompose, solve))]


def _holds_labels(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.search(rb"class\s+labelList", file.read(4096)))


def _baffles(mesh: PolyMesh) -> Ints:
    """Return the (p, 2) cells of the boundary faces that lie on each other."""
    first, links = len(mesh.neighbours), [np.empty((0, 2), np.int64)]
    for group in groups(select_cells(mesh.faces, np.arange(first, len(mesh.owners)))):
        nodes, inverse = np.unique(group.nodes, return_inverse=True)
        places = np.unique(mesh.points[nodes], axis=0, return_inverse=True)[1].ravel()
        corners = np.sort(places[inverse.reshape(group.nodes.shape)], axis=1)
        order = np.lexsort(corners.T)
        is_repeat = (corners[order[1:]] == corners[order[:-1]]).all(axis=1)
        links.append(chain(mesh.owners[first + group.numbers[order]])[is_repeat])
    return np.concatenate(links)
