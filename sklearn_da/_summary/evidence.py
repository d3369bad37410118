"""What do the analyses of a summary or a report find?"""

import math
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.multiplicity import bonferroni_bound
from sklearn_da._core.statistics import degrees_of_freedom
from sklearn_da._core.study import remembered
from sklearn_da._core.thresholds import (
    CASES_PER_COEFFICIENT,
    FEW_PROFILES,
    FEW_PROFILES_SHARE,
    FRAGMENTED,
    FULL_PROFILE,
    LISTED_PROFILES,
    MIX_SHARE,
    OPENING_SHARES,
)
from sklearn_da._profiles.q_test import default_test
from sklearn_da._regression.adjusted_risks import Risks, curve_risks
from sklearn_da._regression.interactions import any_interaction, clearest_interaction
from sklearn_da._regression.linearity import bent_lines, jumping_curves
from sklearn_da._regression.missing import chosen_missing
from sklearn_da._regression.odds_ratios import OddsRatios, level_ratios
from sklearn_da._regression.plan import make_plan
from sklearn_da._regression.predictors import (
    PredictorTests,
    joint_pvalue,
    predictor_tests,
)
from sklearn_da._regression.regression import Regression
from sklearn_da._regression.subgroups import subgroup_ratios, tested_subgroups
from sklearn_da._regression.tables import complete_cases, of_disease, with_cuts
from sklearn_da._strata.growing import StrataSettings
from sklearn_da._strata.strata import Strata, fit_strata
from sklearn_da._summary import limits
from sklearn_da._summary.explanations import overlapping, telling_missing
from sklearn_da._summary.levels import ShownRisks, reader_reference, shown_risks
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.rules.dummies import tied_columns
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import check_option, silently
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Array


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


class Request(NamedTuple):
    """What a user asks of the regression. `markers` are the graded tests."""

    missing: str
    per: Mapping[Hashable, float | str] | None = None
    by: Hashable | None = None
    reference: Any = None
    markers: tuple[Hashable, ...] = ()


