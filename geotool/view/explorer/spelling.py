"""How to write the arguments of `explore` in code, so that they stand for the same things."""

import ast
import inspect
import linecache
import os
from numbers import Number
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from geotool.mesh import Mesh
from geotool.results.partition import Partition
from geotool.rules import Rules

_LONGEST_LITERAL = 16
_LONGEST_UNNAMED = 256


class _Source(NamedTuple):
    """Code for a value, which holds for as long as the caller's `variables` keep their values."""

    text: str
    variables: dict[str, Any]


class Spelling:
    """Finds each argument's name in the `caller`, or else an expression that makes it again."""

    def __init__(self, data: Any, keywords: dict[str, Any], caller: FrameType) -> None:
        self.data, self._arguments = data, {"data": data, **keywords}
        self._globals, names = caller.f_globals, {**caller.f_globals, **caller.f_locals}
        self._locals = set() if caller.f_locals is caller.f_globals else set(caller.f_locals)
        expressions = _expressions_in_call(caller)
        self._sources = {
            keyword: _sources(value, expressions.get(keyword), names)
            for keyword, value in self._arguments.items()
            if not is_plain(value)
        }

    def is_about(self, keyword: str, value: Any) -> bool:
        return self._arguments.get(keyword) is value

    def of(self, keyword: str) -> str | None:
        """Return code for an argument, unless all its names have been given to other things."""
        for text, variables in self._sources[keyword]:
            shared = variables.keys() - self._locals
            if all(self._globals.get(name) is variables[name] for name in shared):
                return text
        return None

    def of_rules(self, rules: Rules) -> str | None:
        """Return the name of the rules, or code that builds them from their functions' names."""
        if self.is_about("rules", rules) and (text := self.of("rules")):
            return text
        names = {id(each): name for name, each in list(self._globals.items()) if name[0] != "_"}
        if id(rules) in names:
            return names[id(rules)]
        if not all(id(rule) in names for rule in rules.given.values()):
            return None
        keywords = (f"{choice}={names[id(rule)]}" for choice, rule in rules.given.items())
        return f"geotool.Rules({', '.join(keywords)})"

    def unused_name(self, keyword: str) -> str:
        """Return a name that fails until it is set, and so cannot stand for something else."""
        name = f"explored_{keyword}"
        while name in self._globals or name in self._locals:
            name += "_"
        return name


def is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) <= _LONGEST_LITERAL and all(map(is_plain, value))
    return isinstance(value, str | int | float | np.generic | os.PathLike | None)


def literal(value: Any) -> str:
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, tuple):
        return repr(tuple(np.asarray(value).tolist()))
    return repr(np.asarray(value).tolist())


def _sources(value: Any, expression: ast.expr | None, names: dict[str, Any]) -> list[_Source]:
    """List the ways to write `value`, the best first."""
    found = [
        _Source(name, {name: value})
        for name, each in names.items()
        if each is value and not name.startswith("_")
    ]
    found += [
        _Source(f"{name}[{key!r}]", {name: each})
        for name, each in names.items()
        if type(each) is dict and not name.startswith("_")
        for key in each
        if each[key] is value and isinstance(key, str)
    ]
    if expression is not None:
        used = {node.id for node in ast.walk(expression) if isinstance(node, ast.Name)}
        as_written = _Source(ast.unparse(expression), {name: names.get(name) for name in used})
        is_named = isinstance(expression, ast.Name) and as_written.text in (n for n, _ in found)
        if is_named or all(map(_is_repeatable, as_written.variables.values())):
            found.insert(0, as_written)
    if isinstance(value, np.ndarray | list) and len(value) <= _LONGEST_UNNAMED:
        found.append(_Source(literal(value), {}))
    return found


def _is_repeatable(value: Any) -> bool:
    """Tell whether an expression of such things gives the same again; a generator would not."""
    owner = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", None)
    is_ours = str(owner).partition(".")[0] == "geotool"
    if inspect.ismodule(value) or inspect.isroutine(value) or inspect.isclass(value):
        return is_ours
    return isinstance(value, Mesh | Partition | np.ndarray | Number | str | os.PathLike)


def _expressions_in_call(caller: FrameType) -> dict[str, ast.expr]:
    """Return the arguments of the call that `caller` is making, if its source is known."""
    place = inspect.getframeinfo(caller, 0).positions
    try:
        tree = ast.parse("".join(linecache.getlines(caller.f_code.co_filename)))
    except SyntaxError:
        return {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and place == _place_of(node):
            # A wrapper such as functools.partial has other arguments than explore gets.
            if ast.unparse(node.func).rpartition(".")[2] != "explore":
                break
            first = [each for each in node.args[:1] if not isinstance(each, ast.Starred)]
            named = {each.arg: each.value for each in node.keywords if each.arg}
            return dict(zip(["data"], first, strict=False)) | named
    return {}


def _place_of(node: ast.expr) -> tuple[int | None, ...]:
    return node.lineno, node.end_lineno, node.col_offset, node.end_col_offset
