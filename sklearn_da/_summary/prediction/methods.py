"""How was the predicting model fitted?"""

from collections.abc import Collection

from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import counted

UNSHRUNK = (
    "This model is not shrunk, so each risk is only the share in that profile's "
    "development patients. With small profiles it overfits."
)


def predictor_methods(
    study: ShownStudy, by_value: Collection[int], missing: str
) -> list[str]:
    """Name the predictors, and say how their values and their gaps entered."""
    tally = study.tally
    sentences = [f"The predictors are {phrases.joined(study, tally.names)}."]
    if curved := [tally.names[j] for j in by_value]:
        sentences.append(
            f"The effects of {phrases.joined(study, curved)} are curves, straight "
            "between knots at percentiles, and level beyond the outer ones."
        )
    if cut := {n: cuts for n, cuts in tally.bins.items() if n not in curved}:
        sentences.append(f"Measurements were cut: {phrases.cuts(study, cut)}.")
    if missing == "drop":
        dropped = study.n_dropped - tally.n_blank
        who = counted(dropped, study.sampling.noun) if dropped else "any patients"
        sentences.append(f"The fit left out {who} with a missing predictor.")
    elif tally.incomplete:
        sentences.append("Nothing was imputed: missing was a level of its own.")
    return sentences + ["The fit used the survey weights."] * study.sampling.is_weighted


def shrunk_methods(shrinkage: float | None, n_pairs: int) -> list[str]:
    """Describe the formula, and the departures of the profiles from it."""
    pairs = f" and {counted(n_pairs, 'two-way interaction')}" * bool(n_pairs)
    weight = f", which had the weight of {counted(round(shrinkage or 0, 1), 'patient')}"
    return [
        f"The model is a ridge-penalised logistic regression with main effects{pairs}, "
        "whose penalties were estimated by the marginal likelihood. It selects no "
        "predictors. The penalties shrink each term that the data do not support, so "
        "it has fewer effective parameters than terms. The JSON of its RiskCalculator "
        "holds the whole formula.",
        "The observed risk of each profile, which is one combination of levels and "
        f"bins, was shrunk toward that regression{weight * bool(shrinkage)}.",
    ]


def unshrunk_methods(study: ShownStudy) -> list[str]:
    """Describe the risks of a model that has no shrinkage."""
    return [
        "A patient's risk is the share with the outcome in their profile, which is one "
        "combination of the predictors.",
        *phrases.correction(study),
        "A profile that was never seen gets its risk from a penalised logistic "
        "regression.",
    ]
