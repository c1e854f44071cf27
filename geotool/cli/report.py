"""What --report adds to `evaluate` and `improve`."""

from geotool.base.arrays import Floats, Labels
from geotool.base.packages import require
from geotool.cli.outputs import check_outputs
from geotool.cli.terminal import announce
from geotool.io.parsing.source import as_path
from geotool.mesh import Mesh
from geotool.metrics.measurement import Measurement
from geotool.metrics.result import Metrics
from geotool.results.partition import Partition


def check_report(path: str | None) -> None:
    check_outputs((path, (".html",)))
    if path is not None:
        require("matplotlib")


def write_report(
    path: str,
    mesh: Mesh,
    labels: Labels,
    metrics: Metrics,
    weights: Floats | None,
    times: Floats | None = None,
    improved: Partition | None = None,
) -> None:
    """Write the inspector's page, with the `metrics` that the command prints."""
    from geotool.view.inspector.inspection import Inspection
    from geotool.view.scene.geometry import DETAIL
    from geotool.view.scene.labelling import Given
    from geotool.view.widget.viewer import Opening

    announce(f"Writing {path}")
    given = Given(
        "before", labels, metrics.hierarchy, True, lambda diameters: Measurement.of(metrics)
    )
    given.times = times
    inspection = Inspection(mesh, given, weights, Opening.of(None, None, DETAIL))
    if improved is not None:
        inspection.compare_with(improved)
    inspection.save(as_path(path), diameters=False)
