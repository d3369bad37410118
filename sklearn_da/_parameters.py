"""Checks of the numbers and options that users pass."""

import math
import numbers
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sklearn_da._inference.pairs import ADJUSTMENTS
from sklearn_da._messages import check_option
from sklearn_da._typing import Random


def check_parameters(model: Any) -> None:
    """Check those parameters of the estimator that can be checked without data."""
    if model.n_components is not None:
        check_whole("n_components", model.n_components)
    shrinkage = model.shrinkage
    auto = isinstance(shrinkage, str) and shrinkage == "auto"
    if not (shrinkage is None or auto or _is_amount(shrinkage)):
        raise ValueError(
            "shrinkage must be None, 'auto' or a finite number of patients that is not "
            f"negative; got {shrinkage!r}."
        )
    if not _is_amount(model.zero_correction):
        raise ValueError(
            "zero_correction must be a finite number that is not negative; "
            f"got {model.zero_correction!r}."
        )
    check_option("handle_missing", model.handle_missing, ("category", "drop", "error"))
    check_option("handle_unknown", model.handle_unknown, ("fallback", "error"))
    check_option("p_adjust", model.p_adjust, ADJUSTMENTS)
    check_alpha(model.alpha)
    _check_seed(model.random_state)


def check_whole(name: str, value: Any) -> None:
    """Require a whole number of at least 1."""
    if not (_is_amount(value) and value >= 1 and isinstance(value, numbers.Integral)):
        raise ValueError(f"{name} must be an integer of at least 1; got {value!r}.")


def check_alpha(alpha: Any) -> None:
    """Require a significance level."""
    if not (_is_amount(alpha) and 0 < alpha < 1):
        raise ValueError(f"alpha must be a number between 0 and 1; got {alpha!r}.")


def make_rng(random_state: Any) -> Random:
    """Return the generator for a seed, as scikit-learn does, or a given one."""
    _check_seed(random_state)
    if isinstance(random_state, np.random.Generator):
        return random_state
    return check_random_state(random_state)


def _check_seed(seed: Any) -> None:
    whole = isinstance(seed, numbers.Integral) and 0 <= int(seed) < 2**32
    if not (
        whole or isinstance(seed, np.random.Generator | np.random.RandomState | None)
    ):
        raise ValueError(
            "random_state must be None, an integer from 0 to 2**32 - 1 or a NumPy "
            f"generator; got {seed!r}."
        )


def _is_amount(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and math.isfinite(value) and value >= 0
