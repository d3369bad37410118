"""The whole analysis as a page for a colleague, or as a Word file for a paper."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import clone

import sklearn_da
from sklearn_da._core.study import estimator_of
from sklearn_da._diagnostic.accuracy import Accuracy, disease_states
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._summary import methods
from sklearn_da._summary.diagnostic.accuracy import (
    accuracy_findings,
    accuracy_section,
    paired_section,
)
from sklearn_da._summary.diagnostic.areas import (
    GradedTests,
    area_findings,
    area_section,
)
from sklearn_da._summary.evidence import Evidence, evidence_of
from sklearn_da._summary.sections.baseline import baseline_section, characteristics
from sklearn_da._summary.text import titles
from sklearn_da._summary.text.layout import Items, Section, numbered, with_isolates
from sklearn_da._summary.text.privacy import privacy_note
from sklearn_da._summary.text.shown import ShownStudy, shown_study_of
from sklearn_da._table.profile_table import ProfileTable
from sklearn_da._utils.files import write_whole
from sklearn_da._utils.messages import each_warning_once, silently, taking_notes, warn
from sklearn_da._utils.progress import with_clock
from sklearn_da.exceptions import DistanceAssociationWarning
from sklearn_da.report._figures import accuracy_figures, figures_of, picture, roc_figure
from sklearn_da.report._html import write_html
from sklearn_da.report._request import ReportRequest
from sklearn_da.report._word import require_docx, write_word

__all__ = ["baseline_table", "write_report"]

_ONLY_VERIFIED = (
    "These findings are of verified patients alone. If who was verified depended on "
    "the predictors, they are not those of the whole cohort."
)


@with_clock("Report")
def write_report(
    model: TableClassifier,
    path: str | os.PathLike[str],
    *,
    tests: Any = None,
    negative: Any = None,
    unverified: Any = None,
    verified_by: Any = None,
    prevalence: float | None = None,
    labels: Mapping[Hashable, str | None] | None = None,
    title: str | None = None,
    min_patients: int = 5,
    value_labels: Mapping[Hashable, Mapping[Any, str]] | None = None,
    reference: Mapping[Hashable, Any] | None = None,
    per: Mapping[Hashable, float | str] | None = None,
    by: Hashable | None = None,
    higher: bool | Mapping[Hashable, bool] | None = None,
    missing: str = "auto",
    case_control: bool | None = None,
) -> Path:
    """Write the summary, its figures and the methods as an HTML or a Word file.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    path : str or path
        The file to write, which is replaced if it exists. A name that ends in
        ``.docx`` gives a Word file, which needs python-docx.
    tests : str, list or dict, optional
        The columns whose diagnostic accuracy to report. A dict gives each its positive
        result, for labels that do not tell, or a cut-off such as ``">=4"``. A graded
        test gets its ROC curve.
    negative : label, list or dict, optional
        The results that count as negative, or a dict of them by test. Others are left
        out. By default all that are not positive count.
    unverified : label or list, optional
        The class of the patients who had no gold standard. They enter the corrected
        accuracy of the tests; all else is refitted without them.
    verified_by : str or list, optional
        The columns that, beside a test, decided who was verified.
    prevalence : float, optional
        The prevalence for the predictive values; by default, the sample's.
    labels : dict, optional
        The name to print for each column, and for the outcome. Other keys are ignored,
        so pyreadstat's ``column_names_to_labels`` can be given as it is.
    title : str, optional
        The heading of the report.
    min_patients : int, default=5
        No profile, level, rule or count of fewer patients is shown, and with `groups`
        none from a single group. Numbers that would give one back are shown as ranges.
        Counts of missing values are exact. All patients are analysed. Give 1 to show
        everything.
    value_labels : dict, optional
        The text to print for the values of each column, and of the outcome, as in
        ``{"sex": {1: "Female", 2: "Male"}}``. This is the form of pyreadstat's
        ``variable_value_labels``. Labels such as yes and no also tell which value is
        the positive one.
    reference : dict, optional
        The level that the others are compared with, by column. The default is the
        negative level where the labels tell, the lowest of numbers, ordered categories
        and labels that start with numbers, and otherwise the commonest.
    per : dict, optional
        The measurements whose odds ratios are per unit or per doubling, as in
        :func:`~sklearn_da.inspection.odds_ratios`. The tests and the risks are of the
        same straight lines.
    by : str, optional
        A column within whose levels to give the odds ratios too, with a test of each
        interaction.
    higher : bool or dict, optional
        Whether higher results of a graded test mean disease, for all or by test. Where
        this is not given they are taken to, unless the confidence interval of the area
        then lies wholly below 0.5. The test is then turned round, and the findings say
        so. A test whose direction stays in doubt is compared with no other.
    missing, case_control
        As in :meth:`~sklearn_da.DistanceAssociation.summary`.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    ValueError
        If an argument names a column or a level that does not exist, or `labels` holds
        what belongs in `value_labels`. No file is then written.
    ImportError
        If a Word file is asked for, and python-docx is not installed.

    Warns
    -----
    PositiveLabelWarning
        If the diseased class had to be assumed.

    See Also
    --------
    sklearn_da.DistanceAssociation.summary : The findings as text.

    Notes
    -----
    The report is not anonymous. It hides small counts and the numbers that would give
    them back directly, but its odds ratios, intervals and figures are exact. Its
    caveats repeat the warnings that put a number in doubt.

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
    model, is_word = estimator_of(model), Path(path).suffix.lower() == ".docx"
    if is_word:
        require_docx()
    elif (suffix := Path(path).suffix.lower()) not in ("", ".html", ".htm"):
        warn(
            f"A report is written as HTML, though the path ends in {suffix!r}. End it "
            "in '.html', or in '.docx' for Word. For a PDF, print either of those.",
            DistanceAssociationWarning,
        )
    with each_warning_once(), taking_notes() as notes:
        notes += model._notes
        whole = evidence_of(shown_study_of(model), missing, case_control).study
        request = ReportRequest.read(whole, labels, value_labels, min_patients)
        requests, graded = request.tests(
            whole,
            tests,
            negative,
            verified_by,
            unverified=unverified,
            prevalence=prevalence,
        )
        model, study = _verified(model, whole, unverified)
        study = evidence_of(study, missing, case_control).study
        asked = request.regression(study, missing, per, by, reference)
        study = request.study(study)
        evidence = Evidence(study, asked._replace(markers=tuple(graded)))
        directions = request.directions(whole.tally, graded, higher)
        areas = GradedTests.of(study, directions) if graded else None
        sections = _sections(
            model, evidence, requests, areas, "png" if is_word else "svg"
        )
        if (per or by is not None) and titles.PREDICTORS not in sections:
            _warn_unused("per and by", "no regression")
        elif by is not None and evidence.subgroups is None:
            _warn_unused("by", "no odds ratios in subgroups")
        _add_findings(sections, [], [f"Warning: {note}" for note in notes])

    sections = with_isolates(numbered(sections), study.foreign_labels)
    outcome = str(study.tally.outcome)
    if title is None:
        title = "Predictors of the outcome" + f" “{outcome}”" * (outcome != "outcome")
    title = str(title)
    if is_word:
        return write_whole(path, write_word(title, sections))
    return write_whole(path, write_html(title, sections).encode())


