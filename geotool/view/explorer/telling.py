"""What the widget, a picture and a replay page tell of the step on show."""

from typing import Any

import numpy as np

from geotool.base.hierarchy import checked_hierarchy, spelled
from geotool.view.explorer import curves
from geotool.view.explorer.rival import Rival
from geotool.view.explorer.step import Step
from geotool.view.explorer.timeline import Timeline
from geotool.view.render.picture import Picture
from geotool.view.widget.status import percent
from geotool.view.widget.viewport import Viewport


def of_timeline(timeline: Timeline, rival: Rival | None) -> dict[str, Any]:
    """Describe the current step, the steps around it, and their curves."""
    snapshot = timeline.current.snapshot
    texts = {
        name: ", ".join(map(str, np.ravel(each))) for name, each in vars(snapshot.options).items()
    }
    return {
        "step": timeline.position,
        "last": timeline.last,
        "done": timeline.at_end,
        "complete": timeline.run.done,
        "stretches": timeline.stretches(),
        "phase": "changed" if timeline.current.is_changed else snapshot.phase,
        "description": timeline.current.narration,
        "parameters": {"k": spelled(checked_hierarchy(timeline.k)), **texts},
        "curves": curves.numbers(timeline, rival),
    }


def curves_form(timeline: Timeline, rival: Rival | None, keeps_up: bool) -> dict[str, Any]:
    """Lay out the curves. `keeps_up` says whether every step on show is measured at once."""
    from geotool.view.explorer import curve_plots

    return {
        "curves": curve_plots.templates(curves.panels(timeline)),
        "chosen": curves.first_choice(timeline, rival is not None, keeps_up),
    }


def picture(viewport: Viewport, step: Step) -> Picture:
    """Return the step on show, with its texts and its legend."""
    snapshot, imbalance = step.snapshot, percent(step.measured().imbalance)
    phase = "changed" if step.is_changed else snapshot.phase
    return viewport.picture(f"Step {snapshot.step}, {phase}: imbalance {imbalance}", step.narration)
