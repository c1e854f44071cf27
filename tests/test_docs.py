"""The docs' examples run, their links lead somewhere, and their tables match the code."""

import importlib
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import geotool
from benchmarks import pages, report
from geotool.options import PRESETS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, tmp_path):
    script = tmp_path / "examples.py"
    script.write_text("\n".join(examples(page)))
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "BalanceWarning" not in done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(target), f"{page.name} links to {path}#{anchor}"


def option_rows():
    for option in fields(geotool.Options):
        default, paper = option.default, getattr(PRESETS["paper"], option.name)
        differing = "" if paper == default else f"`{paper!r}` "
        yield f"| `{option.name}` | {option.metadata['help']} | `{default!r}` | {differing}|"


def test_the_table_of_options_is_current():
    table = "\n".join(option_rows())
    assert table in (ROOT / "docs" / "algorithm.md").read_text(), f"it should read:\n{table}"


def test_the_reference_lists_exactly_the_public_names():
    top, others = (ROOT / "docs" / "api.md").read_text().split("## Other modules")
    assert sorted(re.findall(r"^\| `(\w+)", top, re.MULTILINE)) == sorted(geotool.__all__)
    assert all(getattr(geotool, name).__doc__ for name in geotool.__all__)
    rows = re.findall(r"^\| `([\w.]+)` \|(.*)", others, re.MULTILINE)
    assert len(rows) == 7
    for module, names in rows:
        listed = re.findall(r"`(\w+)`", names)
        assert sorted(listed) == sorted(importlib.import_module(module).__all__)


def test_every_measured_figure_is_written_by_a_benchmark():
    marked = re.compile(r"<!-- ([\w-]+) -->(.*?)<!-- /\1 -->", re.DOTALL)
    text = "".join((ROOT / name).read_text() for name in pages.PAGES)
    places = marked.findall(text)
    assert len(dict(places)) == len(places) > 30
    code = "".join(path.read_text() for path in (ROOT / "benchmarks").glob("*.py"))
    for place, figures in places:
        assert re.search(r"\d", figures), f"{place} is empty; run make bench"
        assert f'"{place}"' in code or f'f"{place.split("-")[0]}-{{' in code
    assert "\n|" not in marked.sub("", (ROOT / "docs/benchmarks.md").read_text())


def test_a_benchmark_rewrites_its_own_place_and_only_when_asked(tmp_path, monkeypatch):
    (tmp_path / "docs").mkdir()
    (tmp_path / "README.md").touch()
    page, before = (
        tmp_path / "docs/benchmarks.md",
        "<!-- a -->1<!-- /a --> <!-- ab -->2<!-- /ab -->",
    )
    page.write_text(before)
    report.print_table("title", ["k"], [[1024]], "a")
    assert page.read_text() == before
    monkeypatch.setenv("GEOTOOL_PUBLISH", str(tmp_path))
    report.print_table("title", ["k"], [[1024]], "a")
    assert page.read_text() == before.replace("1", "\n\n|     k |\n| ----: |\n| 1,024 |\n\n")
    with pytest.raises(LookupError, match="'b'"):
        report.publish_headline(1, "b")
