"""The forest plot of the predictors' odds ratios."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from sklearn_da._estimators.base import TableClassifier
from sklearn_da._regression.exposure import effects_frame
from sklearn_da._regression.inspection import exposure_effect, odds_ratios
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._summary.exposure.forest import (
    Forest,
    counts_note,
    exposure_of,
    forest_of,
)
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Table
from sklearn_da._summary.text.level_tables import (
    NOT_ESTIMABLE,
    clearest,
    is_reference,
    level_columns,
    name_what_is_cut,
    subgroup_rows,
    typical_note,
    unstable_note,
)
from sklearn_da._summary.text.shown import ShownStudy, shown_study_of
from sklearn_da._utils.messages import each_warning_once
from sklearn_da._utils.parameters import check_whole
from sklearn_da._utils.progress import with_clock
from sklearn_da.plot._drawing.forest import ForestPlot, Series
from sklearn_da.plot._drawing.rendering import drawing
from sklearn_da.plot._drawing.scales import ratio_scale, subgroup_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _NotGiven(str):
    """A released default, which an exposure must tell from the same word, given."""


_CATEGORY = _NotGiven("category")


@dataclass(eq=False, repr=False)
class OddsRatioDisplay:
    """A forest plot of the odds ratio of each level of each predictor.

    Make one with :meth:`from_estimator`.

    Attributes
    ----------
    odds_ratios : DataFrame
        The rows of :func:`~sklearn_da.inspection.odds_ratios`, or of
        :func:`~sklearn_da.inspection.exposure_effect`, that are drawn.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    points_ : matplotlib PathCollection
        The estimates; those of the references are hollow.
    intervals_ : matplotlib LineCollection
        The confidence intervals.

    See Also
    --------
    sklearn_da.inspection.odds_ratios : The numbers behind it.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.plot import OddsRatioDisplay
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> len(OddsRatioDisplay.from_estimator(model).odds_ratios)
    6
    """

    __module__ = "sklearn_da.plot"

    odds_ratios: pd.DataFrame
    _columns: tuple[Table, Table]
    _axis_label: str
    _notes: list[str]

    @classmethod
    @each_warning_once()
    @with_clock("Figure")
    def from_estimator(
        cls,
        model: TableClassifier,
        reference: Mapping[Hashable, Any] | None = None,
        adjusted: bool = True,
        *,
        ordinal: bool = False,
        per: Mapping[Hashable, float | str] | None = None,
        by: Hashable | None = None,
        missing: str = _CATEGORY,
        max_levels: int = 40,
        ax: Axes | None = None,
        exposure: Hashable | None = None,
    ) -> Self:
        """Draw the odds ratios of a fitted model.

        Parameters
        ----------
        model : estimator of this package
            The fitted model.
        reference, adjusted, ordinal, per, by, missing
            As in :func:`~sklearn_da.inspection.odds_ratios`.
        max_levels : int, default=40
            How many rows to draw. The predictors with the clearest effects are kept.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.
        exposure : str, optional
            Draw this predictor alone, with a row for every subgroup, as in
            :func:`~sklearn_da.inspection.exposure_effect`. Then `by` may be a list, and
            `missing` is ``"auto"`` unless it is given. An arrow marks an interval that
            goes beyond the frame.

        Returns
        -------
        OddsRatioDisplay
            The display, drawn.
        """
        study = shown_study_of(model)
        check_whole("max_levels", max_levels)
        if exposure is None:
            ratios = odds_ratios(
                study, reference, adjusted, ordinal, per, by, str(missing)
            )
            return cls._of(study, ratios, max_levels).plot(ax)
        missing = "auto" if missing is _CATEGORY else missing
        effects = exposure_effect(
            study, exposure, by, reference, per, missing, ordinal, adjusted
        )
        forest = forest_of([(effect.study, effect.ratios) for effect in effects])
        forest = forest._replace(rows=effects_frame(effects)[forest.drawn])
        return cls._of_exposure(effects[0].study, effects[0].ratios, forest).plot(ax)

    @classmethod
    def _of_exposure(
        cls, study: ShownStudy, overall: OddsRatios, forest: Forest
    ) -> Self:
        others = [name for name in study.tally.names if name != exposure_of(overall)]
        is_adjusted = overall.adjusted and bool(others)
        how = "not adjusted"
        if is_adjusted:
            how = f"adjusted for {phrases.joined(study, others, 12)}"
        notes = [
            phrases.stages(study) if overall.ordinal else phrases.disease(study),
            counts_note(study, overall),
            f"Odds ratios are {phrases.odds_ratio_method(study, overall)}. They are "
            f"{how}.",
            *typical_note(overall),
            *phrases.unequal_ratios(study, overall),
            *phrases.missing_values(overall.record),
            *study.sampling.caveat(),
        ]
        notes = (
            study.style.choose(notes, [phrases.interval_lines(study)]) + forest.notes
        )
        label = "Adjusted odds ratio" if is_adjusted else "Odds ratio"
        label += " of a higher stage" * overall.ordinal
        n_right = 1 + ("p for interaction" in forest.text[-1].heading)
        return cls(
            forest.rows, (forest.text[:-n_right], forest.text[-n_right:]), label, notes
        )

    @classmethod
    def _of(cls, study: ShownStudy, ratios: OddsRatios, max_levels: int) -> Self:
        adjusted, ordinal = ratios.adjusted, ratios.ordinal
        if ratios.by is None:
            shown = clearest(ratios, max_levels)
            columns, n_labels = level_columns(study, shown), 2 + bool(shown.typical)
            cut, n_right = name_what_is_cut(study, ratios.table, shown.table), 1
        else:
            rows, columns, cut = _subgroups(study, ratios, max_levels)
            shown = replace(ratios, table=rows)
            n_labels, n_right = 3, 1 + ("interaction_p" in rows)
        notes = [
            phrases.stages(study) if ordinal else phrases.disease(study),
            f"Odds ratios are {phrases.odds_ratio_method(study, ratios)}. They are "
            f"{'' if adjusted else 'not '}adjusted for the other predictors.",
        ]
        notes += typical_note(ratios) + phrases.unequal_ratios(study, ratios)
        notes += unstable_note(shown)
        if shown.table["odds_ratio"].isna().any():
            notes.append(NOT_ESTIMABLE)
        notes += cut + phrases.missing_values(ratios.record) + study.sampling.caveat()
        label = "Adjusted odds ratio" if adjusted else "Odds ratio"
        if ordinal:
            label += " of a higher stage"
        left, right, notes = study.style.choose(
            (columns[:-n_right], columns[-n_right:], notes),
            (columns[:n_labels], [], [phrases.interval_lines(study)]),
        )
        return cls(shown.frame(), (left, right), label, notes)

    @drawing
    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the forest plot.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        OddsRatioDisplay
            This display.
        """
        table = self.odds_ratios
        values = table[["odds_ratio", "ci_low", "ci_high"]].to_numpy()
        series = Series(np.arange(len(table)), values, is_reference(table))
        is_exposure = table.index.names == ["column", "subgroup", "level"]
        owners = table.index.get_level_values(0 if is_exposure else -2)
        bands = np.diff(
            np.flatnonzero(~owners.duplicated()), append=len(table)
        ).tolist()
        if is_exposure:  # Its text is wide, and would be tiny on a page.
            forest = ForestPlot(ax, [series], bands, subgroup_scale, inches=2.2)
        else:
            forest = ForestPlot(ax, [series], bands, ratio_scale)
        forest.finish(self._axis_label, *self._columns, self._notes)
        self.ax_, self.figure_ = forest.canvas.ax, forest.canvas.figure
        (self.points_,), (self.intervals_,) = forest.points, forest.intervals
        return self


def _subgroups(
    study: ShownStudy, ratios: OddsRatios, max_levels: int
) -> tuple[pd.DataFrame, Table, list[str]]:
    """Return the rows to draw, their text, and a note on any predictors left out.

    Those with the clearest interactions are kept.
    """
    rows, columns = subgroup_rows(study, ratios)
    owners = rows.index.get_level_values(1)
    if len(rows) <= max_levels:
        return rows, columns, []
    ranked = owners[np.argsort(rows["interaction_p"].to_numpy(), kind="stable")]
    if cut := [name for name in ranked[max_levels:].unique() if name != ranked[0]]:
        kept = ratios.take(~ratios.table.index.get_level_values(1).isin(cut))
        note = f"Left out for lack of room: {phrases.joined(study, cut, 12)}."
        return *subgroup_rows(study, kept), [note]
    return rows, columns, []