def baseline_table(model: TableClassifier) -> pd.DataFrame:
    """Count the patients at each level by class, for the first table of a paper.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.

    Returns
    -------
    DataFrame
        A row for each ``predictor`` and ``level``. Under each class, and under
        ``"all"``, are its ``patients`` at that level and their ``share`` of it. Only
        the shares use survey weights. Nothing is hidden.

    See Also
    --------
    write_report : The same table for a reader, with medians.

    Notes
    -----
    Missing is a level here, so the shares of each predictor sum to 1. The first table
    of a report gives percentages of the patients who have a value instead.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_cass
    >>> from sklearn_da.report import baseline_table
    >>> model = DistanceAssociation().fit(*load_cass(return_X_y=True))
    >>> baseline_table(model).loc["exercise_test", ("all", "patients")].tolist()
    [570, 301]
    """
    return characteristics(shown_study_of(model).tally)


def _warn_unused(options: str, lack: str) -> None:
    warn(
        f"This report has {lack}, so {options} had no effect. They need a "
        "DistanceAssociation, and odds ratios need two classes, stages or a pos_label.",
        DistanceAssociationWarning,
    )


def _verified(model: Any, study: ShownStudy, unverified: Any) -> tuple[Any, ShownStudy]:
    """Return the model and the study of the patients who had the gold standard."""
    if (
        unverified is None
        or not (lacking := disease_states(study, unverified)[2]).any()
    ):
        return model, study
    table = ProfileTable._from_tally(study.tally.only_classes(~lacking))
    with silently():  # The user's own fit has given these warnings.
        model = clone(model).fit_table(table)
    n_unverified = study.tally.patients[:, lacking].sum()
    return model, replace(
        shown_study_of(model), n_dropped=study.n_dropped, n_unverified=n_unverified
    )


def _sections(
    model: Any,
    evidence: Evidence,
    requests: list[Accuracy[ShownStudy]],
    graded: GradedTests | None,
    kind: str,
) -> dict[str, Section]:
    """Write every section, with its figures as files of that kind."""
    study = evidence.study
    sections: dict[str, Section] = model._sections(evidence)
    if graded:
        _add_findings(sections, *area_findings(graded))
    _add_findings(sections, *accuracy_findings(requests))
    if study.n_unverified:
        _add_findings(sections, [], [_ONLY_VERIFIED])
    sections[titles.PATIENTS] += [*privacy_note(study), *baseline_section(study)]
    analyses, figures = [], []
    if requests:
        sections[titles.ACCURACY] = accuracy_section(requests)
        analyses.append(methods.accuracy_methods(requests))
        figures += accuracy_figures(requests)
    for pair in combinations(requests, 2):
        paired = sections.setdefault(titles.PAIRED, [])
        paired += [block for block in paired_section(*pair) if block not in paired]
    if graded:
        sections[titles.GRADED] = area_section(graded)
        analyses.append(methods.area_methods(study, len(graded.higher)))
        figures.append(roc_figure(study, graded.higher))
    if not study.sampling.looks_matched:
        analyses += model._methods(evidence)
        figures += figures_of(model, evidence)
    for section, text, draw in figures:
        sections[section].append(picture(draw, text, kind))
    # The tests that were asked for are the study's question, and so come first.
    first = (
        titles.FINDINGS,
        titles.PATIENTS,
        titles.ACCURACY,
        titles.PAIRED,
        titles.GRADED,
    )
    sections = {
        title: sections[title] for title in first if title in sections
    } | sections
    sections[titles.METHODS] = methods.methods_section(
        study, analyses, sklearn_da.__version__
    )
    return sections


def _add_findings(
    sections: dict[str, Section], claims: list[str], caveats: list[str]
) -> None:
    """Put claims right after who was studied, and caveats after the others."""
    facts, doubts = (b for b in sections[titles.FINDINGS] if isinstance(b, Items))
    facts.sentences[1:1] = claims
    doubts.sentences.extend(caveats)
