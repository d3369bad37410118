"""The tables of an exposure's effect in all patients, and their methods."""

from collections.abc import Callable, Hashable

import numpy as np

from sklearn_da._regression.adjusted_risks import level_risks
from sklearn_da._regression.levels import level_code
from sklearn_da._summary import limits, methods
from sklearn_da._summary.exposure.findings import points, shown_risks
from sklearn_da._summary.exposure.forest import ArmCounts, counts_heading
from sklearn_da._summary.exposure.results import Exposed
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, Table, TextColumn
from sklearn_da._summary.text.level_tables import (
    NOT_ESTIMABLE,
    is_reference,
    level_names,
    ratio_cells,
    typical_note,
    unstable_note,
)
from sklearn_da._summary.text.privacy import level_counts


def _labels(exposed: Exposed) -> Table:
    study, ratios = exposed.analysed, exposed.levels
    table = [
        TextColumn(
            phrases.name(study, exposed.name), level_names(study, ratios.table), "left"
        )
    ]
    if typical := phrases.typical_values(ratios):
        table.append(
            TextColumn("At value", [typical.get(k, "") for k in ratios.table.index])
        )
    return table


def ratios_section(exposed: Exposed) -> Section:
    """Give the counts, and the crude and the adjusted odds ratios."""
    study, ratios = exposed.analysed, exposed.levels
    counts = ArmCounts(study, ratios)
    heading, written = f"odds ratio ({phrases.confidence(study)} CI)", [ratios]
    table = [
        *_labels(exposed),
        TextColumn(
            counts_heading(study, ratios),
            [counts.cell(level) for _, level in ratios.table.index],
        ),
        TextColumn(f"Crude {heading}", ratio_cells(exposed.crude_levels)),
    ]
    caption = [
        f"Odds ratios {phrases.odds_of(study, ratios)} by "
        f"{phrases.name(study, exposed.name)}, {phrases.cohort(study, ratios.record)}."
    ]
    if exposed.is_adjusted:
        table.append(TextColumn(f"Adjusted {heading}", ratio_cells(ratios)))
        caption.append(
            f"The adjusted ones allow for {phrases.joined(study, exposed.confounders)}."
        )
        written.append(exposed.crude_levels)
    pvalues = [phrases.p_value(study, p) for p in ratios.table["p_value"]]
    table.append(
        TextColumn("p", np.where(is_reference(ratios.table), "", pvalues).tolist())
    )
    caption += phrases.missing_values(ratios.record) + typical_note(ratios)
    if ratios.typical:
        caption.append("So its crude odds ratio can differ from that of its counts.")
    if (complete := exposed.complete_levels) is not None:
        complete = complete.take(study.may_show(complete.table))
        cells = dict(zip(complete.table.index, ratio_cells(complete), strict=True))
        table.append(
            TextColumn(
                f"Complete cases: {heading}",
                [cells.get(k, "") for k in ratios.table.index],
            )
        )
        caption.append(
            "The last column checks the imputation: it is of the patients who have "
            "every value."
        )
        written.append(complete)
    caption += unstable_note(*written) + [NOT_ESTIMABLE] * bool(
        ratios.table["odds_ratio"].isna().any()
    )
    return [Captioned(" ".join(caption), table)]


def stages_section(exposed: Exposed) -> Section:
    """Count the patients at each stage, by the exposure's levels."""
    study, ratios = exposed.analysed, exposed.levels
    if not exposed.is_staged or exposed.name in ratios.record.plan.entered_as("line"):
        return []
    column, names = study.tally.column(exposed.name), phrases.class_names(study)
    counts = level_counts(study, column)
    rows = [level_code(column, level) or 0 for _, level in ratios.table.index]
    stages = [
        TextColumn(names[j], [counts.count(row, j) for row in rows])
        for j in study.tally.stage_order()
    ]
    caption = f"{phrases.people(study)} at each stage, as observed."
    return [Captioned(caption, _labels(exposed)[:1] + stages)]


