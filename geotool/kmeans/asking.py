"""Asks a user's rule, and checks its answer.

Only the first rank asks, so that all go on alike even if the rule draws random numbers.
"""

import inspect
import traceback
from contextlib import suppress
from typing import Any

import numpy as np

from geotool.base.arrays import Floats
from geotool.base.checks import as_floats, first_row
from geotool.base.communicator import Communicator, together
from geotool.errors import InputError
from geotool.kmeans.state import Memory, State
from geotool.rules import ARGUMENTS, Rule

LARGEST_COORDINATE = 1e100


def ask(
    choice: str, state: State, comm: Communicator, shape: tuple[int, ...], *arguments: Any
) -> tuple[Floats, State]:
    """Return the rule's answer of that `shape`, and the state with what the rule remembers."""
    rule, answer = state.rules.given[choice], np.zeros(shape)
    title = f"the {choice} rule {state.rules.names[choice]}"
    with together(comm):
        if comm.rank == 0:
            memory = {key: values.copy() for key, values in state.memory.items()}
            given = _called(rule, title, choice, arguments, memory)
            answer = _checked(given, shape, title, choice == "influences")
            state = state._replace(memory=_kept(memory, title))
    return comm.sum(answer), state


def _called(rule: Rule, title: str, choice: str, arguments: Any, memory: Memory) -> Any:
    copies = (each.copy() if isinstance(each, np.ndarray) else each for each in arguments)
    keywords = {"memory": memory} if _takes_memory(rule) else {}
    try:
        with np.errstate(divide="ignore", invalid="ignore"):  # the answer is checked instead
            return rule(*copies, **keywords)
    except Exception as error:
        # Engines send only the message back, so it must say where to look.
        inner = traceback.extract_tb(error.__traceback__)[1:2]
        where = "".join(f", in line {frame.lineno}" for frame in inner)
        where = where or f"; it is called as {choice}({', '.join(ARGUMENTS[choice])})"
        raise InputError(f"{title} raised {type(error).__name__}: {error}{where}") from error


def _takes_memory(rule: Rule) -> bool:
    with suppress(ValueError, TypeError):  # compiled functions may have no signature
        return "memory" in inspect.signature(rule).parameters
    return False


def _checked(given: Any, shape: tuple[int, ...], title: str, is_positive: bool) -> Floats:
    if given is None:
        raise InputError(f"{title} returned None; it must return an array of shape {shape}")
    answer = as_floats(given, f"what {title} returns")
    if answer.shape != shape:
        raise InputError(f"{title} returned shape {answer.shape}, but it must be {shape}")
    if is_positive:
        is_bad, wanted = ~(np.isfinite(answer) & (answer > 0)), "positive and finite"
        wanted += ". Mind that an empty block has the weight 0"
    else:
        is_bad, wanted = ~(np.abs(answer) <= LARGEST_COORDINATE), "finite and at most 1e100"
    if is_bad.any():
        row = first_row(is_bad)
        shown = str(answer[row].tolist()).replace("nan", "NaN")
        raise InputError(f"{title} returned {shown} in row {row}, but all must be {wanted}")
    return answer.copy()


def _kept(memory: dict[Any, Any], title: str) -> Memory:
    kept = {}
    for key, values in memory.items():
        if not isinstance(key, str):
            raise InputError(f"the keys in the memory of {title} must be strings; got {key!r:.60}")
        as_floats(values, f"memory[{key!r}] of {title}")
        kept[key] = np.array(values)
    return kept
