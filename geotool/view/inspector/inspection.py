"""The inspector's working parts: a given partition, and beside it the improved one."""

import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from geotool.io.labels import write_labels
from geotool.mesh import Mesh
from geotool.results.migration import moved_weight
from geotool.results.partition import Partition
from geotool.view.inspector import findings, report
from geotool.view.render.picture import Picture
from geotool.view.scene.labelling import Given
from geotool.view.scene.selection import Selection, WholeMesh
from geotool.view.scene.style import Values
from geotool.view.widget import block_table
from geotool.view.widget.controller import Controller, Downloads, Handlers
from geotool.view.widget.scene_builder import SceneBuilder
from geotool.view.widget.status import percent
from geotool.view.widget.viewer import Opening
from geotool.view.widget.viewport import Viewport

_FIRST_LAYERS = ("blocks", "edges", "numbers", "axes", "fixed", "groups")
_LAYERS = (*_FIRST_LAYERS, "cut")  # the others are about a run


class Inspection(Controller):
    """`improving` takes the keywords of `improve`, and returns a better partition than `given`."""

    def __init__(
        self,
        mesh: Mesh,
        given: Given,
        weights: Any,
        opening: Opening,
        improving: Callable[..., Partition] | None = None,
    ) -> None:
        self.mesh, self.shown, self._improving = mesh, [given], improving
        self.improved: Partition | None = None
        self.findings = findings.of_partitions(self.shown, 0.0)
        selection = Selection(WholeMesh(mesh, mesh.resolve_weights(weights)), opening.detail)
        builder = SceneBuilder(selection, lambda: self.shown, _FIRST_LAYERS, opening.size, True)
        builder.restyle({"color_by": "block" if given.times is None else "time"} | opening.style)
        super().__init__(Viewport(builder, may_stack=True), threading.RLock())

    @property
    def title(self) -> str:
        mesh, kind = self.mesh, "points" if self.mesh.primal is None else "cells"
        name = (mesh.primal or mesh).name
        return f"{name}: " * bool(name) + f"{len(mesh):,} {kind} in {self.shown[0].k:,} blocks"

    def improve(self, **options: Any) -> Partition:
        assert self._improving is not None
        with self.activity("Improving"):
            self.compare_with(part := self._improving(**options))
        return part

    def compare_with(self, part: Partition) -> None:
        """Show an improved partition beside the given one."""
        before, after = self.shown[0], Given.on(self.mesh, "after", part, None)
        moved = float(np.max(moved_weight(before.labels, part.labels, part.weights)[1]))
        self.findings = findings.of_partitions([before, after], moved)
        self.findings["words"] += "".join(f" Note: {note}." for note in part.run_notes)
        self.shown, self.improved = [before, after], part
        choice = self.builder.style.color_by  # the new blocks have not been timed
        is_outdated = choice == "time" or (
            isinstance(choice, Values) and len(choice.numbers) == part.k
        )
        self.builder.restyle(
            {"selected": None, "color_by": "block" if is_outdated else choice}, side=1
        )
        self.viewport.resize(self.viewport.size)

    def save(self, path: str | os.PathLike[str], diameters: bool = True) -> None:
        with self.activity("Writing the report"):
            for each in self.shown:
                each.measured(diameters)
            report.write(path, self.title, self.builder, self.findings)

    def widget(self, form: dict[str, Any]) -> Any:
        from geotool.view.widget.widgets import InspectorWidget

        return InspectorWidget(form=form | {"timed": self.shown[0].times is not None})

    def handlers(self) -> Handlers:
        return {"improve": self.improve}

    def downloads(self) -> Downloads:
        labels = self.shown[-1].labels
        return {
            "png": ("blocks", lambda path: self.picture().save(path)),
            "txt": ("labels", lambda path: write_labels(path, labels)),
            "html": ("report", self.save),
        }

    def status(self) -> dict[str, Any]:
        shared = super().status()
        return shared | {
            "layers": [layer for layer in shared["layers"] if layer["name"] in _LAYERS],
            "blocks": block_table.of_blocks(self.builder.focus),
            "findings": self.findings,
            "improvable": self.shown[0].has_graph and self.improved is None,
        }

    def picture(self) -> Picture:
        imbalances = " before, ".join(percent(each.measured().imbalance) for each in self.shown)
        title = f"{self.title}, imbalance {imbalances}" + " after" * (len(self.shown) > 1)
        return self.viewport.picture(title, self.findings["words"])

    def summary(self) -> str:
        return f"<Inspector of {self.title}. {self.findings['words']}>"