def risks_section(exposed: Exposed) -> Section:
    """Give the adjusted risks with their differences and ratios, or those of stages."""
    study, level = exposed.analysed, f"({phrases.confidence(exposed.study)} CI)"
    meaning = (
        f"if every patient had that level of {phrases.name(study, exposed.name)}, and "
        "were otherwise as they are"
    )
    if not exposed.is_adjusted:
        meaning = f"by {phrases.name(study, exposed.name)}"
    if exposed.is_staged:
        shares = _stage_shares(exposed)
        caption = f"The adjusted share at each stage, {meaning}."
        return [Captioned(caption, _labels(exposed) + shares)] if shares else []
    if (risks := shown_risks(exposed)) is None:
        return []

    def cells(write: Callable[..., Callable[[float], str]], first: str) -> list[str]:
        rows = risks.loc[:, first:].to_numpy()[:, :3]
        return [phrases.with_limits(write(*row), *row) for row in rows]

    def compared(heading: str, texts: list[str]) -> TextColumn:
        return TextColumn(
            f"{heading} {level}",
            np.where(is_reference(risks), "reference", texts).tolist(),
        )

    table = [
        *_labels(exposed),
        TextColumn(
            f"{'Adjusted risk' if exposed.is_adjusted else 'Risk'} {level}",
            cells(lambda *_: phrases.percent, "risk"),
        ),
        compared(
            "Difference, in percentage points",
            cells(lambda *_: points, "risk_difference"),
        ),
        compared("Risk ratio", cells(phrases.ratio_writer, "risk_ratio")),
    ]
    return [Captioned(f"The risk of {phrases.outcome(study)}, {meaning}.", table)]


def _stage_shares(exposed: Exposed) -> Table:
    study, regression = exposed.analysed, exposed.regression
    is_line = exposed.name in regression.plan.entered_as("line")
    if is_line or not exposed.is_adjusted or not limits.can_regress(regression):
        return []
    tally, names = study.tally, phrases.class_names(study)
    stages = [names[j] for j in tally.stage_order() if tally.counts[:, j].any()]
    risks = level_risks(regression, 0.0, None, exposed.place).table["risk"]
    shares = risks.to_numpy().reshape(-1, len(stages))[
        exposed.may_show(exposed.effect.ratios)
    ]
    return [
        TextColumn(
            stage, ["n/a" if np.isnan(p) else phrases.percent(p) for p in column]
        )
        for stage, column in zip(stages, shares.T, strict=True)
    ]


def effect_methods(exposed: Exposed, has_risks: bool, by: list[Hashable]) -> list[str]:
    """Describe the regression, any adjusted risks, and any subgroups."""
    study, name = exposed.analysed, phrases.name(exposed.study, exposed.name)
    outcome = "the stage of " * exposed.is_staged + phrases.outcome(study)
    sentences = [f"The exposure was {name}, and the outcome was {outcome}."]
    if exposed.is_adjusted:
        sentences.append(
            "One regression adjusted it for "
            f"{phrases.joined(study, exposed.confounders)}. The regression dropped "
            "none of these, and their own odds ratios are not interpreted."
        )
    sentences += methods.adjusted_methods(exposed)
    sentences.append("No printed p-value is adjusted for other tests.")
    if has_risks:
        kind = "multinomial " * exposed.is_staged
        sentences.append(
            f"Adjusted risks are the mean predictions of a {kind}logistic regression "
            "of the same terms, without Firth's penalty, when every patient is given "
            "one level or value of the exposure. Any intervals of theirs are by the "
            "delta method."
        )
        if any(risks.penalised for risks in exposed.effect.risks):
            sentences.append(
                "As some level lacked a class, that fit had a light ridge penalty."
            )
        if any(risks.widened for risks in exposed.effect.risks):
            sentences.append(
                "They were widened, since the confounders nearly determine the "
                "exposure."
            )
    if by:
        test = (
            "a likelihood-ratio test"
            if study.sampling.design is None
            else "a score test with Rao and Scott's correction"
        )
        where = (
            "in the model in which every term differs by subgroup"
            if exposed.is_adjusted
            else "without adjustment"
        )
        sentences.append(
            "As exploratory analyses, the regression was repeated within each level "
            f"of {phrases.joined(study, by)}, one column at a time. Each interaction "
            f"with the exposure was tested by {test}, {where}"
            + ", by a parametric bootstrap if counts were sparse"
            * study.sampling.allows_exact
            + "."
        )
        if exposed.regression.imputed:
            sentences.append(
                "For each column, the imputation was repeated with its interactions."
            )
        if len(by) > 1:
            sentences.append(
                "Whether an interaction holds after allowing for their number was "
                "judged by Holm's method."
            )
    return sentences
