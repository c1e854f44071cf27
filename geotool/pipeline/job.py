"""What a `Run` asks of the ranks. All of it pickles."""

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from geotool.base.arrays import Floats
from geotool.base.communicator import Alone, Communicator
from geotool.base.threads import available_threads, even_ranges
from geotool.kmeans.voronoi import Voronoi
from geotool.mesh import Mesh
from geotool.mesh.cells import Cells
from geotool.mesh.stencil import cells_at, coupling_cells
from geotool.mesh.symmetry import spread_graph_for
from geotool.options import Options
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.inputs import Anchors, Inputs, checked_inputs, checked_labels


class Origin(NamedTuple):
    """What a partition remembers of its run, beyond its public attributes."""

    voronoi: Voronoi | None = None  # if k-means made it
    fingerprint: int | None = None  # of the points, weights and constraints
    comm: Communicator | None = None  # if other ranks hold other labels
    sort: object = None  # see `Outcome.sort`


class Previous(NamedTuple):
    """An earlier partition to start from."""

    labels: Any  # per point, like `Job.data`; if they fit other points, `voronoi` places these
    voronoi: Voronoi | None = None
    fingerprint: int | None = None  # of the input that the labels were made for
    stay_close: bool = True  # False lets refinement move the blocks freely

    @classmethod
    def of(cls, given: Any, options: Options) -> "Previous | None":
        """Take a Partition, bare labels or None."""
        origin = getattr(given, "origin", None)
        if not isinstance(origin, Origin):
            return None if given is None else cls(given)
        # An unchanged input keeps its labels, unless they are now to be refined.
        suffices = not options.refine or options.refine == given.options.refine
        return cls(given.labels, origin.voronoi, origin.fingerprint if suffices else None)


@dataclass(frozen=True)
class Job:
    """One rank's input. `data`, `weights`, `previous.labels` and `constraints` are per point."""

    data: Any
    hierarchy: tuple[int, ...]
    options: Options
    weights: ArrayLike | str | None = None
    targets: ArrayLike | None = None
    previous: Previous | None = None
    threads: int | None = None
    anchors: Anchors | None = None  # set by `split`, as an anchor may land on another rank
    constraints: Constraints = Constraints()  # noqa: RUF009
    cells: Cells | None = None  # set by `split` too, as `Stencil` takes them

    def split(self, ranks: int) -> list["Job"]:
        """Check a job that holds all the points, and deal them out evenly, in order."""
        whole, previous = inputs_of(self, Alone()), self.previous
        graph, anchors = whole.mesh.graph, whole.anchors
        cells, sizes = coupling_cells(whole.mesh), whole.mesh.sizes
        if previous is not None:
            previous = previous._replace(labels=checked_labels(previous.labels))

        def share(start: int, stop: int) -> Job:
            rows = slice(start, stop)
            # Labels of another length stay so, since the last rank takes what is left.
            labelled = slice(start, stop if stop < whole.n else None)
            return replace(
                self,
                data=Mesh(
                    whole.points[rows],
                    None if graph is None else graph[rows],
                    sizes=None if sizes is None else sizes[rows],
                ),
                cells=cells and cells_at(cells, start, stop),
                weights=None if whole.weights is None else whole.weights[rows],
                previous=previous and previous._replace(labels=previous.labels[labelled]),
                anchors=anchors and Anchors(anchors.indices[rows], anchors.points[rows]),
                constraints=whole.constraints.of_rows(rows),
            )

        return [share(start, stop) for start, stop in even_ranges(whole.n, ranks)]


def inputs_of(job: Job, comm: Communicator) -> Inputs:
    """Check a job, and then give a bare graph coordinates."""
    settings = {
        "whether there is a previous partition": job.previous is not None,
        **asdict(job.options),
    }
    inputs = checked_inputs(
        job.data, job.weights, job.targets, job.constraints, job.hierarchy, settings, comm
    )
    if inputs.mesh.points is None:
        inputs = replace(inputs, embedding=_embedded(inputs, job, comm))
    return replace(inputs, anchors=job.anchors or inputs.anchors)


def _embedded(inputs: Inputs, job: Job, comm: Communicator) -> Floats:
    from geotool.refine.distributed.embedding import coordinates_of

    rows = spread_graph_for("an embedding", inputs.mesh, comm)
    anchors = None if inputs.mesh.anchors is None else inputs.first + inputs.mesh.anchors
    threads = job.threads or available_threads()
    return coordinates_of(rows, anchors, 3, job.options.seed, comm, threads)
