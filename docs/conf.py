"""Settings of the Sphinx build."""

import sklearn_da

project = "sklearn-da"
copyright = "2026, the sklearn-da developers"
release = sklearn_da.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
default_role = "literal"

autodoc_typehints = "none"
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False
# Documented parameters must be those of the signature.
numpydoc_validation_checks = {"GL08", "PR01", "PR02", "PR03"}
# These are made by the package, not called by users, or are scikit-learn's.
numpydoc_validation_exclude = {
    r"(Display|Result|Ratios|Covariance|Summary|Warning)$",
    r"\.(get_feature_names_out|fit_transform)$",
}

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "abort_on_example_error": True,
    "run_stale_examples": True,
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = "sklearn-da"
html_theme_options = {"header_links_before_dropdown": 3}
html_sidebars = {"*": []}
