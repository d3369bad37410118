"""What does the one regression of a summary or a report find?"""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sklearn_da._core.study import remembered
from sklearn_da._core.thresholds import CASES_PER_COEFFICIENT, FEWEST_PER_COEFFICIENT
from sklearn_da._regression.linearity import bent_lines, jumping_curves
from sklearn_da._regression.missing import chosen_missing
from sklearn_da._regression.odds_ratios import OddsRatios, level_ratios
from sklearn_da._regression.plan import make_plan, without_line
from sklearn_da._regression.predictors import PredictorTests, predictor_tests
from sklearn_da._regression.regression import Regression
from sklearn_da._regression.subgroups import compared_subgroups
from sklearn_da._regression.tables import complete_cases, of_disease
from sklearn_da._summary import limits
from sklearn_da._summary.levels import ShownRisks, reader_reference, shown_risks
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import silently
from sklearn_da._utils.typing import Array


class Request(NamedTuple):
    """What a user asks of the regression. `markers` are the graded tests."""

    missing: str
    per: Mapping[Hashable, float | str] | None = None
    by: Hashable | None = None
    reference: Any = None
    markers: tuple[Hashable, ...] = ()


class Adjusted:
    """Each result, worked out on first use; None if it is too large or undefined.

    It lives for one summary or report, and its `answers` are as that may show them.
    The work behind them stays with the study, for any other that asks.
    """

    def __init__(self, study: ShownStudy, request: Request) -> None:
        self.study, self.request = study, request
        self.answers: dict[Any, Any] = {}

    @property
    def focus(self) -> ShownStudy:
        """The study of risk: any diseased classes against the rest."""
        return of_disease(self.study)

    @property
    def is_staged(self) -> bool:
        """Whether the report is of stages, since no class is named as the disease."""
        return self.focus.tally.has_stages

    @property
    def uncut(self) -> tuple[Hashable, ...]:
        """The measurements that the request names, and that still need bins."""
        named = [*self.request.markers, *(self.request.per or {})]
        columns = self.study.tally.columns
        return tuple(c.name for c in columns if c.name in named and c.is_uncut)

    def _regression(
        self, missing: str, reference: Any = None, by: Hashable | None = None
    ) -> Regression[ShownStudy]:
        plan = make_plan(
            self.study,
            "stages" if self.is_staged else "disease",
            missing,
            per=without_line(self.request.per, by),
            by=by,
            reference=reference,
            cut=self.uncut,
            joined=self.study.fine_for_prediction,
            default_reference=self._default_reference,
        )
        return Regression(self.study, plan)

    def _default_reference(self, study: ShownStudy, j: int) -> int:
        return reader_reference(study, j)

    @cached_property
    def regression(self) -> Regression[ShownStudy]:
        """The one regression behind the tests, odds ratios, risks and curves."""
        if (missing := self.request.missing) == "auto":
            whole = self._regression("category")
            # Crude results need no imputation: each takes one column.
            missing = "category"
            if not _lacks_cases(whole):
                missing = chosen_missing(whole.study, whole.n_parameters(1))
        return self._regression(missing, self.request.reference)

    @property
    def analysed(self) -> ShownStudy:
        """The study of the regression's table."""
        return self.regression.study

    @property
    def has_regression(self) -> bool:
        """Whether the logistic model of all classes of the focus can be afforded."""
        is_wanted = self.study.has_contrast and not self.is_crude
        return is_wanted and limits.can_regress(self.regression)

    @property
    def lacks_cases(self) -> bool:
        """Whether the cases are far too few for the coefficients."""
        return self.study.has_contrast and _lacks_cases(self.regression)

    @property
    @remembered
    def is_crude(self) -> bool:
        """Whether each predictor is taken alone, since none can be judged given all.

        That is also so if they separate the classes so amply that none is needed.
        """
        if self.lacks_cases:
            return True
        if self.study.has_few_profiles or not self.study.has_contrast:
            return False
        if (tests := self._tests(self.regression)) is None or tests.table[
            "reject"
        ].any():
            return False
        return limits.can_regress(self.regression) and _separates(self.regression)

    @property
    @remembered
    def predictors(self) -> PredictorTests | None:
        """The tests of the predictors."""
        if self.is_crude:
            return predictor_tests(self.regression, "auto", None, "either", False)
        return self._tests(self.regression) if self.study.has_contrast else None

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
        if tests is None or not incomplete or self.is_crude:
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
    def has_few_cases(self) -> bool:
        """Whether the regression has too few cases for its coefficients."""
        if self.is_crude or (self.predictors is None and self.levels is None):
            return False
        n_cases, n_coefficients = cases_and_coefficients(self.regression)
        return n_coefficients > 1 and n_cases < CASES_PER_COEFFICIENT * n_coefficients

    @property
    def bent(self) -> list[Hashable]:
        """The straight lines that a curve would fit clearly better."""
        if self.predictors is None and self.levels is None:
            return []
        regressions = [self.regression]
        if self.subgroups is not None:
            regressions.append(self.regression.within(self.request.by))
        how = not self.is_crude, self.is_staged
        bent = (name for r in regressions for name in bent_lines(r, *how))
        return list(dict.fromkeys(bent))

    @property
    def mattering_curves(self) -> tuple[Hashable, ...]:
        """Those of the predictors that matter which enter as curves."""
        return tuple(
            name
            for name in self.mattering
            if name in self.regression.plan.entered_as("curve")
        )

    @property
    def jumps(self) -> list[Hashable]:
        """The measurements that matter, and whose curves clearly fit badly."""
        names = self.mattering_curves
        # Through the profiles' means alone, any curve of an old pickle would.
        if not names or self.is_crude or self.analysed.tally.uncut is None:
            return []
        return jumping_curves(self.regression, names, self.is_staged)

    @property
    @remembered
    def levels(self) -> OddsRatios | None:
        """The odds ratios of the levels that may be shown; as a rule, adjusted."""
        if not (self.study.has_contrast and (self.focus.binary or self.is_staged)):
            return None
        if not (self.is_crude or limits.can_regress(self.regression, 1)):
            return None
        ratios = self._shown(level_ratios(self.regression, not self.is_crude))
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
        return ratios.take(self.may_show(ratios))

    def may_show(self, ratios: OddsRatios) -> Array:
        """Mark the rows of a table of odds ratios that a reader gets."""
        shown = self.analysed.may_show(ratios.table, ratios.by)
        if self.is_crude:  # As its test is, each result is of recorded values.
            shown &= ratios.table.index.get_level_values(-1).notna()
        return shown

    @property
    @remembered
    def level_risks(self) -> ShownRisks | None:
        """The adjusted risks of the levels that may be shown."""
        if not self.has_regression:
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
        if self.study.has_few_profiles or self.level_risks is None:
            return None
        return shown_risks(self.regression, to_map=True)

    @property
    @remembered
    def subgroups(self) -> OddsRatios | None:
        """The odds ratios within each level of the column that was asked for."""
        if (by := self.request.by) is None or self.levels is None:
            return None
        ratios = compared_subgroups(self.regression.within(by), not self.is_crude)
        return self.shown_subgroups(ratios)

    def shown_subgroups(self, ratios: OddsRatios) -> OddsRatios | None:
        """Keep the rows that may be shown, if any of them has an estimate."""
        ratios = self._shown(ratios.take(ratios.table["patients"] > 0))
        return ratios if ratios.table["p_value"].notna().any() else None


def cases_and_coefficients(regression: Regression[ShownStudy]) -> tuple[float, int]:
    """Count the patients outside the commonest class, and the regression's slopes."""
    tally = regression.study.tally
    totals = tally.patients.sum(axis=0)
    n_logits = 1 if tally.has_stages else int(np.count_nonzero(totals)) - 1
    slopes = regression.n_parameters(1) - 1 - len(tally.incomplete)
    return float(totals.sum() - totals.max()), slopes * n_logits


def _lacks_cases(regression: Regression[ShownStudy]) -> bool:
    study = regression.study
    if study.has_few_profiles or len(study.tally.names) == 1:
        return False
    n_cases, n_coefficients = cases_and_coefficients(regression)
    are_few = n_cases < FEWEST_PER_COEFFICIENT * n_coefficients
    return are_few and limits.can_take_alone(regression)


@remembered
def _separates(regression: Regression[ShownStudy]) -> bool:
    return regression.fit().first.separates
