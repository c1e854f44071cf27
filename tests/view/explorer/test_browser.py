"""The explorer in real JupyterLab and Chromium. Every wait is for a condition."""

import base64
import io
import json
import re
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbconvert import HTMLExporter
from PIL import Image
from playwright.sync_api import expect

import geotool
from benchmarks.slow_link import SlowLink

pytestmark = pytest.mark.timeout(900)

TOUR = Path(__file__).parents[3] / "notebooks" / "01-tour.ipynb"
BLUE = np.array([0x3B, 0x8B, 0xDC])

OPEN = """import json, time, geotool, numpy as np
mesh = geotool.examples.airfoil(2000)
endless = dict(tolerance=0, max_moves=5000, max_rounds=1, relaxation=0.01)
explorer = geotool.explore(mesh, 6, backend={backend!r}, **endless)
explorer"""

STATE = """snapshot = explorer.snapshot
print(json.dumps({"step": snapshot.step, "centers": snapshot.centers.tolist(),
                  "influences": snapshot.influences.tolist(), "ranks": len(snapshot.ranks)}))"""

HELD = """import gc, threading, ipywidgets.widgets.widget, psutil
explorer.pause()
while any(t.name in ("geotool-explorer", "geotool-metrics") for t in threading.enumerate()):
    time.sleep(0.05)
gc.collect()
runs = sum(type(each) is geotool.Run for each in gc.get_objects())
print(runs, len(ipywidgets.widgets.widget._instances), len(psutil.Process().children(True)))"""


@contextmanager
def opened(lab, *cells):
    with lab.notebook(*cells) as notebook:
        yield notebook
        assert notebook.errors == []
        own = (notebook.origin, "blob:", "data:")
        assert [url for url in notebook.requests if not url.startswith(own)] == []


def decoded(url):
    data = base64.b64decode(url.partition(",")[2])
    return np.asarray(Image.open(io.BytesIO(data)).convert("RGB")).astype(int)


def pixels(notebook):
    return decoded(notebook.pixels())


def reach(notebook, step):
    expect(notebook.canvas).to_have_attribute("data-step", str(step))
    notebook.settle()


def play_and_pause(notebook):
    start = notebook.step
    with notebook.changing_the_picture():
        notebook.press("Play")
    notebook.wait_until(f"canvas.dataset.step > {start + 6}")
    notebook.press("Pause")
    notebook.wait_until("root.dataset.playing === 'false'")
    notebook.settle()


@pytest.mark.parametrize(("backend", "ranks"), [("numba", 1), ("ipyparallel", 2)])
def test_each_control_alters_the_screen(lab, backend, ranks):
    with opened(lab, OPEN.format(backend=backend), STATE, HELD) as notebook:
        root = notebook.root
        notebook.run(0)
        notebook.settle()
        assert not root.locator(".gt-note").is_visible()

        with notebook.changing_the_picture():
            notebook.press("One iteration")
        reach(notebook, 2)
        curve = root.locator("[data-curve=imbalance] .gt-plot")
        early = curve.screenshot()
        with notebook.changing_the_picture():
            notebook.press("One step")
        reach(notebook, 3)
        at_three = pixels(notebook)

        play_and_pause(notebook)
        paused_at = notebook.step
        expect(root.locator("[data-curve=edge_cut] b")).to_have_text(re.compile(r"\d"))
        assert any(curve.screenshot() != early for _ in range(200))  # curves follow a bit later
        state = json.loads(notebook.run(1))
        assert (state["step"], state["ranks"]) == (paused_at, ranks)

        with notebook.changing_the_picture():
            root.get_by_label("Timeline").fill("3")
        reach(notebook, 3)
        assert np.abs(pixels(notebook) - at_three).mean() < 2
        expect(root.locator(".gt-counter")).to_have_text(f"step 3 of {paused_at}+")

        box = curve.bounding_box()
        curve.hover(position={"x": 0.45 * box["width"], "y": 30})
        told = re.fullmatch(r"step (\d+): [\d.]+%", curve.locator(".gt-tip").text_content())
        assert int(told[1]) > 3
        notebook.page.mouse.click(box["x"] + 0.45 * box["width"], box["y"] + 30)
        reach(notebook, told[1])
        root.get_by_label("Timeline").fill("3")
        reach(notebook, 3)
        root.get_by_label("Curve").last.select_option("Work saved")
        expect(root.locator("[data-curve=saved] b")).to_have_text(re.compile(r"\d%"))

        notebook.enter("epsilon", "0.1")
        expect(root.locator(".gt-counter")).to_have_text("step 3 of 3+")
        expect(root.locator(".gt-code")).to_contain_text("run.update(epsilon=0.1)")
        with notebook.changing_the_picture():
            notebook.drag(notebook.place(0.5, 0.5), notebook.place(0.6, 0.55))
        with notebook.changing_the_picture():
            notebook.enter("k", "11")
        reach(notebook, 0)
        assert len(json.loads(notebook.run(1))["centers"]) == 11

        held = notebook.run(2)
        for _ in range(2):
            notebook.run(0)
        assert notebook.run(2) == held
        notebook.settle()


