"""Makes a `Partition` of labels that no Voronoi regions stand behind."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.base.balance import block_targets, per_weight
from geotool.base.communicator import Alone
from geotool.kmeans.weights import Scale
from geotool.pipeline.imprint import imprint_of
from geotool.pipeline.inputs import Inputs
from geotool.pipeline.job import Job
from geotool.pipeline.misses import balance_notes
from geotool.pipeline.origin import Origin
from geotool.pipeline.units import Units
from geotool.refine.graph import block_loads
from geotool.results.partition import Partition, warn_unless_balanced


class Provenance(NamedTuple):
    """How the labels were made."""

    method: str
    notes: tuple[str, ...]
    timings: dict[str, float]


def partition_of(
    labels: Labels,
    job: Job,
    inputs: Inputs,
    scale: Scale,
    held: Floats,
    provenance: Provenance,
    units: Units | None = None,
) -> Partition:
    """Describe `labels`, and warn if their loads, from the `held` weights, are out of bounds."""
    from scipy.sparse import csc_array

    n, weights = len(labels), inputs.mesh.resolve_weights(job.weights)
    loads = block_loads(held, labels, len(inputs.shares))
    targets = block_targets(inputs.weight_shares, scale.totals, scale.unit)
    members = csc_array((held[:, 0] + 1e-9, labels, np.arange(n + 1)), shape=(len(loads), n))
    totals = members @ np.ones(n)
    misses = balance_notes(loads, inputs.weight_shares, scale, job.options, units)
    imprint = imprint_of(inputs, labels, None, bool(job.options.refine), Alone(), job.threads or 1)
    partition = Partition(
        labels=labels,
        hierarchy=job.hierarchy,
        centers=members @ inputs.points / np.where(totals > 0, totals, 1)[:, None],
        influences=per_weight(np.sign(targets)),
        block_weights=per_weight(scale.real(loads)),
        targets=per_weight(scale.real(targets)),
        shares=inputs.weight_shares,
        balanced=not misses,
        moved=np.empty(0, np.int64),
        options=job.options,
        method=provenance.method,
        timings=provenance.timings,
        run_notes=misses + provenance.notes,
        mesh=inputs.mesh,
        weights=weights,
        **inputs.constraints.given,
        origin=Origin(imprint.with_all(inputs.mesh.points, labels)),
    )
    return warn_unless_balanced(partition)
