"""The whole analysis as a page for a colleague, or as a Word file for a paper."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sklearn_da._calculator.calculator import RiskCalculator
from sklearn_da._core.study import estimator_of
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._summary.exposure.balance import balance_table
from sklearn_da._summary.sections.baseline import characteristics
from sklearn_da._summary.text.shown import shown_study_of
from sklearn_da._table.column import find_column
from sklearn_da._utils.files import write_whole
from sklearn_da._utils.messages import each_warning_once, taking_notes, warn
from sklearn_da._utils.progress import with_clock
from sklearn_da.exceptions import DistanceAssociationWarning
from sklearn_da.report._html import write_html
from sklearn_da.report._questions import diagnostic, prediction, profiles
from sklearn_da.report._questions import exposure as exposure_question
from sklearn_da.report._request import ReportRequest
from sklearn_da.report._tests import Tests
from sklearn_da.report._word import require_docx, write_word

__all__ = ["baseline_table", "write_report"]


@with_clock("Report")
def write_report(
    model: TableClassifier | RiskCalculator,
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
    validation: Any = None,
    exposure: Hashable | None = None,
) -> Path:
    """Answer one question, with its figures and methods, in an HTML or a Word file.

    By default the question is which kinds of patient have the disease. With `tests` it
    is how good those are, with `exposure` what its effect is, and with `validation` how
    well the model predicts.

    Parameters
    ----------
    model : estimator of this package
        The fitted model. With `validation` it may be a
        :class:`~sklearn_da.RiskCalculator`.
    path : str or path
        The file to write, which is replaced if it exists. A name that ends in
        ``.docx`` gives a Word file, which needs python-docx.
    tests : str, list or dict, optional
        The columns whose diagnostic accuracy to report. A dict gives each its positive
        result, for labels that do not tell, or a cut-off such as ``">=4"``. A graded
        test gets its ROC curve, and a cut-off that is chosen from the patients.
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
    by : str or list, optional
        A column within whose levels to give the odds ratios too, with a test of each
        interaction. With `tests` or `exposure` it may be a list, and each column in
        turn gives the accuracy or the effect by subgroup. With `validation` it is one
        or more columns of its cohorts, within whose levels to give the performance.
    higher : bool or dict, optional
        Whether higher results of a graded test mean disease, for all or by test. Where
        this is not given they are taken to, unless the confidence interval of the area
        then lies wholly below 0.5. The test is then turned round, and the findings say
        so. A test whose direction stays in doubt is compared with no other.
    missing, case_control
        As in :meth:`~sklearn_da.DistanceAssociation.summary`.
    validation : ComparisonResult, tuple or dict, optional
        The result of :func:`~sklearn_da.validation.compare_with_logistic` for this
        model, a pair ``(X, y)`` of new patients, or a dict of those by name. The
        columns of ``X`` are taken by name. Of more than two classes, the risk is that
        of the model's `pos_label`.
    exposure : str, optional
        The predictor whose effect to report, adjusted for all the others, as by
        :func:`~sklearn_da.inspection.exposure_effect`, whose default reference it has.

    Returns
    -------
    Path
        The file.

    Raises
    ------
    ValueError
        If the arguments ask two questions, or name a column or a level that does not
        exist, or if `labels` holds what belongs in `value_labels`. No file is then
        written.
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
    named = Tests(tests, negative, verified_by, prevalence, higher)
    _check_question(
        model, tests=named.positives or None, exposure=exposure, validation=validation
    )
    is_word = Path(path).suffix.lower() == ".docx"
    if is_word:
        require_docx()
    elif (suffix := Path(path).suffix.lower()) not in ("", ".html", ".htm"):
        warn(
            f"A report is written as HTML, though the path ends in {suffix!r}. End it "
            "in '.html', or in '.docx' for Word. For a PDF, print either of those.",
            DistanceAssociationWarning,
        )
    request = ReportRequest(
        labels,
        value_labels,
        min_patients,
        case_control,
        missing,
        per,
        by,
        reference,
        unverified,
    )
    with each_warning_once(), taking_notes() as notes:
        if not isinstance(model, RiskCalculator):
            model = estimator_of(model)
            notes += model._notes
        if not named.positives:
            named.check_used(has_results=False, has_grades=False)
        if validation is not None:
            contents = prediction.contents(model, request, validation)
        elif named.positives:
            contents = diagnostic.contents(model, request, named)
        elif exposure is not None:
            contents = exposure_question.contents(model, request, exposure)
        else:
            contents = profiles.contents(model, request)
        contents.draw("png" if is_word else "svg")
        sections = contents.finished(notes)
    title = contents.title if title is None else str(title)
    if is_word:
        return write_whole(path, write_word(title, sections))
    return write_whole(path, write_html(title, sections).encode())


def _check_question(model: Any, **questions: Any) -> None:
    asked = [name for name, argument in questions.items() if argument is not None]
    if len(asked) > 1:
        raise ValueError(
            f"A report answers one question, but {asked[0]} and {asked[1]} ask two. "
            "Write a report for each."
        )
    if isinstance(model, RiskCalculator) and asked != ["validation"]:
        raise ValueError(
            "A calculator holds no patients, so its report needs validation=(X, y). "
            "For any other question, give the fitted model."
        )


def baseline_table(model: TableClassifier, by: Hashable | None = None) -> pd.DataFrame:
    """Count the patients at each level by class, for the first table of a paper.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    by : str, optional
        A predictor, such as an exposure, whose levels take the place of the classes.

    Returns
    -------
    DataFrame
        A row for each ``predictor`` and ``level``. Under each class, and under
        ``"all"``, are its ``patients`` at that level and their ``share`` of it. Only
        the shares use survey weights. Nothing is hidden.

        With `by`, each measurement also has a row ``"median"``, which fills the columns
        ``median``, ``lower_quartile`` and ``upper_quartile``. The last column is the
        ``standardised_difference``.

    See Also
    --------
    write_report : The same table for a reader, with medians.

    Notes
    -----
    Missing is a level here, so the shares of each predictor sum to 1. The first table
    of a report gives percentages of the patients who have a value instead.

    A standardised difference is of a measurement's means, or of a level's shares among
    those who have a value. It is the second group's less the first's, over the root of
    their mean variance. Of more groups it is the largest between any two, without its
    sign. Patients who lack `by` have columns of their own, and no part in it.

    References
    ----------
    Austin, P. C. (2009). Balance diagnostics for comparing the distribution of baseline
    covariates between treatment groups in propensity-score matched samples.
    *Statistics in Medicine* 28, 3083-3107.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_cass
    >>> from sklearn_da.report import baseline_table
    >>> model = DistanceAssociation().fit(*load_cass(return_X_y=True))
    >>> baseline_table(model).loc["exercise_test", ("all", "patients")].tolist()
    [570, 301]
    """
    study = shown_study_of(model)
    tally, order = study.tally, study.tally.stage_order()
    if by is not None:
        return balance_table(study, tally.names[find_column(by, tally.names, "by")])
    return characteristics(tally, order, tally.classes[order].tolist())