HANDS = """import json, geotool
explorer = geotool.explore(geotool.examples.airfoil(2000), 6)
explorer"""
WHERE = """scene = explorer._controller.builder.scene
seen = scene.camera.project(scene.marker.middles[scene.style.selected])
print((seen[:2] / scene.camera.size).tolist())"""
WEIGHT = "print((explorer.snapshot.labels == scene.style.selected).sum())"
LOOP = """import pathlib, time
for snapshot in geotool.explore(geotool.examples.tetrahedra(1500), 5):
    if snapshot.step == 4:
        while not pathlib.Path("seen").exists():
            time.sleep(0.05)
        break"""
SWEEP = "table = geotool.sweep(geotool.examples.airfoil(500), 4, max_moves=[0, 20], seeds=2)"


def test_steering_by_hand_errors_themes_loops_and_downloads(lab):
    with opened(lab, HANDS, STATE, WHERE, LOOP, SWEEP, WEIGHT) as notebook:
        root, page = notebook.root, notebook.page
        notebook.run(0)
        with notebook.changing_the_picture():
            page.mouse.click(*notebook.place(0.5, 0.15))
        card = root.locator(".gt-card")
        expect(card).to_contain_text(
            re.compile(r"weight\d.*edge cut\d.*diameter[\d∞].*neighbours\d")
        )
        picture = notebook.canvas.bounding_box()
        assert card.bounding_box()["x"] >= picture["x"] + picture["width"]
        block = int(card.locator("b").text_content().split()[1])

        grip = json.loads(notebook.run(2))
        with notebook.changing_the_picture():
            notebook.drag(notebook.place(*grip), notebook.place(0.5, 0.1))
        expect(root.locator(".gt-code")).to_contain_text("centers=")
        with notebook.changing_the_picture():
            notebook.enter("influence", "2")
        expect(root.locator(".gt-code")).to_contain_text("influences=")
        assert json.loads(notebook.run(2)) == pytest.approx([0.5, 0.1], abs=0.01)
        assert json.loads(notebook.run(1))["influences"][block] == pytest.approx(2)
        root.get_by_label("Influence +").dblclick()
        expect(root.get_by_label("influence", exact=True)).to_have_value("2.88")
        weight = int(notebook.run(5))
        expect(card).to_contain_text(re.compile(rf"weight{weight:,} \("))
        expect(root.locator(".gt-story")).to_contain_text("Changed the influences.")

        for button in ("Isolate", "Zoom to it", "Isolate", "Reset the camera"):
            with notebook.changing_the_picture():
                notebook.press(button)
        with notebook.changing_the_picture():
            page.mouse.click(*notebook.place(0.5, 0.8))
            page.mouse.wheel(0, -400)
        with notebook.changing_the_picture():
            notebook.press("cut edges")

        notebook.enter("k", "<b>many</b>")
        expect(root.get_by_role("alert")).to_contain_text("<b>many</b>")
        expect(root.get_by_label("k", exact=True)).to_have_value("6")
        notebook.press("Run to the end")
        expect(root.locator(".gt-phase")).to_have_text("done")
        expect(root.get_by_role("alert")).to_be_hidden()

        notebook.open_tab("Export")
        with page.expect_download() as download:
            notebook.press("Picture (PNG)")
        assert Image.open(download.value.path()).format == "PNG"
        root.get_by_label("Timeline").fill("2")
        with page.expect_download() as download:
            notebook.press("Replay page (HTML)")
        assert download.value.path().read_text("utf-8").count('"whole":') == 3

        notebook.press("Reset the camera")
        notebook.set_theme("Dark")
        notebook.wait_until("canvas.getContext('2d').getImageData(0, 0, 1, 1).data[0] < 40")

        notebook.run(3, wait=False)
        expect(page.locator(".gt-explorer")).to_have_count(2)
        expect(notebook.canvas).to_have_attribute("data-step", "4")  # while the loop still runs
        (lab.folder / "seen").touch()
        with notebook.changing_the_picture():
            notebook.drag(notebook.place(0.5, 0.5), notebook.place(0.7, 0.6))
        with notebook.changing_the_picture():
            root.get_by_label("slice", exact=True).select_option("facing me")
        with notebook.changing_the_picture():
            root.get_by_label("View").select_option("from -z")

        notebook.run(4)
        expect(page.frame_locator(".gt-chart-page").locator("canvas").first).to_be_attached()


