"""What a summary says of whether anything depends on the predictors."""

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.statistics import degrees_of_freedom
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Section
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import counted

_TEST_NAMES = {
    "profiles": "the test over all profiles",
    "predictors": "the test of the clearest predictor, allowing for their number",
    "together": "the test of all predictors together, with ordered ones as slopes",
    "strata": "the test of the best split of the patients, allowing for the search",
}


def subject(study: ShownStudy) -> str:
    """Name what the findings are about."""
    if study.disease_or_guess() is None:
        return "The stage" if study.tally.has_stages else "The outcome"
    return "The share of cases" if study.is_case_control else "Risk"


def opening_p(evidence: Evidence) -> str:
    """Write the p-value of the opening test."""
    opening, test = evidence.opening, evidence.test
    at_floor = (
        test is not None
        and test.pvalue == min(opening.pvalues.values())
        and phrases.is_floor(test.pvalue, test.n_resamples)
    )
    return phrases.p_is(evidence.study, opening.pvalue, at_floor)


def opening_method(evidence: Evidence) -> list[str]:
    """Say on which tests the one p-value rests, unless on the profiles' alone."""
    study, pvalues = evidence.study, evidence.opening.pvalues
    if pvalues.keys() <= {"profiles"}:
        return []
    if len(pvalues) == 1:
        return [f"The overall p-value is that of {_TEST_NAMES[next(iter(pvalues))]}."]
    tests = [
        f"{_TEST_NAMES[k]} ({phrases.p_is(study, p)}, weight "
        f"{evidence.opening.shares[k]:.2f})"
        for k, p in pvalues.items()
    ]
    return [
        f"The overall p-value joins these by Simes's weighted rule: {'; '.join(tests)}."
    ]


def independence_section(evidence: Evidence) -> Section:
    """Give the one answer, and the test of Vera and Roldán-Nofuentes."""
    study, pvalues = evidence.study, evidence.opening.pvalues
    if not study.has_contrast:
        return []
    section: Section = []
    if pvalues:
        verdict = "Yes" if evidence.has_association else "Not shown"
        answer = f"{verdict}, at {phrases.level(study)} ({opening_p(evidence)})."
        if evidence.focus is not study:
            answer += " This compares the diseased with all the rest."
        section.append(answer)
    df = degrees_of_freedom(evidence.focus.tally.counts.shape)
    if study.sampling.is_powerless(df):
        section.append(
            "The profiles are not tested all together: they are so many for this "
            "design that the test would have little or no power."
        )
    elif evidence.test is None:
        remedy = study.style.advice("Use independence_test().")
        section.append(
            " ".join(["The table is too large for a test over all profiles.", *remedy])
        )
    else:
        lead = "The test"
        if len(pvalues) > 1:
            where = study.style.choose("notes", "methods")
            lead = f"That p-value joins several tests, as the {where} say. One is that"
        section.append(
            f"{lead} over all profiles: {_describe(evidence.focus, evidence.test)}"
        )
    if evidence.mix_test is not None:
        section.append(
            f"Apart from those, the mix of all {len(study.tally.classes)} classes: "
            f"{_describe(study, evidence.mix_test)}"
        )
    return section


def _describe(study: ShownStudy, result: IndependenceResult) -> str:
    p = phrases.test_p(study, result)
    if result.method == "sign_flips":
        return f"{p}, from flipping the signs of each group's scores."
    if result.df_denominator is not None:
        return (
            f"Rao and Scott's F = {result.statistic:,.2f} on {result.df:,.1f} and "
            f"{result.df_denominator:,.1f} degrees of freedom, {p}."
        )
    name = "Q" if study.has_log_odds else "Pearson's chi-squared"
    statistic = f"{name} = {result.statistic:,.2f}"
    if result.method == "monte_carlo":
        return (
            f"{statistic}, {p}. The table is sparse, so this is by Monte Carlo, from "
            f"{result.n_resamples:,} random tables with the same totals."
        )
    df = counted(result.df, "degree")
    text = f"{statistic} on {df} of freedom, {p}, from the chi-squared distribution."
    if study.sampling.is_sparse:
        text += (
            " It can be far too small: the table is sparse, and fractional weights "
            "allow no Monte Carlo test."
        )
    return text
