"""What `compare` returns: the paper's tables and figures."""

import base64
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geotool.base.arrays import Labels
from geotool.base.atomic import all_or_none, atomic_text
from geotool.base.names import unused_name
from geotool.comparison.entry import COLUMNS, RATIOS, Column, Entry
from geotool.comparison.inputs import KMEANS
from geotool.comparison.tables import Table
from geotool.errors import InputError
from geotool.mesh import Mesh
from geotool.metrics.result import Metrics

if TYPE_CHECKING:
    from geotool.view import Picture

FilePath = str | os.PathLike[str]


class Comparison:
    """Several tools' partitions of some meshes, measured. `compare` makes it.

    Attributes
    ----------
    meshes : dict of Mesh
        By name.
    tools : tuple of str
        The methods, and then the tools whose labels were given.
    labels, metrics : dict of dict
        By mesh name and then by tool, as in ``metrics["airfoil"]["rcb"].edge_cut``.
    notes : tuple of str
        What was left out, and what to mind when reading the numbers.
    """

    def __init__(
        self, meshes: dict[str, Mesh], entries: dict[str, dict[str, Entry]], notes: tuple[str, ...]
    ) -> None:
        self.meshes, self.notes, self._entries = meshes, notes, entries
        first = next(iter(entries.values()))
        self.tools = tuple(first)
        self._reference = KMEANS if KMEANS in first else self.tools[0]
        self._k = first[self._reference].metrics.k
        self.labels: dict[str, dict[str, Labels]] = {
            name: {tool: row[tool].labels for tool in row} for name, row in entries.items()
        }
        self.metrics: dict[str, dict[str, Metrics]] = {
            name: {tool: row[tool].metrics for tool in row} for name, row in entries.items()
        }

    def to_dataframe(self) -> pd.DataFrame:
        """Return the paper's Tables 1 and 2: a row for each mesh and tool; NaN if not measured."""
        rows = {
            (name, tool): entry.row()
            for name, row in self._entries.items()
            for tool, entry in row.items()
        }
        index = pd.MultiIndex.from_tuples(rows, names=["mesh", "tool"])
        return pd.DataFrame(list(rows.values()), index).apply(pd.to_numeric)

    def relative(self, meshes: Sequence[str] | None = None) -> pd.DataFrame:
        """Return each tool's measures over those of k-means, or else of the first tool.

        Parameters
        ----------
        meshes : list of str, optional
            The names of the meshes to take the geometric mean over; by default all.
        """
        table = self.to_dataframe()[list(RATIOS)].astype(float)
        per_mesh = np.stack([table.xs(name).to_numpy() for name in self._names(meshes)])
        reference = per_mesh[:, [self.tools.index(self._reference)]]
        with np.errstate(divide="ignore", invalid="ignore"):
            # Two cuts of 0, or two infinite diameters, are a draw.
            ratios = np.where(per_mesh == reference, 1.0, per_mesh / reference)
            means = np.exp(np.log(ratios).mean(axis=0))
        return pd.DataFrame(means, pd.Index(self.tools, name="tool"), list(RATIOS))

    def plot_partitions(
        self, mesh: str | None = None, *, path: FilePath | None = None, **view: Any
    ) -> "Picture":
        """Draw the paper's Figure 1: each tool's blocks, side by side.

        Parameters
        ----------
        mesh : str, optional
            The name of the mesh; by default the first.
        path : path, optional
            Where to save the picture as well, such as "partitions.png".
        **view
            Each panel's size, camera and look, as for `Partition.plot`; such as ``zoom=4``.
        """
        from geotool.comparison.figures import draw_partitions

        name = self._names(None if mesh is None else [mesh])[0]
        title = f"{name}, k = {self._k}"
        return _saved(draw_partitions(title, self.meshes[name], self._entries[name], view), path)

    def plot_metrics(
        self, groups: Mapping[str, Sequence[str]] | None = None, *, path: FilePath | None = None
    ) -> "Picture":
        """Draw the paper's Figure 2: the quality in `relative`, as bars.

        Parameters
        ----------
        groups : dict, optional
            A panel for each class of meshes, as in ``{"2D": ["airfoil", "ocean"], ...}``.
        path : path, optional
            Where to save the picture as well, such as "metrics.png".
        """
        from geotool.comparison.figures import draw_ratios

        if groups is None:
            panels = {self._scope(): self.relative()}
        elif isinstance(groups, Mapping) and groups:
            panels = {str(title): self.relative(names) for title, names in groups.items()}
        else:
            raise InputError('groups must map titles to names of meshes, as in {"2D": ["airfoil"]}')
        return _saved(draw_ratios(panels, self._reference), path)

    def save(self, folder: FilePath) -> list[Path]:
        """Write the tables as CSV and the figures as PNG into `folder`; return the files."""
        target = Path(folder).expanduser()
        try:
            target.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        files = saved_files(target, self.meshes)
        with all_or_none():
            for path, table in zip(files, (self.to_dataframe(), self.relative()), strict=False):
                with atomic_text(path) as file:
                    table.rename(index=_as_text).to_csv(file)
            self.plot_metrics(path=files[2])
            for name, path in zip(self.meshes, files[3:], strict=True):
                self.plot_partitions(name, path=path)
        return files

    def __repr__(self) -> str:
        return f"Comparison(meshes={list(self.meshes)}, k={self._k}, tools={list(self.tools)})"

    def __str__(self) -> str:
        remarks = "\n".join(["* marks the best in its column.", *self.notes])
        return "\n\n".join([*(table.as_text() for table in self._tables()), remarks])

    def _repr_html_(self) -> str:
        figures = [
            _html_image(self.plot_partitions(), "Each tool's partition"),
            _html_image(self.plot_metrics(), "Each tool's relative quality"),
        ]
        tables = [table.as_html() for table in self._tables()]
        return "".join([*figures, *tables, *(f"<p>{escape(note)}</p>" for note in self.notes)])

    def _tables(self) -> list[Table]:
        frame = self.to_dataframe()
        # These two only take room, unless there are edge weights or empty blocks.
        frame = frame.drop(columns=["cut_edges"] * frame["cut_edges"].equals(frame["edge_cut"]))
        frame = frame.drop(columns=["empty_blocks"] * (not frame["empty_blocks"].any()))
        tables = [
            Table.of(f"{name}: {len(mesh):,} points, k = {self._k}", frame.xs(name), COLUMNS)
            for name, mesh in self.meshes.items()
        ]
        columns = {name: Column(heading, ".2f") for name, heading in RATIOS.items()}
        title = f"Relative to {self._reference}: {self._scope()}"
        return [*tables, Table.of(title, self.relative(), columns)]

    def _scope(self) -> str:
        count = len(self.meshes)
        meshes = next(iter(self.meshes)) if count == 1 else f"geometric mean of {count} meshes"
        return f"{meshes}, k = {self._k}"

    def _names(self, meshes: Sequence[str] | None) -> list[str]:
        if meshes is None:
            return list(self.meshes)
        names = list(meshes) if isinstance(meshes, list | tuple) else [meshes]
        if not names or not all(isinstance(name, str) and name in self.meshes for name in names):
            raise InputError(f"the meshes are named {', '.join(self.meshes)}; got {meshes!r:.80}")
        return [str(name) for name in names]


def saved_files(folder: Path, meshes: Iterable[str]) -> list[Path]:
    """Return what `Comparison.save` writes: both tables, the ratios, and each mesh's picture."""
    files = [folder / "results.csv", folder / "relative.csv", folder / "metrics.png"]
    for name in meshes:
        plain = re.sub(r"[^\w-]+", "_", name)[:50]
        stem = unused_name(f"partitions-{plain}", [path.stem for path in files])
        files.append(folder / f"{stem}.png")
    return files


def _as_text(name: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    return (
        f"'{name}" if name.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")) else name
    )


def _saved(picture: "Picture", path: FilePath | None) -> "Picture":
    if path is not None:
        picture.save(path)
    return picture


def _html_image(picture: "Picture", description: str) -> str:
    data = base64.b64encode(picture._repr_png_()).decode()
    return f'<p><img alt="{escape(description)}" src="data:image/png;base64,{data}"></p>'
