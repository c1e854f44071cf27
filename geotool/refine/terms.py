"""An objective as the kernels see it.

The kernels call an objective's `gain` through its address. So they are compiled once, however
many objectives there are.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import extending, types

from geotool.base.arrays import Floats, TwoD, UInt32s

intrinsic: Any = extending.intrinsic  # its stubs would make callers pass the typing context


class Table(NamedTuple):
    """What an objective knows of each vertex: links to other vertices, and a row of numbers."""

    starts: UInt32s
    neighbours: UInt32s
    values: TwoD[Floats]


class Term(NamedTuple):
    """One objective of a sum."""

    address: int  # of its compiled `gain`, or 0 for no term
    price: float
    table: Table


NO_TERM = Term(0, 0.0, Table(np.zeros(1, np.uint32), np.empty(0, np.uint32), np.empty((0, 1))))


class Terms(NamedTuple):
    """A sum of objectives. The cut needs no term, as the kernels keep track of it anyway."""

    counts_cut: bool = True
    hope: float = 0.0  # see `Objective.hope`
    first: Term = NO_TERM
    second: Term = NO_TERM


@intrinsic
def gain_at(typing: Any, address: Any, table: Any, labels: Any, vertex: Any, target: Any) -> Any:
    """Call `gain(table, labels, vertex, target)`, which was compiled to `address`."""
    kinds = table, labels, types.int64, types.int64

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(types.float64, kinds).as_pointer()
        gain = builder.inttoptr(values[0], pointer)
        return convention.call_function(builder, gain, types.float64, kinds, values[1:])[1]

    return types.float64(types.int64, *kinds), generate
