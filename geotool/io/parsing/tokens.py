"""Kernels that split text into lines and tokens, and turn tokens into correctly rounded floats."""

import functools
from fractions import Fraction

import numpy as np

from geotool.base.arrays import Array, Bytes, Flags, Floats, Ints, TwoD
from geotool.base.jit import inlined, lean_kernel
from geotool.base.lanes import first_lane, load_word

# The classes of bytes.
LETTER, SPACE, NEWLINE, COMMENT = range(4)

# A token that is no number reads as NaN. One that the kernel cannot round safely reads as
# infinity, and is left to Python.
_WORD, _HARD = np.nan, np.inf

_PLUS, _MINUS, _POINT, _ZERO, _NINE, _LOWER_D, _LOWER_E = b"+-.09de"
_BLANK, _LINE_FEED, _RETURN = b" \n\r"
_LOWER_CASE = 0x20
_CHUNK = 224  # bytes whose counts fit one byte
_FULL_MANTISSA = 10**17
_POWERS = 10 ** np.arange(19, dtype=np.int64)
_EACH_BYTE = np.uint64(0x0101010101010101)
_LARGEST_POWER = 250


def byte_classes(comments: str, separators: str) -> Array:
    """Return each byte's class. No character of a number may be a comment mark or a separator."""
    classes = np.full(256, LETTER, np.uint8)
    classes[list(b" \t\r\f\v" + separators.encode())] = SPACE
    classes[ord("\n")] = NEWLINE
    classes[list(comments.encode())] = COMMENT
    return classes


@functools.cache
def powers_of_ten() -> Floats:
    """Return each power of ten as the sum of two floats, from the smallest up."""
    exact = [Fraction(10) ** power for power in range(-_LARGEST_POWER, _LARGEST_POWER + 1)]
    return np.array([(float(power), float(power - Fraction(float(power)))) for power in exact])


@lean_kernel
def count_tokens(data: Bytes, classes: Bytes) -> tuple[int, int]:
    """Count the lines and tokens."""
    lines = tokens = 0
    in_comment = in_token = False
    for start in range(0, len(data), _CHUNK):
        chunk = data[start : start + _CHUNK]
        newlines, ends, is_plain = _count_plain(chunk)
        if is_plain and not in_comment:
            lines += newlines
            tokens += ends + (chunk[-1] > _BLANK) - (in_token and chunk[0] > _BLANK)
            in_token = chunk[-1] > _BLANK
            continue
        for byte in chunk:
            kind = classes[byte]
            in_comment = (in_comment | (kind == COMMENT)) & (kind != NEWLINE)
            is_letter = (kind == LETTER) & (not in_comment)
            tokens += is_letter & (not in_token)
            lines += kind == NEWLINE
            in_token = is_letter
    return lines, tokens


@inlined
def _count_plain(chunk: Bytes) -> tuple[int, int, bool]:
    """Count newlines and ends of tokens with vector instructions, if there are only numbers."""
    newlines = ends = odd = np.uint8(0)
    for at in range(len(chunk)):
        byte = chunk[at]
        is_numeric = (np.uint8(byte - _ZERO) < 10) | (byte == _POINT) | (byte == _MINUS)
        is_known = is_numeric | (byte == _LOWER_E) | (byte == _PLUS) | (byte == _BLANK)
        odd = np.uint8(odd | (not (is_known | (byte == _LINE_FEED) | (byte == _RETURN))))
        newlines = np.uint8(newlines + (byte == _LINE_FEED))
    for at in range(len(chunk) - 1):
        ends = np.uint8(ends + ((chunk[at] > _BLANK) & (chunk[at + 1] <= _BLANK)))
    return int(newlines), int(ends), odd == 0


@lean_kernel
def read_tokens(
    data: Bytes,
    classes: Bytes,
    powers: TwoD[Floats],
    values: Floats,
    token_ends: Ints,
    byte_ends: Ints,
    has_comment: Flags,
) -> int:
    """Fill in each token's value, and where each line ends. `data` ends in a newline.

    Returns how many numbers were too hard to round.
    """
    at = token = line = hard = 0
    while at < len(data):
        while at + 8 < len(data):  # graphs and cells are mostly short whole numbers and blanks
            count, whole = _leading_digits(load_word(data, at))
            if count == 0 or _byte(data, at + count) != _BLANK:
                break
            values[np.uint64(token)] = whole
            token, at = token + 1, at + count + 1
        kind = classes[_byte(data, at)]
        if kind == SPACE:
            at += 1
        elif kind == NEWLINE:
            at += 1
            token_ends[line], byte_ends[line] = token, at
            line += 1
        elif kind == COMMENT:
            has_comment[line] = True
            while classes[_byte(data, at)] != NEWLINE:
                at += 1
        else:
            value, at = _number(data, at, powers)
            while classes[_byte(data, at)] == LETTER:
                value = _WORD
                at += 1
            hard += abs(value) == _HARD
            values[np.uint64(token)] = value
            token += 1
    return hard


