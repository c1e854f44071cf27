"""Every notebook runs from top to bottom, and is stored without outputs."""

import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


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
    client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    complaints = [output.text for output in outputs if output.get("name") == "stderr"]
    assert not [text for text in complaints if "warning" in text.lower() or "Traceback" in text]
    widgets = [state.get("status", {}) for state in client.widget_state.values()]
    assert any(widgets) or path != NOTEBOOKS[0]
    assert not [status["error"] for status in widgets if status.get("error")]
