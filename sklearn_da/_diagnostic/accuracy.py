"""How accurate is one diagnostic test, and what does each of its results say?"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Generic, Self

import numpy as np
import pandas as pd

from sklearn_da._core.study import AnyStudy, Study
from sklearn_da._core.thresholds import (
    FEW_PATTERNS,
    FEW_VERIFIED,
    SPARSE_COUNT,
    TINY_BLOCK,
)
from sklearn_da._diagnostic.cutoffs import at_cutoffs
from sklearn_da._diagnostic.measures import at_prevalence, likelihood_ratio, measures
from sklearn_da._diagnostic.results import (
    Patterns,
    Results,
    choose_columns,
    count_left_out,
    named_column,
)
from sklearn_da._diagnostic.verification import corrected_measures
from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import spell
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.rules.positive_labels import select
from sklearn_da._table.tally import profile_label
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import amount, check_option, counted, warn
from sklearn_da._utils.parameters import check_share
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import SparseTableWarning

_LIMITS = ["estimate", "ci_low", "ci_high"]


@dataclass(frozen=True)
class Accuracy(Generic[AnyStudy]):
    """A checked request for the accuracy of a test.

    `states` marks the classes that are diseased, healthy and, if any is named,
    unverified. `deciding` are the columns that decided verification, `by` included.
    """

    study: AnyStudy
    results: Results
    by: list[Column]
    deciding: list[Column]
    states: list[Array]
    method: str
    prevalence: float | None
    n_left_out: float

    @classmethod
    def read(
        cls,
        study: AnyStudy,
        test: Hashable,
        positive: Any = None,
        by: Any = None,
        method: str = "wilson",
        negative: Any = None,
        prevalence: float | None = None,
        unverified: Any = None,
        verified_by: Any = None,
    ) -> Self:
        """Read the arguments of `DistanceAssociation.diagnostic_accuracy`."""
        check_option("method", method, ("wilson", "exact"))
        if prevalence is not None:
            check_share("prevalence", prevalence)
        if unverified is None and verified_by is not None:
            raise ValueError(
                "verified_by needs unverified: the class of the patients who had no "
                "gold standard."
            )
        if unverified is not None and method == "exact":
            raise ValueError(
                "Corrected counts have no exact interval: leave out method."
            )
        if method == "exact":
            study.sampling.require_independent(
                "Clopper and Pearson's interval", "The default is its form for designs."
            )
        study.sampling.warn()
        study = at_cutoffs(study, [test], positive, negative)
        tally = study.tally
        column = named_column(tally, test, "test")
        further = [] if verified_by is None else verified_by
        further = choose_columns(tally, further, "verified_by", [column])
        taken = [column, *further] if by is None else [column]
        covariates = choose_columns(tally, by, "by", taken)
        states = disease_states(study, unverified)
        results = Results.read(tally, test, positive, negative)
        left_out = count_left_out(tally, [results])
        deciding = list({c.name: c for c in covariates + further}.values())
        return cls(
            study, results, covariates, deciding, states, method, prevalence, left_out
        )

    def warn_if_split_finely(self) -> None:
        """Warn if the table has many blocks, and most have hardly any patients."""
        tally = self.study.tally
        sizes = np.bincount(
            Patterns(tally, self.by).of_profile, tally.patients.sum(axis=1)
        )
        if (n_tiny := np.count_nonzero(sizes < TINY_BLOCK)) > max(
            len(sizes) / 2, FEW_PATTERNS
        ):
            warn(
                "By default the accuracy is given for each combination of the other "
                f"columns, and {n_tiny:,} of these {len(sizes):,} have under "
                f"{TINY_BLOCK} patients. For all patients together, set by=[].",
                SparseTableWarning,
            )

    def pooled(self) -> Self:
        """Return the same request for all patients together."""
        return replace(self, by=[])

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each measure for each pattern."""
        study, results = self.study, self.results
        patterns = Patterns(study.tally, self.by)
        if len(self.states) > 2:
            found = self._corrected(patterns)
        else:
            sides = [results.positive, results.negative]
            cells = patterns.count(study, self.states, sides)
            found = measures(cells, study.alpha, self.method)
        if self.prevalence is not None:
            found |= at_prevalence(found["lr_pos"], found["lr_neg"], self.prevalence)
        table = patterns.frame(found, "measure", _LIMITS)
        table.attrs["n_left_out"] = self.n_left_out
        return table

    def _corrected(self, patterns: Patterns) -> dict[str, Floats]:
        tally, results = self.study.tally, self.results
        groups = Patterns(tally, [*self.deciding, results.column])
        cells = groups.count(self.study, self.states, [results.known])
        counts = cells.patients
        examples = np.unique(groups.of_profile, return_index=True)[1]
        blind = np.flatnonzero((counts[:2].sum(axis=0) == 0) & (counts[2] > 0))
        if len(blind):
            columns, row = groups.covariates, examples[blind[0]]
            label = profile_label(
                [c.name for c in columns],
                [spell(c.values[c.codes[row]]) for c in columns],
            )
            raise ValueError(
                f"Nobody was verified in the group ({label}) of "
                f"{counted(counts[2, blind[0]], 'patient')}, so its share of disease "
                "is unknown. Use fewer columns in by and verified_by."
            )
        fewest = counts[:2, counts[2] > 0].sum(axis=0).min(initial=np.inf)
        n_verified = counts[:2].sum()
        if counts[2].any() and (fewest < SPARSE_COUNT or n_verified < FEW_VERIFIED):
            warn(
                f"Only {counted(n_verified, 'patient')} had the gold standard, and "
                f"{amount(fewest)} in one group of test results, who stand for all the "
                "others in it. The corrected intervals can then cover less often than "
                "they say.",
                SparseTableWarning,
                "Few patients had the gold standard, in all or in one group of test "
                "results, so the corrected intervals may be too narrow.",
            )
        within = Patterns(tally, self.deciding).of_profile[examples]
        each = []
        for pattern in range(len(patterns)):
            inside = (patterns.of_profile[examples] == pattern) & counts.any(axis=0)
            positive = results.positive[examples[inside]]
            n_patterns = len(set(within[inside])) or 1
            # The same groups for the diseased, the healthy and the unverified.
            chosen = cells.flattened(np.tile(inside, (3, 1)))
            each.append(
                corrected_measures(chosen, positive, n_patterns, self.study.alpha)
            )
        return {
            name: np.column_stack([found[name] for found in each]) for name in each[0]
        }