class Evidence:
    """Each analysis, worked out on first use; None if it is too large or undefined.

    It lives for one summary or report, and leaves its `answers` with the study.
    """

    def __init__(self, study: ShownStudy, request: Request) -> None:
        self.study, self.request = study, request
        self.answers: dict[Any, Any] = study.answers.setdefault(repr(request), {})

    @property
    def focus(self) -> ShownStudy:
        """The study of risk: any diseased classes against the rest."""
        return of_disease(self.study)

    @property
    def patients(self) -> Array:
        """The patients of each profile."""
        return self.study.tally.patients.sum(axis=1)

    @property
    @remembered
    def has_few_profiles(self) -> bool:
        """Whether a reader can take in the profiles themselves."""
        size = len(self.patients)
        if size > LISTED_PROFILES:
            return False
        return size <= FEW_PROFILES or bool(np.median(self.patients) >= FULL_PROFILE)

    @property
    @remembered
    def is_fragmented(self) -> bool:
        """Whether nearly every patient is a profile of their own."""
        alone = np.count_nonzero(self.patients == 1)
        are_most = bool(alone >= FRAGMENTED * self.patients.sum())
        return are_most and not self.has_few_profiles

    @property
    def has_contrast(self) -> bool:
        """Whether there are two profiles and two classes to compare."""
        counts = self.study.tally.counts
        return len(counts) > 1 and bool(counts.any(axis=0).sum() > 1)

    def _independence(self, study: ShownStudy) -> IndependenceResult | None:
        counts = study.tally.counts
        if not (self.has_contrast and limits.can_test_profiles(study.tally)):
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
    def _uncut(self) -> tuple[Hashable, ...]:
        """The measurements that the request names, and that still need bins."""
        named = [*self.request.markers, *(self.request.per or {})]
        columns = self.study.tally.columns
        return tuple(c.name for c in columns if c.name in named and c.is_uncut)

    def _regression(
        self, missing: str, reference: Any = None
    ) -> Regression[ShownStudy]:
        plan = make_plan(
            self.study,
            "stages" if self.is_staged else "disease",
            missing,
            per=self.request.per,
            reference=reference,
            cut=self._uncut,
            joined=self.study.fine_for_prediction,
            default_reference=reader_reference,
        )
        return Regression(self.study, plan)

    @cached_property
    def regression(self) -> Regression[ShownStudy]:
        """The one regression behind the tests, odds ratios, risks and curves."""
        if (missing := self.request.missing) == "auto":
            whole = self._regression("category")
            missing = chosen_missing(whole.study, whole.n_parameters(1))
        return self._regression(missing, self.request.reference)

    @property
    def analysed(self) -> ShownStudy:
        """The study of the regression's table."""
        return self.regression.study

    @property
    @remembered
    def predictors(self) -> PredictorTests | None:
        """The tests of the predictors."""
        return self._tests(self.regression) if self.has_contrast else None

    def _tests(self, regression: Regression[ShownStudy]) -> PredictorTests | None:
        if limits.can_test_predictors(regression, staged=False):
            return predictor_tests(regression, "auto", None, "either")
        if self.is_staged and limits.can_test_predictors(regression, staged=True):
            return predictor_tests(regression, "auto", None, "trend")
        return None

    @property
    def mattering(self) -> list[Hashable]:
        """The predictors that are shown to matter, in the order of the columns."""
        if (tests := self.predictors) is None:
            return []
        return list(tests.table.index[tests.table["reject"]])

    @property
    @remembered
    def other_verdicts(self) -> dict[str, list[Hashable]]:
        """For each other handling of missing values, the verdicts that it changes."""
        tests, incomplete = self.predictors, self.focus.tally.incomplete
        if tests is None or not incomplete:
            return {}
        others = ["drop"] * (complete_cases(self.focus, incomplete) is not None)
        changes, verdicts = {}, tests.table["reject"]
        is_blank = verdicts.index.isin(
            [blank.owner for blank in self.regression.blanks]
        )
        for missing in [*others, "category"]:
            if missing == tests.record.plan.missing:
                continue
            # The complete cases can be too few for what else was asked, such as a line.
            with silently(), suppress(ValueError):
                theirs = self._tests(self._regression(missing))
                if theirs is not None:
                    changes[missing] = verdicts.index[
                        (theirs.table["reject"] != verdicts) & ~is_blank
                    ]
        return {
            missing: list(names) for missing, names in changes.items() if len(names)
        }

    @property
    @remembered
    def overlaps(self) -> list[list[Hashable]]:
        """The sets of predictors that are not shown to matter only for one another."""
        settled = [*self.mattering, *self.interacting, *self.bent]
        return overlapping(
            self.regression, [n for n in self.study.tally.names if n not in settled]
        )

    @property
    def has_few_cases(self) -> bool:
        """Whether the regression has too few cases for its coefficients."""
        if self.predictors is None and self.levels is None:
            return False
        totals, regression = self.analysed.tally.patients.sum(axis=0), self.regression
        slopes = regression.n_parameters(1) - 1 - len(regression.imputed)
        n_logits = 1 if self.is_staged else np.count_nonzero(totals) - 1
        n_cases = totals.sum() - totals.max()
        return bool(slopes > 1 and n_cases < CASES_PER_COEFFICIENT * slopes * n_logits)

    @property
    def bent(self) -> list[Hashable]:
        """The straight lines that a curve would fit clearly better."""
        if self.predictors is None and self.levels is None:
            return []
        regressions = [self.regression]
        if self.request.by is not None and self.subgroups is not None:
            regressions.append(self.regression.within(self.request.by))
        bent = (
            name for r in regressions for name in bent_lines(r, True, self.is_staged)
        )
        return list(dict.fromkeys(bent))

    @property
    def _mattering_curves(self) -> tuple[Hashable, ...]:
        """Those of the predictors that matter which enter as curves."""
        return tuple(
            name
            for name in self.mattering
            if name in self.regression.plan.entered_as("curve")
        )

    @property
    def jumps(self) -> list[Hashable]:
        """The measurements that matter, and whose curves clearly fit badly."""
        names = self._mattering_curves
        # Through the profiles' means alone, any curve of an old pickle would.
        if not names or self.analysed.tally.uncut is None:
            return []
        return jumping_curves(self.regression, names, self.is_staged)

    @property
    def is_staged(self) -> bool:
        """Whether the report is of stages, since no class is named as the disease."""
        return self.focus.tally.has_stages

    @property
    def has_regression(self) -> bool:
        """Whether the logistic model of all classes of the focus can be afforded."""
        return self.has_contrast and limits.can_regress(self.regression)

    @property
    @remembered
    def opening(self) -> Opening:
        """The one test of whether anything depends on the predictors."""
        pvalues, tests = {}, self.predictors
        if self.test is not None:
            pvalues["profiles"] = self.test.pvalue
        if tests is not None and len(found := tests.table["p_value"].dropna()):
            # One column without order has no test that the profiles lack.
            n_ranks, *others = self.analysed.tally.ranked_or_numeric
            is_same = self.test is not None and self.has_few_profiles
            if others or n_ranks > 2 or self.is_staged or not is_same:
                pvalues["predictors"] = bonferroni_bound(found.tolist())
            # A design's few degrees of freedom leave a test of many terms little power.
            if len(found) > 1 and self.study.sampling.design is None:
                pvalues["together"] = joint_pvalue(self.regression)
        if not self.has_few_profiles and self.strata is not None:
            pvalues["strata"] = self.strata.tree.nodes[0].pvalue
        shares = OPENING_SHARES | (
            {"profiles": FEW_PROFILES_SHARE} if self.has_few_profiles else {}
        )
        total = sum(shares[name] for name in pvalues)
        return Opening(pvalues, {name: shares[name] / total for name in pvalues})

    @property
    def has_association(self) -> bool:
        """Whether the opening test rejects. If not, a report claims nothing."""
        return self.opening.pvalue <= self.study.alpha

    @property
    @remembered
    def is_overfitted(self) -> bool:
        """Whether the predictors separate the classes so amply that none is needed."""
        if self.predictors is None or self.has_few_profiles or self.mattering:
            return False
        return self.has_regression and self.regression.fit().first.separates

    @cached_property
    def of_recorded(self) -> Regression[ShownStudy] | None:
        """The regression in which interactions are sought, if it has the patients."""
        if complete_cases(self.analysed, self.regression.imputed) is None:
            return None
        return self.regression.of_recorded()

    @property
    @remembered
    def interactions(self) -> IndependenceResult | None:
        """The test of interactions, if there are effects and profiles to show any."""
        if not self.has_regression or self.is_fragmented or self.is_overfitted:
            return None
        if not self.has_association or (regression := self.of_recorded) is None:
            return None
        sampling, effects = (
            regression.study.sampling,
            regression.fit().first.of_profiles,
        )
        is_drawn = sampling.uses_draws("auto", effects.has_sparse_cells())
        if is_drawn and not limits.can_draw_interactions(effects):
            return None
        if sampling.is_powerless(effects.df_resid):
            return None
        test = any_interaction(regression)
        return test if test.df else None

    @property
    def has_interactions(self) -> bool:
        """Whether some effects are shown to depend on other predictors."""
        test = self.interactions
        return test is not None and test.pvalue <= self.study.alpha

    @property
    @remembered
    def levels(self) -> OddsRatios | None:
        """The adjusted odds ratios of the levels that may be shown."""
        has_ratios = self.has_contrast and (self.focus.binary or self.is_staged)
        if (
            not has_ratios
            or not limits.can_regress(self.regression, 1)
            or self.is_overfitted
        ):
            return None
        ratios = self._shown(level_ratios(self.regression, True))
        return ratios if len(ratios.table) else None

    @property
    def ratios_are_unequal(self) -> bool:
        """Whether one odds ratio is shown not to fit all stages."""
        levels = self.levels
        return levels is not None and levels.proportional_p <= self.study.alpha

    @property
    def crude_levels(self) -> OddsRatios:
        """The odds ratios of the same levels, each predictor taken alone."""
        return self._shown(level_ratios(self.regression, False))

    def _shown(self, ratios: OddsRatios) -> OddsRatios:
        return ratios.take(self.analysed.may_show(ratios.table, ratios.by))

    @property
    @remembered
    def interacting(self) -> list[Hashable]:
        """The two predictors that interact most clearly; the last has the subgroups."""
        if not self.has_interactions or self.of_recorded is None:
            return []
        tally, lines = (
            self.analysed.tally,
            self.regression.plan.entered_as("line"),
        )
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
        if self.levels is None:
            return None
        if (by := self.request.by) is not None:
            ratios = tested_subgroups(self.regression.within(by), True)
        elif self.interacting:
            name, by = self.interacting
            is_line = by in self.regression.plan.entered_as("line")
            if is_line or self.analysed.tally.column(by).is_uncut:
                return None
            ratios = subgroup_ratios(self.regression.within(by), True)
            ratios = ratios.take(ratios.table.index.get_level_values(1).isin([name]))
        else:
            return None
        ratios = self._shown(ratios.take(ratios.table["patients"] > 0))
        return ratios if ratios.table["p_value"].notna().any() else None

    @property
    @remembered
    def level_risks(self) -> ShownRisks | None:
        """The adjusted risks of the levels that may be shown."""
        if not self.has_regression or self.is_overfitted:
            return None
        study = self.analysed
        if len(study.tally.names) == 1:
            # With nothing to adjust for, a risk is a count over a count.
            counts = ShownCounts.of_profiles(study)
            if not all(map(counts.is_exact, range(len(study.tally.counts)))):
                return None
        return shown_risks(self.regression, to_map=False)

    @property
    def mapped_risks(self) -> ShownRisks | None:
        """The same, if the profiles are too many to map."""
        if self.has_few_profiles or self.level_risks is None:
            return None
        return shown_risks(self.regression, to_map=True)

    @property
    @remembered
    def curves(self) -> dict[Hashable, Risks]:
        """The adjusted risk along each measurement that is shown to matter."""
        if not (self.mattering and self.has_association and self.has_regression):
            return {}
        tied = tied_columns(self.study.tally)
        # A line has its odds ratio.
        names = [name for name in self._mattering_curves if name not in tied]
        curves = {name: curve_risks(self.regression, name) for name in names}
        return {n: c for n, c in curves.items() if c.table["risk"].notna().all()}

    @property
    def maps_profiles(self) -> bool:
        """Whether a report can show the map of the profiles themselves."""
        can_show = len(self.study.largest(2)) > 1
        return self.has_few_profiles and self.has_contrast and can_show

    @property
    def stratified(self) -> ShownStudy:
        """The study in which strata are sought: the focus, with uncut tests cut."""
        return with_cuts(self.focus, self._uncut)

    @property
    @remembered
    def strata(self) -> Strata | None:
        """The strata, by the defaults of `RiskStrata`."""
        study, tally = self.stratified, self.stratified.tally
        if not (self.has_contrast and limits.can_split(tally)):
            return None
        least = max(StrataSettings.min_patients, math.ceil(study.min_shown))
        settings = StrataSettings(min_patients=least, alpha=study.alpha)
        return fit_strata(tally, settings, make_rng(study.random_state))

    @property
    @remembered
    def telling_missing(self) -> list[Hashable]:
        """The columns whose gaps alone account for the association."""
        tests = self.predictors
        # A predictor that matters among recorded or imputed values says otherwise.
        is_recorded = tests is not None and tests.record.missing != "category"
        if not self.has_association or (is_recorded and self.mattering):
            return []
        return telling_missing(self.focus)


@remembered
def _as_sampled(study: ShownStudy, case_control: bool | None) -> ShownStudy:
    return replace(study, case_control=case_control)


def evidence_of(study: ShownStudy, missing: str, case_control: bool | None) -> Evidence:
    """Check the options that summaries and reports share, and return their evidence."""
    check_option("missing", missing, ("auto", "category", "drop", "impute"))
    if not isinstance(case_control, bool | np.bool_ | None):
        raise ValueError(
            f"case_control must be True, False or None; got {case_control!r}."
        )
    case_control = True if study.sampling.looks_matched else case_control
    return Evidence(_as_sampled(study, case_control), Request(missing))
