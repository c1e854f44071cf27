"""A user's own functions in place of the algorithm's three choices."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

from geotool.errors import InputError

Rule = Callable[..., Any]

# What each rule is called with.
ARGUMENTS = {
    "seeds": ("sample", "k"),
    "influences": ("influences", "weights", "targets", "dim"),
    "centers": ("centers", "means"),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Rules:
    """Plain numpy functions that replace the algorithm's own choices. Pass them as `rules=`.

    Each gets copies of its arrays, and its result is used as it is. A choice that is left out
    stays geotool's. Blocks with a target of 0 are not shown to a rule.

    Parameters
    ----------
    seeds : callable, optional
        ``seeds(sample, k)`` returns the k first centers. `sample` has shape (s, dim): points in
        the order of the Hilbert curve, spaced evenly by weight, with up to 63 for each block.
    influences : callable, optional
        ``influences(influences, weights, targets, dim)`` returns the next influences, which must
        be positive. It replaces Eq. 1 of the paper, and the options that tune it. The arrays have
        shape (k,), or (k, m) for m weights. An empty block has the weight 0.
    centers : callable, optional
        ``centers(centers, means)`` returns the moved centers, of shape (k, dim). `means` are the
        blocks' weighted means; that of an empty block is its center.
    name : str, optional
        What tables call these rules. By default it is made of the functions' names.

    Notes
    -----
    A rule that needs the past, as momentum does, takes one more parameter named `memory`. This is
    a dict for numbers and arrays. It starts empty, and is rewound and saved with the run.

    Examples
    --------
    >>> def gentle(influences, weights, targets, dim):
    ...     return influences * (targets / weights).clip(0.9, 1.1) ** (1 / dim)
    >>> part = geotool.partition(mesh, 16, rules=geotool.Rules(influences=gentle))
    """

    seeds: Rule | None = None
    influences: Rule | None = None
    centers: Rule | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        for choice, rule in self.given.items():
            if not callable(rule):
                call = f"{choice}({', '.join(ARGUMENTS[choice])})"
                raise InputError(f"the {choice} rule must be a function {call}; got {rule!r:.60}")
        if not isinstance(self.name, str | None):
            raise InputError(f"the name of the rules must be a string; got {self.name!r:.60}")

    @property
    def given(self) -> dict[str, Rule]:  # internal
        rules = {choice: getattr(self, choice) for choice in ARGUMENTS}
        return {choice: rule for choice, rule in rules.items() if rule is not None}

    @property
    def names(self) -> dict[str, str]:  # internal
        return {choice: _name_of(rule) for choice, rule in self.given.items()}

    def __str__(self) -> str:
        return self.name or "+".join(self.names.values()) or "built-in"

    def __repr__(self) -> str:
        return f"Rules({', '.join(f'{choice}={name}' for choice, name in self.names.items())})"

    def __deepcopy__(self, memo: object) -> "Rules":
        return self

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Pickle a notebook's functions too, with the variables that they use."""
        if self is BUILT_IN:
            return "BUILT_IN"
        import cloudpickle

        try:
            return _unpickled, (cloudpickle.dumps(vars(self)),)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"cannot send {self!r} to another process: {error}. A rule must not use a client, "
                "an open file or the like from outside."
            ) from None


BUILT_IN = Rules()


class LostRule:
    """Stands for a rule in a run that was read from a file, which holds only its name."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *arguments: Any) -> NoReturn:
        raise InputError("a saved file holds no code")


def checked_rules(rules: Any) -> Rules:
    if not isinstance(rules, Rules | None):
        raise InputError(
            f"rules must be a geotool.Rules, as in Rules(influences=function); got {rules!r:.60}"
        )
    return rules if rules and rules.given else BUILT_IN


def _name_of(rule: Any) -> str:
    rule = rule.func if isinstance(rule, partial) else rule
    return str(getattr(rule, "__name__", type(rule).__name__)).strip("<>")


def _unpickled(pickled: bytes) -> Rules:
    return Rules(**pickle.loads(pickled))
