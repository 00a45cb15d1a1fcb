"""How `make docs` builds the site. The pages are plain Markdown, and the README is the first of them."""

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import joulebeam

project, release = "Joulebeam", joulebeam.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md"]
exclude_patterns = ["build", ".*"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
myst_dmath_allow_digits = False
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
add_module_names = False

html_theme = "furo"
html_title = f"Joulebeam {release}"
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"
html_static_path, html_css_files = ["site.css"], ["site.css"]

CONTENTS = {
    "Tutorial": ["tutorial"],
    "Guides": [
        *("own-scheme", "traffic", "day", "loads", "traces", "cell-free"),
        *("channels", "studies", "learning", "python", "deployment"),
    ],
    "Reference": [
        *("glossary", "scenarios", "results", "api", "algorithms", "radio", "power"),
        *("protocol", "architecture", "changelog"),
    ],
    "Findings": ["findings", "performance"],
}


def add_contents(app, name, source):
    """Here and not in the README, which must read well as it is."""
    if name == root_doc:
        for caption, pages in CONTENTS.items():
            listed = "".join(f"docs/{page}\n" for page in pages)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{listed}```\n"


def typeset(writer, node):
    """As MathML, which browsers draw with no script and no network."""
    block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext().strip(), as_block=block)
    writer.body.append(f'<div class="equation">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", add_contents)
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))
