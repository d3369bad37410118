"""The map of profiles and outcomes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from sklearn_da._core.study import estimator_of
from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._estimators.distance import DistanceAssociation
from sklearn_da._estimators.latent import LatentClassAssociation
from sklearn_da._estimators.strata import RiskStrata
from sklearn_da._summary.sections.clusters import CAUTION, MEMBERS_HEADING
from sklearn_da._summary.text.shown import ShownStudy, shown_study_of
from sklearn_da._utils.messages import check_option, each_warning_once, warn
from sklearn_da._utils.parameters import check_whole
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import SparseTableWarning
from sklearn_da.plot._maps.content import (
    MapContent,
    describe_groups,
    describe_points,
    describe_profiles,
)
from sklearn_da.plot._maps.map import MapDisplay, choose_axes
from sklearn_da.plot._maps.strata import describe_strata

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class UnfoldingDisplay(MapDisplay):
    """The map: profiles lie near the outcomes that they are associated with.

    Make one with :meth:`from_estimator`. A map of one axis has a line for each profile;
    a map of more shows two of them at equal scale.

    Attributes
    ----------
    points : ndarray of shape (n_drawn, 1 or 2)
        Coordinates of the `profiles` drawn.
    outcomes : ndarray of shape (n_classes, 1 or 2)
        Coordinates of the outcomes, in the order of their stages.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    scatter_ : matplotlib PathCollection
        The markers of the profiles.
    outcome_scatter_ : matplotlib PathCollection
        The markers of the outcomes that are in the frame.
    intervals_ : matplotlib LineCollection or None
        The confidence intervals on one axis.
    ellipses_ : list of matplotlib Ellipse
        The confidence ellipses on two axes.
    outcome_intervals_, outcome_ellipses_
        The same for the outcomes, with ``intervals="bootstrap"``.
    regions_ : dict of matplotlib Polygon
        With ``regions=True``, the shading of each row of `outcomes` that has any.
    probability_axis_ : matplotlib SecondaryAxis or None
        The scale of probability of disease, for a binary outcome.

    See Also
    --------
    sklearn_da.DistanceAssociation : The numbers behind it.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.plot import UnfoldingDisplay
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> UnfoldingDisplay.from_estimator(model).profiles
    array([2, 0, 6, 4, 1, 3, 5, 7])
    """

    __module__ = "sklearn_da.plot"

    @property
    def profiles(self) -> Array:
        """The rows of `row_coords_` that are drawn, from the top line down."""
        return self._content.rows

    @classmethod
    @each_warning_once()
    @with_clock("Figure")
    def from_estimator(
        cls,
        model: TableClassifier,
        *,
        components: Sequence[int] | None = None,
        max_profiles: int | None = None,
        intervals: bool | Literal["bootstrap"] = True,
        zoom: bool | None = None,
        ax: Axes | None = None,
        regions: bool = False,
        columns: Sequence[Hashable] | None = None,
    ) -> Self:
        """Draw the map of a fitted model.

        Parameters
        ----------
        model : estimator of this package
            The fitted model. The points are its profiles, strata or clusters.
        components : sequence of one or two ints, optional
            The columns of `row_coords_` to draw; by default the first two.
        max_profiles : int, optional
            How many profiles to draw, keeping the largest. The default is 30 on one
            axis and 15 on two. Clusters each name up to three.
        intervals : bool or "bootstrap", default=True
            Whether to draw confidence intervals or ellipses. A shrunk fit has none.
            ``"bootstrap"`` holds no point fixed. It gives the outcomes their regions
            too, if the model has `n_components` or two classes.
        zoom : bool, optional
            Whether to frame the profiles alone, with arrows toward outcomes that fall
            outside. The default is to do so if the profiles would otherwise fill less
            than a third of the map.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.
        regions : bool, default=False
            Whether to shade where each class is the likeliest, for a point that is at 0
            on any axes that are not drawn.
        columns : list of column names, optional
            Draw the map of just these predictors, as if the model's patients had been
            fitted on them alone, with the same bins.

        Returns
        -------
        UnfoldingDisplay
            The display, drawn.

        Warns
        -----
        SparseTableWarning
            If most patients are in tiny profiles, and the model is not shrunk.
        """
        model = estimator_of(model)
        if columns is not None:
            model = model._of_columns(columns)
        if isinstance(model, DistanceAssociation) and not model.shrinkage_:
            _warn_if_tiny(shown_study_of(model))
        return cls._of(
            model,
            shown_study_of(model),
            components,
            max_profiles,
            intervals,
            zoom,
            ax,
            regions,
        )

    @classmethod
    def _of(
        cls,
        model: Any,
        study: ShownStudy,
        components: Sequence[int] | None = None,
        max_profiles: int | None = None,
        intervals: bool | Literal["bootstrap"] = True,
        zoom: bool | None = None,
        ax: Axes | None = None,
        regions: bool = False,
        doubt: list[str] | None = None,
    ) -> Self:
        if isinstance(intervals, str):
            check_option("intervals", intervals, ["bootstrap"])
            model._map_of_profiles()  # Raises if the map can have none.
        axes = choose_axes(components, model.row_coords_.shape[1])
        if max_profiles is None:
            max_profiles = 30 if len(axes) == 1 else 15
        if isinstance(model, RiskStrata):
            content = describe_strata(model._strata(), study, axes)
        elif isinstance(model, LatentClassAssociation):
            content = _describe_clusters(model, study, axes, max_profiles)
        else:
            content = describe_profiles(
                model, study, axes, max_profiles, intervals, doubt
            )
        return cls._draw(model._map(), study, axes, content, zoom, ax, regions)


def _warn_if_tiny(study: ShownStudy) -> None:
    patients = study.tally.patients.sum(axis=1)
    if (share := patients[patients < SPARSE_COUNT].sum() / patients.sum()) > 0.5:
        warn(
            f"{share:.0%} of the patients are in profiles of under {SPARSE_COUNT}, so "
            "this map shows little but the correction for empty cells. Draw a few "
            "predictors with columns=[...], or use LevelMapDisplay or RiskStrata. "
            "shrinkage='auto' steadies the points, but only a few can be drawn.",
            SparseTableWarning,
        )


def _describe_clusters(
    model: LatentClassAssociation, study: ShownStudy, axes: list[int], max_profiles: int
) -> MapContent:
    check_whole("max_profiles", max_profiles)
    clusters = model._clusters()
    rows = clusters.by_risk(study)
    each = int(np.clip(max_profiles // len(rows), 1, 3))
    columns, notes = clusters.columns(study, rows)
    notes += [*clusters.outcome_note(study), CAUTION]
    each, columns, notes = study.style.choose((each, columns, notes), (1, [], []))
    return describe_groups(
        describe_points(model._map(), study, axes, rows, clusters.expected.sum(axis=1)),
        "clusters",
        MEMBERS_HEADING,
        [clusters.members(study, row, each) for row in rows],
        columns,
        notes,
    )
