"""The calculator as one page, from `page.html` and `page.js`."""

import html
from importlib import resources
from string import Template
from typing import Any

from scipy import stats

from sklearn_da._calculator.document import Document, compact
from sklearn_da._calculator.reading import table_of
from sklearn_da._table.bins.requests import bin_names
from sklearn_da._table.matching import nearest_levels
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import printable, typeset


def write_page(document: Document, title: str) -> str:
    """Return the page, in which users' text stays text."""
    outcome, interval = document["outcome"], document["interval"]
    labels, k = outcome["class_labels"], outcome["diseased"]
    name = "" if outcome["label"] == "outcome" else f"{outcome['label']}: "
    table = table_of(document)
    data = {
        "model": document,
        "bins": [_bins(predictor, table) for predictor in document["predictors"]],
        "z": interval and stats.norm.isf(interval["alpha"] / 2),
    }
    files = resources.files("sklearn_da._calculator")
    page = Template(files.joinpath("page.html").read_text(encoding="utf-8"))
    return page.substitute(
        title=_text(title),
        diseased=_text(name + labels[k]),
        healthy=_text(name + labels[1 - k]),
        fields="\n".join(_field(j, p) for j, p in enumerate(document["predictors"])),
        data=compact(data).replace("<", "\\u003c"),  # So no label can end the script.
        script="\n".join(
            files.joinpath(name).read_text(encoding="utf-8")
            for name in ("formula.js", "page.js")
        ),
    )


def _text(text: str) -> str:
    return html.escape(printable(text))


def _bins(predictor: Document, table: Tally) -> list[Any]:
    """Return each bin's level, by the model's rule if it is empty, and its name."""
    if predictor["kind"] != "measurement":
        return []
    names, levels = bin_names(predictor["cuts"]), predictor["levels"]
    nearest = nearest_levels(names, table.column(predictor["name"]), table)
    return [
        {
            "level": levels.index(nearest[name]) if nearest else -1,
            "name": typeset(nearest.get(name, "")),
            "seen": name in levels,
        }
        for name in names
    ]


def _field(j: int, predictor: Document) -> str:
    levels, named = predictor["levels"], f'id="p{j}" aria-describedby="note{j}"'
    label = _text(predictor["label"])
    if predictor["kind"] == "measurement":
        # A phone's keypad for decimals can lack the minus sign.
        lowest = min([*predictor["cuts"], *(predictor["range"] or [])], default=0)
        keypad = "decimal" if lowest >= 0 else "text"
        control = f'<input {named} type="text" inputmode="{keypad}">'
        if None in levels:
            control += (
                f'<label class="blank"><input id="blank{j}" type="checkbox" '
                f'aria-label="{label}: not recorded"> Not recorded</label>'
            )
    else:
        texts = zip(levels, predictor["level_labels"], strict=True)
        options = {
            k: "Not recorded" if level is None else _text(text)
            for k, (level, text) in enumerate(texts)
        }
        choices = "".join(
            f'<option value="{value}">{text}</option>'
            for value, text in ({"": "Choose"} | (options or {-1: "Any value"})).items()
        )
        control = f"<select {named}>{choices}</select>"
    return (
        f'<div class="field"><label for="p{j}" dir="auto">{label}</label>'
        f'<div class="control">{control}</div><p class="note" id="note{j}"></p></div>'
    )
