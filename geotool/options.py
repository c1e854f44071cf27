"""The parameters of a run, defined once for the calls, the widgets, the CLI and the docs."""

import difflib
import math
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any

import numpy as np

from geotool.base.arrays import Floats
from geotool.errors import InputError

# With no floor, the cheapest cut shrinks a few blocks to almost nothing and fills all others.
_LEAST_SHORTFALL = 0.1
_SHORTFALL_PER_EPSILON = 3

OBJECTIVE_NAMES = "cut", "volume", "bottleneck"
# Below this effort, refinement follows a single start, and that is not the one of k-means.
QUICK_EFFORT = 0.5


def _option(default: Any, help: str, *, live: bool = True, **allowed: Any) -> Any:
    """Declare a parameter.

    `choices` lists its values, or `range` spans the useful ones and `valid` the permitted ones.
    One that is not `live` acts only on the start of a run.
    """
    if isinstance(default, bool):
        allowed.setdefault("choices", (False, True))
    return field(default=default, metadata={"help": help, "live": live, **allowed})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The parameters of a run. Pass them to `partition`, `Run` or `Run.update` as keywords."""

    epsilon: float | tuple[float, ...] = _option(
        0.03,
        "How far a block's weight may exceed its target. Several weights may each have their own.",
        range=(0.0, 0.2),
        valid=(0.0, 1e9),
    )
    underload: float | None = _option(
        None,
        "How far a block's weight may fall short of its target; 1 sets no lower limit. None "
        "means 0.1, or 3 epsilon if that is more, as far as the weights allow.",
        range=(0.0, 0.2),
        valid=(0.0, 1.0),
    )
    seed: int = _option(
        0, "Seeds every random choice.", live=False, range=(0, 100), valid=(0, 2**63 - 1)
    )
    refine: bool | str | None = _option(
        None,
        "Improve the result on the mesh's graph: for edge cut (True or 'cut'), 'volume' or "
        "'bottleneck'. None means True if there is a graph.",
        choices=(False, True, *OBJECTIVE_NAMES),
    )
    effort: float = _option(
        1.0,
        "How hard refinement searches. More lowers the cut and takes longer; 0.1 is for speed.",
        range=(0.1, 20.0),
        valid=(0.1, 1000.0),
    )
    inertia: float = _option(
        0.1,
        "With previous=, how reluctant a point is to leave its old block. More inertia migrates "
        "less and cuts more.",
        range=(0.0, 1.0),
        valid=(0.0, 1e6),
    )
    seeding: str = _option(
        "jittered",
        "Where centers start: in the middle of each block's stretch of the Hilbert curve "
        "('curve'), anywhere on that stretch ('jittered'), or anywhere at all ('random').",
        live=False,
        choices=("jittered", "curve", "random"),
    )
    graded_start: bool = _option(
        True,
        "Start with influences that follow the spacing of the first centers, instead of with 1.",
        live=False,
    )
    sample_size: int = _option(
        32,
        "The least number of points per block in the first sample; 0 uses all points throughout.",
        live=False,
        range=(0, 1000),
        valid=(0, math.inf),
    )
    sample_growth: int = _option(
        4, "How many times larger each sample is than the one before.", choices=(2, 4, 8, 16)
    )
    sampling: str = _option(
        "centroids",
        "What stands for a run of points on the curve: their centroid, or one drawn at random.",
        choices=("centroids", "random"),
    )
    schedule: str = _option(
        "early",
        "'early' spends max_moves on the first sample and fewer on each larger one; 'late' moves "
        "once on each sample and spends max_moves on all points.",
        choices=("early", "late"),
    )
    max_moves: int = _option(
        40, "The most center moves on one sample.", range=(0, 300), valid=(0, math.inf)
    )
    max_rounds: int = _option(
        4, "The most balancing rounds between two moves.", range=(1, 50), valid=(1, math.inf)
    )
    rough_balance: float = _option(
        0.1,
        "Rounds give way to a move once the blocks' root-mean-square error is within this share.",
        range=(0.0, 0.2),
        valid=(0.0, 1e9),
    )
    final_rounds: int = _option(
        20,
        "The most balancing rounds after the last move, before repair takes over.",
        range=(1, 100),
        valid=(1, math.inf),
    )
    tolerance: float = _option(
        0.005,
        "Centers have settled when none moves farther than this share of tolerance_scale.",
        range=(0.0, 0.1),
        valid=(0.0, 1e9),
    )
    tolerance_scale: str = _option(
        "block",
        "What a move is measured against: its own block's width, or the bounding box's diagonal.",
        choices=("block", "box"),
    )
    relaxation: float = _option(
        1.0,
        "How far a center goes towards its block's mean: 1 is Lloyd's step, more overshoots.",
        range=(0.1, 2.0),
        valid=(0.0, 2.0),
    )
    influence_cap: float = _option(
        0.15,
        "The largest relative change of an influence in one round; 0 leaves plain k-means.",
        range=(0.0, 0.5),
        valid=(0.0, 0.9),
    )
    influence_exponent: float = _option(
        1.0,
        "An influence is multiplied by (target / weight) ** (influence_exponent / dimension).",
        range=(0.1, 2.0),
        valid=(0.0, 10.0),
    )
    adaptive_steps: bool = _option(
        True,
        "Lengthen a block's influence steps while its error keeps its sign, shorten them when it "
        "flips, and leave errors alone that are well within epsilon.",
    )
    erosion: bool = _option(False, "Pull the influence of a center that moves far back to 1.")
    box_pruning: bool = _option(True, "Skip centers that cannot win any point of a bounding box.")
    hamerly_bounds: bool = _option(
        False,
        "Keep two distance bounds per point, and skip points whose block cannot have changed.",
    )
    repair: bool = _option(
        True, "Finish by moving boundary points until the balance promise holds."
    )

    def __post_init__(self) -> None:
        for option in _FIELDS.values():
            object.__setattr__(self, option.name, _checked(option, getattr(self, option.name)))

    @property
    def shortfalls(self) -> Floats:
        """How far a block may be under its target: one share, or one for each weight."""
        if self.underload is not None:
            return np.asarray(self.underload)
        return np.clip(_SHORTFALL_PER_EPSILON * np.asarray(self.epsilon), _LEAST_SHORTFALL, 1)

    @property
    def least_tolerance(self) -> float:
        """The least share by which any weight may miss its target, in either direction."""
        return float(min(np.min(self.epsilon), self.shortfalls.min()))

    def refining(self, by_default: bool) -> "Options":
        """Return these options with `refine` decided, if the caller has left it open."""
        return self if self.refine is not None else self.changed(refine=by_default)

    def changed(self, **changes: Any) -> "Options":
        """Return a copy with other values; a misspelt name is an error."""
        if changes.get("refine", False) is None:  # left open, so a preset or checkpoint decides
            del changes["refine"]
        for name in changes.keys() - _FIELDS.keys():
            guesses = difflib.get_close_matches(name, [*_FIELDS, *_OTHER_KEYWORDS], n=1)
            if name in guesses:
                raise InputError(f"{name} cannot be changed during a run; start another")
            if name in ("sizes", "stencil"):
                raise InputError(f"{name} belongs to the mesh; pass it to Mesh or read")
            hint = f"did you mean {guesses[0]!r}?" if guesses else f"known: {', '.join(_FIELDS)}"
            raise InputError(f"unknown option {name!r}; {hint}")
        changed = object.__new__(type(self))  # `replace` would check all the other fields again
        vars(changed).update(
            vars(self), **{name: _checked(_FIELDS[name], changes[name]) for name in changes}
        )
        return changed


_FIELDS = {option.name: option for option in fields(Options)}
_OTHER_KEYWORDS = (
    *("k", "weights", "targets", "method", "backend", "previous", "keep_together", "fixed"),
    *("same_points", "times", "preset", "progress", "threads", "resume", "rules"),
)


def _checked(option: Field[Any], value: Any) -> Any:
    """Return `value` as a plain Python value, if the option permits it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if option.name == "epsilon" and isinstance(value, list | tuple) and value:
        return tuple(_checked_number(option, one) for one in value)
    if value is None and option.default is None:
        return None
    choices = option.metadata.get("choices")
    if choices is None:
        return _checked_number(option, value)
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{option.name} must be one of {listed}; got {value!r}")
    return choices[choices.index(value)]


