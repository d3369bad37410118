import re
from pathlib import Path

import pytest

import sklearn_da

ROOT = Path(sklearn_da.__file__).parent
# Each part may import only from itself and from those before it.
ORDER = [
    "exceptions",
    "_utils",
    "_table",
    "_models",
    "_inference",
    "_results",
    "_validation",
    "_summary",
    "_estimators",
    "datasets",
    "simulation",
    "accuracy",
    "inspection",
    "validation",
    "plot",
    "report",
    "__init__",
]


@pytest.mark.parametrize("path", sorted(ROOT.rglob("*.py")), ids=lambda path: path.name)
def test_imports_point_one_way(path):
    part = path.relative_to(ROOT).parts[0].removesuffix(".py")
    source = path.read_text(encoding="utf-8")
    imported = set(re.findall(r"^ *from sklearn_da\.(\w+)", source, re.M))
    assert imported <= set(ORDER[: ORDER.index(part) + 1])
    if part in ("_models", "_inference"):
        assert not re.search(
            r"(import|from) (pandas|sklearn\b|sklearn_da\._table)", source
        )


def test_only_public_modules_lie_at_the_top():
    assert [path.name for path in ROOT.glob("_*.py")] == ["__init__.py"]
