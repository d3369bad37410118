"""The map of risk strata, labelled with their rules."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
from scipy.special import logit

from sklearn_da._core.study import estimator_of
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._estimators.strata import RiskStrata
from sklearn_da._strata.strata import (
    Strata,
    expected_risks,
    rules_table,
    stratum_patients,
)
from sklearn_da._summary.sections.strata import (
    RULES_HEADING,
    rule_lines,
    shown_strata,
    stratum_columns,
)
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import TextColumn
from sklearn_da._summary.text.shown import ShownStudy, shown_study_of
from sklearn_da._utils.messages import each_warning_once
from sklearn_da._utils.parameters import check_whole
from sklearn_da._utils.typing import Array
from sklearn_da.plot._maps.content import MapContent, describe_groups, describe_points
from sklearn_da.plot._maps.map import MapDisplay, choose_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RULES_IN_ALL = 16


class StrataDisplay(MapDisplay):
    """The map of a :class:`~sklearn_da.RiskStrata`, with each stratum's rules.

    Make one with :meth:`from_estimator`. It shows the risks to expect in new patients,
    with their intervals if there are two classes.

    Attributes
    ----------
    points : ndarray of shape (n_strata, 1 or 2)
        Coordinates of the `strata`.
    outcomes, ax_, figure_, scatter_, outcome_scatter_, intervals_, probability_axis_
        As in :class:`UnfoldingDisplay`.
    bars_ : list of matplotlib Rectangle
        For an outcome of stages, the parts of each stratum's stacked bar.

    See Also
    --------
    sklearn_da.RiskStrata : The numbers behind it.

    Examples
    --------
    >>> from sklearn_da import RiskStrata
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.plot import StrataDisplay
    >>> model = RiskStrata().fit(*load_coronary(return_X_y=True))
    >>> StrataDisplay.from_estimator(model).strata
    array([2, 1, 0])
    """

    __module__ = "sklearn_da.plot"

    @property
    def strata(self) -> Array:
        """The numbers of the strata, from the highest risk down."""
        return self._content.rows

    @classmethod
    @each_warning_once()
    def from_estimator(
        cls,
        model: TableClassifier,
        *,
        components: Sequence[int] | None = None,
        max_rules: int | None = None,
        zoom: bool | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Draw the strata of a fitted model.

        Parameters
        ----------
        model : RiskStrata
            The fitted model.
        components : sequence of one or two ints, optional
            The columns of `row_coords_` to draw; by default the first two.
        max_rules : int, optional
            How many rules to write for each stratum, keeping the largest. The default
            writes about 16 in all.
        zoom : bool, optional
            As in :meth:`UnfoldingDisplay.from_estimator`.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        StrataDisplay
            The display, drawn.
        """
        model = estimator_of(model)
        if not isinstance(model, RiskStrata):
            raise ValueError(
                f"model must be a RiskStrata; got {type(model).__name__}. For the same "
                "patients, fit RiskStrata().fit_table(model.table_)."
            )
        return cls._of(
            shown_study_of(model), model._strata(), components, max_rules, zoom, ax
        )

    @classmethod
    def _of(
        cls,
        study: ShownStudy,
        strata: Strata,
        components: Sequence[int] | None = None,
        max_rules: int | None = None,
        zoom: bool | None = None,
        ax: Axes | None = None,
        with_rules: bool = True,
    ) -> Self:
        axes = choose_axes(components, strata.map.row_coords.shape[1])
        content = describe_strata(strata, study, axes, max_rules, with_rules)
        return cls._draw(strata.map, study, axes, content, zoom, ax)


def describe_strata(
    strata: Strata,
    study: ShownStudy,
    axes: list[int],
    max_rules: int | None = None,
    with_rules: bool = True,
) -> MapContent:
    """Gather the content of the map of some strata."""
    counts, rules = strata.counts, rules_table(study, strata.tree, brief=True)
    if max_rules is None:
        few = len(rules) <= _RULES_IN_ALL
        max_rules = len(rules) if few else max(_RULES_IN_ALL // len(counts), 1)
    check_whole("max_rules", max_rules)
    rows = shown_strata(study, strata)
    columns, notes = stratum_columns(study, strata, rows)
    patients = stratum_patients(study, strata)
    content = describe_points(strata.map, study, axes, rows, patients)
    brief, diseased = columns[:1], study.disease_or_guess()
    if diseased is not None:
        risks = [phrases.percent(risk) for risk in strata.shares[rows] @ diseased]
        brief = [TextColumn("Expected", risks)]
    columns, notes, max_rules = study.style.choose(
        (columns, notes, max_rules), (brief, [], 1)
    )
    if len(counts) == 1:
        notes = ["No split of the patients was significant, allowing for the search."]
    else:
        notes.append("Positions are those of the expected shares.")
    if content.log_odds is not None and diseased is not None:
        intercept, slope = content.log_odds
        limits = logit(expected_risks(study, strata, diseased)[1:, rows].T)
        content = replace(content, limits=np.sort((limits - intercept) / slope))
        notes += study.style.choose([], [phrases.interval_lines(study)])
    if study.tally.has_stages:
        shares = counts / counts.sum(axis=1, keepdims=True)
        content = replace(content, bars=shares[rows][:, study.tally.stage_order()])
        notes.append("Bars show the observed stages, the highest in the darkest blue.")
    notes += study.sampling.caveat()
    if not with_rules:
        numbers = TextColumn("Stratum", [str(row) for row in rows])
        return replace(content, names=[numbers], numbers=columns, notes=notes)
    lines = [rule_lines(study, rules, row, max_rules) for row in rows]
    return describe_groups(content, "strata", RULES_HEADING, lines, columns, notes)
