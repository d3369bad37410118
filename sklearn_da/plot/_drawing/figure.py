"""The class of our own figures. Importing it imports Matplotlib."""

from contextlib import nullcontext
from typing import Any

from matplotlib.figure import Figure

from sklearn_da.plot._drawing.fonts import no_glyph_warnings


class DisplayFigure(Figure):
    """A figure that does not repeat, letter by letter, our warning on its fonts."""

    has_warned_of_fonts = False

    def draw(self, renderer: Any) -> None:
        """Draw as any figure does."""
        with no_glyph_warnings() if self.has_warned_of_fonts else nullcontext():
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **kwargs: Any) -> Any:
        """Measure as any figure does."""
        with no_glyph_warnings() if self.has_warned_of_fonts else nullcontext():
            return super().get_tightbbox(*args, **kwargs)
