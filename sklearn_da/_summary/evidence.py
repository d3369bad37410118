"""Which analyses can a report on this table afford, and what do they find?"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.statistics import degrees_of_freedom
from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import FRAGMENTED, MIX_SHARE
from sklearn_da._profiles.q_test import default_test
from sklearn_da._regression.adjusted_risks import curve_table, mapped_risks
from sklearn_da._regression.level_table import level_table
from sklearn_da._regression.levels import choose_references, is_shown
from sklearn_da._regression.missing import (
    chosen_missing,
    complete_cases,
    main_effects,
    with_missing,
)
from sklearn_da._regression.predictors import (
    interactions,
    predictor_tests,
    without_imputation,
)
from sklearn_da._regression.subgroups import interaction_pvalues, subgroup_table
from sklearn_da._regression.terms import (
    joined,
    n_parameters,
    of_disease,
    predictors_of,
    tested,
    with_markers_cut,
)
from sklearn_da._strata.growing import StrataSettings
from sklearn_da._strata.strata import Strata, fit_strata
from sklearn_da._summary.explanations import clearest_interaction, telling_missing
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._utils.messages import silently
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Array

# Beyond these an analysis would keep the reader waiting, and is left to its own call.
_MAX_TESTED_CELLS = 400_000
_MAX_SUMMARISED_PARAMETERS = 150
_MAX_DESIGN = 1_000_000  # Parameters times profiles.
_MAX_PLAIN_WORK = 3.2e10  # Or cubed times profiles, for two classes without a design.
_MAX_SPLIT_LEVELS, _MAX_SPLIT_CELLS = 2_000, 2_500_000
# The multiplications of a Newton step, over the tests that need a bootstrap.
_MAX_DRAWN_PREDICTORS, _MAX_DRAWN_INTERACTIONS = 2e9, 7e7

_FEW_PROFILES = 12  # A reader takes in this many, whatever their size.
# Or up to 30, if the median one has 20 patients.
_LISTED_PROFILES, _FULL_PROFILE = 30, 20


class Opening(NamedTuple):
    """The p-values of the tests that could show an association, by their subject."""

    pvalues: dict[str, float]

    @property
    def pvalue(self) -> float:
        """The smallest, times their number."""
        pvalues = list(self.pvalues.values()) or [1.0]
        return min(len(pvalues) * min(pvalues), 1)


@dataclass(frozen=True)
class Evidence:
    """Each analysis, worked out on first use; None if it is too large or undefined."""

    study: Study
    answers: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    @remembered
    def focus(self) -> Study:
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
        if size > _LISTED_PROFILES:
            return False
        return size <= _FEW_PROFILES or bool(np.median(self.patients) >= _FULL_PROFILE)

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

    def _independence(self, study: Study) -> IndependenceResult | None:
        counts = study.tally.counts
        if counts.size > _MAX_TESTED_CELLS or not self.has_contrast:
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
    def missing(self) -> str:
        """How the regressions handle missing values."""
        study = tested(self.focus)
        missing = chosen_missing(study)
        incomplete = study.tally.incomplete
        if (
            study.missing == "auto"
            and missing == "drop"
            and not complete_cases(study, incomplete)
        ):
            return "impute"
        return missing

    @property
    def tested(self) -> Study:
        """The study whose predictors are tested."""
        return with_missing(tested(self.focus), self.missing)

    @property
    def readable(self) -> Study:
        """The study for the odds ratios, in which all fine bins are joined."""
        return joined(self.tested, tuple(self.study.tally.curved))

    @property
    def predictors(self) -> pd.DataFrame | None:
        """The tests of the predictors."""
        return self._tests(self.tested) if self.has_contrast else None

    def _tests(self, study: Study) -> pd.DataFrame | None:
        if _can_regress(study) and _can_draw(study, False):
            return predictor_tests(study, "auto", None, "either")
        if self.is_staged and _can_regress(study, 1) and _can_draw(study, True):
            return predictor_tests(study, "auto", None, "trend")
        return None

    @property
    @remembered
    def other_verdicts(self) -> dict[str, list[Hashable]]:
        """For each other handling of missing values, the verdicts that it changes."""
        study, tests, found = tested(self.focus), self.predictors, {}
        incomplete = study.tally.incomplete
        if tests is None or not incomplete:
            return {}
        others = {
            "drop": complete_cases(study, incomplete),
            "category": with_missing(study, "category"),
        }
        for missing, other in others.items():
            if missing != self.missing and other is not None:
                with silently():
                    theirs = self._tests(other)
                if (
                    theirs is not None
                    and (differs := theirs["reject"] != tests["reject"]).any()
                ):
                    found[missing] = list(tests.index[differs])
        return found

    @property
    def is_staged(self) -> bool:
        """Whether the report is of stages, since no class is named as the disease."""
        return self.focus.tally.has_stages

    @property
    def has_regression(self) -> bool:
        """Whether the logistic model of all classes of the focus can be afforded."""
        return self.has_contrast and _can_regress(self.tested)

    @property
    @remembered
    def opening(self) -> Opening:
        """The one test of whether anything depends on the predictors."""
        pvalues, tests = {}, self.predictors
        if self.test is not None:
            pvalues["profiles"] = self.test.pvalue
        if tests is not None and len(found := tests["p_value"].dropna()):
            # One column without order has no test that the profiles lack.
            n_ranks, *others = self.tested.tally.ranked_or_numeric
            is_same = self.test is not None and self.has_few_profiles
            if others or n_ranks > 2 or self.is_staged or not is_same:
                pvalues["predictors"] = min(len(found) * found.min(), 1)
        if not self.has_few_profiles and self.strata is not None:
            pvalues["strata"] = self.strata.tree.nodes[0].pvalue
        return Opening(pvalues)

    @property
    def has_association(self) -> bool:
        """Whether the opening test rejects. If not, a report claims nothing."""
        return self.opening.pvalue <= self.study.alpha

    @property
    def is_overfitted(self) -> bool:
        """Whether the predictors separate the classes so amply that none is needed."""
        tests = self.predictors
        if tests is None or self.has_few_profiles or tests["reject"].any():
            return False
        return self.has_regression and main_effects(self.tested).separates

    @property
    @remembered
    def interactions(self) -> IndependenceResult | None:
        """The test of interactions, if there are effects and profiles to show any."""
        if not self.has_regression or self.is_fragmented or self.is_overfitted:
            return None
        if (
            not self.has_association
            or (study := without_imputation(self.tested)) is None
        ):
            return None
        effects = main_effects(study).of_profiles
        is_drawn = study.sampling.uses_draws("auto", effects.has_sparse_cells())
        if is_drawn and effects.work > _MAX_DRAWN_INTERACTIONS:
            return None
        if study.sampling.is_powerless(effects.df_resid):
            return None
        test = interactions(study)
        return test if test.df else None

    @property
    def has_interactions(self) -> bool:
        """Whether some effects are shown to depend on other predictors."""
        test = self.interactions
        return test is not None and test.pvalue <= self.study.alpha

    @property
    @remembered
    def levels(self) -> pd.DataFrame | None:
        """The adjusted odds ratios of the levels that may be shown."""
        study = self.readable
        has_ratios = self.has_contrast and (study.binary or self.is_staged)
        if not has_ratios or not _can_regress(study, 1) or self.is_overfitted:
            return None
        table = self._shown_levels(adjusted=True)
        return table if len(table) else None

    @property
    def ratios_are_unequal(self) -> bool:
        """Whether one odds ratio is shown not to fit all stages."""
        levels = self.levels
        return levels is not None and bool(phrases.unequal_ratios(self.study, levels))

    @property
    @remembered
    def crude_levels(self) -> pd.DataFrame:
        """The odds ratios of the same levels, each predictor taken alone."""
        return self._shown_levels(adjusted=False)

    @property
    def references(self) -> tuple[int, ...]:
        """The level of each predictor with which the others are compared."""
        study = self.readable
        return choose_references(study, study.reference, True, study.per)

    def _shown_levels(self, adjusted: bool) -> pd.DataFrame:
        study = self.readable
        table = level_table(study, self.references, adjusted, self.is_staged, study.per)
        return table[is_shown(study, table)]

    @property
    @remembered
    def interacting(self) -> list[Hashable]:
        """The two predictors that interact most clearly; the last has the subgroups."""
        if not self.has_interactions:
            return []
        tally = self.readable.tally
        pair = clearest_interaction(without_imputation(self.tested) or self.tested)
        # Subgroups are the plainer for being few, and for being no bins.
        sizes = dict(zip(tally.names, tally.sizes, strict=True))
        lines = dict(self.study.per)
        return sorted(
            pair, key=lambda n: (n not in lines, n not in tally.bins, -sizes[n])
        )

    @property
    @remembered
    def subgroups(self) -> pd.DataFrame | None:
        """The odds ratios by the column asked for, or those of `interacting`."""
        study, staged = self.readable, self.is_staged
        if self.levels is None or (study.by is None and not self.interacting):
            return None
        by = self.interacting[1] if study.by is None else study.by
        column = study.tally.column(by)
        if study.by is None and (by in dict(study.per) or column.is_uncut):
            return None
        table = subgroup_table(study, by, self.references, True, staged, study.per)
        predictors = table.index.get_level_values(1)
        if study.by is None:
            table = table[predictors.isin(self.interacting[:1])]
        else:
            pvalues = interaction_pvalues(study, by, True, staged, study.per)
            table = table.assign(interaction_p=[pvalues[name] for name in predictors])
        table = table[is_shown(study, table) & (table["patients"] > 0)]
        return table if table["p_value"].notna().any() else None

    @property
    @remembered
    def level_risks(self) -> pd.DataFrame | None:
        """The adjusted risks of the levels that may be shown."""
        if not self.has_regression or self.is_overfitted:
            return None
        study = self.readable
        risks = mapped_risks(study)
        if risks is not None and len(study.tally.names) == 1:
            # With nothing to adjust for, a risk is a count over a count.
            counts = ShownCounts.of_profiles(study)
            if not all(map(counts.is_exact, range(len(study.tally.counts)))):
                return None
        return risks

    @property
    def mapped_risks(self) -> pd.DataFrame | None:
        """The same, if the profiles are too many to map."""
        return None if self.has_few_profiles else self.level_risks

    @property
    @remembered
    def curves(self) -> dict[Hashable, pd.DataFrame]:
        """The adjusted risk along each measurement that is shown to matter."""
        tests, study = self.predictors, self.tested
        if tests is None or not (self.has_association and self.has_regression):
            return {}
        curves = {
            name: curve_table(study, name)
            for name, predictor in zip(tests.index, predictors_of(study), strict=True)
            if predictor.knots is not None and tests["reject"][name]
        }
        return {name: c for name, c in curves.items() if c["risk"].notna().all()}

    @property
    def maps_profiles(self) -> bool:
        """Whether a report can show the map of the profiles themselves."""
        can_show = len(self.study.largest(2)) > 1
        return self.has_few_profiles and self.has_contrast and can_show

    @property
    def stratified(self) -> Study:
        """The study in which strata are sought: the focus, with uncut tests cut."""
        return with_markers_cut(self.focus)

    @property
    @remembered
    def strata(self) -> Strata | None:
        """The strata, by the defaults of `RiskStrata`."""
        study, tally = self.stratified, self.stratified.tally
        unranked = np.subtract(tally.sizes, tally.ranked_or_numeric)
        too_large = tally.counts.size > _MAX_SPLIT_CELLS
        if not self.has_contrast or too_large or unranked.max() > _MAX_SPLIT_LEVELS:
            return None
        least = max(StrataSettings.min_patients, math.ceil(study.min_shown))
        settings = StrataSettings(min_patients=least, alpha=study.alpha)
        return fit_strata(tally, settings, make_rng(study.random_state))

    @property
    @remembered
    def telling_missing(self) -> list[Hashable]:
        """The columns whose gaps alone account for the association."""
        return telling_missing(self.focus) if self.has_association else []


def _can_regress(study: Study, n_logits: int | None = None) -> bool:
    size, n_profiles = n_parameters(study, n_logits), len(study.tally.counts)
    is_plain = study.binary and study.sampling.design is None
    return size <= _MAX_SUMMARISED_PARAMETERS and (
        size * n_profiles <= _MAX_DESIGN
        or (is_plain and size**3 * n_profiles <= _MAX_PLAIN_WORK)
    )


def _can_draw(study: Study, staged: bool) -> bool:
    effects = main_effects(study, staged)
    sparse = map(effects.has_sparse_effects, range(len(effects.predictors)))
    n_drawn = sum(study.sampling.uses_draws("auto", thin) for thin in sparse)
    return not n_drawn or n_drawn * effects.drawn_from.work <= _MAX_DRAWN_PREDICTORS


@remembered
def evidence_of(study: Study) -> Evidence:
    """Return the evidence of a study."""
    return Evidence(study)
