"""How well did the risks do in each cohort? The findings, their caveats and tables."""

import math

import numpy as np
import pandas as pd

from sklearn_da._core.thresholds import VALIDATION_CASES
from sklearn_da._summary.prediction.cohorts import DISEASED, Cohort
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, table_of
from sklearn_da._summary.text.privacy import ShownCounts, in_words
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import counted
from sklearn_da._validation.comparison import ComparisonResult, verdict

MEASURES = {
    "auc": "Area under the ROC curve",
    "observed_expected": "Observed over expected cases",
    "calibration_slope": "Calibration slope",
    "calibration_intercept": "Calibration intercept",
    "brier": "Brier score",
    "log_loss": "Log loss",
}
_FRACTIONS = {
    1 / 10: "a tenth",
    1 / 7: "a seventh",
    1 / 6: "a sixth",
    1 / 5: "a fifth",
    1 / 4: "a quarter",
    1 / 3: "a third",
    2 / 5: "two fifths",
    1 / 2: "a half",
    2 / 3: "two thirds",
    3 / 4: "three quarters",
}


def measure_cell(table: pd.DataFrame, measure: str) -> str:
    """Write one measure of a table of performance, with its limits."""
    # A limit must not be rounded to the 1 that it is judged against.
    is_close = (table.loc[measure].iloc[1:] - 1).abs().between(1e-9, 0.005).any()
    digits = 3 if measure in ("brier", "log_loss") or is_close else 2
    return phrases.with_limits(f"{{:z.{digits}f}}".format, *table.loc[measure])


def _quoted(cohort: Cohort, measure: str) -> str:
    level = phrases.confidence(cohort.study)
    return measure_cell(cohort.performance, measure).replace("(", f"({level} CI ")


def _is_off(cohort: Cohort, measure: str) -> bool:
    _, low, high = cohort.performance.loc[measure]
    return bool(low > 1 or high < 1)


def cohort_findings(cohort: Cohort) -> list[str]:
    """Give a cohort's size, its discrimination, its calibration and any comparison."""
    study, data, table = cohort.study, cohort.validation.data, cohort.performance
    shown, total = ShownCounts.of_classes(study), data.weights.sum()
    cases = in_words(shown.count(0, DISEASED))
    first = (
        f"{cohort.name}: of {counted(total, study.sampling.noun)}, {cases} had the "
        "outcome."
    )
    if not math.isnan(table["estimate"]["auc"]):
        within = " on average within the groups" * cohort.validation.left_out_groups
        first += f" The area under the ROC curve was {_quoted(cohort, 'auc')}{within}."
    observed = in_words(shown.share(0, DISEASED, data.weights @ data.y / total))
    sentences = [
        first,
        f"In {cohort.within}, the risks {_level(cohort)}: they averaged "
        f"{phrases.percent(data.weights @ data.risk / total)}, and {observed} had the "
        f"outcome. Observed over expected was {_quoted(cohort, 'observed_expected')}.",
    ]
    if not math.isnan(slope := table["estimate"]["calibration_slope"]):
        how = "Their spread is not shown to be too wide or too narrow"
        if _is_off(cohort, "calibration_slope"):
            kind, apart = ("extreme", "less") if slope < 1 else ("moderate", "more")
            how = (
                f"The risks were too {kind}: the patients differed {apart} than "
                "predicted"
            )
        sentences[-1] += (
            f" {how}. The calibration slope was "
            f"{_quoted(cohort, 'calibration_slope')}, where 1 is ideal."
        )
    if (comparison := cohort.validation.comparison) is not None:
        sentences.append(_against_logistic(comparison))
    return sentences


def _level(cohort: Cohort) -> str:
    """Say by what share of the observed risk the predicted one was off."""
    if not _is_off(cohort, "observed_expected"):
        return "are not shown to be too high or too low on average"
    ratio = cohort.performance["estimate"]["observed_expected"]
    side = "too high" if ratio < 1 else "too low"
    if not 0 < ratio < np.inf:
        return f"were {side}"
    times, excess = max(ratio, 1 / ratio), abs(1 / ratio - 1)
    if excess > 0.8:
        return f"were about {times:.{int(times < 10)}f} times {side}"
    if excess < 0.08:
        return f"were slightly {side}"
    nearest = min(_FRACTIONS, key=lambda fraction: abs(fraction - excess))
    return f"were {side} by about {_FRACTIONS[nearest]}"


def _against_logistic(result: ComparisonResult) -> str:
    ours, theirs, *difference = result.scores.loc["log_loss"]
    level = f"({100 * (1 - result.alpha):.10g}% CI "
    apart = phrases.with_limits("{:z.3f}".format, *difference).replace("(", level)
    return (
        f"{verdict(result)}. The model's log loss, where lower is better, was "
        f"{ours:.3f} against {theirs:.3f}, a difference of {apart}."
    )


