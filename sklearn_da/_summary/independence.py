"""What a summary says of whether anything depends on the predictors."""

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.statistics import degrees_of_freedom
from sklearn_da._core.study import Study
from sklearn_da._summary import phrases
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.layout import Section
from sklearn_da._utils.messages import counted

TEST_NAMES = {
    "profiles": "over all profiles",
    "predictors": "of the clearest predictor, allowing for their number",
    "strata": "of the best split of the patients, allowing for the search",
}


def subject(study: Study) -> str:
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


def independence_section(evidence: Evidence) -> Section:
    """Give the one answer, and then the tests on which it rests."""
    study, pvalues = evidence.study, evidence.opening.pvalues
    if not evidence.has_contrast:
        return []
    section: Section = []
    if pvalues:
        verdict = "Yes" if evidence.has_association else "Not shown"
        answer = f"{verdict}, at {phrases.level(study)} ({opening_p(evidence)})."
        if evidence.focus is not study:
            answer += " This compares the diseased with all the rest."
        if len(pvalues) > 1:
            answer += " That is the smallest p below, with Bonferroni's adjustment."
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
        section.append(
            f"The test {TEST_NAMES['profiles']}: "
            f"{_describe(evidence.focus, evidence.test)}"
        )
    section += [
        f"The test {TEST_NAMES[what]}: {phrases.p_is(study, p)}."
        for what, p in pvalues.items()
        if what != "profiles"
    ]
    if evidence.mix_test is not None:
        section.append(
            f"Apart from those, the mix of all {len(study.tally.classes)} classes: "
            f"{_describe(study, evidence.mix_test)}"
        )
    return section


def _describe(study: Study, result: IndependenceResult) -> str:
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
