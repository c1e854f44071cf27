"""What a function of METIS or ParMETIS is to the helper, and what it has to show for a call."""

from collections.abc import Callable
from typing import NamedTuple

from geotool.api.like_metis import Request, as_metis_counts
from geotool.as_metis.arguments import Arguments
from geotool.base.arrays import Floats, Labels
from geotool.base.balance import exact_targets, imbalances, target_shares
from geotool.base.communicator import Communicator
from geotool.mesh.mesh import Mesh
from geotool.metrics.result import Metrics


class Work(NamedTuple):
    """A line about the call and, if it made a partition, this rank's rows of that."""

    line: str
    mesh: Mesh | None = None
    labels: Labels | None = None
    k: int = 0
    targets: Floats | None = None

    @classmethod
    def of_partition(
        cls, things: str, mesh: Mesh, labels: Labels, request: Request, metrics: Metrics
    ) -> "Work":
        k, figures = len(metrics.block_sizes), [f"cut {as_metis_counts(metrics.edge_cut):,}"]
        if request.volume or request.refine != "cut":
            figures.append(f"volume {as_metis_counts(metrics.total_comm_volume):,}")
        figures.append(f"imbalance {_imbalance(metrics, request):.2%}")
        line = f"{metrics.block_sizes.sum():,} {things} into {k:,} parts, {', '.join(figures)}"
        return cls(line, mesh, labels, k, request.targets)


def _imbalance(metrics: Metrics, request: Request) -> float:
    """Measure against the exact shares, as the host would, and not against rounded ones."""
    loads = metrics.block_weights.reshape(len(metrics.block_sizes), -1)
    targets = exact_targets(target_shares(request.targets, len(loads)), loads.sum(axis=0))
    return float(imbalances(loads, targets).max())


class Function(NamedTuple):
    """`run` gets the user's wishes as a `Request`, to which it adds those of the call."""

    run: Callable[[Arguments, Request, Communicator], Work]
    parameters: str
