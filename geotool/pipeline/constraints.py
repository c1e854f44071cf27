"""The caller's `keep_together` and `fixed`, as checked arrays."""

from typing import Any, NamedTuple

import numpy as np

from geotool.base.arrays import Floats, Ints, read_only
from geotool.base.checks import as_floats, first_row
from geotool.errors import InputError
from geotool.mesh.mesh import Mesh

FREE = -1


class Constraints(NamedTuple):
    """For each point its group and its block, or -1. Unchecked, each may be a field's name."""

    keep_together: Any = None
    fixed: Any = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: values for name, values in self._asdict().items() if values is not None}

    def of_rows(self, rows: Any) -> "Constraints":
        return Constraints(**{name: values[rows] for name, values in self.given.items()})

    def checked(self, mesh: Mesh, shares: Floats, first: int = 0, n: int = -1) -> "Constraints":
        """Return int64 arrays for the points of `mesh`, which are those from `first` on of `n`."""
        arrays = {}
        for name, values in self.given.items():
            if isinstance(values, np.ndarray) and values.shape == (n,):  # as a saved file has them
                values = values[first : first + len(mesh)]
            arrays[name] = read_only(as_numbers(_field(values, name, mesh), name, len(mesh)))
        if self.fixed is not None:
            _require_open_blocks(arrays["fixed"], shares)
        return Constraints(**arrays)


def _field(values: Any, name: str, mesh: Mesh) -> Any:
    if not isinstance(values, str):
        return values
    if values in mesh.point_data or not len(mesh):  # a rank without points need have no fields
        return mesh.point_data.get(values, [])
    if name == "keep_together" and values in mesh.point_sets:
        return np.isin(np.arange(len(mesh)), mesh.point_sets[values]) + FREE
    if values in mesh.cell_data or values in mesh.cell_sets:
        raise InputError(f"{name}: {values!r} is about cells; partition mesh.dual() (--cells)")
    known = [*mesh.point_data, *(mesh.point_sets if name == "keep_together" else ())]
    offered = ", ".join(map(repr, known)) or "none"
    raise InputError(f"{name}: the mesh has no field {values!r}; it offers {offered}")


def as_numbers(values: Any, name: str, count: int) -> Ints:
    """Return a copy of a whole number from -1 up for each of `count` points."""
    array = as_floats(values, name)
    if array.shape not in ((count,), (count, 1)):
        raise InputError(
            f"{name} must have shape ({count},), one for each point; got {array.shape}"
        )
    exact = np.asarray(values).reshape(count)
    if exact.dtype == bool:
        raise InputError(f"{name} must be whole numbers, with -1 for a free point; got booleans")
    array = array.reshape(count)
    bad = ~((array >= FREE) & (array < 2.0**63) & (array == np.floor(array)))
    if bad.any():
        raise InputError(
            f"{name} must be whole numbers from 0 up, or -1 for a free point; "
            f"row {first_row(bad)} is {exact[first_row(bad)]}"
        )
    return exact.astype(np.int64)


def _require_open_blocks(fixed: Ints, shares: Floats) -> None:
    if fixed.max(initial=0) >= len(shares):
        raise InputError(
            f"fixed must be block numbers below k = {len(shares)}, or -1 for a free point; "
            f"row {fixed.argmax()} is {fixed.max()}"
        )
    is_closed = (fixed != FREE) & (shares[fixed] == 0)
    if is_closed.any():
        row = first_row(is_closed)
        raise InputError(f"row {row} is fixed to block {fixed[row]}, whose target is 0")
