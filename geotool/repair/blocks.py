"""The blocks under repair: this rank's labels, and all ranks' loads."""

from typing import NamedTuple

import numpy as np

from geotool.base.arrays import Array, Flags, Floats, Ints, Labels, TwoD
from geotool.base.communicator import collective_property
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import ALL_LANES, WIDTH, bits, first_lane, load, maximum, splat
from geotool.kmeans.points import LocalPoints
from geotool.kmeans.problem import goals_of
from geotool.kmeans.state import State
from geotool.kmeans.tiles import Tree, tile_row

NOBODY = -1
# Bounds what one wave gathers on every rank.
_MOST_OFFERS = 1 << 18
_MOST_BISECTIONS = 24
# In points for each block. Swaps fit fractional weights about this closely.
_LEAST_SLACK = 1e-3
_NO_PREFERENCE = np.empty((0, 0))


class Offers(NamedTuple):
    """Points that blocks could give away, by block and then from the cheapest."""

    places: Ints  # on the whole curve
    senders: Ints
    weights: TwoD[Floats]  # (offers, m)


class Ledger(NamedTuple):
    """What changes as offers are taken: the blocks' loads and sizes, and a flag for each offer."""

    loads: TwoD[Floats]
    sizes: Ints
    taken: Flags


class _Wishes(NamedTuple):
    """Which points each block should offer; see `Blocks.offers`."""

    receivers: Ints
    wanted: TwoD[Floats]
    salt: int


class _Heaps(NamedTuple):
    """For each block, a stretch of `costs` and `places` that holds its cheapest points."""

    starts: Ints
    counts: Ints
    costs: Floats
    places: Ints