def disease_states(study: Study, unverified: Any) -> list[Array]:
    """Mark the classes that are diseased, healthy and, if any is named, unverified."""
    if unverified is None:
        diseased = study.disease_or_raise()
        return [diseased, ~diseased]
    tally = study.tally
    owner = f"the outcome {tally.outcome!r}"
    classes = tally.classes.tolist()
    # With two classes, a label that does not occur means that everyone was verified.
    absent = [unverified] if study.binary and not np.ndim(unverified) else []
    lacking = select(
        classes + absent, unverified, "unverified", owner, tally.case_sensitive
    )
    lacking = lacking[: len(classes)]
    if (~lacking).sum() < 2:
        raise ValueError(
            f"unverified={unverified!r} leaves {owner} with fewer than two classes of "
            "verified patients."
        )
    verified = replace(
        tally,
        classes=tally.classes[~lacking],
        counts=tally.counts[:, ~lacking],
        units=None,
    )
    diseased = np.zeros(len(classes), bool)
    diseased[~lacking] = replace(study, tally=verified).disease_or_raise()
    return [diseased, ~diseased & ~lacking, lacking]


def likelihood_ratios(study: Study, test: Hashable, by: Any) -> pd.DataFrame:
    """Return the table of `accuracy.likelihood_ratios`."""
    tally = study.tally
    column = named_column(tally, test, "test")
    patterns = Patterns(tally, choose_columns(tally, by, "by", [column]))
    diseased = study.disease_or_raise()
    places = natural_order(column, column.name in tally.bins)
    places = [place for place in places if column.values[place] is not None]
    if not places:
        raise ValueError(f"The test {column.name!r} has no result for any patient.")
    known = np.isin(column.codes, places)
    first = column.codes == places[0]
    left_out = count_left_out(tally, [Results(column, first, known & ~first)])
    study.sampling.warn()

    states = [diseased, ~diseased]
    blocks = {}
    for place in places:
        seen = column.codes == place
        counts = patterns.count(study, states, [seen, known & ~seen])
        ratio = likelihood_ratio(counts, study.alpha)
        blocks[column.values[place]] = np.vstack([counts.patients[:2], ratio])
    table = patterns.frame(blocks, "result", ["diseased", "healthy", *_LIMITS])
    table = table.astype(dict.fromkeys(["diseased", "healthy"], tally.patients.dtype))
    table.attrs["n_left_out"] = left_out
    return table
