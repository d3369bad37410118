"""How sections of text and tables are laid out, as text and as HTML."""

import base64
import html
import textwrap
from collections.abc import Collection
from functools import partial
from itertools import count, zip_longest
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from sklearn_da._summary.text.direction import ISOLATED, isolate
from sklearn_da._utils.messages import n_wide, printable, typeset


class TextColumn(NamedTuple):
    """A column of a table, in a summary, a page or a figure."""

    heading: str
    cells: list[str]
    align: Literal["left", "right"] = "right"


Table: TypeAlias = list[TextColumn]


def table_of(headings: list[str], rows: list[list[str]], n_left: int) -> Table:
    """Turn rows into columns, of which the first few are labels."""
    return [
        TextColumn(heading, [row[k] for row in rows], "left" if k < n_left else "right")
        for k, heading in enumerate(headings)
    ]


class Captioned(NamedTuple):
    """A table with the caption that it has in a report."""

    caption: str
    table: Table


class Picture(NamedTuple):
    """A figure for a report: its caption, its SVG or PNG file, and its width."""

    caption: str
    file: bytes
    inches: float


class Items(NamedTuple):
    """A list of sentences, under a heading if it has one."""

    heading: str
    sentences: list[str]


Block: TypeAlias = str | Items | Captioned | Picture
Section: TypeAlias = list[Block]

MAX_WIDTH = 110  # Characters in a line of a table: half of a wide screen.
_PARAGRAPH = 100  # And in a line of prose.
_NARROWEST = 12  # No column is wrapped to fewer, or its words would break.
_LONG_CELL = 34  # Beyond this many characters, a cell of HTML may wrap.
_LONG_WORD = 18  # Such a word of a heading may be broken in print, to fit the page.

_STYLE = (
    "<style>.sklearn-da{line-height:1.45;font-family:sans-serif}"
    ".sklearn-da h4{margin:1.2em 0 .3em}.sklearn-da p{margin:.4em 0;max-width:58em}"
    ".sklearn-da ul{margin:.4em 0;max-width:58em}"
    ".sklearn-da caption{text-align:left;padding:.2em 0}"
    ".sklearn-da div{overflow-x:auto}"
    ".sklearn-da table{border-collapse:collapse;margin:.6em 0;font-size:.9em;"
    "font-variant-numeric:tabular-nums}"
    ".sklearn-da th,.sklearn-da td{padding:.2em .6em;vertical-align:top}"
    ".sklearn-da td.long{min-width:18em}"
    ".sklearn-da th{border-bottom:1px solid}"
    ".sklearn-da tr.band{background:#8881}</style>"
)


class Summary(str):
    """The result of an estimator's ``summary``.

    It is the report as a string, and shows as HTML in a notebook.
    """

    __module__ = "sklearn_da"
    _html: str

    @classmethod
    def _render(cls, sections: dict[str, Section], labels: Collection[str]) -> Self:
        summary = cls("\n".join(text_lines(sections)))
        tags = html_sections(with_isolates(sections, labels), "h4")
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


def text_lines(sections: dict[str, Section]) -> list[str]:
    """Lay the sections out as lines of text."""
    lines = []
    for title, blocks in sections.items():
        lines += [title, "-" * len(title)]
        for block in blocks:
            if isinstance(block, str):
                lines += _paragraph(block)
            elif isinstance(block, Items) and block.sentences:
                lines += _paragraph(block.heading)
                for sentence in block.sentences:
                    lines += _paragraph(f"- {sentence}", indent="  ")
            elif isinstance(block, Captioned):
                if lines[-1]:
                    lines.append("")
                lines += [*_text_table(block.table), ""]
        if lines[-1]:
            lines.append("")
    return lines[:-1]


def html_sections(sections: dict[str, Section], heading: str) -> list[str]:
    """Lay each section out as HTML, under a heading with the given tag."""
    return [
        f"<{heading}>{title}</{heading}>{''.join(map(_html_block, blocks))}"
        for title, blocks in sections.items()
    ]


def _paragraph(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        _one_line(text), _PARAGRAPH, subsequent_indent=indent, break_on_hyphens=False
    )


def _escape(text: str) -> str:
    return ISOLATED.sub(r"<bdi>\1</bdi>", html.escape(typeset(text)))


