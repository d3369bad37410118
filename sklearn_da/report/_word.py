"""How sections are laid out as a Word file."""

import io
from datetime import UTC, datetime
from typing import Any

from sklearn_da._summary.text.direction import ISOLATED
from sklearn_da._summary.text.layout import Block, Items, Picture, Section, Table
from sklearn_da._utils.messages import printable, typeset

_WIDTH, _HEIGHT = 6.9, 8.5  # Inches for a table or a figure, on A4 or letter paper.
_SIDEWAYS = 9.4  # And for a table on a page that is turned.
_LEAST_SCALE = 0.94  # A table whose text would be under 8 points gets such a page.
_LETTER, _PADDING = 0.068, 0.25  # Inches, in a table of 8.5 points.
_MAX_UNBROKEN = 20  # A table of up to so many rows is kept on one sheet.


def require_docx() -> None:
    """Say what to install, before any work is done."""
    try:
        import docx  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "A Word file needs python-docx: pip install python-docx, or the extra "
            "sklearn-da[word]."
        ) from error


def write_word(title: str, sections: dict[str, Section]) -> bytes:
    """Return the file, with real tables."""
    import docx
    from docx.shared import Inches, Pt

    document = docx.Document()
    font = document.styles["Normal"].font
    font.name, font.size = "Arial", Pt(10)
    document.styles["Caption"].paragraph_format.keep_together = True
    paper = document.sections[0]
    paper.left_margin = paper.right_margin = Inches((8.5 - _WIDTH) / 2)
    properties = document.core_properties
    properties.author = properties.comments = ""
    properties.title = printable(title)[:255]  # The most that the format allows.
    properties.created = properties.modified = datetime.now(UTC)
    document.add_heading(printable(title), 0)
    for heading, blocks in sections.items():
        document.add_heading(heading, 1)
        for block in blocks:
            _add_block(document, block)
    document.save(file := io.BytesIO())
    return file.getvalue()


def _text(text: str) -> str:
    # Word shows isolates as boxes. This mark also ends a run from right to left.
    return ISOLATED.sub("\\1\N{LEFT-TO-RIGHT MARK}", typeset(printable(text)))


def _add_block(document: Any, block: Block) -> None:
    if isinstance(block, str):
        document.add_paragraph(_text(block))
    elif isinstance(block, Items):
        if block.heading and block.sentences:
            document.add_heading(block.heading, 2)
        for sentence in block.sentences:
            document.add_paragraph(_text(sentence), "List Bullet")
    elif isinstance(block, Picture):
        _add_picture(document, block)
        document.paragraphs[-1].paragraph_format.keep_with_next = True
        document.add_paragraph(_text(block.caption), "Caption")
    else:
        is_wide = _column_widths(block.table, _WIDTH)[1] < _LEAST_SCALE
        if is_wide:
            _turn_page(document)
        caption = document.add_paragraph(_text(block.caption), "Caption")
        caption.paragraph_format.keep_with_next = True
        _add_table(document, block.table, _SIDEWAYS if is_wide else _WIDTH)
        if is_wide:
            _turn_page(document)


def _turn_page(document: Any) -> None:
    """Start a new page that is sideways, or upright again."""
    from docx.enum.section import WD_ORIENTATION

    paper = document.add_section()
    paper.page_width, paper.page_height = paper.page_height, paper.page_width
    is_sideways = paper.page_width > paper.page_height
    paper.orientation = (
        WD_ORIENTATION.LANDSCAPE if is_sideways else WD_ORIENTATION.PORTRAIT
    )


def _add_picture(document: Any, picture: Picture) -> None:
    from docx.shared import Inches

    width = Inches(min(picture.inches, _WIDTH))
    shape = document.add_picture(io.BytesIO(picture.file), width)
    if (scale := Inches(_HEIGHT) / shape.height) < 1:
        shape.width, shape.height = int(scale * width), Inches(_HEIGHT)
    properties = document.element.xpath("//wp:docPr")[-1]
    properties.set("descr", _text(picture.caption))  # For screen readers.


def _column_widths(table: Table, room: float) -> tuple[list[float], float]:
    """Return widths in inches, and the share of the usual size that the text can have.

    Words and numbers stay whole; labels get the room that is left, and wrap.
    """

    def inches(texts: list[str]) -> float:
        return _PADDING + _LETTER * max(map(len, texts), default=1)

    least, whole = [], []
    for heading, cells, align in table:
        pieces = cells if align == "right" else " ".join(cells).split()
        bold = [f"{word} " for word in heading.split()]
        least.append(inches([*bold, *pieces]))
        whole.append(max(least[-1], inches([heading[:16], *cells])))
    scale = min(room / sum(least), 1)
    spare = min((room - scale * sum(least)) / (sum(whole) - sum(least) or 1), 1)
    pairs = zip(least, whole, strict=True)
    return [scale * low + spare * (high - low) for low, high in pairs], scale


def _add_table(document: Any, table: Table, room: float) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn
    from docx.shared import Inches, Pt

    grid = document.add_table(0, len(table), "Light Shading")
    grid.autofit = False
    # python-docx has no calls for what follows. Without its bands, this style has the
    # three rules of a journal's table.
    element = document.element.body.findall(qn("w:tbl"))[-1]
    look = element.tblPr.find(qn("w:tblLook"))
    for name, value in {"firstColumn": "0", "noHBand": "1", "val": "0620"}.items():
        look.set(qn(f"w:{name}"), value)
    n_rows = len(table[0].cells)
    widths, scale = _column_widths(table, room)
    for place, width in zip(grid.columns, widths, strict=True):
        place.width = Inches(width)
    lines = zip(*([heading, *cells] for heading, cells, _ in table), strict=True)
    for k, texts in enumerate(lines):
        row = grid.add_row()
        properties = element[-1].get_or_add_trPr()
        properties.append(OxmlElement("w:cantSplit"))
        if k == 0:  # Repeat the headings on each sheet.
            properties.append(OxmlElement("w:tblHeader"))
        # A row that starts blank goes on with the one above it.
        goes_on = k < n_rows and not table[0].cells[k]
        stays_with_next = k == 0 or k < n_rows <= _MAX_UNBROKEN or goes_on
        for cell, text, column in zip(row.cells, texts, table, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.alignment = getattr(WD_ALIGN_PARAGRAPH, column.align.upper())
            paragraph.paragraph_format.keep_with_next = stays_with_next
            paragraph.paragraph_format.space_before = Pt(5 if texts[0] else 1)
            run = paragraph.add_run(_text(text))
            run.font.size, run.bold = Pt(max(8.5 * scale // 0.5 / 2, 6)), k == 0
    document.add_paragraph()
