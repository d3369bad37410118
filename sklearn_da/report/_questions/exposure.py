"""What is this one exposure's effect? The report of `exposure`."""

from collections.abc import Hashable
from typing import Any

from sklearn_da._core.sampling import MATCHED
from sklearn_da._regression.adjusted_risks import curve_risks
from sklearn_da._regression.exposure import read_exposure
from sklearn_da._regression.tables import with_cuts
from sklearn_da._summary import methods
from sklearn_da._summary.exposure import findings, tables
from sklearn_da._summary.exposure.balance import balance_section
from sklearn_da._summary.exposure.forest import counts_note, forest_of
from sklearn_da._summary.exposure.results import Exposed
from sklearn_da._summary.findings.opening import caveats
from sklearn_da._summary.sections.missing import lacking
from sklearn_da._summary.sections.patients import who_was_studied
from sklearn_da._summary.text import phrases, titles
from sklearn_da._summary.text.layout import Captioned
from sklearn_da._summary.text.privacy import privacy_note
from sklearn_da._utils.progress import progress
from sklearn_da.plot import OddsRatioDisplay
from sklearn_da.report._contents import Contents
from sklearn_da.report._figures import curve_figure
from sklearn_da.report._request import ReportRequest


def contents(model: Any, request: ReportRequest, exposure: Any) -> Contents:
    """Return the estimate, the patients by exposure, and any subgroups."""
    study = request.verified(model)[1]
    name, by = read_exposure(study.tally, exposure, request.by)
    if study.sampling.looks_matched:
        raise ValueError(MATCHED)
    exposed = Exposed(study, request.regression(study), name)
    found = Contents(study, f"The exposure “{study.title(name)}” and the outcome")
    found.add_findings(
        findings.effect_findings(exposed), findings.effect_caveats(exposed)
    )
    reference = exposed.regression.plan.references[exposed.place]
    first_table = balance_section(with_cuts(study, exposed.uncut), name, reference)
    patients = " ".join([who_was_studied(study), *lacking(study), *_complete(exposed)])
    found.add(titles.PATIENTS, [patients, *privacy_note(study), *first_table])

    found.add(titles.EFFECT, tables.stages_section(exposed))
    found.add(titles.EFFECT, tables.ratios_section(exposed))
    found.add(titles.EFFECT, risks := tables.risks_section(exposed))
    if has_curve := exposed.has_curve:
        curve = curve_risks(exposed.regression, name)
        found.figures.append(
            curve_figure(titles.EFFECT, exposed.regression, name, curve)
        )
    if by:
        _subgroups(found, exposed, by)
    found.add_findings([who_was_studied(study)], caveats(study))
    found.methods += [
        methods.sampling_methods(study),
        tables.effect_methods(exposed, bool(risks) or has_curve, by),
    ]
    return found


def _complete(exposed: Exposed) -> list[str]:
    record = exposed.regression.record
    who = phrases.cohort(exposed.analysed, record)
    return [f"The effect is estimated {who}."] * (record.missing == "drop")


def _subgroups(found: Contents, exposed: Exposed, by: list[Hashable]) -> None:
    study, overall = exposed.analysed, exposed.effect.ratios
    blocks = [exposed.within(name) for name in progress(by, len(by), "Subgroups")]
    found.add_findings(findings.subgroup_findings(blocks))
    forest = forest_of([(study, overall), *blocks])
    if not len(forest.rows):
        return
    what = (
        f"{'Adjusted' if exposed.is_adjusted else 'Crude'} odds ratios "
        f"{phrases.odds_of(study, overall)} by {phrases.name(study, exposed.name)}, in "
        f"exploratory subgroups. {counts_note(study, overall)}"
    )
    advice = (
        "Judge a difference by the test of interaction, and not by which intervals "
        "exclude 1."
    )
    caption = " ".join(
        [what, *phrases.missing_values(overall.record), advice, *forest.notes]
    )
    found.add(titles.EFFECT_BY, [Captioned(caption, forest.text)])
    display = OddsRatioDisplay._of_exposure(study, overall, forest)
    found.figures.append((titles.EFFECT_BY, f"Forest plot. {what}", display.plot))
