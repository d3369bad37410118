"""Which kinds of patient have the disease? The report that no argument narrows."""

from typing import Any

from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.methods import table_methods
from sklearn_da._summary.sections.baseline import baseline_section
from sklearn_da._summary.text import titles
from sklearn_da._summary.text.privacy import privacy_note
from sklearn_da.report._contents import Contents
from sklearn_da.report._figures import figures_of
from sklearn_da.report._request import ReportRequest, warn_unused


def contents(model: Any, request: ReportRequest) -> Contents:
    """Return the model's summary in full, with its figures and its methods."""
    model, study = request.verified(model)
    asked = request.regression(study, request.by)
    evidence = Evidence(study, asked)
    found = Contents(study, "Predictors of the outcome", model._sections(evidence))
    found.sections[titles.PATIENTS] += [*privacy_note(study), *baseline_section(study)]
    found.methods.append(table_methods(study))
    if not study.sampling.looks_matched:
        found.methods += model._methods(evidence)
        found.figures += figures_of(model, evidence)
    if (asked.per or asked.by is not None) and titles.PREDICTORS not in found.sections:
        warn_unused("per and by", "no regression")
    elif asked.by is not None and evidence.subgroups is None:
        warn_unused("by", "no odds ratios in subgroups")
    return found
