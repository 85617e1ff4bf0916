"""Sphinx configuration. The source directory is the repository, so links work as on GitHub."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.python import PythonLexer
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import pbhspike

project = "pbhspike"
author = project_copyright = "The pbhspike developers"
release = version = pbhspike.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_rtd_theme"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "CHANGELOG.md", "docs/**"]
exclude_patterns = [".*", "build", "results"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

add_module_names = False
default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False

html_theme = "sphinx_rtd_theme"
html_theme_options = {"navigation_depth": 3}
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_math_renderer = "mathml"  # MathJax, the default, would be loaded from another host


def render_math(translator: HTML5Translator, node: nodes.Element) -> None:
    """Write an inline or a displayed formula as MathML."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext(), display=display)
    # Use TeX's spacing: none around a slash, and a thin space around a function's name.
    mathml = mathml.replace("<mo>&#x0002F;</mo>", "<mi>/</mi>")
    mathml = re.sub(
        r"<mi>(ln|cos|tanh)</mi>", r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml
    )
    translator.body.append(mathml)
    raise nodes.SkipNode


def prepare_docstring(
    _app: Sphinx, kind: str, name: str, _target: Any, _options: Any, lines: list[str]
) -> None:
    """Edit a docstring's `lines`, so that the options of `Model` are listed only once."""
    if kind == "property":  # an empty comment, or napoleon reads the text before a colon as a type
        lines[:0] = ["..", ""]
    if name != "pbhspike.Model" and "Other Parameters" in lines:
        del lines[lines.index("Other Parameters") :]
        lines += ["Other Parameters", "-" * 16, "**options", "    As for `Model`.", ""]


def setup(app: Sphinx) -> None:
    """Register the hooks above, and a lexer for Snakemake rules."""
    app.add_lexer("snakemake", PythonLexer)
    app.add_html_math_renderer("mathml", (render_math, None), (render_math, None))
    app.connect("autodoc-process-docstring", prepare_docstring, priority=400)  # before napoleon
