"""Figures of a fitted model. Matplotlib is imported only when one is drawn."""

from sklearn_da.plot._accuracy import AccuracyDisplay
from sklearn_da.plot._maps.levels import LevelMapDisplay
from sklearn_da.plot._maps.simplex import SimplexDisplay
from sklearn_da.plot._maps.strata import StrataDisplay
from sklearn_da.plot._maps.unfolding import UnfoldingDisplay
from sklearn_da.plot._odds_ratios import OddsRatioDisplay
from sklearn_da.plot._pairwise import PairwiseDisplay
from sklearn_da.plot._risk_curve import RiskCurveDisplay
from sklearn_da.plot._validation import ValidationDisplay

__all__ = [
    "AccuracyDisplay",
    "LevelMapDisplay",
    "OddsRatioDisplay",
    "PairwiseDisplay",
    "RiskCurveDisplay",
    "SimplexDisplay",
    "StrataDisplay",
    "UnfoldingDisplay",
    "ValidationDisplay",
]
