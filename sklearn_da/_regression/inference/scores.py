"""The scores of some coefficients, at the fit of the model without them."""

import numpy as np

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._regression.model.fitting import Model, fit_main_effects
from sklearn_da._utils.typing import Array, Floats


class AddedScores:
    """The efficient scores of the coefficients of one `column` of a larger `model`.

    Their squared length is Rao's score `statistic`.
    """

    def __init__(
        self, model: Model, column: int, null_coef: Floats, counts: Floats
    ) -> None:
        tested = model.owners == column
        self._model, self._coef = model, np.zeros((len(tested), 1))
        self._coef[~tested] = null_coef
        self.null_matrix = model.matrix.take(model.matrix.owners != column)
        proba = model.predict(self._coef).proba
        self.proba = proba[..., 0]
        gradient = model.gradients(self._coef, proba, counts[..., None])
        self.efficient = efficient_scores(self.information(counts), tested)
        self.statistic = float(np.sum((gradient.T @ self.efficient) ** 2))
        self.df = self.efficient.shape[1]

    def information(self, counts: Floats) -> Floats:
        """Return the information of all the coefficients, in some table."""
        return self._model.information(self._coef, counts)

    def of_units(self, design: SurveyDesign) -> Floats:
        """Return each sampling unit's scores."""
        return unit_gradients(self._model, self._coef, design) @ self.efficient


def unit_gradients(model: Model, coef: Floats, design: SurveyDesign) -> Floats:
    """Return each sampling unit's gradient of the log likelihood."""
    slopes = np.moveaxis(model.cell_gradients(coef), -1, 0)
    X = model.matrix.dense()
    return model.collect([design.scores(slope) @ X for slope in slopes])


def efficient_scores(information: Floats, tested: Array) -> Floats:
    """Return the matrix that turns a gradient into the scores of some coefficients.

    They lack what those of the others explain, and are scaled so that independent
    patients would make them standard normal.
    """
    efficient = np.eye(len(tested))[:, tested]
    nuisance = np.linalg.pinv(
        information[np.ix_(~tested, ~tested)], 1e-10, hermitian=True
    )
    efficient[~tested] = -nuisance @ information[np.ix_(~tested, tested)]
    values, vectors = np.linalg.eigh(efficient.T @ information @ efficient)
    known = values > 1e-9 * np.abs(information).max()
    return efficient @ vectors[:, known] / np.sqrt(values[known])


class ThresholdScores:
    """The scores, at a fit, of letting each later threshold have slopes of its own."""

    def __init__(self, model: Model, coef: Floats, counts: Floats) -> None:
        self._model, self._X = model, model.matrix.dense()
        self._cells = model.cell_gradients(coef)
        self.proba = model.predict(coef).proba[..., 0]
        self.null_matrix, information = model.matrix, self.information(counts)
        tested = np.arange(len(information)) >= len(coef)
        self.efficient = efficient_scores(information, tested)
        by_logit = np.einsum("ij,ijk->ki", counts, self._cells) @ self._X
        total = self._collect(list(by_logit[:, None])) @ self.efficient
        self.statistic, self.df = float(np.sum(total**2)), self.efficient.shape[1]

    def _collect(self, by_logit: list[Floats]) -> Floats:
        departures = [gradient[:, 1:] for gradient in by_logit[1:]]
        return np.hstack([self._model.collect(by_logit), *departures])

    def information(self, counts: Floats) -> Floats:
        """Return the expected information of a table's patients."""
        patients = counts.sum(axis=1)
        X, cells, n_logits = self._X, self._cells, self._cells.shape[2]
        weights = np.einsum("i,ij,ijk,ijl->kli", patients, self.proba, cells, cells)
        # Only neighbouring thresholds share a stage.
        zero = np.zeros((X.shape[1],) * 2)
        rows = [
            self._collect(
                [
                    X.T * weights[j, k] @ X if abs(j - k) < 2 else zero
                    for k in range(n_logits)
                ]
            ).T
            for j in range(n_logits)
        ]
        return self._collect(rows)

    def of_units(self, design: SurveyDesign) -> Floats:
        """Return each unit's scores."""
        by_logit = [
            design.scores(slope) @ self._X for slope in np.moveaxis(self._cells, -1, 0)
        ]
        return self._collect(by_logit) @ self.efficient


def drawn_statistics(model: Model, tables: Floats, start: Floats | None) -> Floats:
    """Return the statistic of each table of a bootstrap; 0 if it has two stages."""
    if model.n_classes < 3:
        return np.zeros(tables.shape[2])
    fits = fit_main_effects(model, tables, start, tolerance=0.01)
    return np.array(
        [
            ThresholdScores(model, fits.coef[:, [k]], tables[..., k]).statistic
            for k in range(tables.shape[2])
        ]
    )
