"""Every notebook runs from top to bottom, and is stored without outputs.

An exercise in code is the cells with the ids NAME-task, NAME-stub, NAME-check and NAME-solution.
"""

import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell
from notebook_facts import CLAIMS, MISTAKES

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def add_attempts(notebook, mistakes):
    """Follow each check with wrong answers and the right one.

    Returns the checks, each with the start of its verdict and words of its hint.
    """
    by_id, verdicts = {cell.id: cell for cell in notebook.cells}, []
    assert set(mistakes) == {key.removesuffix("-stub") for key in by_id if key.endswith("-stub")}
    for name, each in mistakes.items():
        stub, check, folded = (by_id[f"{name}-{part}"] for part in ("stub", "check", "solution"))
        [solution] = re.findall(r"(?s)<details>.*```python\n(.*?)```.*</details>", folded.source)
        attempts = [(solution.replace(old, new), "Wrong:", hint) for old, new, hint in each]
        added = []
        verdicts.append((check, "Not yet:", ""))
        for source, *verdict in [*attempts, (solution, "Right:", "")]:
            added += [new_code_cell(source), new_code_cell(check.source)]
            verdicts.append((added[-1], *verdict))
        # The stub comes again, so that the later cells run as in an unsolved notebook.
        place = notebook.cells.index(check) + 1
        notebook.cells[place:place] = [*added, new_code_cell(stub.source)]
    return verdicts


@each_notebook
def test_each_percentage_in_the_text_is_tested(path):
    cells = nbformat.read(path, as_version=4).cells
    told = (cell for cell in cells if cell.cell_type == "markdown" and not cell.id.endswith("task"))
    text = "\n".join(cell.source for cell in told)
    for words in CLAIMS.get(path.stem, ()):
        assert words in text
        text = text.replace(words, "")
    assert not re.findall(r".{0,40}\d%", text)


def test_the_tour_comes_first():
    assert NOTEBOOKS[0].name == "01-tour.ipynb"


def test_the_tour_links_to_all_the_others():
    cells = nbformat.read(NOTEBOOKS[0], as_version=4).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert set(re.findall(r"\]\((\S+\.ipynb)\)", text)) == {path.name for path in NOTEBOOKS[1:]}


@each_notebook
def test_it_is_stored_without_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert "widgets" not in notebook.metadata
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@each_notebook
@pytest.mark.timeout(900)
def test_it_runs_without_errors_or_warnings(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("GEOTOOL_ENGINES", "2")
    notebook = nbformat.read(path, as_version=4)
    verdicts = add_attempts(notebook, MISTAKES.get(path.stem, {}))
    notebook.cells += map(new_code_cell, CLAIMS.get(path.stem, {}).values())
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute()
    for check, verdict, hint in verdicts:
        printed = "".join(output.text for output in check.outputs if output.get("name") == "stdout")
        assert printed.startswith(verdict) and hint in printed, (hint, printed)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    complaints = [output.text for output in outputs if output.get("name") == "stderr"]
    assert not [text for text in complaints if "warning" in text.lower() or "Traceback" in text]
    assert not [state["error"] for state in client.widget_state.values() if state.get("error")]
    shown = [index for index, output in enumerate(outputs) if "gt-outputs" in str(output)]
    widgets = [index for index, output in enumerate(outputs) if "widget-view" in str(output)]
    assert widgets == [index + 1 for index in shown]  # any other would be "model not found" later
    assert shown or path != NOTEBOOKS[0]
    assert all("image/png" in outputs[index + 2].data for index in shown)  # after each widget
