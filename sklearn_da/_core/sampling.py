"""How were the patients sampled, and which tests and intervals does that allow?

Every analysis asks the `Sampling` of its study for its method and for its caveat.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, hstack

from sklearn_da._core.counts import Counts, SurveyCounts
from sklearn_da._core.statistics import is_sparse
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._core.thresholds import (
    FEW_CLUSTERS,
    FEW_DEGREES,
    FEWEST_MATCHED,
    MATCHED_SHARE,
    POWERLESS_RATIO,
    SPARSE_COUNT,
)
from sklearn_da._table.rules.labels import spell
from sklearn_da._table.tally import Tally
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import amount, check_option, counted, listed, warn
from sklearn_da._utils.parameters import check_optional_whole
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import (
    FewUnitsWarning,
    SparseTableWarning,
    SuspectDataWarning,
    WeightWarning,
)

MATCHED = (
    "Each group holds exactly one case and some controls, so the groups look like "
    "matched sets. Unmatched odds ratios and tests are then biased, and the shares of "
    "cases are no risks. Use conditional logistic regression, such as "
    "ConditionalLogit in statsmodels or clogit in R."
)
_NO_DRAWS = (
    "The table is also sparse, and such weights allow no Monte Carlo p-value. The "
    "chi-squared p-value given instead can be far too small."
)
_NO_EXACT_TEST = (
    f"Some pairs have a count under {SPARSE_COUNT}, and such weights allow no exact "
    "test. Wald's test, given instead, can both miss and invent differences there."
)


_TOO_SPARSE = (
    "Some counts are small, and fractional weights allow no exact or Monte Carlo test. "
    "So p-values can be far too small."
)


def check_method(method: str, n_resamples: int | None = None) -> None:
    """Check the options of a test whose p-value can be by Monte Carlo."""
    check_option("method", method, ("auto", "asymptotic", "monte_carlo"))
    check_optional_whole("n_resamples", n_resamples)


@dataclass(frozen=True)
class Sampling:
    """How the patients of a table were sampled."""

    tally: Tally

    @cached_property
    def design(self) -> SurveyDesign | None:
        """The units and their totals; None if the patients are independent."""
        if (units := self.tally.units) is None:
            return None
        n_units = len(units.strata)
        starts = np.searchsorted(units.unit, np.arange(n_units + 1, dtype=np.int32))
        entries = units.place, starts.astype(np.int32)
        shape = n_units, self.tally.counts.size
        totals = patients = csr_array((units.patients, *entries), shape)
        if units.weighted:
            totals = csr_array((units.weights, *entries), shape)
        copies = 1
        if units.patients.min() > 1 and not (units.patients % 1).any():
            copies = np.gcd.reduce(units.patients.astype(np.int64))
        return SurveyDesign(
            totals,
            patients,
            len(self.tally.classes),
            units.strata,
            units.repeats,
            units.stratified,
            copies,
        )

    @property
    def allows_exact(self) -> bool:
        """Whether counts are of whole, independent patients, as exact tests need."""
        return self.tally.units is None and self.tally.counts.dtype.kind == "i"

    @property
    def is_fractional(self) -> bool:
        """Whether fractional frequencies are taken for independent patients."""
        return self.tally.units is None and not self.allows_exact

    @property
    def is_weighted(self) -> bool:
        """Whether survey weights make the counts differ from the patients."""
        return self.tally.units is not None and self.tally.units.weighted

    @cached_property
    def sparse_profiles(self) -> Array:
        """Mark the profiles with too few patients, or units, of some class."""
        counts = self.tally.counts if self.design is None else self.design.units_by_cell
        return counts.min(axis=1) < SPARSE_COUNT

    @property
    def is_sparse(self) -> bool:
        """Whether the table is too thin for the chi-squared approximation."""
        return len(self.tally.counts) > 1 and is_sparse(self.tally.patients)

    def add_up(
        self, patterns: Array, kinds: Sequence[tuple[Array, Array]], n_patterns: int = 0
    ) -> Counts:
        """Count some kinds of patient in each pattern, given each profile's pattern.

        A kind is marks on some profiles, and on some classes.
        """
        counts, n_patterns = self.tally.counts, n_patterns or int(patterns.max()) + 1
        if self.design is None:
            sums = [
                np.bincount(patterns, counts @ classes * rows, n_patterns)
                for rows, classes in kinds
            ]
            return Counts(np.array(sums, dtype=float))
        blocks = []
        for rows, classes in kinds:
            cells = np.flatnonzero(np.outer(rows, classes))
            entries = np.ones(len(cells)), (cells, patterns[cells // len(classes)])
            blocks.append(csr_array(entries, (counts.size, n_patterns)))
        design = self.design.regrouped(csr_array(hstack(blocks)), 1)
        return SurveyCounts.of(design, (len(kinds), n_patterns))

    def outcomes(self, patterns: Array, diseased: Array) -> Counts:
        """Count the diseased and the others in each pattern."""
        everyone = np.ones(len(patterns), bool)
        return self.add_up(patterns, [(everyone, diseased), (everyone, ~diseased)])

    @cached_property
    def looks_matched(self) -> bool:
        """Whether nearly every group holds one patient of a class, and some others."""
        units, n_classes = self.tally.units, len(self.tally.classes)
        if units is None or not units.grouped:
            return False
        cells = units.unit.astype(np.intp) * n_classes + units.place % n_classes
        table = np.bincount(cells, units.patients, len(units.strata) * n_classes)
        table = table.reshape(-1, n_classes)
        table = table[table.any(axis=1)]
        others = table.sum(axis=1, keepdims=True) - table
        # With more classes the cases may be of several kinds, and the controls of one.
        is_set = np.hstack([(table == 1) & (others > 0), (others == 1) & (table > 0)])
        return bool(
            len(table) >= FEWEST_MATCHED and is_set.mean(axis=0).max() >= MATCHED_SHARE
        )

    def is_powerless(self, df: int) -> bool:
        """Tell whether the design can hardly reject on so many degrees of freedom."""
        return self.design is not None and df > POWERLESS_RATIO * self.design.df

    def warn_if_powerless(self, df: int, what: str) -> None:
        """Warn that a test of the whole table means little if it does not reject."""
        if self.design is not None and self.is_powerless(df):
            warn(
                f"The test of {what} has {df:,} degrees of freedom, but the design has "
                f"only {amount(self.design.df)}. It has little or no power, so a large "
                "p-value says nothing. Use compare_predictors, or fewer columns.",
                FewUnitsWarning,
            )

    def require_variance(self) -> None:
        """Refuse a test or an interval if some stratum has only one unit."""
        if self.tally.units is not None and (lone := self.tally.units.lone):
            raise ValueError(
                f"survey_strata has only one cluster in the stratum {lone}, which "
                "leaves "
                "its variance unknown. Merge it with a similar stratum. To study a "
                "subpopulation, keep all rows and give the others a survey_weight of 0."
            )

    def require_independent(self, what: str, advice: str) -> None:
        """Refuse what has no valid form under a design."""
        if self.tally.units is not None:
            raise ValueError(
                f"{what} needs independent patients, but this table has groups or a "
                f"survey design. {advice}"
            )

    def require_exact(self, what: str) -> None:
        """Refuse an exact test, or draws, unless they are valid."""
        self.require_independent(what, "Use the default, which allows for it.")
        if not self.allows_exact:
            raise ValueError(
                f"{what} needs whole numbers of patients, but the weights are "
                "fractional. Use whole-number weights, or a large-sample test."
            )

    def uses_draws(self, method: str, sparse: bool) -> bool:
        """Tell whether a test is by Monte Carlo, which "auto" is on sparse counts."""
        if method == "monte_carlo":
            self.require_exact("A Monte Carlo p-value")
            return True
        return method == "auto" and sparse and self.allows_exact

    def warn(self, *, wanted_draws: bool = False, wanted_exact: bool = False) -> None:
        """Warn before a test or an interval, if the sampling puts it in doubt.

        The arguments say what "auto" would have done with whole patients.
        """
        self.require_variance()
        self.warn_of_few_units()
        if self.looks_matched:
            warn(MATCHED, SuspectDataWarning)
        if not self.is_fractional:
            return
        message = (
            "The weights are fractional, but tests and intervals count them as "
            f"patients: {amount(self.tally.counts.sum())} in all. Weights that sum "
            "to 1 make them far too unsure, and survey weights far too sure: pass "
            "those as survey_weight."
        )
        note = "The weights are fractional, but count as patients in every test."
        if wanted_draws or wanted_exact:
            more = _NO_DRAWS if wanted_draws else _NO_EXACT_TEST
            warn(f"{message} {more}", SparseTableWarning, _TOO_SPARSE)
        else:
            warn(message, WeightWarning, note)

    def warn_of_few_units(self) -> None:
        """Warn if the whole design, a level or a profile has very few units."""
        if (design := self.design) is not None and design.df < FEW_DEGREES:
            fact = (
                f"The design has only {counted(design.df, 'degree')} of freedom, so "
                "tests have little power and their level is uncertain."
            )
            advice = "With a few hospitals, make the hospital a predictor instead."
            warn(f"{fact} {advice}", FewUnitsWarning, fact)
        elif thin := self._of_few_units:
            fact = (
                f"come from fewer than {FEW_CLUSTERS} groups, so their intervals are "
                "wide or uncertain."
            )
            warn(
                f"The patients with {listed(thin, 3)} {fact} Merge levels, or use "
                "fewer columns.",
                FewUnitsWarning,
                f"Some levels or profiles {fact}",
            )

    @cached_property
    def _of_few_units(self) -> list[str]:
        """The names of such levels or, failing those, of such profiles."""
        tally, design = self.tally, self.design
        if design is None or tally.units is None:
            return []
        by_cell = np.bincount(tally.units.place, minlength=tally.counts.size)
        fullest = by_cell.reshape(tally.counts.shape).max(axis=1)
        if not tally.units.grouped or fullest.min() >= FEW_CLUSTERS:
            return []
        n_units, thin = design.units_by_row, []
        # The values of an uncut measurement are not levels that anyone compares.
        columns = [column for column in tally.columns if not column.is_uncut]
        for column in columns:
            of_level = design.merged(column.codes).units_by_row
            levels = np.flatnonzero(of_level < FEW_CLUSTERS)
            thin += [f"{column.name}={spell(column.values[k])}" for k in levels]
        if not thin and len(columns) == len(tally.columns):
            looks_large = tally.patients.sum(axis=1) >= 2 * SPARSE_COUNT
            thin = tally.labels(np.flatnonzero(looks_large & (n_units < FEW_CLUSTERS)))
        return thin

    @property
    def groups(self) -> SurveyDesign | None:
        """The design, if the user gave `groups`."""
        units = self.tally.units
        return self.design if units is not None and units.grouped else None

    @property
    def noun(self) -> str:
        """What the table counts: outside a survey, a group can be one patient."""
        may_repeat = self.groups is not None and not self.groups.stratified
        return "observation" if may_repeat else "patient"

    def describe_units(self) -> str:
        """Write "444 observations from 111 groups", or the like for a survey."""
        text = counted(self.tally.patients.sum(), self.noun)
        if self.groups is not None:
            text += f" from {counted(self.groups.n_units, 'group')}"
        if self.design is not None and self.design.stratified:
            n_strata = self.design.n_strata
            text += (
                f" in {n_strata:,} survey {'stratum' if n_strata == 1 else 'strata'}"
            )
        return text

    def caveat(self) -> list[str]:
        """Return what every summary and caption must say about the sampling."""
        self.require_variance()
        if self.is_fractional:
            return [
                "The weights are fractional, but count as patients in every test and "
                "interval. If they are survey weights, or were scaled, those do not "
                "hold."
            ]
        if self.design is None:
            return []
        is_survey = self.is_weighted or self.design.stratified
        what = "survey design" if is_survey else "groups"
        notes = [
            f"Tests and intervals allow for the {what}, "
            f"on {counted(self.design.df, 'design degree')} of freedom."
        ]
        if self.design.df < FEW_DEGREES:
            notes.append("That is too few to rely on them.")
        if self.is_weighted:
            notes.append("Shares and ratios are weighted; numbers of patients are not.")
        if self.groups is None:
            notes.append(
                "No groups were given, so each row was taken as its own cluster."
            )
        return notes


def warn_of_unequal_clusters(design: SurveyDesign | None, where: str = "") -> None:
    """Warn if the interval of an area rests on few clusters, or on a few large ones."""
    if design is not None and design.effective_units < FEW_DEGREES + 1 - 1e-9:
        fact = (
            f"The patients{where} come from few groups, or mostly from a few large "
            "ones, so the confidence intervals of areas under ROC curves can be too "
            "narrow."
        )
        warn(
            f"{fact} Report each group's own area too, with by=.", FewUnitsWarning, fact
        )
