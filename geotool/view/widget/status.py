"""What the picture's controls, its legend and the card show, as plain values."""

import math
from typing import Any

import numpy as np

from geotool.base.names import legible
from geotool.metrics.measurement import Measurement
from geotool.view.render.colours import css
from geotool.view.scene import colouring
from geotool.view.scene.labelling import Labelling
from geotool.view.scene.scene import Scene
from geotool.view.scene.style import LAYERS
from geotool.view.widget.scene_builder import SceneBuilder
from geotool.view.widget.viewport import Viewport

PENDING, NONE = "…", "\N{EN DASH}"  # a number that is not measured yet, and one that does not exist
_MOST_NEIGHBOURS = 64  # on a card
_ON_THE_GRAPH = {
    "comm_volume": ("halo", "block_comm_volumes"),
    "edge_cut": ("edge cut", "block_cuts"),
    "pieces": ("pieces", "block_pieces"),
    "diameter": ("diameter", "block_diameters"),
}


def of_viewport(viewport: Viewport) -> dict[str, Any]:
    """Describe the layers, the legend and the ways to draw."""
    builder, scene = viewport.builder, viewport.builder.scene
    style, keys = scene.style, scene.keys()
    layers = [
        {"name": name, "label": LAYERS[name], "on": name in style.layers, "obstacle": obstacle}
        | ({"mark": keys[name].mark, "colour": css(keys[name].colour)} if name in keys else {})
        for name, obstacle in scene.offered().items()
    ]
    chosen = colouring.chosen(style.color_by, scene.geometry, scene.drawn) or "block"
    names = dict.fromkeys([*colouring.colorings(scene.geometry, scene.drawn), chosen])
    look = {name: value for name, value in vars(builder.style).items() if name != "layers"}
    return legend(scene) | {
        "layers": layers,
        "style": look | {"color_by": legible(chosen)},
        "colorings": [legible(name) for name in names],
        "flat": scene.geometry.flat,
        "embeddable": builder.selection.embeddable,
        "size": viewport.size,
        "sides": [legible(each.name) for each in builder.shown()],
        "side": builder.side,
    }


def legend(scene: Scene) -> dict[str, Any]:
    scale = scene.scale
    return {
        "scale": scale
        and {
            "title": scale.title,
            "ends": scale.ends(),
            "ramp": [css(each) for each in scale.ramp(9)],
        },
        "patches": [(key.label, css(key.colour)) for key in scene.colour_keys()],
        "detail": scene.geometry.detail,
    }


def block_facts(
    labelling: Labelling, measurement: Measurement | None, block: int
) -> dict[str, Any]:
    """Return what is known of one block so far."""
    facts = labelling.rule_of(block)
    if labelling.times is not None:
        facts["seconds"] = labelling.times[block].item()
    if measurement is None:
        return facts
    for name, values in (("weight", measurement.weights), ("target", measurement.targets)):
        facts[name] = values[block].squeeze().tolist()
    if (metrics := measurement.metrics) is None:
        return facts | {"neighbours": []}
    start, stop = metrics.traffic.indptr[block : block + 2]
    facts["neighbours"] = metrics.traffic.indices[start:stop].tolist()
    for name, (_, attribute) in _ON_THE_GRAPH.items():
        if (values := getattr(metrics, attribute)) is not None:
            facts[name] = values[block].item()
    return facts


def card(labelling: Labelling, scene: Scene, block: int) -> dict[str, Any]:
    """Word a block's facts for its card."""
    measurement = labelling.measurement
    facts = block_facts(labelling, measurement, block)
    rows = [("seconds", f"{facts['seconds']:.4g}")] if "seconds" in facts else []
    if measurement is None:
        rows += [("weight", PENDING), ("target", PENDING)]
    else:
        for weight, target in zip(
            measurement.weights[block], measurement.targets[block], strict=True
        ):
            excess = f" ({weight / target - 1:+.1%})" if target else ""
            rows += [("weight", number(weight) + excess), ("target", number(target))]
    if scene.drawn.centers is not None:
        rows.append(("center", ", ".join(f"{value:.3g}" for value in facts["center"])))
    has_graph = labelling.has_graph if measurement is None else measurement.metrics is not None
    for name, (title, _) in _ON_THE_GRAPH.items() if has_graph else ():
        rows.append((title, number(facts[name]) if name in facts else PENDING))
    neighbours = facts.get("neighbours", [])
    if has_graph:
        rows.append(("neighbours", PENDING if measurement is None else number(len(neighbours))))
    return {
        "number": block,
        "first_number": int(labelling.first_numbers[block]),
        "colour": css(scene.block_colours[block]),
        "facts": rows,
        "neighbours": neighbours[:_MOST_NEIGHBOURS],
    }


def card_of_selected(builder: SceneBuilder) -> dict[str, Any] | None:
    """Return the card, with what it takes to steer its block."""
    scene = builder.scenes[builder.side]
    if (block := scene.style.selected) is None:
        return None
    influences, grip = scene.drawn.influences, None
    if "centers" in scene.shown() and not scene.style.explode:
        place = scene.camera.project(scene.marker.places[block])[:2]
        grip = place.tolist() if np.isfinite(place).all() else None
    influence = None if influences is None else float(f"{influences[block]:.4g}")
    return card(builder.focus, scene, block) | {"influence": influence, "grip": grip}


def number(value: float) -> str:
    if not math.isfinite(value):
        return "∞" if math.isinf(value) else NONE
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"


def percent(share: float) -> str:
    return f"{share:.1%}" if share < 1.005 else f"{share:,.0%}"
