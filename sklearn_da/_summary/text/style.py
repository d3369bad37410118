"""For whom a text is written: the analyst at a screen, or the reader of a report."""

import sys
from typing import TypeVar

_Text = TypeVar("_Text")
_SMALLEST_P = 0.001  # As journals ask.


class Style:
    """A summary or a figure on its own: short, with advice on calls."""

    def p_value(self, p: float, alpha: float) -> str:
        """Write a p-value, which is never exactly 0."""
        return "<1e-300" if p < 1e-300 else f"{p:.2e}" if p < 1e-4 else f"{p:.3g}"

    def room(self, limit: int) -> int:
        """Return how many letters, items or lines to write, of which `limit` fit."""
        return limit

    def advice(self, *sentences: str) -> list[str]:
        """Return advice on calls and parameters, if the reader can act on it."""
        return list(sentences)

    def choose(self, alone: _Text, in_report: _Text) -> _Text:
        """Choose some text by whether a report's tables and methods stand beside it."""
        return alone


class ReportStyle(Style):
    """A manuscript for a colleague: nothing is cut short, and no call is named."""

    def p_value(self, p: float, alpha: float) -> str:
        """Write a p-value as journals do."""
        if p < _SMALLEST_P:
            return f"<{_SMALLEST_P}"
        # Rounding must not carry a p-value across the level of the test.
        text = f"{p:.3f}" if p < 0.1 else f"{p:.2f}"
        return text if (float(text) <= alpha) == (p <= alpha) else f"{p:.4g}"

    def room(self, limit: int) -> int:
        """Return no limit."""
        return sys.maxsize

    def advice(self, *sentences: str) -> list[str]:
        """Return nothing."""
        return []

    def choose(self, alone: _Text, in_report: _Text) -> _Text:
        """Choose the text for a report."""
        return in_report
