"""The matrix of differences between profiles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from sklearn_da._estimators.base import TableClassifier
from sklearn_da._profiles.pairs import differences
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Table, TextColumn
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import ShownStudy, shown_study_of
from sklearn_da._utils.messages import each_warning_once
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.plot._drawing.canvas import FONT, PLAIN, Canvas
from sklearn_da.plot._drawing.rendering import drawing
from sklearn_da.plot._drawing.tables import profile_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _Scale(NamedTuple):
    """The values of the cells, with the way to write and colour them."""

    values: Floats
    write: Callable[[float], str]
    colours: dict[str, Any]
    dark: Array
    ticks: dict[float, str]
    label: str


@dataclass(eq=False, repr=False)
class PairwiseDisplay:
    """How far apart each two profiles are. Pairs that differ are starred and in bold.

    Make one with :meth:`from_estimator`. For a binary outcome a cell is an odds ratio.
    With more classes it is the share of one profile's patients who would have to
    change class to match the other.

    Attributes
    ----------
    profiles : ndarray
        Positions in `profiles_` of the rows and columns, from the highest risk down.
    odds_ratios : ndarray of shape (n_drawn, n_drawn), or None
        The odds of disease in the row's profile over those in the column's, if binary.
    dissimilarities : ndarray of shape (n_drawn, n_drawn)
        Half the sum, over the classes, of the differences in their observed shares.
    reject : ndarray of shape (n_drawn, n_drawn)
        Whether the two differ, after adjustment over all pairs of the model.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    image_ : matplotlib AxesImage
        The coloured cells.
    colorbar_ : matplotlib Colorbar
        Their scale.

    See Also
    --------
    sklearn_da.DistanceAssociation.compare_profiles : The numbers behind it.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.plot import PairwiseDisplay
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> print(PairwiseDisplay.from_estimator(model).odds_ratios.max().round(1))
    49.0
    """

    __module__ = "sklearn_da.plot"

    profiles: Array
    odds_ratios: Floats | None
    reject: Array
    dissimilarities: Floats
    _names: Table
    _notes: list[str]

    @classmethod
    @each_warning_once()
    @with_clock("Figure")
    def from_estimator(
        cls, model: TableClassifier, *, max_profiles: int = 12, ax: Axes | None = None
    ) -> Self:
        """Draw the pairs of a fitted model.

        Parameters
        ----------
        model : DistanceAssociation
            The fitted model.
        max_profiles : int, default=12
            How many profiles to draw, keeping the largest.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        PairwiseDisplay
            The display, drawn.
        """
        return cls._of(shown_study_of(model), max_profiles).plot(ax)

    @classmethod
    def _of(cls, study: ShownStudy, max_profiles: int = 12) -> Self:
        rows = study.largest(max_profiles)
        counts = study.tally.counts
        rows = rows[np.argsort(-study.severity(counts[rows]), kind="stable")]
        differ = differences(study, rows)
        shares = counts[rows] / counts[rows].sum(axis=1, keepdims=True)
        apart = np.abs(shares[:, None] - shares).sum(axis=2) / 2
        ratios = None
        notes = [
            "Each cell is the share of one profile's patients who would have to "
            "change class to match the other."
        ]
        if study.tally.has_stages:
            notes.append("Rows run from the highest mean stage to the lowest.")
        if study.binary:
            sick = study.disease_column_or_guess()
            counts = study.require_log_odds("An odds ratio")
            odds = counts[rows, sick] / counts[rows, 1 - sick]
            ratios = odds[:, None] / odds
            notes = [
                f"Each cell is the odds of {phrases.class_names(study)[sick]} "
                "in the row's profile over those in the column's.",
                *phrases.correction(study),
            ]
        notes.append(f"* The two differ ({phrases.pair_rule(study)}).")

        names, cut = profile_columns(study, rows)
        names.append(
            TextColumn("n", [*map(ShownCounts.of_profiles(study).count, rows)])
        )
        daggers, explanation = phrases.doubtful_marks(study, rows)
        if explanation:
            names.append(TextColumn("", daggers, "left"))
        notes += [*explanation, *phrases.left_out(study, rows), *cut]
        notes += study.sampling.caveat()
        return cls(rows, ratios, differ, apart, names, notes)

    def _scale(self) -> _Scale:
        from matplotlib.colors import LogNorm, Normalize

        if (ratios := self.odds_ratios) is None:
            return _Scale(
                self.dissimilarities,
                "{:.0%}".format,
                {"cmap": "Blues", "norm": Normalize(0, 1)},
                self.dissimilarities > 0.6,
                {tick: f"{tick:.0%}" for tick in (0, 0.25, 0.5, 0.75, 1)},
                "Patients who would change class",
            )
        extreme = max(ratios.max(), 2)
        return _Scale(
            ratios,
            phrases.ratio,
            {"cmap": "RdBu_r", "norm": LogNorm(1 / extreme, extreme)},
            np.abs(np.log(ratios)) > 0.58 * np.log(extreme),
            {tick: f"{tick:g}" for tick in _ratio_ticks(extreme)},
            "Odds ratio",
        )

    @drawing
    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the matrix.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        PairwiseDisplay
            This display.
        """
        size, scale = len(self.profiles), self._scale()
        diagonal = np.eye(size, dtype=bool)
        texts = {
            (i, j): scale.write(scale.values[i, j]) + ("*" if self.reject[i, j] else "")
            for i, j in np.argwhere(~diagonal).tolist()
        }
        cell_ems = 0.7 * max([5, *map(len, texts.values())])
        canvas = Canvas(
            ax, (max(size * cell_ems * FONT / 80, 1.5), max(0.34 * size, 1.5))
        )
        ax = self.ax_ = canvas.ax
        self.figure_ = canvas.figure
        cells = np.ma.masked_array(scale.values, diagonal)
        self.image_ = ax.imshow(cells, aspect="auto", **scale.colours)
        canvas.rows(size, bands=[])
        canvas.need_width(0.85 * size * cell_ems)
        ax.spines["bottom"].set_visible(False)
        borders = np.arange(size + 1) - 0.5
        for draw_borders in (ax.hlines, ax.vlines):
            draw_borders(borders, -0.5, size - 0.5, "white", linewidth=1)
        for (i, j), text in texts.items():
            canvas.text(
                text,
                (j, i),
                ha="center",
                fontsize=FONT - 1.5,
                color="white" if scale.dark[i, j] else "black",
                weight="bold" if self.reject[i, j] else "normal",
            )
        ax.set_xticks(range(size), self._names[0][1])
        ax.tick_params(length=0)
        ax.set_xlabel("Compared with profile #", fontsize=FONT)
        canvas.table(self._names, "left", range(size))

        bar = ax.inset_axes((1 + 0.25 / size, 0, 0.3 / max(size, 3), 1))
        self.colorbar_ = canvas.figure.colorbar(self.image_, cax=bar)
        self.colorbar_.set_ticks(
            [*scale.ticks], labels=[*scale.ticks.values()], **PLAIN
        )
        self.colorbar_.minorticks_off()
        self.colorbar_.set_label(scale.label, fontsize=FONT)
        canvas.adopt(bar)
        canvas.finish(self._notes)
        return self


def _ratio_ticks(extreme: float) -> list[float]:
    """Return round ratios on both sides of 1."""
    decades = int(np.log10(extreme))
    step = decades // 3 + 1
    above = [10.0**power for power in range(step, decades + 1, step)]
    if extreme < 100:
        above = [t for t in ([2, 5] if extreme < 20 else [5, 20]) if t <= extreme]
    return sorted([1, *above, *(1 / tick for tick in above)])
