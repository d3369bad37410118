"""One page with the whole analysis, to send to a colleague."""

import base64
import io
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import sklearn_da
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._estimators.latent import LatentClassAssociation
from sklearn_da._estimators.strata import RiskStrata
from sklearn_da._results.accuracy import Accuracy
from sklearn_da._results.evidence import evidence_of
from sklearn_da._results.pairs import can_test_all
from sklearn_da._results.strata import Strata
from sklearn_da._results.study import Study, estimator_of, study_of
from sklearn_da._summary import methods, titles
from sklearn_da._summary.accuracy import accuracy_section
from sklearn_da._summary.layout import Picture, Section
from sklearn_da._summary.page import write_page
from sklearn_da._summary.reports import falls_back_on_predictors, listed_strata
from sklearn_da._summary.strata import shown_strata
from sklearn_da._utils.messages import counted, each_warning_once, shorten
from sklearn_da._utils.parameters import check_amount, make_rng
from sklearn_da.plot import (
    AccuracyDisplay,
    LevelMapDisplay,
    OddsRatioDisplay,
    PairwiseDisplay,
    StrataDisplay,
    UnfoldingDisplay,
)
from sklearn_da.plot._drawing import page_style

__all__ = ["write_report"]

# The section that a figure goes in, what it shows, and the call that draws it.
_Figure = tuple[str, str, Callable[[], Any]]


@each_warning_once()
def write_report(
    model: TableClassifier,
    path: str | os.PathLike[str],
    *,
    tests: Any = None,
    title: str | None = None,
    min_patients: int = 5,
) -> Path:
    """Write one self-contained HTML page: the summary, its figures and the methods.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    path : str or path
        The file to write, which is replaced if it exists.
    tests : str, list or dict, optional
        The columns whose diagnostic accuracy to report. A dict gives each its positive
        result, for labels that do not tell.
    title : str, optional
        The heading of the page.
    min_patients : int, default=5
        No profile, level or rule of fewer patients is shown, though all are analysed.
        Give 1 to show everything.

    Returns
    -------
    Path
        The file.

    Warns
    -----
    PositiveLabelWarning
        If the diseased class had to be assumed.

    See Also
    --------
    sklearn_da.DistanceAssociation.summary : The findings as text.

    Examples
    --------
    >>> import tempfile
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_cass
    >>> from sklearn_da.report import write_report
    >>> model = DistanceAssociation().fit(*load_cass(return_X_y=True))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = write_report(model, f"{folder}/cass.html", tests="exercise_test")
    ...     print("82.6% (79.3% to 85.4%)" in page.read_text(encoding="utf-8"))
    True
    """
    model = estimator_of(model)
    study = _page_study(study_of(model), min_patients)
    requests = _read_tests(study, tests)

    sections: dict[str, Section] = model._sections(study)
    analyses, figures = _contents(model, study)
    if requests:
        sections[titles.ACCURACY] = accuracy_section(requests)
        analyses.append(methods.accuracy_methods(study))
        figures += _accuracy_figures(requests)
    for section, text, draw in figures:
        sections[section].append(_picture(draw, text))
    if study.min_shown:
        sections[titles.PATIENTS].append(
            "To protect patients, this page shows no profile, level or rule of fewer "
            f"than {counted(min_patients, 'patient')}. They are in every analysis."
        )
    if titles.NOTES in sections:
        sections[titles.NOTES] = sections.pop(titles.NOTES)
    sections[titles.METHODS] = methods.methods_section(
        study, analyses, sklearn_da.__version__
    )

    default = f"Patient profiles and {shorten(str(study.tally.outcome), 60)}"
    page = write_page(default if title is None else str(title), sections)
    Path(path).write_text(page, encoding="utf-8", errors="replace")
    return Path(path)


def _page_study(study: Study, min_patients: int) -> Study:
    """Hide small groups, and fix one seed so that text and figures agree."""
    check_amount("min_patients", min_patients)
    seed = study.random_state
    if not isinstance(seed, numbers.Integral):
        seed = int(make_rng(seed).random() * 2**32)
    min_shown = min_patients if min_patients > 1 else 0
    return replace(study, min_shown=min_shown, random_state=seed, for_page=True)