@inlined
def _byte(data: Bytes, at: int) -> int:
    return data[np.uint64(at)]  # an unsigned index needs no test for wrapping around


@inlined
def _number(data: Array, at: int, powers: Floats) -> tuple[float, int]:
    """Read a decimal number, with E or Fortran's D for an exponent, and say where it ends."""
    sign, start = _sign(data, at)
    mantissa, dropped, at = _digits(data, start, 0)
    length, power = at - start, dropped
    if _byte(data, at) <= _BLANK and 0 < length < 16:  # a whole number, which needs no rounding
        return sign * float(mantissa), at
    if _byte(data, at) == _POINT:
        start = at + 1
        mantissa, dropped, at = _digits(data, start, mantissa)
        length += at - start
        power -= at - start - dropped
    if _byte(data, at) | _LOWER_CASE == _LOWER_E or _byte(data, at) | _LOWER_CASE == _LOWER_D:
        direction, start = _sign(data, at + 1)
        exponent, _, at = _digits(data, start, 0)
        length = min(length, at - start)
        power += direction * exponent
    if length == 0:
        return _WORD, at
    return sign * _scaled(mantissa, power, powers), at


@inlined
def _sign(data: Array, at: int) -> tuple[int, int]:
    if _byte(data, at) == _MINUS:
        return -1, at + 1
    return 1, at + (_byte(data, at) == _PLUS)


@inlined
def _digits(data: Array, at: int, mantissa: int) -> tuple[int, int, int]:
    """Append digits to `mantissa`; also return how many did not fit, and where they end."""
    while at + 8 <= len(data):
        count, value = _leading_digits(load_word(data, at))
        if mantissa >= _POWERS[np.uint64(18 - count)]:
            break
        mantissa, at = mantissa * _POWERS[np.uint64(count)] + value, at + count
        if count < 8:
            return mantissa, 0, at
    dropped = 0
    while _ZERO <= _byte(data, at) <= _NINE:
        if mantissa < _FULL_MANTISSA:
            mantissa = mantissa * 10 + (_byte(data, at) - _ZERO)
        else:
            dropped += 1
        at += 1
    return mantissa, dropped, at


@inlined
def _leading_digits(word: np.uint64) -> tuple[int, int]:
    """Return how many digits these eight bytes start with, and the number that those spell."""
    digits = word - _EACH_BYTE * np.uint64(_ZERO)
    above_nine = word + _EACH_BYTE * np.uint64(0x7F - _NINE)
    others = (digits | above_nine) & _EACH_BYTE * np.uint64(0x80)
    count = first_lane(np.int64(others)) >> 3 if others else 8
    # Shifted so that leading zeros fill the word; then neighbours join into 2, 4 and 8 digits.
    value = digits << np.uint64(32 - 4 * count) << np.uint64(32 - 4 * count)
    value = (value * np.uint64(10) + (value >> np.uint64(8))) & np.uint64(0x00FF00FF00FF00FF)
    value = (value * np.uint64(100) + (value >> np.uint64(16))) & np.uint64(0x0000FFFF0000FFFF)
    value = (value * np.uint64(10_000) + (value >> np.uint64(32))) & np.uint64(0xFFFFFFFF)
    return count, np.int64(value)  # type: ignore[return-value]


@inlined
def _scaled(mantissa: int, power: int, powers: Floats) -> float:
    """Round mantissa * 10**power, by computing it to twice a float's precision."""
    high = float(mantissa)
    if power == 0 and mantissa < _FULL_MANTISSA:
        return high
    if abs(power) > _LARGEST_POWER:
        return _HARD
    low = float(mantissa - np.int64(high))
    scale, scale_low = powers[power + _LARGEST_POWER, 0], powers[power + _LARGEST_POWER, 1]
    product = high * scale
    rest = _product_error(high, scale, product) + high * scale_low + low * scale
    # A full mantissa may have lost digits, which add up to one unit of its last place.
    doubt = 1.01 * scale if mantissa >= _FULL_MANTISSA else 1e-30 * product
    rounded = product + (rest + doubt)
    return rounded if rounded == product + (rest - doubt) else _HARD


@inlined
def _product_error(a: float, b: float, product: float) -> float:
    """Return a * b - product exactly, by Dekker's splitting into halves."""
    spread_a, spread_b = a * (2.0**27 + 1), b * (2.0**27 + 1)
    a_high, b_high = spread_a - (spread_a - a), spread_b - (spread_b - b)
    a_low, b_low = a - a_high, b - b_high
    return a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
