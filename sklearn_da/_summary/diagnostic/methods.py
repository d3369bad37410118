"""The methods of a report on diagnostic tests."""

from sklearn_da._core.thresholds import CUTOFF_DRAWS
from sklearn_da._summary.diagnostic.accuracy import Requests
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.shown import ShownStudy


def accuracy_methods(requests: Requests) -> list[str]:
    """Describe the estimates of accuracy."""
    study, corrected = requests[0].study, len(requests[0].states) > 2
    limits = "logit-scale" if corrected else phrases.share_limits(study)
    sentences = [
        "The accuracy of each test was estimated in the patients who had a result, "
        f"with {limits} intervals for proportions and log-scale intervals for "
        "likelihood ratios."
    ]
    if corrected:
        sentences.append(
            "It was corrected for partial verification by Begg and Greenes's method."
        )
    elif len(requests) > 1:
        tests = (
            "McNemar's mid-p test, with Bonett and Price's interval, for sensitivity "
            "and specificity, Kosinski's score test for "
            "predictive values and Wald's test for likelihood ratios"
            if study.sampling.design is None
            else "design-based tests"
        )
        sentences.append(f"Tests were compared within patients, by {tests}.")
    if requests[0].prevalence is not None:
        sentences.append(
            "Predictive values were derived from the likelihood ratios, with the "
            "prevalence taken as known."
        )
    return sentences


def area_methods(study: ShownStudy, n_tests: int) -> list[str]:
    """Describe the areas under ROC curves."""
    what = "Areas under ROC curves"
    if n_tests > 1:
        what += ", and their paired differences,"
    clusters = (
        ", as Obuchowski extended it to clusters" if study.sampling.design else ""
    )
    return [
        f"{what} have DeLong's variance{clusters}.",
        "With few diseased or healthy patients, or an area near 1, the confidence "
        "interval of an area is Newcombe's score interval.",
    ]


def cutoff_methods(study: ShownStudy) -> list[str]:
    """Describe the choice of a cut-off, and its correction."""
    drawn = (
        "the diseased and the healthy"
        if study.sampling.design is None
        else "the sampling units"
    )
    return [
        "A chosen cut-off has the largest Youden's index. The choice was repeated in "
        f"{CUTOFF_DRAWS:,} bootstrap resamples of {drawn}, and Efron's optimism was "
        "taken off its sensitivity and specificity, which then got "
        f"{phrases.share_limits(study)} intervals."
    ]


def heterogeneity_methods(study: ShownStudy, measures: set[str]) -> list[str]:
    """Describe the tests of those measures that were compared between subgroups."""
    how = ", simulated where counts were sparse"
    if study.sampling.design is not None:
        how = " with Rao and Scott's correction"
    shares = (
        "Sensitivity and specificity were compared between subgroups by "
        f"Pearson's test{how}."
    )
    areas = (
        "Areas were compared between subgroups by Wald's test, with Newcombe's "
        "variance in small ones."
    )
    return [shares] * ("sensitivity" in measures) + [areas] * ("auc" in measures)
