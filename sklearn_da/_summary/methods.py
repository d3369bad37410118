"""The methods of a report, built from what was computed: they go into papers."""

import math

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.thresholds import N_DRAWS
from sklearn_da._profiles.pairs import can_test_all
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._regression.plan import Plan
from sklearn_da._regression.predictors import PredictorTests
from sklearn_da._regression.regression import Record
from sklearn_da._strata.cross_validation import N_FOLDS
from sklearn_da._strata.strata import Strata
from sklearn_da._summary.adjusted import Adjusted
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.reports import listed_strata
from sklearn_da._summary.sections.independence import opening_method
from sklearn_da._summary.sections.missing import missing_methods
from sklearn_da._summary.sections.strata import can_cross_validate, validated_part
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import amount, counted

CLUSTER_METHODS = (
    "Profiles were clustered by a multinomial mixture model of their outcomes, fitted "
    "by the EM algorithm from several starts."
)


def table_methods(study: ShownStudy) -> list[str]:
    """Describe the table of profiles, and how its patients were sampled."""
    tally = study.tally
    kind = "combination" if len(tally.names) > 1 else "level"
    sentences = [
        f"We cross-classified {study.sampling.describe_units()} by outcome and by "
        f"profile, a profile being one {kind} of {phrases.joined(study, tally.names)}.",
        *outcome_methods(study),
    ]
    if tally.bins:
        cuts = phrases.cuts(study, tally.bins)
        sentences.append(f"Continuous predictors were cut: {cuts}.")
    if any(column.has_missing for column in tally.columns):
        sentences.append("In this table, missing values were a level of their own.")
    return sentences + sampling_methods(study)


def outcome_methods(study: ShownStudy) -> list[str]:
    """Say who counted as diseased, or in which order the stages are."""
    if (diseased := study.disease_or_guess()) is None:
        return [phrases.stages(study)] if study.tally.has_stages else []
    outcome = phrases.name(study, study.tally.outcome)
    return [
        f"Patients counted as diseased if {outcome} was "
        f"{phrases.classes(study, diseased)}, and as not diseased if it was "
        f"{phrases.classes(study, ~diseased)}."
    ]


def sampling_methods(study: ShownStudy) -> list[str]:
    """Say who was left out, and how the patients were sampled."""
    sampling, sentences = study.sampling, []
    if dropped := study.n_dropped - study.tally.n_blank:
        few = counted(dropped, sampling.noun)
        sentences.append(f"We left out {few} with a missing predictor.")
    if study.n_unverified:
        sentences.append(
            "Patients without the gold standard entered only the corrected accuracy "
            "of any tests."
        )
    if (design := sampling.design) is None:
        return [*sentences, "Patients were taken as independent.", *sampling.caveat()]
    units = "patients" if sampling.groups is None else "groups"
    within = " within survey strata" if design.stratified else ""
    weights = ["Estimates used the survey weights."] if sampling.is_weighted else []
    return [
        *sentences,
        *weights,
        f"Variances were estimated from the differences between {units}{within}, on "
        f"{amount(design.df)} design degrees of freedom.",
    ]


def distance_methods(evidence: Evidence, of_map: str) -> list[list[str]]:
    """Describe the analyses of a `DistanceAssociation`, and its map if one is drawn."""
    study, sentences = evidence.study, _association(evidence)
    if evidence.maps_profiles:
        sentences.append(of_map)
    if study.has_few_profiles and study.has_contrast and can_test_all(study):
        sentences.append(
            f"Profiles were compared in pairs by {phrases.pair_rule(study)}."
        )
    paragraphs = [sentences, regression_methods(evidence)]
    if not study.has_few_profiles and (strata := evidence.strata) is not None:
        validated = evidence.has_association and len(strata.counts) > 1
        shown = listed_strata(evidence) is not None
        paragraphs.append(strata_methods(evidence.stratified, strata, validated, shown))
    is_adjusted = (
        evidence.adjusted.level_risks is not None and len(study.tally.names) > 1
    )
    if is_adjusted or evidence.adjusted.mapped_risks is not None or evidence.curves:
        paragraphs.append([_level_map(evidence)])
    return paragraphs


def _association(evidence: Evidence) -> list[str]:
    sentences = []
    if evidence.focus is not evidence.study:
        sentences.append("Tests of risk compared the diseased classes with the rest.")
    if evidence.test is not None:
        sentences.append(
            "Independence of profile and outcome was tested by "
            f"{_test(evidence.focus, evidence.test)}."
        )
    if evidence.mix_test is not None:
        sentences.append(
            "The mix of all classes was tested by "
            f"{_test(evidence.study, evidence.mix_test)}."
        )
    return sentences + opening_method(evidence)


