"""A text file as numbers that remember their lines, so that readers can work on whole arrays."""

import re
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from geotool.base.arrays import Array, Floats, Ints, offsets_of, spans
from geotool.base.threads import available_threads, on_threads
from geotool.io.parsing import tokens
from geotool.io.parsing.source import FileError, Source

LARGEST_INTEGER = 2**53
_BYTES_PER_THREAD = 2**20


class Text:
    """The tokens of a file. A *place* is a token's number; lines count from zero.

    Attributes
    ----------
    values : ndarray of shape (tokens,)
        NaN where a token is not a finite number.
    offsets, starts : ndarray of shape (lines + 1,)
        Each line's first place, and its first byte.
    counts : ndarray of shape (lines,)
        The number of tokens on each line.
    has_comment : ndarray of shape (lines,)
    """

    def __init__(
        self,
        source: Source,
        comments: str = "",
        separators: str = "",
        data: Array | None = None,
        threads: int | None = None,
    ) -> None:
        self.source = source
        self.data = source.text() if data is None else data
        self._classes = tokens.byte_classes(comments, separators)
        self._taken = 0
        if self._scan(threads or available_threads()):
            self._round_hard_numbers()

    def _scan(self, threads: int) -> int:
        threads = max(1, min(threads, len(self.data) // _BYTES_PER_THREAD))
        cuts = [0, *(self._line_end(len(self.data) * i // threads) for i in range(1, threads))]
        pieces = [self.data[a:b] for a, b in pairwise([*cuts, len(self.data)])]
        counts = on_threads(lambda i: tokens.count_tokens(pieces[i], self._classes), threads)
        lines, places = (offsets_of(column) for column in np.array(counts).T)
        self.values: Floats = np.empty(places[-1])
        self.offsets: Ints = np.zeros(lines[-1] + 1, np.int64)
        self.starts: Ints = np.zeros(lines[-1] + 1, np.int64)
        self.counts: Ints = np.empty(lines[-1], np.int64)
        self.has_comment = np.zeros(lines[-1], bool)
        powers = tokens.powers_of_ten()

        def read(i: int) -> int:
            own = slice(lines[i], lines[i + 1])
            ends = self.offsets[1:][own], self.starts[1:][own]
            values = self.values[places[i] :]
            hard = tokens.read_tokens(
                pieces[i], self._classes, powers, values, *ends, self.has_comment[own]
            )
            counts = self.counts[own]
            counts[:1] = ends[0][:1]
            np.subtract(ends[0][1:], ends[0][:-1], out=counts[1:])
            self.offsets[1:][own] += places[i]
            self.starts[1:][own] += cuts[i]
            return hard

        return sum(on_threads(read, threads))

    def _line_end(self, byte: int) -> int:
        found = re.compile(b"\n").search(self.data.data, byte)
        return found.end() if found else len(self.data)

    def _round_hard_numbers(self) -> None:
        for line in np.unique(self.line_of(np.flatnonzero(np.isinf(self.values)))):
            for place, word in enumerate(self.words(line), int(self.offsets[line])):
                if np.isinf(self.values[place]):
                    value = float(word.lower().replace("d", "e"))
                    self.values[place] = value if np.isfinite(value) else np.nan

    @cached_property
    def filled(self) -> Ints:
        """The lines that have tokens."""
        return np.flatnonzero(self.counts)

    def line_of(self, place: Any) -> Any:
        return np.searchsorted(self.offsets, place, "right") - 1

    def words(self, line: int) -> list[str]:
        raw = self.data[self.starts[line] : self.starts[line + 1]]
        spaced = np.where(self._classes[raw] == tokens.LETTER, raw, ord(" ")).astype(np.uint8)
        words = spaced.tobytes().split()[: self.offsets[line + 1] - self.offsets[line]]
        return [word.decode("utf-8", "replace") for word in words]

    def word(self, place: int) -> str:
        line = self.line_of(place)
        return self.words(line)[place - self.offsets[line]]

    def error(self, message: str, line: int | None = None) -> FileError:
        """Build an error about a line, by default the last."""
        return self.source.error(message, max(len(self.offsets) - 2, 0) if line is None else line)

    @property
    def remaining(self) -> int:
        """How many filled lines `take` has not handed out."""
        return len(self.filled) - self._taken

    def take(self, count: int, what: str) -> Ints:
        """Hand out the next `count` filled lines, which hold `what`."""
        if count > self.remaining:
            found = f"after {self.remaining:,} of the {count:,} {what}" if count > 1 else ""
            raise self.error(
                f"the file ends {found or f'before the {what}'}; "
                "it is truncated, or its header is wrong"
            )
        self._taken += count
        return self.filled[self._taken - count : self._taken]

    def seek(self, line: int) -> None:
        """Make `take` go on from `line`."""
        self._taken = int(np.searchsorted(self.filled, line))

    def header(self, count: int, what: str) -> list[int]:
        """Take a line that starts with `count` counts."""
        return self.integers(self.columns(self.take(1, what), count, what), what)[0].tolist()

    def finish(self, what: str) -> None:
        """Refuse anything after the lines taken."""
        if self.remaining:
            raise self.error(
                f"the file goes on after the {what} that its header announces",
                self.filled[self._taken],
            )

    def require_counts(self, lines: Ints, least: Any, what: str, most: Any = None) -> None:
        """Check how many tokens each of `lines` has; the bounds may be arrays."""
        counts = self.counts[lines]
        wrong = (counts < least) | (most is not None and counts > most)
        if wrong.any():
            row = wrong.argmax()
            wanted = np.broadcast_to(least, len(lines))[row]
            raise self.error(
                f"expected {wanted} values for the {what}, found {counts[row]}: "
                f"{' '.join(self.words(lines[row]))!r:.80}",
                lines[row],
            )

    def columns(self, lines: Ints, count: int, what: str, *, exact: bool = False) -> Ints:
        """Return the (lines, count) places of the lines' first tokens."""
        self.require_counts(lines, count, what, count if exact else None)
        return self.offsets[lines, None] + np.arange(count if len(lines) else min(count, 64))

    def ragged(self, lines: Ints, skip: Any, sizes: Ints, what: str) -> Ints:
        """Return the places of `sizes` tokens from each line, after its first `skip`."""
        self.require_counts(lines, skip + sizes, what)
        return spans(self.offsets[lines] + skip, sizes)

    def numbers(self, places: Ints, what: str) -> Floats:
        """Return the values at `places`, which must be finite numbers."""
        values = self.values[places]
        self.refuse(
            np.isnan(values), places, f"expected a finite number for the {what}, found {{}}"
        )
        return values

    def integers(self, places: Ints, what: str, low: int = 0, high: int = LARGEST_INTEGER) -> Ints:
        """Return the values at `places`, which must be whole numbers from `low` to `high`."""
        values = self.values[places]
        broken = values != np.floor(values)
        self.refuse(broken, places, f"expected a whole number for the {what}, found {{}}")
        bounds = f"{low} to {high}" if high < LARGEST_INTEGER else f"from {low} up"
        outside = (values < low) | (values > high)
        self.refuse(outside, places, f"{{}} is out of range for the {what} ({bounds})")
        return values.astype(np.int64)

    def refuse(self, wrong: Array, places: Ints, message: str) -> None:
        """Raise at the first place where `wrong` holds, putting its token in for "{}"."""
        if wrong.any():
            place = int(places.flat[wrong.argmax()])
            token = self.word(place)[:40]
            quoted = repr(token) if np.isnan(self.values[place]) else token
            raise self.error(message.replace("{}", quoted, 1), self.line_of(place))
