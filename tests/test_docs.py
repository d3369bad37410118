import doctest
import inspect
from pathlib import Path

import pytest

import sklearn_da
from tests import markdown

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES = [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")]
MODULES = [getattr(sklearn_da, name) for name in sklearn_da.__all__]
MODULES = [sklearn_da, *filter(inspect.ismodule, MODULES)]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert markdown.run(page) > 0


@pytest.mark.parametrize("name", [n for n, v in PUBLIC.items() if ">>>" in v.__doc__])
def test_docstring_example(name):
    parser, text = doctest.DocTestParser(), inspect.getdoc(PUBLIC[name])
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    result = runner.run(parser.get_doctest(text, {}, name, None, 0))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("name", PUBLIC)
def test_public_object_has_a_page_and_its_sections(name):
    thing = PUBLIC[name]
    if not inspect.ismodule(thing):
        assert f"   {name}\n" in (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
    if inspect.isfunction(thing) or hasattr(thing, "fit"):
        for section in ("Notes", "See Also", "Examples"):
            assert f"\n{section}\n---" in inspect.getdoc(thing)
        assert "numpy._typing" not in str(inspect.signature(thing))
