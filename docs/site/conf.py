"""Sphinx's settings. The site needs no network: formulas become MathML as it is built."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import mcsim

project, release = "mcsim", mcsim.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
templates_path = ["templates"]
default_role = "literal"
smartquotes = False  # which would turn --flag into a dash

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300

autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_rtype = False
napoleon_use_ivar = True

html_theme = "furo"
html_title = "mcsim"
html_math_renderer = "mathml"
html_show_copyright = html_show_sourcelink = False


def _typeset(translator: Any, node: nodes.Element) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _keep_formulas_as_text(*arguments: Any) -> None:
    """Docstrings write |r| and r* as `help()` shows them, which reST would take for markup."""
    lines = arguments[-1]
    end = lines.index("Examples") if "Examples" in lines else len(lines)
    for number, line in enumerate(lines[:end]):
        if not re.fullmatch(r"[*\w, ]+", line):  # a parameter's name
            lines[number] = re.sub(r"(`.*?`)|([|*]|(?<=\w)_(?!\w))", _escaped, line)


def _escaped(match: re.Match[str]) -> str:
    return match[1] or f"\\{match[2]}"


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.connect("autodoc-process-docstring", _keep_formulas_as_text, priority=100)
