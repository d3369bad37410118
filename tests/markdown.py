"""Run the Python blocks of a Markdown page, and check the output shown after each.

As a script it needs nothing but the package, so it can test an installed copy.
"""

import contextlib
import io
import re
import sys
from pathlib import Path

BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.M | re.S)


def run(page):
    blocks = BLOCK.findall(Path(page).read_text(encoding="utf-8"))
    namespace = {}
    for code, shown in blocks:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, str(page), "exec"), namespace)
        assert printed.getvalue().split() == shown.split(), printed.getvalue()
    return len(blocks)


if __name__ == "__main__":
    import sklearn_da

    assert "site-packages" in sklearn_da.__file__, "This is not an installed copy."
    print(f"{run(sys.argv[1])} block ran against {sklearn_da.__file__}")