def _read_tests(study: Study, tests: Any) -> list[Accuracy]:
    if tests is None:
        return []
    if not isinstance(tests, Mapping):
        many = isinstance(tests, Iterable) and not isinstance(tests, str)
        tests = dict.fromkeys(tests if many else [tests])
    return [
        Accuracy.read(study, test, positive, by=[]) for test, positive in tests.items()
    ]


def _contents(model: Any, study: Study) -> tuple[list[list[str]], list[_Figure]]:
    """Return the sentences on the methods, and the figures that suit the cohort."""
    if isinstance(model, RiskStrata):
        strata = model._strata()
        paragraphs = [methods.strata_methods(study, strata, True, True)]
        if falls_back_on_predictors(study, strata):
            paragraphs.append(methods.regression_methods(evidence_of(study)))
        return paragraphs, _strata_figure(study, strata)
    if isinstance(model, LatentClassAssociation):
        text = "Map of the clusters in the table above, each near its typical outcomes."
        figure = titles.CLUSTERS, text, lambda: UnfoldingDisplay._of(model, study)
        return [[methods.CLUSTERS]], [figure] if len(model._clusters().used) > 1 else []

    evidence = evidence_of(study)
    figures: list[_Figure] = []
    mapped = None
    if (levels := evidence.levels) is not None:
        text = (
            "Forest plot of the adjusted odds ratios and intervals in the table above."
        )
        display = OddsRatioDisplay._of(evidence.readable, levels, True, len(levels))
        figures.append((titles.PREDICTORS, text, display.plot))
    paragraphs = []
    if not evidence.has_few_profiles:
        doubt = (
            []
            if evidence.has_association
            else ["No association is shown: the differences may be chance."]
        )
        if evidence.has_regression and (
            level_map := LevelMapDisplay._of(evidence.readable, doubt)
        ):
            text = (
                "Each level of each predictor, at its adjusted shares of the outcome."
            )
            figures.insert(0, (titles.FINDINGS, text, level_map.plot))
            paragraphs.append([methods.level_map_methods(evidence)])
        if (listed := listed_strata(evidence)) is not None:
            figures += _strata_figure(evidence.focus, listed)
    elif len(study.largest(2)) > 1 and evidence.has_contrast:
        n_axes = model.row_coords_.shape[1] if model.df_resid_ else None
        mapped = methods.MapModel(model.shrinkage_, n_axes)
        text = "Map of the profiles in the table above, each near its typical outcomes."
        figures.append(
            (titles.PROFILES, text, lambda: UnfoldingDisplay._of(model, study))
        )
        if can_test_all(study) and study.has_log_odds and len(study.largest(3)) > 2:
            text = "Matrix of the pairs of profiles. Stars mark those that differ."
            figures.append((titles.PAIRS, text, PairwiseDisplay._of(study).plot))
    return methods.distance_methods(evidence, mapped) + paragraphs, figures


def _strata_figure(study: Study, strata: Strata) -> list[_Figure]:
    if len(shown_strata(study, strata)) < 2:
        return []
    axes = [0] if study.tally.has_stages else None
    text = "Map of the strata in the table above, each labelled with its rules."
    return [(titles.STRATA, text, lambda: StrataDisplay._of(study, strata, axes))]


def _accuracy_figures(requests: list[Accuracy]) -> list[_Figure]:
    """Draw two tests side by side. For any other number, the tables say it all."""
    if len(requests) != 2:
        return []
    text = "Forest plot of the sensitivity and specificity in the table above."
    display = AccuracyDisplay._of(requests, ["sensitivity", "specificity"], 1)
    return [(titles.ACCURACY, text, display.plot)]


def _picture(draw: Callable[[], Any], text: str) -> Picture:
    file = io.BytesIO()
    with page_style():
        figure = draw().figure_
        figure.savefig(file, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
    return Picture(source, text, figure.get_figwidth())
