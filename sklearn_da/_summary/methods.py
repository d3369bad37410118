"""The paragraph of methods, which tells of those analyses that a report holds."""

from sklearn_da._inference.cross_validation import N_FOLDS
from sklearn_da._inference.independence import IndependenceResult
from sklearn_da._results.evidence import Evidence
from sklearn_da._results.pairs import can_test_all
from sklearn_da._results.study import Study
from sklearn_da._summary import phrases
from sklearn_da._summary.layout import Section
from sklearn_da._utils.messages import counted, shorten

CLUSTERS = (
    "Profiles were clustered by a multinomial mixture model of their outcomes, fitted "
    "by the EM algorithm from several starts."
)
ACCURACY = (
    "The accuracy of each test was estimated in the patients who had a result, with "
    "Wilson intervals for proportions and log-scale intervals for likelihood ratios."
)


def methods_section(study: Study, analyses: list[str], version: str) -> Section:
    """Write the paragraph around the sentences of some analyses."""
    tally = study.tally
    cut = [
        f"{shorten(str(name))} at {', '.join(f'{cut:g}' for cut in cuts)}"
        for name, cuts in tally.bins.items()
    ]
    sentences = [
        f"We cross-classified {counted(tally.counts.sum(), 'patient')} by outcome and "
        "by profile, a profile being one combination of "
        f"{phrases.joined(tally.names, 40)}.",
        *[f"Continuous predictors were cut: {'; '.join(cut)}."] * bool(cut),
    ]
    if any(column.has_gap for column in tally.columns):
        sentences.append("Missing values were kept as a level of their own.")
    if dropped := study.n_dropped - tally.n_blank:
        sentences.append(
            f"We left out {counted(dropped, 'patient')} with a missing predictor."
        )
    sentences += [*analyses, *study.sampling.caveat()]
    return [" ".join([*sentences, f"We used sklearn-da {version}."])]


def distance_methods(evidence: Evidence) -> list[str]:
    """Describe the analyses in the summary of a `DistanceAssociation`."""
    study, sentences = evidence.study, []
    if (test := evidence.test) is not None:
        name = "the Q statistic of Vera and Roldán-Nofuentes"
        if not study.has_log_odds:
            name = "Pearson's statistic"
        elif not study.tally.counts.all():
            name += f", after adding {study.correction:g} to every cell"
        sentences.append(f"Independence was tested by {name}, {_how(test)}.")
    if evidence.has_few_profiles and evidence.has_contrast and can_test_all(study):
        sentences.append(
            "Profiles were mapped by the two-step log-linear procedure of Vera and "
            f"Roldán-Nofuentes, and compared in pairs by {phrases.pair_rule(study)}."
        )
    if (tests := evidence.predictors) is not None:
        kind = "" if study.binary else "multinomial "
        drawn = "by a sequential parametric bootstrap where counts were sparse, "
        sentences.append(
            "Each predictor was tested, given the others, by the likelihood ratio of a "
            f"{kind}logistic regression, {drawn * bool(tests.attrs['n_resamples'])}at "
            f"{phrases.level(study)} with {phrases.adjustment(study)}."
        )
    if evidence.interactions is not None:
        sentences.append("Interactions were tested by that model's deviance.")
    if evidence.levels is not None:
        sentences.append(
            "Adjusted odds ratios are from Firth's penalised logistic regression, with "
            f"{phrases.confidence(study)} profile-likelihood intervals."
        )
    if not evidence.has_few_profiles and evidence.strata is not None:
        sentences.append(strata_methods(study.alpha))
    return sentences


def strata_methods(alpha: float) -> str:
    """Describe the search for strata."""
    return (
        "Risk strata were found by splitting the patients on the predictor with the "
        "largest likelihood-ratio statistic, while a permutation test or Bonferroni "
        f"bound for the whole search was significant at {alpha:g} times the share of "
        "patients being split, and then merging groups that did not differ. The whole "
        f"procedure was assessed by {N_FOLDS}-fold cross-validation."
    )


def _how(test: IndependenceResult) -> str:
    if test.n_resamples:
        return f"against {test.n_resamples:,} random tables with the same margins"
    return "against the chi-squared distribution"
