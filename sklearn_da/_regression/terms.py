"""Which regression of main effects does the table get?"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from sklearn_da._core.study import Study, remembered
from sklearn_da._regression.design_based import regression_of
from sklearn_da._regression.independent import Inference
from sklearn_da._regression.main_effects import Sample
from sklearn_da._regression.model_matrix import Predictor
from sklearn_da._table.bins.joining import coarsened
from sklearn_da._table.bins.means import MIN_CURVED_BINS, means_by
from sklearn_da._table.counting import count
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import silently

MAX_PARAMETERS = 500  # A step of the fit takes time as their cube.


def predictors_of(tally: Tally) -> list[Predictor]:
    """Describe each column for a regression."""
    weights, predictors = tally.counts.sum(axis=1), []
    for column, n_ranks in zip(tally.columns, tally.ranked_or_numeric, strict=True):
        predictor = Predictor(column.codes, len(column.values), n_ranks)
        if column.name in tally.curved and n_ranks >= MIN_CURVED_BINS:
            means = tally.means[column.name]
            (knots,) = means_by(column.codes, {column.name: means}, weights).values()
            predictor = predictor._replace(means=means, knots=knots[:n_ranks])
        predictors.append(predictor)
    return predictors


def stepped_columns(tally: Tally) -> list[Hashable]:
    """Name the measurements that enter as categories, and not as a curve."""
    return [
        name
        for name, predictor in zip(tally.names, predictors_of(tally), strict=True)
        if name in tally.bins and predictor.means is None
    ]


@remembered
def joined(study: Study, names: tuple[Hashable, ...]) -> Study:
    """Return the study with the fine bins of some measurements joined, or itself."""
    tally = coarsened(study.tally, [n for n in study.tally.curved if n in names])
    return study if tally is study.tally else replace(study, tally=tally)


def tested(study: Study) -> Study:
    """Return the study whose predictors are tested.

    Bins that are fine only for the sake of prediction are joined: as knots of a curve,
    four adjust as well as sixteen, and leave far more power.
    """
    return joined(_with_markers_cut(study), study.fine_for_prediction)


@remembered
def _with_markers_cut(study: Study) -> Study:
    """Make a curve of each graded test that was left uncut for its exact ROC area."""
    tally = study.tally
    uncut = [c.name for c in tally.columns if c.is_uncut and c.name in study.markers]
    if not uncut:
        return study
    with silently():  # The user's own fit has given these warnings.
        bins = dict.fromkeys(uncut, "auto")
        cut, _ = count(tally.records(), bins, tally.case_sensitive)
    return replace(study, tally=cut.with_classes(tally.classes))


def n_parameters(study: Study, n_logits: int | None = None) -> int:
    """Count the coefficients of the model of main effects."""
    width = 1 + sum(size - 1 for size in study.tally.sizes)
    return width * (n_logits or len(study.tally.classes) - 1)


def check_size(study: Study, n_logits: int | None = None) -> None:
    """Refuse a model that would take too long."""
    if (size := n_parameters(study, n_logits)) > MAX_PARAMETERS:
        tally = study.tally
        widest = int(np.argmax(tally.sizes))
        raise ValueError(
            f"The logistic model would have {size:,} parameters; the limit is "
            f"{MAX_PARAMETERS}. The column {tally.names[widest]!r} has the most levels "
            f"({tally.sizes[widest]:,}). Set bins='auto', leave out identifiers, or "
            "merge levels or classes."
        )


def sample_of(study: Study) -> Sample:
    """Return what the regressions of a study are fitted to."""
    return Sample(predictors_of(study.tally), study.tally.counts, study.sampling.design)


def main_effects(study: Study, staged: bool = False) -> Inference:
    """Set up the logistic model, or that of the stages, unless it is too large."""
    return _main_effects(study, staged)


@remembered
def _main_effects(study: Study, staged: bool) -> Inference:
    check_size(study, 1 if staged else None)
    tally = study.tally
    if np.count_nonzero(tally.counts.sum(axis=0)) < 2:
        raise ValueError(
            "All patients so far are of one class: there is nothing to test."
        )
    # The commonest class as the reference keeps the equations well scaled.
    classes = tally.stage_order() if staged else np.argsort(-tally.counts.sum(axis=0))
    return regression_of(sample_of(study), np.array(classes), staged)


@remembered
def of_disease(study: Study) -> Study:
    """Return the study of the diseased classes against the rest, or itself.

    It is itself if it has two classes, or none are named, or one side has no patients.
    """
    diseased = None if study.binary else study.disease_if_stated()
    if diseased is None or len(set(diseased[study.tally.counts.any(axis=0)])) < 2:
        return study
    tally = study.tally.against_rest(diseased)
    return replace(study, tally=tally, pos_label=None, parent=study)
