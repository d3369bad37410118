"""How sections of text and tables are laid out, as text and as HTML."""

import html
import textwrap
from typing import Any, Self, TypeAlias

# A table is a list of (heading, cells, alignment), with "<" for left and ">" for right.
Table: TypeAlias = list[tuple[str, list[str], str]]
Section: TypeAlias = list[str | Table]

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
    """The result of :meth:`DistanceAssociation.summary`.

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
    columns = []
    for heading, cells, side in table:
        texts = [" ".join(text.splitlines()) for text in [heading, *cells]]
        width = max(map(len, texts))
        columns.append([f"{text:{side}{width}}" for text in texts])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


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
