"""The matrix of odds ratios between profiles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sklearn_da._inference.pairs import odds_ratios
from sklearn_da._results.pairs import differences
from sklearn_da._results.study import study_of
from sklearn_da._summary import phrases
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.plot._canvas import FONT, PLAIN, Canvas
from sklearn_da.plot._tables import TableColumn, profile_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class PairwiseDisplay:
    """The odds ratio between each two profiles, for a binary outcome.

    Make one with :meth:`from_estimator`. Pairs that differ are starred and in bold.

    Attributes
    ----------
    profiles : ndarray
        Positions in `profiles_` of the rows and columns, from the highest risk down.
    odds_ratios : ndarray of shape (n_drawn, n_drawn)
        The odds of disease in the row's profile over those in the column's.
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
    odds_ratios: Floats
    reject: Array
    _names: list[TableColumn]
    _notes: list[str]

    @classmethod
    def from_estimator(
        cls, model: Any, *, max_profiles: int = 12, ax: Axes | None = None
    ) -> Self:
        """Draw the odds ratios of a fitted model.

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
        study = study_of(model)
        if not study.binary:
            raise ValueError(
                "Odds ratios need a binary outcome, and this one has "
                f"{len(model.classes_)} classes. Use UnfoldingDisplay or "
                "compare_profiles(), or fit to diseased against not diseased."
            )
        differ, sick = differences(study), study.disease()
        diseased, healthy = study.counts.T[[sick, 1 - sick]]
        rows = study.largest(max_profiles)
        rows = rows[np.argsort(-(diseased / healthy)[rows], kind="stable")]
        ratios = odds_ratios(diseased, healthy, rows[:, None], rows, study.alpha)[1]

        names, cut = profile_columns(study, rows)
        notes = [
            f"Each cell is the odds of {phrases.class_names(study)[sick]} in the "
            "row's profile over those in the column's.",
            f"* The two differ ({phrases.pair_rule(study)}).",
            *phrases.correction(study),
        ]
        if (thin := study.sparse[rows]).any():
            names.append(("", ["†" * int(mark) for mark in thin], "left"))
            notes.append(phrases.SPARSE_MARK)
        notes += [*phrases.left_out(study, rows), *cut]
        return cls(rows, ratios, differ[np.ix_(rows, rows)], names, notes).plot(ax)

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
        from matplotlib.colors import LogNorm

        size = len(self.profiles)
        diagonal = np.eye(size, dtype=bool)
        texts = {
            (i, j): phrases.ratio(self.odds_ratios[i, j]) + "*" * int(self.reject[i, j])
            for i, j in np.argwhere(~diagonal).tolist()
        }
        cell_ems = 0.7 * max([5, *map(len, texts.values())])
        canvas = Canvas(
            ax, (max(size * cell_ems * FONT / 80, 1.5), max(0.34 * size, 1.5))
        )
        ax = self.ax_ = canvas.ax
        self.figure_ = canvas.figure
        extreme = max(self.odds_ratios.max(), 2)
        self.image_ = ax.imshow(
            np.ma.masked_array(self.odds_ratios, diagonal),
            cmap="RdBu_r",
            norm=LogNorm(1 / extreme, extreme),
            aspect="auto",
        )
        canvas.rows(size, bands=False)
        canvas.need_width(0.85 * size * cell_ems)
        ax.spines["bottom"].set_visible(False)
        borders = np.arange(size + 1) - 0.5
        for draw_borders in (ax.hlines, ax.vlines):
            draw_borders(borders, -0.5, size - 0.5, "white", linewidth=1)
        for (i, j), text in texts.items():
            dark = abs(np.log(self.odds_ratios[i, j])) > 0.58 * np.log(extreme)
            canvas.text(
                text,
                (j, i),
                ha="center",
                fontsize=FONT - 1.5,
                color="white" if dark else "black",
                weight="bold" if self.reject[i, j] else "normal",
            )
        ax.set_xticks(range(size), self._names[0][1])
        ax.tick_params(length=0)
        ax.set_xlabel("Compared with profile #", fontsize=FONT)
        canvas.table(self._names, "left", range(size))

        bar = ax.inset_axes((1 + 0.25 / size, 0, 0.3 / max(size, 3), 1))
        self.colorbar_ = canvas.figure.colorbar(self.image_, cax=bar)
        ticks = _ratio_ticks(extreme)
        self.colorbar_.set_ticks(ticks, labels=[f"{t:g}" for t in ticks], **PLAIN)
        self.colorbar_.minorticks_off()
        self.colorbar_.set_label("Odds ratio", fontsize=FONT)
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
