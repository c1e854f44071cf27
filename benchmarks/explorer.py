"""The explorer in a real JupyterLab and Chromium: frame rate, pause, zoom, memory and leaks.

python -m benchmarks.explorer [mesh] [points] [metrics] [link] [zoom] [replay] [memory]
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import geotool
from benchmarks.lab import Lab, Notebook, open_lab
from benchmarks.report import Target, print_figures, print_table, print_targets
from benchmarks.slow_link import SlowLink

# At most one frame is drawn for a step, so this speed is also the highest possible frame rate.
_OPEN = """import geotool, numpy as np
data = {data}
explorer = geotool.explore(data, 64)
explorer.speed = 50
explorer"""

_CASES = {
    "mesh": ("geotool.examples.delaunay(100_000)", "100k vertices", 15),
    "points": ("np.random.default_rng(0).random((10_000_000, 2))", "10M points", 15),
    "metrics": ("geotool.examples.airfoil(4_000_000)", "4M vertices, with metrics", 2),
}

_FACTS = """import json, time
from geotool.view.render import opengl
labels, start = explorer.snapshot.labels, time.perf_counter()
if isinstance(data, geotool.Mesh):
    geotool.evaluate(data, labels, diameters=False, threads=1)
print(json.dumps([time.perf_counter() - start, opengl.probe() is None]))"""

# Presses play and pause; notes when each frame is painted, and when the last one is.
_PLAY = """async (root, seconds) => {
    const canvas = root.querySelector(".gt-picture"), painted = [];
    const sleep = (ms) => new Promise((resume) => setTimeout(resume, ms));
    const note = () => painted.push([performance.now(), canvas.dataset.step]);
    const observer = new MutationObserver(note);
    observer.observe(canvas, { attributeFilter: ["data-painted"] });
    root.querySelector("[aria-label=Play]").click();
    await sleep(1000 * seconds);
    const moving = painted.filter(([, step], index) => step !== painted[index - 1]?.[1]);
    const frames = moving.map(([time]) => time / 1000), pressed = performance.now();
    root.querySelector("[aria-label=Pause]")?.click();
    while (root.dataset.playing === "true") await sleep(5);
    const stopped = performance.now();
    await sleep(700);
    observer.disconnect();
    const [stilled] = painted.find(([, step]) => step === painted.at(-1)[1]);
    return [frames, (Math.max(stopped, stilled) - pressed) / 1000];
}"""

_LARGE = """import geotool, numpy as np
mesh = geotool.examples.{}(1_000_000)
def share(rank, size):
    whole = geotool.examples.{}(1_000_000)
    rows = np.array_split(np.arange(len(whole)), size)[rank]
    return geotool.Mesh(whole.points[rows], whole.graph[rows])
explorer = geotool.explore({}, 64, backend="{}", show={{"cut": True}})
explorer.goto(20)
explorer"""

_ZOOMS = {
    "2D": ("delaunay", "delaunay", "mesh", "numba"),
    "3D": ("tetrahedra", "tetrahedra", "mesh", "numba"),
    "2D, on engines": ("delaunay", "delaunay", "share", "ipyparallel"),
}

# Turns the wheel by `turn` over the middle, and waits for the best picture of a close-up.
_ZOOM = """async (root, turn) => {
    const canvas = root.querySelector(".gt-picture"), box = canvas.getBoundingClientRect();
    const [clientX, clientY] = [box.left + 0.4 * box.width, box.top + 0.6 * box.height];
    const start = performance.now(), before = canvas.dataset.painted;
    const turned = new WheelEvent("wheel", { deltaY: turn, ctrlKey: true, clientX, clientY });
    canvas.dispatchEvent(turned);
    const isSharp = () => canvas.dataset.painted !== before && root.dataset.settled === "true";
    while (!isSharp()) await new Promise((resume) => setTimeout(resume, 5));
    return [(performance.now() - start) / 1000, root.querySelector(".gt-detail").textContent];
}"""

_TIMELINE = """import gc, tracemalloc, geotool
mesh = geotool.examples.delaunay(100_000)
with geotool.explore(mesh, 64, tolerance=0, max_moves=5000, relaxation=0.001) as long:
    long.goto(2)
    tracemalloc.start()
    long.goto(1002)
    gc.collect()
    print(tracemalloc.get_traced_memory()[0] / 1000)
    tracemalloc.stop()"""

_RERUN = "again = geotool.explore(geotool.examples.airfoil(2000), 8)\nagain.play()\nagain"

_HELD = """import gc, threading, time, ipywidgets.widgets.widget, psutil
again.pause()
while any(t.name in ("geotool-explorer", "geotool-metrics") for t in threading.enumerate()):
    time.sleep(0.05)
