"""Gmsh's physical groups: their names, their entities and their elements."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from geotool.base.arrays import Array, Ints, offsets_of
from geotool.io.formats.gmsh.elements import Block, Entity, entity_key
from geotool.io.formats.gmsh.msh_file import MshFile
from geotool.io.parsing.streams import TextStream
from geotool.mesh.cells import Cells, groups

_NAME = re.compile(r'(?:([0-3])\s+)?(-?\d{1,18})\s+"?(.*?)"?')


def read_names(file: MshFile) -> dict[int, str]:
    """Read the whole section; return the names by `entity_key`. Version 2.0 has no dimensions."""
    names: dict[int, str] = {}
    # The names are only labels, so go by their lines and not by their count.
    while (line := file.stream.line()) and not line.startswith("$"):
        if found := _NAME.fullmatch(line):
            dims = [int(found[1])] if found[1] else range(4)
            names |= {entity_key(dim, abs(int(found[2]))): found[3] for dim in dims}
    return names


def read_entities(file: MshFile, is_partitioned: bool) -> dict[int, Entity]:
    """Return the entities by `entity_key`."""
    stream, what, entities = file.stream, "entities", {}
    if is_partitioned:
        _, ghosts = file.sizes(2, what)
        stream.read("i4", 2 * ghosts, what)
    for dim, count in enumerate(file.sizes(4, what)):
        for _ in range(count):
            key = entity_key(dim, int(stream.read("i4", 3 if is_partitioned else 1, what)[0]))
            partitions = file.counted("i4", what).tolist() if is_partitioned else []
            box = 6 if dim or file.version == 4 else 3
            if isinstance(stream, TextStream):  # an unbounded box may overflow a float
                stream.places(box, what)
            else:
                stream.read("f8", box, what)
            if len(physical := file.counted("i4", what)) or partitions:
                tags = physical if len(physical) else np.zeros(1, np.int64)
                entities[key] = Entity(tags, *partitions[:1])
            if dim:
                file.counted("i4", what)
    return entities


def in_several_groups(entities: Ints, physical: Ints) -> Array:
    """Flag the elements of entities that are listed under more than one physical tag."""
    _, firsts, inverse = np.unique(entities, return_index=True, return_inverse=True)
    return np.isin(inverse, inverse[physical != physical[firsts][inverse]])


def first_listings(cells: Cells, entities: Ints, suspects: Array) -> Ints:
    """For each of the `suspects`, find the first element of its entity with the same nodes."""
    firsts = np.arange(len(cells))
    for group in groups(cells) if suspects.any() else ():
        chosen = suspects[group.numbers]
        numbers = group.numbers[chosen]
        # A group that holds an entity reversed lists its elements reversed.
        rows = np.column_stack([entities[numbers], np.sort(group.nodes[chosen], axis=1)])
        order = np.lexsort(rows.T)
        rows, numbers = rows[order], numbers[order]
        is_first = np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)][: len(rows)]
        firsts[numbers] = numbers[is_first][is_first.cumsum() - 1]
    return firsts


def physical_sets(
    blocks: Sequence[Block], cell_of: Ints, names: Mapping[int, str]
) -> dict[str, Ints]:
    """Return each group's cells. `cell_of` has the cell of each element listed."""
    starts = offsets_of(np.array([len(block.numbers) for block in blocks], np.int64))
    members = defaultdict(list)
    for block, start in zip(blocks, starts, strict=False):
        rows, columns = block.groups.nonzero()
        keys = entity_key(block.entities[rows] % 4, np.abs(block.groups[rows, columns]))
        order = np.argsort(keys, kind="stable")
        found, firsts = np.unique(keys[order], return_index=True)
        for key, part in zip(found.tolist(), np.split(rows[order], firsts[1:]), strict=False):
            members[key].append(cell_of[start + part])
    uses = Counter(key // 4 for key in members if not names.get(key))
    sets: dict[str, list[Ints]] = defaultdict(list)
    for key, parts in sorted(members.items()):
        tag, dim = divmod(key, 4)
        sets[names.get(key) or (f"{tag}" if uses[tag] == 1 else f"{tag} ({dim}D)")] += parts
    return {name: np.concatenate(parts) for name, parts in sets.items()}
