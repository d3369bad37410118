"""How good are these tests, and in whom? The report of `tests`."""

from itertools import combinations
from typing import Any

from sklearn_da._summary import methods
from sklearn_da._summary.diagnostic.accuracy import (
    accuracy_findings,
    accuracy_section,
    paired_section,
)
from sklearn_da._summary.diagnostic.areas import (
    GradedTests,
    area_findings,
    area_section,
)
from sklearn_da._summary.text import titles
from sklearn_da.report._contents import Contents
from sklearn_da.report._figures import accuracy_figures, roc_figure
from sklearn_da.report._questions import profiles
from sklearn_da.report._request import ReportRequest
from sklearn_da.report._tests import Tests


def contents(model: Any, request: ReportRequest, tests: Tests) -> Contents:
    """Return the accuracy of the tests, ahead of the report on the profiles."""
    requests, directions = tests.read(request.study(model), request.unverified)
    found = profiles.contents(model, request, tuple(directions))
    study, sections, analyses = found.study, found.sections, []
    if requests:
        sections[titles.ACCURACY] = accuracy_section(requests)
        analyses.append(methods.accuracy_methods(requests))
        found.figures += accuracy_figures(requests)
    for pair in combinations(requests, 2):
        paired = sections.setdefault(titles.PAIRED, [])
        paired += [block for block in paired_section(*pair) if block not in paired]
    if directions:
        graded = GradedTests.of(study, directions)
        found.add_findings(*area_findings(graded))
        sections[titles.GRADED] = area_section(graded)
        analyses.append(methods.area_methods(study, len(graded.higher)))
        found.figures.append(roc_figure(study, graded.higher))
    found.add_findings(*accuracy_findings(requests))
    found.methods[1:1] = analyses
    first = (
        titles.FINDINGS,
        titles.PATIENTS,
        titles.ACCURACY,
        titles.PAIRED,
        titles.GRADED,
    )
    found.sections = {t: sections[t] for t in first if t in sections} | sections
    return found