def _checked_number(option: Field[Any], value: Any) -> float:
    whole = option.type is int
    low, high = option.metadata["valid"]
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high):
        span = f"of at least {low:g}" + (f" and at most {high:g}" if high < math.inf else "")
        kind = "an integer" if whole else "a number"
        raise InputError(f"{option.name} must be {kind} {span}; got {value!r}")
    return int(value) if whole else float(value)


DEFAULTS = Options()

PRESETS = MappingProxyType(
    {
        "paper": Options(
            underload=1.0,
            refine=False,
            seeding="curve",
            graded_start=False,
            sample_size=100,
            sample_growth=2,
            sampling="random",
            schedule="late",
            max_moves=50,
            max_rounds=20,
            rough_balance=0.0,
            final_rounds=20,
            tolerance=0.002,
            tolerance_scale="box",
            relaxation=1.0,
            influence_cap=0.05,
            influence_exponent=1.0,
            adaptive_steps=False,
            erosion=True,
            hamerly_bounds=True,
        )
    }
)


def options_from(preset: str | None, changes: dict[str, Any]) -> Options:
    """Return the defaults, or a preset, with the caller's keywords on top."""
    if preset is None:
        return DEFAULTS.changed(**changes)
    if not isinstance(preset, str) or preset not in PRESETS:
        raise InputError(f"preset must be one of {', '.join(map(repr, PRESETS))}; got {preset!r}")
    return PRESETS[preset].changed(**changes)