FRAMES_UNTIL_PAUSED = """async root => {
    const canvas = root.querySelector(".gt-picture"), before = canvas.dataset.painted;
    root.querySelector("[aria-label=Pause]").click();
    while (root.dataset.playing === "true") await new Promise((resume) => setTimeout(resume, 5));
    return canvas.dataset.painted - before;
}"""
NO_OPENGL = """import os
os.environ.pop("DISPLAY", None)
os.environ["GALLIUM_DRIVER"] = "none"
os.environ["__EGL_VENDOR_LIBRARY_FILENAMES"] = "/no/such/driver.json"
"""
ASLEEP = "explorer.play()\ntry:\n    time.sleep(600)\nfinally:\n    print('woke')"
FOCUSED = "document.activeElement.ariaLabel ?? document.activeElement.textContent"
ACTIVE_CELL = "jupyterapp.shell.currentWidget.content.activeCellIndex"


def in_window(notebook, *parts):
    """Tell whether all of the parts show in the notebook's own scrolling area."""
    area = notebook.page.locator(".jp-WindowedPanel-outer").bounding_box()
    boxes = [part.bounding_box() for part in parts]
    return all(
        area["y"] - 1 <= each["y"] <= area["y"] + area["height"] - each["height"] + 1
        for each in boxes
    )


def wait_until_playing(notebook, is_playing=True):
    notebook.wait_until(f"root.dataset.playing === '{str(is_playing).lower()}'")


def use_the_keys(notebook):
    page, keys = notebook.page, notebook.page.keyboard
    start = notebook.step
    notebook.press("One step")
    keys.press("ArrowRight")
    reach(notebook, start + 2)
    for is_playing in (True, False):
        keys.press("Space")
        wait_until_playing(notebook, is_playing)
    notebook.open_tab("Curves")
    stops = []
    while "blocks" not in stops:
        keys.press("Tab")
        stops.append(page.evaluate(FOCUSED))
        assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
    assert stops[-5:] == ["Curves", "Curve", "Curve", "Curve", "blocks"]
    cells = page.locator(".jp-Cell").count()
    keys.press("b")  # would insert a cell
    keys.press("Escape")
    keys.press("ArrowDown")
    assert (page.evaluate(ACTIVE_CELL), page.locator(".jp-Cell").count()) == (2, cells)