def _test(study: ShownStudy, test: IndependenceResult) -> str:
    if test.method == "sign_flips":
        return "Pearson's statistic, against random signs of the groups' scores"
    if study.sampling.design is not None:
        return (
            "Pearson's statistic with Rao and Scott's second-order correction, the "
            "variance being estimated under independence"
        )
    name = "the Q statistic of Vera and Roldán-Nofuentes"
    if not study.has_log_odds:
        name = "Pearson's statistic"
    elif not study.tally.counts.all():
        name += f", after adding {study.correction:g} to every cell"
    if test.n_resamples:
        return (
            f"{name}, against {test.n_resamples:,} random tables with the same margins"
        )
    return f"{name}, against the chi-squared distribution"


def map_methods(shrinkage: float, reduced_axes: int | None) -> str:
    """Describe the map of the profiles."""
    changes = []
    if shrinkage:
        changes.append(
            "shrinking the counts toward a penalised logistic model with the weight of "
            f"{counted(shrinkage, 'patient')}"
        )
    if reduced_axes:
        changes.append(
            "fitting Goodman's association model of "
            f"{counted(reduced_axes, 'dimension')}"
        )
    if not changes:
        return (
            "Profiles were mapped by the two-step log-linear procedure of Vera and "
            "Roldán-Nofuentes."
        )
    return f"Profiles were mapped as distances, after {' and '.join(changes)}."


def regression_methods(evidence: Evidence) -> list[str]:
    """Describe the regression, with its search for interactions."""
    sentences = adjusted_methods(evidence.adjusted)
    if evidence.interactions is not None and evidence.of_recorded is not None:
        plan = evidence.adjusted.regression.plan
        sentences.append(_any_interaction(plan, evidence.of_recorded.plan))
    return sentences + subgroup_methods(evidence.study, evidence.subgroups)


def adjusted_methods(adjusted: Adjusted) -> list[str]:
    """Describe the regression, from the records of the results that it gave."""
    study, tests, ratios = adjusted.analysed, adjusted.predictors, adjusted.levels
    sentences = [] if tests is None else _tests(study, tests)
    if (result := tests or ratios) is not None:
        sentences += _measurements(adjusted, result.record)
        sentences += missing_methods(adjusted, result.record)
    return sentences + ([] if ratios is None else _odds_ratios(study, ratios))


def subgroup_methods(study: ShownStudy, subgroups: OddsRatios | None) -> list[str]:
    """Describe any odds ratios in subgroups."""
    if subgroups is None:
        return []
    how = "which the data chose, as the clearest of the interactions in pairs"
    if "interaction_p" in subgroups.table:
        how = "and each interaction was tested in the model with all of them"
    by = phrases.name(study, subgroups.by)
    return [f"The regression was repeated within each level of {by}, {how}."]


def _tests(study: ShownStudy, tests: PredictorTests) -> list[str]:
    table, is_staged = tests.table, study.tally.has_stages
    kind = "" if study.binary else "multinomial "
    if tests.alternative == "trend":
        kind = "proportional-odds "
    how = "a likelihood-ratio test"
    if study.sampling.design is not None:
        how = "a score test with Rao and Scott's correction"
    sentences = [f"The predictor was tested by {how} in a {kind}logistic regression."]
    if len(table) > 1:
        given = "given the others" if tests.adjusted else "taken alone"
        sentences = [
            f"Each predictor was tested, {given}, by {how} in a "
            f"{kind}logistic regression, at {phrases.level(study)} with "
            f"{phrases.adjustment(study)}."
        ]
    if flipped := list(table.index[table["method"] == "sign_flips"]):
        sentences.append(
            "As the groups were few and unequal, the score statistics of "
            f"{phrases.joined(study, flipped)} were referred to random signs of "
            "the groups' scores (Kline and Santos's score bootstrap)."
        )
    if simulations := tests.simulations.values():
        sentences.append(
            "Where counts were sparse, p-values were from a parametric bootstrap of up "
            f"to {N_DRAWS} tables, stopped as by Besag and Clifford."
        )
    if any(found.is_bartlett for found in simulations):
        sentences.append(
            "Those too small to simulate were from chi-squared scaled by the bootstrap "
            "mean (Bartlett's correction)."
        )
    if is_staged and tests.alternative == "either":
        sentences.append(
            "Each p-value is twice the smaller of that test's and one in a "
            "proportional-odds regression."
        )
    if tests.trends and is_staged:
        sentences.append(
            f"The proportional-odds test took {phrases.joined(study, tests.trends)} as "
            "a linear trend."
        )
    elif tests.trends:
        sentences.append(
            f"For {phrases.joined(study, tests.trends)}, the p-value is twice the "
            "smaller of those for any difference and for a linear trend."
        )
    return sentences


def _any_interaction(plan: Plan, tested: Plan) -> str:
    """Describe the test of any interaction, and how its plan differs."""
    changes = ", in the complete cases" * (tested.complete != plan.complete)
    changes += ", with no predictor held to a line" * bool(plan.entered_as("line"))
    return (
        f"Any interaction was tested by the lack of fit of the main effects{changes}."
    )


