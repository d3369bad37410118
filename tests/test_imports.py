import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sklearn_da

ROOT = Path(sklearn_da.__file__).parent
TOPICS = [
    *("_core", "_map", "_profiles", "_regression"),
    *("_diagnostic", "_strata", "_latent"),
]
# Each part may import only from itself and from those before it.
ORDER = [
    *("exceptions", "_utils", "_table", *TOPICS, "_validation", "_summary"),
    *("_estimators", "_calculator", "datasets", "simulation", "accuracy"),
    *("inspection", "validation", "plot", "report", "__init__"),
]
# These join arrays to labels. Every other module of a topic is mathematics.
LABELLED = {
    "_core": "sampling study",
    "_map": "dimensions fit prior.of_table regions",
    "_profiles": "pairs q_test",
    "_regression": "adjusted_risks exposure inspection interactions levels linearity "
    "lines missing odds_ratios plan predictors regression subgroups tables terms",
    "_diagnostic": "accuracy choosing cutoffs heterogeneity paired_tests results roc",
    "_strata": "rules strata",
    "_latent": "",
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in sorted(ROOT.rglob("*.py"))
}
MATHEMATICS = [
    f"{topic}.{name}"
    for topic, _, name in (module.partition(".") for module in MODULES)
    if topic in TOPICS and name not in LABELLED[topic].split()
]


def imported(module):
    """Return our own modules that one imports, and the other packages."""
    ours, others = set(), set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            others |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            package, _, rest = node.module.partition(".")
            others.add(package)
            if package == "sklearn_da":
                names = [f"{rest}.{alias.name}".strip(".") for alias in node.names]
                ours |= {rest, f"{rest}.__init__", *names} & set(MODULES)
    return ours, others


@pytest.mark.parametrize("module", MODULES)
def test_imports_point_one_way(module):
    parts = {name.split(".")[0] for name in imported(module)[0]}
    assert parts <= set(ORDER[: ORDER.index(module.split(".")[0]) + 1])


def test_no_modules_import_each_other_in_a_cycle():
    graph = {module: imported(module)[0] - {module} for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


@pytest.mark.parametrize("module", MATHEMATICS)
def test_mathematics_works_on_arrays_alone(module):
    ours, others = imported(module)
    assert not others & {"pandas", "narwhals", "sklearn"}
    assert all(name in MATHEMATICS or name.startswith("_utils") for name in ours)


def test_only_public_modules_lie_at_the_top():
    assert [path.name for path in ROOT.glob("_*.py")] == ["__init__.py"]


def test_no_folder_has_too_many_files_to_take_in():
    sizes = Counter(path.parent for path in MODULES.values())
    assert max(sizes.values()) <= 16
