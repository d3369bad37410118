"""Which regression of main effects does the table get?"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from sklearn_da._core.study import Study, remembered
from sklearn_da._regression.levels import Term, terms_of
from sklearn_da._regression.lines import Lines, line_of
from sklearn_da._regression.model.curves import Scale
from sklearn_da._regression.model.model_matrix import Predictor
from sklearn_da._regression.model.sample import Sample
from sklearn_da._table.bins.joining import coarsened
from sklearn_da._table.bins.means import MIN_CURVED_BINS, clip_range, means_by
from sklearn_da._table.counting import count
from sklearn_da._utils.messages import silently

MAX_PARAMETERS = 500  # A step of the fit takes time as their cube.


@remembered
def predictors_of(study: Study) -> list[Predictor]:
    """Describe each column of the finest table for a regression."""
    tally, predictors = study.tally.finest, []
    weights = tally.counts.sum(axis=1)
    for column, n_ranks in zip(tally.columns, tally.ranked_or_numeric, strict=True):
        predictor = Predictor(
            column.codes,
            len(column.values),
            n_ranks,
            has_missing=column.has_missing,
        )
        name = column.name
        if name in study.tally.curved and n_ranks >= MIN_CURVED_BINS:
            # The logarithm of a profile's mean is not the mean of its logarithms.
            scale = (
                Scale.of(tally.means[name], weights) if study.tally.uncut else Scale()
            )
            reach = clip_range(scale.apply(tally.bins[name]).tolist())
            values = np.clip(scale.apply(tally.means[name]), *reach)
            knots = means_by(column.codes, {name: values}, weights)[name][:n_ranks]
            predictor = predictor._replace(values=values, knots=knots, scale=scale)
        predictors.append(predictor)
    return predictors


def stepped_columns(study: Study) -> list[Hashable]:
    """Name the measurements that enter as categories, and not as a curve."""
    pairs = zip(study.tally.names, predictors_of(study), strict=True)
    return [name for name, p in pairs if name in study.tally.bins and p.knots is None]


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
    return joined(with_markers_cut(study), study.fine_for_prediction)


def with_markers_cut(study: Study) -> Study:
    """Return the study in which the uncut columns that a report names are curves."""
    named = [*study.markers, *dict(study.per)]
    uncut = [c.name for c in study.tally.columns if c.name in named and c.is_uncut]
    return with_curves(study, tuple(uncut))


@remembered
def with_curves(study: Study, names: tuple[Hashable, ...]) -> Study:
    """Return the study as if `bins="auto"` had cut those named columns that are not."""
    tally = study.tally
    if not (uncut := [name for name in names if name not in tally.bins]):
        return study
    with silently():  # The user's own fit has given these warnings.
        bins = dict.fromkeys(uncut, "auto")
        cut, _ = count(tally.records(), bins, tally.case_sensitive, max_uncut=np.inf)
    return replace(study, tally=cut.with_classes(tally.classes))


def n_parameters(study: Study, n_logits: int | None = None) -> int:
    """Count the coefficients of the model of main effects."""
    width = 1 + sum(size - 1 for size in study.tally.sizes)
    return width * (n_logits or len(study.tally.classes) - 1)


def with_lines(study: Study, lines: Lines) -> tuple[Sample, list[Term]]:
    """Return the sample in which some columns are straight lines, and its labels."""
    sample, terms = sample_of(study), terms_of(study.tally)
    predictors = list(sample.predictors)
    for name, unit in lines:
        j = study.tally.names.index(name)
        predictors[j], terms[j] = line_of(study.tally, name, unit)
    return replace(sample, predictors=predictors), terms


def check_size(study: Study, sample: Sample, n_logits: int) -> None:
    """Refuse a model that would take too long."""
    sizes = [predictor.size for predictor in sample.predictors]
    if (size := n_logits * (1 + sum(sizes) - len(sizes))) > MAX_PARAMETERS:
        widest = study.tally.names[np.argmax(sizes)]
        raise ValueError(
            f"The logistic model would have {size:,} parameters; the limit is "
            f"{MAX_PARAMETERS}. The column {widest!r} has the most levels "
            f"({max(sizes):,}). Set bins='auto', leave out identifiers, or merge "
            "levels or classes."
        )


def sample_of(study: Study) -> Sample:
    """Return what the regressions of a study are fitted to."""
    finest = study.finest
    return Sample(predictors_of(study), finest.tally.counts, finest.sampling.design)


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
