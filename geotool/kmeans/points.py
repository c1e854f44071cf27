"""A rank's stretch of the curve, and the samples of it that a run works through."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Labels
from geotool.base.communicator import Communicator
from geotool.base.hierarchy import grouped
from geotool.base.lanes import WIDTH
from geotool.curve.layout import Layout
from geotool.kmeans.assignment import NO_LABELS, Walker, sums_of
from geotool.kmeans.balancing import measure
from geotool.kmeans.bias import Tag
from geotool.kmeans.bounds import BoundedScan
from geotool.kmeans.fixed import FixedPoints
from geotool.kmeans.problem import Problem, goals_of
from geotool.kmeans.samples import Runs, merge_runs, picked, split_heavy_runs, uniform
from geotool.kmeans.state import Assignment, Stage, State
from geotool.kmeans.tagged_tree import TaggedTree, sites_of
from geotool.kmeans.tiles import Tree, build_tree

# Splitting heavy runs any finer costs time, and no longer helps.
_MOST_PIECES_PER_BLOCK = 256


class Ties(NamedTuple):
    """What binds points to blocks, apart from their distances."""

    previous_labels: Labels | None  # -1 for a point without a block
    kept_labels: Labels | None  # the same, but with a block for each point
    has_lost_blocks: bool  # whether some points lack a block because theirs is gone
    fixed: FixedPoints | None


class LocalPoints:
    """Builds each sample when it is first needed, and assigns its points."""

    def __init__(
        self,
        problem: Problem,
        layout: Layout,
        tree: Tree,
        spread: float,
        ties: Ties,
        comm: Communicator,
        threads: int,
    ) -> None:
        self.problem, self.layout, self.comm, self.threads = problem, layout, comm, threads
        self.tree = tree
        self.previous_labels, self._kept_labels, self.has_lost_blocks, self.fixed = ties
        self.walker = Walker(problem.k, threads)
        own = np.array([spread, tree.sums[-WIDTH:, -1].sum()])  # the top family has all mass
        self._spread, self.mass = comm.sum(own).tolist()
        self._centroids: dict[int, Tree] = {1: tree}
        self._samples: dict[int, tuple[TaggedTree, float]] = {}
        self._samples_made_for: object = None
        self._scan: BoundedScan | None = None
        self._last_labels: tuple[object, Labels] | None = None
        self._spare_labels: Labels | None = None  # free to overwrite, as nobody has been given them

    @property
    def weights(self) -> Floats | None:
        """The (m, count) weights as held, or None if all are 1."""
        rows = self.tree.weights
        return rows[: self.problem.m, : self.tree.count] if len(rows) else None

    def fixed_in(self, stage: int) -> FixedPoints | None:
        """Return the fixed points of a stage's blocks."""
        return self.fixed and self.fixed.in_groups(self.problem.groups[stage])

    def sample(self, state: State) -> TaggedTree:
        """Return the sample that `state` works on, tagged for its stage."""
        return self._sample_and_spread(state, state.stride)[0]

    def assign(self, state: State) -> Assignment:
        """Assign the sample of `state`, together with the other ranks."""
        options, stage = state.options, Stage(state.centers, state.influences)
        tagged, spread = self._sample_and_spread(state, state.stride)
        if tagged.is_plain and (options.hamerly_bounds or not options.box_pruning):
            if self._scan is None or self._scan.tree is not tagged.tree:
                self._scan = BoundedScan(tagged.tree, self.threads)
            sums = self._scan.assign(
                sites_of(stage), use_bounds=options.hamerly_bounds, use_boxes=options.box_pruning
            )
        elif state.stride == 1:
            if state.stage == self.problem.last_stage:
                self._drop_samples()
            sums = self._assign_all(state)
        else:
            sums = tagged.assign(self.walker, stage, self._inertia(state), NO_LABELS)
        sums[-1, 2] = tagged.tree.count
        sums = self.comm.sum(sums)
        distances, skipped, size = sums[-1, :3].tolist()
        saved = max(1 - distances / max(size * len(state.centers), 1), 0.0)
        work = saved, skipped / max(size, 1), int(size)
        return self._measured(state, self._with_fixed(sums[:-1], state.stage), spread, work)

    def assignment_with(self, state: State, sums: Floats) -> Assignment:
        """Describe labels that the regions did not give, from their `sums` over all points."""
        last = state.assignment
        return self._measured(
            state, sums, self._spread, (last.saved, last.skipped, self.problem.movable)
        )

    def labels(self, state: State) -> Labels:
        """Return the padded labels of all this rank's points. The caller must not change them."""
        if state.keep:
            return self.stretches if self._kept_labels is None else self._kept_labels
        self._all(state)  # may communicate, so it must not depend on what a rank has cached
        if self._last_labels is None or self._last_labels[0] != regions_key(state):
            self._assign_all(state)
        assert self._last_labels is not None
        self._spare_labels = None
        return self._last_labels[1]

    def voronoi_labels(self, state: State) -> Labels:
        """Return the padded labels that `Voronoi.predict` would give."""
        if self.previous_labels is not None:
            state = state._replace(options=state.options.changed(inertia=0.0))
        return self.labels(state._replace(keep=False))

    @cached_property
    def stretches(self) -> Labels:
        """Padded labels that give each block its share of the points, along the curve."""
        problem, padded = self.problem, self.tree.coordinates.shape[1]
        ends = np.rint(problem.shares.cumsum() * problem.movable).astype(np.int64)
        ends = np.append(ends[:-1] - self.layout.first, padded).clip(0, padded)
        return np.arange(problem.k, dtype=np.int32).repeat(np.diff(ends, prepend=0))

    def sums(self, labels: Labels, stage: int = -1) -> Floats:
        """Return all ranks' sums for the blocks of a `stage`, under any padded labels."""
        own = sums_of(self.tree, labels, int(self.problem.groups[stage][-1]) + 1, self.threads)
        return self._with_fixed(self.comm.sum(own), stage)

    def _with_fixed(self, sums: Floats, stage: int) -> Floats:
        fixed = self.fixed_in(stage)
        return sums if fixed is None else sums + fixed.sums

    def _runs(self, stride: int) -> Runs:
        """Return the runs of the sample in which an average one has `stride` points."""
        problem = self.problem
        fine_enough = problem.shares[problem.shares > 0].min() / _MOST_PIECES_PER_BLOCK
        average = max(self.mass * max(stride / problem.movable, fine_enough), 1.0)
        return split_heavy_runs(self.tree, self._merged(stride), stride, average, self.threads)

    def _measured(
        self, state: State, sums: Floats, spread: float, work: tuple[float, float, int]
    ) -> Assignment:
        goals = goals_of(self.problem, state.stage, state.options)
        spread += self.fixed.spread if self.fixed else 0.0
        measures = measure(sums, state.centers, goals, self.tree.quantizer, spread)
        return Assignment._make((sums, *measures, *work))

    def _assign_all(self, state: State) -> Floats:
        tagged, self._last_labels = self._all(state), None
        if self._spare_labels is None:
            self._spare_labels = tagged.new_labels()
        labels = self._spare_labels
        sums = tagged.assign(self.walker, state.stages[-1], self._inertia(state), labels)
        self._last_labels = regions_key(state), labels
        return sums

    def _drop_samples(self) -> None:
        """Make room for the labels. Only a run that is rewound must build the samples again."""
        self._centroids, self._samples = {1: self.tree}, {1: self._samples[1]}

    def _inertia(self, state: State) -> float:
        return 0.0 if self.previous_labels is None else state.options.inertia

    def _all(self, state: State) -> TaggedTree:
        return self._sample_and_spread(state, 1)[0]

    def _sample_and_spread(self, state: State, stride: int) -> tuple[TaggedTree, float]:
        options = state.options
        parents = [(s.centers.tobytes(), s.influences.tobytes()) for s in state.parents]
        purpose = options.sampling, options.seed, parents, parents and self._inertia(state)
        if purpose != self._samples_made_for:
            self._samples, self._samples_made_for = {}, purpose
        if stride not in self._samples:
            made = self._make_sample(state, stride) if stride > 1 else self._tag_all(state)
            self._samples[stride] = made
        return self._samples[stride]

    def _tag_all(self, state: State) -> tuple[TaggedTree, float]:
        problem, tagged = self.problem, TaggedTree(self.tree, self.threads)
        if problem.m > 1:
            tagged.mix = tagged.tag(problem.scale.mix(self.tree.weights[:-1]))
        for stage in range(state.stage + 1):
            if (old := self.previous_labels) is not None:
                tagged.previous = tagged.tag(grouped(old, problem.groups[stage]))
            if stage < state.stage:
                parents = problem.parents(stage + 1)
                tagged.confine(self.walker, state.parents[stage], parents, self._inertia(state))
        return tagged, self._spread

    def _make_sample(self, state: State, stride: int) -> tuple[TaggedTree, float]:
        full, layout, options = self._all(state), self.layout, state.options
        # Centroids have the spread of their points, if each run is assigned as a whole.
        runs, spread = self._runs(stride), self._spread
        tree, tagged = runs.tree, TaggedTree(runs.tree, self.threads)
        if full.is_plain and options.sampling == "centroids":
            return tagged, spread
        is_random = options.sampling == "random"
        within = uniform(options.seed, stride, layout.first + runs.starts) if is_random else 0.5
        places = runs.starts + (within * runs.lengths(layout.count)).astype(np.int64)
        if is_random:
            drawn = picked(layout.coordinates, places)
            tagged.tree, spread = build_tree(
                tree.count, drawn, tree.weights, tree.quantizer, self.threads
            )
            spread = float(self.comm.sum(np.array([spread]))[0])

        def of_drawn(tag: Tag) -> Tag:
            return tagged.tag(picked(tag.rows, places)) if len(tag.rows) else tag

        tagged.group, tagged.parents = of_drawn(full.group), full.parents
        tagged.previous = of_drawn(full.previous)
        if self.problem.m > 1:
            tagged.mix = tagged.tag(self.problem.scale.mix(tree.weights[:-1]))
        return tagged, spread

    def _merged(self, stride: int) -> Tree:
        if stride not in self._centroids:
            # Coarse samples start from the tiles' centroids, which spares a pass over all points.
            finer = WIDTH if stride > WIDTH else 1
            self._centroids[stride] = merge_runs(self._merged(finer), stride // finer, self.threads)
        return self._centroids[stride]


def regions_key(state: State) -> object:
    """Return a value that is equal for states whose Voronoi regions give the same labels."""
    regions = [(stage.centers.tobytes(), stage.influences.tobytes()) for stage in state.stages]
    return regions, state.options.inertia, state.keep