class Blocks:
    """Labels that can change, with the loads and sizes kept in step."""

    def __init__(self, points: LocalPoints, state: State, labels: Labels) -> None:
        problem = points.problem
        self.points, self.comm, self.k = points, points.comm, problem.k
        self.centers, self.seed = state.centers, state.options.seed
        self.labels = labels.copy()
        self.own = self.labels[: points.tree.count]
        _, self.targets, self.floors, limits, _ = goals_of(
            problem, problem.last_stage, state.options
        )
        self.is_open, self.heaviest = problem.is_open(problem.last_stage), problem.scale.heaviest
        self.fixed_loads, self.fixed_sizes = np.zeros(limits.shape), np.zeros(self.k, np.int64)
        if points.fixed is not None:
            self.fixed_loads, self.fixed_sizes = (
                problem.loads(points.fixed.sums),
                points.fixed.counts,
            )
        self.limits = np.maximum(limits, self.fixed_loads)  # no block can get below those
        self.recount()

    @property
    def overloaded(self) -> Array:
        return np.asarray((self.loads > self.limits).any(axis=1))

    @property
    def underloaded(self) -> Array:
        return np.asarray((self.loads < self.floors).any(axis=1))

    @property
    def misses(self) -> tuple[float, float]:
        """The shares of the weight above the limits and below the floors, which matter less."""
        gaps, totals = (
            (self.loads - self.limits, self.floors - self.loads),
            self.points.problem.scale.totals,
        )
        over, under = (float((np.maximum(gap, 0).sum(axis=0) / totals).sum()) for gap in gaps)
        return over, under

    @property
    def any_point_fits(self) -> bool:
        """Whether a block below its target can take any point, as the balance promise assumes."""
        fits = np.ceil(self.targets) - 1 + self.heaviest <= self.limits
        return len(self.heaviest) == 1 and bool(fits[self.is_open].all())

    @collective_property
    def grain(self) -> float:
        """The first weight of the point at which a block's limit typically falls."""
        weights, heaviest = self.points.weights, self.heaviest[0]
        if weights is None:
            return 1.0
        squares = self.comm.sum(np.array([np.rint(weights[0] / heaviest * weights[0]).sum()]))
        return float(squares[0] / self.points.problem.scale.totals[0] * heaviest)

    @property
    def has_no_slack(self) -> bool:
        """Whether the bounds of some weight are so close that only an exact fit meets them."""
        problem = self.points.problem
        totals, unit = problem.scale.totals, problem.scale.unit
        slack = np.minimum(self.limits.sum(axis=0) - totals, totals - self.floors.sum(axis=0))
        return bool((slack < _LEAST_SLACK * self.k * totals / problem.movable)[~unit].any())

    def recount(self) -> None:
        problem = self.points.problem
        self.labels[len(self.own) :] = 0
        sums = self.points.sums(self.labels)
        self.loads = problem.loads(sums).copy()
        if self.points.weights is None:
            self.sizes = self.loads[:, 0].astype(np.int64)
        else:
            self.sizes = self.comm.sum(np.bincount(self.own, minlength=self.k)) + self.fixed_sizes

    def offers(
        self, receivers: Ints, quotas: Floats, wanted: Floats = _NO_PREFERENCE, salt: int = 0
    ) -> Offers:
        """Return up to `quotas[b]` of block b's points, those relatively nearest `receivers[b]`.

        Only points whose weights have a positive product with `wanted[b]` count, if that is
        given. A `salt` makes the choice arbitrary, to reach points of other weights.
        """
        tree, first = self.points.tree, self.points.layout.first
        sending = receivers != NOBODY
        most = max(_MOST_OFFERS // max(int(sending.sum()), 1), 16)
        counts = (np.minimum(quotas, np.minimum(self.sizes, most)) * sending).astype(np.int64)
        ends = np.cumsum(counts)
        costs, places = np.full(ends[-1], np.inf), np.zeros(ends[-1], np.int64)
        wishes = _Wishes(receivers, wanted, salt)
        heaps = _Heaps(ends - counts, counts, costs, places)
        _collect_cheapest(tree, self.own, first, self.centers, wishes, heaps)
        found = np.isfinite(costs)
        found[found] = self._may_be_cheapest(costs[found], self.own[places[found]], counts)
        costs, places, weights = costs[found], places[found], self.points.weights
        rows = np.ones((len(places), 1)) if weights is None else weights[:, places].T
        offered = np.column_stack([costs, first + places, self.own[places], rows])
        offered = self.comm.gather_rows(np.ascontiguousarray(offered))
        costs, (places, senders) = offered[:, 0], offered[:, 1:3].T.astype(np.int64)
        order = np.lexsort((places, costs, senders))
        in_order = senders[order]
        order = order[
            np.arange(len(order)) - np.searchsorted(in_order, in_order) < counts[in_order]
        ]
        return Offers(places[order], senders[order], np.ascontiguousarray(offered[order, 3:]))

    def _may_be_cheapest(self, costs: Floats, senders: Labels, counts: Ints) -> Array:
        """Bisect for each block's cost limit, so that a block on many ranks offers no more."""
        low, high = np.zeros(self.k), np.ones(self.k)

        def count_up_to(limits: Floats) -> Ints:
            return self.comm.sum(np.bincount(senders[costs <= limits[senders]], minlength=self.k))

        offered = count_up_to(high)
        for _ in range(_MOST_BISECTIONS):
            if offered.sum() <= 2 * counts.sum():
                break
            middle = (low + high) / 2
            below = count_up_to(middle)
            enough = below >= counts
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
            offered = np.where(enough, below, offered)
        return costs <= high[senders]

    def relabel(self, places: Ints, blocks: Ints) -> None:
        """Set the labels at places on the whole curve; the caller accounts for the loads."""
        own_places = places - self.points.layout.first
        here = (own_places >= 0) & (own_places < len(self.own))
        self.own[own_places[here]] = blocks[here]


@lean_kernel
def _collect_cheapest(
    tree: Tree, labels: Labels, first: int, centers: TwoD[Floats], wishes: _Wishes, heaps: _Heaps
) -> None:
    """Keep each sender's cheapest points in a heap of its own, the dearest on top."""
    coordinates, weights = tree.coordinates, tree.weights
    receivers, wanted, salt = wishes
    starts, counts, costs, places = heaps
    for tile in range(-(-len(labels) // WIDTH)):
        lanes = _lanes_to_try(tree, tile, labels, centers, wishes, heaps)
        while lanes:
            point, lanes = tile * WIDTH + first_lane(lanes), lanes & lanes - 1
            sender = np.uint32(labels[point])
            if counts[sender] == 0:
                continue
            use = 0.0
            for weight in range(wanted.shape[1]):
                use += wanted[sender, weight] * weights[weight, point]
            if len(wanted) and use <= 0:
                continue
            if salt:
                cost = _scrambled(first + point, salt)
            else:
                cost = handover_cost(coordinates, point, centers, labels[point], receivers)
            if cost < costs[starts[sender]]:
                heap = slice(starts[sender], starts[sender] + counts[sender])
                _replace_top(costs[heap], places[heap], cost, point)


@inlined
def _lanes_to_try(
    tree: Tree, tile: int, labels: Labels, centers: Floats, wishes: _Wishes, heaps: _Heaps
) -> int:
    """Return the bits of a tile's points that may enter a heap. Deep in a block, none does."""
    present, sender = (1 << min(len(labels) - tile * WIDTH, WIDTH)) - 1, labels[tile * WIDTH]
    if present < ALL_LANES or bits(load(labels, tile * WIDTH) == sender) < ALL_LANES:
        return present
    if heaps.counts[sender] == 0 or wishes.salt:
        return present * (heaps.counts[sender] > 0)
    to_sender = to_receiver = splat(0.0)
    for axis in range(len(tree.coordinates)):
        values = tile_row(tree.coordinates, axis, tile)
        here, there = (
            values - centers[sender, axis],
            values - centers[wishes.receivers[sender], axis],
        )
        to_sender, to_receiver = to_sender + here * here, to_receiver + there * there
    dearest = min(heaps.costs[heaps.starts[sender]], 1.0) + 1e-9  # more than any rounding
    return bits(to_receiver <= maximum(to_sender + to_receiver, 1e-300) * dearest)


@inlined
def handover_cost(
    coordinates: Floats, point: int, centers: Floats, sender: int, receivers: Ints
) -> float:
    """Return a number from 0 to 1, in whose order a growing influence would take the points."""
    to_sender = to_receiver = 0.0
    for axis in range(len(coordinates)):
        to_sender += (coordinates[axis, point] - centers[sender, axis]) ** 2
        to_receiver += (coordinates[axis, point] - centers[receivers[sender], axis]) ** 2
    return to_receiver / max(to_sender + to_receiver, 1e-300)


@inlined
def _scrambled(place: int, salt: int) -> float:
    mixed = np.uint64(place + (salt << 40)) * np.uint64(0x9E3779B97F4A7C15)
    return float((mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xD6E8FEB86659FD93)) / 2.0**64


@inlined
def _replace_top(costs: Floats, places: Ints, cost: float, place: int) -> None:
    parent = 0
    while 2 * parent + 1 < len(costs):
        child = 2 * parent + 1
        if child + 1 < len(costs) and _dearer(
            costs, places, child + 1, costs[child], places[child]
        ):
            child += 1
        if not _dearer(costs, places, child, cost, place):
            break
        costs[parent], places[parent] = costs[child], places[child]
        parent = child
    costs[parent], places[parent] = cost, place


@inlined
def _dearer(costs: Floats, places: Ints, entry: int, cost: float, place: int) -> bool:
    return costs[entry] > cost or (costs[entry] == cost and places[entry] > place)
