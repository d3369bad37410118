"""How sections are laid out as a page of their own."""

import html

from sklearn_da._summary.text.layout import Section, html_sections
from sklearn_da._utils.messages import printable

_STYLE = """
body{margin:0 auto;padding:1.5em 1em 3em;max-width:62em;color:#1a1a1a;background:#fff;
font:1rem/1.5 system-ui,sans-serif}
h1{font-size:1.7em;line-height:1.2;margin:.2em 0 .8em}
h2{font-size:1.2em;margin:1.8em 0 .4em}
h1,p,li{overflow-wrap:anywhere}
p{max-width:48em;margin:.6em 0}
section:first-of-type{background:#eef5fa;border-left:4px solid #0072b2;padding:1em}
section:first-of-type h2{margin-top:0}
section>div,figure{overflow-x:auto;margin:1em 0}
table{border-collapse:collapse;font-size:.9em;font-variant-numeric:tabular-nums}
th,td{padding:.25em .7em;vertical-align:top}
th{border-bottom:1px solid;vertical-align:bottom}
caption,figcaption{text-align:left;font-size:.9rem;padding:.4em 0;max-width:53em}
caption{min-width:min(34em,85vw)}
ul{max-width:48em;margin:.4em 0;padding-left:1.3em}
li{margin:.25em 0}
td.long{min-width:18em}
tr.band{background:#f2f2f2}
img{display:block;max-width:100%;min-width:min(var(--width),40em)}
@media screen and (max-width:40em){
table{font-size:.75em}
th,td{padding:.25em .4em}
td.long{min-width:14em}
img{min-width:0}
}
@page{margin:18mm}
@media print{
body{padding:0;max-width:none;font-size:9.5pt}
section>div,figure{overflow:visible}
img,td.long{min-width:0}
img{max-height:230mm}
table{font-size:.85em}
th,td{padding:.2em .4em}
caption,figcaption{font-size:9pt}
th.long{overflow-wrap:anywhere}
td{white-space:normal!important}
h2,caption,thead{break-after:avoid}
tr,figure,caption{break-inside:avoid}
tr:has(td:first-child:empty){break-before:avoid}
}
"""


def write_html(title: str, sections: dict[str, Section]) -> str:
    """Return the whole page, which loads nothing and runs nothing."""
    title = html.escape(title)
    body = "\n".join(
        f"<section>{part}</section>" for part in html_sections(sections, "h2")
    )
    return printable(
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width,initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n<main>\n<h1>{title}</h1>\n{body}\n</main>\n</body>\n</html>\n"
    )
