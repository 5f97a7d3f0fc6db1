"""Sphinx settings."""

from importlib import metadata

project = "skbd"
author = "the skbd developers"
copyright = f"2026, {author}"
release = metadata.version("skbd")

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx_gallery.gen_gallery",
]
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py",
    "download_all_examples": False,
    "write_computation_times": False,
}
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
default_role = "py:obj"
exclude_patterns = ["_build"]
html_theme = "furo"
