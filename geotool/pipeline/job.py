"""What a `Run` asks of the ranks. All of it pickles."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from geotool.base.arrays import Floats
from geotool.base.communicator import Alone, Communicator, together
from geotool.base.hierarchy import Hierarchy
from geotool.base.threads import available_threads, even_ranges
from geotool.costs.estimate import Estimate
from geotool.mesh import Mesh
from geotool.mesh.cells import Cells
from geotool.mesh.mesh import graph_for
from geotool.mesh.stencil import cells_at, coupling_cells
from geotool.mesh.symmetry import spread_graph_for
from geotool.options import Options
from geotool.pipeline.afresh import starts_afresh
from geotool.pipeline.constraints import Constraints
from geotool.pipeline.inputs import Anchors, Inputs, checked_inputs
from geotool.pipeline.matching import matched
from geotool.pipeline.origin import Previous, Timing
from geotool.pipeline.timing import learned
from geotool.rules import BUILT_IN, Rules


@dataclass(frozen=True)
class Job:
    """One rank's input. `data`, `weights`, `previous.labels` and `constraints` are per point."""

    data: Any
    hierarchy: Hierarchy
    options: Options
    weights: ArrayLike | str | None = None
    targets: ArrayLike | None = None
    previous: Previous | None = None
    threads: int | None = None
    anchors: Anchors | None = None  # set by `split`, as an anchor may land on another rank
    constraints: Constraints = Constraints()  # noqa: RUF009
    cells: Cells | None = None  # set by `split` too, as `Stencil` takes them
    embedding: Floats | None = None  # set by `split` too, for a bare graph
    same_points: bool | None = None
    dropped: tuple[str, ...] = ()  # the constraints that are not to be taken from `previous`
    rules: Rules = BUILT_IN
    timing: Timing | None = None
    estimate: Estimate | None = None  # takes the place of `timing` once the weights follow it
    is_stepped: bool = True  # whether the caller gets to see the steps, and to act between them

    @property
    def usable_epsilon(self) -> float:
        """The share that refinement aims at. Estimated costs need the rest for their error."""
        return 1.0 if self.estimate is None or self.estimate.is_flat else 0.5

    def split(self, ranks: int) -> list["Job"]:
        """Check a job that holds all the points, and deal them out evenly, in order."""
        job, whole = prepared(self, Alone())
        points, graph = whole.mesh.points, whole.mesh.graph
        cells, sizes = coupling_cells(whole.mesh), whole.mesh.sizes
        anchors, previous = whole.anchors, job.previous

        def share(start: int, stop: int) -> Job:
            rows = slice(start, stop)
            return replace(
                job,
                data=Mesh(
                    None if points is None else points[rows],
                    None if graph is None else graph[rows],
                    sizes=None if sizes is None else sizes[rows],
                ),
                cells=cells and cells_at(cells, start, stop),
                weights=None if whole.weights is None else whole.weights[rows],
                previous=previous and previous._replace(labels=previous.labels[rows]),
                anchors=anchors and Anchors(anchors.indices[rows], anchors.points[rows]),
                constraints=whole.constraints.of_rows(rows),
                embedding=None if whole.embedding is None else whole.embedding[rows],
            )

        return [share(start, stop) for start, stop in even_ranges(whole.n, ranks)]


def prepared(job: Job, comm: Communicator) -> tuple[Job, Inputs]:
    """Check a job, match its previous partition to its points, and learn from its times."""
    inputs = inputs_of(job, comm)
    if job.previous is None:
        return job, inputs
    threads = job.threads or available_threads()
    previous, inputs = matched(job.previous, job.same_points, job.dropped, inputs, comm, threads)
    if job.timing is not None:
        estimate, inputs = learned(job.timing, previous, inputs, comm, threads)
        job = replace(job, timing=None, estimate=estimate)
    return replace(job, previous=previous, same_points=None), inputs


def inputs_of(job: Job, comm: Communicator) -> Inputs:
    """Check a job, and give a bare graph coordinates unless nothing would use them."""
    imprint = job.previous and job.previous.imprint
    settings = {
        "whether there is a previous partition": job.previous is not None,
        "the previous partition (by size and checksum)": imprint and (imprint.n, imprint.in_order),
        "same_points": job.same_points,
        "the constraints to drop": job.dropped,
        "the rules": job.rules,
        **vars(job.options),
    }
    inputs = checked_inputs(
        job.data, job.weights, job.targets, job.constraints, job.hierarchy, settings, comm
    )
    inputs = replace(inputs, anchors=job.anchors or inputs.anchors, embedding=job.embedding)
    if inputs.has_points:
        return inputs
    options = job.options.refining(True)
    if job.is_stepped or job.previous or not starts_afresh(options, job.rules, inputs, comm):
        return embedded(inputs, job, comm)
    with together(comm):
        graph_for("refine", inputs.mesh, inputs.n)
    return inputs


def embedded(inputs: Inputs, job: Job, comm: Communicator) -> Inputs:
    """Return the inputs of a bare graph with coordinates."""
    from geotool.embedding.coordinates import coordinates_of

    rows = spread_graph_for("an embedding", inputs.mesh, comm)
    anchors = None if inputs.mesh.anchors is None else inputs.first + inputs.mesh.anchors
    threads = job.threads or available_threads()
    points = coordinates_of(rows, anchors, 3, job.options.seed, comm, threads)
    return replace(inputs, embedding=points)