def test_the_tour_fits_takes_keys_and_outlives_its_kernel(lab):
    book = nbformat.read(TOUR, as_version=4)
    book.cells[2:] = [nbformat.v4.new_code_cell(each) for each in ("import time", ASLEEP, SWEEP)]
    book.cells[1].source = book.cells[1].source.replace("16)", "16, tolerance=0, max_moves=5000)")
    nbformat.write(book, lab.folder / "tour.ipynb")
    with lab.opened("tour.ipynb") as notebook:
        root, page = notebook.root, notebook.page
        page.locator(".jp-CodeCell .cm-content").first.click()
        page.keyboard.press("Shift+Enter")
        notebook.wait_until("canvas.dataset.step > 3")
        assert in_window(notebook, root)
        expect(page.locator(".jp-RenderedImage img")).to_be_hidden()
        notebook.open_tab("Tuning")
        (last := root.get_by_label("Hamerly's bounds")).scroll_into_view_if_needed()
        assert in_window(notebook, last, root.get_by_label("Pause"))

        notebook.command("notebook:interrupt-kernel")  # while it is idle
        wait_until_playing(notebook, False)
        use_the_keys(notebook)
        notebook.run(2)
        notebook.run(3, wait=False)
        wait_until_playing(notebook)
        notebook.command("notebook:interrupt-kernel")
        wait_until_playing(notebook, False)
        notebook.run(4)

        root.get_by_label("Timeline").fill("2")
        reach(notebook, 2)
        saved = "jupyterapp.shell.currentWidget.model.cells.get(1).outputs.toJSON().at(-1).data"
        page.wait_for_function(f"{saved}['text/plain'].includes('step 2:')")
        notebook.command("docmanager:save")
        notebook.press("One step")
        page.keyboard.press("Shift+Enter")
        page.wait_for_function(f"{ACTIVE_CELL} === 2")
        wait_until_playing(notebook)  # the cell ran again
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        expect(root.locator(".gt-note")).to_contain_text("Disconnected")

    with lab.opened("tour.ipynb") as notebook:
        expect(notebook.page.locator(".jp-RenderedImage img").first).to_be_visible()
        expect(notebook.page.get_by_text("model not found").first).to_be_hidden()
        notebook.page.evaluate("jupyterapp.shell.currentWidget.content.scrollToItem(4)")
        expect(
            notebook.page.frame_locator(".gt-chart-page").locator("canvas").first
        ).to_be_visible()
    exported = HTMLExporter().from_filename(str(lab.folder / "tour.ipynb"))[0]
    assert exported.count('src="data:image/png;base64,iVBOR') == exported.count("<iframe") == 1


PAIRED = """import geotool
geotool.explore(geotool.examples.tetrahedra(800), 4, against="rcb", show={"selected": 1})"""
OVERFLOWING = """root => [root, ...root.querySelectorAll(".gt-row, .gt-tabs, .gt-page, .gt-card *")]
    .filter((part) => part.scrollWidth > part.clientWidth + 1 && part.clientWidth)
    .map((part) => part.className)"""


def test_nothing_overflows_beside_a_rival_with_a_slice_or_in_a_narrow_window(lab):
    with opened(lab, PAIRED) as notebook:
        root = notebook.root
        notebook.run(0)
        with notebook.changing_the_picture():
            root.get_by_label("slice", exact=True).select_option("x")
        expect(root.locator(".gt-card")).to_contain_text("Block 1 (this run)")
        root.scroll_into_view_if_needed()
        assert in_window(notebook, root)
        assert root.evaluate(OVERFLOWING) == []
        notebook.page.set_viewport_size({"width": 780, "height": 720})
        notebook.wait_until("root.clientWidth < 400")
        assert root.evaluate(OVERFLOWING) == []


def test_through_a_slow_link_and_without_opengl_the_view_keeps_up(lab):
    cells = NO_OPENGL + OPEN.format(backend="numba"), STATE
    with SlowLink(lab.url) as link, opened(replace(lab, url=link.url), *cells) as notebook:
        notebook.run(0)
        notebook.settle()
        expect(notebook.root.locator(".gt-note")).to_contain_text("libegl1")
        assert pixels(notebook).std() > 20
        notebook.root.get_by_label("Speed").select_option("50")
        link.throttle(2e6, 0.1)
        notebook.press("Play")
        notebook.wait_until("canvas.dataset.step > 100")
        behind = notebook.root.evaluate(FRAMES_UNTIL_PAUSED)
        assert behind <= 3  # a queue of frames would have built up
        assert json.loads(notebook.run(1))["step"] == notebook.step


