"""What the widget's controls show, as plain values."""

import math
from typing import Any

import numpy as np

from geotool.metrics.result import Metrics
from geotool.view.explorer import curves
from geotool.view.explorer.stage import Stage
from geotool.view.explorer.timeline import Timeline
from geotool.view.render.colours import css
from geotool.view.scene.scene import Scene
from geotool.view.scene.style import LAYERS


def of_run(stage: Stage) -> dict[str, Any]:
    """Describe the step on show, as far as a replay shows it too."""
    timeline = stage.builder.timeline
    numbers = curves.numbers(timeline, stage.rival)
    return _of_timeline(timeline) | _of_scene(stage) | {"curves": numbers}


def summary(timeline: Timeline) -> str:
    snapshot = timeline.current.snapshot
    return f"<Explorer at step {snapshot.step}: {snapshot.description}>"


def _of_timeline(timeline: Timeline) -> dict[str, Any]:
    """Describe the current step and the steps around it."""
    snapshot = timeline.current.snapshot
    values = {"k": timeline.k, **vars(snapshot.options)}
    return {
        "step": timeline.position,
        "last": timeline.last,
        "done": timeline.at_end,
        "complete": timeline.run.done,
        "stretches": timeline.stretches(),
        "phase": snapshot.phase,
        "description": snapshot.description,
        "parameters": {name: ", ".join(map(str, np.ravel(each))) for name, each in values.items()},
    }


def _of_scene(stage: Stage) -> dict[str, Any]:
    """Describe the layers, the legend and the ways to draw."""
    scene = stage.builder.scene
    style, scale, keys = scene.style, scene.scale, scene.keys()
    layers = [
        {"name": name, "label": LAYERS[name], "on": name in style.layers, "obstacle": obstacle}
        | ({"mark": keys[name].mark, "colour": css(keys[name].colour)} if name in keys else {})
        for name, obstacle in scene.offered().items()
    ]
    return {
        "layers": layers,
        "style": {name: value for name, value in vars(style).items() if name != "layers"},
        "colorings": scene.colorings(),
        "scale": scale
        and {
            "title": scale.title,
            "ends": scale.ends(),
            "ramp": [css(each) for each in scale.ramp(9)],
        },
        "patches": [(key.label, css(key.colour)) for key in scene.colour_keys()],
        "flat": scene.geometry.flat,
        "embeddable": stage.builder.selection.embeddable,
        "detail": scene.geometry.detail,
        "size": stage.size,
    }


def block_facts(
    timeline: Timeline, scene: Scene, block: int, metrics: Metrics | None
) -> dict[str, Any]:
    """Return what is known of one block, for `Explorer.block`."""
    snapshot, mesh = timeline.current.snapshot, timeline.run.mesh
    facts = {
        "weight": snapshot.block_weights[block].tolist(),
        "target": snapshot.targets[block].tolist(),
        "center": snapshot.centers[block].tolist(),
        "influence": snapshot.influences[block].tolist(),
        # Only a mesh that is here can be measured; of any other, the picture must do.
        "neighbours": []
        if mesh is not None and mesh.graph is not None
        else scene.neighbours(block),
    }
    if metrics is not None and metrics.block_diameters is not None:
        facts["neighbours"] = metrics.traffic[[block]].indices.tolist()
        facts["edge_cut"] = metrics.block_cuts[block].item()
        facts["comm_volume"] = metrics.block_comm_volumes[block].item()
        facts["pieces"] = metrics.block_pieces[block].item()
        facts["diameter"] = metrics.block_diameters[block].item()
    return facts


def card(scene: Scene, block: int, facts: dict[str, Any]) -> dict[str, Any]:
    """Word a block's facts for its card."""
    rows = []
    for weight, target in zip(np.ravel(facts["weight"]), np.ravel(facts["target"]), strict=True):
        excess = f" ({weight / target - 1:+.1%})" if target else ""
        rows += [("weight", _number(weight) + excess), ("target", _number(target))]
    rows.append(("center", ", ".join(f"{value:.3g}" for value in facts["center"])))
    titles = {"edge_cut": "edge cut", "comm_volume": "comm. volume"}
    titles |= {"pieces": "pieces", "diameter": "diameter"}
    if scene.geometry.edges is not None or "pieces" in facts:
        rows += [(title, _number(facts.get(name, math.nan))) for name, title in titles.items()]
    grip = scene.camera.project(scene.marker.places[block])[:2].tolist()
    movable = "centers" in scene.shown() and not scene.style.explode
    influences = scene.state.influences
    return {
        "number": block,
        "colour": css(scene.block_colours[block]),
        "facts": rows,
        "influence": None if influences is None else float(f"{influences[block]:.4g}"),
        "neighbours": facts["neighbours"],
        "grip": grip if movable else None,
    }


def _number(value: float) -> str:
    if not math.isfinite(value):
        return "∞" if math.isinf(value) else "…"
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"
