"""The calculator as one page, from `page.html`, `formula.js` and `page.js`."""

import html
from importlib import resources
from string import Template
from typing import Any

from scipy import stats

from sklearn_da._calculator import about
from sklearn_da._calculator.document import Document, compact
from sklearn_da._calculator.reading import table_of
from sklearn_da._table.bins.requests import bin_names
from sklearn_da._table.matching import nearest_levels
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import printable, typeset


def write_page(document: Document, title: str) -> str:
    """Return the page, in which users' text stays text."""
    interval, table = document["interval"], table_of(document)
    data = {
        "model": document,
        "bins": [_bins(predictor, table) for predictor in document["predictors"]],
        "z": interval and stats.norm.isf(interval["alpha"] / 2),
    }
    description = (document["study"]["description"] or "").strip()
    paragraphs = [
        description or "Its authors have not said which patients it is meant for.",
        " ".join(about.origin(document)),
        *about.validations(document),
    ]
    return Template(_file("page.html")).substitute(
        title=_text(title),
        heading=_text(about.heading(document)),
        about="\n".join(f'<p dir="auto">{_text(text)}</p>' for text in paragraphs),
        fields="\n".join(_field(j, p) for j, p in enumerate(document["predictors"])),
        data=compact(data).replace("<", "\\u003c"),  # So no label can end the script.
        script=_file("formula.js") + _file("page.js"),
    )


def _file(name: str) -> str:
    folder = resources.files("sklearn_da._calculator")
    return folder.joinpath(name).read_text(encoding="utf-8")


def _text(text: str) -> str:
    return html.escape(printable(text))


def _bins(predictor: Document, table: Tally) -> list[Any]:
    """Return each bin's level, by the model's rule if it is empty, and its name."""
    if predictor["kind"] != "measurement":
        return []
    names, levels = bin_names(predictor["cuts"]), predictor["levels"]
    nearest = {name: name for name in names if name in levels}
    if not predictor["knots"]:  # A curve passes through a bin that had no patients.
        nearest = nearest_levels(names, table.column(predictor["name"]), table)
    return [
        {
            "level": levels.index(nearest[name]) if name in nearest else -1,
            "name": typeset(nearest.get(name, "")),
            "seen": name in levels,
        }
        for name in names
    ]


def _field(j: int, predictor: Document) -> str:
    label, levels = _text(predictor["label"]), predictor["levels"]
    if predictor["kind"] == "measurement":
        usual = predictor["range"]
        hint = "The usual range is not recorded, so check the units."
        if usual:
            hint = "Most patients lay between {:,.10g} and {:,.10g}.".format(*usual)
            hint = hint.replace(",", "\u2009")
        # A phone's keypad for decimals can lack the minus sign.
        lowest = min([*predictor["cuts"], *(predictor["limits"] or [])], default=0)
        control = (
            f'<p class="hint" id="hint{j}">{hint}</p><div class="control">'
            f'<input id="p{j}" aria-describedby="hint{j} note{j}" type="text" '
            f'inputmode="{"decimal" if lowest >= 0 else "text"}">'
            f'<label class="blank"><input id="blank{j}" type="checkbox" '
            f'aria-label="{label}: unknown"></label></div>'
        )
    else:
        options = {
            k: _text(predictor["level_labels"][k])
            for k in predictor["order"]
            if levels[k] is not None
        }
        choices = "".join(
            f'<option value="{value}">{text}</option>'
            for value, text in {"": "Choose", **options, "unknown": "Unknown"}.items()
        )
        control = (
            f'<div class="control"><select id="p{j}" aria-describedby="note{j}">'
            f"{choices}</select></div>"
        )
    return (
        f'<div class="field"><label for="p{j}" dir="auto">{label}</label>{control}'
        f'<p class="note" id="note{j}"></p></div>'
    )
