"""How sections of text and tables are laid out, as text and as HTML."""

import html
import textwrap
from itertools import zip_longest
from typing import Any, Self, TypeAlias

# A table is a list of (heading, cells, alignment), with "<" for left and ">" for right.
Table: TypeAlias = list[tuple[str, list[str], str]]
Section: TypeAlias = list[str | Table]

MAX_WIDTH = 110
_NARROWEST = 12

_STYLE = (
    "<style>.sklearn-da{line-height:1.45;font-family:sans-serif}"
    ".sklearn-da h4{margin:1.2em 0 .3em}.sklearn-da p{margin:.4em 0;max-width:58em}"
    ".sklearn-da div{overflow-x:auto}"
    ".sklearn-da table{border-collapse:collapse;margin:.6em 0;font-size:.9em;"
    "font-variant-numeric:tabular-nums}"
    ".sklearn-da th,.sklearn-da td{padding:.2em .6em;vertical-align:top}"
    ".sklearn-da td:not(:last-child){white-space:nowrap}"
    ".sklearn-da th{border-bottom:1px solid}"
    ".sklearn-da tbody tr:nth-child(even){background:#8881}</style>"
)


class Summary(str):
    """The result of an estimator's ``summary``.

    It is the report as a string, and shows as HTML in a notebook.
    """

    __module__ = "sklearn_da"
    _html: str

    @classmethod
    def _render(cls, sections: dict[str, Section]) -> Self:
        lines, tags = [], []
        for title, blocks in sections.items():
            lines += [title, "-" * len(title)]
            tags.append(f"<h4>{title}</h4>")
            for block in blocks:
                if isinstance(block, str):
                    lines += textwrap.wrap(block, 88, break_on_hyphens=False)
                    tags.append(f"<p>{html.escape(block)}</p>")
                else:
                    lines += ["", *_text_table(block), ""]
                    tags.append(_html_table(block))
            lines += [""] if lines[-1] else []
        summary = cls("\n".join(lines).rstrip())
        # The two "ignore" classes stop notebooks from reading "$5-$10" as a formula.
        summary._html = (
            f'{_STYLE}<div class="sklearn-da tex2jax_ignore mathjax_ignore">'
            f"{''.join(tags)}</div>"
        )
        return summary

    def to_html(self) -> str:
        """Return the report as a fragment of HTML.

        Returns
        -------
        str
            The fragment, in ASCII, with every label escaped.
        """
        return self._html.encode("ascii", "xmlcharrefreplace").decode()

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        return str(self)


def _text_table(table: Table) -> list[str]:
    """Lay a table out, wrapping its widest text while it is wider than a page."""
    columns = [[heading, *cells] for heading, cells, _ in table]
    widths = [max(len(_one_line(text)) for text in c) for c in columns]
    room = MAX_WIDTH - 2 * (len(table) - 1)
    flexible = [j for j, (_, _, side) in enumerate(table) if side == "<"]
    while flexible and (excess := sum(widths) - room) > 0:
        widest = max(flexible, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] -= min(excess, widths[widest] // _NARROWEST)
    lines = []
    for row in zip(*columns, strict=True):
        wrapped = [_wrap(text, width) for text, width in zip(row, widths, strict=True)]
        for texts in zip_longest(*wrapped, fillvalue=""):
            cells = zip(texts, table, widths, strict=True)
            lines.append("  ".join(f"{t:{c[2]}{w}}" for t, c, w in cells).rstrip())
    return lines


def _one_line(text: str) -> str:
    return " ".join(text.splitlines())


def _wrap(text: str, width: int) -> list[str]:
    text = _one_line(text)
    if len(text) <= width:
        return [text]
    return textwrap.wrap(text, width, subsequent_indent="  ", break_on_hyphens=False)


def _html_table(table: Table) -> str:
    styles = {"<": "text-align:left", ">": "text-align:right;white-space:nowrap"}

    def row(tag: str, texts: Any) -> str:
        cells = (
            f'<{tag} style="{styles[side]}">{html.escape(text)}</{tag}>'
            for text, (_, _, side) in zip(texts, table, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = row("th", [heading for heading, _, _ in table])
    rows = zip(*(cells for _, cells, _ in table), strict=True)
    body = "".join(row("td", texts) for texts in rows)
    return f"<div><table><thead>{head}</thead><tbody>{body}</tbody></table></div>"
