"""Tells a search that gets somewhere from one that only finds ever smaller gains."""

# Each gain that counts takes this share off the misses, so there can be only a few dozen.
_REAL_GAIN = 0.25


class Headway:
    """Counts the waves since the misses last fell: by any amount, or if `is_strict` by much."""

    def __init__(self, misses: tuple[float, ...], is_strict: bool) -> None:
        self.idle_waves = 0
        self._left = 1 - _REAL_GAIN * is_strict
        self._mark = misses

    def note(self, misses: tuple[float, ...]) -> None:
        self.idle_waves += 1
        for now, before in zip(misses, self._mark, strict=True):  # the weightier come first
            if now > before:
                return
            if now < self._left * before:
                self.idle_waves, self._mark = 0, misses
                return
