"""What a page says of the warnings that its own numbers gave."""

import re

from sklearn_da._results.study import Study
from sklearn_da._table.rules.labels import spell
from sklearn_da.exceptions import LeftOutWarning

_VAGUE = "Some results rest on very few patients or groups, and are uncertain."


def warning_notes(study: Study, said: dict[str, type[Warning]]) -> list[str]:
    """Repeat each warning without its advice, and without naming a hidden level."""
    tally = study.tally
    hidden = [
        f"{column.name}={spell(value)}"
        for j, column in enumerate(tally.columns if said else [])
        for value, n in zip(column.values, tally.level_patients(j), strict=True)
        if n < study.min_shown
    ]
    notes = []
    for message, category in said.items():
        # The page itself says who was left out, and that the disease is assumed.
        if category is not LeftOutWarning and "sorts last" not in message:
            # A warning gives the facts first; a later fact starts with "The".
            first, *rest = re.split(r"(?<=\.) (?=[A-Z])", message)
            text = " ".join([first, *(s for s in rest if s.startswith("The "))])
            notes.append(_VAGUE if any(level in text for level in hidden) else text)
    notes = list(dict.fromkeys(notes))
    return [
        f"Warning: {note}"
        for note in notes
        if sum(note in other for other in notes) == 1
    ]
