import re
from pathlib import Path

import pytest

import sklearn_da

ROOT = Path(sklearn_da.__file__).parent
# Each part may import only from itself and from those before it.
ORDER = [
    "exceptions",
    "_typing",
    "_messages",
    "_storage",
    "_table",
    "_models",
    "_geometry",
    "_inference",
    "_parameters",
    "_fitting",
    "_results",
    "_report_methods",
    "_estimator",
    "datasets",
    "simulation",
    "plot",
    "__init__",
]


@pytest.mark.parametrize("path", sorted(ROOT.rglob("*.py")), ids=lambda path: path.name)
def test_imports_point_one_way(path):
    part = path.relative_to(ROOT).parts[0].removesuffix(".py")
    source = path.read_text(encoding="utf-8")
    imported = set(re.findall(r"^ *from sklearn_da\.(\w+)", source, re.M))
    assert imported <= set(ORDER[: ORDER.index(part) + 1])
    if part in ("_models", "_geometry", "_inference"):
        assert not re.search(
            r"(import|from) (pandas|sklearn\b|sklearn_da\._table)", source
        )
