"""The errors and warnings that geotool raises."""


class InputError(ValueError):
    """A mesh, file or option is unusable; the message names the cause."""


class BackendError(RuntimeError):
    """Ranks or engines could not be started, or failed during a run."""


class BalanceWarning(UserWarning):
    """A block is heavier than its limit; the message names the cause."""
