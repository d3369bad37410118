"""Scales with round ticks: of ratios, and of probability along a binary map."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit, logit

from sklearn_da._core.thresholds import UNSTABLE
from sklearn_da._regression.model.curves import Scale
from sklearn_da._utils.typing import Floats
from sklearn_da.plot._drawing.canvas import GREY, PLAIN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The width of the axis in digits, at its narrowest: tick labels must fit in it.
_WIDTH = 36
_WIDEST = 4  # An interval over so many times the narrower ones does not set the frame.
_MAX_DOUBLINGS = 6  # More have no room for their ticks.


def ratio_scale(ax: Axes, values: Floats) -> None:
    """Make the horizontal axis a log scale that holds some ratios, and mark 1."""
    logs = np.log10([1, *values[np.isfinite(values) & (values > 0)]])
    low, high = int(np.floor(logs.min() - 0.01)), int(np.ceil(logs.max() + 0.01))
    step = (high - low) // 6 + 1
    ticks = [10.0**power for power in range(low, high + 1) if power % step == 0]
    _ratio_axis(ax, 10.0**low, 10.0**high, ticks)


def subgroup_scale(ax: Axes, values: Floats) -> None:
    """Do as `ratio_scale`, closely round the intervals that are not far the widest."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log2(values)
    logs = logs[np.isfinite(logs).all(axis=1)]
    if len(logs):
        widths = logs[:, 2] - logs[:, 0]
        # The lower quartile, as half the subgroups can be tiny.
        narrow = np.quantile(widths, 0.25, method="lower")
        logs = logs[widths <= min(_WIDEST * narrow, max(narrow, np.log2(UNSTABLE)))]
    low = int(np.floor(logs.min(initial=0) - 0.01))
    high = int(np.ceil(logs.max(initial=0) + 0.01))
    ticks = 2.0 ** np.arange(low, high + 1)
    frame = ticks[0], ticks[-1]
    if high - low > _MAX_DOUBLINGS:
        powers = np.arange(np.floor(np.log10(frame[0])), np.log10(frame[1]))
        ticks = 10 ** powers[powers % (len(powers) // _MAX_DOUBLINGS + 1) == 0]
        ticks = np.outer(ticks, [1, 3] if len(powers) < 5 else [1]).ravel()
        ticks = ticks[(ticks >= frame[0]) & (ticks <= frame[1])]
    _ratio_axis(ax, *frame, ticks.tolist())
    ax.minorticks_off()


def _ratio_axis(ax: Axes, low: float, high: float, ticks: list[float]) -> None:
    ax.set_xlim(low, high)
    ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks], **PLAIN)
    ax.tick_params(which="minor", labelbottom=False)
    ax.axvline(1, color=GREY, linewidth=0.6, zorder=1)


def probability_scale(ax: Axes, intercept: float, slope: float) -> Any:
    """Add the scale on top, for log odds of `intercept + slope * position`."""
    to_probability = partial(_to_probability, intercept, slope)
    to_position = partial(_to_position, intercept, slope)
    low, high = np.sort(intercept + slope * np.array(ax.get_xlim()))
    if max(-low, high) < 25:
        scale = ax.secondary_xaxis("top", functions=(to_probability, to_position))
        place = np.asarray
    else:  # The ends round to 0 or 1, so the scale has to stay in positions.
        scale, place = ax.secondary_xaxis("top"), to_position  # type: ignore[assignment]
    ticks = _ticks(low, high)
    scale.set_xticks(place(list(ticks)), list(ticks.values()), **PLAIN)
    scale.minorticks_off()
    return scale


def _to_probability(intercept: float, slope: float, x: Any) -> Floats:
    return expit(intercept + slope * np.asarray(x))


def _to_position(intercept: float, slope: float, p: Any) -> Floats:
    return (logit(np.clip(p, 0, 1)) - intercept) / slope


def _ticks(low: float, high: float) -> dict[float, str]:
    """Choose and label round probabilities between two log odds, the roundest first."""
    tails = [0.1, 0.01, 0.001, 0.0001, 0.25, 0.05, 0.02, 0.2, 0.3, 0.4, 1e-5, 1e-6]
    candidates = [0.5, *(p for tail in tails for p in (tail, 1 - tail))]
    if high - low < 2:
        grid = expit(np.linspace(low, high, 21))
        candidates += [float(f"{p:.{digits}g}") for digits in range(1, 6) for p in grid]
    ticks: dict[float, str] = {}
    taken = [(-np.inf, -1.0), (_WIDTH + 1.0, np.inf)]
    for p in candidates:
        label = f"{100 * p:.6g}%"
        centre = (logit(p) - low) / (high - low) * _WIDTH
        start, end = centre - len(label) / 2 - 1, centre + len(label) / 2 + 1
        if 0 < p < 1 and all(end <= a or b <= start for a, b in taken):
            ticks[p] = label
            taken.append((start, end))
    return dict(sorted(ticks.items()))


def risk_ticks(axis: Any, risks: Floats) -> float:
    """Mark an axis in percent, from 0 to beyond some risks; return where it ends."""
    from matplotlib.ticker import MaxNLocator

    locator = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10])
    ticks = np.asarray(locator.tick_values(0, np.nanmax(risks, initial=1e-6)))
    ticks = ticks[(ticks >= 0) & (ticks <= 1)]
    axis.set_ticks(ticks, [f"{100 * tick:g}%" for tick in ticks], **PLAIN)
    return float(ticks[-1])


def risk_scale(ax: Axes, risks: Floats) -> None:
    """Make the horizontal axis one of percentages."""
    end = risk_ticks(ax.xaxis, risks)
    ax.set_xlim(-0.03 * end, 1.03 * end)


def log_scale(ax: Axes, scale: Scale, low: float, high: float) -> None:
    """Put the horizontal axis on the scale of a skewed measurement."""
    ax.set_xscale("function", functions=(partial(_on_scale, scale), scale.undo))
    least = max(low, scale.offset or 0)
    powers = 10.0 ** np.arange(np.floor(np.log10(least)), np.log10(high) + 1)
    steps = [1, 2, 3, 5] if high < 30 * least else [1, 3] if high < 1e4 * least else [1]
    ticks = np.outer(powers, steps).ravel()
    ticks = ticks[(ticks >= least) & (ticks <= high)]
    if len(ticks) > 1:
        ticks = np.append([0] if low < 1e-9 * high else [], ticks)
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks], **PLAIN)


def _on_scale(scale: Scale, values: Any) -> Floats:
    # Matplotlib also asks for points beyond the frame, where there may be no logarithm.
    return scale.apply(np.maximum(values, 1e-300 - (scale.offset or 0) / 2))
