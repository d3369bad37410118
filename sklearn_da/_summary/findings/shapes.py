"""Does the risk fall and then rise along an ordered predictor, or rise and then fall?

One odds ratio would then point either way, by which level is quoted.
"""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logit

from sklearn_da._core.thresholds import OVERSHOOT
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.text import phrases
from sklearn_da._utils.typing import Floats


def turning_risk(evidence: Evidence, name: Hashable) -> str:
    """Describe a risk that clearly turns; nothing if it does not."""
    adjusted = evidence.adjusted
    study, tests = adjusted.analysed, adjusted.predictors
    # A curve that fits badly swings to either side of the truth.
    if tests is None or name not in tests.trends or name in adjusted.jumps:
        return ""
    # If the risk never turns, a false leg can lie between any two of all but one of the
    # ranks or knots.
    regression = adjusted.regression
    term = regression.sample.predictors[regression.position(name)]
    n_legs = max(math.comb(term.n_ranks + len(term.further) - 1, 2), 1)
    for table in _along(evidence, name):
        ends = table[["ci_low", "ci_high"]].to_numpy()
        with np.errstate(divide="ignore"):
            ends = logit(ends) if study.binary else np.log(ends)
        if (turn := _turn(ends, study.alpha, n_legs)) is None:
            continue
        falls, points = turn
        if not study.binary:
            return (
                f"the stages {'fall and then rise' if falls else 'rise and then fall'}"
            )
        what = "share of cases" if study.is_case_control else "risk"
        what = "adjusted " * (len(study.tally.names) > 1) + what
        first, second, last = (
            f"{phrases.percent(risk)} at {place}"
            for place, risk in table["risk"].iloc[points].items()
        )
        shape = "falls and then rises" if falls else "rises and then falls"
        return f"the {what} {shape}, from {first} to {second} and {last}"
    return ""


def _along(evidence: Evidence, name: Hashable) -> list[pd.DataFrame]:
    """Return the intervals at a predictor's levels, and those along any curve."""
    adjusted = evidence.adjusted
    study, ratios, found = adjusted.analysed, adjusted.levels, []
    result = adjusted.level_risks if study.binary else ratios
    if ratios is not None and result is not None and not adjusted.ratios_are_unequal:
        table = result.table[result.table.index.get_level_values(0).isin([name])]
        table = table[table.index.get_level_values(1).notna()]
        if not study.binary:  # The reference has an odds ratio of 1, without error.
            table = table[table["odds_ratio"].notna()].fillna(1)
        found.append(
            table.set_axis([phrases.place(study, ratios, *key) for key in table.index])
        )
    # A curve may turn beyond the typical values.
    if study.binary and name in evidence.curves:
        table = evidence.curves[name].table
        found.append(table.set_axis(phrases.values(table.index.tolist())))
    return found


def _turn(ends: Floats, alpha: float, n_legs: int) -> tuple[bool, list[int]] | None:
    """Return whether the first leg falls, and the three points of the clearest turn.

    Each leg must be significant in its own direction, as judged from the intervals,
    and with Bonferroni's adjustment for the legs that could have been chosen.
    """
    if len(ends) < 3 or not np.isfinite(ends).all():
        return None
    values = ends.mean(axis=1)
    errors = np.diff(ends)[:, 0] / (2 * stats.norm.isf(alpha / 2))
    rises, margin = values - values[:, None], OVERSHOOT * np.ptp(values)
    best, found = stats.norm.isf(alpha / n_legs), None
    for sign in (1, -1):
        z = (sign * rises - margin) / np.hypot(errors, errors[:, None] + 1e-12)
        for middle in range(1, len(values) - 1):
            before, after = z[middle, :middle], z[middle, middle + 1 :]
            if (weaker := min(before.max(), after.max())) > best:
                points = [
                    int(before.argmax()),
                    middle,
                    middle + 1 + int(after.argmax()),
                ]
                best, found = weaker, (sign == 1, points)
    return found
