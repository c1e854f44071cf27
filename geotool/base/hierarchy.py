"""How the blocks of a machine form groups, and the ways to write that as `k`."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from geotool.base.arrays import Ints, Labels
from geotool.base.checks import is_count
from geotool.errors import InputError

# Each level divides every group of the level above into so many parts, or gives a number for each.
# So (4, 16) is 4 nodes of 16 blocks, and (3, (4, 4, 32)) is 3 nodes of unequal size.
Hierarchy = tuple[int | tuple[int, ...], ...]
K = int | str | Sequence[int | Sequence[int]]


def checked_hierarchy(k: Any) -> Hierarchy:
    """Return `k` in the one form that all its spellings share."""
    given = _plain(_parsed(k) if isinstance(k, str) else k)
    levels = [_plain(level) for level in given] if isinstance(given, tuple) else [given]
    if levels and isinstance(levels[0], tuple):  # a list of sizes says how many groups there are
        levels.insert(0, len(levels[0]))
    hierarchy: Hierarchy = ()
    for level in levels or [None]:
        sizes = level if isinstance(level, tuple) else (level,)
        if not all(map(is_count, sizes)):
            raise InputError(
                "k must be a positive integer, a tuple of them such as (4, 16), or the sizes of "
                f"nodes such as [[4, 4, 32]]; got {k!r:.200}"
            )
        if isinstance(level, tuple) and len(level) != (groups := block_count(hierarchy)):
            raise InputError(
                f"k must list one size for each of the {groups} groups of the level above, but "
                f"{list(level)!r:.200} has {len(level)}"
            )
        hierarchy += (int(sizes[0]) if len(set(sizes)) == 1 else tuple(map(int, sizes)),)
    return hierarchy


def _plain(values: Any) -> Any:
    values = values.tolist() if isinstance(values, np.ndarray) else values
    return tuple(values) if isinstance(values, list) else values


def _parsed(text: str) -> list[Any]:
    parts = [part.strip() for part in re.split("[+xX,]", text)]
    if "+" in text and len(parts) > text.count("+") + 1:
        cause = "+ is mixed with x or a comma; write out the size of each node"
    elif "" in parts:
        cause = "a number is missing"
    elif bad := [part for part in parts if not re.fullmatch("[1-9][0-9]{0,9}", part)]:
        cause = f"{bad[0]!r:.60} is not a positive integer of at most ten digits"
    else:
        numbers = [int(part) for part in parts]
        return [numbers] if "+" in text else numbers
    raise InputError(
        "k must be a positive number, or a hierarchy such as 4x16 or 4+4+32+32; "
        f"got {text!r:.200}, in which {cause}"
    )


def spelled(hierarchy: Hierarchy) -> str:
    """Return the command line's spelling, or Python's where that has none."""
    if all(isinstance(level, int) for level in hierarchy):
        return "x".join(map(str, hierarchy))
    sizes = hierarchy[-1]
    is_sum = len(hierarchy) == 2 and isinstance(sizes, tuple)
    return "+".join(map(str, np.ravel(sizes))) if is_sum else str(hierarchy)


def block_count(hierarchy: Hierarchy) -> int:
    count = 1
    for level in hierarchy:
        count = sum(level) if isinstance(level, tuple) else count * level
    return count


def parents_of(hierarchy: Hierarchy, depth: int) -> Labels:
    """Return, for each group on the level `depth`, the group above that it is part of."""
    return np.arange(block_count(hierarchy[:depth]), dtype=np.int32).repeat(hierarchy[depth])


def groups_of(hierarchy: Hierarchy) -> tuple[Labels, ...]:
    """Return each block's group on each level, from the top. On the last, that is the block."""
    levels = [np.arange(block_count(hierarchy), dtype=np.int32)]
    for depth in range(len(hierarchy) - 1, 0, -1):
        levels.insert(0, parents_of(hierarchy, depth)[levels[0]])
    return tuple(levels)


def firsts_of(group_of: Labels) -> Ints:
    """Return where each group begins."""
    return np.flatnonzero(np.diff(group_of, prepend=-1))


def grouped(labels: Labels, group_of: Labels) -> Labels:
    """Return the groups of `labels`. -1 stays, and blocks beyond the last form a further group."""
    if group_of[-1] == len(group_of) - 1:
        return labels
    beyond_and_none = np.array([group_of[-1] + 1, -1], np.int32)
    return np.append(group_of, beyond_and_none)[labels.clip(max=len(group_of))]
