"""The fields in which the widget offers k and the options."""

import ast
from dataclasses import fields
from typing import Any

from geotool.errors import InputError
from geotool.options import Options
from geotool.view.explorer.timeline import RESTARTING, Timeline

# A plain name for each option, by group. Those of no group stay in sight below the picture.
GROUPS = {
    "": {"k": "k", "epsilon": "epsilon", "refine": "refine"},
    "Refinement": {"effort": "Effort"},
    "Repartitioning": {"inertia": "Reluctance to migrate"},
    "Balancing": {
        "underload": "Shortfall allowed",
        "influence_cap": "Largest change of influence",
        "influence_exponent": "Strength of the response",
        "adaptive_steps": "Adapt each block's steps",
        "erosion": "Erode stale influences",
        "max_rounds": "Rounds between moves",
        "rough_balance": "Balance that suffices to move",
    },
    "Moving the centers": {
        "relaxation": "Length of a move",
        "max_moves": "Moves on one sample",
        "tolerance": "Settled below",
        "tolerance_scale": "Measured against",
    },
    "The start": {
        "seeding": "First centers",
        "graded_start": "First influences by spacing",
        "seed": "Random seed",
    },
    "Samples": {
        "sample_size": "First sample, per block",
        "sample_growth": "Growth of the sample",
        "sampling": "Kind of sample",
        "schedule": "When to move most",
    },
    "The finish": {"final_rounds": "Rounds after the last move", "repair": "Repair the balance"},
    "Speed alone": {"box_pruning": "Prune by boxes", "hamerly_bounds": "Hamerly's bounds"},
}
_OPTIONS = {option.name: option for option in fields(Options)}


def groups(timeline: Timeline) -> list[dict[str, Any]]:
    """Describe the fields that bear on this run."""
    return [
        {"title": title, "fields": [_field(name, label) for name, label in labels.items()]}
        for title, labels in GROUPS.items()
        if title != "Repartitioning" or timeline.arguments.get("previous") is not None
    ]


def _field(name: str, label: str) -> dict[str, Any]:
    field: dict[str, Any] = {"name": name, "label": label, "restarts": name in RESTARTING}
    if name == "k":
        return field | {"help": "The number of blocks, or a hierarchy such as 4x16 or 4+4+32."}
    option = _OPTIONS[name]
    if "choices" in option.metadata:
        field["choices"] = [str(choice) for choice in option.metadata["choices"]]
    elif name not in ("epsilon", "underload"):  # which may be several numbers, and None
        field["step"] = 1 if option.type is int else "any"
    return field | {"help": option.metadata["help"]}


def parse(name: str, text: str) -> Any:
    """Return the value that a field's text stands for."""
    if not text.strip() and name == "underload":
        return None
    if not text.strip():
        raise InputError(f"{name} needs a value")
    try:
        return ast.literal_eval(text.strip()[:200])
    except (ValueError, SyntaxError, TypeError):
        return text