def test_the_tours_replay_page_is_small_and_plays_on_its_own(lab):
    name = "</title></script><img src=x onerror=document.title='taken'>$script"
    mesh = geotool.examples.airfoil(8000)
    mesh.name, path = name, lab.folder / "tour.html"
    with geotool.explore(mesh, 16) as explorer:
        explorer.record(path, fps=20)
        last = explorer.snapshot.step
        explorer.goto(50)
        words, expected = explorer.snapshot.description, explorer.picture(size=(720, 480))
    assert path.stat().st_size < 5e6
    with lab.browser.new_context(offline=True) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.on(
            "request", lambda request: request.url.startswith("http") and faults.append(request)
        )
        page.goto(path.as_uri())
        assert (
            page.title()
            == page.locator("h1").text_content()
            == f"{name}: 8,000 points in 16 blocks"
        )
        canvas = page.locator(".gt-picture")
        page.keyboard.press("Space")
        page.wait_for_function("document.querySelector('.gt-picture').dataset.step > 5")
        page.get_by_label("Run to the end").click()
        expect(page.locator(".gt-counter")).to_have_text(f"step {last} of {last}")
        expect(page.locator(".gt-curves")).to_have_attribute("data-ready", "yes")
        page.get_by_label("Timeline").fill("50")
        expect(page.locator(".gt-story")).to_contain_text(words)
        shown = decoded(canvas.evaluate("canvas => canvas.toDataURL()"))
        curve = page.locator("[data-curve=edge_cut] .gt-plot").screenshot()
    assert faults == []
    assert (np.abs(shown - np.asarray(expected)[24:504]).max(axis=2) > 40).mean() < 0.01
    assert (
        np.abs(np.asarray(Image.open(io.BytesIO(curve)).convert("RGB")) - BLUE).max(axis=2) < 30
    ).sum() > 100


def test_the_replay_page_suits_a_phone(lab):
    with geotool.explore(geotool.examples.airfoil(1000), 4) as explorer:
        explorer.record(path := lab.folder / "phone.html", frames=12, size=(240, 160))
        last = explorer.snapshot.step
    screen = {"width": 390, "height": 664}
    with lab.browser.new_context(viewport=screen, is_mobile=True, has_touch=True) as context:
        page, tops = context.new_page(), set()
        page.goto(path.as_uri())
        expect(page.locator(".gt-curves")).to_have_attribute("data-ready", "yes")
        assert page.evaluate("[document.documentElement.scrollWidth, scrollY]") == [390, 0]
        for step in np.linspace(0, last, 12).round().astype(int):
            page.get_by_label("Timeline").fill(str(step))
            expect(page.locator(".gt-counter")).to_have_text(f"step {step} of {last}")
            words, picture = (
                page.locator(f".gt-{n}").bounding_box() for n in ("story", "viewport")
            )
            assert words["y"] + words["height"] <= picture["y"]
            assert page.locator(".gt-says").evaluate("row => row.scrollHeight <= row.clientHeight")
            tops.add(picture["y"])
        assert len(tops) == 1
        timeline = page.get_by_label("Timeline").bounding_box()
        assert timeline["width"] > 250 and timeline["height"] >= 40
        touch = context.new_cdp_session(page)
        for part in ("picture", "curves"):
            page.evaluate("scrollTo(0, 0)")
            x, y = 200, page.locator(f".gt-{part}").bounding_box()["y"] + 80
            for kind, up in [("Start", 0), *(("Move", 15 * n) for n in range(1, 7)), ("End", 0)]:
                fingers = [{"x": x, "y": y - up}] * (kind != "End")
                touch.send(
                    "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers}
                )
            page.wait_for_function("() => scrollY > 40")
            page.wait_for_timeout(500)  # until the fling has ended