gc.collect()
runs = sum(type(each) is geotool.Run for each in gc.get_objects())
print(runs + len(ipywidgets.widgets.widget._instances) + len(psutil.Process().children(True)))"""


def _play_through(notebook: Notebook, seconds: float) -> tuple[float, float, float]:
    """Return the frame rate, the longest gap and the slowest pause, pausing every few seconds."""
    trials = []
    while notebook.root.locator(".gt-phase").text_content() != "done":
        trials.append(notebook.root.evaluate(_PLAY, seconds))
    gaps = np.concatenate([np.diff(frames) for frames, _ in trials])
    return float(1 / gaps.mean()), float(gaps.max()), max(pause for _, pause in trials)


def playback(lab: Lab, case: str) -> tuple[list[object], list[Target]]:
    """Play a whole run for the first time, with the default layers and curves."""
    data, name, least = _CASES[case]
    with lab.notebook(_OPEN.format(data=data), _FACTS) as notebook:
        notebook.run(0)
        notebook.settle()
        rate, gap, pause = _play_through(notebook, 2)
        detail = notebook.root.locator(".gt-detail").text_content() or "full"
        metrics, has_opengl = json.loads(notebook.run(1))
    renderer = "pyvista" if has_opengl else "no OpenGL"
    row = [name, detail, renderer, rate, gap, pause, None if case == "points" else metrics]
    return row, [
        Target(f"{name}: frames a second", rate, at_least=least),
        Target(f"{name}: seconds to pause", pause, at_most=0.5),
    ]


def link(lab: Lab) -> list[Target]:
    """Play 100k vertices at the usual speed, through 2 Mbit/s with 100 ms of delay each way."""
    opening = _OPEN.format(data=_CASES["mesh"][0]).replace("50", "10")
    with SlowLink(lab.url) as proxy, replace(lab, url=proxy.url).notebook(opening) as notebook:
        notebook.run(0)
        notebook.settle()
        proxy.throttle(2e6, 0.1)
        rate, _, pause = _play_through(notebook, 3)
    return [
        Target("through the slow link: frames a second", rate, at_least=1),
        Target("through the slow link: seconds to pause", pause, at_most=1),
    ]


def zoom(lab: Lab) -> list[Target]:
    """Magnify 1M points 12 and 55 times at one turn of the wheel."""
    targets = []
    for name, arguments in _ZOOMS.items():
        with lab.notebook(_LARGE.format(*arguments), "explorer.history();") as notebook:
            notebook.run(0)
            notebook.run(1)
            for turn in (-1600, -1000):
                notebook.settle()
                seconds, detail = notebook.root.evaluate(_ZOOM, turn)
                if not detail.startswith("close-up"):
                    raise RuntimeError(f"{name}: the picture says {detail!r}")
                title = f"1M points, {name}: seconds until {np.exp(-turn / 400):.0f} times is sharp"
                targets.append(Target(title, seconds, at_most=1))
                with notebook.changing_the_picture():
                    notebook.press("Reset the camera")
    return targets


def replay(lab: Lab) -> list[Target]:
    """Weigh the page that replays the tour."""
    with geotool.explore(geotool.examples.airfoil(8000), 16) as explorer:
        explorer.record(page := lab.folder / "tour.html")
    return [Target("the tour's replay page: MB", page.stat().st_size / 1e6, at_most=5)]


def memory(lab: Lab) -> list[Target]:
    """Weigh a long timeline, and count what 20 runs of a cell leave behind."""
    with lab.notebook(_TIMELINE, _RERUN, _HELD) as notebook:
        per_step = float(notebook.run(0))
        notebook.run(1)
        before = int(notebook.run(2))
        for _ in range(20):
            notebook.run(1)
        leaked = int(notebook.run(2)) - before
    return [
        Target("1,000 steps of 100k points: bytes a step and point", per_step / 1e5, at_most=0.25),
        Target("runs, widgets and processes left by 20 reruns", leaked, at_most=0),
    ]


_OTHERS = {"link": link, "zoom": zoom, "replay": replay, "memory": memory}


def main(cases: list[str]) -> None:
    if unknown := set(cases) - {*_CASES, *_OTHERS}:
        known = ", ".join([*_CASES, *_OTHERS])
        raise SystemExit(f"unknown case {unknown.pop()!r}; choose from {known}")
    rows, targets, others = [], [], []
    with tempfile.TemporaryDirectory() as folder, open_lab(Path(folder)) as lab:
        for case in cases:
            if case in _OTHERS:
                others += _OTHERS[case](lab)
            else:
                row, more = playback(lab, case)
                rows.append(row)
                targets += more
    header = ["input", "detail", "renderer", "frames/s", "longest gap s", "pause s", "metrics s"]
    if rows:
        print_table("The explorer in Chromium, k = 64", header, rows, "explorer")
    if others:
        print_figures(others, "explorer-figures")
    print_targets(targets + others)


if __name__ == "__main__":
    main(sys.argv[1:] or [*_CASES, *_OTHERS])
