"""The manual as HTML: sphinx-build -W docs build/html"""

project = "skipfree"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_default_options = {
    "members": True,
    "inherited-members": "Sequence, tuple, BaseException",
    "undoc-members": True,
}
autodoc_typehints = "none"
exclude_patterns = ["examples"]
