"""Gmsh's element types and its $Elements section."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Ints, offsets_of
from geotool.io.formats.gmsh.msh_file import MshFile, count_alike, take_lines
from geotool.io.parsing.numbering import Numbering, rows_at
from geotool.io.parsing.streams import BinaryStream, TextStream
from geotool.io.parsing.text import LARGEST_INTEGER
from geotool.mesh import shapes
from geotool.mesh.cells import Cells, uniform_cells

# For each shape: the nodes of a complete element with n of them along an edge, the complete
# types from the first order up, and from the second order up those with nodes only on edges.
_FAMILIES = {
    shapes.VERTEX: (lambda n: 1, [15], []),
    shapes.LINE: (lambda n: n, [1, 8, 26, 27, 28, *range(62, 67)], []),
    shapes.TRIANGLE: (
        lambda n: n * (n + 1) // 2,
        [2, 9, 21, 23, 25, *range(42, 47)],
        [9, 20, 22, 24, *range(52, 57)],
    ),
    shapes.QUAD: (
        lambda n: n**2,
        [3, 10, 36, 37, 38, *range(47, 52)],
        [16, 39, 40, 41, *range(57, 62)],
    ),
    shapes.TETRA: (
        lambda n: n * (n + 1) * (n + 2) // 6,
        [4, 11, 29, 30, 31, *range(71, 76)],
        [11, 137, 32, 33, *range(79, 84)],
    ),
    shapes.HEXAHEDRON: (lambda n: n**3, [5, 12, *range(92, 99)], [17, *range(99, 106)]),
    shapes.WEDGE: (
        lambda n: n * n * (n + 1) // 2,
        [6, 13, 90, 91, *range(106, 111)],
        [18, *range(111, 118)],
    ),
    shapes.PYRAMID: (
        lambda n: n * (n + 1) * (2 * n + 1) // 6,
        [7, 14, *range(118, 125)],
        [19, *range(125, 132)],
    ),
}
# These order their mid-side nodes as VTK does, the tetrahedron after one swap.
_SECOND_ORDER_IN_VTK = (8, 9, 10, 11, 16)
_TETRA10 = shapes.QUADRATIC[shapes.TETRA, 10]
_TYPES = 141  # Gmsh's last is 140


def _tabulate() -> Ints:
    """Return each type's VTK code, number of nodes and dimension; zeros for those not read."""
    table = np.zeros((_TYPES, 3), np.int64)
    for code, (nodes, complete, incomplete) in _FAMILIES.items():
        shape = shapes.shape_of(code, nodes(2))
        for order, kind in enumerate(complete, 1):
            table[kind] = code, nodes(order + 1), shape.dim
        for order, kind in enumerate(incomplete, 2):
            table[kind] = code, shape.corners + (order - 1) * len(shape.edges), shape.dim
    for kind in _SECOND_ORDER_IN_VTK:
        table[kind, 0] = shapes.QUADRATIC[table[kind, 0], table[kind, 1]]
    return table.T


_CODES, _SIZES, _DIMS = _tabulate()


class Block(NamedTuple):
    """Elements as the file lists them."""

    cells: Cells
    numbers: Ints
    entities: Ints  # as `entity_key` gives them
    groups: Ints  # (elements, 1 or more) physical tags; 0 stands for none
    partitions: Ints  # from 1, and 0 for none; of several, the first


class Entity(NamedTuple):
    """What version 4 says once for all the elements of an entity."""

    groups: Ints
    partition: int = 0


def entity_key(dim: Any, tag: Any) -> Any:
    """Gmsh numbers the entities, and the physical groups, of each dimension apart."""
    return 4 * tag + dim


def read_elements(file: MshFile, nodes: Numbering, entities: Mapping[int, Entity]) -> list[Block]:
    """Read a section. `entities` go by `entity_key`."""
    if file.version >= 4:
        blocks = list(_entity_blocks(file, nodes, entities))
    elif isinstance(file.stream, TextStream):
        blocks = [_lines(file, file.stream, nodes)]
    else:
        blocks = list(_binary_runs(file, nodes))
    for cells, *_ in blocks:
        ends = cells.offsets[1:][cells.types == _TETRA10]
        cells.nodes[ends - 1], cells.nodes[ends - 2] = cells.nodes[ends - 2], cells.nodes[ends - 1]
    return blocks


