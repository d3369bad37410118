"""Settings of the Sphinx build."""

import inspect
import re
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref

import sklearn_da

project = "sklearn-da"
copyright = "2026, the sklearn-da developers"
release = sklearn_da.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"

autodoc_typehints = "none"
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
html_theme_options = {"header_links_before_dropdown": 4}
html_sidebars = {page: [] for page in ("benchmarks", "contributing")}


def public_names():
    """Return the full name of each public object, by the names that the guide uses."""
    modules = [getattr(sklearn_da, name) for name in sklearn_da.__all__]
    estimators = sklearn_da.DistanceAssociation, sklearn_da.RiskStrata
    found = {
        name: f"sklearn_da.{owner.__name__}.{name}"
        for owner in (*estimators[::-1], sklearn_da.ProfileTable)
        for name in vars(owner)
        if not name.startswith(("_", "set_"))
    }
    for module in (
        sklearn_da,
        *filter(inspect.ismodule, modules),
        sklearn_da.exceptions,
    ):
        found |= {name: f"{module.__name__}.{name}" for name in module.__all__}
    return found


def link_names(app, doctree):
    """Link the public names in backticks, so that the pages stay plain Markdown."""
    if app.env.docname.startswith("generated/"):
        return
    for literal in list(doctree.findall(nodes.literal)):
        name = re.match(r"(?:\w+\.)*(\w*)(\(.*\))?$|", literal.astext())[1]
        is_link = isinstance(
            literal.parent, nodes.reference | pending_xref | nodes.title
        )
        if name in NAMES and not is_link:
            link = pending_xref(refdomain="py", reftype="obj", reftarget=NAMES[name])
            literal.replace_self(link)
            link += literal


def plain_signature(app, what, name, obj, options, signature, returns):
    """Show no constructor for the classes that only the package makes."""
    is_made = what == "class" and re.search("(Display|Result)$", name)
    return ("", None) if is_made else None


def defining_module(app, module, name):
    """Find the source of a class, whose `__module__` is its public path."""
    root = Path(sklearn_da.__file__).parents[1]
    for path in root.glob("sklearn_da/**/*.py"):
        if re.search(rf"^class {name}\b", path.read_text(encoding="utf-8"), re.M):
            return ".".join(path.relative_to(root).with_suffix("").parts)
    return None


NAMES = public_names()


def setup(app):
    """Connect the functions above."""
    app.connect("doctree-read", link_names)
    app.connect("viewcode-follow-imported", defining_module)
    app.connect("autodoc-process-signature", plain_signature)
