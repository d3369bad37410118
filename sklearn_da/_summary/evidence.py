"""Which kinds of patient have the disease? The analyses of that question."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.multiplicity import bonferroni_bound
from sklearn_da._core.statistics import degrees_of_freedom
from sklearn_da._core.study import remembered
from sklearn_da._core.thresholds import FEW_PROFILES_SHARE, MIX_SHARE, OPENING_SHARES
from sklearn_da._profiles.q_test import default_test
from sklearn_da._regression.adjusted_risks import Risks, curves_across
from sklearn_da._regression.interactions import clearest_interaction
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._regression.predictors import joint_pvalue
from sklearn_da._regression.regression import Regression
from sklearn_da._regression.subgroups import subgroup_ratios
from sklearn_da._regression.tables import complete_cases, with_cuts
from sklearn_da._strata.growing import StrataSettings
from sklearn_da._strata.strata import Strata, strata_of
from sklearn_da._summary import limits
from sklearn_da._summary.adjusted import Adjusted, Request
from sklearn_da._summary.explanations import overlapping, telling_missing
from sklearn_da._summary.text.shown import ShownStudy, as_stated
from sklearn_da._table.rules.dummies import tied_columns
from sklearn_da._utils.caching import cached_property


class Opening(NamedTuple):
    """The p-values of the tests that could show an association, and their shares."""

    pvalues: dict[str, float]
    shares: dict[str, float]

    @property
    def pvalue(self) -> float:
        """Simes's weighted p-value: the least of each over the shares up to its own.

        Unlike Bonferroni's, it gains when several of the tests are nearly significant.
        """
        ranked = sorted(self.pvalues, key=self.pvalues.__getitem__)
        reached = np.cumsum([self.shares[name] for name in ranked])
        pvalues = [self.pvalues[name] for name in ranked]
        return float(np.min(pvalues / reached, initial=1))


class Evidence:
    """The tests of the profiles, the strata and the interactions, each on first use.

    One that is too large or undefined is None. The effects are in `adjusted`.
    """

    def __init__(self, study: ShownStudy, request: Request) -> None:
        self.study, self.adjusted = study, Adjusted(study, request)
        self.answers: dict[Any, Any] = {}

    @property
    def focus(self) -> ShownStudy:
        """The study of risk: any diseased classes against the rest."""
        return self.adjusted.focus

    def _independence(self, study: ShownStudy) -> IndependenceResult | None:
        counts = study.tally.counts
        if not (self.study.has_contrast and limits.can_test_profiles(study.tally)):
            return None
        is_powerless = study.sampling.is_powerless(degrees_of_freedom(counts.shape))
        return None if is_powerless else default_test(study)

    @property
    def test(self) -> IndependenceResult | None:
        """The test of independence, of risk if there is any."""
        return self._independence(self.focus)

    @property
    def mix_test(self) -> IndependenceResult | None:
        """The test of independence of all classes, if they are more than the focus."""
        return None if self.focus is self.study else self._independence(self.study)

    @property
    def mix_differs(self) -> bool:
        """Whether the mix of all classes is clearly shown to differ."""
        test = self.mix_test
        return test is not None and test.pvalue <= MIX_SHARE * self.study.alpha

    @property
    @remembered
    def opening(self) -> Opening:
        """The one test of whether anything depends on the predictors."""
        adjusted = self.adjusted
        pvalues, tests = {}, adjusted.predictors
        if self.test is not None:
            pvalues["profiles"] = self.test.pvalue
        if tests is not None and len(found := tests.table["p_value"].dropna()):
            # One column without order has no test that the profiles lack.
            n_ranks, *others = adjusted.analysed.tally.ranked_or_numeric
            is_same = self.test is not None and self.study.has_few_profiles
            if others or n_ranks > 2 or adjusted.is_staged or not is_same:
                pvalues["predictors"] = bonferroni_bound(found.tolist())
            # A design's few degrees of freedom leave a test of many terms little power.
            if len(found) > 1 and tests.adjusted and self.study.sampling.design is None:
                pvalues["together"] = joint_pvalue(adjusted.regression)
        if not self.study.has_few_profiles and self.strata is not None:
            pvalues["strata"] = self.strata.tree.nodes[0].pvalue
        shares = OPENING_SHARES | (
            {"profiles": FEW_PROFILES_SHARE} if self.study.has_few_profiles else {}
        )
        total = sum(shares[name] for name in pvalues)
        return Opening(pvalues, {name: shares[name] / total for name in pvalues})

    @property
    def has_association(self) -> bool:
        """Whether the opening test rejects. If not, a report claims nothing."""
        return self.opening.pvalue <= self.study.alpha

    @cached_property
    def of_recorded(self) -> Regression[ShownStudy] | None:
        """The regression in which interactions are sought, if it has the patients."""
        adjusted = self.adjusted
        if complete_cases(adjusted.analysed, adjusted.regression.imputed) is None:
            return None
        return adjusted.regression.of_recorded()

    @property
    @remembered
    def interactions(self) -> IndependenceResult | None:
        """The test of interactions, if there are effects and profiles to show any."""
        if not self.adjusted.has_regression or self.study.is_fragmented:
            return None
        if not self.has_association or (regression := self.of_recorded) is None:
            return None
        return limits.affordable_interactions(regression)

    @property
    def has_interactions(self) -> bool:
        """Whether some effects are shown to depend on other predictors."""
        test = self.interactions
        return test is not None and test.pvalue <= self.study.alpha

    @property
    @remembered
    def interacting(self) -> list[Hashable]:
        """The two predictors that interact most clearly; the last has the subgroups."""
        if not self.has_interactions or self.of_recorded is None:
            return []
        tally = self.adjusted.analysed.tally
        lines = self.adjusted.regression.plan.entered_as("line")
        # Subgroups are the plainer for being few, and for being no bins.
        sizes = dict(zip(tally.names, tally.sizes, strict=True))
        return sorted(
            clearest_interaction(self.of_recorded),
            key=lambda name: (name not in lines, name not in tally.bins, -sizes[name]),
        )

    @property
    @remembered
    def subgroups(self) -> OddsRatios | None:
        """The odds ratios by the column asked for, or those of `interacting`."""
        adjusted = self.adjusted
        if adjusted.request.by is not None or adjusted.levels is None:
            return adjusted.subgroups
        if not self.interacting:
            return None
        name, by = self.interacting
        is_line = by in adjusted.regression.plan.entered_as("line")
        if is_line or adjusted.analysed.tally.column(by).is_uncut:
            return None
        ratios = subgroup_ratios(adjusted.regression.within(by), True)
        is_named = ratios.table.index.get_level_values(1).isin([name])
        return adjusted.shown_subgroups(ratios.take(is_named))

    @property
    @remembered
    def overlaps(self) -> list[list[Hashable]]:
        """The sets of predictors that are not shown to matter only for one another."""
        adjusted = self.adjusted
        settled = [*adjusted.mattering, *self.interacting, *adjusted.bent]
        left = tuple(name for name in self.study.tally.names if name not in settled)
        return overlapping(adjusted.regression, left)

    @property
    @remembered
    def curves(self) -> dict[Hashable, Risks]:
        """The adjusted risk along each measurement that is shown to matter."""
        adjusted = self.adjusted
        if not (
            adjusted.mattering and self.has_association and adjusted.has_regression
        ):
            return {}
        tied = tied_columns(self.study.tally)
        # A line has its odds ratio.
        names = tuple(name for name in adjusted.mattering_curves if name not in tied)
        curves = curves_across(adjusted.regression, names)
        return {n: c for n, c in curves.items() if c.table["risk"].notna().all()}

    @property
    def maps_profiles(self) -> bool:
        """Whether a report can show the map of the profiles themselves."""
        can_show = len(self.study.largest(2)) > 1
        return self.study.has_few_profiles and self.study.has_contrast and can_show

    @property
    def stratified(self) -> ShownStudy:
        """The study in which strata are sought: the focus, with uncut tests cut."""
        return with_cuts(self.focus, self.adjusted.uncut)

    @property
    @remembered
    def strata(self) -> Strata | None:
        """The strata, by the defaults of `RiskStrata`."""
        study, tally = self.stratified, self.stratified.tally
        if not (self.study.has_contrast and limits.can_split(tally)):
            return None
        least = max(StrataSettings.min_patients, math.ceil(study.min_shown))
        return strata_of(study, StrataSettings(min_patients=least, alpha=study.alpha))

    @property
    @remembered
    def telling_missing(self) -> list[Hashable]:
        """The columns whose gaps alone account for the association."""
        tests = self.adjusted.predictors
        # A predictor that matters among recorded or imputed values says otherwise.
        is_recorded = tests is not None and tests.record.missing != "category"
        if not self.has_association or (is_recorded and self.adjusted.mattering):
            return []
        return telling_missing(self.focus)


def evidence_of(study: ShownStudy, missing: str, case_control: bool | None) -> Evidence:
    """Check the options of a summary, and return its evidence."""
    return Evidence(as_stated(study, missing, case_control), Request(missing))
