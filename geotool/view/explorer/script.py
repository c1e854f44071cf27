"""The code that reproduces a run, changes by hand included."""

from typing import Any

from geotool.rules import Rules
from geotool.view.explorer.spelling import Spelling, is_plain, literal
from geotool.view.explorer.timeline import Timeline


def script(timeline: Timeline, spelling: Spelling) -> str:
    """Return code that leaves the timeline's result in `part`."""
    lines: list[str] = []

    def written(keyword: str, value: Any) -> str:
        if isinstance(value, Rules):
            text = spelling.of_rules(value)
        elif is_plain(value) or not spelling.is_about(keyword, value):
            return literal(value)
        else:
            text = spelling.of(keyword)
        if text is None:
            text = spelling.unused_name(keyword)
            lines.append(
                f"# First set {text} to what explore got as its {keyword}; no name has it."
            )
        return text

    words = [written("data", spelling.data), literal(timeline.k)]
    words += [f"{name}={written(name, value)}" for name, value in timeline.arguments.items()]
    call, taken = ", ".join(words), 0
    changed = [(index, made) for index, step in enumerate(timeline.steps) for made in step.changes]
    if not changed:
        return "\n".join([*lines, f"part = geotool.partition({call})"])
    body = [f"with geotool.Run({call}) as run:"]
    for index, changes in changed:
        if index > taken:
            body += [f"    for _ in range({index - taken}):", "        run.step()"]
        keywords = ", ".join(f"{name}={written(name, value)}" for name, value in changes.items())
        body.append(f"    run.update({keywords})")
        taken = index
    return "\n".join([*lines, *body, "    part = run.result()"])
