"""The helper's view of the host: its calls, its memory and its ranks. See relay/relay.h."""

import socket
import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from geotool.base.arrays import Array, bytes_of

_CALL, _REQUEST = struct.Struct("32s6Q17q"), struct.Struct("QqQQ")
_LONGEST_LINE = 2000
# An array that is shorter than its stated size shows before all that size is spent.
_BYTES_AT_ONCE = 2**22

Kind = IntEnum(
    "Kind", "RETURN READ WRITE ALLOCATE SUM MAX SUM_BEFORE GATHER COUNT EXCHANGE", start=0
)


class Code(IntEnum):
    OK, ERROR_INPUT, ERROR_MEMORY, ERROR = 1, -2, -3, -4


class Call(NamedTuple):
    """A call of the host, whose arguments are `addresses` there."""

    name: str
    index_bits: int
    real_bits: int
    numbering_option: int  # the place of METIS_OPTION_NUMBERING
    rank: int
    ranks: int
    began: int  # as `monotonic_ns` counts
    addresses: tuple[int, ...]


class HostEnded(BaseException):
    """Nobody waits for an answer any more."""


class RanksParted(BaseException):
    """The call has failed on another rank, and the host knows why."""


class Host:
    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection

    def next_call(self) -> Call:
        name, *numbers = _CALL.unpack(self._received(np.empty(_CALL.size, np.uint8)).data)
        return Call._make((name.rstrip(b"\0").decode(), *numbers[:6], tuple(numbers[6:])))

    def read(self, address: int, count: int, dtype: DTypeLike) -> Array | None:
        """Return a copy of an array, or None if the host has no such memory."""
        values = np.empty(count, dtype)
        for start in range(0, values.nbytes, _BYTES_AT_ONCE):
            part = bytes_of(values)[start : start + _BYTES_AT_ONCE]
            self._ask(Kind.READ, address + start, wanted=len(part))
            self._received(part)
            if not self._answer():
                return None
        return values

    def write(self, address: int, values: Array) -> bool:
        """Tell whether the host had that memory."""
        self._ask(Kind.WRITE, address, values)
        return bool(self._answer())

    def allocate(self, size: int) -> int:
        self._ask(Kind.ALLOCATE, size)
        if address := self._answer():
            return address
        raise MemoryError

    def collective(self, kind: Kind, *sent: Array, into: Array) -> Array:
        """Let all ranks' hosts perform an operation of relay/ranks.c."""
        self._ask(kind, into.dtype.kind == "f", *sent, wanted=into.nbytes)
        self._received(into)
        if not self._answer():
            raise RanksParted
        return into

    def finish(self, code: Code, line: str) -> None:
        """End the call. The host prints the `line`, unless it is empty."""
        text = " ".join(line.splitlines()).encode(errors="backslashreplace")[:_LONGEST_LINE]
        self._ask(Kind.RETURN, code, np.frombuffer(text, np.uint8))

    def _ask(self, kind: Kind, subject: int, *sent: Array, wanted: int = 0) -> None:
        parts = [bytes_of(each) for each in sent]
        try:
            self._connection.sendall(_REQUEST.pack(kind, subject, sum(map(len, parts)), wanted))
            for part in filter(len, parts):
                self._connection.sendall(part.data)
        except ConnectionError:
            raise HostEnded from None

    def _answer(self) -> int:
        return int(self._received(np.empty(1, np.uint64))[0])

    def _received(self, into: Array) -> Array:
        room = bytes_of(into).data
        while room:
            try:
                count = self._connection.recv_into(room)
            except ConnectionError:
                count = 0
            if not count:
                raise HostEnded
            room = room[count:]
        return into
