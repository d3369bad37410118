"""Checks of the numbers and options that users pass."""

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sklearn_da._utils.messages import check_option
from sklearn_da._utils.typing import Random


def check_parameters(model: Any) -> None:
    """Check those parameters of an estimator that can be checked without data.

    A name means the same in every estimator that has it.
    """
    for name, value in vars(model).items():
        if name in _OPTIONS:
            check_option(name, value, _OPTIONS[name])
        elif name in _CHECKS:
            _CHECKS[name](name, value)


def check_whole(name: str, value: Any) -> None:
    """Require a whole number of at least 1."""
    if not (_is_amount(value) and value >= 1 and isinstance(value, numbers.Integral)):
        raise ValueError(f"{name} must be an integer of at least 1; got {value!r}.")


def check_optional_whole(name: str, value: Any) -> None:
    """Require None, or a whole number of at least 1."""
    if value is not None:
        check_whole(name, value)


def check_share(name: str, value: Any) -> None:
    """Require a number strictly between 0 and 1."""
    if not (_is_amount(value) and 0 < value < 1):
        raise ValueError(f"{name} must be a number between 0 and 1; got {value!r}.")


def make_rng(random_state: Any) -> Random:
    """Return the generator for a seed, as scikit-learn does, or a given one."""
    _check_seed("random_state", random_state)
    if isinstance(random_state, np.random.Generator):
        return random_state
    return check_random_state(random_state)


def check_amount(name: str, value: Any) -> None:
    """Require a finite number that is not negative."""
    if not _is_amount(value):
        raise ValueError(
            f"{name} must be a finite number that is not negative; got {value!r}."
        )


def _check_shrinkage(name: str, value: Any) -> None:
    auto = isinstance(value, str) and value == "auto"
    if not (value is None or auto or _is_amount(value)):
        raise ValueError(
            f"{name} must be None, 'auto' or a finite number of patients that is not "
            f"negative; got {value!r}."
        )


def _check_clusters(name: str, value: Any) -> None:
    if isinstance(value, str):
        check_option(name, value, ["bic"])
    else:
        check_whole(name, value)


def _check_optional_clusters(name: str, value: Any) -> None:
    if value is not None:
        _check_clusters(name, value)


def _check_seed(name: str, seed: Any) -> None:
    whole = isinstance(seed, numbers.Integral) and 0 <= int(seed) < 2**32
    if not (
        whole or isinstance(seed, np.random.Generator | np.random.RandomState | None)
    ):
        raise ValueError(
            f"{name} must be None, an integer from 0 to 2**32 - 1 or a NumPy "
            f"generator; got {seed!r}."
        )


def _is_amount(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and math.isfinite(value) and value >= 0


_OPTIONS = {
    "handle_missing": ("category", "drop", "error"),
    "handle_unknown": ("fallback", "error"),
    "p_adjust": ("holm", "bonferroni", "fdr_bh", None),
}
_CHECKS: dict[str, Callable[[str, Any], None]] = {
    "alpha": check_share,
    "max_rules": check_optional_whole,
    "max_strata": check_whole,
    "min_patients": check_whole,
    "n_clusters": _check_clusters,
    "n_init": check_whole,
    "n_outcome_clusters": _check_optional_clusters,
    "smoothing": check_amount,
    "n_components": check_optional_whole,
    "random_state": _check_seed,
    "shrinkage": _check_shrinkage,
    "zero_correction": check_amount,
}