def _html_block(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{_escape(block)}</p>"
    if isinstance(block, Items):
        items = "".join(f"<li>{_escape(text)}</li>" for text in block.sentences)
        heading = block.heading and f"<p><strong>{block.heading}</strong></p>"
        return items and f"{heading}<ul>{items}</ul>"
    if isinstance(block, Captioned):
        return _html_table(*block)
    source = f"data:image/svg+xml;base64,{base64.b64encode(block.file).decode()}"
    return (
        f'<figure><img src="{source}" alt="{html.escape(typeset(block.caption))}" '
        f'style="--width:{block.inches:.1f}in">'
        f"<figcaption>{_escape(block.caption)}</figcaption></figure>"
    )


def numbered(sections: dict[str, Section]) -> dict[str, Section]:
    """Give the tables their numbers, and the figures theirs."""
    numbers = {"Table": count(1), "Figure": count(1)}

    def number(block: Block) -> Block:
        if not isinstance(block, Captioned | Picture):
            return block
        kind = "Table" if isinstance(block, Captioned) else "Figure"
        return block._replace(caption=f"{kind} {next(numbers[kind])}. {block.caption}")

    return {title: list(map(number, blocks)) for title, blocks in sections.items()}


def with_isolates(
    sections: dict[str, Section], labels: Collection[str]
) -> dict[str, Section]:
    """Mark the labels that run from right to left, in every text of every block."""

    def marked(part: Any) -> Any:
        if isinstance(part, str):
            return isolate(part, labels)
        if isinstance(part, list):
            return [*map(marked, part)]
        return type(part)(*map(marked, part)) if isinstance(part, tuple) else part

    return {title: marked(blocks) for title, blocks in sections.items()}


def table_width(table: Table) -> int:
    """Return the width of a table as text, before any wrapping."""
    return sum(_widths(table)) + 2 * (len(table) - 1)


def _widths(table: Table) -> list[int]:
    return [
        max(len(_one_line(t)) + n_wide(t) for t in [heading, *cells])
        for heading, cells, _ in table
    ]


def _text_table(table: Table) -> list[str]:
    """Lay a table out, wrapping its widest text while it is wider than a page."""
    columns = [[heading, *cells] for heading, cells, _ in table]
    widths = _widths(table)
    room = MAX_WIDTH - 2 * (len(table) - 1)
    flexible = [j for j, (_, _, side) in enumerate(table) if side == "left"]
    while flexible and (excess := sum(widths) - room) > 0:
        widest = max(flexible, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] -= min(excess, widths[widest] // _NARROWEST)
    lines = []
    for row in zip(*columns, strict=True):
        wrapped = [_wrap(text, width) for text, width in zip(row, widths, strict=True)]
        for texts in zip_longest(*wrapped, fillvalue=""):
            cells = [
                (text.ljust if column.align == "left" else text.rjust)(
                    width - n_wide(text)
                )
                for text, column, width in zip(texts, table, widths, strict=True)
            ]
            lines.append("  ".join(cells).rstrip())
    return lines


def _one_line(text: str) -> str:
    """Also spell out the signs of ours that a legacy code page lacks."""
    text = printable(" ".join(text.splitlines()))
    return text.replace("\N{INFINITY}", "inf").replace("\N{DAGGER}", "^")


def _wrap(text: str, width: int) -> list[str]:
    text = _one_line(text)
    if len(text) + n_wide(text) <= width:
        return [text]
    if n_wide(text):
        width = max(width // 2, 3)
    return textwrap.wrap(text, width, subsequent_indent="  ", break_on_hyphens=False)


def _html_table(caption: str, table: Table) -> str:
    def cell(tag: str, text: str, side: str) -> str:
        style = f"text-align:{side}"
        has_long_word = any(len(word) > _LONG_WORD for word in text.split())
        if len(text) > _LONG_CELL if tag == "td" else has_long_word:
            return f'<{tag} class="long" style="{style}">{_escape(text)}</{tag}>'
        if tag == "td":
            style += ";white-space:nowrap"
        return f'<{tag} style="{style}">{_escape(text)}</{tag}>'

    head = "".join(cell("th", heading, side) for heading, _, side in table)
    sides, body, n_groups = [side for _, _, side in table], [], 0
    for texts in zip(*(cells for _, cells, _ in table), strict=True):
        n_groups += bool(texts[0])  # A row that starts blank goes on with the last.
        cells = "".join(map(partial(cell, "td"), texts, sides))
        body.append(
            f'<tr class="band">{cells}</tr>'
            if n_groups % 2 == 0
            else f"<tr>{cells}</tr>"
        )
    parts = f"<thead><tr>{head}</tr></thead><tbody>{''.join(body)}</tbody>"
    return f"<div><table><caption>{_escape(caption)}</caption>{parts}</table></div>"
