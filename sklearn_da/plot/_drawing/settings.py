"""Matplotlib's settings, changed for one thread. Importing this imports Matplotlib.

`rc_context` writes to `rcParams`, which belongs to the whole process. A figure that
another thread drew meanwhile would get our style, and a setting that it made would be
undone. So nothing is written here. While we draw, `rcParams` is of a subclass that
answers our own thread from our settings, and every other thread as before.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from matplotlib import RcParams, rcParams, rcParamsDefault

_ours: ContextVar[Mapping[str, Any]] = ContextVar("settings")


class _ByThread(RcParams):
    def __getitem__(self, key: Any) -> Any:
        ours = _ours.get({})
        return ours[key] if key in ours else super().__getitem__(key)


def default_style() -> dict[str, Any]:
    """Return Matplotlib's own settings. To read the backend would choose one."""
    return {key: rcParamsDefault[key] for key in rcParamsDefault if key != "backend"}


@contextmanager
def own_settings(settings: Mapping[str, Any]) -> Iterator[None]:
    """Draw with some settings. Only one thread at a time may be in here."""
    token, kind = _ours.set({**_ours.get({}), **settings}), type(rcParams)
    rcParams.__class__ = _ByThread
    try:
        yield
    finally:
        rcParams.__class__ = kind
        _ours.reset(token)
