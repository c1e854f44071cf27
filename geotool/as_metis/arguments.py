"""A call's arguments by their names in the manuals, checked as they are read."""

from typing import Any

import numpy as np

from geotool.as_metis.host import Call, Host
from geotool.base.arrays import Array, Floats, Ints
from geotool.base.checks import first_row
from geotool.errors import InputError

MOST_WEIGHTS = 1000
_SUM_TOLERANCE = 0.01  # as in METIS
_LARGEST = 2**40  # of a count; no memory holds more


class Arguments:
    """`names` lists the function's parameters. Indices count from `base` there, and from 0 here."""

    def __init__(self, host: Host, call: Call, names: str) -> None:
        self.call, self.base, self._host = call, 0, host
        self._addresses = dict(zip(names.split(), call.addresses, strict=False))
        self._index = np.dtype(f"i{call.index_bits // 8}")
        self._real = np.dtype(f"f{call.real_bits // 8}")

    def has(self, name: str) -> bool:
        """Tell whether the function has this parameter, and got more than NULL for it."""
        return bool(self._addresses.get(name))

    def takes(self, name: str) -> bool:
        return name in self._addresses

    def number(self, name: str, least: int = 0, most: int = _LARGEST) -> int:
        return within(name, int(self.integers(name, 1)[0]), least, most)

    def integers(self, name: str, count: int) -> Ints:
        return self._read(name, count, self._index).astype(np.int64, copy=False)

    def amounts(self, name: str, count: int) -> Floats:
        values = self.integers(name, count)
        if values.min(initial=0) < 0:
            place = first_row(values < 0)
            raise InputError(f"{name} must not be negative; {name}[{place}] is {values[place]}")
        return values.astype(np.float64)

    def weights(self, name: str, count: int, m: int, *, are_given: bool) -> Floats | None:
        """Return m weights for each vertex; None stands for one weight of 1."""
        if are_given:
            return self.amounts(name, count * m).reshape(count, m)
        return np.ones((count, m)) if m > 1 else None

    def reals(self, name: str, count: int) -> Floats:
        return self._read(name, count, self._real).astype(np.float64, copy=False)

    def decimals(self, name: str, count: int) -> Floats:
        """Read settings as they were typed: 1.03f is 1.03, and not 1.0299999713897705."""
        return self._read(name, count, self._real).astype(str).astype(np.float64)

    def offsets(self, name: str, rows: int) -> Ints:
        """Read where each of so many rows begins, and the last one ends."""
        if not rows:
            return np.zeros(1, np.int64)
        starts = self.integers(name, rows + 1)
        if starts[0] != self.base:
            raise InputError(f"{name}[0] must be {self.base} in this numbering; got {starts[0]}")
        if (falls := starts[1:] < starts[:-1]).any():
            place = first_row(falls) + 1
            raise InputError(f"{name} must not fall, but {name}[{place}] is {starts[place]}")
        within(f"{name}[{rows}]", int(starts[-1]), 0, _LARGEST)
        return starts - self.base

    def indices(self, name: str, count: int, limit: int = 2**62) -> Ints:
        """Read numbers of things, of which there are `limit`."""
        values = self.integers(name, count)
        if count and (values.min() < self.base or values.max() >= limit + self.base):
            place = first_row((values < self.base) | (values >= limit + self.base))
            within(f"{name}[{place}]", int(values[place]), self.base, limit + self.base - 1)
        values -= self.base
        return values

    def targets(self, k: int, m: int) -> Floats | None:
        """Read `tpwgts`; None stands for equal parts."""
        if not self.has("tpwgts"):
            return None
        shares = self.decimals("tpwgts", k * m).reshape(k, m)
        if not (abs(shares.sum(axis=0) - 1) <= _SUM_TOLERANCE).all():
            sums = ", ".join(f"{each:g}" for each in shares.sum(axis=0))
            raise InputError(f"tpwgts must add up to 1 for each weight, and adds up to {sums}")
        return None if (shares == shares[0]).all() else shares if m > 1 else shares[:, 0]

    def imbalances(self, m: int) -> tuple[float, ...]:
        """Read `ubvec`, if there is one."""
        limits = self.decimals("ubvec", m).tolist() if self.has("ubvec") else []
        if not all(1 <= limit < np.inf for limit in limits):
            raise InputError(f"ubvec must hold numbers from 1 up, such as 1.03; got {limits}")
        return tuple(limits)

    def put_figure(self, name: str, figure: float) -> None:
        """Write one number, rounded down. A cut too large is no reason to lose the labels."""
        self._write(name, np.array([min(int(figure), np.iinfo(self._index).max)], self._index))

    def put_indices(self, name: str, values: Array) -> None:
        self._write(name, self._as_indices(name, values))

    def put_new_indices(self, name: str, values: Array) -> None:
        """Allocate an array in the host, and write its address."""
        values = self._as_indices(name, values)
        address = self._host.allocate(values.nbytes)
        self._host.write(address, values)
        self._write(name, np.array([address], np.uintp))

    def _as_indices(self, name: str, values: Array) -> Array:
        if int(values.max(initial=0)) + self.base > np.iinfo(self._index).max:
            raise InputError(f"{name} needs a 64-bit idx_t, as it reaches {values.max():,}")
        return values.astype(self._index) + self._index.type(self.base)

    def _read(self, name: str, count: int, dtype: Any) -> Array:
        values = self._host.read(self._address(name, count), count, dtype)
        if values is None:
            raise InputError(f"{name} does not point to {count:,} values that can be read")
        return values

    def _write(self, name: str, values: Array) -> None:
        if not self._host.write(self._address(name, len(values)), values):
            raise InputError(f"{name} does not point to {len(values):,} values that can be written")

    def _address(self, name: str, count: int) -> int:
        if count and not self.has(name):
            raise InputError(f"{name} is NULL")
        return self._addresses[name]


def within(name: str, value: int, least: int, most: int = _LARGEST) -> int:
    if not least <= value <= most:
        bounds = f"at least {least}" if value < least else f"at most {most:,}"
        raise InputError(f"{name} must be {bounds}; got {value}")
    return value
