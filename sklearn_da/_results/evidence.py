"""Which analyses can a report on this table afford, and what do they find?"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sklearn_da._inference.independence import IndependenceResult
from sklearn_da._inference.strata import StrataSettings
from sklearn_da._results.independence import default_test
from sklearn_da._results.missingness import telling_gaps
from sklearn_da._results.odds_ratios import choose_references, level_table
from sklearn_da._results.predictors import (
    interactions,
    predictor_tests,
)
from sklearn_da._results.regression import joined, main_effects, n_parameters, tested
from sklearn_da._results.strata import Strata, fit_strata
from sklearn_da._results.study import Study, remembered
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Array

# Beyond these an analysis would keep the reader waiting, and is left to its own call.
_MAX_TESTED_CELLS = 400_000
_MAX_SUMMARISED_PARAMETERS = 100
_MAX_DESIGN = 1_000_000  # Parameters times profiles.
_MAX_SPLIT_LEVELS = 2_000


@dataclass(frozen=True)
class Evidence:
    """Each analysis, worked out on first use; None if it is too large or undefined."""

    study: Study

    @property
    def patients(self) -> Array:
        """The patients of each profile."""
        return self.study.tally.patients.sum(axis=1)

    @property
    def has_few_profiles(self) -> bool:
        """Whether a reader can take in the profiles themselves."""
        size = len(self.patients)
        return size <= 12 or (size <= 30 and bool(np.median(self.patients) >= 20))

    @property
    def is_fragmented(self) -> bool:
        """Whether nearly every patient is a profile of their own."""
        alone = np.count_nonzero(self.patients == 1)
        return len(self.patients) > 12 and bool(alone >= 0.7 * self.patients.sum())

    @property
    def has_contrast(self) -> bool:
        """Whether there are two profiles and two classes to compare."""
        counts = self.study.tally.counts
        return len(counts) > 1 and bool(counts.any(axis=0).sum() > 1)

    @cached_property
    def test(self) -> IndependenceResult | None:
        """The test of independence."""
        small = self.study.tally.counts.size <= _MAX_TESTED_CELLS
        return default_test(self.study) if small and self.has_contrast else None

    @property
    def tested(self) -> Study:
        """The study whose predictors are tested."""
        return tested(self.study)

    @property
    def readable(self) -> Study:
        """The study for the odds ratios, in which all fine bins are joined."""
        return joined(self.tested, tuple(self.study.tally.curved))

    @cached_property
    def predictors(self) -> pd.DataFrame | None:
        """The tests of the predictors."""
        if not (self.has_contrast and _can_regress(self.tested)):
            return None
        return predictor_tests(self.tested, "auto", None, "either")

    @property
    def is_overfitted(self) -> bool:
        """Whether the predictors separate the classes so amply that none is needed."""
        tests = self.predictors
        if tests is None or self.has_few_profiles or tests["reject"].any():
            return False
        return main_effects(self.tested).separates

    @cached_property
    def interactions(self) -> IndependenceResult | None:
        """The test of interactions, if the profiles are large enough to show any."""
        if self.predictors is None or self.is_fragmented or self.is_overfitted:
            return None
        test = interactions(self.study)
        return test if test.df else None

    @cached_property
    def levels(self) -> pd.DataFrame | None:
        """The adjusted odds ratios of the levels that may be shown."""
        study = self.readable
        diseased, filled = study.disease_or_guess(), study.tally.counts.any(axis=0)
        known = (
            self.has_contrast
            and diseased is not None
            and len(set(diseased[filled])) > 1
        )
        if self.is_overfitted or not (known and _can_regress(study, n_logits=1)):
            return None
        table = level_table(study, choose_references(study, spare_rare=True), True)
        table = table[table["patients"] >= study.min_shown]
        return table if len(table) else None

    @property
    def strata_settings(self) -> StrataSettings:
        """The defaults of `RiskStrata`, at the study's level."""
        least = max(StrataSettings.min_patients, math.ceil(self.study.min_shown))
        return StrataSettings(min_patients=least, alpha=self.study.alpha)

    @cached_property
    def strata(self) -> Strata | None:
        """The risk strata."""
        tally = self.study.tally
        if self.test is None:
            return None
        unranked = np.subtract(tally.sizes, tally.ranked_or_numeric)
        if unranked.max() > _MAX_SPLIT_LEVELS:
            return None
        return fit_strata(
            tally, self.strata_settings, make_rng(self.study.random_state)
        )

    @property
    def has_association(self) -> bool:
        """Whether any of the tests in the report finds one."""
        if self.test is not None and self.test.pvalue <= self.study.alpha:
            return True
        if self.predictors is not None and self.predictors["reject"].any():
            return True
        strata = None if self.has_few_profiles else self.strata
        return strata is not None and len(strata.counts) > 1

    @cached_property
    def telling_gaps(self) -> list[Hashable]:
        """The columns whose gaps alone account for the association."""
        return telling_gaps(self.study) if self.has_association else []


def _can_regress(study: Study, n_logits: int | None = None) -> bool:
    size, n_profiles = n_parameters(study, n_logits), len(study.tally.counts)
    return size <= _MAX_SUMMARISED_PARAMETERS and size * n_profiles <= _MAX_DESIGN


@remembered
def evidence_of(study: Study) -> Evidence:
    """Return the evidence of a study."""
    return Evidence(study)
