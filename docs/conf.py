"""How Sphinx builds the site. It fetches nothing, and runs no example."""

import re
import sys
from itertools import cycle
from pathlib import Path

from docutils import nodes

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import sashimi_like
import tidal

project = "sashimi-like"
release = sashimi_like.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
autosummary_generate = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False
highlight_language = "none"

default_role = "py:obj"
autodoc_default_options = {"members": True, "inherited-members": "tuple"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

# Users receive these, and never build them.
RESULTS = ("Catalog", "Overmerging", "Forest", "MergerTree", "Calibration", "CollapseHistory")


def tidy_signature(app, kind, name, thing, options, signature, result):
    if name.rpartition(".")[2] in RESULTS:
        return "", None
    return signature and signature.replace(repr(tidal.TransferFit()), "TransferFit()"), result


def skip_bare_fields(app, kind, name, thing, skip, options):
    return skip or name in tidal.TransferFit._fields


def show_example_code(app, page, source):
    """In the gallery, fold each script under its link."""
    if page == "examples":
        folded = (
            "<details><summary>Show the code</summary>\n\n"
            "```{literalinclude} \\1\n:language: python\n```\n\n</details>"
        )
        source[0] = re.sub(
            r"\((\.\./examples/\w+\.py)\)$", f"(\\1)\n\n{folded}", source[0], flags=re.M
        )


SYMBOL = re.compile(r"(?<![\w.])([A-Za-zΩδμρσ])_(max|vir|host|infall|eff|NFW|sub|te|200c|\w)\b")


def lower_subscripts(app, tree, page):
    """Docstrings and scripts' tables write a lone symbol as V_max. Code keeps its underscores."""
    for text in list(tree.findall(nodes.Text)):
        holder = text.parent
        if isinstance(holder, nodes.strong | nodes.reference):
            holder = holder.parent
        if isinstance(holder, nodes.paragraph | nodes.title) and SYMBOL.search(text):
            # The pieces are plain text, a letter and its subscript, in turn.
            kinds = cycle([nodes.inline, nodes.emphasis, nodes.subscript])
            pieces = zip(kinds, SYMBOL.split(text), strict=False)
            text.parent.replace(text, [kind(text=piece) for kind, piece in pieces])


def setup(app):
    app.connect("doctree-resolved", lower_subscripts)
    app.connect("autodoc-process-signature", tidy_signature)
    app.connect("autodoc-skip-member", skip_bare_fields)
    app.connect("source-read", show_example_code)
