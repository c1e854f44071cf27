"""Sphinx's settings. The source folder is the whole checkout, so that links also work on GitHub."""

import inspect
import logging
import os
import re
from contextlib import suppress
from typing import Any

from docutils import nodes

import geotool

project, release = "geotool", geotool.__version__
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/*.rst", "notebooks/*.ipynb", "CHANGELOG.md"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme, html_title = "furo", "geotool"
html_extra_path = ["site/index.html"]
html_static_path, html_css_files = ["site/manual.css"], ["manual.css"]
html_show_copyright = html_copy_source = False

default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types
autodoc_preserve_defaults = True
napoleon_custom_sections, napoleon_use_rtype = [("Attributes", "params_style")], False
toc_object_entries_show_parents = "hide"

myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]

os.environ.setdefault("GEOTOOL_ENGINES", "2")
logging.getLogger("traitlets").setLevel(logging.WARNING)
nb_execution_mode, nb_execution_timeout = "force", 600
nb_execution_in_temp = nb_execution_raise_on_error = nb_merge_streams = True
_WIDGET = "application/vnd.jupyter.widget-view+json"


def _skip_internals(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    with suppress(TypeError, OSError):
        return skip or "# internal" in inspect.getsource(getattr(member, "fget", member))[:200]
    return skip or inspect.ismodule(member)


def _drop_widgets(app: Any, page: Any) -> None:
    """A widget needs a kernel. The picture that follows each one shows in its place."""
    for node in list(page.findall(lambda node: getattr(node, "attributes", {}).get("mime_type"))):
        if node["mime_type"] == _WIDGET:
            node.parent.parent.remove(node.parent)
    app.env.nb_metadata.get(app.env.docname, {}).pop("js_files", None)


def _drop_progress_bars(app: Any, page: Any) -> None:
    for node in list(page.findall(nodes.literal_block)):
        if "stream" in node["classes"]:
            node.rawsource = re.sub(r".*\d%\|.*\n*", "", node.astext())
            node[:] = [nodes.Text(node.rawsource)]
            if not node.rawsource.strip():
                node.parent.remove(node)


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _skip_internals)
    app.connect("doctree-read", _drop_widgets)
    app.connect("doctree-read", _drop_progress_bars)
