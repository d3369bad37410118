"""Letters that two profiles share exactly when they were not told apart."""

import string
from collections.abc import Iterator
from itertools import count

import numpy as np

from sklearn_da._utils.typing import Array


def compact_letters(differ: Array) -> list[str]:
    """Letter the rows of a symmetric boolean matrix, starting from the first row.

    A letter is a set of profiles of which no two differ. Each pair not yet covered is
    grown into such a set. Listing every maximal set could take exponential time.
    """
    alike = ~differ
    covered = differ | np.eye(len(differ), dtype=bool) & (alike.sum(axis=1) > 1)
    sets = []
    while not covered.all():
        members = list(np.unravel_index(np.argmin(covered), covered.shape))
        inside = np.isin(np.arange(len(alike)), members)
        while (candidates := alike[inside].all(axis=0) & ~inside).any():
            gain = (~covered[inside]).sum(axis=0)
            inside[np.argmax(np.where(candidates, gain, -1))] = True
        covered[np.ix_(inside, inside)] = True
        sets.append(np.flatnonzero(inside).tolist())

    # Later sets can make an earlier one needless.
    shared = np.zeros(differ.shape, int)
    for found in sets:
        shared[np.ix_(found, found)] += 1
    letters = [""] * len(differ)
    alphabet = _alphabet()
    for found in sorted(sets):
        if shared[np.ix_(found, found)].min() > 1:
            shared[np.ix_(found, found)] -= 1
            continue
        letter = next(alphabet)
        for profile in found:
            letters[profile] += letter
    return letters


def _alphabet() -> Iterator[str]:
    """Yield single characters, so that a string of letters is never ambiguous."""
    yield from string.ascii_letters
    yield from (chr(code) for code in count(0xC0) if chr(code).isalpha())