def cohort_caveats(cohort: Cohort) -> list[str]:
    """Say why a validation may mislead, and what to do if the risks were off."""
    caveats, sizes = [], cohort.validation.data.counts.sum(axis=0)
    if cohort.is_of_fit:
        caveats.append(
            f"{cohort.name}: the patients that were given as new are, or overlap with, "
            "those who developed the model. That flatters it, and is no validation."
        )
    elif sizes.min() < VALIDATION_CASES:
        caveats.append(
            f"In {cohort.within}, under {VALIDATION_CASES} patients "
            f"{'had' if sizes.argmin() else 'were without'} the outcome. That is too "
            "few to validate a model, and poor calibration can go unseen."
        )
    is_off = _is_off(cohort, "observed_expected") or _is_off(
        cohort, "calibration_slope"
    )
    if is_off and not (cohort.is_internal or cohort.is_of_fit):
        caveats.append(
            f"The risks were off in {cohort.within}. First check that each column has "
            "the model's units and coding. Then, before they are used for such "
            "patients, adapt them with sklearn-da's RiskCalculator.update, and "
            "validate the result on further patients."
        )
    if cohort.validation.left_out_groups:
        caveats.append(
            f"In {cohort.within}, whole groups were left out in turn. Pooling their "
            "risks understates the area and the calibration slope, as it does in the "
            "figure and in any subgroups."
        )
    return caveats


def performance_section(study: ShownStudy, cohorts: list[Cohort]) -> Section:
    """Give every measure in each cohort, and any against logistic regression."""
    counts = [ShownCounts.of_classes(cohort.study) for cohort in cohorts]
    rows = [
        ["Patients", *(shown.count(0) for shown in counts)],
        ["With the outcome", *(shown.count(0, DISEASED) for shown in counts)],
    ]
    rows += [
        [title, *(measure_cell(cohort.performance, measure) for cohort in cohorts)]
        for measure, title in MEASURES.items()
    ]
    section: Section = [
        "The area is the chance that a patient with the outcome got a higher risk than "
        "one without it, so 0.5 is no better than chance. Risks that are right have a "
        "ratio of observed to expected cases of 1, a calibration slope of 1 and an "
        "intercept of 0. A lower Brier score or log loss is better.",
        Captioned(
            f"Performance of the predicted risks of {phrases.outcome(study)}, with "
            f"{phrases.confidence(study)} confidence intervals.",
            table_of(["Measure", *(cohort.name for cohort in cohorts)], rows, 1),
        ),
    ]
    results = ((c.within, c.validation.comparison) for c in cohorts)
    return section + [_comparison(name, result) for name, result in results if result]


def _comparison(name: str, result: ComparisonResult) -> Captioned:
    write = "{:z.3f}".format
    rows = [
        [
            MEASURES[str(score)],
            write(ours),
            write(theirs),
            phrases.with_limits(write, *rest),
        ]
        for score, (ours, theirs, *rest) in result.scores.iterrows()
    ]
    difference = f"Difference ({100 * (1 - result.alpha):.10g}% CI)"
    return Captioned(
        f"The model against logistic regression in {name}. These are means over the "
        f"{result.n_folds} folds, so they can differ a little from the table above.",
        table_of(["Measure", "Model", "Logistic regression", difference], rows, 1),
    )


def validation_methods(cohorts: list[Cohort]) -> list[str]:
    """Describe each kind of validation, and the measures."""
    sentences = []
    for cohort in cohorts:
        if (result := cohort.validation.comparison) is not None:
            groups = cohort.validation.data.groups is not None
            sentences.append(
                f"For {cohort.within}, the whole fit was repeated in each of "
                f"{result.n_folds} folds{', which kept each group together' * groups}, "
                "and each patient's risk came from the other folds."
            )
    if sentences:
        sentences.append(
            "A ridge-penalised logistic regression on the same predictors was fitted "
            "in the same folds, and differences have Nadeau and Bengio's corrected "
            "variance."
        )
    if not all(cohort.is_internal or cohort.is_of_fit for cohort in cohorts):
        sentences.append(
            "For external validation, the model was applied unchanged to all the new "
            "patients, who were taken as independent, with their values as recorded."
        )
    return [
        *sentences,
        "The area under the ROC curve has DeLong's interval or, with few cases or an "
        "area near 1, Newcombe's. The calibration slope is from a logistic regression "
        "of the outcome on the predicted log odds, and the intercept from one with "
        "that slope fixed at 1. The calibration curve is a natural spline of those log "
        "odds. Observed over expected, the Brier score and the log loss have intervals "
        "on the log scale, by the delta method. Net benefit is that of Vickers and "
        "Elkin's decision curve.",
    ]
