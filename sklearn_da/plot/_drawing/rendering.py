"""What every display does around its drawing, whatever the style, script or thread."""

from __future__ import annotations

import io
from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar
from functools import wraps
from threading import RLock
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from sklearn_da._utils.messages import listed, printable, typeset, warn
from sklearn_da.exceptions import MissingFontWarning
from sklearn_da.plot._drawing.fonts import lacking_letters, no_glyph_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_P = ParamSpec("_P")
_Display = TypeVar("_Display")

# Matplotlib's fonts and caches belong to the whole process, so we draw one at a time.
_LOCK = RLock()
_report_format = ContextVar("page_format", default="")
_opened: ContextVar[list[Figure]] = ContextVar("opened")
_REPORT_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "page"}
_FONTS = ("font.family", "font.sans-serif", "font.serif")


def render(draw: Callable[[], Figure], kind: str) -> tuple[bytes, float]:
    """Return a figure of a report as an "svg" or "png" file, and its width in inches.

    It is drawn outside pyplot, in Matplotlib's own style. In an SVG text stays text,
    for the browser's fonts; a PNG needs the fonts that the user has set.
    """
    from matplotlib import rcParams

    from sklearn_da.plot._drawing.settings import default_style, own_settings

    file, token = io.BytesIO(), _report_format.set(kind)
    try:
        with _LOCK, no_glyph_warnings():
            fonts = {key: rcParams[key] for key in _FONTS if kind == "png"}  # type: ignore[index]
            with own_settings(default_style() | _REPORT_STYLE | fonts):
                figure = draw()
                check_text(figure)
                figure.savefig(file, format=kind, dpi=200, metadata={"Date": None})
    finally:
        _report_format.reset(token)
    return file.getvalue(), figure.get_figwidth()


def new_figure(inches: tuple[float, float], layout: Any) -> Figure:
    """Return an empty figure."""
    from sklearn_da.plot._drawing.figure import DisplayFigure

    if _report_format.get():
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        return FigureCanvasAgg(DisplayFigure(inches, layout=layout)).figure
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=inches, layout=layout, FigureClass=DisplayFigure)
    _opened.get([]).append(figure)
    return figure


def drawing(plot: Callable[_P, _Display]) -> Callable[_P, _Display]:
    """Wrap a `plot` method: no TeX, no figure left by an error, one word on fonts."""

    @wraps(plot)
    def guarded(*args: _P.args, **kwargs: _P.kwargs) -> _Display:
        import matplotlib as mpl

        from sklearn_da.plot._drawing.settings import own_settings

        with _LOCK, no_glyph_warnings(), ExitStack() as stack:
            stack.enter_context(own_settings({"text.usetex": False}))
            stack.callback(_opened.reset, _opened.set([]))
            try:
                display: Any = plot(*args, **kwargs)
            except Exception:
                for figure in _opened.get():
                    mpl.pyplot.close(figure)
                raise
        check_text(display.figure_)
        return display

    return guarded


def check_text(figure: Any) -> None:
    """Make all text fit for XML, and warn once of letters that the fonts lack."""
    from matplotlib.text import Text

    lacking: set[str] = set()
    for text in figure.findobj(Text):
        if (shown := typeset(printable(text.get_text()))) != text.get_text():
            text.set_text(shown)
        if not shown.isascii() and _report_format.get() != "svg":
            lacking |= lacking_letters(text)
    if lacking:
        figure.has_warned_of_fonts = True
        warn(
            f"The font lacks {listed(sorted(lacking), 3)}, which will show as boxes. "
            "Add one that has them, as in plt.rcParams['font.family'] = ['DejaVu "
            "Sans', 'Noto Sans CJK JP'], and draw again.",
            MissingFontWarning,
        )
