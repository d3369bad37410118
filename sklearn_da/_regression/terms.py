"""How does each column enter a regression?"""

from collections.abc import Hashable
from typing import Literal, NamedTuple

import numpy as np

from sklearn_da._regression.levels import Row, Rows, rows_of
from sklearn_da._regression.lines import values_for
from sklearn_da._regression.model.curves import Scale, without_strays
from sklearn_da._regression.model.predictor import Predictor, straight_line
from sklearn_da._table.bins.means import MIN_CURVED_BINS, means_by
from sklearn_da._table.tally import Tally

MAX_PARAMETERS = 500  # A step of the fit takes time as their cube.


class Term(NamedTuple):
    """A column as its levels, the steps of its bins, a curve or a straight line.

    Its levels are compared with the `reference`. The odds ratio of a line is `per` so
    many units, or per "doubling".
    """

    name: Hashable
    form: Literal["levels", "steps", "curve", "line"]
    reference: int
    per: float | str | None = None


def term_of(tally: Tally, j: int, per: float | str | None, reference: int) -> Term:
    """Choose the form of a column. A user's own cut points stay steps."""
    name = tally.names[j]
    if per is not None:
        return Term(name, "line", 0, per)
    if name in tally.curved and tally.ranked[j] >= MIN_CURVED_BINS:
        return Term(name, "curve", reference)
    return Term(name, "steps" if name in tally.bins else "levels", reference)


def predictor_of(tally: Tally, term: Term) -> Predictor:
    """Describe a term in each row of the finest table."""
    finest, name = tally.finest, term.name
    column = finest.column(name)
    n_ranks = len(column.present) if tally.is_ranked(column) else 0
    predictor = Predictor(
        column.codes, len(column.values), n_ranks, has_missing=column.has_missing
    )
    if term.form in ("levels", "steps"):
        return predictor
    weights = finest.counts.sum(axis=1)
    if term.form == "line":
        scale = Scale(0.0) if term.per == "doubling" else Scale()
        line = straight_line(scale.apply(values_for(tally, name, "per")), weights)
        return line._replace(scale=scale)
    values, scale = finest.means[name], Scale()
    if tally.uncut:  # The logarithm of a profile's mean is not that of its patients.
        scale = Scale.of(values, weights)
        values = without_strays(scale.apply(values), weights)
    knots = means_by(column.codes, {name: values}, weights)[name][:n_ranks]
    return predictor._replace(values=values, knots=knots, scale=scale)


def ratio_rows(tally: Tally, term: Term, predictor: Predictor) -> Rows:
    """List the odds ratios of a term: one for each level, or one for a line."""
    if term.per is None or predictor.knots is None:
        return rows_of(tally, tally.column(term.name))
    label, step = "per doubling", np.log(2)
    if not isinstance(term.per, str):
        label, step = f"per {term.per:.10g}", term.per
    # The coefficient of a line is for the distance between its two knots.
    slope = Row(label, 1, (0, 1), step / np.ptp(predictor.knots))
    return Rows(term.name, [slope, *[Row(None, 2, (2,))] * predictor.has_missing])
