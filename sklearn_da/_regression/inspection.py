"""The answers of `inspection` and of its figures: a plan, a regression, one question.

These add the warnings for an analyst. A summary asks the same questions itself, and
puts what is doubtful into its own words.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.sampling import check_method
from sklearn_da._core.study import AnyStudy, Study
from sklearn_da._regression.adjusted_risks import (
    Risks,
    curve_risks,
    level_risks,
    warn_of_tied_columns,
)
from sklearn_da._regression.exposure import Effect, effect_of, read_exposure
from sklearn_da._regression.interactions import any_interaction
from sklearn_da._regression.levels import named_levels
from sklearn_da._regression.linearity import bent_lines
from sklearn_da._regression.lines import read_per, values_for
from sklearn_da._regression.missing import (
    chosen_missing,
    warn_of_blanks,
    warn_of_missing_level,
)
from sklearn_da._regression.odds_ratios import OddsRatios, level_ratios
from sklearn_da._regression.plan import (
    Outcome,
    Plan,
    keeping_rows,
    make_plan,
    without_line,
)
from sklearn_da._regression.predictors import PredictorTests, predictor_tests
from sklearn_da._regression.regression import Regression
from sklearn_da._regression.subgroups import compared_subgroups
from sklearn_da._table.bins.means import ONLY_BINS
from sklearn_da._table.column import find_column
from sklearn_da._table.rules.dummies import tied_columns
from sklearn_da._utils.messages import check_option, listed, warn
from sklearn_da._utils.progress import progress
from sklearn_da.exceptions import (
    AliasedWarning,
    BinnedWarning,
    NonlinearWarning,
    SparseTableWarning,
    SuspectDataWarning,
)


def regression_for(
    study: AnyStudy, plan: Plan, adjusted: bool = True, staged: bool = False
) -> Regression[AnyStudy]:
    """Return the regression of a plan, and warn if it adjusts badly."""
    regression = Regression(study, plan)
    if adjusted and plan.missing == "category":
        warn_of_missing_level(regression.study.tally)
    if adjusted:
        warn_of_blanks(regression.all_patients.tally, regression.blanks)
    if bent := bent_lines(regression, adjusted, staged):
        confounds = " It can also bias the results of other predictors." * adjusted
        warn(
            f"A curve fits {listed(bent)} clearly better than the straight line that "
            f"per asks for, so one slope can mislead.{confounds} Look at risk_curve, "
            "and leave that column out of per.",
            NonlinearWarning,
        )
    return regression


def _for_tests(
    study: Study, missing: str, per: Any = None, staged: bool = False
) -> Regression[Study]:
    """Return the regression of all classes.

    Bins that are fine only for the sake of prediction are joined: as knots of a curve,
    four adjust as well as sixteen, and leave far more power.
    """
    fine = study.fine_for_prediction
    plan = make_plan(study, "classes", missing, per=per, joined=fine)
    return regression_for(study, plan, staged=staged)


def compare_predictors(
    study: Study,
    method: str,
    n_resamples: int | None,
    alternative: str,
    per: Any,
    missing: str,
) -> PredictorTests:
    """Answer `inspection.compare_predictors`."""
    check_method(method, n_resamples)
    check_option("alternative", alternative, ("any", "trend", "either"))
    staged = alternative == "trend" and study.tally.has_stages
    regression = _for_tests(study, missing, per, staged)
    tests = predictor_tests(regression, method, n_resamples, alternative)
    if tests.aliased:
        warn(
            f"The predictors {listed(tests.aliased)} are constant, or aliased: the "
            "others determine some or all of their levels. Each is tested on the "
            "degrees of freedom that it adds, and has no p-value if it adds none.",
            AliasedWarning,
        )
    return tests


def interaction_test(
    study: Study, method: str, n_resamples: int | None, missing: str
) -> IndependenceResult:
    """Answer `inspection.interaction_test`."""
    check_method(method, n_resamples)
    regression = _for_tests(study, missing).of_recorded()
    df = regression.fit().first.of_profiles.df_resid
    regression.study.sampling.warn_if_powerless(df, "interactions")
    return any_interaction(regression, method, n_resamples)


def odds_ratios(
    study: Study,
    reference: Any,
    adjusted: bool,
    ordinal: bool,
    per: Any,
    by: Any,
    missing: str,
) -> OddsRatios:
    """Answer `inspection.odds_ratios`."""
    for name, value in (("adjusted", adjusted), ("ordinal", ordinal)):
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be True or False; got {value!r}.")
    outcome: Outcome = "stages" if ordinal else "disease"
    plan = make_plan(study, outcome, missing, per=per, by=by, reference=reference)
    regression = regression_for(study, keeping_rows(study, plan), adjusted, ordinal)
    ratios = (level_ratios if by is None else compared_subgroups)(regression, adjusted)
    _warn_of_ratios(regression, ratios, "set adjusted=False")
    return ratios


def _warn_of_ratios(
    regression: Regression[Any], ratios: OddsRatios, other_way: str
) -> None:
    regression.study.sampling.warn()
    aliased = [key for key in ratios.aliased if key[:2] not in ratios.unreferenced]
    if aliased := _not_blank(regression, aliased):
        where = ""
        if ratios.by is not None:
            subgroups = dict.fromkeys(key[0] for key in aliased)
            where = f" where {ratios.by!r} is {listed(subgroups)}"
        levels = named_levels(list(dict.fromkeys(key[-2:] for key in aliased)))
        warn(
            f"The levels {levels} are aliased{where}: other predictors "
            "mark the same patients, so their odds ratios cannot be told apart and are "
            f"NaN. Leave out one of those predictors, or {other_way}.",
            AliasedWarning,
        )
    if ratios.not_converged:
        warn(
            f"The fit did not converge for {named_levels(ratios.not_converged)}; what "
            "it did not reach is NaN. Use fewer columns or levels.",
            ConvergenceWarning,
        )


def exposure_effect(
    study: Study,
    exposure: Any,
    by: Any,
    reference: Any,
    per: Any,
    missing: str,
    ordinal: bool = False,
    adjusted: bool = True,
) -> list[Effect]:
    """Answer `inspection.exposure_effect`. A figure can also ask for the last two."""
    check_option("missing", missing, ("auto", "category", "drop", "impute"))
    tally = study.tally
    name, columns = read_exposure(tally, exposure, by)
    lines, uncut = read_per(tally, per), list(tally.needing_bins)
    is_staged = ordinal or (tally.has_stages and study.disease_if_stated() is None)
    outcome: Outcome = "stages" if is_staged else "disease"
    if missing == "auto":
        joined = study.fine_for_prediction
        whole = Regression(
            study,
            make_plan(study, outcome, "category", per=lines, cut=uncut, joined=joined),
        )
        missing = chosen_missing(whole.study, whole.n_parameters(1))

    effects = []
    for column in progress([None, *columns], 1 + len(columns), "Subgroups"):
        plan = make_plan(
            study,
            outcome,
            missing,
            per=without_line(lines, column),
            by=column,
            reference=reference,
            cut=uncut,
        )
        regression = regression_for(
            study, keeping_rows(study, plan), adjusted, is_staged
        )
        effects.append(effect := effect_of(regression, name, adjusted))
        _warn_of_ratios(regression, effect.ratios, "merge rare levels")
        for risks in effect.risks:
            _warn_of_risks(regression.study, risks)
    if name in tied_columns(tally):
        warn_of_tied_columns(study)
    return effects


def adjusted_risks(study: Study, reference: Any, per: Any, missing: str) -> Risks:
    """Answer `inspection.adjusted_risks`."""
    # A line's risks are given at its levels, so an uncut measurement needs bins.
    uncut = [n for n in read_per(study.tally, per) if study.tally.column(n).is_uncut]
    plan = make_plan(study, "disease", missing, per=per, reference=reference, cut=uncut)
    regression = regression_for(study, keeping_rows(study, plan))
    risks = level_risks(regression)
    warn_of_tied_columns(study)
    if aliased := _not_blank(regression, risks.aliased or []):
        warn(
            f"The levels {named_levels(aliased)} cannot be given to every "
            "patient, as other predictors mark the same patients. Their risks are NaN. "
            "Leave out one of those predictors.",
            AliasedWarning,
        )
    _warn_of_risks(regression.study, risks)
    return risks


def risk_curve(
    study: AnyStudy, predictor: Any, at: Any, missing: str
) -> tuple[Regression[AnyStudy], Hashable, Risks]:
    """Answer `inspection.risk_curve`, with the regression and the column's name."""
    tally = study.tally
    name = tally.names[find_column(predictor, tally.names, "predictor")]
    if name not in tally.bins:
        values_for(tally, name, "A risk curve")
    # Each uncut measurement is a curve here, and not a level for each value.
    uncut = [c.name for c in tally.columns if c.is_uncut or c.name == name]
    fine = study.fine_for_prediction
    plan = make_plan(study, "disease", missing, cut=uncut, joined=fine)
    regression = regression_for(study, plan)
    if name not in plan.entered_as("curve"):
        raise ValueError(
            f"The column {name!r} has no curve: it has your own cut points, under "
            "three bins, or only the names of bins. Leave it out of bins, or give it "
            "'auto'. For its levels, use adjusted_risks."
        )
    curve = curve_risks(regression, name, at)
    if name in tied_columns(tally):
        warn_of_tied_columns(study)
    if regression.study.tally.uncut is None:
        warn(
            f"The curve of {name!r} rests on each profile's mean, so its ends are "
            f"uncertain. {ONLY_BINS}",
            BinnedWarning,
        )
    if curve.table["risk"].isna().any() and not regression.blank_levels(name):
        warn(
            f"Other predictors determine {name!r} in whole or in part, so its risks "
            "are NaN. Leave out one of those predictors.",
            AliasedWarning,
        )
    _warn_of_risks(regression.study, curve)
    return regression, name, curve


def _not_blank(regression: Regression[Study], keys: list[Any]) -> list[Any]:
    """Leave out of some aliased levels those that have had a warning of their own."""
    if regression.plan.missing != "impute":
        return keys
    by = regression.plan.by
    blank = regression.blank_levels(by)
    subgroups = [regression.study.tally.column(by).values[k] for k in blank]
    return [
        key
        for key in keys
        if not regression.blank_levels(key[-2]) and key[0] not in subgroups
    ]


def _warn_of_risks(study: Study, risks: Risks) -> None:
    study.sampling.warn()
    if risks.penalised:
        by = risks.record.plan.by
        where = "" if by is None else f" in a subgroup of {by!r}"
        warn(
            "Some level lacks a class altogether, or the predictors separate the "
            f"classes, so the risks{where} are from a lightly penalised fit.",
            SparseTableWarning,
        )
    if study.is_case_control:
        warn(
            "The labels suggest cases and controls. If so, these are shares of cases, "
            "and no risks, and only odds ratios carry over to other patients.",
            SuspectDataWarning,
        )
