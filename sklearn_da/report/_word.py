"""How sections are laid out as a Word file."""

import io
from typing import Any

from sklearn_da._summary.layout import Picture, Section, Table
from sklearn_da._utils.messages import printable

_WIDTH, _HEIGHT = 6.9, 8.5  # Inches for a table or a figure, on A4 or letter paper.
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
    paper = document.sections[0]
    paper.left_margin = paper.right_margin = Inches((8.5 - _WIDTH) / 2)
    properties = document.core_properties
    properties.author = properties.comments = ""
    document.add_heading(printable(title), 0)
    for heading, blocks in sections.items():
        document.add_heading(heading, 1)
        for block, following in zip(blocks, [*blocks[1:], None], strict=True):
            if isinstance(block, str):
                paragraph = document.add_paragraph(printable(block))
                paragraph.paragraph_format.keep_with_next = isinstance(following, list)
            elif isinstance(block, list):
                _add_table(document, block)
            else:
                _add_picture(document, block)
    document.save(file := io.BytesIO())
    return file.getvalue()


def _add_picture(document: Any, picture: Picture) -> None:
    from docx.shared import Inches

    width = Inches(min(picture.inches, _WIDTH))
    shape = document.add_picture(io.BytesIO(picture.file), width)
    if (scale := Inches(_HEIGHT) / shape.height) < 1:
        shape.width, shape.height = int(scale * width), Inches(_HEIGHT)
    shape._inline.docPr.set("descr", printable(picture.text))  # For screen readers.


def _column_widths(table: Table) -> tuple[list[float], float]:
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
    scale = min(_WIDTH / sum(least), 1)
    spare = min((_WIDTH - scale * sum(least)) / (sum(whole) - sum(least) or 1), 1)
    pairs = zip(least, whole, strict=True)
    return [scale * low + spare * (high - low) for low, high in pairs], scale


def _add_table(document: Any, table: Table) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn
    from docx.shared import Inches, Pt

    grid = document.add_table(0, len(table), "Light Shading")
    grid.autofit = False
    # python-docx has no calls for what follows. Without its bands, this style has the
    # three rules of a journal's table.
    look = grid._tbl.tblPr.find(qn("w:tblLook"))
    for name, value in {"firstColumn": "0", "noHBand": "1", "val": "0620"}.items():
        look.set(qn(f"w:{name}"), value)
    n_rows = len(table[0].cells)
    widths, scale = _column_widths(table)
    for place, width in zip(grid.columns, widths, strict=True):
        place.width = Inches(width)
    lines = zip(*([heading, *cells] for heading, cells, _ in table), strict=True)
    for k, texts in enumerate(lines):
        row = grid.add_row()
        row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
        if k == 0:  # Repeat the headings on each sheet.
            row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
        stays_with_next = k == 0 or k < n_rows <= _MAX_UNBROKEN
        for cell, text, column in zip(row.cells, texts, table, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.alignment = getattr(WD_ALIGN_PARAGRAPH, column.align.upper())
            paragraph.paragraph_format.keep_with_next = stays_with_next
            paragraph.paragraph_format.space_before = Pt(5 if texts[0] else 1)
            run = paragraph.add_run(printable(text))
            run.font.size, run.bold = Pt(max(8.5 * scale // 0.5 / 2, 6)), k == 0
    document.add_paragraph()