def _entity_blocks(
    file: MshFile, nodes: Numbering, entities: Mapping[int, Entity]
) -> Iterator[Block]:
    stream, found = file.stream, 0
    blocks, total, *_ = file.sizes(4 if file.version > 4 else 2, "header of $Elements")
    for _ in range(blocks):
        dim, entity, kind, count = file.block_header("header of an element block")
        width, key = 1 + _size_of(file, kind), entity_key(dim, entity)
        rows = stream.read(file.tag_type, count * width, "elements").reshape(count, width)
        tags, partition = entities.get(key, Entity(np.zeros(1, np.int64)))
        file.source.refuse_beyond_limit(8 * count * len(tags), "the physical groups")
        found += count
        cells = _cells(file, kind, rows, nodes)
        groups, partitions = np.tile(tags, (count, 1)), np.full(count, partition)
        yield Block(cells, rows[:, 0].copy(), np.full(count, key), groups, partitions)
    if found != total:
        raise stream.error(f"$Elements announces {total:,} elements, but holds {found:,}")


def _binary_runs(file: MshFile, nodes: Numbering) -> Iterator[Block]:
    left, stream = file.count_line("elements"), file.stream
    assert isinstance(stream, BinaryStream)
    while left:
        start = stream.place
        kind, count, tags = stream.counts("i4", 3, "header of an element block")
        if count > left:
            raise stream.error(f"a block of {count:,} elements, where {left:,} remain", 1)
        width, skip = 1 + tags + _size_of(file, kind), 0
        if count == 1:  # Gmsh repeats the header for each element; take such a run at once
            stream.place, width, skip = start, width + 3, 3
            count = count_alike(stream, width, left, slice(3))
        rows = stream.read("i4", count * width, "elements").reshape(count, width)
        physical = rows[:, skip + 1] * (tags > 0)
        entity = rows[:, skip + min(tags, 2)] * (tags > 1)
        cells = _cells(file, kind, rows, nodes)
        partitions = rows[:, skip + min(tags, 4)] * (tags > 3)
        keys = entity_key(_DIMS[kind], entity)
        yield Block(cells, rows[:, skip].copy(), keys, physical[:, None], partitions)
        left -= count


def _lines(file: MshFile, stream: TextStream, nodes: Numbering) -> Block:
    text, count = stream.text, file.count_line("elements")
    lines = take_lines(stream, count, "elements")
    places = text.columns(lines, 4, f"element, one of {count:,}")
    numbers, kinds = text.integers(places[:, :2], "element's number and type").T
    if file.version < 2:  # two tags, and then the number of nodes
        first, tags, skip = places[:, 2], np.full(count, 2), np.full(count, 5)
    else:
        first, tags = places[:, 3], text.integers(places[:, 2], "number of tags")
        skip = 3 + tags
    text.refuse(kinds >= _TYPES, places[:, 1], "{} is not an element type of Gmsh")
    sizes = _SIZES[kinds]
    if not sizes.all():
        _size_of(file, kinds[sizes.argmin()])
    text.require_counts(lines, skip + sizes, "element", skip + sizes)
    rows = rows_at(text, text.ragged(lines, skip, sizes, "element"), nodes)
    physical = text.integers(first, "physical tag", -LARGEST_INTEGER) * (tags > 0)
    entity = text.integers(first + (tags > 1), "entity", -LARGEST_INTEGER) * (tags > 1)
    cells = Cells(_CODES[kinds].astype(np.uint8), offsets_of(sizes), rows)
    partitions = text.integers(first + 3 * (tags > 3), "partition", -LARGEST_INTEGER) * (tags > 3)
    return Block(cells, numbers, entity_key(_DIMS[kinds], entity), physical[:, None], partitions)


def _size_of(file: MshFile, kind: int) -> int:
    if not 0 < kind < _TYPES:
        raise file.stream.error(f"{kind} is not an element type of Gmsh")
    if not _SIZES[kind]:
        raise file.source.unsupported(
            f"Gmsh's element type {kind}, one of its polygons, polyhedra, trihedra and cut cells",
            "save the mesh without them, or export it from Gmsh as .vtk",
        )
    return int(_SIZES[kind])


def _cells(file: MshFile, kind: int, rows: Ints, numbering: Numbering) -> Cells:
    """Convert the rows just read, which end in their nodes."""
    size = _SIZES[kind]
    nodes = numbering.rows(rows[:, -size:])
    if (nodes < 0).any():
        unknown = np.pad(nodes < 0, [(0, 0), (rows.shape[1] - size, 0)])
        file.stream.refuse(unknown, rows, "node {} is out of range: the file defines no such node")
    return uniform_cells(_CODES[kind], nodes)