def _odds_ratios(study: ShownStudy, ratios: OddsRatios) -> list[str]:
    sentences = [f"Odds ratios are {phrases.odds_ratio_method(study, ratios)}."]
    if len(study.tally.names) > 1 and ratios.adjusted:
        sentences.append("Crude ones took each predictor alone, in the same form.")
    if not math.isnan(ratios.proportional_p):
        sentences.append("Proportionality was checked by a score test.")
    return sentences


def _measurements(adjusted: Adjusted, record: Record) -> list[str]:
    study, tally, sentences = adjusted.study, adjusted.analysed.tally, []
    curved, lines = record.plan.entered_as("curve"), record.plan.entered_as("line")
    if cut := {
        n: tally.bins[n] for n in curved if tally.bins[n] != study.tally.bins.get(n)
    }:
        how = "the measurements were cut" if record.plan.cut else "the bins were joined"
        sentences.append(f"For the regression {how}: {phrases.cuts(study, cut)}.")
    if curved:
        what = "the values" if tally.measured else "each profile's mean value"
        what += " on a fine grid" * bool(tally.finest.grids)
        sentences.append(
            f"For {phrases.joined(study, curved)}, the regression took a natural cubic "
            f"spline of {what}, with knots at the means of the bins."
        )
    if record.n_knots:
        knots = [f"{n} for {phrases.name(study, c)}" for c, n in record.n_knots.items()]
        sentences.append(
            "Where a penalised score criterion favoured it, knots were added at fixed "
            f"percentiles, making {phrases.series(knots)}. A measurement's own test "
            "did not use those."
        )
    if record.logged:
        sentences.append(
            f"We took the logarithm of {phrases.joined(study, record.logged)}, for "
            "strong skew, which was judged without regard to the outcome."
        )
    if lines:
        sentences.append(
            f"The regression took {phrases.joined(study, lines)} as linear in the "
            "value or, for a doubling, in its logarithm, and checked that against a "
            "spline by a score test."
        )
    if stepped := record.plan.entered_as("steps"):
        sentences.append(
            f"The bins of {phrases.joined(study, stepped)} entered as categories."
        )
    return sentences


def strata_methods(
    study: ShownStudy, strata: Strata, validated: bool, shown: bool
) -> list[str]:
    """Describe the search for strata, and what was then done with them."""
    settings, n_strata = strata.settings, len(strata.counts)
    verb = "found" if n_strata > 1 and shown else "sought"
    test = "a permutation test or Bonferroni bound"
    if not study.sampling.allows_exact:
        test = "a Bonferroni bound"
    if study.sampling.design is not None:
        test = "a design-based score test with Bonferroni's adjustment"
    sentences = [
        f"Risk strata were {verb} by splitting the patients on the predictor with the "
        f"largest likelihood-ratio statistic, while {test} for the whole search was "
        f"significant at {settings.alpha:g} times the share of patients being split."
    ]
    if settings.max_rules:
        sentences.append(
            f"Splitting stopped at {counted(settings.max_rules, 'rule')} at most."
        )
    if n_strata == settings.max_strata:
        sentences.append(
            "The most alike groups were then merged, whether or not they differed, "
            f"until no more than {n_strata} remained."
        )
    elif n_strata > 1:
        sentences.append("Groups not shown to differ were then merged.")
    if n_strata > 1 and shown:
        sentences.append(
            "A stratum's expected shares are its observed ones, moved by at most one "
            "standard error toward those of a smooth model."
        )
        if study.disease_or_guess() is not None:
            sentences.append(
                f"Its interval spans {phrases.share_limits(study)} intervals for both."
            )
    if validated and can_cross_validate(study):
        folds = ", keeping each cluster in one fold" if study.sampling.design else ""
        sentences.append(
            f"The whole procedure was assessed by {N_FOLDS}-fold "
            f"cross-validation{folds}{validated_part(study)}."
        )
    return sentences


def _level_map(evidence: Evidence) -> str:
    """Describe the chart, or the map, of the levels."""
    text = (
        "Adjusted shares of the outcome are the mean predictions of a logistic "
        "regression, without Firth's penalty, when every patient is given one level "
        "or value"
    )
    if evidence.focus.binary or evidence.adjusted.mapped_risks is None:
        text += ", with confidence intervals by the delta method."
        return text + _widening(evidence)
    return f"{text}; their table of levels by classes was mapped as distances."


def _widening(evidence: Evidence) -> str:
    """Say whose adjusted risks have wider intervals than the delta method gives."""
    shown = evidence.adjusted.level_risks
    every = [*evidence.curves.values(), *([shown.every] if shown else [])]
    names = dict.fromkeys(name for risks in every for name in risks.widened)
    if not names:
        return ""
    named = phrases.joined(evidence.study, list(names))
    return (
        f" Those of {named} were widened, since these patients hardly tell their "
        "effects from those of the other predictors: they reach the risks at 1.96 "
        "standard errors along each direction in which one effect can replace others."
    )
