"""What does the regression of a report find of its one exposure?"""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace

from sklearn_da._core.study import remembered
from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._regression.exposure import Effect, effect_of, exposure_pvalue
from sklearn_da._regression.levels import first_level
from sklearn_da._regression.odds_ratios import OddsRatios, level_ratios
from sklearn_da._regression.regression import Regression
from sklearn_da._regression.subgroups import compared_subgroups
from sklearn_da._summary.adjusted import Adjusted, Request
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import silently


class Exposed(Adjusted):
    """The results of the exposure `name`. No confounder has a test or an interval."""

    def __init__(self, study: ShownStudy, request: Request, name: Hashable) -> None:
        super().__init__(study, request)
        self.name, self.place = name, study.tally.names.index(name)
        self.confounders = [other for other in study.tally.names if other != name]

    @property
    def uncut(self) -> tuple[Hashable, ...]:
        """The measurements that still need bins, so that each is a curve."""
        return self.study.tally.needing_bins

    def _default_reference(self, study: ShownStudy, j: int) -> int:
        """Take that of `exposure_effect`, unless it has hardly any patients."""
        first = first_level(study, j)
        is_small = study.tally.level_patients(j)[first] < SPARSE_COUNT
        if is_small or study.hidden_levels(study.tally.names[j])[first]:
            return super()._default_reference(study, j)
        return first

    @property
    def is_crude(self) -> bool:
        """Whether the cases are far too few to adjust for the confounders."""
        return self.lacks_cases

    @property
    def is_adjusted(self) -> bool:
        """Whether the estimate allows for anything."""
        return bool(self.confounders) and not self.is_crude

    @property
    def predictors(self) -> None:
        """No tests of the predictors."""

    @property
    def mattering(self) -> list[Hashable]:
        """Every term, since the fit of each bears on the exposure's estimate."""
        return self.study.tally.names

    @property
    def has_curve(self) -> bool:
        """Whether the exposure is a measurement, with adjusted risks along it."""
        is_measured = self.regression.plan.terms[self.place].form in ("curve", "line")
        is_estimated = self.levels.table["p_value"].notna().any()
        return bool(is_measured and is_estimated and self.has_regression)

    @cached_property
    def effect(self) -> Effect:
        """The effect in all patients, at every level."""
        return effect_of(self._fitted(self.regression), self.name, not self.is_crude)

    @property
    def pvalue(self) -> float:
        """The test of all its levels at once."""
        return exposure_pvalue(
            self._fitted(self.regression), self.place, not self.is_crude
        )

    def _fitted(self, regression: Regression[ShownStudy]) -> Regression[ShownStudy]:
        """Keep crude results to recorded exposures, or their tests would be of gaps."""
        plan = regression.plan
        has_gaps = self.place in regression.study.tally.incomplete
        if self.is_crude and has_gaps and plan.missing == "category":
            return Regression(self.study, replace(plan, complete=(self.place,)))
        return regression

    @property
    def levels(self) -> OddsRatios:
        """The odds ratios of the levels that may be shown."""
        return self._shown(self.effect.ratios)

    @property
    def crude_levels(self) -> OddsRatios:
        """The same, without adjustment."""
        return self._shown(self.effect.crude)

    @property
    @remembered
    def complete_levels(self) -> OddsRatios | None:
        """The same as `levels`, but in the complete cases, if values were imputed."""
        if not self.regression.imputed:
            return None
        reference = self.analysed.tally.columns[self.place].values[
            self.regression.plan.references[self.place]
        ]
        is_line = self.name in self.regression.plan.entered_as("line")
        # They can be too few for a regression, or lack the reference.
        with silently(), suppress(ValueError):
            regression = self._regression(
                "drop", None if is_line else {self.name: reference}
            )
            return level_ratios(regression, not self.is_crude, None, self.place)
        return None

    def within(self, by: Hashable) -> tuple[ShownStudy, OddsRatios]:
        """Return the odds ratios in the subgroups of a column, with their study."""
        missing = self.regression.plan.missing
        regression = self._fitted(self._regression(missing, self.request.reference, by))
        return regression.study, compared_subgroups(
            regression, not self.is_crude, self.place
        )
